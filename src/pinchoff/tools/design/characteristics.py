"""A device's standard curves."""

from typing import Any

import numpy as np

from pinchoff.arrays import Array
from pinchoff.models.devices.gummel_poon import GummelPoon
from pinchoff.models.devices.mosfet import Mosfet
from pinchoff.models.reference.device import Device
from pinchoff.models.reference.operating_point import OperatingPoint
from pinchoff.results.panel import Panel, Trace

_POINTS = 241
_HIGHEST_VBE = 0.9  # V
_DECADES = 12  # below the largest current, on a log axis


def characteristics(device: Device, vdd: float, temp: float) -> list[Panel]:
    """A p-type device is drawn in the same quadrant as an n-type, and labelled so."""
    if isinstance(device, Mosfet):
        return _mosfet(device, vdd, temp)
    if isinstance(device, GummelPoon):
        return _bipolar(device, vdd, temp)
    if device.terminals[:2] in (("d", "g"), ("c", "b")):
        return _any_transistor(device, vdd, temp)
    return _any_device(device, vdd, temp)


def family(x: Array, rows: Array, name: str, values: Array, unit: str = "V") -> list[Trace]:
    return [Trace(x, y, f"{name} = {v:.3g} {unit}") for y, v in zip(rows, values, strict=True)]


def visible(currents: Array) -> Array:
    return np.where(currents > currents.max() * 10.0**-_DECADES, currents, np.nan)


def _mosfet(device: Mosfet[Any], vdd: float, temp: float) -> list[Panel]:
    sign = device.type
    vgs, vds, current = ("Vgs", "Vds", "Id") if sign > 0 else ("Vsg", "Vsd", "-Id")
    start = min(0.0, round(float(sign * getattr(device, "vto", 0.0)) - 0.4, 1))
    drain, gate = np.linspace(0, vdd, _POINTS), np.linspace(start, vdd, _POINTS)
    gates, drains = np.linspace(start, vdd, 7)[2:], np.array([0.05, vdd])
    output = device.evaluate(sign * drain, sign * gates[:, None], temp=temp)
    transfer = device.evaluate(sign * drains[:, None], sign * gate, temp=temp)
    saturated = device.evaluate(
        sign * vdd, sign * np.linspace(start - 1, vdd, 4 * _POINTS), temp=temp
    )
    level = saturated.inversion_coefficient
    efficiency = Trace(
        level[level > 1e-3], saturated.gm_over_id[level > 1e-3], f"{vds} = {vdd:g} V"
    )
    linear = family(gate, sign * transfer.id, vds, drains)
    logarithmic = family(gate, visible(sign * transfer.id), vds, drains)
    half = device.evaluate(sign * vdd / 2, sign * gate, temp=temp).c
    farads = [Trace(gate, (1 if t == "g" else -1) * half["g", t], f"Cg{t}") for t in "gsdb"]
    panels = [
        Panel("Output", (vds, "V"), (current, "A"), family(drain, sign * output.id, vgs, gates)),
        Panel("Transfer", (vgs, "V"), (current, "A"), linear),
        Panel("Transfer, log scale", (vgs, "V"), (current, "A"), logarithmic, log_y=True),
        Panel(
            "Efficiency", ("inversion coefficient", ""), ("gm/Id", "1/V"), [efficiency], log_x=True
        ),
    ]
    if not half["g", "g"].any():
        return panels
    return [
        *panels,
        Panel(f"Capacitances at {vds} = {vdd / 2:g} V", (vgs, "V"), ("capacitance", "F"), farads),
    ]


def _bipolar(device: GummelPoon, vdd: float, temp: float) -> list[Panel]:
    sign = device.type
    vbe, vce, current = ("Vbe", "Vce", "Ic") if sign > 0 else ("Veb", "Vec", "-Ic")
    base = np.linspace(0.3, 1.0, _POINTS)
    gummel = device.evaluate(sign * base, sign * base, temp=temp)
    currents = [
        Trace(base, visible(sign * gummel.ic), "Ic"),
        Trace(base, visible(sign * gummel.ib), "Ib"),
    ]
    # Output curves at even steps of base current, up to that which gives 1 mA at the collector.
    top = float(np.interp(1e-3, sign * gummel.ic, sign * gummel.ib))
    steps = np.arange(1, 6) * float(f"{top / 5:.0e}")
    collector = np.linspace(0, vdd, _POINTS)
    low, high = np.zeros((2, len(steps), _POINTS)) + np.array([0, 2])[:, None, None]
    for _ in range(30):
        middle = (low + high) / 2
        op = device.evaluate(sign * collector, sign * middle, temp=temp)
        enough = sign * op.ib > steps[:, None]
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    output = family(collector, sign * op.ic, "|Ib|", steps * 1e6, "µA")
    gain = [Trace(sign * gummel.ic, gummel.beta)]
    return [
        Panel("Gummel plot, Vcb = 0", (vbe, "V"), ("|current|", "A"), currents, log_y=True),
        Panel("Current gain", (current, "A"), ("Ic/Ib", ""), gain, log_x=True),
        Panel("Output", (vce, "V"), (current, "A"), output),
    ]


def _any_transistor(device: Device, vdd: float, temp: float) -> list[Panel]:
    """Known by its terminals' names alone. Its polarity is the one in which it conducts more."""
    out, control = device.terminals[:2]
    top = min(vdd, _HIGHEST_VBE) if control == "b" else vdd

    def at(vout: Array, vin: Array) -> OperatingPoint:
        return device.evaluate(temp=temp, gmin=0.0, **{f"v{out}": vout, f"v{control}": vin})

    # With the wrong polarity, the control terminal does next to nothing.
    both = np.array([1.0, -1.0])
    low, high = at(0.05 * both, top * both * np.array([[0.0], [1.0]])).current[out] * both
    sign = float(both[(high - low).argmax()])
    minus = "-" * (sign < 0)
    x_out, x_in, y = f"{minus}V({out})", f"{minus}V({control})", (f"{minus}I({out})", "A")
    sweep_out, sweep_in = np.linspace(0, vdd, _POINTS), np.linspace(0, top, _POINTS)
    inputs, outputs = np.linspace(0.8 * top * (control == "b"), top, 7)[2:], np.array([0.05, vdd])
    output = sign * at(sign * sweep_out, sign * inputs[:, None]).current[out]
    transfer = at(sign * outputs[:, None], sign * sweep_in)
    current = sign * transfer.current[out]
    panels = [
        Panel("Output", (x_out, "V"), y, family(sweep_out, output, x_in, inputs)),
        Panel("Transfer", (x_in, "V"), y, family(sweep_in, current, x_out, outputs)),
        Panel(
            "Transfer, log scale",
            (x_in, "V"),
            y,
            family(sweep_in, visible(current), x_out, outputs),
            log_y=True,
        ),
    ]
    farads = family(sweep_in, transfer.c[control, control], x_out, outputs)
    stores = any(trace.y.any() for trace in farads)
    return panels + [Panel("Input capacitance", (x_in, "V"), ("dQ/dV", "F"), farads)] * stores


def _any_device(device: Device, vdd: float, temp: float) -> list[Panel]:
    """Each terminal swept with the others at 0."""
    volts, panels = np.linspace(-vdd, vdd, _POINTS), []
    for swept in device.terminals[:-1]:
        op = device.evaluate(temp=temp, gmin=0.0, **{f"v{swept}": volts})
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
