"""A device's standard curves.

A p-type device is drawn in the same quadrant as an n-type, and labelled so. Our own models get the
panels that only they can give, such as gm/Id against the inversion coefficient.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pinchoff.arrays import Array
from pinchoff.models.devices.gummel_poon import GummelPoon
from pinchoff.models.devices.mosfet import Mosfet
from pinchoff.models.reference.device import Device
from pinchoff.models.reference.operating_point import quotient
from pinchoff.results.panel import Panel, Trace
from pinchoff.simulator.dut.computed import ComputedDevice
from pinchoff.simulator.dut.device import LINEAR_VDS, DeviceUnderTest
from pinchoff.simulator.dut.kind import BASE, COLLECTOR, DRAIN, GATE, DeviceKind, named_kind
from pinchoff.simulator.dut.library import Choice
from pinchoff.simulator.dut.transistor import Transistor, as_fet

_POINTS, _BENCH_POINTS = 241, 121
_HIGHEST_VBE = 0.9  # V
_DECADES = 12  # below the largest current, on a log axis


def characteristics(device: Device, vdd: float, temp: float) -> list[Panel]:
    """Of a Python model, or of a module read from Verilog-A."""
    computed = ComputedDevice.of(device, temp)
    if isinstance(device, Mosfet | GummelPoon):
        transistor = Transistor(computed, computed.polarity(vdd))
        if isinstance(device, Mosfet):
            return _own_mosfet(transistor, device, vdd)
        return _own_bipolar(transistor, vdd)
    kind = named_kind(device.terminals, by=(DRAIN, GATE))
    if kind is DeviceKind.OTHER:
        return _any_device(computed, vdd)
    return _any_transistor(computed, kind, vdd)


def bench_characteristics(device: DeviceUnderTest, choice: Choice, vdd: float) -> list[Panel]:
    """Of a transistor that has no Python model."""
    if device.kind is DeviceKind.BIPOLAR:
        return _bench_bipolar(Transistor(device, device.polarity(vdd)), vdd)
    return _bench_fet(as_fet(device, choice, vdd), vdd)


def family(x: Array, rows: Array, name: str, values: Array, unit: str = "V") -> list[Trace]:
    return [Trace(x, y, f"{name} = {v:.3g} {unit}") for y, v in zip(rows, values, strict=True)]


def visible(currents: Array) -> Array:
    return np.where(currents > currents.max() * 10.0**-_DECADES, currents, np.nan)


def _fet_names(fet: Transistor) -> tuple[str, str, str]:
    return ("Vgs", "Vds", "Id") if fet.sign > 0 else ("Vsg", "Vsd", "-Id")


def _bipolar_names(bipolar: Transistor) -> tuple[str, str, str]:
    return ("Vbe", "Vce", "Ic") if bipolar.sign > 0 else ("Veb", "Vec", "-Ic")


def _current_panels(
    fet: Transistor,
    names: tuple[str, str, str],
    vdd: float,
    points: int,
    gates: Array | None = None,
) -> list[Panel]:
    """The output curves at `gates`, or else across the gate's range; and the transfer curves."""
    vgs, vds, current = names
    drain, gate = np.linspace(0, vdd, points), np.linspace(*fet.gate_range, points)
    drains = np.array([LINEAR_VDS, vdd])
    if gates is None:
        gates = np.linspace(*fet.gate_range, 7)[2:]
    output = fet.currents(drain, gates[:, None])[..., DRAIN]
    transfer = fet.currents(drains[:, None], gate)[..., DRAIN]
    x, y = (vgs, "V"), (current, "A")
    logarithmic = family(gate, visible(transfer), vds, drains)
    return [
        Panel("Output", (vds, "V"), y, family(drain, output, vgs, gates)),
        Panel("Transfer", x, y, family(gate, transfer, vds, drains)),
        Panel("Transfer, log scale", x, y, logarithmic, log_y=True),
    ]


def _capacitance_panel(fet: Transistor, gate: Array, c: Array, vds: float) -> Panel:
    vgs_name, vds_name, _ = _fet_names(fet)
    traces = [
        Trace(gate, (1 if t == "g" else -1) * c[:, GATE, "dgsb".index(t)], f"Cg{t}")
        for t in "gsdb"[: len(fet.device.terminals)]
    ]
    title = f"Capacitances at {vds_name} = {vds:g} V"
    return Panel(title, (vgs_name, "V"), ("capacitance", "F"), traces)


def _own_mosfet(fet: Transistor, device: Mosfet[Any], vdd: float) -> list[Panel]:
    sign, names = fet.sign, _fet_names(fet)
    start = min(0.0, round(float(sign * getattr(device, "vto", 0.0)) - 0.4, 1))
    panels = _current_panels(replace(fet, gate_range=(start, vdd)), names, vdd, _POINTS)
    drives = np.linspace(start - 1, vdd, 4 * _POINTS)
    saturated = device.evaluate(sign * vdd, sign * drives, temp=fet.device.temp)
    level = saturated.inversion_coefficient
    shown = level > 1e-3
    efficiency = Trace(level[shown], saturated.gm_over_id[shown], f"{names[1]} = {vdd:g} V")
    axes = ("inversion coefficient", ""), ("gm/Id", "1/V")
    panels.append(Panel("Efficiency", *axes, [efficiency], log_x=True))
    gate = np.linspace(start, vdd, _POINTS)
    c = fet.slopes(vdd / 2, gate).capacitance
    if c[:, GATE, GATE].any():
        panels.append(_capacitance_panel(fet, gate, c, vdd / 2))
    return panels


