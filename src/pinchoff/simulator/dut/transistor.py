"""A transistor with its source or emitter at 0 V, mirrored so that it is always n-type."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.findings import Finding
from pinchoff.simulator.bench.bench import Bench, require_finite
from pinchoff.simulator.dut.anatomy import examine
from pinchoff.simulator.dut.device import DeviceUnderTest, Slopes
from pinchoff.simulator.dut.kind import DRAIN, GATE, DeviceKind
from pinchoff.simulator.dut.library import Choice
from pinchoff.simulator.dut.prepared import prepare_device
from pinchoff.simulator.loader.implementations import ModuleLoader

_NOISE_SWEEP = Frequencies("dec", 1, 1.0, 1e6)


@dataclass(frozen=True, eq=False)
class Transistor:
    """The voltages broadcast together, and give the results their leading axes.

    A bulk that the device lacks is dropped. For a bipolar, read collector for drain and base for
    gate.
    """

    device: DeviceUnderTest
    sign: int
    #: The gate voltages at which it is off and fully on, if they have been found.
    gate_range: tuple[float, float] = (0.0, 0.0)
    #: What making it ready has found.
    findings: tuple[Finding, ...] = ()

    def currents(self, vd: ArrayLike, vg: ArrayLike, vb: ArrayLike = 0.0) -> Array:
        """Into each terminal."""
        found = self.sign * self.device.currents(self._rows(vd, vg, vb))
        return found.reshape(*np.broadcast(vd, vg, vb).shape, -1)

    def drain_current(self, vd: ArrayLike, vg: ArrayLike, vb: ArrayLike = 0.0) -> Array:
        return require_finite(self.currents(vd, vg, vb)[..., DRAIN])

    def current_and_gm(self, vd: ArrayLike, vg: ArrayLike, vb: ArrayLike) -> tuple[Array, Array]:
        current, gm = self.device.conductance(self._rows(vd, vg, vb), DRAIN, GATE)
        shape = np.broadcast(vd, vg, vb).shape
        return require_finite(self.sign * current).reshape(shape), gm.reshape(shape)

    def slopes(
        self, vd: ArrayLike, vg: ArrayLike, vb: ArrayLike = 0.0, driven: Sequence[int] | None = None
    ) -> Slopes:
        current, g, c = self.device.slopes(self._rows(vd, vg, vb), driven)
        shape, count = np.broadcast(vd, vg, vb).shape, len(self.device.terminals)
        return Slopes(
            require_finite(self.sign * current).reshape(*shape, count),
            g.reshape(*shape, count, count),
            c.reshape(*shape, count, count),
        )

    def noise(
        self, vd: ArrayLike, vg: ArrayLike, vb: ArrayLike = 0.0
    ) -> tuple[Array, Array, Array]:
        """The drain's thermal noise, its flicker noise at 1 Hz, and that one's exponent.

        They are solved for from the densities at 1 Hz, 1 kHz and 1 MHz.
        """
        spectra = self.device.noise(self._rows(vd, vg, vb), _NOISE_SWEEP, [[DRAIN]]).density
        low, middle, high = require_finite(spectra[:, ::3, 0]).T
        flickers = (low - middle > 1e-6 * low) & (middle > high) & (low - middle > middle - high)
        ratio = np.where(flickers, (low - middle) / np.where(flickers, middle - high, 1), 1e3)
        thermal = np.maximum(high - flickers * (middle - high) / (ratio - 1), 0)
        parts = thermal, flickers * (low - thermal), np.log10(ratio) / 3
        first, second, third = (x.reshape(np.broadcast(vd, vg, vb).shape) for x in parts)
        return first, second, third

    def _rows(self, vd: ArrayLike, vg: ArrayLike, vb: ArrayLike) -> Array:
        return self.sign * self.device.rows(vd, vg, 0.0, vb)


def simulated_fet(
    loader: ModuleLoader, choice: Choice, parameters: Mapping[str, float], vdd: float, temp: float
) -> Transistor:
    prepared = prepare_device(loader, choice, parameters)
    return as_fet(prepared.on(Bench(loader.ngspice), temp), choice, vdd, prepared.findings)


def as_fet(
    device: DeviceUnderTest, choice: Choice, vdd: float, findings: tuple[Finding, ...] = ()
) -> Transistor:
    with choice.blamed():
        anatomy = examine(device, vdd)
    if anatomy.kind is not DeviceKind.FET:
        raise choice.statement.error(f"{choice.name} is not a FET", "choose one with --device")
    return Transistor(device, anatomy.sign, (anatomy.off, anatomy.on), findings)
