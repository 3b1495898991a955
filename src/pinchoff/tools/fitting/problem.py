"""A model against the selected readings."""

from collections.abc import Mapping, Sequence

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.errors import ConvergenceError
from pinchoff.models.reference.device import Device
from pinchoff.models.reference.operating_point import OperatingPoint, parameter_slopes
from pinchoff.tools.fitting.drive import settled
from pinchoff.tools.fitting.estimation import Nudged
from pinchoff.tools.fitting.selection import Selection
from pinchoff.tools.fitting.slopes import slope_pairs

#: A slope's weight beside a current's: in measurements, and in a simulation.
_SHARES = {False: {"gm": 0.15, "gds": 0.05}, True: {"gm": 1.0, "gds": 0.5}}
#: In a simulation, how many decades below the largest current have their full weight.
_FULL_WEIGHT = {"current": 3.2, "gm": 3.2, "gds": 2.0}
_LEAST_SLOPE = 3e-4  # 1/V, of the current
_SOFT = 0.3
_NEAR_CROSSING = 0.1  # of the largest current at a point


class Problem:
    def __init__(
        self, model: type[Device], selection: Selection, fixed: Mapping[str, float]
    ) -> None:
        self.model, self.selection, self.fixed = model, selection, dict(fixed)
        points = np.asarray(selection.used.any(axis=1))
        self.data, self.used = selection.data[points], selection.used[points]
        self._rows, self.terminal = np.nonzero(self.used)
        self.measured = self.data.currents[self.used]
        # Below this size a residual is a difference and not a ratio, so that a model's 0 is finite.
        self._scale = 1e-4 * abs(self.measured)
        if self.data.is_bipolar:  # a bipolar's collector current passes through 0
            largest = np.nan_to_num(abs(self.data.currents)).max(axis=1)[self._rows]
            self._scale = np.where(self.terminal != 1, _NEAR_CROSSING * largest, self._scale)
        self._pairs = slope_pairs(self.data, selection.floor)
        self._weights = dict.fromkeys(_FULL_WEIGHT, np.ones(len(self.measured)))
        if self.data.is_exact and self.data.is_mosfet:  # few designs sit deep in weak inversion
            decades = np.log10(abs(self.measured) / abs(self.measured).max(initial=0))
            self._weights = {
                k: np.clip(1 + (decades + n) / 1.7, 0.15, 1) for k, n in _FULL_WEIGHT.items()
            }

    def per_reading(self, values: Array) -> Array:
        """From a value for each point."""
        return np.asarray(values[self._rows])

    def currents(self, values: Mapping[str, Values]) -> Array:
        if isinstance(values, Nudged):
            return self._nudged(values)
        table = self._table(self._settle(values))
        return table[..., self.used]

    def _settle(self, values: Mapping[str, Values]) -> OperatingPoint:
        """The base voltages that are found are kept, as the next start."""
        self.data, op = settled(self.model(**{**self.fixed, **values}), self.data)
        return op

    def _table(self, op: OperatingPoint) -> Array:
        currents = [op.current[t] for t in self.model.terminals[: len(self.data.terminals)]]
        return np.stack(np.broadcast_arrays(*currents), axis=-1)

    def _nudged(self, values: Nudged) -> Array:
        op, count = (
            self._settle({name: each[:1] for name, each in values.items()}),
            self.used.shape[1],
        )
        slopes = np.nan_to_num(parameter_slopes(op, list(values))[0, :, :count], posinf=0, neginf=0)
        if self.data.forced.any():  # the base's voltage moves so that its current does not
            base = self.model.terminals[1]
            by_base = np.stack([op.g[t, base][0] for t in self.model.terminals[:count]], axis=-1)
            moved = -slopes[:, 1] / by_base[:, 1:2] * self.data.forced[:, None]
            slopes = slopes + by_base[..., None] * moved[:, None]
        steps = np.hstack([each - each[0] for each in values.values()])
        return np.asarray(self._table(op)[0][self.used] + steps @ slopes[self.used].T)

    def idle(self, values: Mapping[str, float], names: Sequence[str]) -> list[str]:
        """Those of these parameters on which no current depends."""
        if not names:
            return []
        op = self._settle({name: np.full((1, 1), value) for name, value in values.items()})
        slopes = parameter_slopes(op, list(values))
        return [name for n, name in enumerate(values) if name in names and not slopes[..., n].any()]

    def residuals(self, values: Mapping[str, Values]) -> Array:
        """ln(model/measured), wherever both are far from 0."""
        return self.errors(values)["current"]

    def with_slopes(self, values: Mapping[str, Values]) -> Array:
        """The residuals of the currents and of their slopes, each with its weight."""
        errors, shares = self.errors(values), _SHARES[self.data.is_exact]
        parts = [
            shares[name] * self._weights[name][ends[1]] * _softened(errors[name])
            for name, ends in self._pairs.items()
        ]
        return np.concatenate([self._weights["current"] * errors["current"], *parts], axis=-1)

    def errors(self, values: Mapping[str, Values]) -> dict[str, Array]:
        """Those of the current, and of gm and gds where the data can bear them."""
        try:
            modelled = self.currents(values)
        except ConvergenceError:  # a wild trial, which the solver then steps back from
            leading = np.broadcast_shapes(*map(np.shape, values.values()))[:-1]
            modelled = np.full((*leading, len(self.measured)), 1e30)
        errors = {"current": _log_ratio(modelled, self.measured, self._scale)}
        for name, (first, second) in self._pairs.items():
            step = abs(self.data.volts[second] - self.data.volts[first]).max(axis=1)
            errors[name] = _log_ratio(
                modelled[..., second] - modelled[..., first],
                self.measured[second] - self.measured[first],
                _LEAST_SLOPE * abs(self.measured[second]) * step,
            )
        return errors


def _log_ratio(modelled: Array, measured: Array, scale: Array) -> Array:
    difference = np.arcsinh(modelled / scale) - np.arcsinh(measured / scale)
    return np.asarray(np.where(measured < 0, -difference, difference))


def _softened(error: Array) -> Array:
    """So that a slope that the model cannot follow, as in avalanche, does not spoil the rest."""
    return np.asarray(_SOFT * np.arcsinh(error / _SOFT))
