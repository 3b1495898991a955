"""`corners`: runs a deck at every corner, and compares its measurements with their limits."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from pinchoff.circuits.netlist.deck import Deck, read_deck
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code
from pinchoff.constants import DEFAULT_TIMEOUT
from pinchoff.errors import InputError, ParameterError, require_numbers
from pinchoff.files import Paths, read_text
from pinchoff.findings import Finding, Place
from pinchoff.models.verilog_a.device import Defines
from pinchoff.results.verdicts import DeckResult
from pinchoff.settings import DEFAULT_SETTINGS, Settings
from pinchoff.simulator.jobs.dispatch import Dispatcher, Job, Lost, Progress
from pinchoff.simulator.jobs.inputs import names_in
from pinchoff.simulator.jobs.simulator import Models, SimulatorConfig
from pinchoff.tools.corners.confirmation import judge_repeat, measure_finely
from pinchoff.tools.corners.datasheet import CornerResult, CornersReport, Runs, summarise
from pinchoff.tools.corners.job import Measured, measure
from pinchoff.tools.corners.limits import read_limits
from pinchoff.tools.corners.plan import TEMP, Corner, comment_lines, make_plan

_MOST_FINDINGS = 5  # of one kind


def run_corners(
    deck: str | os.PathLike[str],
    *,
    specs: str | Iterable[str] = (),
    sections: Sequence[str] | Mapping[str, Sequence[str]] = (),
    temps: Sequence[float] = (),
    vary: Mapping[str, Sequence[float]] | None = None,
    runs: int | None = None,
    seed: int = 1,
    va: Paths = (),
    osdi: Paths = (),
    models: Models = (),
    compat: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    executor: Executor | None = None,
    spiceinit: str | os.PathLike[str] | None = None,
    defines: Defines = (),
    include_dirs: Paths = (),
    ignore: str | Iterable[str] = (),
) -> CornersReport:
    """Verify a deck's measurements against limits, at every corner and over random draws.

    The keywords mean what the options of `pinchoff corners` do, and an `executor` gets a job for
    each run. Raises `PinchoffError` if the deck cannot be run as it was typed.
    """
    numbers = {**({TEMP: temps} if np.size(temps) else {}), **(vary or {})}
    numbers = {name: np.ravel(values).tolist() for name, values in numbers.items()}
    for name, values in numbers.items():
        for value in values:
            require_numbers(**{name: value})
    require_numbers(runs=runs, seed=seed)
    if not isinstance(sections, Mapping):
        sections = {"": sections} if sections else {}
    by_library = {which: names_in(names) for which, names in sections.items()}
    settings = Settings.given(
        va=va,
        osdi=osdi,
        models=models,
        defines=defines,
        include_dirs=include_dirs,
        timeout=timeout,
        compat=compat,
        spiceinit=spiceinit,
        ignore=ignore,
    )
    run = CornersRun(Path(deck), names_in(specs), by_library, numbers, runs, seed, settings)
    config = SimulatorConfig.read(settings)
    with Dispatcher(config, executor) as dispatcher:
        return run.report(dispatcher)


@dataclass
class CornersRun:
    """The caller's side of `corners`, which alone touches the user's files."""

    path: Path
    specs: Sequence[str] = ()
    sections: Mapping[str, Sequence[str]] = field(default_factory=dict)
    numbers: Mapping[str, Sequence[float]] = field(default_factory=dict)
    runs: int | None = None
    seed: int = 1
    settings: Settings = DEFAULT_SETTINGS

    def __post_init__(self) -> None:
        text = read_text(self.path)
        deck = read_deck(self.path, None, self.settings)
        self.plan = make_plan(deck, text, self.sections, self.numbers, self.runs, self.seed)
        given = ((spec, None) for spec in self.specs)
        self.limits = read_limits([*comment_lines(self.path, text, "spec"), *given])
        #: The files that no output may replace.
        self.inputs = set(deck.files)
        # A section that is not there is an error, not a failed run.
        for axis in self.plan.libraries:
            for section in self.plan.axes[axis]:
                self.inputs.update(self._deck({axis: section}).files)

    def text_of(self, number: int) -> str:
        """The deck of one run, for plain ngspice."""
        if not 1 <= number <= len(self.plan):
            raise ParameterError(f"there is no run {number}", f"they go from 1 to {len(self.plan)}")
        corner, draw = divmod(number - 1, max(self.plan.draws, 1))
        return self.plan.text_at(self.plan.corners[corner], [self.plan.seed_line(draw)])

    def report(self, dispatcher: Dispatcher, progress: Progress | None = None) -> CornersReport:
        plan, typical = self.plan, self._as_typed(dispatcher)
        runs, outcome = Runs(plan.corners, plan.draws), DeckResult(str(self.path))
        outcome.title = plan.deck.source.title
        runs.values = {name: np.full(len(plan), np.nan) for name in typical.values}
        for number, measured in dispatcher.results(self._jobs()):
            measured = _arrived(measured)
            if measured.error:
                runs.errors[number] = str(measured.error)
            for name, value in (measured.printed | measured.values).items():
                if name in runs.values:
                    runs.values[name][number - 1] = value
            _keep_findings(outcome, measured.findings)
            if progress:
                progress(number, len(plan), runs.label(number))
        outcome.add(*_sameness(runs), *plan.warnings())
        results = [
            summarise(name, runs, self.limits.get(name), value)
            for name, value in typical.values.items()
        ]
        self._confirm(results, runs, typical, dispatcher)
        outcome.results += results
        if runs.errors:
            outcome.add(self._failed_runs(runs, dispatcher))
        for name, origin in dispatcher.unused.items():
            message = f"the deck does not use its module {name}"
            outcome.add(Finding(Code.NO_EFFECT, message, "", Place(Path(origin))))
        outcome.switch_off(plan.deck.source.ignores)
        return CornersReport([outcome], dispatcher.versions, job="corners", runs=runs)

    def _as_typed(self, dispatcher: Dispatcher) -> Measured:
        """This run says which measurements there are."""
        job = partial(measure, self._seeded(self.plan.deck, 0), None, True)
        [(_, measured)] = dispatcher.results([(0, job)])
        typed = _arrived(measured)
        if first := typed.error:
            error = InputError(first.message, first.fix, first.place or self.path, first.code)
            error.related = typed.findings
            raise error
        # What is only printed counts where a limit names it, or where there is nothing else.
        printed = {k: v for k, v in typed.printed.items() if k in self.limits or not typed.values}
        typed.values |= {k: v for k, v in printed.items() if k not in typed.values}
        if not typed.values:
            fix = "add .meas, or meas, let or print in a control block"
            raise InputError("measures nothing", fix, self.path)
        if missing := [name for name in self.limits if name not in typed.values]:
            known = ", ".join(typed.values | typed.printed)
            raise InputError(
                f"has no measurement {missing[0]}",
                f"it has {known} (only scalar results count as measurements)",
                self.path,
            )
        return typed

    def _confirm(
        self, results: Sequence[CornerResult], runs: Runs, typical: Measured, dispatcher: Dispatcher
    ) -> None:
        """Repeats the worst run of each limit, unless that gave no value at all."""
        waiting: dict[int, list[CornerResult]] = {}
        for result in results:
            if math.isfinite(result.margin):
                waiting.setdefault(result.worst_number, []).append(result)
        jobs = ((n, partial(measure_finely, self._deck_of(n), typical)) for n in waiting)
        for number, fine in dispatcher.results(jobs):
            for result in waiting[number]:
                name, run = result.analysis, result.worst_run
                typed = float(runs.values[name][number - 1])
                result.add(*judge_repeat(name, self.limits[name], typed, run, _arrived(fine)))

    def _failed_runs(self, runs: Runs, dispatcher: Dispatcher) -> Finding:
        """The first is run again, for the sake of advice."""
        number, error = next(iter(runs.errors.items()))
        job = partial(measure, self._deck_of(number), None, True)
        [(_, again)] = dispatcher.results([(number, job)])
        if (cause := _arrived(again).error) and cause.code is Code.NO_CONVERGENCE:
            error = str(cause)
        count = f"{len(runs.errors)} of {len(runs)} runs failed"
        return Finding(Code.NOT_DONE, f"{count}, first {runs.label(number)}: {error}")

    def _jobs(self) -> Iterator[tuple[int, Job[Measured]]]:
        draws = max(self.plan.draws, 1)
        for at, corner in enumerate(self.plan.corners):
            deck, temp = self._deck(corner), float(corner[TEMP]) if TEMP in corner else None
            for draw in range(draws):
                yield at * draws + draw + 1, partial(measure, self._seeded(deck, draw), temp, False)

    def _deck(self, corner: Corner) -> Deck:
        return read_deck(self.path, self.plan.text_at(corner), self.settings)

    def _deck_of(self, number: int) -> Deck:
        corner, draw = divmod(number - 1, max(self.plan.draws, 1))
        return self._seeded(self._deck(self.plan.corners[corner]), draw)

    def _seeded(self, deck: Deck, draw: int) -> Deck:
        seed = Statement(self.plan.seed_line(draw), self.path, 1, 1)
        source = replace(deck.source, statements=[*deck.source.statements, seed])
        return replace(deck, source=source, circuit=[*deck.circuit, seed])


def _arrived(measured: Measured | Lost) -> Measured:
    return Measured(error=measured.finding) if isinstance(measured, Lost) else measured


def _keep_findings(outcome: DeckResult, findings: Sequence[Finding]) -> None:
    """Thousands of runs may each have their own figures in a finding, so a few of a kind do."""
    for finding in findings:
        if sum(each.code is finding.code for each in outcome.findings) < _MOST_FINDINGS:
            outcome.add(finding)


def _sameness(runs: Runs) -> Iterator[Finding]:
    """A variation that moves nothing verifies nothing."""
    if runs.errors:
        return
    table = np.nan_to_num(list(runs.values.values()), nan=math.pi).reshape(
        -1, len(runs.corners), max(runs.draws, 1)
    )
    if runs.draws > 1 and not np.ptp(table, axis=2).any():
        fix = "switch on mismatch, and drop any setseed"
        yield Finding(Code.NO_EFFECT, "all random runs came out the same", fix)
    for axis in runs.corners[0]:
        groups: dict[object, list[int]] = {}
        for at, corner in enumerate(runs.corners):
            groups.setdefault(tuple(v for k, v in corner.items() if k != axis), []).append(at)
        if len(groups) < len(runs.corners) and not any(
            np.ptp(table[:, g], axis=1).any() for g in groups.values()
        ):
            yield Finding(Code.NO_EFFECT, f"{axis} changes no measurement")
