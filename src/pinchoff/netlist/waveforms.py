"""Independent sources: their DC, AC and transient values."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from pinchoff.arrays import Array
from pinchoff.netlist.numbers import format_number, parse_number
from pinchoff.netlist.statement import Fields

# The least and the most arguments of each shape.
_SHAPES = {"pulse": (2, 7), "sin": (2, 6), "exp": (2, 6), "pwl": (2, math.inf)}


@dataclass(frozen=True)
class Waveform:
    shape: str
    arguments: tuple[float, ...]

    def completed(self, step: float, stop: float) -> "Waveform":
        """With SPICE's defaults in place of the arguments that are missing or 0."""
        if self.shape == "pwl":
            return self
        given = [*self.arguments, *[0.0] * 7]
        defaults = {
            "pulse": [0, 0, 0, step, step, stop, stop],
            "sin": [0, 0, 1 / stop, 0, 0, 0],
            "exp": [0, 0, step, step, (given[2] or step) + step, step],
        }[self.shape]
        return replace(self, arguments=tuple(a or d for a, d in zip(given, defaults, strict=False)))

    @property
    def is_ambiguous(self) -> bool:
        """Whether versions of ngspice disagree on what is left out."""
        return self.shape == "pulse" and not all([*self.arguments, *[0.0] * 7][5:7])

    def __call__(self, time: Array) -> Array:
        """The value of a completed waveform."""
        if self.shape == "pwl":
            return np.asarray(np.interp(time, self.arguments[::2], self.arguments[1::2]))
        first, second, *rest = self.arguments
        if self.shape == "pulse":
            delay, rise, fall, width, period = rest
            since = time - delay
            since = np.where(since > period, since - period * np.floor(since / period), since)
            corners = [0, rise, rise + width, rise + width + fall]
            return np.asarray(np.interp(since, corners, [first, second, second, first]))
        if self.shape == "sin":
            frequency, delay, damping, phase = rest
            since = np.maximum(time - delay, 0)
            angle = 2 * np.pi * frequency * since + math.radians(phase)
            return np.asarray(first + second * np.sin(angle) * np.exp(-since * damping))
        rise_at, rise, fall_at, fall = rest
        risen = -np.expm1(-np.maximum(time - rise_at, 0) / rise)
        fallen = -np.expm1(-np.maximum(time - fall_at, 0) / fall)
        return np.asarray(first + (second - first) * (risen - fallen))

    def __str__(self) -> str:
        return f"{self.shape}({' '.join(map(format_number, self.arguments))})"


@dataclass(frozen=True)
class Drive:
    """What a V or an I element puts out."""

    dc: float
    ac: complex
    waveform: Waveform | None


def parse_drive(text: str) -> Drive | None:
    """From what follows a source's nodes. None if it holds something that is not modelled."""
    groups: dict[str, list[float]] = {}
    current = "dc"
    for word in Fields.of(text.replace("=", " ")).words:
        value = parse_number(word)
        if value is not None:
            groups.setdefault(current, []).append(value)
        else:
            current = "sin" if word == "sine" else word
            groups[current] = []
    dc, ac = groups.pop("dc", []), groups.pop("ac", [0.0]) or [1.0]
    if len(groups) > 1 or len(dc) > 1 or len(ac) > 2:
        return None
    waveform = None
    for shape, arguments in groups.items():
        least, most = _SHAPES.get(shape, (1, 0))
        if not least <= len(arguments) <= most or (shape == "pwl" and len(arguments) % 2):
            return None
        waveform = Waveform(shape, tuple(arguments))
    if waveform and not dc:
        dc = [float(waveform.completed(1.0, 1.0)(np.zeros(1))[0])]
    return Drive(dc[0] if dc else 0.0, cmath.rect(ac[0], math.radians([*ac, 0.0][1])), waveform)
