"""Checks one analysis of one circuit, at every level that applies."""

from collections.abc import Sequence

import numpy as np

from pinchoff.arrays import Array, Indices
from pinchoff.bench.bench import Bench
from pinchoff.checking.circuit_level import CircuitCheck
from pinchoff.checking.device_level import DeviceCheck
from pinchoff.checking.expectation import Expectation
from pinchoff.checking.transient_level import TransientCheck
from pinchoff.errors import InputError
from pinchoff.netlist import limits
from pinchoff.netlist.analyses import Ac, Analysis, Dc, Noise, Tran
from pinchoff.netlist.deck import Deck
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import Result
from pinchoff.running.references import CircuitReferences
from pinchoff.running.simulation import DEFAULT, Simulation, simulate
from pinchoff.solver.dc import DcProblem
from pinchoff.solver.group import DeviceGroup
from pinchoff.solver.system import System
from pinchoff.solver.topology import find_singularity
from pinchoff.toolchain.ngspice import Ngspice

_BENCHED_TIMES = 40
_PATH_POINTS = 200_000  # instances times steps that are held in memory at once
#: So large a circuit is slow to remove, and leaves ngspice's heap in shreds, which slows the bench.
_FRESH_PROCESS_ELEMENTS = 10_000
_ADDED_ELEMENTS = ("rshunt", "gshunt", "cshunt", "rseries")


def check_analysis(
    ngspice: Ngspice,
    deck: Deck,
    references: CircuitReferences,
    analysis: Analysis,
    tolerances: Tolerances,
    result: Result,
    for_baseline: bool = False,
) -> Simulation | None:
    """Fills in `result`, which keeps what was found before any error."""
    circuit = references.circuit
    has_reference = bool(circuit.instances or not circuit.foreign)
    for reason, names in _by_reason(circuit.foreign).items():
        text = f"{_listed(names)}: {reason}"
        if has_reference or not for_baseline:
            result.leave_out(text)
    if not (has_reference or for_baseline):
        return None
    require_solvable(deck, references, analysis)
    simulation = simulate(ngspice, references, analysis, deck.behaviour)
    if len(circuit.flat.elements) >= _FRESH_PROCESS_ELEMENTS:
        ngspice.restart()
    if has_reference:
        _compare(ngspice, references, analysis, simulation, tolerances, result)
    return simulation


