"""Least squares on the logarithm of the currents, with uncertainties.

The solver moves inner variables that are near 1 in size: a parameter's logarithm, its reciprocal,
or its value over a scale. The Jacobian's rows are evaluated together, as arrays of parameters.
The uncertainties come from the singular values of the last Jacobian.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from pinchoff.arrays import Array, Values

SIGMAS = 3
_UNBOUNDED = 1e3
_STEP = 1e-6
_MAX_EVALUATIONS = 120

#: The residuals, with a leading axis if the values have one.
Residuals = Callable[[Mapping[str, Values]], Array]


class Nudged(dict[str, Array]):
    """Values whose later rows lie a hair from the first, so that derivatives can give them."""


@dataclass(frozen=True)
class Unknown:
    """A parameter to fit, between two bounds.

    A "log" one spans decades. A "reciprocal" one acts as 1/value, and its value 0 means off.
    """

    name: str
    start: float
    low: float
    high: float
    form: Literal["linear", "log", "reciprocal"] = "linear"

    def inner(self, value: float) -> float:
        """The variable that the solver moves, which is near 1 in size."""
        if self.form == "log":
            return math.log(value)
        return self.start / value if self.form == "reciprocal" else value / self._scale

    def outer(self, x: Array) -> Array:
        if self.form == "log":
            return np.exp(x)
        return self.start / np.maximum(x, 1e-12) if self.form == "reciprocal" else x * self._scale

    @property
    def bounds(self) -> list[float]:
        return sorted(map(self.inner, (self.low, self.high)))

    @property
    def _scale(self) -> float:
        return max(abs(self.start), min(self.high - self.low, 1.0, 1e3 * abs(self.start)) / 10)


@dataclass(frozen=True)
class Estimate:
    name: str
    value: float
    #: Three standard deviations, if the residuals were noise. Infinite if nothing bounds it.
    uncertainty: float
    #: Whether the data tell it from 0, from "off" and from the other parameters.
    determined: bool


def solve(
    residuals: Residuals,
    unknowns: Sequence[Unknown],
    start: Mapping[str, float],
    rough: bool = False,
) -> tuple[list[Estimate], float]:
    """The estimates, and the RMS of the residuals."""
    low, high = np.array([unknown.bounds for unknown in unknowns]).T

    def at(points: Array) -> Array:
        """All values go in as arrays, so that one compiled program serves every call."""
        values = {u.name: u.outer(x[:, None]) for u, x in zip(unknowns, points.T, strict=True)}
        return residuals(Nudged(values) if len(points) > 1 else values)

    def jacobian(x: Array) -> Array:
        steps = np.where(x + _STEP > high, -_STEP, _STEP)
        rows = at(np.vstack([x, x + np.diag(steps)]))
        return np.asarray(np.nan_to_num((rows[1:] - rows[0]).T / steps, posinf=0.0, neginf=0.0))

    first = np.array([u.inner(start.get(u.name) or u.start) for u in unknowns])
    margin = 1e-4 * np.minimum(high - low, 1)
    tolerance = 1e-3 if rough else 1e-6
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda x: at(x[None])[0],
            np.clip(first, low + margin, high - margin),
            jacobian,
            (low, high),
            ftol=tolerance,
            xtol=1e-9,
            max_nfev=_MAX_EVALUATIONS,
        )
    # One that has ended far from its start gets a scale that suits it, for its uncertainty's sake.
    far = [
        u.form == "linear" and abs(x) > _UNBOUNDED for u, x in zip(unknowns, found.x, strict=True)
    ]
    if any(far):
        ends = {u.name: float(u.outer(x)) for u, x in zip(unknowns, found.x, strict=True)}
        rescaled = [
            replace(u, start=ends[u.name]) if f else u for u, f in zip(unknowns, far, strict=True)
        ]
        return solve(residuals, rescaled, ends, rough)
    spreads = SIGMAS * _deviations(found.jac, found.fun)
    estimates = [_estimate(u, x, s) for u, x, s in zip(unknowns, found.x, spreads, strict=True)]
    return estimates, float(np.sqrt(np.mean(found.fun**2)))


def _deviations(jacobian: Array, residuals: Array) -> Array:
    variance = max(residuals @ residuals / max(len(residuals) - jacobian.shape[1], 1), 1e-16)
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    # Along a direction that the data do not constrain, the deviation comes out huge but finite,
    # so that it does not spill over onto the other parameters.
    variances = 1 / (strengths**2 / variance + _UNBOUNDED**-2)
    return np.asarray(np.sqrt(variances @ directions**2))


def _estimate(unknown: Unknown, x: float, spread: float) -> Estimate:
    low, high = unknown.bounds
    pinned = min(x - low, high - x) < 1e-3
    if x < min(1e-3, max(spread, 1e-6)) and low == 0 and unknown.form != "log":
        return Estimate(unknown.name, 0.0, _width(unknown, 0.0, spread), False)
    # Rounding must not carry it onto a bound that the model excludes.
    value = float(
        np.clip(float(f"{float(unknown.outer(np.array(x))):.6g}"), unknown.low, unknown.high)
    )
    if unknown.form == "log":
        vague = spread > 1
    elif unknown.form == "linear" and low < 0:  # a value near 0 may still be well known
        vague = spread > max(abs(x), 0.5)
    else:
        vague = spread > abs(x)
    return Estimate(unknown.name, value, _width(unknown, x, spread), not (pinned or vague))


def _width(unknown: Unknown, x: float, spread: float) -> float:
    """The farther of the two ends of the interval."""
    if spread > 100 or (unknown.form == "reciprocal" and spread >= x):
        return math.inf
    middle, *ends = unknown.outer(np.array([x, x - spread, x + spread]))
    return float(max(abs(end - middle) for end in ends))
