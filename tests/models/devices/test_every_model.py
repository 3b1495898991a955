"""What must hold for any model. A new one gets these tests by having an entry in `CARDS`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DESIGN_EFFECTS, SECOND_ORDER, close

from pinchoff.models.devices.catalog import catalog

EXTRINSIC = {"tox": 1e-8, "cj": 1e-3, "cjsw": 2e-10, "cgso": 2e-10, "cgdo": 2e-10, "cgbo": 1e-10}
EXTRINSIC |= {"ad": 4e-12, "as": 4e-12, "pd": 8e-6, "ps": 8e-6, "is": 1e-15, "kf": 1e-25}
EXTRINSIC |= {"w": 1e-5, "l": 1e-6, "vto": 0.5}
BIPOLAR = {"vaf": 50, "var": 10, "ikf": 0.01, "ikr": 1e-3, "ise": 1e-15, "isc": 1e-14, "subs": 1}
BIPOLAR |= {"cje": 1e-12, "cjc": 1e-12, "xcjc": 0.5, "cjs": 1e-12, "mjs": 0.3, "kf": 1e-15}
BIPOLAR |= {"tf": 1e-10, "tr": 1e-8, "xtf": 2, "vtf": 3, "itf": 0.02, "xtb": 1.5}
BIPOLAR |= {"ptf": 20, "iss": 1e-17, "nkf": 0.6}
DIODE = {"isr": 1e-12, "ikf": 0.1, "ikr": 0.1, "bv": 2.5, "jsw": 1e-15, "pj": 3, "ikp": 0.01}
DIODE |= {"cjo": 1e-12, "cjp": 1e-13, "tt": 1e-9, "kf": 1e-15}
JFET = {"lambda": 0.02, "b": 0.8, "cgs": 1e-12, "cgd": 1e-12, "kf": 1e-15}
#: Every effect switched on, and then the series resistances.
CARDS = {
    "gummel_poon": (BIPOLAR, {"rb": 100, "rbm": 10, "irb": 1e-4, "re": 2, "rc": 20}),
    "junction_diode": (DIODE, {"rs": 2}),
    "junction_fet": (JFET, {"rd": 40, "rs": 40}),
    "virtual_source": ({"w": 1e-6, "l": 3e-8, "vto": 0.4, "delta": 0.1}, {"rsd": 2e-4}),
    "simple_ekv": (
        EXTRINSIC | SECOND_ORDER | DESIGN_EFFECTS | {"va": 10, "bex": -1.5},
        {"rd": 40, "rs": 40},
    ),
    "square_law": (EXTRINSIC | {"gamma": 0.5, "lambda": 0.05}, {"rd": 40, "rs": 40}),
}
DEVICES = [
    pytest.param(model(**CARDS[name][0], **series), id=f"{name}-series" if series else name)
    for name, model in catalog().items()
    for series in ({}, CARDS[name][1])
]
MOSFETS = [each for each in DEVICES if "g" in each.values[0].terminals]
every_device = pytest.mark.parametrize("device", DEVICES)


def biases(limit, rows=8):
    row = st.lists(st.floats(-limit, limit), min_size=4, max_size=4)
    return st.lists(row, min_size=rows, max_size=rows).map(lambda table: np.array(table).T)


def at(device, volts, **more):
    return device.evaluate(
        **{f"v{t}": v for t, v in zip(device.terminals, volts, strict=False)}, **more
    )


def everything(op):
    tables = [op.current, op.g, op.charge, op.c, op.outputs, op.admittance(1e9), op.noise(1e3)]
    return np.array([value for table in tables for value in table.values()])


@every_device
@given(volts=biases(100), temp=st.floats(-200, 300))
def test_all_is_finite_wherever_newton_goes(device, volts, temp):
    # As an array, each temperature does not get a program compiled for it.
    assert np.isfinite(everything(at(device, volts, temp=np.array([temp])))).all()


@every_device
def test_all_is_finite_at_the_corners_and_at_zero(device):
    volts = np.reshape(np.meshgrid(*[[-100, -1e-300, 0, 0.7, 100]] * 4), (4, -1))
    op = at(device, volts, temp=np.array([[-200], [27], [300]]))
    assert np.isfinite(everything(op)).all()
    assert min(density.min() for density in op.noise(1).values()) >= 0


@pytest.mark.parametrize("device", MOSFETS)
@given(volts=biases(0.4))
def test_swapping_source_and_drain_mirrors_the_device(device, volts):
    volts = volts + np.array([[0.5], [1], [0.5], [0]])
    op, swapped = at(device, volts), at(device, volts[[2, 1, 0, 3]])
    close(op.current["d"], swapped.current["s"], 1e-9, atol=1e-16)
    close(op.charge["d"], swapped.charge["s"], 1e-9, atol=1e-27)


@pytest.mark.parametrize("device", [d for d in DEVICES if hasattr(d.values[0], "type")])
@given(volts=biases(2))
def test_the_other_polarity_is_the_mirror_image(device, volts):
    flipped = {"vto": -device.vto} if "vto" in device.parameters else {}
    op, mirror = at(device, volts), at(device.replace(type=-1, **flipped), -volts)
    for a in device.terminals:
        close(mirror.current[a], -op.current[a], 1e-12, atol=1e-30)
        close(mirror.charge[a], -op.charge[a], 1e-12, atol=1e-30)
    for pair in op.g:
        close(mirror.g[pair], op.g[pair], 1e-12, atol=1e-30)


@every_device
@given(volts=biases(3))
def test_current_and_charge_are_conserved(device, volts):
    op = at(device, volts)
    for table in (op.current, op.charge):
        values = np.array(list(table.values()))
        assert (abs(values.sum(axis=0)) <= 1e-13 * abs(values).sum(axis=0) + 1e-300).all()


@every_device
def test_derivatives_are_the_slopes_of_the_values(device):
    volts = np.random.default_rng(1).uniform(0, 0.9, (4, 40)) * np.array([[2], [1], [1], [-1]])
    op, step = at(device, volts), 1e-6
    for b, unit in zip(device.terminals, np.eye(4), strict=False):
        above, below = (at(device, volts + side * step * unit[:, None]) for side in (1, -1))
        for a in device.terminals:
            for values, slopes in (("current", op.g), ("charge", op.c)):
                high, low = getattr(above, values)[a], getattr(below, values)[a]
                error = abs((high - low) / (2 * step) - slopes[a, b])
                assert (error <= 1e-6 * abs(slopes[a, b]) + 1e-7 * abs(high) + 1e-40).all()


@every_device
def test_m_is_devices_in_parallel_and_dtemp_adds_to_the_temperature(device):
    volts = [1.0, 0.8, 0.1, -0.2]
    one, three = at(device, volts, temp=60), at(device.replace(m=3, dtemp=40), volts, temp=20)
    for name in ("current", "charge", "g", "c"):
        for key, value in getattr(one, name).items():
            close(getattr(three, name)[key], 3 * value, 1e-10, atol=1e-30)
    for terminal, density in one.noise(1e3).items():
        close(three.noise(1e3)[terminal], 3 * density, 1e-10)
