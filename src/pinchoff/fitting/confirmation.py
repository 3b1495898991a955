"""Runs a fitted card's own text in ngspice, at the biases that it was fitted for."""

from pathlib import Path

import numpy as np

from pinchoff.bench.bench import Bench
from pinchoff.checking.device_level import DeviceCheck
from pinchoff.errors import SimulationError
from pinchoff.fitting.outcome import Fit
from pinchoff.jobs.implementations import ModuleLoader
from pinchoff.measurements.data import Data
from pinchoff.netlist.deck import read_deck
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import Result, Verdict
from pinchoff.running.loading import load_device
from pinchoff.running.references import CircuitReferences

_SUBCIRCUIT_POINTS = 200  # those are slow


def confirm(loader: ModuleLoader, fit: Fit, data: Data) -> None:
    """Raises unless ngspice gives the currents that the fit was judged by."""
    sizes = np.column_stack([np.zeros(len(data)), *data.size.values()])
    result = Result("the fitted card")
    for size in np.unique(sizes, axis=0):
        own = dict(zip(data.size, size[1:].tolist(), strict=True))
        line = " ".join(["N1 a b c d", fit.name, *(f"{k}={v!r}" for k, v in own.items())])
        deck = read_deck(Path(fit.name), f"\n{fit.card}{line}\n.options gmin=0\n")
        loaded = load_device(loader, deck, [])
        meant = fit.device.replace(**own)
        if loaded[0].instances[0].sized.device != meant:
            raise SimulationError("ngspice does not read the fitted card as it was written")
        references = CircuitReferences(loader.ngspice, deck, *loaded)
        points = data[(sizes == size).all(axis=1)]
        if loader.fallback:
            points = points[np.arange(0, len(points), -(-len(points) // _SUBCIRCUIT_POINTS))]
        check = DeviceCheck(Bench(loader.ngspice), result, Tolerances.device, {})
        check.run(references, references.groups()[0], points.volts[:, None], points.temp, set())
    if result.verdict != Verdict.PASS:
        raise SimulationError(f"ngspice disagrees on the fitted card: {result.problems()[0]}")
