"""Finds out which known faults this ngspice's built-in devices have, by one trial each."""

import math

import numpy as np

from pinchoff.circuits.syntax.elements import Kind
from pinchoff.constants import ROOM_CELSIUS
from pinchoff.models.reference.device import Device
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.computed import ComputedDevice
from pinchoff.simulator.dut.simulated import SimulatedDevice
from pinchoff.simulator.dut.templates import from_card
from pinchoff.simulator.toolchain.ngspice import Ngspice


def has_quirk(ngspice: Ngspice, model: type[Device]) -> bool:
    """Whether the built-in gives the current of the model that imitates its quirk."""
    twin = model.builtin
    assert twin and twin.quirk
    quirk = twin.quirk
    if twin.device not in ngspice.quirks:
        values, volts = {**quirk.card, **quirk.probe}, np.array([quirk.volts])
        imitation = ComputedDevice.of(model(**values, **quirk.changes(values)), ROOM_CELSIUS)
        card_type = next(iter(twin.polarities))
        template = from_card(Kind(twin.letter), card_type, quirk.card, quirk.probe, {"gmin": 0.0})
        bench = Bench(ngspice)
        builtin = SimulatedDevice(model.terminals, ROOM_CELSIUS, bench, [template], abstol=1e-30)
        simulated, expected = (each.currents(volts)[0, 0] for each in (builtin, imitation))
        ngspice.quirks[twin.device] = math.isclose(simulated, expected, rel_tol=1e-6)
    return ngspice.quirks[twin.device]
