"""The results of one analysis, and what it takes for them to be whole."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.base import Analysis
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import Cause, Circuit, Instance
from pinchoff.circuits.solver.grid import Grid
from pinchoff.circuits.solver.group import DeviceGroup
from pinchoff.codes import Code
from pinchoff.constants import GROUND
from pinchoff.errors import SimulationError
from pinchoff.findings import Finding
from pinchoff.simulator.loader.deck_text import MARK
from pinchoff.simulator.toolchain.messages import Messages, Topic

CLOCK, CLOCK_FARADS = f"{MARK}clock", 1e-30


@dataclass(frozen=True)
class Precision:
    """ngspice's Newton tolerances. Its answer may be off by as much."""

    reltol: float
    vntol: float
    abstol: float

    def __str__(self) -> str:
        return f"reltol={self.reltol:g} vntol={self.vntol:g} abstol={self.abstol:g}"


#: Stands for the deck's own tolerances, where ngspice converges at no tighter ones.
AS_TYPED = Precision(1e-3, 1e-6, 1e-12)


@dataclass(frozen=True)
class Simulation:
    precision: Precision
    #: The operating point, or every point of a sweep or a transient.
    points: dict[str, Array]
    #: The swept values or the time at each point.
    axes: dict[str, Array]
    #: The results of an AC, a noise or a transfer-function analysis.
    spectra: dict[str, Array]
    #: The ammeters of each element that has some.
    meters: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: Whether source stepping left gmin from every node to ground, for the points after it.
    leaks: bool = False

    def __len__(self) -> int:
        return len(next(iter(self.points.values())))

    def table(self, names: Sequence[str], spectra: bool = False) -> Array:
        """A column for each name."""
        vectors = self.spectra if spectra else self.points
        zero = np.zeros(len(next(iter(vectors.values()))))
        try:
            columns = [zero if name == GROUND else vectors[name] for name in names]
        except KeyError as error:
            raise SimulationError(f"ngspice gave no value for {error.args[0]}") from None
        return np.array(columns).reshape(len(names), len(zero)).T

    def terminal_volts(self, instances: Sequence[Instance]) -> Array:
        """(points, instances, terminals)."""
        table = self.table([node for instance in instances for node in instance.nodes])
        return table.reshape(len(table), len(instances), -1)

    def inner_values(self, groups: Sequence[DeviceGroup]) -> dict[DeviceGroup, Array]:
        """For the groups of Verilog-A modules: (points, instances, unknowns), with NaN for those
        that ngspice does not give. They only choose among several solutions.
        """
        return {
            group: np.stack(
                [group.layout.reported(self.points, x.name, len(self)) for x in group.instances],
                axis=1,
            )
            for group in groups
            if group.model.statements and group.own_count
        }

    def terminal_currents(self, instances: Sequence[Instance]) -> Array:
        """The same shape, from the ammeters of a transient."""
        currents = np.zeros((len(self), len(instances), len(instances[0].nodes)))
        for number, instance in enumerate(instances):
            metered = self.table(self.meters[instance.name])
            # A substrate that the line leaves out takes what the other terminals do not.
            currents[:, number, -1] = -metered.sum(axis=1)
            currents[:, number, : metered.shape[1]] = metered
        return currents

    def outputs(self, analysis: Analysis) -> Array:
        """A column for each output. ngspice adds a source or a node to some of their names."""
        names = []
        for output in analysis.outputs:
            pattern = re.compile(rf"([^(]*#)?{output}(_at_.*)?")
            names.append(next(filter(pattern.fullmatch, self.spectra), output))
        return self.table(names, spectra=True)

    def grid(self) -> Grid:
        """A transient's steps. The clock capacitor's current shows which rule each one used."""
        time, volts, amps = self.table(["time", CLOCK, f"v{CLOCK}#branch"]).T
        if time[0] > 0:  # under uic, the start is not reported
            time, volts, amps = (np.append(0.0, values) for values in (time, volts, amps))
        euler = -CLOCK_FARADS * np.diff(volts) / np.diff(time)
        trapezoidal = abs(amps[1:] - (2 * euler - amps[:-1])) < abs(amps[1:] - euler)
        trapezoidal[0] = False
        return Grid(time, trapezoidal)


def explained_failure(messages: Messages, circuit: Circuit, deck: Deck) -> Finding:
    """At the line of the element that is at fault, where that is known."""
    for name, part in circuit.unmodelled.items():
        if part.cause is Cause.OUT_OF_RANGE:
            message = f"ngspice finds no solution, and {name} is {part.description}"
            return Finding(Code.SIMULATION_FAILED, message, "", deck.place(name))
    blamed = messages.first(Topic.TIME_STEP)
    name = blamed.subject.removesuffix("#branch") if blamed else ""
    is_element = name in circuit.flat.elements and name not in circuit.flat.nodes
    return messages.failure().at(deck.place(name)) if is_element else messages.failure()
