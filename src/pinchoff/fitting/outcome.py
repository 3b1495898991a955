"""What a fit gives: the device, its errors, and its card."""

import re
import textwrap
from dataclasses import dataclass, field

import numpy as np

from pinchoff.arrays import Array
from pinchoff.fitting.estimation import Estimate
from pinchoff.fitting.problem import Problem
from pinchoff.netlist.numbers import with_prefix
from pinchoff.reference.device import Device

CARD_FORMAT_VERSION = 1
#: Past this RMS error, a card does not describe the device.
BAD_ERROR = 0.15


@dataclass(frozen=True)
class RegionError:
    """Of ln(model/measured), so 0.01 is 1 %."""

    points: int
    rms: float
    worst: float

    @classmethod
    def of(cls, residuals: Array) -> "RegionError":
        return cls(
            len(residuals), float(np.sqrt(np.mean(residuals**2))), float(abs(residuals).max())
        )


@dataclass(frozen=True)
class Fit:
    """The outcome of `fit`. It is true only if it is good."""

    name: str
    device: Device
    #: The fitted parameters, by name.
    parameters: dict[str, Estimate]
    error: RegionError
    regions: dict[str, RegionError]
    #: The current below which readings were left out, and how many were, by reason.
    floor: float
    left_out: dict[str, int]
    notes: list[str]
    _problem: Problem = field(repr=False)

    @property
    def good(self) -> bool:
        return self.error.rms <= BAD_ERROR

    def __bool__(self) -> bool:
        return self.good

    @property
    def card(self) -> str:
        """The `.model` line, under comments that say what it was fitted for."""
        data = self._problem.data
        sizes = [
            f"{name.upper()} = {_span(data.size[name], 'm')}" for name in "wl" if name in data.size
        ]
        first, control, common, body = data.terminals
        pairs = {
            f"V{control}{common}": (1, 2),
            f"V{first}{common}": (0, 2),
            f"V{body}{common}": (3, 2),
        }
        biases = [f"{name} {_span(data.across(*pair), 'V')}" for name, pair in pairs.items()]
        comments = [
            f"pinchoff card, format {CARD_FORMAT_VERSION}: {self.device.name} fitted to",
            *(f"  {name}" for name in data.names),
            ", ".join([*sizes, f"{_span(data.temp, '')} degC"]),
            ", ".join([*biases, f"currents {_span(abs(self._problem.measured), 'A')}"]),
            f"Error over {self.error.points} points: {100 * self.error.rms:.1f} % RMS, "
            f"{100 * self.error.worst:.0f} % at worst" + ". THIS FIT IS BAD" * (not self.good),
        ]
        line = textwrap.wrap(
            self.device.card(self.name),
            100,
            subsequent_indent="+ ",
            break_on_hyphens=False,
            break_long_words=False,
        )
        return "\n".join([*("* " + re.sub(r"[^ -~]", "?", text) for text in comments), *line, ""])


def _span(values: Array, unit: str) -> str:
    ends = dict.fromkeys(with_prefix(float(end), unit, 3) for end in (values.min(), values.max()))
    return " to ".join(ends)
