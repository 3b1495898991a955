"""`qa`: each variant of each test, compared as the Coalition's runner would."""

import os
from collections.abc import Collection, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.syntax.source import find_file
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code, Level
from pinchoff.constants import DEFAULT_TIMEOUT
from pinchoff.errors import InputError, ParameterError, PinchoffError, require_numbers
from pinchoff.files import Paths, refuse_overwrite, write_atomically
from pinchoff.findings import Finding
from pinchoff.models.verilog_a.device import Defines
from pinchoff.results.comparison import make_curve
from pinchoff.results.quantity import Quantity
from pinchoff.results.verdicts import DeckResult, Mismatch, Report, Result, Verdict
from pinchoff.settings import Settings
from pinchoff.simulator.jobs.dispatch import Dispatcher, Job, Lost, Progress
from pinchoff.simulator.jobs.inputs import chosen_names, names_in
from pinchoff.simulator.jobs.simulator import Models, SimulatorConfig
from pinchoff.simulator.toolchain.openvaf import Binary, compile_file
from pinchoff.tools.qa.job import Measured, compute_test, simulate_test
from pinchoff.tools.qa.result_file import LIMITS, ResultFile, differences, read_result
from pinchoff.tools.qa.spec import Suite, Test, read_suite

_WORDS = {
    Verdict.PASS: "MATCH",
    Verdict.FAIL: "DIFFER",
    Verdict.ERROR: "FAIL",
    Verdict.NOT_CHECKED: "not run",
    Verdict.RECORDED: "recorded",
}


@dataclass
class QaResult(Result):
    test: str = ""
    variant: str = ""
    #: Why it was not run.
    obstacle: str = field(default="", repr=False)

    @property
    def word(self) -> str:
        return _WORDS[self.verdict]


def run_qa(
    suite: str | os.PathLike[str],
    *,
    tests: str | Iterable[str] = (),
    variants: str | Iterable[str] = (),
    defines: str | Iterable[str] = (),
    gmin: float | None = None,
    reference: str | os.PathLike[str] | None = None,
    va: Paths = (),
    osdi: Paths = (),
    models: Models = (),
    strict: bool = False,
    timeout: float = DEFAULT_TIMEOUT,
    executor: Executor | None = None,
    macros: Defines = (),
    include_dirs: Paths = (),
) -> Report:
    """Run a Compact Model Coalition QA suite: a qaSpec file, or its folder.

    The keywords mean what the options of `pinchoff qa` do, and an `executor` gets a job for each
    test. `macros` is -D. Raises `PinchoffError` if the suite cannot be run.
    """
    require_numbers(gmin=gmin)
    spec = read_suite(Path(suite), names_in(defines))
    settings = Settings.given(
        va=va, osdi=osdi, models=models, defines=macros, include_dirs=include_dirs, timeout=timeout
    )
    with Dispatcher(SimulatorConfig.read(settings, plain=True), executor) as dispatcher:
        run = QaRun(spec, dispatcher, gmin, references=Path(reference) if reference else None)
        return run.report(names_in(tests), names_in(variants), strict)


