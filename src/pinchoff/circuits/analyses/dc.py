"""The operating point, and sweeps of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.base import Analysis, card_text, number, vector_ending
from pinchoff.circuits.syntax.elements import SOURCES, Element, Kind
from pinchoff.errors import InputError, SimulationError


@dataclass(frozen=True)
class Op(Analysis):
    kind = form = "op"

    @classmethod
    def parse(cls, words: Sequence[str]) -> Self:
        return cls()

    def axes(self, vectors: Mapping[str, Array]) -> dict[str, Array]:
        vector_ending("", vectors)
        return {}

    def __str__(self) -> str:
        return ".op"


@dataclass(frozen=True)
class Sweep:
    """Of a source, a resistor, or "temp"."""

    name: str
    start: float
    stop: float
    step: float

    @classmethod
    def parse(cls, words: Sequence[str]) -> Self:
        start, stop, step = map(number, words[1:])
        if step == 0 or (stop - start) / step < 0:
            message = f"a step of {step:g} never leads from {start:g} to {stop:g}"
            raise InputError(message, "change it")
        return cls(words[0], start, stop, step)

    @property
    def points(self) -> float:
        return (self.stop - self.start) / self.step + 1

    def values(self, count: int) -> Array:
        """Summed one by one, as ngspice does, so that the rounding is the same."""
        return np.asarray(np.cumsum([self.start, *[self.step] * (count - 1)]))

    def __str__(self) -> str:
        return card_text(self.name, self.start, self.stop, self.step)


@dataclass(frozen=True)
class Dc(Analysis):
    kind = "dc"
    form = "dc SOURCE START STOP STEP [SOURCE START STOP STEP]"

    sweeps: tuple[Sweep, ...]  # the inner one first

    @classmethod
    def parse(cls, words: Sequence[str]) -> Self:
        if len(words) not in (4, 8):
            raise ValueError(words)
        return cls(tuple(Sweep.parse(words[at : at + 4]) for at in range(0, len(words), 4)))

    @property
    def points(self) -> float:
        return math.prod(sweep.points for sweep in self.sweeps)

    @property
    def swept(self) -> tuple[str, ...]:
        return tuple(sweep.name for sweep in self.sweeps)

    def require_possible(self, elements: Mapping[str, Element]) -> None:
        super().require_possible(elements)
        for name in self.swept:
            can_sweep = name in elements and elements[name].kind in (*SOURCES, Kind.RESISTOR)
            if name != "temp" and not can_sweep:
                raise InputError(f"cannot sweep {name}", "name a V, I or R element, or temp")

    def axes(self, vectors: Mapping[str, Array]) -> dict[str, Array]:
        """ngspice reports the inner sweep's values alone."""
        inner = vector_ending("-sweep", vectors)
        rounds = int(np.count_nonzero(inner == inner[0]))
        length = len(inner) // rounds
        for sweep, count in zip(self.sweeps, (length, rounds), strict=False):
            if abs(count - sweep.points) > 1.001:
                message = f"ngspice swept {count} values of {sweep.name}, not all of them"
                raise SimulationError(message)
        axes = {self.sweeps[0].name: inner}
        for outer in self.sweeps[1:]:
            axes[outer.name] = np.repeat(outer.values(rounds), length)
        return axes

    def __str__(self) -> str:
        return card_text(".dc", *map(str, self.sweeps))
