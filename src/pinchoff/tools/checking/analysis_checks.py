"""Checks one analysis of one circuit at every level that applies. Each analysis has a class.

All of them first put each device on the bench, at the voltages that it has in the circuit. They
then solve the circuit with the reference, unless something stands in the way. A small-signal
analysis goes on from that operating point, and a transient follows ngspice step by step.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from pinchoff.arrays import Array, Indices
from pinchoff.circuits.analyses.base import Analysis
from pinchoff.circuits.analyses.dc import Dc, Op
from pinchoff.circuits.analyses.small_signal import Ac, Noise, Tf
from pinchoff.circuits.analyses.transient import Tran
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.solver.conditions import Conditions
from pinchoff.circuits.solver.group import DeviceGroup
from pinchoff.circuits.solver.system import System
from pinchoff.circuits.syntax.elements import SEMICONDUCTORS, Kind
from pinchoff.codes import Code
from pinchoff.constants import BUILTIN_LINEAR_ABOVE
from pinchoff.errors import ConvergenceError, SimulationError
from pinchoff.findings import Finding
from pinchoff.results.comparison import Tolerances
from pinchoff.results.quantity import Quantity
from pinchoff.results.verdicts import Result
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.references import CircuitReferences
from pinchoff.simulator.running.simulation import AS_TYPED, CLOCK, Simulation
from pinchoff.simulator.running.waveform_defaults import starts_in_force, waveforms_in_force
from pinchoff.simulator.running.wiring import singular_only_at_dc, singularity, unmodelled_options
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.checking import small_signal_level
from pinchoff.tools.checking.circuit_level import CircuitCheck
from pinchoff.tools.checking.device_level import DeviceCheck
from pinchoff.tools.checking.observed import observed_conditions
from pinchoff.tools.checking.transient_level import TransientCheck

_BENCHED_TIMES = 40
_EARLY_STEPS = 4
_PATH_POINTS = 200_000  # instances times steps that are held in memory at once
_Analysis = TypeVar("_Analysis", bound=Analysis)


@dataclass(frozen=True)
class DeckContext:
    """What the checks of one deck share."""

    ngspice: Ngspice
    deck: Deck
    tolerances: Tolerances
    #: The cards whose noise has been compared.
    noise_checked: set[object] = field(default_factory=set)


def check_analysis(
    context: DeckContext,
    references: CircuitReferences,
    analysis: Analysis,
    simulation: Simulation,
    result: Result,
) -> None:
    """`result` keeps what was compared before any error."""
    _CHECKS[type(analysis)](context, references, analysis, simulation, result).run()


@dataclass
class _Check(Generic[_Analysis]):
    """As it stands, the check of an operating point."""

    context: DeckContext
    references: CircuitReferences
    analysis: _Analysis
    simulation: Simulation
    result: Result

    def run(self) -> None:
        self._require_plausible()
        groups = self.groups()
        for group in groups:
            self._on_the_bench(group)
        obstacle = self.circuit_obstacle()
        if obstacle:
            self.skip("the circuit as a whole", obstacle)
        try:
            self.check_circuit(groups, as_a_whole=not obstacle)
        except ConvergenceError as error:
            if not self.references.circuit.unmodelled:
                raise
            self.skip("the circuit round the parts with no reference", str(error))

    def groups(self) -> list[DeviceGroup]:
        return self.references.groups()

    def benched_points(self, volts: Array) -> Indices:
        return np.arange(len(volts))

    def noise_checked(self) -> set[object] | None:
        """The cards whose noise needs no comparing. None to compare it at every point."""
        return self.context.noise_checked

    def circuit_obstacle(self) -> str:
        """Why the circuit cannot be solved as a whole, if it cannot."""
        deck, circuit = self.context.deck, self.references.circuit
        if not circuit.modelled:
            return "none of it has a reference"
        if added := unmodelled_options(circuit):
            return f"option {added[0]} is not modelled"
        if self.simulation.precision is AS_TYPED:
            return "ngspice converges only at tolerances too loose to compare"
        if self.simulation.leaks:
            return "ngspice needs source stepping, which leaves gmin on every node"
        if singular_only_at_dc(deck, circuit, self.analysis):
            return ""
        return str(singularity(deck, circuit, self.analysis) or "")

    def check_circuit(self, groups: Sequence[DeviceGroup], as_a_whole: bool) -> None:
        if not as_a_whole:
            return
        simulation, system = self.simulation, System(self.references.circuit, groups)
        given = starts_in_force(self.context.ngspice, system.circuit) | simulation.axes
        conditions = observed_conditions(system, simulation, given, self.result)
        tolerance = self.context.tolerances.circuit
        check = CircuitCheck(system, self.result, tolerance, conditions.boundary)
        visible, inner = simulation.table(system.names), simulation.inner_values(groups)
        check.dc(conditions, visible, simulation.precision, simulation.axes, inner)
        if not self.result.differences:
            self.check_response(check, conditions)

    def check_response(self, check: CircuitCheck, conditions: Conditions) -> None:
        """What follows from the operating point, which `check` has just compared."""

    def skip(self, what: str, why: str) -> None:
        self.result.add(Finding(Code.CIRCUIT_SKIPPED, f"{what}: {why}"))

    def skip_response(self, why: str = "it depends on the parts with no reference") -> None:
        self.skip(f"the circuit's {self.analysis.kind} response", why)

    def _require_plausible(self) -> None:
        for name, values in self.simulation.points.items():
            amperes = abs(values).max() if name.endswith("#branch") else 0.0
            if amperes > BUILTIN_LINEAR_ABOVE / 10:
                raise self._implausible(
                    f"ngspice finds {amperes:.1e} A in {Quantity.of_vector(name)}"
                )

    def _implausible(self, message: str) -> SimulationError:
        circuit = self.references.circuit
        for coupling in circuit.components_of(Kind.COUPLING):
            if abs(coupling.value) > 1:
                cause = f"{message}, since {coupling.name} is above 1"
                return SimulationError(
                    cause, "make it 1 at most", self.context.deck.place(coupling.name)
                )
        if any(Kind.of(name) in SEMICONDUCTORS for name in circuit.flat.elements):
            return SimulationError(message, "look for a junction that a source drives far forward")
        return SimulationError(message, "look for a negative value, or for positive feedback")

    def _on_the_bench(self, group: DeviceGroup) -> None:
        simulation, context = self.simulation, self.context
        volts = simulation.terminal_volts(group.instances)
        temp = simulation.axes.get("temp", np.full(len(volts), self.references.circuit.temp))
        rows = self.benched_points(volts)
        axes = {name: values[rows] for name, values in simulation.axes.items()}
        check = DeviceCheck(Bench(context.ngspice), self.result, context.tolerances.device, axes)
        check.run(self.references, group, volts[rows], temp[rows], self.noise_checked())
        self.result.devices += len(group.instances)


class _DcCheck(_Check[Dc]):
    def circuit_obstacle(self) -> str:
        if obstacle := super().circuit_obstacle():
            return obstacle
        if any(name.startswith("r.") for name in self.analysis.swept):
            return "a resistor inside a subcircuit is swept"
        if timed := self.references.circuit.timed:
            return f"in a sweep, ngspice takes the time in {timed[0]} to be the last swept value"
        return ""


class _AcCheck(_Check[Ac]):
    def check_response(self, check: CircuitCheck, conditions: Conditions) -> None:
        circuit = self.references.circuit
        if circuit.unmodelled or any(each.drive and each.drive.ac for each in circuit.components):
            small_signal_level.compare_ac(check, self.simulation, conditions)
        else:
            self.skip_response("it is 0, since no source has an ac value")


class _NoiseCheck(_Check[Noise]):
    def noise_checked(self) -> None:
        return None

    def check_response(self, check: CircuitCheck, conditions: Conditions) -> None:
        silent = [each.no_noise for each in self.references.all() if each.no_noise]
        if self.references.circuit.unmodelled:
            self.skip_response()
        elif silent:
            self.skip_response(silent[0])
        else:
            small_signal_level.compare_noise(check, self.simulation, conditions, self.analysis)


class _TfCheck(_Check[Tf]):
    def check_response(self, check: CircuitCheck, conditions: Conditions) -> None:
        if self.references.circuit.unmodelled:
            self.skip_response()
        else:
            small_signal_level.compare_transfer(check, self.simulation, conditions, self.analysis)


class _TranCheck(_Check[Tran]):
    def groups(self) -> list[DeviceGroup]:
        return self.references.groups(max(1, _PATH_POINTS // len(self.simulation)))

    def benched_points(self, volts: Array) -> Indices:
        """Times at even distances along the path in voltage, so that edges get their share."""
        moves = abs(np.diff(volts, axis=0)).max(axis=(1, 2))
        distance = np.concatenate([[0], np.cumsum(moves)])
        marks = np.linspace(0, distance[-1], _BENCHED_TIMES)
        return np.unique(np.searchsorted(distance, marks).clip(0, len(volts) - 1))

    def check_circuit(self, groups: Sequence[DeviceGroup], as_a_whole: bool) -> None:
        circuit, simulation = self.references.circuit, self.simulation
        is_metered = CLOCK in simulation.points and all(
            each.name in simulation.meters for each in circuit.instances
        )
        # Such options would put their elements behind the ammeters too.
        if not is_metered or unmodelled_options(circuit):
            why = "" if as_a_whole else ", for the same reason"
            self.result.add(Finding(Code.DEVICE_SKIPPED, f"charge along the path{why}"))
            return
        time = simulation.grid().time
        if not self.analysis.is_retried(float(time[1])):
            self._check_steps(groups, as_a_whole)
            return
        # Agreement still counts, but an early mismatch may be due to the start that ngspice lost.
        before = copy.deepcopy(self.result)
        self._check_steps(groups, as_a_whole)
        worst_at = [each.where.get("time", 0.0) for each in self.result.mismatches]
        if worst_at and min(worst_at) > 0 and max(worst_at) <= time[: _EARLY_STEPS + 1][-1]:
            vars(self.result).update(vars(before))
            message = (
                "the transient's steps: the first few disagree, but ngspice had to take the first "
                "one again, and then starts from the charges of the attempt that failed"
            )
            self.result.add(Finding(Code.RETRIED_START, message))

    def _check_steps(self, groups: Sequence[DeviceGroup], as_a_whole: bool) -> None:
        circuit, simulation, context = self.references.circuit, self.simulation, self.context
        no_start = singular_only_at_dc(context.deck, circuit, self.analysis)
        system, tolerance = System(circuit, groups), context.tolerances.circuit
        transient = TransientCheck(
            self.references, self.analysis, simulation, self.result, tolerance, system
        )
        if not as_a_whole:
            transient.devices()
            return
        waveforms, findings = waveforms_in_force(context.ngspice, circuit, self.analysis)
        self.result.add(*findings)
        transient.circuit(waveforms, from_dc=self.analysis.starts_from_dc and not no_start)


_CHECKS: dict[type[Analysis], type[_Check[Any]]] = {
    Op: _Check,
    Dc: _DcCheck,
    Ac: _AcCheck,
    Noise: _NoiseCheck,
    Tf: _TfCheck,
    Tran: _TranCheck,
}
