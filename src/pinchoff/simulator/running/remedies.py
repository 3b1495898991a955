"""Tries the usual remedies when ngspice gives up. Only one that has run is advised."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.syntax.elements import SWITCHES, Kind
from pinchoff.circuits.syntax.hierarchy import build_hierarchy
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code
from pinchoff.errors import PinchoffError
from pinchoff.findings import Finding
from pinchoff.settings import Compat
from pinchoff.simulator.toolchain.ngspice import Ngspice

#: Those that change the results least come first.
_OPTIONS = (
    "itl1=1000 itl2=500 itl4=100",
    "method=gear",
    "abstol=1e-9 vntol=1e-5",
    "rshunt=1e12",
    "cshunt=1e-15",
    "reltol=0.01",
    "gmin=1e-9",
    "cshunt=1e-12",
)
_FOR_TRANSIENTS = ("method", "cshunt")


class _Remedy(NamedTuple):
    advice: str
    deck: Deck


def advised(
    error: Finding, deck: Deck, runs: Callable[[Deck], bool], ngspice: Ngspice, seconds: float
) -> Finding:
    """The error with a fix that was tried. `runs` says whether a deck gets through.

    `seconds` is how long the failed run took. The trials together keep within ngspice's timeout.
    """
    remedies: Iterable[_Remedy]
    if error.code is Code.REFUSED and not deck.behaviour:
        remedies = (_Remedy(f"it runs with --compat {x}", replace(deck, compat=x)) for x in _MODES)
    elif error.code is Code.NO_CONVERGENCE:
        remedies = [*_hysteresis(error, deck), *_options(deck)]
    else:
        return error
    deadline = time.monotonic() + min(ngspice.timeout, 20 * seconds + 10)
    for remedy in remedies:
        if (left := deadline - time.monotonic()) <= 0:
            return error
        try:
            with ngspice.within(min(left, 5 * seconds + 2)):
                if runs(remedy.deck):
                    return replace(error, fix=remedy.advice)
        except PinchoffError:
            continue
    if error.code is Code.NO_CONVERGENCE:
        return replace(error, fix="other tolerances, Gear's method and shunts were tried in vain")
    return error


_MODES = Compat.PSPICE, Compat.LTSPICE, Compat.HSPICE


def _options(deck: Deck) -> Iterator[_Remedy]:
    lines = (*deck.analyses, *deck.control.program)
    has_transient = any(line.keyword.lstrip(".") == "tran" for line in lines)
    for options in _OPTIONS:
        if has_transient or not options.startswith(_FOR_TRANSIENTS):
            line = Statement(f".options {options}", deck.path, 1, 1)
            changed = replace(deck, circuit=[*deck.circuit, line])
            yield _Remedy(f"it runs with `{line.text}`", changed)


def _hysteresis(error: Finding, deck: Deck) -> Iterator[_Remedy]:
    """A switch without any chatters where it works against its own control."""
    for scope, switch in deck.top.used_elements():
        card = scope.card_of(switch) if switch.kind in SWITCHES else None
        if not card or switch.statement.place != error.place:
            continue
        threshold, name = ("vt", "vh") if switch.kind is Kind.SWITCH else ("it", "ih")
        if parse_number(card.parameters.get(name, "0")) != 0:
            continue
        level = parse_number(card.parameters.get(threshold, "0")) or (1 if name == "vh" else 1e-3)
        value = f"{abs(level) / 10:.3g}"
        line = card.statement.with_text(card.with_parameter(name, value).text)
        circuit = [line if each is card.statement else each for each in deck.circuit]
        changed = replace(deck, circuit=circuit, top=build_hierarchy(circuit))
        advice = f"{switch.name} has no hysteresis, and it runs with {name}={value} on {card.name}"
        yield _Remedy(advice, changed)
