"""What the tests measure with, and what they return."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.constants import BOLTZMANN, CHARGE, ZERO_CELSIUS
from pinchoff.results.comparison import TINY
from pinchoff.results.panel import Panel
from pinchoff.simulator.bench.bench import Bench, require_finite
from pinchoff.simulator.bench.deck import UnsettledError
from pinchoff.simulator.dut.anatomy import Anatomy
from pinchoff.simulator.dut.kind import BULK, DRAIN, GATE, DeviceKind
from pinchoff.simulator.dut.prepared import PreparedDevice
from pinchoff.simulator.dut.simulated import SLOW_HERTZ

_ONE_FREQUENCY = Frequencies("lin", 1, SLOW_HERTZ, SLOW_HERTZ)
_FINE_STEP = 1e-3  # V
_JUNCTION_ON = 0.75  # V
_MOST_AMPERES = 1.0
_LAG_HERTZ = 1e7
_ROUNDING = 1e-14
HEATED = "its thermal lag cannot be told from capacitance; switch self-heating off on the card"


class NotApplicableError(Exception):
    """The test has nothing to say about this device. The message says why."""


@dataclass(frozen=True)
class Outcome:
    """It passes if `figure` is a number no larger than `limit`."""

    figure: float
    limit: float
    #: What the figure is, and where it was found.
    text: str
    points: int
    panels: list[Panel] = field(default_factory=list)
    #: A part of the test that could not be judged, and why.
    left_out: str = ""


@dataclass(frozen=True, eq=False)
class Sweep:
    """One terminal moved in fine steps: all currents, and the admittances from that terminal."""

    terminal: int
    volts: Array
    current: Array
    conductance: Array
    capacitance: Array

    @property
    def x(self) -> Array:
        return self.volts[:, self.terminal]


class Probe:
    """Voltages and currents are mirrored for a p-type device, so that each test is written once."""

    def __init__(
        self, bench: Bench, prepared: PreparedDevice, anatomy: Anatomy, vdd: float, temp: float
    ) -> None:
        self.device, self.vdd = prepared.on(bench, temp), vdd
        self.names, self._thermal_nodes = prepared.terminals, prepared.thermal
        self.is_fet = anatomy.kind is DeviceKind.FET
        self.is_bipolar = anatomy.kind is DeviceKind.BIPOLAR
        self.sign = anatomy.sign
        self.off, self.on, self._levels = anatomy.off, anatomy.on, anatomy.levels
        #: A gate voltage in deep accumulation.
        self.deepest = self.off - max(vdd, 0.3)
        self.kt = BOLTZMANN * (temp + ZERO_CELSIUS)
        self.ut = self.kt / CHARGE

    def require_fet(self) -> None:
        if not self.is_fet:
            raise NotApplicableError("it is a test for FETs")

    def label(self, terminal: int) -> tuple[str, str]:
        minus = "-" if self.sign < 0 else ""
        return f"{minus}V({self.names[terminal]})", "V"

    def currents(self, volts: Array) -> Array:
        return require_finite(self.sign * self.device.currents(self.sign * volts))

    def small_signal(
        self, volts: Array, driven: Sequence[int] | None = None, at_dc: bool = False
    ) -> tuple[Array, Array, Array]:
        """Currents; and conductances and capacitances as (points, terminals, driven terminals).

        Conductances `at_dc` are free of the loss in a resistance that charges a capacitance.
        """
        columns = list(range(len(self.names)) if driven is None else driven)
        if at_dc:
            current, g, c = self.device.slopes(self.sign * volts, columns)
        else:
            current, _, y = self.device.admittance(self.sign * volts, _ONE_FREQUENCY, columns)
            g, c = y[:, 0].real, y[:, 0].imag / (2 * np.pi * SLOW_HERTZ)
        return (
            require_finite(self.sign * current),
            require_finite(g[..., columns]),
            require_finite(c[..., columns]),
        )

    def capacitances(self, volts: Array, driven: Sequence[int] | None = None) -> Array:
        """As from `small_signal`. Raises if all of them are lost in the conductances' rounding."""
        _, g, c = self.small_signal(volts, driven)
        if not (2 * np.pi * SLOW_HERTZ * abs(c) > _ROUNDING * abs(g).max()).any():
            raise NotApplicableError("it has no capacitance")
        return c

    def lags(self, volts: Array, driven: Sequence[int]) -> tuple[Array, Array]:
        """The conductances at DC, and at each point the time by which the currents lag.

        With one pole, the admittance's real part moves by ωτ times its imaginary part.
        """
        frequencies = Frequencies("lin", 3, 0, 2 * _LAG_HERTZ)
        y = self.device.admittance(self.sign * volts, frequencies, driven).admittance
        at_dc, above = (require_finite(y[:, n][..., list(driven)]) for n in (0, 1))
        loss = abs(above.real - at_dc.real).max(axis=(1, 2))
        susceptance = np.maximum(abs(above.imag).max(axis=(1, 2)), TINY)
        return at_dc.real, loss / susceptance / (2 * np.pi * _LAG_HERTZ)

    def noise(self, volts: Array, terminal: int) -> Array:
        densities = self.device.noise(self.sign * volts, _ONE_FREQUENCY, [[terminal]]).density
        return require_finite(densities[:, 0, 0])

    def ramp(self, start: Array, swing: Array, seconds: float, steps: int) -> tuple[Array, Array]:
        time, current = self.device.ramp(self.sign * start, self.sign * swing, seconds, steps)
        return time, require_finite(self.sign * current)

    def along(self, start: Array, terminal: int, values: Array) -> Sweep:
        volts = np.tile(start, (len(values), 1))
        volts[:, terminal] = values
        current, conductance, capacitance = self.small_signal(volts, [terminal], at_dc=True)
        return Sweep(terminal, volts, current, conductance[..., 0], capacitance[..., 0])

    @cached_property
    def bias(self) -> Array:
        """A point at which the device conducts."""
        if self.is_fet:
            return np.asarray(self.device.rows(self.vdd / 2, 0.2 * self.off + 0.8 * self.on)[0])
        if self.is_bipolar:
            return np.asarray(self.device.rows(self.vdd / 2, _JUNCTION_ON - 0.1)[0])
        return np.asarray(self.device.rows(_JUNCTION_ON - 0.1)[0])

    @cached_property
    def rounding(self) -> float:
        """How ragged the currents are, in amperes. A tiny series resistance makes it large."""
        # It conducts here, or the drop across that resistance could be exactly 0 throughout.
        volts = self.bias * (1 + 1e-3 / np.pi + 1e-8 * np.arange(20)[:, None])
        return float(abs(np.diff(self.currents(volts), 3, axis=0)).max())

    @cached_property
    def fine_sweeps(self) -> list[Sweep]:
        """Through all regions, and off the round numbers at which models switch equations."""
        spans = dict.fromkeys(range(len(self.names) - 1), (-_JUNCTION_ON, _JUNCTION_ON))
        if self.is_fet:
            spans = {GATE: (self.deepest, self.on), DRAIN: (-0.2, self.vdd)}
            if len(self.names) > BULK:
                spans[BULK] = -self.vdd / 3, 0.3
        elif self.is_bipolar:
            spans = {1: (-0.3, _JUNCTION_ON), 0: (0.0, self.vdd)}
        elif len(self.names) == 2 and self.vdd > _JUNCTION_ON and self._withstands(-self.vdd):
            spans = {0: (-self.vdd, _JUNCTION_ON)}
        step = _FINE_STEP * max(1.0, self.vdd / 5)
        grids = {t: np.arange(low + step / np.pi, high, step) for t, (low, high) in spans.items()}
        return [self.along(self.bias, terminal, values) for terminal, values in grids.items()]

    def _withstands(self, volts: float) -> bool:
        """Not so a junction whose pins are the other way round."""
        try:
            return bool(abs(self.currents(self.device.rows(volts))).max() < _MOST_AMPERES)
        except UnsettledError:
            return False

    @cached_property
    def heats(self) -> bool:
        """Whether it warms itself where it conducts. The lag of that looks like a capacitance."""
        if not self._thermal_nodes:
            return False
        [inner] = self.device.inner_values(self.sign * self.bias[None])
        return any(inner.get(node.lower()) for node in self._thermal_nodes)

    @property
    def gate_levels(self) -> Array:
        if not self._levels:
            raise NotApplicableError("the gate does not turn it on and off; try another --vdd")
        return np.array(self._levels)
