"""`qa`: each variant of each test, compared as the Coalition's runner would."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array
from pinchoff.devices.catalog import Catalog
from pinchoff.errors import InputError, ParameterError, PinchoffError, SimulationError
from pinchoff.files import refuse_overwrite, write_atomically
from pinchoff.netlist.source import find_file
from pinchoff.netlist.statement import Statement
from pinchoff.qa.measurement import Computed, Instrument, Simulated, measure, obstacle
from pinchoff.qa.result_file import LIMITS, ResultFile, differences, read_result
from pinchoff.qa.spec import Suite, Test
from pinchoff.reference.device import model_of
from pinchoff.toolchain.ngspice import Ngspice
from pinchoff.toolchain.openvaf import Binary, compile_file
from pinchoff.verify.bench import Bench
from pinchoff.verify.comparison import make_curve
from pinchoff.verify.implementations import compiled
from pinchoff.verify.results import DeckResult, Mismatch, Report, Result, Verdict
from pinchoff.verify.versions import tool_versions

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

    @property
    def word(self) -> str:
        return _WORDS[self.verdict]


@dataclass
class QaRun:
    """With no `ngspice`, the results are the Python reference's."""

    suite: Suite
    models: Catalog
    ngspice: Ngspice | None
    supplied: Sequence[Binary] = ()
    gmin: float | None = None
    record: bool = False
    force: bool = False
    references: Path | None = None
    #: Where to write the result files.
    output: Path | None = None
    #: The reference files that have been read.
    read: set[Path] = field(default_factory=set)
    _binaries: dict[Path, Binary] = field(default_factory=dict)

    def report(
        self,
        tests: Collection[str] = (),
        variants: Collection[str] = (),
        progress: Callable[[int, int, str], None] | None = None,
    ) -> Report:
        every = self.suite.tests
        _require_known("test", tests, [test.name for test in every])
        _require_known("variant", variants, [v for test in every for v in test.variants])
        chosen = [test for test in every if not tests or test.name in tests]
        if self.gmin is not None and self.gmin < 0:
            raise ParameterError("gmin cannot be negative")
        for path in map(self._reference, chosen) if self.record and not self.force else ():
            if path.exists():
                raise InputError(f"{path}: exists already; add --force to replace the references")
        outcome = DeckResult(str(self.suite.path))
        report = Report([outcome], tool_versions(self.ngspice), job="qa")
        for done, test in enumerate(chosen):
            if progress:
                progress(done, len(chosen), test.name)
            outcome.results += self._run(test, variants, outcome)
        return report

    def _reference(self, test: Test) -> Path:
        return (self.references or self.suite.path.parent / "reference") / f"{test.name}.standard"

    def _run(self, test: Test, variants: Collection[str], outcome: DeckResult) -> list[Result]:
        bench = self._bench(test)
        instrument: Instrument = Simulated(bench) if bench else Computed(self.models)
        standard: ResultFile | None = None
        wanted = [variant for variant in test.variants if not variants or variant in variants]
        results: list[Result] = []
        # The others are compared with this run's own standard, so that one is always run.
        for variant in dict.fromkeys(["standard", *wanted] if wanted else []):
            result = QaResult(f"{test.name} {variant}", test=test.name, variant=variant)
            results += [result] * (variant in wanted)
            if reason := obstacle(test, variant):
                result.leave_out(f"{variant}: {reason}")
                continue
            try:
                if variant != "standard" and standard is None:
                    raise SimulationError("the standard variant gave nothing to compare with")
                table, where = measure(instrument, test, variant, self.gmin)
                if not np.isfinite(table.rows).all():
                    raise SimulationError("some results are not finite")
                standard = table if variant == "standard" else standard
                self._keep(test, variant, table)
                if variant != "standard" or variant in wanted or self.record:
                    self._judge(
                        test, table, None if variant == "standard" else standard, where, result
                    )
            except PinchoffError as error:
                result.error = f"{test.origin.origin}: {result.analysis}: {error}"
                if variant not in wanted:
                    results.append(result)
        if bench and bench.ignored:
            outcome.notes.append(f"{test.name}: ngspice ignores {', '.join(sorted(bench.ignored))}")
        return results

    def _bench(self, test: Test) -> Bench | None:
        if self.ngspice is None:
            return None
        binaries = list(self.supplied) or [self._binary(line) for line in test.modules]
        module = test.n_type.replace("(", " ").split()[0].lower()
        if not binaries and module in self.models:
            binaries = [compiled(model_of(self.models[module]))]
        self.ngspice.use_modules(binaries)
        if binaries:
            offered = [name for each in binaries for name in self.ngspice.modules_in(each)]
            if module not in offered:
                raise test.origin.error(
                    f"{binaries[0].origin} has no module {module}, only {', '.join(offered)}"
                )
            test.letter = "n"  # another simulator's branch has that simulator's letter
        return Bench(self.ngspice)

    def _binary(self, line: Statement) -> Binary:
        path = find_file(line.text, line) or find_file(
            str(Path(line.text).with_suffix(".osdi")), line
        )
        if not path:
            raise line.error(f"cannot find {line.text}; correct the path, or give --va")
        self.suite.files.add(path)
        if path not in self._binaries:
            self._binaries[path] = (
                Binary.read(path) if path.suffix == ".osdi" else compile_file(path)
            )
        return self._binaries[path]

    def _keep(self, test: Test, variant: str, table: ResultFile) -> None:
        if self.output:
            path = self.output / f"{test.name}.{variant}"
            refuse_overwrite(path, [*self.suite.files, self._reference(test)])
            if path.resolve() == self._reference(test).resolve():
                raise InputError(f"{path}: is where the reference belongs; use --record for that")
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
        self.read.add(path)
        if standard is None and self.record:
            write_atomically(path, str(table))
            result.recorded = True
            return
        expected = standard or read_result(path)
        if expected.headings != table.headings:
            raise InputError(f"{path} has the columns {' '.join(expected.headings)}, not these")
        if len(expected.rows) != len(table.rows):
            raise InputError(f"{path} has {len(expected.rows)} rows, not {len(table.rows)}")
        got, wanted = table.rows[:, 1:], expected.rows[:, 1:]
        error, differs = differences(got, wanted, test.kind)
        if standard is None and table.printed is not None:
            # A reference from the Perl runner holds the rounding of ngspice's printout.
            differs &= differences(table.printed, wanted, test.kind)[1]
        tolerance = LIMITS[test.kind][2]
        result.comparisons, result.failures = error.size, int(differs.sum())
        ranked = np.where(differs, error, 0) if result.failures else error
        row, column = divmod(int(ranked.argmax()), error.shape[1])
        result.worst["qa"] = worst = float(error[row, column])
        name = table.headings[column + 1]
        if result.failures:
            place = {key: round(float(values[row]), 12) for key, values in where.items()}
            values = float(got[row, column]), float(wanted[row, column])
            result.mismatches.append(
                Mismatch("qa", f"row {row + 1}:", name, place, *values, worst, tolerance)
            )
        if result.failures or standard is None:
            columns = got[:, column], wanted[:, column], error[:, column]
            result.curves.append(
                make_curve(name, (table.headings[0], table.rows[:, 0]), columns, tolerance)
            )


def _require_known(kind: str, asked: Collection[str], known: list[str]) -> None:
    for name in asked:
        if name not in known:
            raise ParameterError(
                f"there is no {kind} {name}; choose from {', '.join(dict.fromkeys(known))}"
            )
