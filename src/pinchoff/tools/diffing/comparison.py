"""Compares two sides that are ready for the bench, and says what it found.

The card as it is runs first, and then the cases of the search. Those move hundreds of parameters at
once, which no report could print. So where a kind of quantity differs only there, the fewest
parameters are found that show it, and that card is run at the standard biases too. The changes that
are reported are the largest among the first card and those few.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pinchoff.codes import Code
from pinchoff.errors import InputError
from pinchoff.findings import Finding, Place, listed
from pinchoff.models.verilog_a.coverage import Coverage, coverage_findings, lines_text
from pinchoff.results.comparison import Tolerances
from pinchoff.simulator.dut.references import SERIES_OHMS
from pinchoff.simulator.jobs.dispatch import Dispatcher, Progress
from pinchoff.tools.diffing.comparing import Compared, Judge, Spot
from pinchoff.tools.diffing.curves import panels_through
from pinchoff.tools.diffing.interface import declarations
from pinchoff.tools.diffing.lines import all_reached, changed_lines
from pinchoff.tools.diffing.outcome import DeviceDiff, DiffResult, Tally, worst_of
from pinchoff.tools.diffing.pair import Pair, Run, terminal_counts, usual_wirings
from pinchoff.tools.diffing.plan import Plan, plan_for
from pinchoff.tools.diffing.readings import MEASURES
from pinchoff.tools.diffing.regions import regions_of
from pinchoff.tools.diffing.versions import Version, Wiring
from pinchoff.tools.search.biases import bias_text, standard_biases
from pinchoff.tools.search.knobs import Case, changes_text

_LISTED = 8
#: With less than this share of the first card's conditions compared, the verdict is in doubt.
_LEAST_SHARE = 0.2


@dataclass(frozen=True)
class DiffSettings:
    vdd: float
    rtol: float
    budget: int
    #: Whether to measure curves for the plots.
    curves: bool = False


class Comparison:
    def __init__(self, pair: Pair, settings: DiffSettings, progress: Progress | None) -> None:
        self._pair, self._settings, self._judge = pair, settings, Judge(pair, settings.rtol)
        self._progress = progress or (lambda *_: None)
        standard = standard_biases(len(pair.columns.terminals), settings.vdd)
        self._standard = standard.rounded(settings.vdd)
        self._measures = [each for each in MEASURES if len(pair.columns.of(each))]
        self._runs: list[Compared] = []
        self._inner_of: list[Version] = []

    def outcome(self) -> DeviceDiff:
        pair, settings = self._pair, self._settings
        self._progress(0, 4, "choosing conditions")
        plan = plan_for(pair, self._standard, settings.vdd, settings.budget)
        with_nodes = (each for each in plan.sources if each.guide.reach.has_unknowns)
        self._inner_of = [pair.new if each.is_new else pair.old for each in with_nodes]
        self._progress(1, 4, "the card as it is")
        shown = self._run([Case({}, self._standard)])
        spots = self._judge.largest(shown, self._measures)
        self._progress(2, 4, "other conditions")
        if plan.sources or {measure for measure, _ in spots} != set(self._measures):
            spots = self._with_other_cases(shown, plan.cases)
        if not spots:
            spots = self._with_other_cases(shown, plan.slow_cases)
        self._progress(3, 4, "the report")
        found = DeviceDiff(
            f"{pair.old.label} -> {pair.new.label}", old=pair.old.label, new=pair.new.label
        )
        found.add(*pair.old.findings, *pair.new.findings, *([] if spots else plan.left_out))
        if plan.unexplained and not spots and settings.rtol <= Tolerances.device:
            found.add(plan.unexplained)
        order = [(m, x) for m in MEASURES for x in (*regions_of(pair.columns.terminals), "any")]
        spots = {key: spots[key] for key in order if key in spots}
        found.changes = [self._judge.change(spot, where) for (_, where), spot in spots.items()]
        found.declarations = declarations(pair.old.interface, pair.new.interface)
        found.results = [_declared(found), *(self._result(x, found, spots) for x in self._measures)]
        found.conditions = self._tally()
        found.add(*self._failures())
        self._add_lines(found, plan, spots)
        for result in found.results:
            if fed := [
                Place(Path(x.file), x.line) for x in found.lines if result.analysis in x.feeds
            ]:
                result.add(Finding(Code.LIKELY_CAUSE, f"it is fed by {lines_text(fed, _LISTED)}"))
        return found

    def _run(self, cases: Sequence[Case]) -> list[Compared]:
        runs = self._judge.compared(cases, inner_of=self._inner_of)
        self._runs += runs
        return runs

    def _with_other_cases(
        self, shown: list[Compared], cases: Sequence[Case]
    ) -> dict[tuple[str, str], Spot]:
        """Adds to `shown` a simple card for each kind of quantity that differs only in `cases`."""
        others, spots = self._run(cases), self._judge.largest(shown, self._measures)
        failed = (case for case, x in zip(cases, others, strict=True) if not x.is_solved.any())
        others = others + self._run([half for case in failed for half in case.halves()])
        for measure in self._measures:
            if any(measure == each for each, _ in spots):
                continue
            for spot in self._judge.largest(others, [measure], by_region=False).values():
                standard = self._standard.rows(
                    np.flatnonzero(self._standard.temp == spot.biases.temp)
                )
                changes = self._judge.fewest_parameters(spot)
                simple = self._run([Case(changes, standard.followed_by(spot.biases))])
                shown += simple if self._judge.largest(simple, [measure]) else [spot.compared]
                spots = self._judge.largest(shown, self._measures)
        # A change that shows with fewer parameters is the one to report.
        for measure in {measure for measure, _ in spots}:
            first = next(x for each in shown if (x := self._judge.largest([each], [measure])))
            spots = {key: x for key, x in spots.items() if key[0] != measure} | first
        return spots

    def _result(
        self, measure: str, found: DeviceDiff, spots: dict[tuple[str, str], Spot]
    ) -> DiffResult:
        columns = self._pair.columns.of(measure)
        result = DiffResult(measure, devices=1)
        result.comparisons = sum(int(each.is_defined[:, columns].sum()) for each in self._runs)
        changes = [each for each in found.changes if each.measure == measure]
        result.add(*(Finding(Code.BEHAVIOUR_CHANGED, str(each)) for each in changes))
        if changes:
            result.worst["device"] = max(each.share for each in changes)
            if self._settings.curves:
                spot = spots[measure, worst_of(changes).region]
                result.panels = panels_through(spot, self._pair, self._settings.vdd)
        elif not result.comparisons:
            result.add(Finding(Code.DEVICE_SKIPPED, f"the {measure}, which is never a number"))
        return result

    def _tally(self) -> Tally:
        old, new = (
            np.concatenate([getattr(each.run, side).is_solved for each in self._runs])
            for side in ("old", "new")
        )
        counts = (int(each.sum()) for each in (old & new, ~old & new, old & ~new, ~old & ~new))
        return Tally(len({tuple(each.run.changes.items()) for each in self._runs}), *counts)

    def _failures(self) -> Iterator[Finding]:
        """To fail is no change by itself. But where only one side runs, nothing was compared."""
        terminals, first = self._pair.columns.terminals, self._runs[0]
        if first.is_solved.mean() < _LEAST_SHARE:
            message = f"{(~first.is_solved).sum()} of the {len(first.is_solved)} standard biases"
            yield Finding(Code.DEVICE_SKIPPED, f"{message}, where ngspice finds no solution")
        for name, other in ("old", "new"), ("new", "old"):
            lone = [
                (each.run, row)
                for each in self._runs
                for row in np.flatnonzero(
                    getattr(each.run, other).is_solved & ~each.is_solved
                ).tolist()
            ]
            if self._fails_alone_again(lone[:_LISTED], name):
                run, row = lone[0]
                where = bias_text(terminals, run.old.biases.volts[row], run.old.biases.temp[row])
                if run.changes:
                    where += f" with {listed(changes_text(run.changes), 3)}"
                message = f"where only the {other} side runs ({len(lone)} in all), such as {where}"
                cause = getattr(run, name).failure
                yield Finding(
                    Code.ONE_SIDE_FAILS, f"{message} ({cause.message})" if cause else message
                )

    def _fails_alone_again(self, points: Sequence[tuple[Run, int]], side: str) -> bool:
        """Whether ngspice converges may depend on the points before, so each is run by itself."""
        again = self._judge.compared(
            [Case(run.changes, run.old.biases.rows([n])) for run, n in points], scales=False
        )
        other = "new" if side == "old" else "old"
        return any(getattr(x.run, other).is_solved[0] and not x.is_solved[0] for x in again)

    def _add_lines(self, found: DeviceDiff, plan: Plan, spots: dict[tuple[str, str], Spot]) -> None:
        for source in plan.sources:
            reached = all_reached(source, self._runs)
            if source is plan.sources[0]:
                coverage = Coverage.of(source.guide.reach, reached)
                found.coverage = {name: list(pair) for name, pair in coverage.counts.items()}
                missed = coverage.missed if source.is_written else []
                found.not_reached = list(map(str, missed))
                found.add(*coverage_findings(replace(coverage, missed=missed)))
            lines = changed_lines(source, reached, spots)
            unreached = [Place(Path(each.file), each.line) for each in lines if not each.reached]
            if unreached and not spots:
                what = f"{'changed' if source.is_new else 'deleted'} lines that never ran in full"
                if source.is_written:
                    what += f": {lines_text(unreached, _LISTED)}"
                fix = "raise --budget, or give a --card that reaches them"
                found.add(Finding(Code.CHANGE_NOT_REACHED, what, fix))
            if source.is_written:
                found.lines += lines


def compare_versions(
    old: Version,
    new: Version,
    dispatcher: Dispatcher,
    settings: DiffSettings,
    progress: Progress | None,
) -> tuple[DeviceDiff, Pair]:
    """If nothing moves as a deck would usually connect them, the other ways are tried too."""
    counts = terminal_counts(old, new)
    pair = Pair(old, new, usual_wirings(counts[0]), dispatcher, settings.vdd)
    found = Comparison(pair, settings, progress).outcome()
    for count in (each for each in counts if each != pair.wiring.driven and not found.changes):
        wirings = [Wiring(count), Wiring(count, series_ohms=SERIES_OHMS)]
        connected = f"with {', '.join(new.interface.terminals[:count])} connected"
        try:
            other = Pair(old, new, wirings, dispatcher, settings.vdd)
        except InputError as error:
            found.add(Finding(Code.DEVICE_SKIPPED, f"the two {connected}: {error.finding.message}"))
            continue
        again = Comparison(other, settings, progress).outcome()
        if again.changes:
            again.add(Finding(Code.ASSUMED, f"the change shows only {connected}"))
            return again, other
    return found, pair


def _declared(found: DeviceDiff) -> DiffResult:
    """Only those that may break a deck count as a difference."""
    result = DiffResult("what a deck may use", devices=1, comparisons=1)
    for each in found.declarations:
        code = Code.INTERFACE_CHANGED if each.breaks else Code.DECLARATION
        result.add(Finding(code, f"{each.kind} {each.change}: {each}"))
    return result
