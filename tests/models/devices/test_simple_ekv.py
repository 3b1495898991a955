"""The limits and identities that the EKV equation must meet."""

import numpy as np
import pytest
from scipy.integrate import quad
from support import EPS_OX, KT, UT, Q, close

from pinchoff import SimpleEkv

VTO, KAPPA, KP, W, L, TOX = 0.5, 0.7, 200e-6, 10e-6, 1e-6, 5e-9
NMOS = SimpleEkv(vto=VTO, kappa=KAPPA, kp=KP, w=W, l=L, tox=TOX)
ISPEC = 2 * W / L * KP * UT**2 / KAPPA
C = W * L * EPS_OX / TOX
GATE = np.linspace(-1, 3, 81)


def test_weak_inversion_is_exponential():
    vg, vd, vs = -1.2, 0.15, 0.1
    expected = ISPEC * np.exp(KAPPA * (vg - VTO) / UT) * (np.exp(-vs / UT) - np.exp(-vd / UT))
    close(NMOS.evaluate(vd, vg, vs).id, expected, 1e-9)


def test_swing():
    low, high = NMOS.evaluate(vd=1, vg=[-1.2, -1.1]).id
    close(0.1 / np.log10(high / low), np.log(10) * UT / KAPPA, 1e-9)


def test_strong_inversion_is_quadratic():
    pinch_off = KAPPA * (4 - VTO)
    expected = W / L * KP / (2 * KAPPA) * ((pinch_off - 0.2) ** 2 - (pinch_off - 1) ** 2)
    close(NMOS.evaluate(vd=1, vg=4, vs=0.2).id, expected, 1e-10)


def test_saturation_conductances_follow_from_the_current():
    op = NMOS.evaluate(vd=8, vg=GATE)
    gs = np.sqrt(ISPEC * op.id) * -np.expm1(-np.sqrt(op.id / ISPEC)) / UT
    close(op.gs, gs, 1e-12)
    close(op.gm, KAPPA * gs, 1e-12)
    close(op.gmb, (1 - KAPPA) * gs, 1e-12)
    close(NMOS.evaluate(vd=0, vg=GATE).gds, gs, 1e-12)


def test_the_onset_of_saturation_is_where_forward_is_100_times_reverse():
    i = NMOS.evaluate(vg=GATE).outputs["i_forward"] / ISPEC
    vdsat = 2 * UT * (np.log(np.expm1(np.sqrt(i))) - np.log(np.expm1(np.sqrt(i / 100))))
    outputs = NMOS.evaluate(vd=vdsat, vg=GATE).outputs
    close(outputs["i_forward"] / outputs["i_reverse"], 100, 1e-10)


@pytest.mark.parametrize(
    ("early", "va"), [({"va": 8}, 8), ({"val": 5e6}, 5), ({"va": 1, "val": 1e6}, 2)]
)
def test_early_effect(early, va):
    vd = np.array([-3, -0.5, 0.5, 1, 3])
    plain = NMOS.evaluate(vd, 1.0).id
    close(NMOS.replace(**early).evaluate(vd, 1.0).id, plain * (1 + abs(vd) / va), 1e-6)


def test_temperature_acts_through_ut_alone_by_default():
    ut = UT * 400.15 / 300.15
    expected = ISPEC * (ut / UT) ** 2 * np.log1p(np.exp(KAPPA * (0.6 - VTO) / (2 * ut))) ** 2
    close(NMOS.evaluate(vd=9, vg=0.6, temp=127).id, expected, 1e-12)


def test_temperature_parameters_count_from_tnom():
    hot = NMOS.replace(tcv=2e-3, bex=-1.5, tnom=50).evaluate(1, GATE, temp=100)
    same = NMOS.replace(vto=VTO - 0.1, kp=KP * (373.15 / 323.15) ** -1.5).evaluate(
        1, GATE, temp=100
    )
    close(hot.id, same.id, 1e-12)


