"""The designer's quantities, against closed forms."""

import numpy as np
import pytest
from support import EPS_OX, KT, UT, Q, close

from pinchoff import GummelPoon, PinchoffError, SimpleEkv, SquareLaw, VirtualSource

EKV = SimpleEkv(vto=0.5, kappa=0.7, kp=2e-4, w=1e-5, l=1e-6, tox=5e-9)
ISPEC = 2 * 10 * 2e-4 * UT**2 / 0.7
GATE = np.linspace(-0.5, 2, 26)


def test_regions():
    assert (
        list(EKV.evaluate([0.05, 0.2, 0.2, 2], [0.2, 0.2, 1.5, 1.5]).region)
        == ["triode", "saturation"] * 2
    )
    assert list(EKV.evaluate(1, [0.2, 0.55, 1.5]).inversion) == ["weak", "moderate", "strong"]
    level1 = SquareLaw(type=-1, vto=-0.5).evaluate([-1, -0.4, -0.6], [-0.4, -1, -1])
    assert list(level1.region) == ["cutoff", "triode", "saturation"]


def test_the_parts_of_the_current_add_up():
    op = EKV.replace(type=-1, vto=-0.5, m=3).evaluate(-0.3, -GATE, -0.1)
    close(op.forward_current - op.reverse_current, op.id, 1e-12)
    close(op.drift_current + op.diffusion_current, op.id, 1e-12)
    assert op.diffusion_current[0] / op.id[0] > 0.999 and op.drift_current[-1] / op.id[-1] > 0.9


def test_the_limits_are_curves_of_their_own():
    op, pinch_off = EKV.evaluate(0.3, GATE), 0.7 * (GATE - 0.5)
    close(op.weak_inversion_current, ISPEC * np.exp(pinch_off / UT) * -np.expm1(-0.3 / UT), 1e-11)
    square = np.maximum(pinch_off, 0) ** 2 - np.maximum(pinch_off - 0.3, 0) ** 2
    close(op.strong_inversion_current, 10 * 2e-4 / 1.4 * square, 1e-11, atol=1e-30)


def test_vdsat_from_voltages_and_from_current():
    op = EKV.evaluate(20, [-1, 0.6, 15])
    close(op.vdsat[[0, 2]], [UT * np.log(100), 0.9 * 0.7 * 14.5], 1e-5)
    close(EKV.vdsat(op.id, ratio=20), op.vdsat_for(20), 1e-12)
    close(op.inversion_coefficient, op.id / ISPEC, 1e-12)
    close(EKV.evaluate(0, 0.6, 9).inversion_coefficient, op.inversion_coefficient[1], 1e-12)


def test_channel_charge_in_strong_inversion_is_that_of_a_capacitor():
    charge = EKV.evaluate(7, 50.5).channel_charge
    close([charge["s"], charge["d"]], -EPS_OX / 5e-9 * np.array([50, 40]), 2e-3)


def test_figures_of_merit_of_the_square_law():
    op = SquareLaw(vto=0.5, kp=1e-4, lambda_=0.05, w=1e-5, l=1e-6, tox=1e-8, is_=0).evaluate(2, 1)
    close([op.gm_over_id, op.ro, op.intrinsic_gain], [4, 22 / op.id, 88], 1e-12)
    close(op.ft, op.gm / (2 * np.pi * 2 / 3 * 1e-11 * EPS_OX / 1e-8), 1e-12)


@pytest.mark.parametrize(
    "device", [EKV.replace(rs=100), SquareLaw(type=-1, is_=0), VirtualSource(m=2)]
)
def test_the_gate_voltage_for_a_current(device):
    wanted, vd = np.logspace(-10, -4, 7), device.type
    close(abs(device.evaluate(vd, device.gate_voltage(wanted, vd)).id), wanted, 1e-9)
    with pytest.raises(PinchoffError, match="no gate voltage"):
        device.gate_voltage(1e6, vd)


def test_virtual_source_swing_and_dibl_measured_from_its_curves():
    device = VirtualSource(n=1.45, delta=0.11, l=3e-8, w=1e-6, beta=4)
    low, high = device.gate_voltage([1e-25, 1e-24], vd=1)
    close(high - low, np.log(10) * 1.45 * UT, 1e-5)
    close(-np.diff(device.gate_voltage(1e-24, vd=[2, 3])), 0.11, 1e-5)


def test_virtual_source_noise_and_capacitance_at_zero_vds():
    device = VirtualSource(l=3e-8, w=1e-6, delta=0.1, rsd=2e-4)
    op = device.evaluate(vg=GATE)
    close(op.noise(1)["d"], 4 * KT * op.gds, 1e-12)
    before, after = (device.evaluate(side * 1e-9, GATE).c for side in (-1, 1))
    for pair in before:
        close(before[pair], after[pair], 1e-6, atol=1e-24)


def test_the_textbook_bipolar():
    device = GummelPoon(is_=1e-15, bf=100, br=2, vaf=80, tf=3e-10, cje=1e-12, mje=0, cjc=5e-13)
    op = device.evaluate(vc=5, vb=0.65)
    base = 1e-15 * np.expm1(0.65 / UT)
    close([op.ic, op.ib], [base * (1 + 4.35 / 80), base / 100], 1e-8)
    close([op.gm, op.rpi, op.re], [op.ic / UT, op.beta / op.gm, op.alpha / op.gm], 1e-3)
    close(op.ro, (80 + 5) / op.ic, 0.01)
    close(op.cpi, 3e-10 * op.ic / UT + 1e-12, 1e-8)
    close(op.cmu, 5e-13 / (1 + 4.35 / 0.75) ** 0.33, 1e-8)
    total, hertz = op.cpi + op.cmu, np.array([1e3, 1e6, 1e7])
    close(op.beta_at(hertz), op.beta / (1 + 2j * np.pi * hertz * op.rpi * total), 0.01)
    close(op.ft, op.gm / (2 * np.pi * total), 1e-12)
    assert op.rmu > 1e15
    regions = device.evaluate([5, 0.1, -0.7, 5], [0.7, 0.7, 0, -1]).region
    assert list(regions) == ["forward", "saturation", "reverse", "cutoff"]


def test_a_bipolar_of_any_area_passes_no_current_between_equal_voltages():
    op = GummelPoon(area=5, bf=1e12, br=1e12).evaluate(vb=0.7)
    assert abs(op.ic) < 1e-15


def test_a_bipolar_from_its_structure():
    device = GummelPoon.from_structure(
        emitter_area=1e-10,
        base_width=2e-7,
        base_doping=1e23,
        base_diffusivity=2e-3,
        emitter_width=3e-7,
        emitter_doping=1e25,
        emitter_diffusivity=2e-4,
        base_lifetime=1e-7,
        ni=1e16,
    )
    close([device.is_, device.tf, 1 / device.bf], [Q * 1e3, 1e-11, 1e-4 + 2 / 3000], 1e-12)
