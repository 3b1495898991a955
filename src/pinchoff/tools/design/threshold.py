"""A FET's threshold and saturation voltage, from its terminal currents alone."""

from collections.abc import Callable

import numpy as np

from pinchoff.arrays import Array
from pinchoff.simulator.dut.device import LINEAR_VDS

#: The drain's current at one Vds and at many gate voltages, mirrored for a p-type device.
Channel = Callable[[float, Array], Array]

_STEP = 0.02
_SPAN = 2.0  # V beyond the gate's own voltage and 0, either way
_NUDGE = 1e-4
_LEAST_VDSAT = 0.1  # V; about 4kT/q, which weak inversion needs


def threshold(channel: Channel, vgs: float) -> float:
    """Where the steepest tangent to Id(Vgs) at Vds = 50 mV meets 0, less half that Vds."""
    gates = np.arange(min(vgs, 0) - _SPAN, max(vgs, 0) + _SPAN, _STEP * max(1, abs(vgs) / 3))
    current = channel(LINEAR_VDS, gates)
    slope = np.diff(current) / np.diff(gates)
    at = int(slope.argmax())
    return float(gates[at] - current[at] / slope[at] - LINEAR_VDS / 2) if slope[at] > 0 else np.nan


def saturation_voltage(channel: Channel, vgs: float, vth: float) -> float:
    """Twice the saturated current over the conductance at Vds = 0: the square law's Vgs - Vth."""
    gates = np.array([vgs, vgs + _NUDGE])  # a channel is swept
    saturated = channel(max(np.nan_to_num(vgs - vth), 0) + 2 * _LEAST_VDSAT, gates)[0]
    conductance = channel(_NUDGE, gates)[0] / _NUDGE
    return max(float(2 * saturated / conductance), _LEAST_VDSAT) if conductance > 0 else np.nan
