"""The device under test in NumPy: a Python model, or a module read from Verilog-A."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.models.devices.gummel_poon import GummelPoon
from pinchoff.models.devices.mosfet import Mosfet
from pinchoff.models.reference.device import Device
from pinchoff.models.reference.operating_point import OperatingPoint
from pinchoff.simulator.dut.device import DeviceUnderTest, Noise, Slopes, SmallSignal


@dataclass(frozen=True, eq=False)
class ComputedDevice(DeviceUnderTest):
    """`terminals` are those of `device`, in any order. None of them can float."""

    device: Device
    gmin: float = 0.0

    @classmethod
    def of(cls, device: Device, temp: Values, gmin: float = 0.0) -> Self:
        return cls(device.terminals, temp, device, gmin)

    def polarity(self, vdd: float, bias: Array | None = None) -> int:
        if isinstance(self.device, Mosfet | GummelPoon):
            return int(self.device.type)
        return super().polarity(vdd, bias)

    def evaluate(self, volts: Array) -> OperatingPoint:
        """For what only a model can say, such as its region. The last axis is the terminal."""
        temp = self.temp
        if np.ndim(temp) and volts.ndim > 2:
            temp = np.asarray(temp)[:, None]
        named = {f"v{name}": volts[..., n] for n, name in enumerate(self.terminals)}
        return self.device.evaluate(temp=temp, gmin=self.gmin, **named)

    def currents(self, volts: Array) -> Array:
        return self._vector(self.evaluate(volts).current)

    def sweep(self, volts: Array, step: Array, count: int) -> Array:
        return self.currents(volts[:, None] + np.arange(count)[:, None] * step)

    def slopes(self, volts: Array, driven: Sequence[int] | None = None) -> Slopes:
        op = self.evaluate(volts)
        g, c = (self._matrix(table, driven) for table in (op.g, op.c))
        return Slopes(self._vector(op.current), g, c)

    def conductance(self, volts: Array, into: int, by: int) -> tuple[Array, Array]:
        op, names = self.evaluate(volts), self.terminals
        return op.current[names[into]], op.g[names[into], names[by]]

    def admittance(
        self, volts: Array, frequencies: Frequencies, driven: Sequence[int] | None = None
    ) -> SmallSignal:
        op, hertz = self.evaluate(volts[:, None]), frequencies.values()
        current = self._vector(op.current)[:, 0]
        return SmallSignal(current, hertz, self._matrix(op.admittance(hertz), driven))

    def noise(
        self, volts: Array, frequencies: Frequencies, outputs: Sequence[Sequence[int]]
    ) -> Noise:
        hertz = frequencies.values()
        densities = self._vector(self.evaluate(volts[:, None]).noise(hertz))
        return Noise(hertz, densities[..., [terminal for (terminal,) in outputs]])

    def _vector(self, table: Mapping[str, Array]) -> Array:
        return np.stack([table[name] for name in self.terminals], axis=-1)

    def _matrix(
        self, table: Mapping[tuple[str, str], Array], driven: Sequence[int] | None
    ) -> Array:
        names = self.terminals
        chosen = list(range(len(names)) if driven is None else driven)
        columns = [np.stack([table[a, names[b]] for a in names], axis=-1) for b in chosen]
        matrix = np.nan * np.zeros((*columns[0].shape, len(names)), columns[0].dtype)
        matrix[..., chosen] = np.stack(columns, axis=-1)
        return matrix
