"""Runs a fitted card's own text in ngspice, at the biases that it was fitted for."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.errors import SimulationError
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import Result, Verdict
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.references import circuit_references
from pinchoff.simulator.dut.templates import instance_line, pin_nodes
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.running.loading import load_device
from pinchoff.tools.checking.device_level import DeviceCheck
from pinchoff.tools.fitting.outcome import Fit

_DIGITS = 1e-9  # a subcircuit works its card out
_SUBCIRCUIT_POINTS = 200  # those are slow


def confirm(loader: ModuleLoader, fit: Fit) -> Fit:
    """Raises unless ngspice gives the currents that the fit was judged by."""
    for each in fit.lengths:
        _run(loader, Kind.CALL, fit.card, each)
    if (single := fit._single if fit.lengths else fit) is not None:
        _run(loader, Kind.MODULE, single.card, single)
    if loader.fallback:
        return replace(fit, findings=[*fit.findings, loader.fallback])
    return fit


def _run(loader: ModuleLoader, kind: Kind, text: str, fit: Fit) -> None:
    data = fit._problem.data
    sizes = np.column_stack([np.zeros(len(data)), *data.size.values()])
    result = Result("the fitted card")
    for size in np.unique(sizes, axis=0):
        own = dict(zip(data.size, size[1:].tolist(), strict=True))
        line = instance_line(kind, pin_nodes(len(data.terminals)), fit.name, own)
        deck = read_deck(Path(fit.name), f"\n{text}{line}\n.options gmin=0\n")
        circuit, loaded = load_device(loader, deck)
        read, meant = circuit.instances[0].sized.device, fit.device.replace(**own)
        if not all(
            np.isclose(
                read.parameters.get(name, np.nan), value, rtol=_DIGITS, atol=1e-12 * (not value)
            )
            for name, value in meant.parameters.items()
            if name != "m"
        ):
            raise SimulationError("ngspice does not read the fitted card as it was written")
        references = circuit_references(loader.ngspice, deck, circuit, loaded.implementations)
        points = data[(sizes == size).all(axis=1)]
        if loader.fallback:
            points = points[np.arange(0, len(points), -(-len(points) // _SUBCIRCUIT_POINTS))]
        check = DeviceCheck(Bench(loader.ngspice), result, Tolerances.device, {})
        check.run(references, references.groups()[0], points.volts[:, None], points.temp, set())
    if result.verdict != Verdict.PASS:
        raise SimulationError(f"ngspice disagrees on the fitted card: {result.problems()[0]}")
