"""Checks one analysis of one circuit, at every level that applies."""

from collections.abc import Sequence

import numpy as np

from pinchoff.arrays import Array, Indices
from pinchoff.circuits.analyses import Ac, Analysis, Dc, Noise, Tf, Tran
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.solver.group import DeviceGroup
from pinchoff.circuits.solver.system import System
from pinchoff.constants import BUILTIN_LINEAR_ABOVE
from pinchoff.errors import ConvergenceError, SimulationError
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import Result
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.references import CircuitReferences
from pinchoff.simulator.running.simulation import AS_TYPED, CLOCK, Simulation, label
from pinchoff.simulator.running.waveform_defaults import waveforms_in_force
from pinchoff.simulator.running.wiring import singular_only_at_dc, singularity, unmodelled_options
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.checking.circuit_level import CircuitCheck
from pinchoff.tools.checking.device_level import DeviceCheck
from pinchoff.tools.checking.observed import observed_conditions
from pinchoff.tools.checking.transient_level import TransientCheck

_BENCHED_TIMES = 40
_PATH_POINTS = 200_000  # instances times steps that are held in memory at once


def name_the_foreign(circuit: Circuit, result: Result) -> None:
    for reason, names in _by_reason(circuit.foreign).items():
        result.leave_out(f"{_listed(names)}: {reason}")
    if circuit.foreign:
        result.note("for the parts with no reference, --record keeps a baseline to compare with")


