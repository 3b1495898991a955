"""A FET on the bench, known by its terminals alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.simulator.bench.bench import Bench, Biases, require_finite
from pinchoff.simulator.bench.deck import InstanceTemplate
from pinchoff.simulator.dut.anatomy import examine
from pinchoff.simulator.dut.library import Choice
from pinchoff.simulator.dut.simulated import DeviceUnderTest, prepare_device
from pinchoff.simulator.loader.implementations import ModuleLoader

_NOISE_SWEEP = Frequencies("dec", 1, 1.0, 1e6)


@dataclass(frozen=True, eq=False)
class Transistor:
    """Voltages and currents are mirrored for a p-type device. A bulk that it lacks is dropped."""

    bench: Bench
    template: InstanceTemplate
    terminals: int
    sign: int
    temp: float
    #: The gate voltages at which it is off and fully on.
    gate_range: tuple[float, float]

    def biases(self, vd: ArrayLike, vg: ArrayLike, vb: ArrayLike = 0.0) -> Biases:
        """With the source at 0, and a point for each element of the broadcast arrays."""
        columns = np.broadcast_arrays(vd, vg, 0.0, vb)[: self.terminals]
        volts = np.stack(columns, axis=-1).reshape(-1, self.terminals)
        return Biases.of(self.template, self.sign * volts, self.temp)

    def drain_current(self, vd: ArrayLike, vg: ArrayLike, vb: ArrayLike = 0.0) -> Array:
        current = self.bench.measure(self.biases(vd, vg, vb)).current[:, 0]
        return require_finite(self.sign * current).reshape(np.broadcast(vd, vg, vb).shape)

    def slopes(
        self, vd: ArrayLike, vg: ArrayLike, vb: ArrayLike = 0.0, driven: Sequence[int] | None = None
    ) -> tuple[Array, Array, Array]:
        """Currents into the terminals, dI/dV and dQ/dV; NaN by a terminal that is not driven."""
        current, g, c = self.bench.slopes(self.biases(vd, vg, vb), driven)
        shape = *np.broadcast(vd, vg, vb).shape, self.terminals
        square = *shape, self.terminals
        return (
            require_finite(self.sign * current).reshape(shape),
            g.reshape(square),
            c.reshape(square),
        )

    def noise(
        self, vd: ArrayLike, vg: ArrayLike, vb: ArrayLike = 0.0
    ) -> tuple[Array, Array, Array]:
        """The drain's thermal noise, its flicker noise at 1 Hz, and that one's exponent.

        They are solved for from the densities at 1 Hz, 1 kHz and 1 MHz.
        """
        spectra = self.bench.noise(self.biases(vd, vg, vb), _NOISE_SWEEP, [[0]])[1]
        low, middle, high = require_finite(spectra[:, ::3, 0]).T
        flickers = (low - middle > 1e-6 * low) & (middle > high) & (low - middle > middle - high)
        ratio = np.where(flickers, (low - middle) / np.where(flickers, middle - high, 1), 1e3)
        thermal = np.maximum(high - flickers * (middle - high) / (ratio - 1), 0)
        parts = thermal, flickers * (low - thermal), np.log10(ratio) / 3
        first, second, third = (x.reshape(np.broadcast(vd, vg, vb).shape) for x in parts)
        return first, second, third


def transistor(
    loader: ModuleLoader, choice: Choice, parameters: Mapping[str, float], vdd: float, temp: float
) -> Transistor:
    device = prepare_device(loader, choice, parameters)
    return as_transistor(Bench(loader.ngspice), device, choice, vdd, temp)


def as_transistor(
    bench: Bench, device: DeviceUnderTest, choice: Choice, vdd: float, temp: float
) -> Transistor:
    with choice.blamed():
        anatomy = examine(bench, device, vdd, temp)
    if not anatomy.is_fet:
        raise choice.statement.error(f"{choice.name} is not a FET", "choose one with --device")
    count, gates = len(device.terminals), (anatomy.off, anatomy.on)
    return Transistor(bench, device.template, count, anatomy.sign, temp, gates)
