"""The square law's charges, and the parts that it shares with EKV."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from support import EPS_OX, KT, UT, close

from pinchoff import SimpleEkv, SquareLaw

W, L, TOX, OVERLAP = 10e-6, 2e-6, 2e-8, 3e-10
NMOS = SquareLaw(vto=0.7, kp=1e-4, w=W, l=L, tox=TOX, cgso=OVERLAP, cgdo=2 * OVERLAP)
C = W * L * EPS_OX / TOX
BOTH = pytest.mark.parametrize("model", [SquareLaw, SimpleEkv])


def test_capacitance_limits():
    saturated, linear, off = (NMOS.evaluate(vd, vg).c for vd, vg in [(3, 2), (0, 2), (1, 0.5)])
    overlaps = np.array([1, 2]) * OVERLAP * W
    for c, channel in [(saturated, [2 * C / 3, 0]), (linear, [C / 2, C / 2]), (off, [0, 0])]:
        close([-c["g", "s"], -c["g", "d"]], overlaps + channel, 1e-12)


def test_the_gate_sees_the_oxide_in_accumulation_and_depletion_in_series_above_it():
    device = SquareLaw(vto=0.7, gamma=0.5, phi=0.7, w=W, l=L, tox=TOX)
    flat_band = 0.7 - 0.7 - 0.5 * np.sqrt(0.7)
    close(-device.evaluate(vg=-2).c["g", "b"], C, 1e-12)
    close(-device.evaluate(vg=0.2).c["g", "b"], C / np.sqrt(1 + 16 * (0.2 - flat_band)), 1e-12)
    close(-device.evaluate(vg=2, vd=1e-9, vb=-1).c["g", "d"], C / 2, 1e-8)


def test_charge_has_no_step_from_accumulation_to_inversion():
    vg = np.linspace(-2, 3, 5001)
    charge = SquareLaw(vto=0.7, gamma=0.5, w=W, l=L, tox=TOX).evaluate(0.4, vg, 0, -1).charge["g"]
    assert np.diff(charge).min() > 0 and np.diff(charge).max() < 1.001 * C * 1e-3


@pytest.mark.parametrize("vd", [0.3, 1.0, 3.0])
def test_the_channel_is_shared_by_ward_and_duttons_rule(vd):
    near, far = 1.3, max(1.3 - vd, 0)
    drain = quad(lambda x: -C * x * np.sqrt(near**2 + x * (far**2 - near**2)), 0, 1, epsabs=0)[0]
    device = NMOS.replace(cgso=0, cgdo=0)
    close(device.evaluate(vd, 2).charge["d"], drain, 1e-8)
    close(device.evaluate(0, 2, vd).charge["s"], drain, 1e-8)


@BOTH
def test_junction_capacitance_and_its_straight_continuation(model):
    device = model(cj=1e-3, mj=0.4, cjsw=2e-10, mjsw=0.3, pb=0.9, fc=0.5, ad=4e-12, pd=8e-6, is_=0)

    def law(reverse):
        return 4e-15 / (1 + reverse / 0.9) ** 0.4 + 1.6e-15 / (1 + reverse / 0.9) ** 0.3

    reverse = np.array([3, 0, -0.4])
    close(-device.evaluate(vd=reverse).c["b", "d"], law(reverse), 1e-12)
    slope = (law(-0.45 - 1e-6) - law(-0.45 + 1e-6)) / 2e-6
    close(-device.evaluate(vd=-0.95).c["b", "d"], law(-0.45) + 0.5 * slope, 1e-8)


@BOTH
def test_junction_current_and_gmin(model):
    device = model(vto=5, is_=1e-15)
    close(device.evaluate(vb=0.6).current["b"], 2e-15 * np.expm1(0.6 / UT), 1e-12)
    close(device.evaluate(vb=-2, gmin=1e-12).current["b"], -2e-15 - 4e-12, 1e-12)


@BOTH
def test_series_resistance_against_a_scalar_root(model):
    bare = model(vto=0.5, kp=2e-4, w=1e-4, l=1e-6, is_=0)

    def inside(current):
        return bare.evaluate(2 - 300 * current, 1.5, 100 * current)

    current = brentq(lambda i: inside(i).id - i, 0, 2 / 400, xtol=1e-20, rtol=1e-15)
    op, core = bare.replace(rd=300, rs=100).evaluate(2, 1.5), inside(current)
    loop = 1 + 100 * core.gs + 300 * core.gds
    close([op.id, op.gm, op.gds], [current, core.gm / loop, core.gds / loop], 1e-12)
    thermal = 4 * KT * (100 * core.gs**2 + 300 * core.gds**2)
    close(op.noise(1)["d"], (core.noise(1)["d"] + thermal) / loop**2, 1e-12)


def test_series_resistance_keeps_a_tiny_current_accurate():
    bare = SimpleEkv().evaluate(1, -1.7).id
    assert bare < 1e-30
    close(SimpleEkv(rd=10, rs=10).evaluate(1, -1.7).id, bare, 1e-13)


def test_admittance_with_a_drain_resistor_is_that_of_an_rc():
    op = SquareLaw(vto=5, rd=1e3, cbd=1e-12, mj=0, is_=0).evaluate(vd=1)
    hertz = np.array([0, 1e6, 1e9])
    s = 2j * np.pi * hertz
    close(op.admittance(hertz)["d", "d"], s * 1e-12 / (1 + s * 1e-9), 1e-12)