@pytest.mark.parametrize("vg", [0.2, 0.6, 1.5])
def test_gummel_symmetry_with_the_early_effect(vg):
    """A kink keeps the second derivative finite as Vx shrinks; a smooth curve does not."""
    vx = np.array([1e-3, 1e-4, 1e-5])
    device = NMOS.replace(va=3)

    def slope(x):
        op = device.evaluate(vd=x, vg=vg, vs=-x, vb=-0.2)
        return op.gds + op.gs

    close(device.evaluate(vx, vg, -vx).id, -device.evaluate(-vx, vg, vx).id, 1e-14)
    second = (slope(1.5 * vx) - slope(0.5 * vx)) / vx
    close(second[1:] / second[:-1], 0.1, 0.01)


@pytest.mark.parametrize(("vd", "vg", "vs"), [(1, 0.2, 0), (0.2, 0.7, 0), (0.5, 2, 0.1), (0, 2, 3)])
def test_charges_are_the_integrals_along_the_channel(vd, vg, vs):
    ends = [np.log1p(np.exp((KAPPA * (vg - VTO) - v) / (2 * UT))) ** 2 for v in (vs, vd)]

    def density(x):
        f = ends[0] + x * (ends[1] - ends[0])
        return -2 * C / KAPPA * UT * 2 * f / (1 + np.sqrt(1 + 4 * f))

    drain = quad(lambda x: x * density(x), 0, 1, epsabs=0, epsrel=1e-11)[0]
    total = quad(density, 0, 1, epsabs=0, epsrel=1e-11)[0]
    charge = NMOS.evaluate(vd, vg, vs).charge
    close([charge["d"], charge["s"]], [drain, total - drain], 1e-9)
    close(charge["g"], -KAPPA * total + (1 - KAPPA) * C * (vg - VTO), 1e-9)


def test_capacitance_limits():
    saturated = NMOS.evaluate(vd=100, vg=90).c
    close([-saturated["g", "s"], saturated["g", "d"]], [2 * C / 3, 0], 1e-5, atol=1e-30)
    linear = NMOS.evaluate(vg=90).c
    close([-linear["g", "s"], -linear["g", "d"]], C / 2, 1e-5)
    close(-NMOS.evaluate(vd=1, vg=-1).c["g", "b"], (1 - KAPPA) * C, 1e-9)


def test_gate_capacitance_never_exceeds_the_oxide():
    cgg = NMOS.evaluate(np.linspace(-2, 3, 51)[:, None], np.linspace(-2, 9, 221)).c["g", "g"]
    assert cgg.min() > 0 and 0.99 * C < cgg.max() <= C


def test_capacitances_are_reciprocal_at_zero_vds():
    c = NMOS.evaluate(vd=0.2, vg=GATE, vs=0.2).c
    for a, b in c:
        close(c[a, b], c[b, a], 1e-12, atol=1e-15 * C)


def test_no_charge_without_tox():
    assert not any(np.any(q) for q in SimpleEkv().evaluate(1, GATE).charge.values())


@pytest.mark.parametrize("va", [0, 5])
def test_noise_at_zero_vds_is_that_of_a_resistor(va):
    op = NMOS.replace(va=va).evaluate(vg=GATE)
    close(op.noise(1e3)["d"], 4 * KT * op.gds, 1e-12)


def test_noise_in_saturation():
    weak, strong = NMOS.evaluate(vd=1, vg=-1), NMOS.evaluate(vd=100, vg=90)
    close(weak.noise(1e3)["d"], 2 * Q * weak.id, 1e-8)
    close(strong.noise(1e3)["d"], 2 / 3 * 4 * KT * strong.gs, 1e-3)


def test_flicker_noise():
    hertz = np.array([1, 100])
    op = NMOS.replace(kf=1e-24, af=1.2).evaluate(vd=1, vg=0.8)
    white = NMOS.evaluate(vd=1, vg=0.8).noise(hertz)["d"]
    close(op.noise(hertz)["d"] - white, 1e-24 * op.gm**2 / (C * hertz**1.2), 1e-10)


def test_the_extrinsic_parts_are_off_by_default():
    op = SimpleEkv(ad=1e-12, as_=1e-12).evaluate(vd=1, vg=1, vb=2, gmin=1e-9)
    assert op.current["b"] == 0 and op.current["g"] == 0 and op.voltage["di"] == 1
