"""What all the runs say of each measurement."""

import math
from dataclasses import dataclass, field

import numpy as np

from pinchoff.arrays import Array
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.results.panel import Panel, Trace
from pinchoff.results.verdicts import Report, Result, Verdict
from pinchoff.tools.corners.limits import Limit, shown
from pinchoff.tools.corners.plan import Corner

_TAIL = 0.025  # of a 95 % interval
_MOST_DOTS = 5000


@dataclass
class Runs:
    """Run n is draw (n - 1) % draws of corner (n - 1) // draws."""

    corners: list[Corner] = field(default_factory=list)
    draws: int = 0
    #: A value for each run; NaN where it failed or did not trigger.
    values: dict[str, Array] = field(default_factory=dict)
    #: Why a run failed, by its number.
    errors: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.corners) * max(self.draws, 1)

    def corner(self, number: int) -> Corner:
        return self.corners[(number - 1) // max(self.draws, 1)]

    def label(self, number: int) -> str:
        parts = (v if isinstance(v, str) else f"{k}={v:g}" for k, v in self.corner(number).items())
        return f"run {number} ({', '.join(parts)})" if self.corner(number) else f"run {number}"


@dataclass(repr=False)
class CornersReport(Report):
    runs: Runs = field(default_factory=Runs, repr=False)


@dataclass
class CornerResult(Result):
    """One measurement, whose name is `analysis`. A figure that there is none of is NaN."""

    limit: str = ""
    least: float = math.nan
    typical: float = math.nan
    greatest: float = math.nan
    margin: float = math.nan
    worst_run: str = ""
    mean: float = math.nan
    deviation: float = math.nan
    #: The share of the runs within the limit, and its 95 % interval.
    share: float = math.nan
    share_low: float = math.nan
    share_high: float = math.nan
    text: str = ""
    #: The number of `worst_run`.
    worst_number: int = field(default=0, repr=False)

    @property
    def word(self) -> str:
        return "no limit" if self.verdict == Verdict.RECORDED else self.verdict.word


def summarise(name: str, runs: Runs, limit: Limit | None, typical: float) -> CornerResult:
    values = runs.values[name]
    found = values[np.isfinite(values)]
    result = CornerResult(name, typical=typical, recorded=bool(len(found)))
    if len(found):
        result.least, result.greatest = float(found.min()), float(found.max())
        result.text = f"from {shown(result.least)} to {shown(result.greatest)}"
    if runs.draws and len(found) > 1:
        result.mean, result.deviation = float(found.mean()), float(found.std(ddof=1))
        result.typical = float(np.median(found))
        result.text += (
            f", with the mean {shown(result.mean)} "
            f"and the standard deviation {shown(result.deviation)}"
        )
    result.text += f"; typically {shown(result.typical)}"
    if limit:
        _judge(result, runs, limit)
    elif len(found) < len(values):
        result.add(
            Finding(Code.NO_VALUE, f"{name} has no value in {len(values) - len(found)} runs")
        )
    result.panels = _panels(name, runs, limit) if len(found) else []
    return result


def _judge(result: CornerResult, runs: Runs, limit: Limit) -> None:
    name, values = result.analysis, runs.values[result.analysis]
    count, within = len(values), int(limit.holds(values).sum())
    margins = np.where(np.isfinite(values), limit.margins(values), -np.inf)
    worst = int(margins.argmin())
    result.limit, result.comparisons, result.worst_run = str(limit), count, runs.label(worst + 1)
    result.worst_number = worst + 1
    result.margin = float(margins[worst]) if np.isfinite(margins[worst]) else math.nan
    result.text += (
        f". The limit is {limit}, and the margin {shown(result.margin)} in {result.worst_run}"
    )
    if runs.draws:
        result.share = within / count
        result.share_low, result.share_high = yield_interval(within, count)
        result.text += (
            f". The yield is {result.share:.1%} ({result.share_low:.1%} to {result.share_high:.1%})"
        )
    if within < count:
        if np.isfinite(values[worst]):
            what = f"gives {shown(values[worst])}"
        else:
            what = "failed" if worst + 1 in runs.errors else "did not give it"
        message = (
            f"{name} is not {limit} in {count - within} of {count} runs; {result.worst_run} {what}"
        )
        result.add(Finding(Code.SPEC_MISSED, message))
        result.failures = count - within


def yield_interval(passed: int, runs: int) -> tuple[float, float]:
    """Clopper and Pearson's 95 % interval for the share of runs that pass."""
    from scipy.special import betaincinv

    low = float(betaincinv(passed, runs - passed + 1, _TAIL)) if passed else 0.0
    high = float(betaincinv(passed + 1, runs - passed, 1 - _TAIL)) if passed < runs else 1.0
    return low, high


def _panels(name: str, runs: Runs, limit: Limit | None) -> list[Panel]:
    values, every = runs.values[name], slice(None, None, -(-len(runs) // _MOST_DOTS))
    ends = [end for end in (limit.low, limit.high) if math.isfinite(end)] if limit else []
    numbers = np.arange(1.0, len(values) + 1)
    lines = [Trace(numbers[[0, -1]], np.full(2, end), colour=3) for end in ends]
    panels = [
        Panel(
            name, ("run", ""), (name, ""), [Trace(numbers[every], values[every], dots=True), *lines]
        )
    ]
    found = values[np.isfinite(values)]
    if not runs.draws or np.ptp(found) <= 1e-9 * abs(found).max():
        return panels
    counts, edges = np.histogram(found, min(50, math.ceil(math.sqrt(len(found)))))
    bars = Trace(np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1).astype(float))
    lines = [Trace(np.full(2, end), np.array([0.0, counts.max()]), colour=3) for end in ends]
    return [*panels, Panel(f"Histogram of {name}", (name, ""), ("runs", ""), [bars, *lines])]
