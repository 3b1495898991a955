"""Names the operating region of a bias, from what was read there."""

import numpy as np

from pinchoff.arrays import Array
from pinchoff.constants import BOLTZMANN, CHARGE, ZERO_CELSIUS
from pinchoff.simulator.dut.kind import (
    BASE,
    BULK,
    COLLECTOR,
    DRAIN,
    EMITTER,
    GATE,
    SOURCE,
    DeviceKind,
    named_kind,
)

_FET = "off", "weak inversion", "triode", "saturation", "junction on"
_BIPOLAR = "cutoff", "forward", "saturation", "reverse"
IDLE_REGIONS = "off", "junction on", "cutoff"
_OFF_AMPERES, _OFF_SIEMENS = 1e-9, 1e-6
#: Above this share of the most that gm/Id can be, inversion is weak.
_WEAK = 0.4
_JUNCTION_ON = 0.4  # V


def regions_of(terminals: tuple[str, ...]) -> tuple[str, ...]:
    """In the order that a report has them."""
    kind = named_kind(terminals)
    if kind is DeviceKind.OTHER:
        return ("forward", "reverse") if len(terminals) == 2 else ("any",)
    return _FET if kind is DeviceKind.FET else _BIPOLAR


def polarity(currents: Array, g: Array) -> int:
    """From a FET's readings at many points: 1 if a higher gate voltage lets more current flow."""
    return 1 if np.nansum(np.sign(currents[:, DRAIN] * g[:, DRAIN, GATE])) >= 0 else -1


def region(
    terminals: tuple[str, ...], volts: Array, temp: float, current: Array, g: Array, sign: int
) -> str:
    """`sign` is the polarity, which only a FET needs."""
    kind = named_kind(terminals)
    if kind is DeviceKind.FET:
        ends = sign * volts[[DRAIN, SOURCE]]
        if len(volts) > BULK and sign * volts[BULK] - ends.min() > _JUNCTION_ON:
            return "junction on"  # also in a model that has no diode there
        return _fet_region(volts, temp, current, g)
    if kind is DeviceKind.BIPOLAR:
        return _bipolar_region(volts, current)
    if len(terminals) != 2:
        return "any"
    return "forward" if volts[0] >= volts[1] else "reverse"


def _fet_region(volts: Array, temp: float, current: Array, g: Array) -> str:
    channel = min(abs(current[DRAIN]), abs(current[SOURCE]))
    others = max(abs(current[GATE]), abs(current[BULK:]).max(initial=0))
    if others > max(_OFF_AMPERES, channel / 10):
        return "junction on"
    # The end that acts as the drain has the smaller conductance.
    gds = min(abs(g[DRAIN, DRAIN]), abs(g[SOURCE, SOURCE]))
    if channel < _OFF_AMPERES and gds < _OFF_SIEMENS:
        return "off"
    if abs(g[DRAIN, GATE]) * BOLTZMANN * (temp + ZERO_CELSIUS) / CHARGE > _WEAK * channel > 0:
        return "weak inversion"
    return "saturation" if gds * abs(volts[DRAIN] - volts[SOURCE]) < channel / 2 else "triode"


def _bipolar_region(volts: Array, current: Array) -> str:
    if abs(current[[COLLECTOR, BASE, EMITTER]]).max() < _OFF_AMPERES:
        return "cutoff"
    emitter, collector = np.sign(current[BASE]) * (volts[BASE] - volts[[EMITTER, COLLECTOR]])
    if emitter > _JUNCTION_ON:
        return "saturation" if collector > _JUNCTION_ON else "forward"
    return "reverse" if collector > _JUNCTION_ON else "cutoff"
