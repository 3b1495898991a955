"""Collects decks and QA suites as tests, under `pytest --pinchoff`. Otherwise it does nothing."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from pinchoff.results.verdicts import Report
    from pinchoff.settings import Settings
    from pinchoff.simulator.jobs.dispatch import Dispatcher

_DISPATCHER: "pytest.StashKey[Dispatcher]" = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("pinchoff")
    group.addoption("--pinchoff", action="store_true", help="Collect decks and qaSpec files.")
    group.addoption("--pinchoff-strict", action="store_true", help="Fail if anything is left out.")
    group.addoption("--pinchoff-baseline", metavar="DIR", help="Compare decks with baselines too.")
    group.addoption("--pinchoff-model", metavar="FILE", action="append", help="Your own models.")
    group.addoption("--pinchoff-ignore", metavar="CODE", action="append", help="Switch off a rule.")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if not parent.config.getoption("pinchoff"):
        return None
    from pinchoff.files import DECK_SUFFIXES

    if file_path.name == "qaSpec":
        return SuiteFile.from_parent(parent, path=file_path)
    if file_path.suffix.lower() in DECK_SUFFIXES:
        return DeckFile.from_parent(parent, path=file_path)
    return None


class Job(pytest.Item):
    def __init__(self, *, run: Callable[[], "Report"], **keywords: Any) -> None:
        super().__init__(**keywords)
        self._run = run

    def runtest(self) -> None:
        from pinchoff.errors import PinchoffError

        try:
            report = self._run()
        except PinchoffError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        if not report.passed:
            pytest.fail(repr(report), pytrace=False)
        if left_out := [text for deck in report.decks for text in deck.left_out()]:
            self.warn(pytest.PytestWarning(f"not checked: {'; '.join(left_out)}"))

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.name} {self.name}"


class DeckFile(pytest.File):
    def collect(self) -> Iterator[Job]:
        from pinchoff.errors import PinchoffError
        from pinchoff.files import read_text
        from pinchoff.tools.corners.plan import comment_lines

        yield Job.from_parent(self, name="check", run=self._check)
        with suppress(PinchoffError):  # which the check reports
            if any(comment_lines(self.path, read_text(self.path), "spec")):
                yield Job.from_parent(self, name="corners", run=self._corners)

    def _corners(self) -> "Report":
        from pinchoff.tools.corners.runner import CornersRun

        return CornersRun(self.path, settings=_settings(self.config)).report(
            _dispatcher(self.config)
        )

    def _check(self) -> "Report":
        from pinchoff.simulator.jobs.inputs import DeckInput
        from pinchoff.tools.baselines.store import baselines
        from pinchoff.tools.checking.check import Checker

        config = self.config
        stored = baselines(None, config.getoption("pinchoff_baseline"))
        # A baseline is named as it is by `check --record` on the same folder.
        folders = ((config.invocation_params.dir / name).resolve() for name in config.args)
        top = next((each for each in folders if each in self.path.parents), self.path.parent)
        deck = DeckInput(self.path, name=self.path.relative_to(top).as_posix())
        checker = Checker(_dispatcher(config), _settings(config), stored=stored)
        return checker.report([deck], config.getoption("pinchoff_strict"))


class SuiteFile(pytest.File):
    def collect(self) -> Iterator[Job]:
        from pinchoff.errors import PinchoffError
        from pinchoff.tools.qa.spec import read_suite

        try:
            self._suite = read_suite(self.path)
        except PinchoffError as error:
            raise self.CollectError(str(error)) from None
        for test in self._suite.tests:
            yield Job.from_parent(self, name=test.name, run=lambda name=test.name: self._run(name))

    def _run(self, name: str) -> "Report":
        from pinchoff.tools.qa.runner import QaRun

        run = QaRun(self._suite, _dispatcher(self.config))
        return run.report([name], strict=self.config.getoption("pinchoff_strict"))


def _settings(config: pytest.Config) -> "Settings":
    from pinchoff.settings import Settings

    models, ignore = config.getoption("pinchoff_model"), config.getoption("pinchoff_ignore")
    return Settings.given(models=models, ignore=ignore)


def _dispatcher(config: pytest.Config) -> "Dispatcher":
    """One ngspice for the whole session."""
    from pinchoff.simulator.jobs.dispatch import Dispatcher
    from pinchoff.simulator.jobs.simulator import SimulatorConfig

    if _DISPATCHER not in config.stash:
        models = SimulatorConfig.read(_settings(config))
        config.stash[_DISPATCHER] = Dispatcher(models)
        config.add_cleanup(config.stash[_DISPATCHER].close)
    return config.stash[_DISPATCHER]
