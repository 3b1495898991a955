"""Sizes a MOSFET for a current and a gm/Id.

At one width, a sweep of the gate brackets the wanted gm/Id, and a root search finds the gate's
voltage. The width is then scaled to the wanted current. gm/Id may depend on the width, so this is
repeated until the current is right. A card that has a Python model is sized in NumPy, and any other
on the bench, where each width costs a load of the library and so less precision is asked for.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from pinchoff.arrays import Array
from pinchoff.codes import Code
from pinchoff.constants import BOLTZMANN, CHARGE, DEFAULT_VDD, LARGEST_LENGTH, ZERO_CELSIUS
from pinchoff.errors import ParameterError
from pinchoff.findings import Finding, distinct
from pinchoff.models.devices.mosfet import Mosfet
from pinchoff.models.reference.operating_point import quotient
from pinchoff.settings import Settings
from pinchoff.simulator.dut.computed import ComputedDevice
from pinchoff.simulator.dut.kind import DRAIN, GATE
from pinchoff.simulator.dut.library import Choice
from pinchoff.simulator.dut.python_device import card_device, python_model
from pinchoff.simulator.dut.transistor import Transistor, simulated_fet
from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig
from pinchoff.tools.design.threshold import saturation_voltage, threshold

DEFAULT_WIDTH = 10e-6
_NARROWEST = 100e-9
_LEAST_CURRENT = 1e-14  # of the largest
_ROUNDS = 15


class _Search(NamedTuple):
    #: Gate voltages to sweep, towards conduction.
    drives: Array
    #: How near the current must come, as a share of it.
    tolerance: float
    #: Whether each width is rounded as it will be printed.
    rounded: bool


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
    findings: tuple[Finding, ...] = ()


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


def size_device(
    choice: Choice,
    target: Target,
    length: float | None,
    parameters: Mapping[str, float],
    settings: Settings,
) -> Sizing:
    """Without a `length`, that of the card or of `parameters` is taken."""
    config = SimulatorConfig.read(settings)
    with closing(Simulator(config)) as simulator:
        mosfet, own_length = None, parameters.get("l")
        if not config.supplied and python_model(choice, simulator.models):
            mosfet = card_device(choice, simulator, parameters, target.temp)
            if not isinstance(mosfet, Mosfet):
                raise ParameterError(f"only a MOSFET can be sized, and this is a {mosfet.name}")
            own_length = float(mosfet.l) if "l" in mosfet.parameters else None
        if length is None:
            length = own_length
        if length is None:
            raise ParameterError("the card gives no length", "add --l, such as --l 1u")
        if length >= LARGEST_LENGTH:
            raise ParameterError(f"L = {length:g} m cannot be right", "give its unit, as in --l 1u")
        if isinstance(mosfet, Mosfet):
            sizing = _size_computed(mosfet.replace(l=length), target)
        else:
            sizing = _size_simulated(simulator, choice, {**parameters, "l": length}, target)
    warnings = choice.deck.marked(_warnings(sizing, own_length))
    return replace(
        sizing, findings=tuple(distinct([*choice.findings, *sizing.findings, *warnings]))
    )


def _size_computed(device: Mosfet[Any], target: Target) -> Sizing:
    def sized(width: float) -> Transistor:
        computed = ComputedDevice.of(device.replace(w=width), target.temp)
        return Transistor(computed, computed.polarity(DEFAULT_VDD))

    search = _Search(np.linspace(-10, 20, 6001), 1e-9, rounded=False)
    found = _size(sized, float(device.w), float(device.l), target, search)
    op = device.replace(w=found.width).evaluate(found.vds, found.vgs, 0.0, found.vbs, target.temp)
    return replace(
        found, vdsat=float(op.vdsat), inversion_coefficient=float(op.inversion_coefficient)
    )


def _size_simulated(
    simulator: Simulator, choice: Choice, parameters: Mapping[str, float], target: Target
) -> Sizing:
    def sized(width: float) -> Transistor:
        given, vdd = {**parameters, "w": width}, max(target.vds, DEFAULT_VDD)
        return simulated_fet(simulator.loader, choice, given, vdd, target.temp)

    search = _Search(np.linspace(-4, 5, 361) * max(1, target.vds / 3), 1e-4, rounded=True)
    return _size(sized, parameters.get("w", DEFAULT_WIDTH), parameters["l"], target, search)


def _warnings(sizing: Sizing, own_length: float | None) -> Iterator[Finding]:
    code = Code.DOUBTFUL_RESULT
    if own_length and not 0.8 < sizing.length / own_length < 1.25:
        yield Finding(
            code, f"the card was made for L = {own_length * 1e6:g} um, and may not hold here"
        )
    if sizing.width < _NARROWEST:
        yield Finding(
            code, "W is too small for a planar process, and its model", "raise --l or --gm-id"
        )
    if abs(sizing.vds) < sizing.vdsat:
        yield Finding(code, "the transistor is not saturated there", "raise --vds or --gm-id")


def _size(
    sized: Callable[[float], Transistor],
    width: float,
    length: float,
    target: Target,
    search: _Search,
) -> Sizing:
    """`sized` gives the device at a width, and `width` is the first to try."""
    fet, width, drive = _solve(sized, width, target, search)
    vds, vb = target.vds, -target.vsb

    def channel(drain: float, gates: Array) -> Array:
        return fet.drain_current(drain, gates, vb)

    current, g, c = fet.slopes(vds, drive, vb, driven=[DRAIN, GATE])
    vth = threshold(channel, drive)
    return Sizing(
        width,
        length,
        vgs=fet.sign * drive,
        vds=fet.sign * vds,
        vbs=fet.sign * vb,
        vth=fet.sign * vth,
        vdsat=saturation_voltage(channel, drive, vth),
        current=float(fet.sign * current[DRAIN]),
        gm=float(g[DRAIN, GATE]),
        gds=float(g[DRAIN, DRAIN]),
        cgg=float(c[GATE, GATE]),
        findings=fet.findings,
    )


def _solve(
    sized: Callable[[float], Transistor], width: float, target: Target, search: _Search
) -> tuple[Transistor, float, float]:
    """The device, its width and its gate's drive."""

    def curves(drive: Array | float, fet: Transistor) -> tuple[Array, Array]:
        current, gm = fet.current_and_gm(target.vds, drive, -target.vsb)
        return current, quotient(gm, current)

    def excess(drive: float, fet: Transistor) -> float:
        return float(np.nan_to_num(curves(drive, fet)[1]) - target.efficiency)

    last: tuple[float, float] | None = None
    findings: list[Finding] = []
    for _ in range(_ROUNDS):
        fet = sized(width)
        findings += fet.findings
        low, high = _bracket(search.drives, *curves(search.drives, fet), target)
        drive = brentq(excess, low, high, (fet,), xtol=search.tolerance**1.5)
        lacking = math.log(target.current / float(curves(drive, fet)[0]))
        if abs(lacking) < search.tolerance:
            return replace(fet, findings=tuple(findings)), width, drive
        log_width, slope = math.log(width), 1.0
        if last and last[0] != log_width:  # a secant step, in the logarithms
            slope = np.clip((last[1] - lacking) / (log_width - last[0]), 0.3, 3)
        last = log_width, lacking
        width = math.exp(log_width + lacking / slope)
        if search.rounded:
            width = float(f"{width:.6g}")
    raise ParameterError(
        "no width gives that current at that gm/Id, since fixed resistances, leakage or a step "
        "between bins get in the way",
        "ask for another gm/Id",
    )


def _bracket(drives: Array, current: Array, ratio: Array, target: Target) -> tuple[float, float]:
    """Two gate drives with the wanted gm/Id between them, on its last way down."""
    curve = np.nan_to_num(np.where(current > _LEAST_CURRENT * current.max(), ratio, 0))
    efficiency = target.efficiency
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
