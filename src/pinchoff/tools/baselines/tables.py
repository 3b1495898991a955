"""Which of an analysis's results a baseline holds."""

from collections.abc import Mapping

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.base import Analysis
from pinchoff.circuits.netlist.flat import MEASURING
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.errors import SimulationError
from pinchoff.results.quantity import Quantity
from pinchoff.simulator.loader.deck_text import MARK
from pinchoff.simulator.running.simulation import Simulation
from pinchoff.tools.baselines.file_format import Table


def tabulate(analysis: Analysis, simulation: Simulation, circuit: Circuit) -> Table:
    """Every node's voltage and every branch's current: nothing from inside a device, no meter."""
    called = (i for i in circuit.instances if i.sized.card_name in circuit.flat.called_cards)
    inside = tuple(f"{instance.name.removeprefix('n.')}." for instance in called)
    nodes = circuit.flat.nodes

    def shown(vector: str) -> bool:
        path = vector[2:] if vector.endswith("#branch") else vector
        scale = vector in ("time", "frequency", "v-sweep", "i-sweep", "res-sweep", "temp-sweep")
        own = "#" in vector.removesuffix("#branch") and vector not in nodes
        own |= bool(MEASURING.fullmatch(vector)) and vector not in nodes
        return not (MARK in vector or path.startswith(inside) or scale or own or vector[0] == "@")

    def by_label(vectors: Mapping[str, Array]) -> dict[str, Array]:
        labelled = {Quantity.of_vector(name).label: v for name, v in vectors.items() if shown(name)}
        return dict(sorted(labelled.items()))

    axes = analysis.axes(simulation.spectra) if analysis.is_small_signal else simulation.axes
    if analysis.outputs:
        values = dict(zip(analysis.outputs, simulation.outputs(analysis).T, strict=True))
    elif analysis.is_small_signal:
        values = {}
        for name, phasors in by_label(simulation.spectra).items():
            values |= {f"real:{name}": phasors.real, f"imag:{name}": phasors.imag}
    else:
        values = by_label(simulation.points)
    rows = np.column_stack([*axes.values(), *values.values()])
    if not values or not np.isfinite(rows).all():
        raise SimulationError("ngspice gave no node's voltage, or values that are not finite")
    return Table(str(analysis), len(axes), [*axes, *values], rows)
