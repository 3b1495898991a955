"""Sizes a MOSFET for a current and a gm/Id."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from pinchoff.arrays import Array
from pinchoff.constants import BOLTZMANN, CHARGE, LARGEST_LENGTH, ZERO_CELSIUS
from pinchoff.errors import ParameterError
from pinchoff.models.devices.mosfet import Mosfet
from pinchoff.models.devices.mosfet_point import MosfetPoint
from pinchoff.models.reference.operating_point import quotient
from pinchoff.simulator.dut.anatomy import DRAIN, GATE
from pinchoff.simulator.dut.transistor import Transistor
from pinchoff.tools.design.threshold import saturation_voltage, threshold

_DRIVES = np.linspace(-10, 20, 6001)  # V of gate, towards conduction
_BENCH_DRIVES = np.linspace(-4, 5, 361)
_BENCH_CLOSE = 1e-4  # each width means loading the library again
_LEAST_CURRENT = 1e-14  # of the largest
_ROUNDS = 15

#: The current and gm/Id at a gate drive.
_Curves = Callable[[Any], tuple[Array, Array]]


@dataclass(frozen=True)
class Sizing:
    """Voltages and the current have their real signs: negative for a pMOS."""

    width: float
    length: float
    vgs: float
    vds: float
    vbs: float
    vth: float
    vdsat: float
    current: float
    gm: float
    gds: float
    cgg: float
    #: Only a model of ours has one.
    inversion_coefficient: float | None = None


@dataclass(frozen=True)
class Target:
    """Sizes, whatever the polarity."""

    current: float
    efficiency: float
    vds: float
    vsb: float
    temp: float

    def __post_init__(self) -> None:
        if not min(self.current, self.efficiency, self.vds) > 0:
            raise ParameterError("--id, --gm-id and --vds must be above 0, also for a pMOS")


def size(device: Mosfet[Any], target: Target) -> Sizing:
    """With the Python model."""
    _require_length(float(device.l))
    sign, vds, vb = device.type, target.vds, -device.type * target.vsb

    def at(width: float, drive: Array | float, drain: float = vds) -> MosfetPoint:
        sized = device.replace(w=width)
        point: MosfetPoint = sized.evaluate(sign * drain, sign * drive, 0.0, vb, target.temp)
        return point

    def curves(width: float) -> _Curves:
        return lambda drive: (abs((op := at(width, drive)).id), op.gm_over_id)

    width, drive = _solve(curves, float(device.w), _DRIVES, target, 1e-9)
    op, vth = at(width, drive), threshold(lambda d, gates: sign * at(width, gates, d).id, drive)
    figures = op.vdsat, op.id, op.gm, op.gds, op.c["g", "g"], op.inversion_coefficient
    voltages = sign * drive, sign * vds, vb, sign * vth
    return Sizing(width, float(device.l), *voltages, *map(float, figures))


def size_on_bench(
    sized: Callable[[float], Transistor], width: float, length: float, target: Target
) -> Sizing:
    """`sized` gives the device at a width, and `width` is the first to try."""
    _require_length(length)
    vds, vb, fets = target.vds, -target.vsb, {}

    def curves(width: float) -> _Curves:
        fet = fets[width] = sized(width)

        def at(drive: Array | float) -> tuple[Array, Array]:
            current, g, _ = fet.slopes(vds, drive, vb, driven=[GATE])
            return current[..., DRAIN], quotient(g[..., DRAIN, GATE], current[..., DRAIN])

        return at

    width, drive = _solve(curves, width, _BENCH_DRIVES * max(1, vds / 3), target, _BENCH_CLOSE)
    fet = fets[width]

    def channel(drain: float, gates: Array) -> Array:
        return fet.drain_current(drain, gates, vb)

    current, g, c = fet.slopes(vds, drive, vb, driven=[DRAIN, GATE])
    vth = threshold(channel, drive)
    figures = fet.sign * current[DRAIN], g[DRAIN, GATE], g[DRAIN, DRAIN], c[GATE, GATE]
    vgs, vds, vb, vth, vdsat = (
        *(fet.sign * v for v in (drive, vds, vb, vth)),
        saturation_voltage(channel, drive, vth),
    )
    return Sizing(width, length, vgs, vds, vb, vth, vdsat, *map(float, figures))


def _require_length(length: float) -> None:
    if length >= LARGEST_LENGTH:
        raise ParameterError(f"L = {length:g} m cannot be right", "give its unit, as in --l 1u")


def _solve(
    curves: Callable[[float], _Curves], width: float, drives: Array, target: Target, close: float
) -> tuple[float, float]:
    """The width and the gate's drive. gm/Id may depend on the width, so go round until it holds."""
    tried: list[tuple[float, float]] = []
    for _ in range(_ROUNDS):
        at = curves(width)
        low, high = _bracket(drives, *at(drives), target)
        drive = brentq(
            lambda v, at=at: np.nan_to_num(at(v)[1]) - target.efficiency, low, high, xtol=close**1.5
        )
        lacking = math.log(target.current / float(at(drive)[0]))
        if abs(lacking) < close:
            return width, drive
        tried.append((math.log(width), lacking))
        (before, was), (now, _) = tried[-2:][0], tried[-1]
        slope = np.clip((was - lacking) / (now - before), 0.3, 3) if now != before else 1
        width = math.exp(now + lacking / slope)
        width = float(f"{width:.6g}") if close == _BENCH_CLOSE else width  # as it will be printed
    raise ParameterError(
        "no width gives that current at that gm/Id, since fixed resistances, leakage or a step "
        "between bins get in the way",
        "ask for another gm/Id",
    )


def _bracket(drives: Array, current: Array, ratio: Array, target: Target) -> tuple[float, float]:
    """Two gate drives with the wanted gm/Id between them, on its last way down."""
    curve, efficiency = (
        np.nan_to_num(np.where(current > _LEAST_CURRENT * current.max(), ratio, 0)),
        target.efficiency,
    )
    thermal = CHARGE / (BOLTZMANN * (target.temp + ZERO_CELSIUS))
    if not curve.max() > 0:
        raise ParameterError("the gate does not turn this device on", "is --l within its range?")
    if efficiency >= min(curve.max(), thermal):
        limit = "q/kT" if thermal < curve.max() else "this device's weak-inversion limit"
        raise ParameterError(
            f"a gm/Id of {efficiency:g} /V is impossible: {limit} is "
            f"{min(curve.max(), thermal):.2f} /V",
            "ask for less",
        )
    last = np.flatnonzero(curve >= efficiency)[-1]
    if last + 1 == len(drives):
        raise ParameterError(
            f"a gm/Id of {efficiency:g} /V is impossible: {drives[-1]:g} V on the gate still "
            f"gives {curve[-1]:.3g} /V",
            "ask for more",
        )
    return drives[last], drives[last + 1]
