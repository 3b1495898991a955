"""Keeps a fitted MOSFET within the slope-ratio and tree-top tests, which a PDK's model may fail."""

from collections.abc import Mapping

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.tools.fitting.estimation import Residuals
from pinchoff.tools.fitting.problem import Problem

_ALLOWED = 0.03  # of the tests' 0.05
_STIFFNESS = 50.0
_DRAINS = 0.01, 0.02


def physics_penalties(problem: Problem) -> Residuals:
    data, sign = problem.data, problem.selection.polarity
    driven = sign * data.across(1, 2)
    gates, vdd = np.linspace(driven.min() - 0.25, driven.max(), 60), abs(data.across(0, 2)).max()
    size = {name: values[0] for name, values in data.size.items()}
    vd, vg = sign * np.repeat([*_DRAINS, vdd / 2], len(gates)), sign * np.tile(gates, 3)

    def residuals(values: Mapping[str, Values]) -> Array:
        device = problem.model(**{**problem.fixed, **values, **size})
        op = device.evaluate(vd=vd, vg=vg, temp=data.temp[0])
        low, high, saturated = np.split(sign * op.current["d"], 3, axis=-1)
        ratio = (high + low) / (3 * (high - low))
        first, second = -np.expm1(-np.array(_DRAINS) / np.ravel(op.thermal_voltage)[0])
        diffusion = (second + first) / (3 * (second - first))
        efficiency = np.diff(np.log(saturated))
        faults = [
            abs(ratio.max(axis=-1) / diffusion - 1),
            abs(ratio[..., -1] - 1),
            5 * _rise(ratio),
            5 * _rise(efficiency),
            (efficiency.max(axis=-1) / efficiency[..., 0] - 1) / 2,
        ]
        return np.asarray(_STIFFNESS * np.maximum(np.stack(faults, axis=-1) - _ALLOWED, 0))

    return residuals


def _rise(values: Array) -> Array:
    """How far a curve climbs again past its peak."""
    past = np.arange(values.shape[-1]) >= values.argmax(axis=-1)[..., None]
    lowest = np.minimum.accumulate(np.where(past, values, np.inf), axis=-1)
    return np.asarray(np.where(past, values / lowest, 1).max(axis=-1) - 1)
