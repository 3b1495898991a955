"""Which of an analysis's results a baseline holds."""

import numpy as np

from pinchoff.circuits.analyses import Ac, Analysis, Noise, Tf
from pinchoff.circuits.netlist.flat import MEASURING
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.errors import SimulationError
from pinchoff.simulator.loader.deck_text import MARK
from pinchoff.simulator.running.simulation import Simulation, label
from pinchoff.tools.baselines.file_format import Table


def tabulate(analysis: Analysis, simulation: Simulation, circuit: Circuit) -> Table:
    """Every node's voltage and every branch's current: nothing from inside a device, no meter."""
    called = (i for i in circuit.instances if i.sized.card_name in circuit.flat.called_cards)
    inside = tuple(f"{instance.name.removeprefix('n.')}." for instance in called)
    nodes = {word for line in circuit.flat.elements.values() for word in line.split()[1:]}

    def shown(vector: str) -> bool:
        path = vector[2:] if vector.endswith("#branch") else vector
        scale = vector in ("time", "frequency", "v-sweep", "i-sweep", "res-sweep", "temp-sweep")
        own = "#" in vector.removesuffix("#branch") and vector not in nodes
        own |= bool(MEASURING.fullmatch(vector)) and vector not in nodes
        return not (MARK in vector or path.startswith(inside) or scale or own or vector[0] == "@")

    axes = simulation.axes
    if isinstance(analysis, Ac | Noise):
        axes = {"frequency": simulation.spectra["frequency"].real}
    if isinstance(analysis, Tf):
        names = ("transfer_function", "input_impedance", "output_impedance")
        values = dict(zip(names, simulation.transfer_function().T, strict=True))
    elif isinstance(analysis, Noise):
        values = {key: simulation.spectra[key] for key in ("onoise_spectrum", "inoise_spectrum")}
    elif isinstance(analysis, Ac):
        spectra = sorted((label(key), v) for key, v in simulation.spectra.items() if shown(key))
        values = {
            f"{part}:{key}": getattr(v, part) for key, v in spectra for part in ("real", "imag")
        }
    else:
        values = dict(sorted((label(key), v) for key, v in simulation.points.items() if shown(key)))
    rows = np.column_stack([*axes.values(), *values.values()])
    if not values or not np.isfinite(rows).all():
        raise SimulationError("ngspice gave no node's voltage, or values that are not finite")
    return Table(str(analysis), len(axes), [*axes, *values], rows)
