"""Runs one analysis of a flat circuit in ngspice, as tightly as it will converge."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pinchoff.arrays import Array
from pinchoff.errors import InputError, SimulationError
from pinchoff.netlist.analyses import Ac, Analysis, Dc, Noise, Sweep, Tran
from pinchoff.netlist.circuit import GROUND, Circuit, Instance
from pinchoff.netlist.numbers import format_number
from pinchoff.running.references import CircuitReferences
from pinchoff.solver.transient import Grid
from pinchoff.toolchain.ngspice import Ngspice, RefusedError

_CLOCK_FARADS = 1e-30
#: Elements. The default solver's set-up grows as the square of those on one node, such as a supply.
_LARGE = 2000


@dataclass(frozen=True)
class Precision:
    """ngspice's Newton tolerances. Its answer may be off by as much."""

    reltol: float
    vntol: float
    abstol: float

    def __str__(self) -> str:
        # trtol makes up for reltol, so that the time steps stay as ngspice would choose them.
        return (
            f".options reltol={self.reltol:g} vntol={self.vntol:g} abstol={self.abstol:g} "
            f"trtol={7e-3 / self.reltol:g} method=trap itl1=500 itl2=200 itl4=50 "
            "pivtol=1e-300"
        )


DEFAULT = Precision(1e-3, 1e-6, 1e-12)
_STATIC = (
    Precision(1e-9, 1e-12, 1e-18),
    Precision(1e-8, 1e-10, 1e-15),
    Precision(1e-7, 1e-8, 1e-12),
)
_DYNAMIC = (
    Precision(1e-9, 1e-10, 1e-15),
    Precision(1e-8, 1e-9, 1e-12),
    Precision(1e-7, 1e-8, 1e-10),
)


@dataclass(frozen=True)
class Simulation:
    precision: Precision
    #: The operating point, or every point of a sweep or a transient.
    points: dict[str, Array]
    #: The swept values or the time at each point.
    axes: dict[str, Array]
    #: The results of an AC or a noise analysis.
    spectra: dict[str, Array]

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
        names = [f"v{node}#branch" for instance in instances for node in _metered_nodes(instance)]
        return self.table(names).reshape(len(self), len(instances), -1)

    def grid(self) -> Grid:
        """A transient's steps. The clock capacitor's current shows which rule each one used."""
        time, volts, amps = self.table(["time", "pinchoff_clock", "vpinchoff_clock#branch"]).T
        if time[0] > 0:  # under uic, the start is not reported
            time, volts, amps = (np.append(0.0, values) for values in (time, volts, amps))
        euler = -_CLOCK_FARADS * np.diff(volts) / np.diff(time)
        trapezoidal = abs(amps[1:] - (2 * euler - amps[:-1])) < abs(amps[1:] - euler)
        trapezoidal[0] = False
        return Grid(time, trapezoidal)


def label(name: str) -> str:
    """SPICE's way to write a node's voltage or a branch's current."""
    return f"i({name.removesuffix('#branch')})" if name.endswith("#branch") else f"v({name})"


def simulate(
    ngspice: Ngspice, references: CircuitReferences, analysis: Analysis, behaviour: str | None
) -> Simulation:
    circuit = references.circuit
    require_targets(circuit, analysis)
    circuit_lines = [*_circuit_lines(references, analysis), *circuit.flat.settings()]
    lines = [*circuit_lines, str(analysis)]
    if isinstance(analysis, Ac | Noise):
        # The very point that is linearised. A separate .op after .ac is wrong for bipolars.
        lines.append(".options keepopinfo")
    if len(circuit.flat.elements) >= _LARGE and not isinstance(analysis, Noise):
        lines.append(".options klu")  # which the noise analysis refuses
    for precision in (*(_DYNAMIC if isinstance(analysis, Tran) else _STATIC), DEFAULT):
        try:
            ngspice.load([*lines, str(precision)], behaviour)
        except RefusedError as refusal:
            raise SimulationError(f"ngspice refuses the expanded circuit: {refusal}") from None
        try:
            said = ngspice.run("run")
        except RefusedError as refusal:
            if precision is DEFAULT or not refusal.is_about_convergence:
                raise _explained(refusal) from None
        else:
            break
    _require_temperatures(said, circuit, analysis)
    if isinstance(analysis, Noise) and not ngspice.has_results("op"):
        # ngspice 39 ignores keepopinfo in a noise analysis. The same cold start finds the point.
        spectra = ngspice.results(analysis.kind)
        ngspice.load([*circuit_lines, ".op", str(precision)], behaviour)
        ngspice.run("run")
        return Simulation(precision, ngspice.results("op"), {}, spectra)
    return collect(ngspice, analysis, precision)


