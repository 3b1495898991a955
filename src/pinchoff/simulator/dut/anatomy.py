"""Finds out by trial what the names of a device's terminals do not say.

A FET's gate is swept with 50 mV on the drain. The sweep ends at the supply, or where a junction
gate starts to conduct, and its start moves down until the channel is off. The levels of inversion
are where the current reaches set shares of its largest. A device of three terminals with other
names is a FET if this sweep switches it and its second terminal draws next to nothing.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pinchoff.arrays import Array
from pinchoff.errors import SimulationError
from pinchoff.simulator.bench.deck import UnsettledError
from pinchoff.simulator.dut.device import LINEAR_VDS, DeviceUnderTest
from pinchoff.simulator.dut.kind import GATE, SOURCE, DeviceKind
from pinchoff.simulator.dut.prepared import PreparedDevice

#: Of the largest current: weak, moderate and strong inversion.
_SHARES = 1e-4, 0.05, 0.7
_DOUBLINGS = 5
#: The share of the channel's current that a gate may draw and still be called a gate.
_GATE_SHARE = 1e-2


@dataclass(frozen=True)
class Anatomy:
    """Gate voltages are mirrored for a p-type device."""

    kind: DeviceKind
    sign: int
    #: The range that the gate works in: from 0, or from where a depletion FET is off, up to the
    #: supply, or to where a junction gate starts to conduct.
    off: float = 0.0
    on: float = 0.0
    #: In weak, moderate and strong inversion, as far as the device has those.
    levels: tuple[float, ...] = ()

    def describe(self, device: PreparedDevice) -> str:
        roles: tuple[str, ...] = ()
        kind = f"a device of {len(device.terminals)} terminals"
        if self.kind is DeviceKind.FET:
            roles = "drain", "gate", "source", "bulk"
            kind = f"{'an n' if self.sign > 0 else 'a p'}-type FET"
        elif self.kind is DeviceKind.BIPOLAR:
            roles = "collector", "base", "emitter", "substrate"
            kind = "an npn" if self.sign > 0 else "a pnp"
        if self.levels:
            off, on = self.sign * self.off + 0.0, self.sign * self.on + 0.0
            kind += f", off at Vg = {off:.2g} V and on at {on:.2g} V"
        pins = [
            f"{name} {roles[n] if n < len(roles) else 'driven'}"
            for n, name in enumerate(device.terminals)
        ]
        wired = "grounded" if device.grounded else "left open"
        for name in device.open:
            pins.append(f"{name} thermal, {wired}" if name in device.thermal else f"{name} {wired}")
        return f"taken as {kind}: {'; '.join(pins)}"


def examine(device: DeviceUnderTest, vdd: float) -> Anatomy:
    """Raises if the device cannot be run at all."""
    with suppress(UnsettledError):
        device.currents(device.rows(0.0))
    if device.kind is DeviceKind.BIPOLAR:
        return Anatomy(DeviceKind.BIPOLAR, device.polarity(vdd))
    if device.kind is DeviceKind.FET:
        return _as_fet(device, vdd)[0]
    if len(device.terminals) == 3:
        with suppress(SimulationError):
            anatomy, is_insulated = _as_fet(device, vdd)
            if anatomy.levels and is_insulated:
                return anatomy
    return Anatomy(DeviceKind.OTHER, 1)


def _as_fet(device: DeviceUnderTest, vdd: float) -> tuple[Anatomy, bool]:
    """Also whether the second terminal draws as little as a gate."""
    sign = device.polarity(vdd)

    def currents(gates: Array) -> tuple[Array, Array]:
        found = sign * device.currents(sign * device.rows(LINEAR_VDS, gates))
        return -found[:, SOURCE], abs(found[:, GATE])

    rising = np.linspace(0, vdd, 37)
    channel, drawn = currents(rising)
    insulated = np.flatnonzero(drawn < _GATE_SHARE * channel)
    top = insulated[-1] if len(insulated) and drawn[-1] > 0.5 * channel[-1] else -1
    on, largest = float(rising[top]), channel[top]
    lowest = -vdd / 2
    least = currents(np.array([lowest]))[0][0]
    for _ in range(_DOUBLINGS):
        if least <= _SHARES[0] * largest:
            break
        further = currents(np.array([2 * lowest]))[0][0]
        if not further < 0.99 * least:
            break
        lowest, least = 2 * lowest, further
    gates = np.linspace(lowest, on, 151)
    channel = currents(gates)[0]
    if not channel[-1] > 10 * abs(channel).min():
        return Anatomy(DeviceKind.FET, sign, 0.0, on), False
    below = [gates[np.flatnonzero(channel <= share * channel[-1])[-1:] + 1] for share in _SHARES]
    # Off the round numbers at which models switch equations.
    levels = np.unique(np.concatenate(below)) + 0.01 / np.pi
    off = 0.0 if levels[0] > 0 else float(levels[0] - 0.2)
    return Anatomy(DeviceKind.FET, sign, off, on, tuple(levels.tolist())), bool(len(insulated))
