"""Runs the old and the new side at the same conditions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from pinchoff.errors import CrashError, InputError, SimulationError
from pinchoff.simulator.dut.references import SERIES_OHMS
from pinchoff.simulator.jobs.dispatch import Dispatcher, Job, Lost
from pinchoff.tools.diffing.readings import Columns, Reader, Readings, Request
from pinchoff.tools.diffing.versions import Benched, CardVersion, Version, Wiring
from pinchoff.tools.search.biases import probing_biases
from pinchoff.tools.search.knobs import Case, Changes

_T = TypeVar("_T")

#: In the order that they are tried. A thermal pin may be the heat sink, and an ideal source cannot
#: be held at fixed voltages.
_WIRINGS = Wiring(), Wiring(most=4), Wiring(grounded=True), Wiring(series_ohms=SERIES_OHMS)
_POINTS_IN_A_JOB = 48


def done(dispatcher: Dispatcher, jobs: Iterable[Job[_T]]) -> list[_T]:
    """Their results. Raises if a process dies."""
    found = []
    for _, result in dispatcher.results((None, job) for job in jobs):
        if isinstance(result, Lost):
            raise CrashError.of(result.finding)
        found.append(result)
    return found


@dataclass(frozen=True, eq=False)
class Run:
    """One case on both sides."""

    changes: Changes
    old: Readings
    new: Readings


class Pair:
    """Raises `InputError` if there is no way to put the sides on the bench."""

    def __init__(self, old: Version, new: Version, dispatcher: Dispatcher, vdd: float) -> None:
        self.old, self.new, self._dispatcher = old, new, dispatcher
        self._benched: dict[object, Benched | None] = {}
        outputs = tuple(x for x in old.interface.outputs if x in new.interface.outputs)
        # To fail is slow, so ngspice tries its best only once no wiring has worked at once.
        attempts = [*((each, False) for each in _WIRINGS), (_WIRINGS[0], True)]
        for wiring, is_patient in attempts:
            self.wiring, self._is_patient = wiring, is_patient
            count = min(len(old.terminals), len(new.terminals), self.wiring.most)
            self.columns = Columns(new.terminals[:count], outputs)
            [run] = self.run([Case({}, probing_biases(count, vdd))], scales=True)
            if (run.old.is_solved & run.new.is_solved).any():
                self._is_patient = True
                return
        side, readings = (new, run.new) if run.old.is_solved.any() else (old, run.old)
        cause = readings.failure or SimulationError("ngspice finds no solution").finding
        raise InputError(f"{side.label}: {cause.message}", cause.fix, cause.place, cause.code)

    @property
    def cards_at_once(self) -> int:
        """How many are worth trying in one go. A library has to be loaded for each."""
        return 1 if isinstance(self.old, CardVersion) or isinstance(self.new, CardVersion) else 3

    def run(
        self, cases: Sequence[Case], scales: bool = False, inner_of: Sequence[Version] = ()
    ) -> list[Run]:
        """With `scales`, a bias that the old side does not survive is scaled down for both.

        The sides in `inner_of` also give their internal voltages.
        """
        old = self.read(self.old, cases, scales, self.old in inner_of)
        again = [Case(case.changes, x.biases) for case, x in zip(cases, old, strict=True)]
        new = self.read(self.new, again, False, self.new in inner_of)
        return [Run(case.changes, *pair) for case, *pair in zip(cases, old, new, strict=True)]

    def read(
        self, side: Version, cases: Sequence[Case], scales: bool = False, wants_inner: bool = False
    ) -> list[Readings]:
        devices = self.benched(side, [case.changes for case in cases])
        batches: list[list[Request]] = []
        for case, device in zip(cases, devices, strict=True):
            if not batches or sum(len(x.biases.temp) for x in batches[-1]) >= _POINTS_IN_A_JOB:
                batches.append([])
            gives_up = bool(case.changes) or not self._is_patient
            batches[-1].append(Request(device, case.biases, gives_up))
        jobs = (Reader(batch, self.columns, scales, wants_inner) for batch in batches)
        return [each for batch in done(self._dispatcher, jobs) for each in batch]

    def benched(self, side: Version, cards: Sequence[Changes]) -> list[Benched | None]:
        """None for a card that the side refuses. A library is slow to load, so these are kept."""
        keys = [(side is self.old, self.wiring, *sorted(each.items())) for each in cards]
        new = {key: card for key, card in zip(keys, cards, strict=True) if key not in self._benched}
        if isinstance(side, CardVersion):
            jobs = (partial(side.benched, card, self.wiring) for card in new.values())
            found = done(self._dispatcher, jobs)
        else:
            found = [side.benched(card, self.wiring) for card in new.values()]
        self._benched.update(zip(new, found, strict=True))
        return [self._benched[key] for key in keys]
