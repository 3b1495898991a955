"""What the solver takes from ngspice's run: the state of each switch, and the boundary."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.circuits.parts.circuit import Component
from pinchoff.circuits.solver.conditions import Boundary, Conditions
from pinchoff.circuits.solver.system import System
from pinchoff.circuits.syntax.elements import SWITCHES
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.results.verdicts import Result
from pinchoff.simulator.running.simulation import Simulation

#: The tie to a measured voltage is this much for each ampere that flows there, and at least this.
_TIE_PER_AMPERE, _LEAST_TIE = 10.0, 1e-6


def observed_conditions(
    system: System,
    simulation: Simulation,
    swept: Mapping[str, Array],
    result: Result,
    aligned: Callable[[Array], Array] = lambda rows: rows,
) -> Conditions:
    """`aligned` turns a table with a row for each of ngspice's points into one for each of ours."""
    switches = (each for each in system.resistors.parts if each.kind in SWITCHES)
    ohms = {
        each.name: aligned(
            np.where(_closed(each, simulation, result), each.value, each.extras["roff"])
        )
        for each in switches
    }
    count = len(aligned(np.zeros(len(simulation))))
    conditions = system.conditions(count, {**swept, **ohms})
    if not (outside := boundary(system, simulation)):
        return conditions
    return replace(conditions, boundary=outside[aligned(np.arange(len(simulation))).astype(int)])


def boundary(system: System, simulation: Simulation, spectra: bool = False) -> Boundary | None:
    if not system.boundary:
        return None
    volts = simulation.table(system.boundary, spectra)
    current, total = np.zeros_like(volts), np.zeros(volts.shape)
    columns = {name: n for n, name in enumerate(system.boundary)}
    inferred = np.array([name.endswith("#branch") for name in system.boundary])
    for name, part in system.circuit.unmodelled.items():
        nodes = part.pins
        meters = simulation.meters.get(name, [""] * len(nodes))
        for node, meter in zip(nodes, meters, strict=True):
            if node in columns and meter:
                measured = simulation.table([meter], spectra)[:, 0]
                current[:, columns[node]] += measured
                total[:, columns[node]] += abs(measured)
            elif node in columns:
                inferred[columns[node]] = True
    return Boundary(
        current, volts, np.where(inferred, 1.0, _TIE_PER_AMPERE * total + _LEAST_TIE), inferred
    )


def _closed(switch: Component, simulation: Simulation, result: Result) -> Mask:
    """The control decides; but within the hysteresis, Newton's path does, so ngspice is asked."""
    sensed = simulation.table([*switch.sensed, "0"][:2])
    over = sensed[:, 0] - sensed[:, 1] - switch.extras.get("threshold", 0.0)
    # ngspice judges by the iterate before its last.
    margin = 4 * (
        simulation.precision.vntol + simulation.precision.reltol * abs(sensed).max(axis=1)
    )
    within = abs(over) <= abs(switch.extras.get("hysteresis", 0.0)) + margin
    if not within.any():
        return np.asarray(over > 0)
    [vector] = simulation.meters.get(switch.name, [f"@{switch.name}[i]"])
    plus, minus, current = simulation.table([*switch.nodes[:2], vector]).T
    on, off = (
        abs(current - (plus - minus) / ohms) for ohms in (switch.value, switch.extras["roff"])
    )
    closed: Mask = np.where(within, on < off, over > 0)
    if switch.extras.get("hysteresis") and (within & (on != off))[1:][np.diff(closed)].any():
        message = f"{switch.name} changes state within its hysteresis, where ngspice's was taken"
        result.add(Finding(Code.TAKEN_FROM_NGSPICE, message))
    return closed
