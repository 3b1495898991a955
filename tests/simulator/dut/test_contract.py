"""Both implementations of the device under test, against the square law in closed form."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support import close

from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.computed import ComputedDevice
from pinchoff.simulator.dut.kind import DRAIN, GATE, SOURCE, DeviceKind
from pinchoff.simulator.dut.library import choose
from pinchoff.simulator.dut.prepared import prepare_device
from pinchoff.simulator.dut.python_device import card_device
from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig

KP, VTO, LAMBDA, TOX, BOLTZMANN = 1e-4, 0.6, 0.05, 1e-8, 1.380649e-23
SIZE = {"w": 10e-6, "l": 2e-6}
BETA = KP * SIZE["w"] / SIZE["l"]
COX = 3.9 * 8.8541878e-12 / TOX * SIZE["w"] * SIZE["l"]
VDS, VGS = 1.5, np.array([1.0, 1.2, 1.4])  # in saturation
GM = BETA * (VGS - VTO) * (1 + LAMBDA * VDS)
ID = GM * (VGS - VTO) / 2


@pytest.fixture(scope="module")
def simulator():
    with closing(Simulator(SimulatorConfig())) as simulator:
        yield simulator


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("implementation", ["numpy", "ngspice"])
def test_a_device_under_test_gives_the_closed_form(simulator, write, implementation, sign):
    card = f".model m square_law type={sign} vto={sign * VTO} kp={KP} lambda={LAMBDA} tox={TOX}"
    choice = choose(write(card, "card.lib"), None)
    if implementation == "numpy":
        device = ComputedDevice.of(card_device(choice, simulator, SIZE, 27.0), 27.0)
    else:
        prepared = prepare_device(simulator.loader, choice, SIZE)
        device = prepared.on(Bench(simulator.loader.ngspice), 27.0)
    volts = sign * device.rows(VDS, VGS)

    assert device.terminals == ("d", "g", "s", "b")
    assert device.kind is DeviceKind.FET
    assert device.polarity(1.8) == device.polarity(1.8, volts[0]) == sign

    currents = sign * np.outer(ID, [1, 0, -1, 0])
    close(device.currents(volts), currents, 1e-9, 1e-13)
    close(device.sweep(volts[:1], volts[1] - volts[0], 3), currents[None], 1e-9, 1e-13)
    close(device.channel_current(volts[0], sign, VDS, VGS), ID, 1e-9, 1e-13)

    close(device.conductance(volts, DRAIN, GATE), [sign * ID, GM], 1e-9, 1e-13)

    current, g, c = device.slopes(volts, [DRAIN, GATE])
    close(current, currents, 1e-9, 1e-13)
    close(g[:, DRAIN, GATE], GM, 1e-9)
    close(g[:, DRAIN, DRAIN], ID * LAMBDA / (1 + LAMBDA * VDS), 1e-9)
    close(c[:, GATE, GATE], 2 / 3 * COX, 1e-5)
    assert np.isnan(g[..., SOURCE:]).all() and np.isnan(c[..., SOURCE:]).all()

    current, hertz, y = device.admittance(volts, Frequencies("dec", 1, 1e5, 1e6), [GATE])
    close(current, currents, 1e-9, 1e-13)
    close(hertz, [1e5, 1e6], 1e-12)
    close(y[..., DRAIN, GATE].real, np.outer(GM, [1, 1]), 1e-9)
    close(y[..., GATE, GATE].imag, np.tile(2 * np.pi * hertz * 2 / 3 * COX, (3, 1)), 1e-5)
    assert np.isnan(y[..., DRAIN].real).all() and np.isnan(y[..., DRAIN].imag).all()

    hertz, density = device.noise(volts, Frequencies("lin", 1, 1e3, 1e3), [[DRAIN]])
    assert list(hertz) == [1e3] and density.shape == (3, 1, 1)
    close(density.ravel(), 8 / 3 * BOLTZMANN * 300.15 * GM, 1e-5)

    each_its_own = replace(device, temp=np.array([27.0, 127.0]))
    cool, hot = each_its_own.sweep(volts[[2, 2]], np.zeros(4), 2)[:, 0, DRAIN]
    close(cool, currents[2, DRAIN], 1e-9)
    close(hot, replace(device, temp=127.0).currents(volts)[2, DRAIN], 1e-9)
    assert abs(hot / cool - 1) > 0.01
