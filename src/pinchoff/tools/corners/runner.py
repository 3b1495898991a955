"""`corners`: runs a deck at every corner, and holds its measurements against their limits."""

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
from pinchoff.errors import InputError, ParameterError, require_numbers
from pinchoff.files import Paths, read_text
from pinchoff.models.verilog_a.device import Defines
from pinchoff.results.verdicts import DeckResult
from pinchoff.simulator.jobs.dispatch import Dispatcher, Job, Lost, Progress
from pinchoff.simulator.jobs.inputs import names_in
from pinchoff.simulator.jobs.simulator import Models, SimulatorConfig
from pinchoff.simulator.toolchain.ngspice import DEFAULT_TIMEOUT
from pinchoff.tools.corners.datasheet import CornersReport, Runs, summarise
from pinchoff.tools.corners.job import Measured, measure
from pinchoff.tools.corners.limits import read_limits
from pinchoff.tools.corners.plan import TEMP, Corner, comment_lines, make_plan

_MOST_NOTES = 10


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
    by_library = sections if isinstance(sections, Mapping) else {"": sections} if sections else {}
    listed = {which: list(names_in(names)) for which, names in by_library.items()}
    limits, start = (
        [specs] if isinstance(specs, str) else [*specs],
        Path(spiceinit) if spiceinit else None,
    )
    run = CornersRun(Path(deck), limits, listed, numbers, runs, seed, compat, start)
    config = SimulatorConfig.read(va, osdi, models, "auto", timeout, defines, include_dirs)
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
    compat: str | None = None
    spiceinit: Path | None = None

    def __post_init__(self) -> None:
        text = read_text(self.path)
        deck = read_deck(self.path, None, self.compat, spiceinit=self.spiceinit)
        self.plan = make_plan(deck, text, self.sections, self.numbers, self.runs, self.seed)
        given = ((spec, "--spec") for spec in self.specs)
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
        runs, notes = Runs(plan.corners, plan.draws), dict.fromkeys(plan.deck.source.notes)
        runs.values = {name: np.full(len(plan), np.nan) for name in typical.values}
        for number, measured in dispatcher.results(self._jobs()):
            if isinstance(measured, Lost):
                measured = Measured(error=measured.reason)
            if measured.error:
                runs.errors[number] = measured.error
            for name in measured.values.keys() & runs.values.keys():
                runs.values[name][number - 1] = measured.values[name]
            notes |= dict.fromkeys(measured.notes[: max(_MOST_NOTES - len(notes), 0)])
            if progress:
                progress(number, len(plan), runs.label(number))
        outcome = DeckResult(
            str(self.path), plan.deck.source.title, notes=[*notes, *_sameness(runs), *plan.doubts()]
        )
        for name, value in typical.values.items():
            outcome.results.append(summarise(name, runs, self.limits.get(name), value))
        for number, error in list(runs.errors.items())[:1]:
            outcome.error = f"{len(runs.errors)} of {len(runs)} runs failed, "
            outcome.error += f"first {runs.label(number)}: {error}"
        outcome.notes += (
            f"{origin}: the deck does not use its module {name}"
            for name, origin in dispatcher.unused.items()
        )
        return CornersReport([outcome], dispatcher.versions, job="corners", runs=runs)

    def _as_typed(self, dispatcher: Dispatcher) -> Measured:
        """This run says which measurements there are."""
        [(_, typed)] = dispatcher.results([(0, self._job(self.plan.deck, {}, 0))])
        if error := typed.reason if isinstance(typed, Lost) else typed.error:
            raise InputError(error if error.startswith(str(self.path)) else f"{self.path}: {error}")
        assert isinstance(typed, Measured)
        if not typed.values:
            raise InputError(
                "measures nothing", "add .meas, or meas or let in a control block", self.path
            )
        for name in (name for name in self.limits if name not in typed.values):
            raise InputError(
                f"has no measurement {name}",
                f"it has {', '.join(typed.values)} (a vector is none)",
                self.path,
            )
        return typed

    def _jobs(self) -> Iterator[tuple[int, Job[Measured]]]:
        draws = max(self.plan.draws, 1)
        for at, corner in enumerate(self.plan.corners):
            deck = self._deck(corner)
            yield from ((at * draws + n + 1, self._job(deck, corner, n)) for n in range(draws))

    def _deck(self, corner: Corner) -> Deck:
        return read_deck(
            self.path, self.plan.text_at(corner), self.compat, spiceinit=self.spiceinit
        )

    def _job(self, deck: Deck, corner: Corner, draw: int) -> Job[Measured]:
        seed, temp = Statement(self.plan.seed_line(draw), self.path, 1, 1), corner.get(TEMP)
        source = replace(deck.source, statements=[*deck.source.statements, seed])
        seeded = replace(deck, source=source, circuit=[*deck.circuit, seed])
        return partial(measure, seeded, None if temp is None else float(temp))


def _sameness(runs: Runs) -> Iterator[str]:
    """A variation that moves nothing verifies nothing."""
    if runs.errors:
        return
    table = np.nan_to_num(list(runs.values.values()), nan=math.pi).reshape(
        -1, len(runs.corners), max(runs.draws, 1)
    )
    if runs.draws > 1 and not np.ptp(table, axis=2).any():
        yield "all random runs came out the same; switch on mismatch, and drop any setseed"
    for axis in runs.corners[0]:
        groups: dict[object, list[int]] = {}
        for at, corner in enumerate(runs.corners):
            groups.setdefault(tuple(v for k, v in corner.items() if k != axis), []).append(at)
        if len(groups) < len(runs.corners) and not any(
            np.ptp(table[:, g], axis=1).any() for g in groups.values()
        ):
            yield f"{axis} changes no measurement"