class AnalysisCheck:
    """For the analyses of one deck."""

    def __init__(self, ngspice: Ngspice, deck: Deck, tolerances: Tolerances) -> None:
        self._ngspice, self._deck, self._tolerances = ngspice, deck, tolerances
        #: The cards whose noise has been compared.
        self._heard: set[object] = set()

    def compare(
        self,
        references: CircuitReferences,
        analysis: Analysis,
        simulation: Simulation,
        result: Result,
    ) -> None:
        for name in (name for name in simulation.points if name.endswith("#branch")):
            if (amperes := abs(simulation.points[name]).max()) > BUILTIN_LINEAR_ABOVE / 10:
                raise SimulationError(
                    f"ngspice finds {amperes:.1e} A in {label(name)}",
                    "look for a junction that a source drives far forward",
                )
        groups = references.groups(
            max(1, _PATH_POINTS // len(simulation)) if isinstance(analysis, Tran) else None
        )
        self._on_the_bench(references, groups, analysis, simulation, result)
        obstacle = _circuit_obstacle(references, analysis, simulation)
        if no_start := singular_only_at_dc(self._deck, references.circuit, analysis):
            result.leave_out(f"the start at time 0: {no_start}")
        else:
            obstacle = obstacle or singularity(self._deck, references.circuit, analysis) or ""
        if obstacle:
            result.leave_out(f"the circuit as a whole: {obstacle}")
        try:
            if isinstance(analysis, Tran):
                self._transient(references, groups, analysis, simulation, result, bool(obstacle))
            elif not obstacle:
                self._static(
                    System(references.circuit, groups), analysis, simulation, result, references
                )
        except ConvergenceError as error:
            if not references.circuit.foreign:
                raise
            result.leave_out(f"the circuit round the parts with no reference: {error}")

    def _static(
        self,
        system: System,
        analysis: Analysis,
        simulation: Simulation,
        result: Result,
        references: CircuitReferences,
    ) -> None:
        conditions = observed_conditions(system, simulation, simulation.axes, result)
        check = CircuitCheck(system, result, self._tolerances.circuit, conditions.boundary)
        check.dc(conditions, simulation.table(system.names), simulation.precision, simulation.axes)
        if not isinstance(analysis, Ac | Noise | Tf) or result.differences:
            return
        if reason := _small_signal_obstacle(references, analysis):
            result.leave_out(f"the circuit's {analysis.kind} response: {reason}")
        elif isinstance(analysis, Tf):
            check.transfer(simulation, conditions, analysis)
        else:
            check.small_signal(simulation, conditions, analysis)

    def _transient(
        self,
        references: CircuitReferences,
        groups: Sequence[DeviceGroup],
        analysis: Tran,
        simulation: Simulation,
        result: Result,
        devices_only: bool,
    ) -> None:
        circuit = references.circuit
        # Such options would put their elements behind the ammeters too.
        metered = CLOCK in simulation.points and all(
            each.name in simulation.meters for each in circuit.instances
        )
        if not metered or unmodelled_options(circuit):
            result.leave_out("charge along the path" + ", for the same reason" * devices_only)
            return
        system, tolerance = System(circuit, groups), self._tolerances.circuit
        transient = TransientCheck(references, analysis, simulation, result, tolerance, system)
        if devices_only:
            transient.devices()
        else:
            waveforms = waveforms_in_force(self._ngspice, circuit, analysis, result.notes)
            from_dc = not (analysis.uic or singular_only_at_dc(self._deck, circuit, analysis))
            transient.circuit(waveforms, from_dc)

    def _on_the_bench(
        self,
        references: CircuitReferences,
        groups: Sequence[DeviceGroup],
        analysis: Analysis,
        simulation: Simulation,
        result: Result,
    ) -> None:
        count = len(simulation)
        temp = np.broadcast_to(simulation.axes.get("temp", references.circuit.temp), count)
        for group in groups:
            volts = simulation.terminal_volts(group.instances)
            rows = _spread_along(volts) if isinstance(analysis, Tran) else np.arange(count)
            axes = {name: values[rows] for name, values in simulation.axes.items()}
            check = DeviceCheck(Bench(self._ngspice), result, self._tolerances.device, axes)
            heard = None if isinstance(analysis, Noise) else self._heard
            check.run(references, group, volts[rows], temp[rows], heard)
            result.devices += len(group.instances)


def _spread_along(volts: Array) -> Indices:
    """Times at even distances along the path in voltage, so that edges get their share."""
    moves = abs(np.diff(volts, axis=0)).max(axis=(1, 2))
    distance = np.concatenate([[0], np.cumsum(moves)])
    marks = np.linspace(0, distance[-1], _BENCHED_TIMES)
    return np.unique(np.searchsorted(distance, marks).clip(0, len(volts) - 1))


def _circuit_obstacle(
    references: CircuitReferences, analysis: Analysis, simulation: Simulation
) -> str:
    circuit = references.circuit
    if not circuit.modelled:
        return "none of it has a reference"
    if added := unmodelled_options(circuit):
        return f"option {added[0]} is not modelled"
    if simulation.precision is AS_TYPED:
        return "ngspice converges only at tolerances too loose to compare"
    if simulation.leaks:
        return "ngspice needs source stepping, which leaves gmin on every node; try a .nodeset"
    if isinstance(analysis, Dc) and any(s.name.startswith("r.") for s in analysis.sweeps):
        return "a resistor inside a subcircuit is swept"
    if isinstance(analysis, Dc) and circuit.timed:
        return (
            f"in a sweep, ngspice takes the time in {circuit.timed[0]} to be the last swept value"
        )
    return ""


def _small_signal_obstacle(references: CircuitReferences, analysis: Analysis) -> str:
    circuit = references.circuit
    if circuit.foreign and not isinstance(analysis, Ac):
        return "it depends on the parts with no reference"
    is_driven = circuit.foreign or any(each.drive and each.drive.ac for each in circuit.components)
    if isinstance(analysis, Ac) and not is_driven:
        return "it is 0, since no source has an ac value"
    silent = (each.no_noise for each in references.all() if isinstance(analysis, Noise))
    return next(filter(None, silent), "")


def _by_reason(foreign: dict[str, str]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for name, reason in foreign.items():
        grouped.setdefault(reason, []).append(name)
    return grouped


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
