"""The transient analysis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.base import Analysis, card_text, number, vector_ending
from pinchoff.errors import InputError, SimulationError


@dataclass(frozen=True)
class Tran(Analysis):
    """As a card it has no start time, since a check needs every step from 0."""

    kind = "tran"
    form = "tran TSTEP TSTOP [TSTART [TMAX]] [uic]"
    is_transient = True

    step: float
    stop: float
    max_step: float
    uic: bool
    #: Where the deck's own run begins to keep its results.
    start: float = field(default=0.0, compare=False)

    @classmethod
    def parse(cls, words: Sequence[str]) -> Self:
        times = [number(word) for word in words if word != "uic"]
        if not 1 <= len(times) <= 4:
            raise ValueError(words)
        if len(times) == 1:  # LTspice's short form
            times.insert(0, 0.0)
        step, stop, start, max_step = [*times, 0.0, 0.0][:4]
        if min(step, start, max_step) < 0 or stop <= start:
            raise InputError("times must be positive, and TSTOP after TSTART", "change them")
        step = step or stop / 1000
        return cls(step, stop, max_step or min(step, (stop - start) / 50), "uic" in words, start)

    @property
    def points(self) -> float:
        return self.stop / self.max_step

    def is_retried(self, first_step: float) -> bool:
        """ngspice cuts its first step to an eighth each time that it does not converge."""
        usual = min(self.stop / 1000, self.step / 10, self.max_step) / 10
        return any(math.isclose(first_step * 8**n, usual, rel_tol=1e-9) for n in range(1, 12))

    @property
    def starts_from_dc(self) -> bool:
        return not self.uic

    def axes(self, vectors: Mapping[str, Array]) -> dict[str, Array]:
        time = vector_ending("time", vectors)
        if not math.isclose(time[-1], self.stop, rel_tol=1e-6):
            raise SimulationError(f"ngspice stopped early, at {time[-1]:g} s")
        return {"time": time}

    @property
    def command(self) -> str:
        """With the start time."""
        text = card_text("tran", self.step, self.stop, self.start, self.max_step)
        return f"{text} uic" if self.uic else text

    def __str__(self) -> str:
        text = card_text(".tran", self.step, self.stop, 0, self.max_step)
        return f"{text} uic" if self.uic else text
