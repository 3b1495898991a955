"""A model against the selected readings."""

from collections.abc import Mapping

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.errors import ConvergenceError
from pinchoff.fitting.selection import Selection
from pinchoff.measurements.data import Data
from pinchoff.reference.device import Device
from pinchoff.reference.operating_point import OperatingPoint

_NEAR_CROSSING = 0.1  # of the largest current at a point


def evaluate(device: Device, data: Data) -> OperatingPoint:
    volts = {f"v{terminal}": v for terminal, v in zip(data.terminals, data.volts.T, strict=True)}
    return device.replace(**data.size).evaluate(temp=data.temp, gmin=0.0, **volts)


class Problem:
    def __init__(
        self, model: type[Device], selection: Selection, fixed: Mapping[str, float]
    ) -> None:
        self.model, self.selection, self.fixed = model, selection, dict(fixed)
        points = np.asarray(selection.used.any(axis=1))
        self.data, self.used = selection.data[points], selection.used[points]
        self._columns = np.flatnonzero(self.used.any(axis=0))
        self._rows, self.terminal = np.nonzero(self.used)
        self.measured = self.data.currents[self.used]
        # Below this size a residual is a difference and not a ratio, so that a model's 0 is finite.
        self._scale = 1e-4 * abs(self.measured)
        if not self.data.is_mosfet:  # a bipolar's collector current passes through 0
            largest = np.nan_to_num(abs(self.data.currents)).max(axis=1)[self._rows]
            self._scale = np.where(self.terminal != 1, _NEAR_CROSSING * largest, self._scale)

    def per_reading(self, values: Array) -> Array:
        """From a value for each point."""
        return np.asarray(values[self._rows])

    def currents(self, values: Mapping[str, Values]) -> Array:
        op = evaluate(self.model(**self.fixed, **values), self.data)
        table = np.stack(
            [op.current[self.data.terminals[column]] for column in self._columns], axis=-1
        )
        return table[..., self.used[:, self._columns]]

    def residuals(self, values: Mapping[str, Values]) -> Array:
        """ln(model/measured), wherever both are far from 0."""
        try:
            modelled = self.currents(values)
        except ConvergenceError:  # a wild trial, which the solver then steps back from
            leading = np.broadcast_shapes(*map(np.shape, values.values()))[:-1]
            return np.full((*leading, len(self.measured)), 100.0)
        difference = np.arcsinh(modelled / self._scale) - np.arcsinh(self.measured / self._scale)
        return np.asarray(difference * np.sign(self.measured))
