"""Finds out by trial what a device is: its kind, its polarity, and where it turns on and off."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pinchoff.arrays import Array
from pinchoff.errors import SimulationError
from pinchoff.simulator.bench.bench import Bench, Biases
from pinchoff.simulator.bench.deck import UnsettledError
from pinchoff.simulator.dut.simulated import DeviceUnderTest

DRAIN, GATE, SOURCE, BULK = range(4)
#: Of the largest current: weak, moderate and strong inversion.
_SHARES = 1e-4, 0.05, 0.7
_DOUBLINGS = 5
_CONDUCTING = 1e-7  # A
#: The share of the channel's current that a gate may draw and still be called a gate.
_GATE_SHARE = 1e-2


@dataclass(frozen=True)
class Anatomy:
    """Gate voltages are mirrored for a p-type device."""

    is_fet: bool
    sign: int
    #: The range that the gate works in: from 0, or from where a depletion FET is off, up to the
    #: supply, or to where a junction gate starts to conduct.
    off: float = 0.0
    on: float = 0.0
    #: In weak, moderate and strong inversion, as far as the device has those.
    levels: tuple[float, ...] = ()

    def describe(self, device: DeviceUnderTest) -> str:
        roles: tuple[str, ...] = ()
        kind = f"a device of {len(device.terminals)} terminals"
        if self.is_fet:
            roles = "drain", "gate", "source", "bulk"
            kind = f"{'an n' if self.sign > 0 else 'a p'}-type FET"
        elif device.is_bipolar:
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
        pins += [f"{name} {'thermal, ' * (name in device.thermal)}{wired}" for name in device.open]
        return f"taken as {kind}: {'; '.join(pins)}"


def examine(bench: Bench, device: DeviceUnderTest, vdd: float, temp: float) -> Anatomy:
    """Raises if ngspice cannot run the device at all."""
    with suppress(UnsettledError):
        bench.measure(Biases.of(device.template, np.zeros((1, len(device.terminals))), temp))
    if device.is_bipolar:
        return Anatomy(False, device.polarity(bench, vdd, temp))
    if device.is_mosfet or [name[0] for name in device.terminals] == ["d", "g", "s"]:
        return _as_fet(bench, device, vdd, temp)[0]
    if len(device.terminals) == 3:
        try:
            anatomy, is_insulated = _as_fet(bench, device, vdd, temp)
        except SimulationError:
            return Anatomy(False, 1)
        if anatomy.levels and is_insulated:
            return anatomy
    return Anatomy(False, 1)


def _as_fet(bench: Bench, device: DeviceUnderTest, vdd: float, temp: float) -> tuple[Anatomy, bool]:
    """Also whether the second terminal draws as little as a gate."""
    sign = 1

    def currents(gates: Array) -> tuple[Array, Array]:
        volts = np.zeros((len(gates), len(device.terminals)))
        volts[:, DRAIN], volts[:, GATE] = 0.05, gates
        found = sign * bench.measure(Biases.of(device.template, sign * volts, temp)).current
        return -found[:, SOURCE], abs(found[:, GATE])

    # One that conducts at rest may have a junction for a gate, which the supply would drive hard.
    lower, higher = currents(np.array([-0.3, 0.3]))[0]
    if min(lower, higher) > _CONDUCTING and abs(higher / lower - 1) > 1e-3:
        sign = 1 if higher > lower else -1
    else:
        sign = device.polarity(bench, vdd, temp)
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
        return Anatomy(True, sign, 0.0, on), False
    below = [gates[np.flatnonzero(channel <= share * channel[-1])[-1:] + 1] for share in _SHARES]
    # Off the round numbers at which models switch equations.
    levels = np.unique(np.concatenate(below)) + 0.01 / np.pi
    off = 0.0 if levels[0] > 0 else float(levels[0] - 0.2)
    return Anatomy(True, sign, off, on, tuple(levels.tolist())), bool(len(insulated))
