"""Finds out which known faults this ngspice's built-in devices have, by one trial each."""

import math

import numpy as np

from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.constants import ROOM_CELSIUS
from pinchoff.models.reference.device import Device
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.computed import ComputedDevice
from pinchoff.simulator.dut.simulated import SimulatedDevice
from pinchoff.simulator.dut.templates import Pairs, from_card
from pinchoff.simulator.toolchain.ngspice import Ngspice


def has_quirk(ngspice: Ngspice, model: type[Device]) -> bool:
    """Whether the built-in gives the current of the model that imitates its quirk."""
    twin = model.builtin
    assert twin and twin.quirk
    quirk, question = twin.quirk, ("quirk", twin.device)
    if question not in ngspice.trials:
        values, volts = {**quirk.card, **quirk.probe}, np.array([quirk.volts])
        imitation = ComputedDevice.of(model(**values, **quirk.changes(values)), ROOM_CELSIUS)
        builtin = _builtin(ngspice, model, quirk.card, [quirk.probe], {"gmin": 0.0})
        simulated, expected = (each.currents(volts)[0, 0] for each in (builtin, imitation))
        ngspice.trials[question] = math.isclose(simulated, expected, rel_tol=1e-6)
    return ngspice.trials[question]


def noise_multiplies(ngspice: Ngspice, model: type[Device]) -> bool:
    """Whether m=2 doubles the built-in's flicker noise. In ngspice 44 it quadruples it."""
    assert model.builtin
    question = "noise multiplies", model.builtin.device
    if question not in ngspice.trials:
        builtin = _builtin(ngspice, model, {"kf": 1e-20, "tox": 1e-8}, [{"m": 1}, {"m": 2}], {})
        volts = builtin.rows(np.ones(2), 1.0)
        one, two = builtin.noise(volts, Frequencies("lin", 1, 1.0, 1.0), [[0]]).density.ravel()
        ngspice.trials[question] = math.isclose(two, 2 * one, rel_tol=1e-6)
    return ngspice.trials[question]


def _builtin(
    ngspice: Ngspice,
    model: type[Device],
    on_card: Pairs,
    on_lines: list[Pairs],
    options: dict[str, float],
) -> SimulatedDevice:
    """With an instance for each point."""
    assert model.builtin
    kind, card_type = Kind(model.builtin.letter), next(iter(model.builtin.polarities))
    templates = [from_card(kind, card_type, on_card, each, options) for each in on_lines]
    return SimulatedDevice(model.terminals, ROOM_CELSIUS, Bench(ngspice), templates, abstol=1e-30)
