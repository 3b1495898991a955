"""`diff`: reads the two sides, has each pair of devices compared, and writes the decks."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.codes import Code
from pinchoff.constants import DEFAULT_TIMEOUT, DEFAULT_VDD, DIFF_BUDGET
from pinchoff.errors import InputError, ParameterError, require_numbers
from pinchoff.files import Paths, write_atomically
from pinchoff.findings import Finding, listed
from pinchoff.ignoring import Ignore
from pinchoff.models.verilog_a.device import Defines
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import Report
from pinchoff.settings import Settings
from pinchoff.simulator.dut.library import Choice, cards_for, definitions
from pinchoff.simulator.jobs.dispatch import Dispatcher, Job, Progress
from pinchoff.simulator.jobs.simulator import Models, SimulatorConfig
from pinchoff.tools.diffing.comparison import DiffSettings, compare_versions
from pinchoff.tools.diffing.decks import deck_files, protect_folder
from pinchoff.tools.diffing.outcome import Change, DeviceDiff, worst_of
from pinchoff.tools.diffing.pair import Pair, done
from pinchoff.tools.diffing.sides import CardSide, Given, ModuleSide, Side, for_each_side, read_side
from pinchoff.tools.diffing.versions import Version, card_version, module_of, module_version
from pinchoff.tools.search.knobs import require_budget


def diff(
    old: Given,
    new: Given | None = None,
    *,
    device: str | Sequence[str] | None = None,
    section: str | Sequence[str] | None = None,
    card: str | os.PathLike[str] | None = None,
    parameters: Mapping[str, float] | None = None,
    vdd: float = DEFAULT_VDD,
    rtol: float | None = None,
    budget: int = DIFF_BUDGET,
    decks: str | os.PathLike[str] | None = None,
    strict: bool = False,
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
) -> Report:
    """Find what behaves differently between two devices. The report is true if nothing does.

    Each side is a file, or a subclass of `Device`. The keywords mean what the options of `pinchoff
    diff` do, and `device` and `section` take one name for both sides or a pair. Each entry of
    `report.decks` has the `changes`, `declarations` and `lines` of one pair of devices. Raises
    `PinchoffError` if a side cannot be run.
    """
    require_numbers(**{"vdd": vdd, "rtol": rtol, **(parameters or {})})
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
    how = diff_settings(vdd, rtol, budget)
    run = DiffRun.read(old, new, device, section, Path(card) if card else None, settings)
    with Dispatcher(SimulatorConfig(timeout=timeout), executor) as dispatcher:
        return run.report(dispatcher, parameters or {}, how, strict, Path(decks) if decks else None)


def diff_settings(
    vdd: float, rtol: float | None, budget: int, curves: bool = False
) -> DiffSettings:
    if not 0 < vdd < 1e5:
        raise ParameterError("--vdd must be above 0, also for a p-type device")
    require_budget(budget)
    return DiffSettings(vdd, Tolerances.from_rtol(rtol).device, budget, curves)


@dataclass(frozen=True)
class DiffRun:
    sides: tuple[Side, Side]
    cards: Deck | None
    ignore: tuple[Code, ...]

    @classmethod
    def read(
        cls,
        old: Given,
        new: Given | None,
        device: str | Sequence[str] | None,
        section: str | Sequence[str] | None,
        card: Path | None,
        settings: Settings,
    ) -> "DiffRun":
        names, sections = for_each_side("--device", device), for_each_side("--section", section)
        if new is None and names[0] == names[1] and sections[0] == sections[1]:
            raise ParameterError(
                "there is only one side", "give NEW, or --section or --device twice"
            )
        first = read_side(old, names[0], sections[0], settings)
        second = read_side(old if new is None else new, names[1], sections[1], settings)
        has_cards = isinstance(first, CardSide) or isinstance(second, CardSide)
        if card and isinstance(first, CardSide) and isinstance(second, CardSide):
            raise ParameterError(
                "--card goes with Verilog-A, a build or a Python model, not with cards"
            )
        if sections[0] and not has_cards and (not card or sections[0] != sections[1]):
            raise ParameterError("--section goes with a library, or once with --card")
        cards = definitions(card, None if has_cards else sections[0], settings) if card else None
        return cls((first, second), cards, settings.ignore)

    @property
    def inputs(self) -> list[Path]:
        return [
            *self.sides[0].files,
            *self.sides[1].files,
            *(self.cards.files if self.cards else ()),
        ]

    def report(
        self,
        dispatcher: Dispatcher,
        parameters: Mapping[str, float],
        settings: DiffSettings,
        strict: bool = False,
        decks: Path | None = None,
        progress: Progress | None = None,
    ) -> Report:
        fixed = {name.lower(): value for name, value in parameters.items()}
        if decks:
            protect_folder(decks, {}, self.inputs)
        outcomes: list[DeviceDiff] = []
        pairs: list[Pair] = []
        for title, jobs in self._versions(dispatcher, fixed):
            old, new = done(dispatcher, jobs)
            found, pair = compare_versions(old, new, dispatcher, settings, progress)
            found.switch_off([Ignore(code) for code in self.ignore])
            outcomes.append(replace(found, title=title))
            pairs.append(pair)
        changed = [(x.changes, pair) for x, pair in zip(outcomes, pairs, strict=True) if x.changes]
        if decks and changed:
            changes, pair = changed[0]
            # Currents are what a circuit feels first, so the kinds keep their order.
            self._write_decks(
                decks, worst_of(x for x in changes if x.measure == changes[0].measure), pair
            )
        elif decks:
            outcomes[-1].add(Finding(Code.LEFT_OUT, "no deck was written, since nothing moved"))
        return Report([*outcomes], dispatcher.versions, strict, job="diff")

    def _versions(
        self, dispatcher: Dispatcher, fixed: Mapping[str, float]
    ) -> Iterator[tuple[str, list[Job[Version]]]]:
        """For each card that --card gives, or else once: its name, and a job for each side."""
        given = [side for side in self.sides if isinstance(side, ModuleSide)]
        card_names = self.cards.top.cards if self.cards else {}
        asked = {side: None if side.name in card_names else side.name for side in given}
        for side, name in asked.items():
            if self.cards and name and side.source and name not in side.source.modules:
                fix = f"give --device a module, or one of: {listed(card_names, 12)}"
                raise InputError(f"has no card called {name}", fix, self.cards.path)
        names = done(dispatcher, (partial(module_of, x, name) for x, name in asked.items()))
        modules = dict(zip(asked, names, strict=True))
        for title, choices in self._cards(modules):
            yield (
                title,
                [
                    partial(card_version, side, fixed)
                    if isinstance(side, CardSide)
                    else partial(module_version, side, modules[side], choices.get(side), fixed)
                    for side in self.sides
                ],
            )

    def _cards(
        self, modules: Mapping[ModuleSide, str]
    ) -> Iterator[tuple[str, dict[ModuleSide, Choice]]]:
        if not self.cards:
            names = (side.choice.name for side in self.sides if isinstance(side, CardSide))
            yield " and ".join(dict.fromkeys(names)), {}
            return
        found = {x: cards_for(self.cards, name, [*modules.values()]) for x, name in modules.items()}
        every = list(next(iter(found.values())))
        if not every:
            wanted = " or ".join(dict.fromkeys(modules.values()))
            raise InputError(
                f"has no card for {wanted}", "a library may need --section", self.cards.path
            )
        for name in [x for x in every if any(side.name == x for side in modules)] or every:
            yield name, {side: cards[name] for side, cards in found.items()}

    def _write_decks(self, folder: Path, change: Change, pair: Pair) -> None:
        files: dict[Path, str | bytes] = {}
        for name, side in ("old", pair.old), ("new", pair.new):
            [device] = pair.benched(side, [change.parameters])
            assert device
            files |= deck_files(name, device, change)
        protect_folder(folder, files, self.inputs)
        for path, content in files.items():
            write_atomically(folder / path, content)
