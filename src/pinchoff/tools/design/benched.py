"""A device of a deck, taken out and put on the bench at the voltages that it has there."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.netlist.flat import FlatDeck, option_lines
from pinchoff.circuits.syntax.cards import Card, bin_stem
from pinchoff.constants import GROUND
from pinchoff.simulator.bench.bench import Bench, Biases
from pinchoff.simulator.bench.deck import InstanceTemplate
from pinchoff.simulator.loader.deck_text import MARK

_NUDGE = 1e-4  # V


@dataclass(frozen=True)
class Line:
    """An element's line, split at the name of its card."""

    name: str
    nodes: tuple[str, ...]
    card: str
    rest: str


class Extractor:
    def __init__(self, flat: FlatDeck) -> None:
        self._flat = flat
        self._cards: dict[str, list[Card]] = {}
        for name, card in flat.cards.items():
            for key in {name, bin_stem(name)}:
                self._cards.setdefault(key, []).append(card)

    @cached_property
    def _mentions(self) -> Counter[str]:
        return Counter(node for element in self._flat.elements.values() for node in element.nodes)

    def line(self, name: str) -> Line | None:
        element = self._flat.elements[name]
        if element.model not in self._cards:
            return None
        return Line(name, element.nodes, element.model, element.rest)

    def kind(self, line: Line) -> str:
        return self._cards[line.card][0].type

    def benched(self, bench: Bench, line: Line, volts: Array, temp: float) -> "Benched":
        """A later pin that nothing else is connected to, as a thermal one may be, stays open."""
        pins = " ".join(f"t{n}" for n in range(len(line.nodes)))
        options = option_lines(self._flat.options)
        body = f"{line.name[0]}1 {pins} {line.card} {line.rest}"
        lines = (
            *options,
            *(card.text for card in self._cards[line.card]),
            f".subckt {MARK}dut {pins}",
            body,
            ".ends",
        )
        loose = [node != GROUND and self._mentions[node] == 1 for node in line.nodes]
        floating = tuple(n for n in range(3, len(loose)) if loose[n])
        return Benched(bench, InstanceTemplate("x", f"{MARK}dut", (lines,)), volts, temp, floating)


@dataclass(frozen=True, eq=False)
class Benched:
    bench: Bench
    template: InstanceTemplate
    volts: Array
    temp: float
    floating: tuple[int, ...]

    def slopes(self) -> tuple[Array, Array, Array]:
        """The currents; and dI/dV and dQ/dV by the first two terminals.

        The conductances are differences, since some built-ins leave self-heating out of AC.
        """
        current, _, c = self.bench.slopes(self._biases(self.volts[None]), [0, 1])
        nudges = _NUDGE * np.eye(len(self.volts))[:2]
        moved = self.bench.measure(self._biases(self.volts + np.vstack([nudges, -nudges]))).current
        return current[0], (moved[:2] - moved[2:]).T / (2 * _NUDGE), c[0]

    def along(self, volts: Array) -> Array:
        """The currents at each row of `volts`, which lie evenly on a line."""
        step = (volts[-1] - volts[0]) / (len(volts) - 1)
        return np.asarray(self.bench.sweep(self._biases(volts[:1]), step, len(volts))[0])

    def _biases(self, volts: Array) -> Biases:
        return Biases.of(self.template, volts, self.temp, self.floating)
