"""Runs the old and the new side at the same conditions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from pinchoff.errors import CrashError, InputError, SimulationError
from pinchoff.simulator.dut.references import SERIES_OHMS
from pinchoff.simulator.jobs.dispatch import Dispatcher, Job, Lost
from pinchoff.tools.diffing.readings import Columns, Reader, Readings, Request
from pinchoff.tools.diffing.versions import Benched, CardVersion, ModuleVersion, Version, Wiring
from pinchoff.tools.search.biases import probing_biases
from pinchoff.tools.search.knobs import Case, Changes

_T = TypeVar("_T")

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


def terminal_counts(old: Version, new: Version) -> list[int]:
    """Those that a deck may connect: the usual one, all terminals, and only those that it must."""
    sides = old, new
    counts = [min(len(x.terminals) for x in sides), min(len(x.interface.terminals) for x in sides)]
    sources = (x.source for x in sides if isinstance(x, ModuleVersion) and x.source)
    counts += [each.optional_from for each in sources if each.optional_from < counts[0]]
    return list(dict.fromkeys(counts))


def usual_wirings(count: int) -> list[Wiring]:
    """A module may short its fifth terminal, a thermal pin may be the heat sink, and an ideal
    source cannot be held at fixed voltages.
    """
    fewer, resistors = Wiring(min(count, 4)), Wiring(count, series_ohms=SERIES_OHMS)
    return list(dict.fromkeys([Wiring(count), fewer, Wiring(count, grounded=True), resistors]))


class Pair:
    """It takes the first of the `wirings` that works, and raises `InputError` if none does."""

    def __init__(
        self,
        old: Version,
        new: Version,
        wirings: Sequence[Wiring],
        dispatcher: Dispatcher,
        vdd: float,
    ) -> None:
        self.old, self.new, self._dispatcher = old, new, dispatcher
        self._benched: dict[object, Benched | None] = {}
        outputs = tuple(x for x in old.interface.outputs if x in new.interface.outputs)
        # To fail is slow, so ngspice tries its best only once no wiring has worked at once.
        for wiring, is_patient in [*((each, False) for each in wirings), (wirings[0], True)]:
            self.wiring, self._is_patient = wiring, is_patient
            self.columns = Columns(new.interface.terminals[: wiring.driven], outputs)
            [run] = self.run([Case({}, probing_biases(wiring.driven, vdd))], scales=True)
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
