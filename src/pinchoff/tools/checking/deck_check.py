"""The job for one deck: runs it as typed, and checks each analysis in the state that it ran in."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from pinchoff.circuits.analyses.small_signal import Tf
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import Cause, Circuit
from pinchoff.circuits.syntax.elements import TRANSISTORS, Kind
from pinchoff.codes import Code
from pinchoff.errors import PinchoffError, SimulationError
from pinchoff.findings import Finding, Place, listed
from pinchoff.models.verilog_a.tokens import NotCoveredError
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import DeckResult, Result
from pinchoff.simulator.dut.references import CircuitReferences, circuit_references
from pinchoff.simulator.jobs.simulator import Simulator
from pinchoff.simulator.running.accuracy import as_typed, static_warning, transient_warning
from pinchoff.simulator.running.meters import Meters, unsaved_switches
from pinchoff.simulator.running.read_back import left_out_of_cards
from pinchoff.simulator.running.rerun import OtherCircuitError, Rerun, TooSlowError
from pinchoff.simulator.running.simulation import Precision, Simulation
from pinchoff.simulator.running.step import Step
from pinchoff.simulator.running.typed_run import TypedRun, run_as_typed
from pinchoff.tools.baselines.file_format import Table
from pinchoff.tools.baselines.tables import tabulate
from pinchoff.tools.checking.analysis_checks import DeckContext, check_analysis
from pinchoff.tools.checking.hints import likely_causes, possible_stops

_BATCH = 25  # steps whose results are held at once; each batch loads the deck again


@dataclass
class Checked:
    outcome: DeckResult
    #: Each analysis's values, if a baseline wants them, and the version of ngspice behind them.
    tables: list[tuple[Result, Table]] = field(default_factory=list)
    ngspice: str = ""
    #: Whether an analysis that ran, or may have, has no table.
    incomplete: bool = False


def check_deck(
    deck: Deck, tolerances: Tolerances, baseline_format: int | None, simulator: Simulator
) -> Checked:
    loader = simulator.loader
    outcome = DeckResult(str(deck.path), deck.source.title, findings=deck.findings)
    checked = Checked(outcome, ngspice=loader.ngspice.version)
    with reporting_errors(outcome):
        typed = run_as_typed(loader, deck)
        outcome.add(*typed.findings)
        _DeckCheck(typed, tolerances, baseline_format, checked).run()
    outcome.switch_off(deck.source.ignores)
    return checked


def unread(outcome: DeckResult, _: Simulator) -> Checked:
    """The job for a deck that could not be read, which keeps its place in the order."""
    return Checked(outcome)


@contextmanager
def reporting_errors(outcome: DeckResult) -> Iterator[None]:
    """One bad deck does not stop the others."""
    place = Place(Path(outcome.path))
    try:
        yield
    except PinchoffError as error:
        outcome.add(error.finding.at(place), *error.related)
    except MemoryError:
        message = "there is not enough memory"
        outcome.add(Finding(Code.NOT_DONE, message, "check a part of it", place))


class _DeckCheck:
    def __init__(
        self, typed: TypedRun, tolerances: Tolerances, baseline_format: int | None, checked: Checked
    ) -> None:
        self._typed, self._deck, self._loader = typed, typed.deck, typed.loaded.loader
        self._format, self._checked, self._outcome = baseline_format, checked, checked.outcome
        self._has_subcircuit_models = any(
            x.subcircuit for x in typed.loaded.implementations.values()
        )
        self._rerun = Rerun(typed)
        self._context = DeckContext(self._loader.ngspice, self._deck, tolerances)
        self._results = {step: Result(step.label, place=step.place) for step in typed.steps}
        self._tables: dict[Step, Table] = {}
        self._last: tuple[Circuit, Precision, CircuitReferences] | None = None

    def run(self) -> None:
        steps = self._typed.steps
        self._outcome.results += self._results.values()
        for start in range(0, len(steps), _BATCH):
            batch = steps[start : start + _BATCH]
            simulations = self._simulations(batch)
            for step in batch:
                if step in simulations and self._is_compared(step):
                    with self._reporting(step):
                        self._compare(step, simulations[step])
        for step in steps:
            if step in self._tables:
                self._checked.tables.append((self._results[step], self._tables[step]))
            elif _could_have_table(step):
                self._checked.incomplete = True

    def _simulations(self, steps: Sequence[Step]) -> dict[Step, Simulation]:
        """Runs that need the same text go together, since a PDK is slow to load."""
        simulations, ready = {}, []
        for step in steps:
            with self._reporting(step):
                if self._is_ready(step):
                    ready.append(step)
        transients = [step for step in ready if step.analysis and step.analysis.is_transient]
        for step in ready:
            with self._reporting(step):
                if step in transients:
                    self._judge_accuracy(step, None)
                else:
                    tight = self._tight(step)
                    self._judge_accuracy(step, tight)
                    simulations[step] = tight
                    self._tabulate(step, tight)
        for step in transients:
            with self._reporting(step):
                if simulation := self._transient(step):
                    simulations[step] = simulation
        for step in ready:
            self._loader.mark_as_run(step.circuit.flat)
        return simulations

    def _judge_accuracy(self, step: Step, tight: Simulation | None) -> None:
        """How our subcircuits converge at the deck's tolerances is not the deck's fault."""
        if self._has_subcircuit_models:
            return
        if tight is None:
            warning = transient_warning(step, self._rerun)
        else:
            warning = static_warning(step, tight, self._rerun)
        if warning:
            self._results[step].add(warning)

    def _is_compared(self, step: Step) -> bool:
        """Where all transistors lack a reference, the rest of the circuit is not worth a verdict
        beside a baseline, or in place of the verdict on a module that the user gave.
        """
        circuit = step.circuit
        if any(Kind.of(each.name) in TRANSISTORS for each in circuit.instances):
            return True
        if any(part.cause is Cause.UNREAD_MODULE for part in circuit.unmodelled.values()):
            return False
        return not (circuit.unmodelled and self._format)

    def _is_ready(self, step: Step) -> bool:
        """Reports what keeps a step from being checked, in full or at all."""
        deck, result, analysis = self._deck, self._results[step], step.analysis
        # Our subcircuits may converge only at the tolerances of the rerun.
        may_converge = self._has_subcircuit_models and analysis
        if step.error and (step.error.code is Code.SINGULAR_CIRCUIT or not may_converge):
            result.add(*possible_stops(step.circuit))
            raise SimulationError.of(step.error)
        result.add(*step.findings)
        if step.skipped:
            result.add(step.skipped)
        elif self._is_compared(step) or not self._format:
            result.add(*_unmodelled_parts(step.circuit), *left_out_of_cards(deck, step.circuit))
        return analysis is not None

    def _transient(self, step: Step) -> Simulation | None:
        """The run to compare with the reference.

        A baseline takes the run as typed, since its method and its steps are part of the result.
        """
        simulation, format_1 = None, self._format == 1
        if self._format and not format_1:
            self._tabulate(step, as_typed(step, self._rerun))
        if self._is_compared(step):
            simulation = self._tight(step, format_1)
        if format_1:
            self._tabulate(step, simulation or self._rerun.tight(step, format_1=True))
            if step.method != "trap":
                message = (
                    "the deck's integration method against the baseline, since format 1 holds "
                    "trapezoidal results"
                )
                fix = "record it again with --force"
                self._results[step].add(Finding(Code.BASELINE_SKIPPED, message, fix))
        return simulation

    def _tight(self, step: Step, format_1: bool = False) -> Simulation:
        """With as many of the ammeters that it needs as ngspice will take."""
        assert step.analysis
        # For each try: whether the parts with no reference are metered, and what a failure costs.
        tries = []
        if step.circuit.unmodelled and self._is_compared(step) and not format_1:
            tries.append((True, "the currents of the parts with no reference"))
        if step.analysis.is_transient:
            tries.append((False, "the circuit step by step"))
        elif unsaved_switches(step.circuit):
            tries.append((False, "the states of the switches"))
        for on_unmodelled, lost in tries:
            meters = Meters(self._deck, step.circuit, step.analysis, on_unmodelled)
            try:
                return self._rerun.tight(step, meters, format_1)
            except OtherCircuitError as reason:
                message = f"{lost}: with ammeters, {reason}"
                self._results[step].add(Finding(Code.RERUN_DIFFERS, message))
                if isinstance(reason, TooSlowError):
                    return self._rerun.unchanged(step)
        return self._rerun.tight(step, format_1=format_1)

    def _tabulate(self, step: Step, simulation: Simulation) -> None:
        assert step.analysis
        if not self._format or (self._format == 1 and isinstance(step.analysis, Tf)):
            return
        if step.analysis.is_transient and step.listing.has_waveform("trnoise"):
            message = "a baseline of this transient: ngspice's trnoise takes no seed"
            self._results[step].add(Finding(Code.BASELINE_SKIPPED, message))
        else:
            self._tables[step] = tabulate(step.analysis, simulation, step.circuit)

    def _compare(self, step: Step, simulation: Simulation) -> None:
        assert step.analysis
        ngspice, implementations = self._loader.ngspice, self._typed.loaded.implementations
        circuit, precision = step.circuit, simulation.precision
        if not self._last or self._last[0] is not circuit or self._last[1] != precision:
            made = circuit_references(ngspice, self._deck, circuit, implementations, precision)
            self._last = circuit, precision, made
        references, result = self._last[2], self._results[step]
        self._describe(references)
        try:
            check_analysis(self._context, references, step.analysis, simulation, result)
        finally:
            result.add(*likely_causes(references, implementations, result.mismatches, ngspice))

    @contextmanager
    def _reporting(self, step: Step) -> Iterator[None]:
        """The step's result keeps what was found before any error."""
        result = self._results[step]
        try:
            yield
        except OtherCircuitError as error:
            cause = error.finding
            result.add(Finding(Code.RERUN_DIFFERS, f"{step.label}: {cause.message}", cause.fix))
        except NotCoveredError as reason:
            result.add(Finding(Code.VERILOG_A_SKIPPED, f"{step.label}: {reason}"))
        except PinchoffError as error:
            result.add(error.finding.at(step.place))

    def _describe(self, references: CircuitReferences) -> None:
        outcome, circuit = self._outcome, references.circuit
        outcome.implementations |= references.origins
        outcome.ran_generated_module |= references.has_generated_module
        outcome.add(*references.findings)
        if not (circuit.instances or circuit.formulas or circuit.unmodelled):
            message = "the deck has no transistor: only its linear circuit was compared"
            outcome.add(Finding(Code.COVERAGE, message))
        if any(each.is_subcircuit for each in references.all()):
            if fallback := self._loader.fallback:
                outcome.add(fallback)
            message = "the models ran as subcircuits: the Verilog-A was not exercised"
            outcome.add(Finding(Code.WHAT_RAN, message))


def _could_have_table(step: Step) -> bool:
    """Whether some baseline may hold it. Format 1 has no transfer function."""
    is_other_kind = step.skipped and step.skipped.code is Code.OTHER_ANALYSIS
    return not (is_other_kind or isinstance(step.analysis, Tf))


def _unmodelled_parts(circuit: Circuit) -> Iterator[Finding]:
    alike: dict[str, list[str]] = {}
    for name, part in circuit.unmodelled.items():
        alike.setdefault(part.description, []).append(name)
    for description, names in alike.items():
        yield Finding(Code.NO_REFERENCE, f"{listed(names, 5)}: {description}")
    if alike:
        message = "for the parts with no reference, --record keeps a baseline to compare with"
        yield Finding(Code.BASELINE, message)