@dataclass
class QaRun:
    """The caller's side of `qa`, which alone touches the user's files."""

    suite: Suite
    dispatcher: Dispatcher
    gmin: float | None = None
    record: bool = False
    force: bool = False
    references: Path | None = None
    #: Where to write the result files.
    output: Path | None = None
    #: Whether the Python reference runs in ngspice's place.
    python: bool = False
    _binaries: dict[Path, Binary] = field(default_factory=dict)

    @property
    def inputs(self) -> set[Path]:
        """The files that no output may replace."""
        references = map(self._reference, self.suite.tests)
        return {*self.suite.files, *self.dispatcher.config.files, *references}

    def report(
        self,
        tests: Collection[str] = (),
        variants: Collection[str] = (),
        strict: bool = False,
        progress: Progress | None = None,
    ) -> Report:
        every = self.suite.tests
        tests = chosen_names("test", tests, [test.name for test in every])
        variants = chosen_names("variant", variants, [v for test in every for v in test.variants])
        chosen = [test for test in every if test.name in tests and {*test.variants} & {*variants}]
        if self.gmin is not None and not self.gmin >= 0:
            raise ParameterError("gmin cannot be negative")
        if self.python and self.dispatcher.config.supplied:
            raise ParameterError("--python runs no compiled model", "leave out --va and --osdi")
        if self.output and self.output.resolve() == self._reference(every[0]).parent.resolve():
            raise InputError("is where the references belong", "use --record for that", self.output)
        if self.record and not self.force:
            for path in map(self._reference, chosen):
                if path.exists():
                    raise InputError(
                        "exists already", "add --force to replace the references", path
                    )
        outcome = DeckResult(str(self.suite.path))
        if self.python:
            outcome.add(Finding(Code.WHAT_RAN, "the Python reference ran in ngspice's place"))
        jobs = [(test, self._job(test, variants)) for test in chosen]
        for done, (test, measured) in enumerate(self.dispatcher.results(jobs), 1):
            if isinstance(measured, Lost):
                measured = Measured(errors=dict.fromkeys(test.variants, measured.finding))
            for variant in _measured_variants(test, variants):
                result = self._result(test, variant, measured, variant in variants)
                if variant in variants or result.at_level(Level.ERROR):
                    outcome.results.append(result)
            if ignored := ", ".join(sorted(measured.ignored)):
                outcome.add(
                    Finding(Code.UNUSED_PARAMETER, f"{test.name}: ngspice ignores {ignored}")
                )
            if measured.has_leaked:
                message = f"{test.name}: source stepping left gmin on every node in finding a bias"
                outcome.add(Finding(Code.STEPPING, message))
            if progress:
                progress(done, len(chosen), test.name)
        return Report([outcome], self.dispatcher.versions, strict, job="qa")

    def _reference(self, test: Test) -> Path:
        return (self.references or self.suite.path.parent / "reference") / f"{test.name}.standard"

    def _job(self, test: Test, variants: Collection[str]) -> Job[Measured]:
        measured = _measured_variants(test, variants)
        if self.python:
            return partial(compute_test, test, measured, self.gmin)
        lines = [] if self.dispatcher.config.supplied else test.modules
        return partial(simulate_test, test, measured, self.gmin, list(map(self._binary, lines)))

    def _result(self, test: Test, variant: str, measured: Measured, wanted: bool) -> Result:
        result = QaResult(f"{test.name} {variant}", test=test.name, variant=variant)
        cause = measured.errors.get(variant)
        if variant in measured.obstacles:
            result.obstacle = measured.obstacles[variant]
            result.add(Finding(Code.TEST_SKIPPED, f"{variant}: {result.obstacle}"))
        elif variant in measured.stopped:
            result.comparisons = 1
            result.add(
                Finding(Code.WHAT_RAN, f"it stopped, as expected: {measured.stopped[variant]}")
            )
        elif variant in measured.results and test.expects_error:
            result.add(
                Finding(Code.TEST_FAILED, "the test has expectError, but the simulation ran")
            )
        elif variant in measured.results:
            table, where = measured.results[variant]
            standard = None if variant == "standard" else measured.results["standard"][0]
            try:
                self._keep(test, variant, table)
                if wanted or self.record:
                    self._judge(test, table, standard, where, result)
            except PinchoffError as error:
                cause = error.finding
        if cause is not None:
            message = f"{cause.place}: {cause.message}" if cause.place else cause.message
            result.add(
                Finding(cause.code, f"{result.analysis}: {message}", cause.fix, test.origin.place)
            )
        return result

    def _binary(self, line: Statement) -> Binary:
        path = find_file(line.text, line) or find_file(
            str(Path(line.text).with_suffix(".osdi")), line
        )
        if not path:
            raise line.error(f"cannot find {line.text}", "correct the path, or give --va")
        self.suite.files.add(path)
        if path not in self._binaries:
            config = self.dispatcher.config
            self._binaries[path] = (
                Binary.read(path)
                if path.suffix == ".osdi"
                else compile_file(path, config.defines, config.include_dirs)
            )
        return self._binaries[path]

    def _keep(self, test: Test, variant: str, table: ResultFile) -> None:
        if self.output:
            path = self.output / f"{test.name}.{variant}"
            refuse_overwrite(path, self.inputs)
            write_atomically(path, str(table))

    def _judge(
        self,
        test: Test,
        table: ResultFile,
        standard: ResultFile | None,
        where: dict[str, Array],
        result: Result,
    ) -> None:
        path = self._reference(test)
        if standard is None and self.record:
            write_atomically(path, str(table))
            result.recorded = True
            return
        expected = standard or read_result(path)
        if expected.headings != table.headings:
            raise InputError(f"{path} has the columns {' '.join(expected.headings)}, not these")
        if len(expected.rows) != len(table.rows):
            raise InputError(f"{path} has {len(expected.rows)} rows, not {len(table.rows)}")
        if not (standard or np.allclose(expected.rows[:, 0], table.rows[:, 0], 1e-4, 1e-9)):
            raise InputError(f"{path} has other values of {table.headings[0]} than the test")
        got, wanted = table.rows[:, 1:], expected.rows[:, 1:]
        error, differs = differences(got, wanted, test.kind)
        if standard is None and table.printed is not None:
            # A reference from the Perl runner has the rounding of ngspice's printout.
            rounded = differs & ~differences(table.printed, wanted, test.kind)[1]
            differs &= ~rounded
            if rounded.any():
                message = f"{rounded.sum()} values match only when rounded as ngspice prints"
                result.add(Finding(Code.ROUNDING, message))
        tolerance = LIMITS[test.kind][2]
        result.comparisons, result.failures = error.size, int(differs.sum())
        ranked = np.where(differs, error, 0) if result.failures else error
        row, column = divmod(int(ranked.argmax()), error.shape[1])
        result.worst["qa"] = worst = float(error[row, column])
        what = Quantity.of_column(table.headings[column + 1])
        if result.failures:
            place = {key: round(float(values[row]), 12) for key, values in where.items()}
            values = float(got[row, column]), float(wanted[row, column])
            subject = f"row {row + 1}:" if standard is None else f"row {row + 1}, against standard:"
            result.mismatches.append(
                Mismatch("qa", subject, what, place, *values, worst, tolerance)
            )
        if result.failures or standard is None:
            columns = got[:, column], wanted[:, column], error[:, column]
            result.curves.append(
                make_curve(
                    what.label, what.unit, (table.headings[0], table.rows[:, 0]), columns, tolerance
                )
            )


def _measured_variants(test: Test, wanted: Collection[str]) -> list[str]:
    """The others are compared with this run's own standard, so that one is always run."""
    return [variant for variant in test.variants if variant in wanted or variant == "standard"]
