"""What a fit gives: the device, its errors, and its card."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.syntax.numbers import with_prefix
from pinchoff.findings import Finding
from pinchoff.models.reference.device import Device
from pinchoff.tools.fitting.estimation import Estimate
from pinchoff.tools.fitting.problem import Problem
from pinchoff.tools.fitting.scalable import subcircuit

CARD_FORMAT_VERSION = 1
DEVICE_FORMAT_VERSION = 1
_DESIGN_PARTS = "gm", "gds", "capacitances", "junctions", "thermal noise", "flicker noise"
#: Past this RMS error, a card does not describe the device.
BAD_ERROR = 0.15


@dataclass(frozen=True)
class RegionError:
    """Of ln(model/measured), so 0.01 is 1 %."""

    points: int
    rms: float
    worst: float

    @classmethod
    def pooled(cls, parts: Sequence["RegionError"]) -> "RegionError":
        points = sum(each.points for each in parts)
        squares = sum(each.points * each.rms**2 for each in parts)
        return cls(points, (squares / points) ** 0.5, max(each.worst for each in parts))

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
    #: What was assumed or left out in reading the data, and what is in doubt.
    findings: list[Finding]
    _problem: Problem = field(repr=False)
    #: The errors of what else was fitted, such as "gm", "capacitances" and "flicker noise".
    others: dict[str, RegionError] = field(default_factory=dict)
    #: With several lengths, the fit at each. The errors above are then theirs together.
    lengths: tuple["Fit", ...] = ()
    #: With several lengths in files, the one card that is best for all, if that is good.
    _single: "Fit | None" = field(default=None, repr=False)
    #: pd and ps where they are not given, in widths.
    _perimeter: float = field(default=0.0, repr=False)
    #: For a bad fit, where it is bad and the likely cause.
    diagnosis: str = ""

    @property
    def good(self) -> bool:
        return self.error.rms <= BAD_ERROR

    def __bool__(self) -> bool:
        return self.good

    @property
    def notes(self) -> list[str]:
        """The text of each finding."""
        return [str(finding) for finding in self.findings]

    @property
    def lacks(self) -> list[str]:
        """What a designer might expect of a MOSFET's card, and this one was not fitted to."""
        if not self._problem.data.is_mosfet:
            return []
        return [part for part in _DESIGN_PARTS if part not in self.others]

    @property
    def card(self) -> str:
        """The `.model` line, under comments that say what it was fitted for.

        With several lengths it is a subcircuit, which holds between them.
        """
        comments = ["* " + re.sub(r"[^ -~]", "?", text) for text in self._comments()]
        if self.lengths:
            lines = subcircuit(self.name, [each.device for each in self.lengths], self._perimeter)
            return "\n".join([*comments, *lines, ""]) + (
                "" if self._single is None else self._single.card
            )
        line = textwrap.wrap(
            self.device.card(self.name),
            100,
            subsequent_indent="+ ",
            break_on_hyphens=False,
            break_long_words=False,
        )
        return "\n".join([*comments, *line, ""])

    def _comments(self) -> Iterator[str]:
        problems = [each._problem for each in self.lengths or (self,)]
        data = problems[0].data

        def span(values: Callable[[Problem], Array], unit: str) -> str:
            return _span(np.concatenate([values(each) for each in problems]), unit)

        what, version = (
            ("device", DEVICE_FORMAT_VERSION) if self.lengths else ("card", CARD_FORMAT_VERSION)
        )
        yield f"pinchoff {what}, format {version}: {self.device.name} fitted to"
        yield from (f"  {name}" for name in data.names)
        sizes = [
            f"{name.upper()} = {_span(np.concatenate([p.data.size[name] for p in problems]), 'm')}"
            for name in "wl"
            if name in data.size
        ]
        yield ", ".join([*sizes, f"{span(lambda p: p.data.temp, '')} degC"])
        volts = np.concatenate([each.data.volts for each in problems])
        common = data.common
        biases = [
            f"V{data.terminals[n]}{data.terminals[common]} "
            f"{_span(volts[:, n] - volts[:, common], 'V')}"
            for n in (1, 0, 3)
            if n < len(data.terminals) and n != common
        ]
        yield ", ".join([*biases, f"currents {span(lambda p: abs(p.measured), 'A')}"])
        verdict = "" if self.good else ". THIS FIT IS BAD"
        yield (
            f"Error over {self.error.points} points: {100 * self.error.rms:.1f} % RMS, "
            f"{100 * self.error.worst:.0f} % at worst{verdict}"
        )
        if others := [f"{name} {100 * each.rms:.0f} %" for name, each in self.others.items()]:
            yield from textwrap.wrap(f"RMS errors of {', '.join(others)}", 98)
        if self.lacks:
            yield f"Not fitted: {', '.join(self.lacks)}"


def _span(values: Array, unit: str) -> str:
    ends = dict.fromkeys(with_prefix(float(end), unit, 3) for end in (values.min(), values.max()))
    return " to ".join(ends)