def _bench_fet(fet: Transistor, vdd: float) -> list[Panel]:
    _, vds, current = names = _fet_names(fet)
    panels = _current_panels(fet, names, vdd, _BENCH_POINTS)
    gate = np.linspace(*fet.gate_range, _BENCH_POINTS)
    currents, g, c = fet.slopes(vdd / 2, gate)
    flowing = currents[:, DRAIN] > 1e-8 * currents[:, DRAIN].max()
    level, gm, gds = currents[flowing, DRAIN], g[flowing, DRAIN, GATE], g[flowing, DRAIN, DRAIN]
    x, label = (current, "A"), f"{vds} = {vdd / 2:g} V"
    efficiency, gain = Trace(level, gm / level, label), Trace(level, quotient(gm, gds), label)
    panels.append(Panel("Efficiency", x, ("gm/Id", "1/V"), [efficiency], log_x=True))
    panels.append(Panel("Intrinsic gain", x, ("gm/gds", ""), [gain], log_x=True))
    if c.any():
        panels.append(_capacitance_panel(fet, gate, c, vdd / 2))
    return panels


def _gummel(bipolar: Transistor, points: int) -> tuple[Array, Array, Array]:
    """Vbe, Ic and Ib, with the collector tied to the base."""
    base = np.linspace(0.3, 1.0, points)
    currents = bipolar.currents(base, base)
    return base, currents[:, COLLECTOR], currents[:, BASE]


def _bipolar_panels(
    bipolar: Transistor, gummel: tuple[Array, Array, Array], output: list[Trace]
) -> list[Panel]:
    vbe, vce, current = _bipolar_names(bipolar)
    base, ic, ib = gummel
    currents = [Trace(base, visible(ic), "Ic"), Trace(base, visible(ib), "Ib")]
    gain = [Trace(ic, quotient(ic, ib))]
    return [
        Panel("Gummel plot, Vcb = 0", (vbe, "V"), ("|current|", "A"), currents, log_y=True),
        Panel("Current gain", (current, "A"), ("Ic/Ib", ""), gain, log_x=True),
        Panel("Output", (vce, "V"), (current, "A"), output),
    ]


def _own_bipolar(bipolar: Transistor, vdd: float) -> list[Panel]:
    """Output curves at even steps of base current, up to that which gives 1 mA at the collector."""
    _, ic, ib = gummel = _gummel(bipolar, _POINTS)
    top = float(np.interp(1e-3, ic, ib))
    steps = np.arange(1, 6) * float(f"{top / 5:.0e}")
    collector = np.linspace(0, vdd, _POINTS)
    low, high = np.zeros((len(steps), _POINTS)), np.full((len(steps), _POINTS), 2.0)
    for _ in range(30):
        middle = (low + high) / 2
        currents = bipolar.currents(collector, middle)
        enough = currents[..., BASE] > steps[:, None]
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    output = family(collector, currents[..., COLLECTOR], "|Ib|", steps * 1e6, "µA")
    return _bipolar_panels(bipolar, gummel, output)


def _bench_bipolar(bipolar: Transistor, vdd: float) -> list[Panel]:
    """Output curves at fixed Vbe, since a search for each base current would be slow here."""
    base, ic, _ = gummel = _gummel(bipolar, _BENCH_POINTS)
    bases = np.interp(np.arange(1, 6) * min(2e-4, ic[-1] / 5), ic, base)
    collector = np.linspace(0, vdd, _BENCH_POINTS)
    currents = bipolar.currents(collector, bases[:, None])[..., COLLECTOR]
    output = family(collector, currents, _bipolar_names(bipolar)[0], bases)
    return _bipolar_panels(bipolar, gummel, output)


def _any_transistor(device: ComputedDevice, kind: DeviceKind, vdd: float) -> list[Panel]:
    """Known by its terminals' names alone."""
    if kind is DeviceKind.BIPOLAR:
        top = min(vdd, _HIGHEST_VBE)
        sign, lowest = device.polarity(top), 0.8 * top
    else:
        top = vdd
        sign, lowest = device.polarity(top, device.rows(0.0)[0]), 0.0
    out, control = device.terminals[:2]
    minus = "-" if sign < 0 else ""
    x_in, x_out, _ = names = f"{minus}V({control})", f"{minus}V({out})", f"{minus}I({out})"
    transistor = Transistor(device, sign, (0.0, top))
    panels = _current_panels(transistor, names, vdd, _POINTS, np.linspace(lowest, top, 7)[2:])
    inputs, outputs = np.linspace(0, top, _POINTS), np.array([LINEAR_VDS, vdd])
    c = device.evaluate(sign * device.rows(outputs[:, None], inputs)).c[control, control]
    if c.any():
        traces = family(inputs, c.reshape(len(outputs), -1), x_out, outputs)
        panels.append(Panel("Input capacitance", (x_in, "V"), ("dQ/dV", "F"), traces))
    return panels


def _any_device(device: ComputedDevice, vdd: float) -> list[Panel]:
    """Each terminal swept with the others at 0."""
    volts, panels = np.linspace(-vdd, vdd, _POINTS), []
    for n, swept in enumerate(device.terminals[:-1]):
        rows = np.zeros((_POINTS, len(device.terminals)))
        rows[:, n] = volts
        op = device.evaluate(rows)
        x = f"V({swept})", "V"
        currents = [Trace(volts, op.current[t], f"I({t})") for t in device.terminals[:-1]]
        sizes = [Trace(volts, np.where(t.y != 0, abs(t.y), np.nan), t.label) for t in currents]
        panels.append(Panel("Currents", x, ("current", "A"), currents))
        if any(trace.y.any() for trace in currents):
            panels.append(Panel("Currents, log scale", x, ("|current|", "A"), sizes, log_y=True))
        if op.c[swept, swept].any():
            panels.append(
                Panel("Capacitance", x, ("dQ/dV", "F"), [Trace(volts, op.c[swept, swept])])
            )
    return panels
