"""The device under test in ngspice, on the bench."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.simulator.bench.bench import Bench, Biases, Measurement
from pinchoff.simulator.bench.deck import InstanceTemplate
from pinchoff.simulator.dut.device import DeviceUnderTest, Noise, Slopes, SmallSignal

SLOW_HERTZ = 1e3  # far below any electrical pole


@dataclass(frozen=True, eq=False)
class SimulatedDevice(DeviceUnderTest):
    bench: Bench
    #: One for all points, or one for each, so that many instances share a batch.
    template: InstanceTemplate | Sequence[InstanceTemplate]
    #: The terminals that are left open. Each gives its voltage in place of a current.
    floating: tuple[int, ...] = ()
    #: As in `Biases`. The default suits a device that has no reference to give its rounding.
    abstol: Values = 1e-17
    pivoting: bool | None = None

    def currents(self, volts: Array) -> Array:
        return self.bench.measure(self._biases(volts)).current

    def sweep(self, volts: Array, step: Array, count: int) -> Array:
        return self.bench.sweep(self._biases(volts), step, count)

    def slopes(self, volts: Array, driven: Sequence[int] | None = None) -> Slopes:
        """The conductances are those at 0 Hz, free of the loss in charging and of thermal lag."""
        current, _, y = self.admittance(volts, Frequencies("lin", 3, 0, 2 * SLOW_HERTZ), driven)
        return Slopes(current, y[:, 0].real, y[:, 1].imag / (2 * np.pi * SLOW_HERTZ))

    def admittance(
        self, volts: Array, frequencies: Frequencies, driven: Sequence[int] | None = None
    ) -> SmallSignal:
        found = self.bench.measure(self._biases(volts), frequencies, driven=driven)
        return SmallSignal(found.current, found.frequency, found.admittance)

    def noise(
        self, volts: Array, frequencies: Frequencies, outputs: Sequence[Sequence[int]]
    ) -> Noise:
        return Noise(*self.bench.noise(self._biases(volts), frequencies, outputs))

    def with_outputs(
        self, volts: Array, frequencies: Frequencies, outputs: Sequence[str]
    ) -> Measurement:
        """What `admittance` gives, and these operating-point outputs of the model."""
        return self.bench.measure(self._biases(volts), frequencies, outputs)

    def ramp(self, start: Array, swing: Array, seconds: float, steps: int) -> tuple[Array, Array]:
        """Times and currents as the voltages move from one row by `swing`."""
        return self.bench.ramp(self._biases(start[None]), swing, seconds, steps)

    def inner_values(self, volts: Array, alone: bool = False) -> list[dict[str, float]]:
        """For each row of voltages, the internal unknowns by name. `alone` is as for the bench."""
        return self.bench.inner_values(self._biases(volts), alone)

    def at(self, point: int) -> Self:
        """The device of one point, out of one that has a template and more for each."""
        assert not isinstance(self.template, InstanceTemplate)
        temp, abstol = (float(np.asarray(each)[point]) for each in (self.temp, self.abstol))
        return replace(self, template=self.template[point], temp=temp, abstol=abstol)

    def _biases(self, volts: Array) -> Biases:
        templates = self.template
        if isinstance(templates, InstanceTemplate):
            templates = [templates] * len(volts)
        temp = np.broadcast_to(self.temp, len(volts))
        return Biases(templates, volts, temp, self.abstol, self.floating, self.pivoting)