def _compare(
    ngspice: Ngspice,
    references: CircuitReferences,
    analysis: Analysis,
    simulation: Simulation,
    tolerances: Tolerances,
    result: Result,
) -> None:
    circuit = references.circuit
    groups = references.groups(
        max(1, _PATH_POINTS // len(simulation)) if isinstance(analysis, Tran) else None
    )
    _check_on_bench(ngspice, references, groups, analysis, simulation, tolerances, result)
    obstacle = _circuit_obstacle(references, analysis, simulation)
    if obstacle:
        result.leave_out(f"the circuit as a whole: {obstacle}")
    if isinstance(analysis, Tran):
        # Such options would put their elements behind the ammeters too.
        if simulation.precision is DEFAULT or _added_elements(references):
            result.leave_out("charge along the path, for the same reason")
            return
        transient = TransientCheck(references, analysis, simulation, result, tolerances.circuit)
        unlike = [references[group.instances[0]].no_charges for group in groups]
        for group, reason in zip(groups, unlike, strict=True):
            if reason:
                result.leave_out(f"charge along the path: {reason}")
            else:
                transient.devices(group)
        if not obstacle and not any(unlike):
            transient.circuit(System(circuit, groups))
        _note_waveforms(references, result)
    elif not obstacle:
        system = System(circuit, groups)
        check = CircuitCheck(system, result, tolerances.circuit)
        problem = DcProblem(system, system.conditions(len(simulation), simulation.axes))
        check.dc(problem, simulation.table(system.names), simulation.precision, simulation.axes)
        if isinstance(analysis, Ac | Noise):
            if reason := _small_signal_obstacle(references, groups, analysis, simulation):
                result.leave_out(f"the circuit's {analysis.kind} response: {reason}")
            else:
                check.small_signal(simulation, analysis if isinstance(analysis, Noise) else None)


def require_solvable(deck: Deck, references: CircuitReferences, analysis: Analysis) -> None:
    circuit = references.circuit
    size = analysis.points * len(circuit.flat.elements)
    if size > limits.POINTS_TIMES_ELEMENTS:
        raise InputError(
            f"{analysis.points:.0f} points of {len(circuit.flat.elements)} elements are past the "
            f"limit of {limits.POINTS_TIMES_ELEMENTS:,} values; take larger steps"
        )
    if circuit.foreign or _added_elements(references):
        return
    transient = isinstance(analysis, Tran)
    if found := find_singularity(circuit, transient, isinstance(analysis, Tran) and analysis.uic):
        raise InputError(f"{deck.origin(found[0])}: {found[1]}")


def _check_on_bench(
    ngspice: Ngspice,
    references: CircuitReferences,
    groups: Sequence[DeviceGroup],
    analysis: Analysis,
    simulation: Simulation,
    tolerances: Tolerances,
    result: Result,
) -> None:
    count = len(simulation)
    temp = np.broadcast_to(simulation.axes.get("temp", references.circuit.temp), count)
    for group in groups:
        volts = simulation.terminal_volts(group.instances)
        rows = _spread_along(volts) if isinstance(analysis, Tran) else np.arange(count)
        axes = {name: values[rows] for name, values in simulation.axes.items()}
        check = DeviceCheck(Bench(ngspice), result, tolerances.device, axes)
        check.run(references, group, volts[rows], temp[rows], noise=isinstance(analysis, Noise))
        result.devices += len(group.instances)


def _spread_along(volts: Array) -> Indices:
    """Times at even distances along the path in voltage, so that edges get their share."""
    moves = abs(np.diff(volts, axis=0)).max(axis=(1, 2))
    distance = np.concatenate([[0], np.cumsum(moves)])
    marks = np.linspace(0, distance[-1], _BENCHED_TIMES)
    return np.unique(np.searchsorted(distance, marks).clip(0, len(volts) - 1))


def _added_elements(references: CircuitReferences) -> list[str]:
    return [name for name in _ADDED_ELEMENTS if references.circuit.flat.options.get(name)]


def _circuit_obstacle(
    references: CircuitReferences, analysis: Analysis, simulation: Simulation
) -> str:
    circuit = references.circuit
    if circuit.foreign:
        return "it holds elements that have no Python reference"
    if added := _added_elements(references):
        return f"option {added[0]} is not modelled"
    if simulation.precision is DEFAULT:
        return "ngspice converges only at tolerances too loose to compare"
    if isinstance(analysis, Dc) and any(s.name.startswith("r.") for s in analysis.sweeps):
        return "a resistor inside a subcircuit is swept"
    return ""


def _small_signal_obstacle(
    references: CircuitReferences,
    groups: Sequence[DeviceGroup],
    analysis: Analysis,
    simulation: Simulation,
) -> str:
    components = references.circuit.components
    if isinstance(analysis, Ac) and not any(each.drive and each.drive.ac for each in components):
        return "it is 0, since no source has an ac value"
    for group in groups:
        members = [references[instance] for instance in group.instances]
        if reason := members[0].no_charges or members[0].no_noise * isinstance(analysis, Noise):
            return reason
        if members[0].sized.builtin:
            volts = simulation.terminal_volts(group.instances)[0]
            temp = np.full(len(volts), references.circuit.temp)
            for cause, mask in Expectation(members, volts, temp).builtin_faults().items():
                if mask.any():
                    return cause
    return ""


def _note_waveforms(references: CircuitReferences, result: Result) -> None:
    for source in references.circuit.components:
        if source.drive and source.drive.waveform and source.drive.waveform.is_ambiguous:
            result.note(
                f"{source.name}: versions of ngspice differ on a PULSE without a width or a "
                "period; both were set to the stop time"
            )


def _by_reason(foreign: dict[str, str]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for name, reason in foreign.items():
        grouped.setdefault(reason, []).append(name)
    return grouped


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