def collect(ngspice: Ngspice, analysis: Analysis, precision: Precision) -> Simulation:
    """The results of the analysis that has just run."""
    small_signal = isinstance(analysis, Ac | Noise)
    points = ngspice.results("op" if small_signal else analysis.kind)
    spectra = ngspice.results(analysis.kind) if small_signal else {}
    axes = {}
    if isinstance(analysis, Dc):
        axes = _swept_values(analysis, points)
    elif isinstance(analysis, Tran):
        axes = {"time": points["time"]}
        if not math.isclose(points["time"][-1], analysis.stop, rel_tol=1e-6):
            raise SimulationError(f"ngspice stopped early, at {points['time'][-1]:g} s")
    if not points:
        raise SimulationError("ngspice gave no values; the circuit has no node but ground")
    return Simulation(precision, points, axes, spectra)


def _circuit_lines(references: CircuitReferences, analysis: Analysis) -> Iterator[str]:
    circuit = references.circuit
    lines = dict(circuit.flat.elements)
    ours = [device_ref for device_ref in references.all() if not device_ref.sized.builtin]
    replaced = {device_ref.sized.card_name for device_ref in ours}
    yield from (text for name, text in circuit.flat.cards.items() if name not in replaced)
    blocks = dict.fromkeys(block for device_ref in ours for block in device_ref.template.preamble)
    yield from itertools.chain.from_iterable(blocks)
    transient = analysis if isinstance(analysis, Tran) else None
    for instance in circuit.instances:
        nodes = _metered_nodes(instance) if transient else instance.nodes
        template, name = references[instance].template, instance.name
        if instance.sized.builtin:
            tail = f"{lines[name]} ".rpartition(f" {instance.sized.card_name} ")[2]
            lines[name] = f"{name} {' '.join(nodes)} {instance.sized.card_name} {tail}"
        else:
            prefix = "x" * (template.letter == "x")
            lines[name] = f"{prefix}{name} {' '.join(nodes)} {template.tail}"
        for outer, inner in zip(instance.nodes, nodes, strict=True) if transient else ():
            yield f"v{inner} {outer} {inner} 0"
            if transient and transient.uic and outer in circuit.flat.initial:
                yield f".ic v({inner})={format_number(circuit.flat.initial[outer])}"
    if transient:
        yield from _transient_lines(circuit, transient, lines)
    yield from lines.values()


def _transient_lines(circuit: Circuit, analysis: Tran, lines: dict[str, str]) -> Iterator[str]:
    for source in circuit.components:
        wave = source.drive.waveform if source.drive else None
        if wave and wave.is_ambiguous:
            whole = wave.completed(analysis.step, analysis.stop)
            lines[source.name] = f"{source.name} {' '.join(source.nodes)} {whole}"
            lines[source.name] += f" m={source.extras['m']!r}" * (source.name[0] == "i")
    # So fast that it is noise to the integrator, and so small that it sets no time step.
    yield f"vpinchoff_clock pinchoff_clock 0 sin(0 1 {math.e * 1e11 / analysis.stop:.10g})"
    yield f"cpinchoff_clock pinchoff_clock 0 {_CLOCK_FARADS}"


def _metered_nodes(instance: Instance) -> list[str]:
    return [f"pinchoff_{instance.name}_{number}" for number in range(len(instance.nodes))]


def require_targets(circuit: Circuit, analysis: Analysis) -> None:
    """Raise unless what the analysis sweeps or drives is in the circuit."""
    elements = circuit.flat.elements
    for sweep in analysis.sweeps if isinstance(analysis, Dc) else ():
        if sweep.name != "temp" and (sweep.name not in elements or sweep.name[0] not in "vir"):
            raise InputError(f"cannot sweep {sweep.name}; name a V, I or R element, or temp")
    if isinstance(analysis, Noise):
        if analysis.source not in elements or not re.search(r"\bac\b", elements[analysis.source]):
            raise InputError(f"the input {analysis.source} must be a source with an ac value")
        for node in analysis.output:
            if node != GROUND and not any(node in text.split()[1:] for text in elements.values()):
                raise InputError(f"the output {node} is not a node; check its spelling")


def _explained(refusal: RefusedError) -> SimulationError:
    text = " ".join(refusal.lines)
    if node := re.search(r"singular matrix: check nodes? (\S+)", text):
        return SimulationError(
            f"the circuit is singular at {node[1]}; give every node a DC path to ground, "
            "and look for a loop of voltage sources"
        )
    if refusal.is_about_convergence:
        return SimulationError(f"ngspice finds no solution ({refusal}); try a .nodeset or an .ic")
    return SimulationError(f"ngspice could not run this analysis: {refusal}")


def _require_temperatures(said: list[str], circuit: Circuit, analysis: Analysis) -> None:
    used = re.search(r"TEMP = (\S+) and TNOM = (\S+)", " ".join(said))
    for name, typed, group in (("temp", circuit.temp, 1), ("tnom", circuit.tnom, 2)):
        if used and not math.isclose(float(used[group]), typed, abs_tol=1e-5):
            raise SimulationError(f"ngspice ran at {name} = {used[group]}, not at {typed:g}")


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
