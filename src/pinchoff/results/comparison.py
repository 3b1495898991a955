"""The one rule by which a simulated value is compared with its reference."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pinchoff.arrays import Array, Mask, Values
from pinchoff.errors import ParameterError
from pinchoff.results.quantity import Quantity
from pinchoff.results.verdicts import Curve, Mismatch, Result

_MISMATCHES_KEPT = 20
_CURVE_POINTS = 1000
#: Below any quantity that a circuit has, and above where floats lose digits.
TINY = 1e-45
#: Below this, the floats themselves would decide.
_SMALLEST_RTOL = 1e-15
#: The most that a floor may be, as a share of a value or of its scale, for a comparison to count.
_OF_VALUE, _OF_SCALE = 1e-4, 1e-5

#: From a row and a column: the subject, the quantity, and where.
Describe: TypeAlias = Callable[[int, int], tuple[str, Quantity, dict[str, float]]]


@dataclass(frozen=True)
class Tolerances:
    device: float = 1e-9
    circuit: float = 1e-6

    @classmethod
    def from_rtol(cls, rtol: float | None) -> "Tolerances":
        if rtol is None:
            return cls()
        if not _SMALLEST_RTOL <= rtol < 1:
            raise ParameterError(f"rtol must be from {_SMALLEST_RTOL:g} to below 1, not {rtol:g}")
        return cls(rtol, rtol)


def is_swallowed(value: Array, floor: Array, scale: Array, tolerance: float) -> Mask:
    """Whether the floor is so high that agreement within it confirms nothing.

    It must be small beside the value; or, for a value near 0, beside the `scale` of its kind.
    """
    resolved = np.maximum(max(_OF_VALUE, tolerance) * abs(value), max(_OF_SCALE, tolerance) * scale)
    return np.asarray(floor > resolved)


def relative_error(simulated: Array, reference: Array, floor: Values, tolerance: float) -> Array:
    """At most `tolerance` exactly when |simulated - reference| <= tolerance·|reference| + floor.

    Anything that is not finite, the floor included, has an infinite error.
    """
    with np.errstate(all="ignore"):
        error = abs(simulated - reference) / (abs(reference) + (floor + TINY) / tolerance)
    return np.asarray(np.where(np.isfinite(error) & np.isfinite(floor), error, np.inf))


def compare(
    result: Result,
    level: str,
    simulated: Array,
    reference: Array,
    floor: Values,
    tolerance: float,
    describe: Describe,
    counted: Array | None = None,
    swallowed: Mask | None = None,
) -> Array:
    """Add to `result` a table with a row for each point, and return its errors.

    `counted` says how many comparisons each entry stands for; 0 leaves it out. An entry that is
    `swallowed` can still fail, but if it agrees, it counts as not compared.
    """
    error = relative_error(simulated, reference, floor, tolerance)
    weights = np.broadcast_to(1 if counted is None else counted, error.shape)
    if swallowed is not None:
        unconfirmed = swallowed & (error <= tolerance)
        result.not_compared += int(weights[unconfirmed].sum())
        weights = np.where(unconfirmed, 0, weights)
    error = np.where(weights > 0, error, 0.0)
    if not weights.any():
        return error
    result.comparisons += int(weights.sum())
    result.failures += int(weights[error > tolerance].sum())
    result.worst[level] = max(result.worst.get(level, 0.0), float(error.max()))
    worst, mismatches = error.max(axis=0), list(result.mismatches)
    for column in np.argsort(-worst, kind="stable")[:_MISMATCHES_KEPT]:
        if worst[column] > tolerance:
            row = int(error[:, column].argmax())
            values = simulated[row, column].item(), reference[row, column].item()
            allowed = tolerance * abs(values[1]) + np.broadcast_to(floor, error.shape)[row, column]
            figures = float(worst[column]), tolerance, float(allowed)
            mismatches.append(Mismatch(level, *describe(row, int(column)), *values, *figures))
    result.mismatches = _worst_of_each(mismatches)
    return error


def _worst_of_each(mismatches: list[Mismatch]) -> list[Mismatch]:
    """A long run is compared in stretches, and each quantity is named once, where it is worst."""
    worst: dict[object, Mismatch] = {}
    for each in sorted(mismatches, key=lambda mismatch: -mismatch.error):
        worst.setdefault((each.level, each.subject, each.what), each)
    # A device's own fault explains what follows in the circuit, so it goes first.
    levels = sorted({each.level for each in mismatches}, key=lambda name: (name != "device", name))
    kept = []
    for level in levels:
        kept += [each for each in worst.values() if each.level == level][:_MISMATCHES_KEPT]
    return kept


def make_curve(
    title: str,
    unit: str,
    axis: tuple[str, Array],
    values: tuple[Array, Array, Array],
    tolerance: float,
) -> Curve:
    """`values` are the simulated ones, the reference and the error. The worst point is kept."""
    count = len(axis[1])
    rows = np.linspace(0, count - 1, min(count, _CURVE_POINTS)).round().astype(int)
    rows = np.union1d(rows, [values[2].argmax()])
    return Curve(title, unit, axis[0], axis[1][rows], *(array[rows] for array in values), tolerance)  # type: ignore[call-arg]
