"""Gathers the measurements of one run: each `.meas`, each `meas`, each scalar `let` and `print`.

ngspice prints a number for some measurements that it could not make, such as 0 for the maximum in a
window that the run never reached. So each window is compared with the run's own axis. ngspice also
measures only the last of several analysis cards, so those are then run one at a time.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.syntax.numbers import braced, parse_number
from pinchoff.circuits.syntax.statement import Fields
from pinchoff.codes import Code
from pinchoff.findings import Finding, Place
from pinchoff.simulator.control.shell import Shell
from pinchoff.simulator.loader.deck_text import MARK
from pinchoff.simulator.running.analysis_cards import Asked
from pinchoff.simulator.running.circuit_state import Listener
from pinchoff.simulator.toolchain.ngspice import Ngspice

_LET = re.compile(r"let\s+([^\s=\[]+)")
_PRINTED = re.compile(r"\s*(\S+?)\s*=\s*([-+]?[\d.]+(?:e[-+]?\d+)?)(?!\S)")
#: The order in which ngspice runs the cards. Those of one kind go from the last to the first.
_ORDER = ("ac", "dc", "op", "tran", "pz", "tf", "disto", "noise", "sens", "pss", "sp", "hb")
_AXES = {"tran": ("time",), "dc": ("v-sweep", "i-sweep", "temp-sweep", "res-sweep")}
#: These look only at the points in their window, and do not interpolate.
_ON_POINTS = ("max", "min", "pp", "max_at", "min_at")
_ROUNDING = 1e-9  # of the axis's span


@dataclass(frozen=True)
class _Measurement:
    analysis: str
    name: str
    function: str
    #: `from` and `to`, where they are given: each a number, or the name of a vector.
    window: dict[str, str]
    #: The expression of a `param` measurement.
    formula: str
    place: Place | None = None

    @classmethod
    def read(cls, text: str, place: Place | None = None) -> "_Measurement | None":
        fields = Fields.of(text.lower())
        if len(fields.words) < 3:
            return None
        _, analysis, name, *others = fields.words
        window = {end: text for end, text in fields.pairs.items() if end in ("from", "to")}
        formula = fields.pairs.get("param", "")
        return cls(analysis, name, others[0] if others else "", window, formula, place)


class Measuring(Listener):
    """`deck` is the one to run. `values` has the last value of each; NaN where there is none."""

    def __init__(self, deck: Deck, ngspice: Ngspice) -> None:
        self._ngspice = ngspice
        self._cards: dict[str, _Measurement] = {}
        added = []
        for line in deck.circuit:
            card = _Measurement.read(line.text, line.place) if line.keyword[:5] == ".meas" else None
            if not card:
                continue
            window = dict(card.window)
            for end, text in card.window.items():
                if parse_number(text) is None:  # ngspice alone can work it out
                    window[end] = f"{MARK}{end}{len(self._cards)}"
                    added.append(line.with_text(f".csparam {window[end]}={braced(text)}"))
            self._cards[card.name] = replace(card, window=window)
        self.deck = replace(deck, circuit=[*deck.circuit, *added]).with_probes()
        self.values = dict.fromkeys(self._cards, math.nan)
        #: The scalars that were only printed.
        self.printed: dict[str, float] = {}
        self.findings: list[Finding] = []
        #: What makes the whole run untrustworthy.
        self.problems: list[Finding] = []

    def commands_for(self, command: str, asked: Sequence[Asked], flat: FlatDeck) -> list[str]:
        ordered = in_order_of_running(asked)
        measured = {card.analysis for card in self._cards.values()}
        if command == "run" and any(each.kind in measured for each in ordered[:-1]):
            return [each.text[1:] for each in ordered]
        return [command]

    def analysed(self, kinds: Sequence[str], output: Sequence[str]) -> None:
        cards = [card for card in self._cards.values() if card.analysis in kinds]
        lines = filter(None, (_PRINTED.match(line.lower()) for line in output))
        printed = {line[1]: float(line[2]) for line in lines}
        for card in cards:
            is_real = card.name in printed and self._is_within_run(card)
            self.values[card.name] = printed[card.name] if is_real else math.nan
        for card in cards:
            used = self.values.keys() & set(re.findall(r"[\w.]+", card.formula))
            if any(math.isnan(self.values[name]) for name in used):
                self.values[card.name] = math.nan

    def calculated(self, command: str, output: Sequence[str], failed: bool) -> None:
        if target := _LET.match(command):
            self._read(target[1], failed)
        elif command.startswith("meas") and (measurement := _Measurement.read(command)):
            failed = failed or not any(map(_PRINTED.match, output))
            if not failed and not self._is_within_run(measurement):
                self._ngspice.execute(f"unlet {measurement.name}")
                failed = True
            self._read(measurement.name, failed)

    def shown(self, expression: str, shell: Shell) -> None:
        values = shell.scalar(expression)
        if values is not None:
            self.printed[expression] = values

    def _read(self, name: str, failed: bool) -> None:
        vector = self._ngspice.vector(name)
        if failed:
            self.values[name] = math.nan
            if vector is not None:  # what follows would compute with the older value
                message = f"{name} could not be found, and an older value was left in it"
                self.problems.append(Finding(Code.SIMULATION_FAILED, message))
        elif vector is not None and len(vector) == 1 and not vector.imag.any():
            self.values[name] = float(vector.real[0])
        else:
            self.values.pop(name, None)

    def _is_within_run(self, measurement: _Measurement) -> bool:
        """Whether its window holds some of the current plot. Warns unless that covers all of it."""
        if not measurement.window:
            return True
        axes = map(self._ngspice.vector, _AXES.get(measurement.analysis, ("frequency",)))
        axis = next((each.real for each in axes if each is not None), None)
        ends = {end: self._number(text) for end, text in measurement.window.items()}
        if axis is None or None in ends.values():
            return True  # then ngspice has refused the measurement itself
        first, last = float(axis.min()), float(axis.max())
        slack = _ROUNDING * (last - first)
        low, high = ends.get("from"), ends.get("to")
        low, high = first if low is None else low, last if high is None else high
        if measurement.analysis == "dc" and len(ends) == 2:
            low, high = sorted((low, high))
        has_points = ((axis >= low - slack) & (axis <= high + slack)).any()
        overlaps = max(low, first) < min(high, last)
        window, run = f"{low:g} to {high:g}", f"{first:g} to {last:g}"
        if not (overlaps and (has_points or measurement.function not in _ON_POINTS)):
            message = f"{measurement.name}: its window, {window}, holds none of the run ({run})"
            self.findings.append(Finding(Code.NO_VALUE, message, "", measurement.place))
            return False
        if high > last + slack or low < first - max(slack, 1e-3 * (last - first)):
            message = f"{measurement.name}: the run ({run}) covers only a part of {window}"
            self.findings.append(Finding(Code.NOT_CONFIRMED, message, "", measurement.place))
        return True

    def _number(self, text: str) -> float | None:
        if (number := parse_number(text)) is not None:
            return number
        vector = self._ngspice.vector(text)
        return None if vector is None else float(vector.real[0])


def in_order_of_running(asked: Sequence[Asked]) -> list[Asked]:
    return [each for kind in _ORDER for each in reversed(asked) if each.kind == kind]
