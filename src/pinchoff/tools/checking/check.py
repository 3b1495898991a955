"""`check`: reads decks, has each one checked, and keeps or compares its baseline."""

import contextlib
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path

from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.codes import Code, Level
from pinchoff.constants import CHECK_BUDGET, DEFAULT_TIMEOUT, DEFAULT_VDD
from pinchoff.errors import ParameterError, PinchoffError, require_numbers
from pinchoff.files import Paths
from pinchoff.findings import Finding, Place
from pinchoff.ignoring import Ignore
from pinchoff.models.verilog_a.device import Defines
from pinchoff.models.verilog_a.preprocessor import Sources
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import DeckResult, Report, Verdict
from pinchoff.settings import DEFAULT_SETTINGS, Backend, Settings
from pinchoff.simulator.jobs.dispatch import Dispatcher, Job, Lost, Progress
from pinchoff.simulator.jobs.inputs import DeckInput, Decks, deck_inputs
from pinchoff.simulator.jobs.simulator import Models, SimulatorConfig, Use, without_builds
from pinchoff.simulator.loader.user_modules import UserFile
from pinchoff.tools.baselines.file_format import recording_version
from pinchoff.tools.baselines.store import Baselines, baselines
from pinchoff.tools.checking.deck_check import Checked, check_deck, reporting_errors, unread
from pinchoff.tools.checking.module_check import GridSettings, check_module


def check(
    path: Decks,
    *,
    va: Paths = (),
    osdi: Paths = (),
    models: Models = (),
    rtol: float | None = None,
    backend: str = "auto",
    compat: str | None = None,
    strict: bool = False,
    baseline: str | os.PathLike[str] | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    executor: Executor | None = None,
    spiceinit: str | os.PathLike[str] | None = None,
    defines: Defines = (),
    include_dirs: Paths = (),
    card: str | os.PathLike[str] | None = None,
    section: str | None = None,
    parameters: Mapping[str, float] | None = None,
    vdd: float = DEFAULT_VDD,
    ignore: str | Iterable[str] = (),
    budget: int = CHECK_BUDGET,
) -> Report:
    """Check a deck, a folder of decks, a PySpice `Circuit`, a .va file, or a list of those.

    The keywords mean what the command's options do, and an `executor` gets a job for each deck.
    A deck that cannot be checked shows in the report, which then has not passed. `PinchoffError`
    is raised if no deck could be.
    """
    require_numbers(**{"rtol": rtol, "vdd": vdd, **(parameters or {})})
    settings = Settings.given(
        va=va,
        osdi=osdi,
        models=models,
        defines=defines,
        include_dirs=include_dirs,
        backend=backend,
        timeout=timeout,
        compat=compat,
        spiceinit=spiceinit,
        ignore=ignore,
    )
    inputs = list(deck_inputs(path))
    grid = GridSettings(Path(card) if card else None, section, parameters or {}, vdd, budget)
    with Dispatcher(config_for(inputs, settings), executor) as dispatcher:
        checker = Checker(dispatcher, settings, rtol, baselines(None, baseline), grid=grid)
        return checker.report(inputs, strict)


def config_for(inputs: Sequence[DeckInput], settings: Settings) -> SimulatorConfig:
    """Decks may use the modules of the .va files that are checked beside them."""
    config = SimulatorConfig.read(settings, Use.BOTH, plain=True)
    if all(each.is_verilog_a for each in inputs):
        return config
    for path in (each.path for each in inputs if each.is_verilog_a):
        with contextlib.suppress(PinchoffError):  # the file's own job reports it
            wider = replace(settings, va=(*settings.va, path))
            config, settings = SimulatorConfig.read(wider, Use.BOTH, plain=True), wider
    return config


