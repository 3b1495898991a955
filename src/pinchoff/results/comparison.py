"""The one rule by which a simulated value is compared with its reference."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.errors import ParameterError
from pinchoff.results.quantity import Quantity
from pinchoff.results.verdicts import Curve, Mismatch, Result

_MISMATCHES_KEPT = 20
_CURVE_POINTS = 1000
#: Below any quantity that a circuit has, and above where floats lose digits.
TINY = 1e-45

#: From a row and a column: the subject, the quantity, and where.
Describe: TypeAlias = Callable[[int, int], tuple[str, Quantity, dict[str, float]]]


@dataclass(frozen=True)
class Tolerances:
    device: float = 1e-9
    circuit: float = 1e-6

    @classmethod
    def from_rtol(cls, rtol: float | None) -> "Tolerances":
        if rtol is not None and not 0 < rtol < 1:
            raise ParameterError(f"rtol must be between 0 and 1, not {rtol:g}")
        return cls(rtol, max(rtol, cls.circuit)) if rtol else cls()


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
) -> Array:
    """Add to `result` a table with a row for each point, and return its errors.

    `counted` says how many comparisons each entry stands for; 0 leaves it out.
    """
    error = relative_error(simulated, reference, floor, tolerance)
    weights = np.broadcast_to(1 if counted is None else counted, error.shape)
    error = np.where(weights > 0, error, 0.0)
    if not weights.any():
        return error
    result.comparisons += int(weights.sum())
    result.failures += int(weights[error > tolerance].sum())
    result.worst[level] = max(result.worst.get(level, 0.0), float(error.max()))
    worst = error.max(axis=0)
    for column in np.argsort(-worst, kind="stable")[:_MISMATCHES_KEPT]:
        if worst[column] > tolerance:
            row = int(error[:, column].argmax())
            values = simulated[row, column].item(), reference[row, column].item()
            place = describe(row, int(column))
            result.mismatches.append(
                Mismatch(level, *place, *values, float(worst[column]), tolerance)
            )
    # A device's own fault explains what follows in the circuit, so it goes first.
    levels = sorted({m.level for m in result.mismatches}, key=lambda name: (name != "device", name))
    # A long run is compared in stretches, and each quantity is named once, where it is worst.
    rising = sorted(result.mismatches, key=lambda mismatch: mismatch.error)
    ranked = list({(m.level, m.subject, m.what): m for m in rising}.values())
    ranked.sort(key=lambda mismatch: -mismatch.error)
    by_level = ([m for m in ranked if m.level == name][:_MISMATCHES_KEPT] for name in levels)
    result.mismatches = [mismatch for kept in by_level for mismatch in kept]
    return error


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
