"""Rules for the `.temp` card."""

import re
from collections.abc import Iterator

from pinchoff.circuits.lint.subjects import Violation
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.codes import Code
from pinchoff.findings import Finding

_WITH_UNIT = re.compile(r"([-+]?[\d.]+(?>(?:e[-+]?\d+)?))[^\d.]+")


def temperature_card(deck: Deck) -> Iterator[Violation]:
    """`.temp 0 27 85`, or `.temp 85C`"""
    if "temp" not in deck.options:
        return
    value, card = deck.options["temp"]
    unit = _WITH_UNIT.fullmatch(value)
    correction = unit[1] if unit else value
    if card.keyword == ".temp" and len(card.fields.words) > 2:
        message = "ngspice does not run a list of temperatures"
        fix = "give one, or sweep with .dc temp"
        yield Violation(Finding(Code.TEMPERATURE_LIST, message, fix, card.place), correction)
    elif card.keyword.startswith(".temp") and unit:
        message = f"ngspice cannot read {value.upper()} as a temperature, and runs at 27 °C"
        fix = f"write .temp {correction}"
        yield Violation(Finding(Code.TEMPERATURE_UNIT, message, fix, card.place), correction)
