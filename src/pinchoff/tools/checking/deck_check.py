"""The job for one deck: runs it as typed, and checks each analysis in the state that it ran in."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from pinchoff.circuits.analyses import Tf, Tran
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import UNREAD_MODULE
from pinchoff.errors import PinchoffError
from pinchoff.models.verilog_a.tokens import NotCoveredError
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import DeckResult, Result
from pinchoff.simulator.dut.references import CircuitReferences
from pinchoff.simulator.jobs.simulator import Simulator
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.running.accuracy import as_typed, static_note, transient_note
from pinchoff.simulator.running.loading import TrapError
from pinchoff.simulator.running.meters import Meters
from pinchoff.simulator.running.read_back import left_out_of_cards
from pinchoff.simulator.running.rerun import OtherCircuitError, Rerun, TooSlowError
from pinchoff.simulator.running.simulation import Simulation
from pinchoff.simulator.running.typed_run import UNCHECKABLE_KIND, Step, TypedRun
from pinchoff.simulator.running.wiring import require_solvable, singular_only_at_dc
from pinchoff.tools.baselines.file_format import Table
from pinchoff.tools.baselines.tables import tabulate
from pinchoff.tools.checking.analysis_check import AnalysisCheck, name_the_foreign
from pinchoff.tools.checking.hints import add_hints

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
    outcome = DeckResult(str(deck.path), deck.source.title, notes=list(deck.source.notes))
    checked = Checked(outcome, ngspice=loader.ngspice.version)
    with concluding(outcome):
        _DeckCheck(loader, deck, tolerances, baseline_format, checked).run()
    return checked


@contextmanager
def concluding(outcome: DeckResult) -> Iterator[None]:
    """Around a whole check: keeps its traps or its error, and each of its notes once."""
    with reporting_errors(outcome):
        try:
            yield
        except TrapError as error:
            outcome.traps = list(map(str, error.traps))
    outcome.notes = list(dict.fromkeys(outcome.notes))


def unread(outcome: DeckResult, _: Simulator) -> Checked:
    """The job for a deck that could not be read, which keeps its place in the order."""
    return Checked(outcome)


@contextmanager
def reporting_errors(outcome: DeckResult) -> Iterator[None]:
    """One bad deck does not stop the others."""
    try:
        yield
    except PinchoffError as error:
        outcome.error = _placed(error, outcome.path)
    except MemoryError:
        outcome.error = f"{outcome.path}: there is not enough memory; check a part of it"


class _DeckCheck:
    def __init__(
        self,
        loader: ModuleLoader,
        deck: Deck,
        tolerances: Tolerances,
        baseline_format: int | None,
        checked: Checked,
    ) -> None:
        self._loader, self._deck, self._format, self._checked = (
            loader,
            deck,
            baseline_format,
            checked,
        )
        self._outcome = checked.outcome
        self._typed = TypedRun(loader, deck, self._outcome.notes)
        self._substituted = any(x.subcircuit for x in self._typed.loaded.implementations.values())
        self._rerun = Rerun(self._typed)
        self._check = AnalysisCheck(loader.ngspice, deck, tolerances)
        self._tables: dict[Step, Table] = {}
        self._last: tuple[object, CircuitReferences] | None = None

    def run(self) -> None:
        steps, outcome = self._typed.steps, self._outcome
        outcome.not_checked += self._typed.not_followed
        results = {step: Result(step.label) for step in steps}
        outcome.results += results.values()
        for start in range(0, len(steps), _BATCH):
            batch = steps[start : start + _BATCH]
            simulations = self._simulations(batch, results)
            for step in filter(simulations.__contains__, batch):
                with self._reporting(step, results[step]):
                    self._compare(step, simulations[step], results[step])
        self._checked.tables = [(results[s], self._tables[s]) for s in steps if s in self._tables]
        lacking = (s for s in steps if s not in self._tables and not isinstance(s.analysis, Tf))
        self._checked.incomplete = any(not s.obstacle.endswith(UNCHECKABLE_KIND) for s in lacking)

    def _simulations(
        self, steps: Sequence[Step], results: dict[Step, Result]
    ) -> dict[Step, Simulation]:
        """Runs that need the same text go together, since a PDK is slow to load."""
        simulations, ready = {}, []
        for step in steps:
            with self._reporting(step, results[step]):
                ready += [step] * self._is_ready(step, results[step])
        for step in ready:
            with self._reporting(step, results[step]):
                if not isinstance(step.analysis, Tran):
                    tight = self._tight(step, results[step])
                    note = None if self._substituted else static_note(step, tight, self._rerun)
                    simulations[step] = tight
                    self._tabulate(step, tight, results[step])
                else:
                    note = None if self._substituted else transient_note(step, self._rerun)
                results[step].notes += filter(None, [note])
        for step in (step for step in ready if isinstance(step.analysis, Tran)):
            with self._reporting(step, results[step]):
                if simulation := self._transient(step, results[step]):
                    simulations[step] = simulation
        for step in ready:
            self._loader.mark_as_run(step.circuit.flat)
        return {s: each for s, each in simulations.items() if self._is_compared(s)}

    def _is_compared(self, step: Step) -> bool:
        """Where all transistors lack a reference, the rest of the circuit is not worth a verdict
        beside a baseline, or in place of the verdict on a module that the user gave.
        """
        circuit = step.circuit
        unread = any(reason.startswith(UNREAD_MODULE) for reason in circuit.foreign.values())
        ours = any(each.name[0] in "mnq" for each in circuit.instances)
        return ours or not (unread or (circuit.foreign and self._format))

    def _is_ready(self, step: Step, result: Result) -> bool:
        if step.analysis and (
            step.error
            or (step.singular and not singular_only_at_dc(self._deck, step.circuit, step.analysis))
        ):
            require_solvable(self._deck, step.circuit, step.analysis)
        # How our subcircuits converge at the deck's tolerances is not the deck's fault.
        if step.error and not (self._substituted and step.analysis):
            raise PinchoffError(step.error)
        if step.singular:
            result.note("ngspice met a singular matrix on its way; look for a floating node")
        if not step.analysis:
            result.leave_out(step.obstacle)
        elif self._is_compared(step) or not self._format:
            name_the_foreign(step.circuit, result)
            for ignored in left_out_of_cards(self._deck, step.circuit):
                result.leave_out(ignored)
        return bool(step.analysis)

    def _transient(self, step: Step, result: Result) -> Simulation | None:
        """The run to compare with the reference.

        A baseline takes the run as typed, since its method and its steps are part of the result.
        """
        simulation, format_1 = None, self._format == 1
        if self._format and not format_1:
            self._tabulate(step, as_typed(step, self._rerun), result)
        if self._is_compared(step):
            simulation = self._tight(step, result, format_1)
        if format_1:
            self._tabulate(step, simulation or self._rerun.tight(step, format_1=True), result)
            if step.method != "trap":
                result.leave_out(
                    "the deck's integration method against the baseline, since format 1 holds "
                    "trapezoidal results; record it again with --force"
                )
        return simulation

    def _tight(self, step: Step, result: Result, format_1: bool = False) -> Simulation:
        """With as many of the ammeters that it needs as ngspice will take."""
        assert step.analysis
        is_transient = isinstance(step.analysis, Tran)
        foreign = bool(step.circuit.foreign) and self._is_compared(step) and not format_1
        for with_foreign in [True] * foreign + [False] * is_transient:
            meters = Meters(self._deck, step.circuit, step.analysis, with_foreign)
            try:
                return self._rerun.tight(step, meters, format_1)
            except OtherCircuitError as reason:
                part = (
                    "the currents of the parts with no reference"
                    if with_foreign
                    else "the circuit step by step"
                )
                result.leave_out(f"{part}: with ammeters, {reason}")
                if isinstance(reason, TooSlowError):
                    return self._rerun.unchanged(step)
        return self._rerun.tight(step, format_1=format_1)

    def _tabulate(self, step: Step, simulation: Simulation, result: Result) -> None:
        assert step.analysis
        noisy = any("trnoise" in line for line in step.listing.elements.values())
        if self._format and noisy and isinstance(step.analysis, Tran):
            result.leave_out("a baseline of this transient: ngspice's trnoise takes no seed")
        elif self._format and not (self._format == 1 and isinstance(step.analysis, Tf)):
            self._tables[step] = tabulate(step.analysis, simulation, step.circuit)

    def _compare(self, step: Step, simulation: Simulation, result: Result) -> None:
        assert step.analysis
        if not self._last or self._last[0] is not step.circuit:
            implementations = self._typed.loaded.implementations
            made = CircuitReferences(
                self._loader.ngspice, self._deck, step.circuit, implementations
            )
            self._last = step.circuit, made
        self._describe(self._last[1])
        try:
            self._check.compare(self._last[1], step.analysis, simulation, result)
        finally:
            add_hints(
                self._last[1], self._typed.loaded.implementations, result, self._loader.ngspice
            )

    @contextmanager
    def _reporting(self, step: Step, result: Result) -> Iterator[None]:
        """`result` keeps what was found before any error."""
        try:
            yield
        except (OtherCircuitError, NotCoveredError) as reason:
            result.leave_out(f"{step.label}: {reason}")
        except PinchoffError as error:
            result.error = _placed(error, str(step.place), self._deck.source.files)

    def _describe(self, references: CircuitReferences) -> None:
        outcome, circuit = self._outcome, references.circuit
        outcome.implementations |= references.origins
        notes = sorted(references.notes)
        if not (circuit.instances or circuit.formulas or circuit.foreign):
            notes.append("the deck has no transistor: only its linear circuit was compared")
        if any(each.is_subcircuit for each in references.all()):
            if fallback := self._loader.fallback:
                left_out = f"the Verilog-A: {fallback}"
                outcome.not_checked += [left_out] * (left_out not in outcome.not_checked)
            notes.append("the models ran as subcircuits: the Verilog-A was not exercised")
        outcome.notes += notes + [
            f"{name} was taken from {origin}"
            for name, origin in references.origins.items()
            if not origin.startswith(("the ", "ngspice's"))
        ]


def _placed(error: Exception, place: str, files: Iterable[Path] = ()) -> str:
    """The message, led by a file's name unless it is already."""
    message = str(error)
    named = message.startswith((place, *map(str, files))) or ": " in message.split(" ")[0] + " "
    return message if named else f"{place}: {message}"