class Checker:
    """The caller's side of `check`, which alone touches the user's files."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        settings: Settings = DEFAULT_SETTINGS,
        rtol: float | None = None,
        stored: Baselines | None = None,
        curves: bool = False,
        grid: GridSettings | None = None,
    ) -> None:
        """`curves` keeps what the plots need, which over many decks is much."""
        self._dispatcher, self._settings, self._stored = dispatcher, settings, stored
        self._tolerances, self._curves = Tolerances.from_rtol(rtol), curves
        self._grid = grid or GridSettings()
        #: Every file that has been read, which no output may replace.
        self.inputs = set(dispatcher.config.files)

    def report(
        self, decks: Sequence[DeckInput], strict: bool = False, progress: Progress | None = None
    ) -> Report:
        if self._grid != GridSettings() and not any(each.is_verilog_a for each in decks):
            raise ParameterError(
                "--card, --section, --param, --vdd and --budget go with a .va file, not a deck"
            )
        if self._stored and any(each.is_verilog_a for each in decks):
            raise ParameterError("a baseline is made from a deck, not from a .va file")
        outcomes: list[DeckResult] = []
        for given, checked in self._dispatcher.results((each, self._job(each)) for each in decks):
            outcomes.append(self._concluded(given, checked))
            if progress:
                progress(len(outcomes), len(decks), str(given.path))
        errors = []
        if not any(x.is_misread or x.verdict is Verdict.ERROR for x in outcomes):  # as that is why
            for name, origin in self._dispatcher.unused.items():
                errors.append(f"{origin}: its module {name} ran in no deck, so it was not checked")
        if not decks:
            errors.append("nothing was given to check")
        return Report(outcomes, self._dispatcher.versions, strict, errors)

    def _job(self, given: DeckInput) -> Job[Checked]:
        self.inputs.add(given.path)
        outcome = DeckResult(str(given.path))
        if given.problem:
            outcome.add(given.problem)
            return partial(unread, outcome)
        with reporting_errors(outcome):
            if given.is_verilog_a:
                return self._module_job(given.path)
            deck = read_deck(given.path, given.text, self._settings)
            self.inputs.update(deck.files)
            wanted = self._stored.format_for(given) if self._stored else None
            return partial(check_deck, deck, self._tolerances, wanted)
        return partial(unread, outcome)

    def _module_job(self, path: Path) -> Job[Checked]:
        config, cards = self._dispatcher.config, self._grid.cards(self._settings)
        self.inputs.update(cards.files if cards else ())
        if config.backend == Backend.SPICE:
            raise ParameterError("a .va file needs OSDI", "leave out --backend spice")
        file = UserFile.read_if_possible(Sources(path, config.defines, config.include_dirs))
        self.inputs.update(file.sources.files)
        builds = [each for each in config.supplied if not each.source]
        binary = file.plain_build() if without_builds([file], builds, config.timeout) else None
        return partial(check_module, file, binary, cards, self._grid, self._tolerances)

    def _concluded(self, given: DeckInput, checked: Checked | Lost) -> DeckResult:
        if isinstance(checked, Lost):
            return DeckResult(str(given.path), findings=[checked.finding.at(Place(given.path))])
        outcome = checked.outcome
        if self._stored and not outcome.is_misread and not outcome.at_level(Level.ERROR):
            with reporting_errors(outcome):
                self._use_baseline(self._stored, given, checked)
        outcome.switch_off([Ignore(code) for code in self._settings.ignore])
        if not self._curves:
            for result in outcome.results:
                result.curves.clear()
        return outcome

    def _use_baseline(self, stored: Baselines, given: DeckInput, checked: Checked) -> None:
        outcome, path = checked.outcome, stored.path_of(given)
        self.inputs.add(path)
        if not stored.recording:
            stored.compare(
                path, checked.tables, outcome, self._tolerances.circuit, checked.incomplete
            )
            version = recording_version(path)
            if outcome.verdict is Verdict.FAIL and version not in (None, checked.ngspice):
                message = (
                    f"the baseline is from ngspice {version}, and this is {checked.ngspice}; "
                    "versions differ in their time steps and in some devices"
                )
                fix = f"compare with ngspice {version}, or record the baseline again"
                outcome.add(Finding(Code.LIKELY_CAUSE, message, fix))
        elif outcome.verdict in (Verdict.FAIL, Verdict.ERROR) or not checked.tables:
            outcome.add(Finding(Code.LEFT_OUT, "no baseline was recorded"))
        else:
            stored.record(path, checked.tables, checked.ngspice)
            outcome.add(Finding(Code.BASELINE, f"recorded in {path}"))
