"""The standard curves of a transistor that has no Python model, from ngspice."""

from collections.abc import Mapping

import numpy as np

from pinchoff.arrays import Array
from pinchoff.models.reference.operating_point import quotient
from pinchoff.results.panel import Panel, Trace
from pinchoff.simulator.bench.bench import Bench, Biases
from pinchoff.simulator.dut.library import Choice
from pinchoff.simulator.dut.simulated import DeviceUnderTest, prepare_device
from pinchoff.simulator.dut.transistor import Transistor, as_transistor
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.tools.design.characteristics import family, visible

_POINTS = 121


def bench_characteristics(
    loader: ModuleLoader, choice: Choice, parameters: Mapping[str, float], vdd: float, temp: float
) -> list[Panel]:
    device, bench = prepare_device(loader, choice, parameters), Bench(loader.ngspice)
    if device.is_bipolar:
        return _bipolar(bench, device, vdd, temp)
    return _fet(as_transistor(bench, device, choice, vdd, temp), vdd)


def _fet(fet: Transistor, vdd: float) -> list[Panel]:
    vgs, vds, current = ("Vgs", "Vds", "Id") if fet.sign > 0 else ("Vsg", "Vsd", "-Id")
    drain, gate = np.linspace(0, vdd, _POINTS), np.linspace(*fet.gate_range, _POINTS)
    gates, drains = np.linspace(*fet.gate_range, 7)[2:], np.array([0.05, vdd])
    output = family(drain, fet.drain_current(drain, gates[:, None]), vgs, gates)
    transfer = fet.drain_current(drains[:, None], gate)
    currents, g, c = fet.slopes(vdd / 2, gate)
    flowing = currents[:, 0] > 1e-8 * currents[:, 0].max()
    level, half = currents[flowing, 0], f"{vds} = {vdd / 2:g} V"
    gm, gds = g[flowing, 0, 1], g[flowing, 0, 0]
    x, y = (vgs, "V"), (current, "A")
    farads = [
        Trace(gate, (1 if t == "g" else -1) * c[:, 1, "dgsb".index(t)], f"Cg{t}")
        for t in "gsdb"[: fet.terminals]
    ]
    panels = [
        Panel("Output", (vds, "V"), y, output),
        Panel("Transfer", x, y, family(gate, transfer, vds, drains)),
        Panel(
            "Transfer, log scale", x, y, family(gate, visible(transfer), vds, drains), log_y=True
        ),
        Panel("Efficiency", y, ("gm/Id", "1/V"), [Trace(level, gm / level, half)], log_x=True),
        Panel(
            "Intrinsic gain", y, ("gm/gds", ""), [Trace(level, quotient(gm, gds), half)], log_x=True
        ),
    ]
    return panels + [Panel(f"Capacitances at {half}", x, ("capacitance", "F"), farads)] * bool(
        c.any()
    )


def _bipolar(bench: Bench, device: DeviceUnderTest, vdd: float, temp: float) -> list[Panel]:
    sign = device.polarity(bench, vdd, temp)

    def at(vc: Array, vb: Array) -> Array:
        volts = np.stack(np.broadcast_arrays(vc, vb, 0.0, 0.0)[: len(device.terminals)], axis=-1)
        biases = Biases.of(device.template, sign * volts.reshape(-1, volts.shape[-1]), temp)
        return np.asarray(sign * bench.measure(biases).current.reshape(volts.shape))

    vbe, vce, current = ("Vbe", "Vce", "Ic") if sign > 0 else ("Veb", "Vec", "-Ic")
    base, collector = np.linspace(0.3, 1.0, _POINTS), np.linspace(0, vdd, _POINTS)
    ic, ib = at(base, base).T[:2]
    bases = np.interp(np.arange(1, 6) * min(2e-4, ic[-1] / 5), ic, base)
    output = family(collector, at(collector, bases[:, None])[..., 0], vbe, bases)
    currents = [Trace(base, visible(ic), "Ic"), Trace(base, visible(ib), "Ib")]
    return [
        Panel("Gummel plot, Vcb = 0", (vbe, "V"), ("|current|", "A"), currents, log_y=True),
        Panel(
            "Current gain", (current, "A"), ("Ic/Ib", ""), [Trace(ic, quotient(ic, ib))], log_x=True
        ),
        Panel("Output", (vce, "V"), (current, "A"), output),
    ]
