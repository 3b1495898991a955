"""Rules for the circuit's temperature."""

import re
from collections.abc import Iterator

from pinchoff.circuits.lint.statements import users_of
from pinchoff.circuits.lint.subjects import Violation
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.syntax.statement import assignments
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
        yield Violation(
            Finding(Code.TEMPERATURE_LIST, message, fix, card.place), (value, correction)
        )
    elif card.keyword.startswith(".temp") and unit:
        message = f"ngspice cannot read {value.upper()} as a temperature, and runs at 27 °C"
        fix = f"write .temp {correction}"
        yield Violation(
            Finding(Code.TEMPERATURE_UNIT, message, fix, card.place), (value, correction)
        )


def temperature_parameter(deck: Deck) -> Iterator[Violation]:
    """`.param temp=125`, with nothing that uses it."""
    if "temp" in deck.options or "temp" not in deck.top.parameters or users_of("temp", deck):
        return
    for line in deck.top.directives:
        if line.keyword == ".param" and (value := dict(assignments(line.text)).get("temp")):
            message = "nothing uses the parameter temp, and it does not set the temperature"
            yield Violation(Finding(Code.NO_EFFECT, message, f"write .temp {value}", line.place))
