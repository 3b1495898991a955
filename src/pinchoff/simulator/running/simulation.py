"""The results of one analysis, and what it takes for them to be whole."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses import Ac, Analysis, Dc, Noise, Sweep, Tf, Tran
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.circuit import Circuit, Instance
from pinchoff.circuits.solver.grid import Grid
from pinchoff.circuits.syntax import limits
from pinchoff.constants import GROUND
from pinchoff.errors import InputError, SimulationError
from pinchoff.simulator.loader.deck_text import MARK
from pinchoff.simulator.toolchain.ngspice import RefusedError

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

    def terminal_currents(self, instances: Sequence[Instance]) -> Array:
        """The same shape, from the ammeters of a transient."""
        currents = np.zeros((len(self), len(instances), len(instances[0].nodes)))
        for number, instance in enumerate(instances):
            metered = self.table(self.meters[instance.name])
            # A substrate that the line leaves out takes what the other terminals do not.
            currents[:, number, -1] = -metered.sum(axis=1)
            currents[:, number, : metered.shape[1]] = metered
        return currents

    def transfer_function(self) -> Array:
        """The gain, the input impedance and the output impedance."""
        parts = ("transfer_function", "input_impedance", "output_impedance")
        return self.table([next((n for n in self.spectra if p in n), p) for p in parts], True)

    def grid(self) -> Grid:
        """A transient's steps. The clock capacitor's current shows which rule each one used."""
        time, volts, amps = self.table(["time", CLOCK, f"v{CLOCK}#branch"]).T
        if time[0] > 0:  # under uic, the start is not reported
            time, volts, amps = (np.append(0.0, values) for values in (time, volts, amps))
        euler = -CLOCK_FARADS * np.diff(volts) / np.diff(time)
        trapezoidal = abs(amps[1:] - (2 * euler - amps[:-1])) < abs(amps[1:] - euler)
        trapezoidal[0] = False
        return Grid(time, trapezoidal)


def label(name: str) -> str:
    """SPICE's way to write a node's voltage or a branch's current."""
    return f"i({name.removesuffix('#branch')})" if name.endswith("#branch") else f"v({name})"


def require_complete(analysis: Analysis, vectors: dict[str, Array]) -> dict[str, Array]:
    """Raise unless the analysis ran to its end. Returns the swept values or the time."""
    scale = {"dc": "-sweep", "tran": "time", "op": "", "tf": "transfer_function"}.get(
        analysis.kind, "frequency"
    )
    if not any(name.endswith(scale) for name in vectors):
        raise SimulationError("ngspice gave no values")
    if isinstance(analysis, Dc):
        return _swept_values(analysis, vectors)
    if isinstance(analysis, Ac | Noise) and len(vectors["frequency"]) < analysis.points - 2:
        raise SimulationError(f"ngspice stopped early, at {vectors['frequency'][-1].real:g} Hz")
    if not isinstance(analysis, Tran):
        return {}
    if not math.isclose(vectors["time"][-1], analysis.stop, rel_tol=1e-6):
        raise SimulationError(f"ngspice stopped early, at {vectors['time'][-1]:g} s")
    return {"time": vectors["time"]}


def require_possible(flat: FlatDeck, analysis: Analysis) -> None:
    """Raise unless the circuit has what the analysis sweeps or drives, and the results will fit."""
    elements = flat.elements
    if analysis.points * len(elements) > limits.POINTS_TIMES_ELEMENTS:
        raise InputError(
            f"{analysis.points:.0f} points of {len(elements)} elements are past the limit of "
            f"{limits.POINTS_TIMES_ELEMENTS:,} values",
            "take larger steps",
        )
    for sweep in analysis.sweeps if isinstance(analysis, Dc) else ():
        if sweep.name != "temp" and (sweep.name not in elements or sweep.name[0] not in "vir"):
            raise InputError(f"cannot sweep {sweep.name}", "name a V, I or R element, or temp")
    if isinstance(analysis, Noise) and not re.search(r"\bac\b", elements.get(analysis.source, "")):
        raise InputError(f"the input {analysis.source} must be a source with an ac value")
    if isinstance(analysis, Tf):
        if analysis.source not in elements or analysis.source[0] not in "vi":
            raise InputError(f"the input {analysis.source} must be a V or an I element")
        if analysis.probe == "i" and not (
            analysis.output[0][0] == "v" and analysis.output[0] in elements
        ):
            raise InputError(f"the output {analysis.output[0]} must be a V element")
    if isinstance(analysis, Noise) or (isinstance(analysis, Tf) and analysis.probe == "v"):
        for node in analysis.output:
            if node != GROUND and not any(node in text.split()[1:] for text in elements.values()):
                raise InputError(f"the output {node} is not a node", "check its spelling")


def explained_failure(refusal: RefusedError, circuit: Circuit) -> SimulationError:
    for name, reason in circuit.foreign.items():
        if "out of range" in reason:
            return SimulationError(f"ngspice finds no solution, and {name} is {reason}")
    if node := re.search(r"singular matrix: check nodes? (\S+)", " ".join(refusal.lines)):
        return SimulationError(
            f"the circuit is singular at {node[1]}",
            "give every node a DC path to ground, and look for a loop of voltage sources",
        )
    if refusal.is_about_convergence:
        return SimulationError(f"ngspice finds no solution ({refusal})", "try a .nodeset or an .ic")
    return SimulationError(f"ngspice could not run this analysis: {refusal}")


def _swept_values(analysis: Dc, points: dict[str, Array]) -> dict[str, Array]:
    """ngspice reports the inner sweep's values alone."""
    inner = next(values for name, values in points.items() if name.endswith("-sweep"))
    axes = {analysis.sweeps[0].name: inner}
    starts = np.flatnonzero(inner == inner[0])
    counts = [len(inner) // len(starts), len(starts)]
    for sweep, count in zip(analysis.sweeps, counts, strict=False):
        if abs(count - sweep.points) > 1.001:
            raise SimulationError(f"ngspice swept {count} values of {sweep.name}, not all of them")
    if len(analysis.sweeps) > 1:
        axes[analysis.sweeps[1].name] = np.repeat(_steps(analysis.sweeps[1], counts[1]), counts[0])
    return axes


def _steps(sweep: Sweep, count: int) -> Array:
    """Summed one by one, as ngspice does, so that the rounding is the same."""
    return np.asarray(np.cumsum([sweep.start, *[sweep.step] * (count - 1)]))
