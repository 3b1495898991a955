"""The limits on measurements, as options and comment lines give them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.circuits.lint.rules import lint_option
from pinchoff.circuits.lint.statements import unusual_numbers
from pinchoff.circuits.syntax.numbers import parse_number, with_prefix
from pinchoff.errors import ParameterError
from pinchoff.findings import Place

#: A name, or what a deck prints, such as v(out).
_NAME = re.compile(r"[a-z_@][^\s<>=]*")
_RANGE = re.compile(r"(\S+?)\s*(?:=|\sin\s)\s*(\S+?)\s*(?:\.\.|:|\sto\s)\s*(\S+)")


@dataclass(frozen=True)
class Limit:
    low: float = -math.inf
    high: float = math.inf

    def holds(self, values: Array) -> Mask:
        return np.asarray(np.isfinite(values) & (values >= self.low) & (values <= self.high))

    def margins(self, values: Array) -> Array:
        """The distance to the nearer end, negative outside."""
        with np.errstate(invalid="ignore"):  # an infinite value, beside a missing end
            return np.asarray(np.minimum(values - self.low, self.high - values))

    def __str__(self) -> str:
        low, high = _as_typed(self.low, -math.inf), _as_typed(self.high, math.inf)
        if math.isinf(self.high):
            return f"{'>=' if low == self.low else '>'} {shown(low)}"
        if math.isinf(self.low):
            return f"{'<=' if high == self.high else '<'} {shown(high)}"
        return f"{shown(low)} to {shown(high)}"


def _as_typed(end: float, outwards: float) -> float:
    """`> 5` is held as `>= 5.000000000000001`. The shorter of the two was typed."""
    return min(end, math.nextafter(end, outwards) + 0.0, key=lambda number: len(repr(number)))


def shown(value: float) -> str:
    """With a SPICE suffix, where that helps."""
    if not math.isfinite(value):
        return "-"
    if 0.01 <= abs(value) < 1e3:
        return f"{value:.4g}"
    return with_prefix(value, "V")[:-1].replace(" M", "meg").replace(" ", "")


def read_limits(specs: Iterable[tuple[str, Place | None]]) -> dict[str, Limit]:
    """From each text and its place in the deck. All the limits on one measurement must hold."""
    limits: dict[str, Limit] = {}
    for text, place in specs:
        # A warning is enough to refuse one, since a wrong limit would pass anything.
        for word in unusual_numbers(text.replace("..", " ")):
            if findings := lint_option(word, place):
                raise ParameterError.of(findings[0])
        try:
            name, low, high = _read(text.strip().lower())
        except ValueError:
            fix = "write gain >= 40, or 1.1 <= vref <= 1.3"
            raise ParameterError(f"cannot read the limit {text!r}", fix, place) from None
        before = limits.get(name, Limit())
        limits[name] = Limit(max(low, before.low), min(high, before.high))
        if limits[name].low > limits[name].high:
            raise ParameterError(f"nothing is within the limits on {name}", "widen them", place)
    return limits


def _read(text: str) -> tuple[str, float, float]:
    if span := _RANGE.fullmatch(text):
        text = f"{span[2]} <= {span[1]} <= {span[3]}"
    parts = [part.strip() for part in re.split(r"([<>]=?)", text)]
    [at] = (n for n in range(0, len(parts), 2) if _NAME.fullmatch(parts[n]))
    if len(parts) != 3 and (len(parts), at) != (5, 2):
        raise ValueError
    low, high = -math.inf, math.inf
    for side in (-1, 1):
        if 0 <= at + side < len(parts):
            sign, bound = parts[at + side], parse_number(parts[at + 2 * side])
            if bound is None:
                raise ValueError
            is_low = (sign[0] == ">") == (side > 0)
            if not sign.endswith("="):
                bound = math.nextafter(bound, math.inf if is_low else -math.inf)
            low, high = (max(low, bound), high) if is_low else (low, min(high, bound))
    return parts[at], low, high
