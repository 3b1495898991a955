"""`SimpleEkv.evaluate` beside the bare equation."""

import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import Row, medians, timed

from pinchoff import SimpleEkv
from pinchoff.arrays import Array

NMOS = SimpleEkv(vto=0.5, kappa=0.7, kp=200e-6)
UT = float(NMOS.evaluate().thermal_voltage)


def _bare(vg: Array, vd: Array, vs: Array) -> tuple[Array, ...]:
    ispec = 2 * 200e-6 * UT**2 / 0.7
    pinch_off = 0.7 * (vg - 0.5)
    forward, reverse = (np.logaddexp(0, (pinch_off - v) / (2 * UT)) for v in (vs, vd))
    gs, gds = (-ispec / UT * root * np.expm1(-root) for root in (forward, reverse))
    gm = 0.7 * (gs - gds)
    return ispec * (forward**2 - reverse**2), gm, gds, gs - gm - gds


def _ours(vg: Array, vd: Array, vs: Array) -> tuple[Array, ...]:
    op = NMOS.evaluate(vg=vg, vd=vd, vs=vs)
    return op.id, op.gm, op.gds, op.gmb


def rows(_: Path) -> Iterator[Row]:
    volts = np.random.default_rng(0).uniform(0, 1.8, (3, 10**7))
    million = volts[:, : 10**6].copy()
    np.testing.assert_allclose(_ours(*million), _bare(*million), rtol=1e-6, atol=1e-18)
    [ours], [bare] = medians(15, timed(_ours, *million), timed(_bare, *million))
    work = "`SimpleEkv.evaluate`, 1e6 points: id, gm, gds, gmb"
    yield Row(work, "the bare equation in NumPy", 1e3 * ours, 1e3 * bare, "ms")
    tracemalloc.start()
    outputs = sum(output.nbytes for output in _ours(*volts))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    sizes = (peak + volts.nbytes) / 1e6, (outputs + volts.nbytes) / 1e6
    yield Row("the same, 1e7 points: peak memory", "its inputs and outputs", *sizes, "MB")
