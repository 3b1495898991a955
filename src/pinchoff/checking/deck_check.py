"""The job for one deck: runs its analyses in ngspice, and compares them with the reference."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from pinchoff.baselines.file_format import Table
from pinchoff.baselines.store import tabulate
from pinchoff.checking.analysis_check import check_analysis
from pinchoff.errors import PinchoffError
from pinchoff.jobs.implementations import ModuleLoader
from pinchoff.jobs.simulator import Simulator
from pinchoff.netlist.deck import Deck
from pinchoff.netlist.flat import FlatDeck
from pinchoff.netlist.interpret import interpret
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import DeckResult, Result
from pinchoff.running.flatten import load_deck
from pinchoff.running.plan import Step, plan_steps
from pinchoff.running.references import CircuitReferences


@dataclass
class Checked:
    outcome: DeckResult
    #: Each analysis's values, if a baseline wants them, and the version of ngspice behind them.
    tables: list[tuple[Result, Table]] = field(default_factory=list)
    ngspice: str = ""


def check_deck(
    deck: Deck, tolerances: Tolerances, tabulated: bool, simulator: Simulator
) -> Checked:
    loader = simulator.loader
    outcome = DeckResult(str(deck.path), deck.source.title, notes=list(deck.source.notes))
    checked = Checked(outcome, ngspice=loader.ngspice.version)
    with reporting_errors(outcome):
        _DeckCheck(loader, deck, tolerances, tabulated, checked).run()
    return checked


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


@dataclass
class _DeckCheck:
    loader: ModuleLoader
    deck: Deck
    tolerances: Tolerances
    tabulated: bool
    checked: Checked

    def run(self) -> None:
        deck, outcome = self.deck, self.checked.outcome
        loaded = load_deck(self.loader, deck, outcome.notes)
        if isinstance(loaded, list):
            outcome.traps = list(map(str, loaded))
            return
        circuit, implementations = loaded
        flat, models = circuit.flat, self.loader.models
        steps, not_followed = plan_steps(deck, flat)
        outcome.not_checked += [f"{s.origin}: not followed: {s.text[:60]}" for s in not_followed]
        prepared: tuple[FlatDeck, CircuitReferences] | None = None
        for step in steps:
            if not prepared or prepared[0] is not step.flat:
                now = circuit if step.flat is flat else interpret(step.flat, deck, models)
                prepared = (
                    step.flat,
                    CircuitReferences(self.loader.ngspice, deck, now, implementations),
                )
            outcome.results.append(self._analyse(step, prepared[1]))
            self._describe(prepared[1], outcome)

    def _analyse(self, step: Step, references: CircuitReferences) -> Result:
        result, analysis, ngspice = Result(step.label), step.analysis, self.loader.ngspice
        if analysis is None:
            result.leave_out(f"{step.label.split()[0]} is not an analysis that can be checked")
            return result
        try:
            simulation = check_analysis(
                ngspice, self.deck, references, analysis, self.tolerances, result, self.tabulated
            )
            if self.tabulated and simulation:
                table = tabulate(str(analysis), analysis, simulation, references.circuit)
                self.checked.tables.append((result, table))
        except PinchoffError as error:
            result.error = _placed(error, step.origin, self.deck.source.files)
        return result

    def _describe(self, references: CircuitReferences, outcome: DeckResult) -> None:
        outcome.implementations |= references.origins
        notes = sorted(references.notes)
        circuit = references.circuit
        if not circuit.instances and not circuit.foreign:
            notes.append("the deck has no transistor: only its linear circuit was compared")
        if any(device_ref.is_subcircuit for device_ref in references.all()):
            if fallback := self.loader.fallback:
                left_out = f"the Verilog-A: subcircuits ran instead, since {fallback}"
                outcome.not_checked += [left_out] * (left_out not in outcome.not_checked)
            notes.append("the models ran as subcircuits: the Verilog-A was not exercised")
        notes += [
            f"{name} was taken from {origin}"
            for name, origin in references.origins.items()
            if not origin.startswith(("the ", "ngspice's"))
        ]
        outcome.notes = list(dict.fromkeys([*outcome.notes, *notes]))


def _placed(error: Exception, place: str, files: Iterable[Path] = ()) -> str:
    """The message, led by a file's name unless it is already."""
    message = str(error)
    named = message.startswith((place, *map(str, files))) or ": " in message.split(" ")[0] + " "
    return message if named else f"{place}: {message}"
