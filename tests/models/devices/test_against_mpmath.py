"""The models against their textbook equations, in 120-digit arithmetic that shares no code."""

import mpmath as mp
import numpy as np
import pytest
from support import close

from pinchoff import SimpleEkv, SquareLaw, VirtualSource

mp.mp.dps = 120


def thermal_voltage(temp):
    return mp.mpf("1.38064852e-23") * (temp + mp.mpf("273.15")) / mp.mpf("1.6021766208e-19")


def ekv(p, temp, vd, vg, vs, vb):
    sign, ut = p["type"], thermal_voltage(temp)
    rise = mp.mpf(temp) - 27
    vto = sign * (p["vto"] - p["tcv"] * rise)
    kp = p["kp"] * (ut / thermal_voltage(27)) ** p["bex"]

    def f(v):
        x = (p["kappa"] * (sign * (vg - vb) - vto) - sign * (v - vb)) / (2 * ut)
        return mp.log1p(mp.exp(x)) ** 2

    early = 1 + (vd - vs) * mp.tanh(20 * (vd - vs)) / p["va"] if p["va"] else 1
    return sign * 2 * mp.mpf(p["w"]) / p["l"] * kp * ut**2 / p["kappa"] * (f(vs) - f(vd)) * early


def square_law(p, temp, vd, vg, vs, vb):
    sign = p["type"]
    if sign * (vd - vs) < 0:
        return -square_law(p, temp, vs, vg, vd, vb)
    vds, vgs, vsb = sign * (vd - vs), sign * (vg - vs), sign * (vs - vb)
    vov = vgs - sign * p["vto"] - p["gamma"] * (mp.sqrt(p["phi"] + vsb) - mp.sqrt(p["phi"]))
    beta = p["kp"] * mp.mpf(p["w"]) / (p["l"] - 2 * mp.mpf(p["ld"])) * (1 + p["lambda_"] * vds)
    if vov <= 0:
        return mp.mpf(0)
    return sign * beta * ((vov - vds / 2) * vds if vds < vov else vov**2 / 2)


def virtual_source(p, temp, vd, vg, vs, vb):
    sign, ut = p["type"], thermal_voltage(temp)
    if sign * (vd - vs) < 0:
        return -virtual_source(p, temp, vs, vg, vd, vb)
    vds, beta = sign * (vd - vs), mp.mpf(p["beta"])
    over = sign * (vg - vs) - (sign * p["vto"] - p["delta"] * vds)
    x = vds / (mp.mpf(p["vsat"]) * p["l"] / p["mu"])
    ff = 1 / (1 + mp.exp((over + p["alpha"] * ut / 2) / (p["alpha"] * ut)))
    smooth = p["n"] * ut * mp.log1p(mp.exp((over + p["alpha"] * ut * ff) / (p["n"] * ut)))
    charge = p["cinv"] * (smooth if p["vslevel"] else mp.mpf(max(over, 0)))
    return sign * p["w"] * charge * p["vsat"] * x / (1 + x**beta) ** (1 / beta)


def assert_equal_with_slopes(device, equation, parameters, temp, volts):
    op = device(**parameters).evaluate(*volts, temp=temp)
    exact = [mp.mpf(v) for v in volts]
    current = equation(parameters, temp, *exact)
    close(op.id, float(current), 1e-12)
    for n, actual in enumerate([op.gds, op.gm, -op.gs, op.gmb]):
        step = mp.mpf("1e-35")
        moved = [[v + side * step * (k == n) for k, v in enumerate(exact)] for side in (1, -1)]
        above, below = (equation(parameters, temp, *each) for each in moved)
        close(actual, float((above - below) / (2 * step)), 1e-12, atol=abs(float(current)) * 1e-80)
    return abs(float(current))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("temp", [-55, 27, 150])
@pytest.mark.parametrize(("vto", "va"), [(0.5, 0), (0.5, 12.0), (-0.4, 0)])
def test_simple_ekv(sign, temp, vto, va):
    p = {"type": sign, "vto": sign * vto, "kappa": 0.68, "kp": 2e-4, "w": 1e-5, "l": 1e-6}
    p |= {"va": va, "tcv": sign * 1e-3, "bex": -1.5}
    currents = [
        assert_equal_with_slopes(SimpleEkv, ekv, p, temp, sign * np.array([vd, vg, vs, vb]))
        for vg in np.linspace(-3.3, 2.5, 12)
        for vd, vs, vb in [(1.2, 0, 0), (0.03, 0, 0), (0.1, 0.7, -0.3), (0.4, 0.2, -1)]
    ]
    assert min(currents) < 1e-30 and max(currents) > 1e-3


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("vto", [0.7, -1.0])
def test_square_law(sign, vto):
    p = {"type": sign, "vto": sign * vto, "kp": 1e-4, "gamma": 0.45, "phi": 0.7, "lambda_": 0.04}
    p |= {"ld": 1e-7, "w": 1e-5, "l": 1e-6, "is_": 0}
    currents = [
        assert_equal_with_slopes(SquareLaw, square_law, p, 27, sign * np.array([vd, vg, vs, vb]))
        for vg in np.linspace(-2, 3.3, 12)
        for vd, vs, vb in [(3, 0.01, 0), (0.05, 0.01, 0), (0.1, 0.8, -0.3), (1.5, 0.2, -2)]
    ]
    assert min(currents) == 0 and max(currents) > 1e-3


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("delta", [0, 0.12])
def test_virtual_source(sign, level, delta):
    p = {"type": sign, "vslevel": level, "vto": sign * 0.4, "delta": delta, "n": 1.4, "cinv": 0.018}
    p |= {"vsat": 1.1e5, "mu": 0.025, "alpha": 3.5, "beta": 1.8, "w": 1e-6, "l": 3e-8}
    currents = [
        assert_equal_with_slopes(
            VirtualSource, virtual_source, p, 60, sign * np.array([vd, vg, vs, 0])
        )
        for vg in np.linspace(-2.5, 1.3, 14)
        for vd, vs in [(1, 0), (1e-4, 0), (0.1, 0.02), (0.1, 0.7), (20, 0)]
    ]
    assert min(currents) < 1e-30 and max(currents) > 1e-3
