"""`check`: runs decks in ngspice, and compares them with the Python reference."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

from pinchoff.devices.catalog import ModelSource, catalog
from pinchoff.errors import ParameterError, PinchoffError
from pinchoff.netlist.deck import Deck, read_deck
from pinchoff.netlist.flat import FlatDeck
from pinchoff.netlist.interpret import interpret
from pinchoff.netlist.source import arguments, find_file
from pinchoff.toolchain.ngspice import DEFAULT_TIMEOUT, Ngspice
from pinchoff.verify.analysis_check import check_analysis
from pinchoff.verify.baseline import Baselines, baselines, tabulate
from pinchoff.verify.baseline_file import Table
from pinchoff.verify.comparison import Tolerances
from pinchoff.verify.flatten import load_deck
from pinchoff.verify.implementations import Backend, Provider, supplied_binaries
from pinchoff.verify.inputs import DeckInput, Decks, deck_inputs
from pinchoff.verify.jobs import Job, plan_jobs
from pinchoff.verify.results import DeckResult, Report, Result, Verdict
from pinchoff.verify.subjects import Subjects
from pinchoff.verify.versions import tool_versions

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
#: Called with the number done, the number in all, and what comes next.
Progress: TypeAlias = Callable[[int, int, str], None]


def check(
    path: Decks,
    *,
    va: Paths = (),
    osdi: Paths = (),
    models: ModelSource | Iterable[ModelSource] = (),
    rtol: float | None = None,
    backend: str = "auto",
    compat: str | None = None,
    strict: bool = False,
    baseline: str | os.PathLike[str] | None = None,
    timeout: float = DEFAULT_TIMEOUT,
) -> Report:
    """Check a deck, a folder of decks, a PySpice `Circuit`, or a list of those.

    The keywords mean what the command's options do. A deck that cannot be checked shows in the
    report, which then has not passed. `PinchoffError` is raised if no deck could be.
    """
    with Checker(
        va, osdi, models, rtol, backend, compat, timeout, stored=baselines(None, baseline)
    ) as checker:
        return checker.report(list(deck_inputs(path)), strict)


class Checker:
    """Checks decks one after another in one ngspice."""

    def __init__(
        self,
        va: Paths = (),
        osdi: Paths = (),
        models: ModelSource | Iterable[ModelSource] = (),
        rtol: float | None = None,
        backend: str = "auto",
        compat: str | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        ngspice: Ngspice | None = None,
        stored: Baselines | None = None,
    ) -> None:
        if rtol is not None and not 0 < rtol < 1:
            raise ParameterError(f"rtol must be between 0 and 1, not {rtol:g}")
        if backend not in list(Backend):
            raise ParameterError(f"backend must be one of {', '.join(Backend)}, not {backend!r}")
        self._tolerances = Tolerances(rtol, max(rtol, Tolerances.circuit)) if rtol else Tolerances()
        self._compat, self._stored = compat, stored
        self._ngspice = ngspice or Ngspice(timeout)
        #: Every file that has been read, which no output may replace.
        self.inputs = {*_paths(va), *_paths(osdi)}
        try:
            sources = [models] if isinstance(models, str | os.PathLike | type) else list(models)
            self.inputs |= {Path(source) for source in sources if not isinstance(source, type)}
            self._models = catalog(sources)
            supplied = supplied_binaries(_paths(va), _paths(osdi))
            self._provider = Provider(self._ngspice, self._models, Backend(backend), supplied)
            self._ngspice.require_working()
        except BaseException:
            self._ngspice.close()
            raise

    def __enter__(self) -> "Checker":
        return self

    def __exit__(self, *_: object) -> None:
        self._ngspice.close()

    def report(
        self, decks: Sequence[DeckInput], strict: bool = False, progress: Progress | None = None
    ) -> Report:
        report = Report([], tool_versions(self._ngspice), strict)
        for done, deck in enumerate(decks):
            if progress:
                progress(done, len(decks), str(deck.path))
            report.decks.append(self.check(deck))
        for name, binary in self._provider.unused().items():
            report.errors.append(
                f"{binary.origin}: no deck has a card for its module {name}, so it was not checked"
            )
        return report

    def check(self, given: DeckInput) -> DeckResult:
        outcome = DeckResult(str(given.path), error=given.problem)
        self.inputs.add(given.path)
        if not given.problem:
            try:
                tables = self._check(read_deck(given.path, given.text, self._compat), outcome)
                if self._stored and not outcome.traps:
                    self._use_baseline(self._stored, given, tables, outcome)
            except PinchoffError as error:
                outcome.error = _placed(error, given.path)
            except MemoryError:
                outcome.error = f"{given.path}: there is not enough memory; check a part of it"
        return outcome

    def _use_baseline(
        self,
        stored: Baselines,
        given: DeckInput,
        tables: list[tuple[Result, Table]],
        outcome: DeckResult,
    ) -> None:
        path = stored.path_of(given)
        self.inputs.add(path)
        if not stored.recording:
            stored.compare(path, tables, outcome, self._tolerances.circuit)
        elif outcome.verdict in (Verdict.FAIL, Verdict.ERROR):
            outcome.notes.append("no baseline was recorded")
        else:
            stored.record(path, tables, self._ngspice.version)
            outcome.notes.append(f"recorded in {path}")

    def _check(self, deck: Deck, outcome: DeckResult) -> list[tuple[Result, Table]]:
        """Returns each analysis's results, if a baseline wants them."""
        self.inputs |= {find_file(" ".join(arguments(s)), s) or s.path for s in deck.control.osdi}
        self.inputs |= deck.source.files.keys()
        outcome.title, outcome.notes = deck.source.title, list(deck.source.notes)
        loaded = load_deck(self._provider, deck, outcome.notes)
        if isinstance(loaded, list):
            outcome.traps = list(map(str, loaded))
            return []
        circuit, implementations = loaded
        flat = circuit.flat
        jobs, not_followed = plan_jobs(deck, flat)
        outcome.not_checked += [f"{s.origin}: not followed: {s.text[:60]}" for s in not_followed]
        prepared: tuple[FlatDeck, Subjects] | None = None
        tables: list[tuple[Result, Table]] = []
        for job in jobs:
            if not prepared or prepared[0] is not job.flat:
                current = circuit if job.flat is flat else interpret(job.flat, deck, self._models)
                prepared = job.flat, Subjects(self._ngspice, deck, current, implementations)
            outcome.results.append(self._run(deck, job, prepared[1], tables))
            self._describe(prepared[1], outcome)
        return tables

    def _run(
        self, deck: Deck, job: Job, subjects: Subjects, tables: list[tuple[Result, Table]]
    ) -> Result:
        result = Result(job.label)
        if job.analysis is None:
            result.leave_out(f"{job.label.split()[0]} is not an analysis that can be checked")
            return result
        try:
            simulation = check_analysis(
                self._ngspice,
                deck,
                subjects,
                job.analysis,
                self._tolerances,
                result,
                bool(self._stored),
            )
            if self._stored and simulation:
                table = tabulate(str(job.analysis), job.analysis, simulation, subjects.circuit)
                tables.append((result, table))
        except PinchoffError as error:
            result.error = _placed(error, job.origin, deck.source.files)
        return result

    def _describe(self, subjects: Subjects, outcome: DeckResult) -> None:
        outcome.implementations |= subjects.origins
        notes = list(subjects.notes)
        circuit = subjects.circuit
        if not circuit.instances and not circuit.foreign:
            notes.append("the deck has no transistor: only its linear circuit was compared")
        if any(subject.is_subcircuit for subject in subjects.all()):
            if self._provider.fallback:
                left_out = (
                    f"the Verilog-A: subcircuits ran instead, since {self._provider.fallback}"
                )
                outcome.not_checked += [left_out] * (left_out not in outcome.not_checked)
            notes.append("the models ran as subcircuits: the Verilog-A was not exercised")
        notes += [
            f"{name} was taken from {origin}"
            for name, origin in subjects.origins.items()
            if not origin.startswith(("the ", "ngspice's"))
        ]
        outcome.notes = list(dict.fromkeys([*outcome.notes, *notes]))


def _paths(names: Paths) -> list[Path]:
    return [Path(names)] if isinstance(names, str | os.PathLike) else [Path(n) for n in names]


def _placed(error: Exception, place: Path | str, files: Iterable[Path] = ()) -> str:
    """The message, led by a file's name unless it is already."""
    message = str(error)
    named = (
        message.startswith((str(place), *map(str, files))) or ": " in message.split(" ")[0] + " "
    )
    return message if named else f"{place}: {message}"
