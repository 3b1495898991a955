"""A folder of baselines: which file is a deck's, and when one may be replaced."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array
from pinchoff.codes import Code
from pinchoff.errors import InputError, ParameterError
from pinchoff.files import read_bytes, write_atomically
from pinchoff.findings import Finding, listed
from pinchoff.results.comparison import compare, make_curve
from pinchoff.results.quantity import Quantity
from pinchoff.results.verdicts import DeckResult, Result
from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.tools.baselines.file_format import (
    FORMAT_VERSION,
    Table,
    baseline_text,
    read_baseline,
    stored_format,
)

# Below these, a difference is Newton's or rounding's: volts, amperes, a share of the peak.
_VOLTS, _AMPERES, _OF_PEAK = 1e-10, 1e-15, 1e-12
#: A baseline holds 12 digits.
_STORED = 5e-12
_LACKED_IN_FORMAT_1 = r"pinchoff_|x[mnq][^.]*\.|#|-sweep"


@dataclass
class Baselines:
    """A folder with a file for each deck."""

    folder: Path
    recording: bool
    force: bool = False
    _owners: dict[Path, Path] = field(default_factory=dict)

    def path_of(self, deck: DeckInput) -> Path:
        path = self._file(deck)
        if self._owners.setdefault(path, deck.path.resolve()) != deck.path.resolve():
            raise InputError(
                f"would share {path} with {self._owners[path]}",
                "name the folder above both",
                deck.path,
            )
        return path

    def format_for(self, deck: DeckInput) -> int:
        """The version of the file that the deck's results are for."""
        return FORMAT_VERSION if self.recording else stored_format(self._file(deck))

    def orphans(self, decks: Iterable[DeckInput]) -> list[Path]:
        """The baselines that belong to none of these decks."""
        return sorted(set(self.folder.rglob("*.baseline")) - set(map(self._file, decks)))

    def _file(self, deck: DeckInput) -> Path:
        return self.folder / f"{deck.name or deck.path.name}.baseline"

    def record(self, path: Path, tables: list[tuple[Result, Table]], ngspice: str) -> None:
        text = baseline_text([table for _, table in tables], ngspice)
        if path.exists() and not self.force and _body(read_bytes(path)) != _body(text.encode()):
            raise InputError("holds other results", "add --force to replace them", path)
        write_atomically(path, text)
        for result, _ in tables:
            result.recorded = True

    def compare(
        self,
        path: Path,
        tables: list[tuple[Result, Table]],
        outcome: DeckResult,
        tolerance: float,
        incomplete: bool,
    ) -> None:
        """`incomplete` says that the deck may have analyses beyond those in `tables`."""
        if not path.exists():
            raise InputError("there is no baseline", f"make it with --record {self.folder}", path)
        stored, first_format = read_baseline(path), stored_format(path) == 1
        for result, table in tables:
            old = next((each for each in stored if each.analysis == table.analysis), None)
            if old:
                stored.remove(old)
                _compare_table(
                    old,
                    _as_format_1(table, old, result) if first_format else table,
                    result,
                    tolerance,
                )
            else:
                result.add(_differs("the baseline does not have this analysis"))
        if stored and incomplete:
            message = f"{stored[0].analysis}, which the baseline holds"
            outcome.add(Finding(Code.BASELINE_SKIPPED, message))
            return
        for old in stored:
            outcome.results.append(Result(old.analysis))
            outcome.results[-1].add(_differs("the deck no longer has this analysis"))


def _differs(message: str) -> Finding:
    return Finding(Code.BASELINE_DIFFERS, message)


def _body(content: bytes) -> bytes:
    """Without the format and the comments, so that the same results may be recorded again."""
    return re.sub(rb"(?m)^#.*\n", b"", content.partition(b"\n")[2])


def baselines(
    record: str | os.PathLike[str] | None,
    baseline: str | os.PathLike[str] | None,
    force: bool = False,
) -> Baselines | None:
    if "" in (record, baseline):  # as an unset variable gives
        raise ParameterError("the baselines' folder has an empty name", "name it, or leave it out")
    if record and baseline:
        raise ParameterError("give either --record or --baseline, not both")
    folder = record or baseline
    return Baselines(Path(folder), bool(record), force) if folder else None


def _as_format_1(new: Table, old: Table, result: Result) -> Table:
    """Format 1 lacks the nodes whose names looked like those of a meter or of a device's own."""
    lacked = [n for n in new.columns if n not in old.columns and re.search(_LACKED_IN_FORMAT_1, n)]
    if lacked:
        message = f"the baseline lacks {lacked[0]}, as format 1 may"
        result.add(Finding(Code.LEFT_OUT, message, "record it again with --force"))
    kept = [number for number, name in enumerate(new.columns) if name not in lacked]
    return replace(new, columns=[new.columns[number] for number in kept], rows=new.rows[:, kept])


def _compare_table(old: Table, new: Table, result: Result, tolerance: float) -> None:
    for names, others, what in ((old, new, "gone from"), (new, old, "new in")):
        if lone := [name for name in names.columns if name not in others.columns]:
            result.add(_differs(f"{listed(lone, 6)}: {what} the circuit"))
    shared = [name for name in old.columns[old.axes :] if name in new.columns]
    places = old.rows[:, : old.axes]
    before = old.rows[:, [old.columns.index(name) for name in shared]]
    now = new.rows[:, [new.columns.index(name) for name in shared]]
    same_places = places.shape == (len(now), new.axes) and np.allclose(
        places, new.rows[:, : new.axes], rtol=1e-10, atol=1e-12 * abs(places).max(initial=0.0)
    )
    if not same_places:
        if new.columns[:1] != ["time"] or old.columns[:1] != ["time"]:
            result.add(_differs("the points are not those of the baseline"))
            return
        message = "the time steps differ from the baseline's, so values were interpolated"
        result.add(Finding(Code.BASELINE, message))
        # At the times of both, since either may have a glitch between the other's points.
        times = np.union1d(places[:, 0], new.rows[:, 0])
        before, now = (
            np.array([np.interp(times, table.rows[:, 0], each) for each in values.T]).T
            for table, values in ((old, before), (new, now))
        )
        places = times[:, None]
    if not shared:
        return

    def describe(row: int, column: int) -> tuple[str, Quantity, dict[str, float]]:
        return (
            "against the baseline,",
            Quantity.of_column(shared[column]),
            dict(zip(old.columns, places[row].tolist(), strict=False)),
        )

    error = compare(
        result, "baseline", now, before, _floor(shared, before, tolerance), tolerance, describe
    )
    worst = int(error.max(axis=0).argmax())
    if old.axes and len(error) > 1:
        values = now[:, worst], before[:, worst], error[:, worst]
        axis = old.columns[0], places[:, 0]
        title, unit = (
            f"{shared[worst]}, against the baseline",
            Quantity.of_column(shared[worst]).unit,
        )
        result.curves.append(make_curve(title, unit, axis, values, tolerance))


def _floor(names: list[str], values: Array, tolerance: float) -> Array:
    if names[0].startswith("real:"):  # each part is only as certain as the whole phasor
        sizes = np.repeat(np.hypot(values[:, ::2], values[:, 1::2]), 2, axis=1)
        return np.asarray(
            (min(tolerance, 1e-6) / 10 + _STORED) * sizes + 1e-15 * sizes.max(axis=1, keepdims=True)
        )
    least = [{"v(": _VOLTS, "i(": _AMPERES}.get(name[:2], 0.0) for name in names]
    return np.asarray(least + _OF_PEAK * abs(values).max(axis=0) + _STORED * abs(values))
