"""The text format of a baseline. docs/formats.md describes it."""

import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array
from pinchoff.errors import InputError
from pinchoff.files import read_text
from pinchoff.findings import Place

FORMAT_VERSION = 2
_MARK = "pinchoff-baseline"


@dataclass(frozen=True, eq=False)
class Table:
    """One analysis. The first `axes` columns say where each row is."""

    analysis: str
    axes: int
    columns: list[str]
    rows: Array


def baseline_text(tables: list[Table], ngspice: str) -> str:
    lines = [f"{_MARK} {FORMAT_VERSION}", f"# recorded with ngspice {ngspice}"]
    for table in tables:
        heading = {"analysis": table.analysis, "axes": table.axes, "rows": len(table.rows)}
        lines += ["", json.dumps(heading), "\t".join(table.columns)]
        lines += ["\t".join(f"{value + 0.0:.12g}" for value in row) for row in table.rows.tolist()]
    return "\n".join([*lines, "", "end", ""])


def stored_format(path: Path) -> int:
    """For a file that is missing or damaged, the present one; reading it will say what is wrong."""
    with contextlib.suppress(InputError):
        if re.search(rf"(?m)^\s*{_MARK} +1\s*$", read_text(path)[:10_000]):
            return 1
    return FORMAT_VERSION


def recording_version(path: Path) -> str | None:
    """That of the ngspice which recorded a baseline, if the file says."""
    found = re.search(r"(?m)^# recorded with ngspice (\S+)", read_text(path)[:10_000])
    return found[1] if found else None


def read_baseline(path: Path) -> list[Table]:
    numbered = enumerate(read_text(path).split("\n"), 1)
    lines = ((n, line.strip()) for n, line in numbered if line.strip() and not line.startswith("#"))
    number, first = next(lines, (1, ""))
    mark, _, version = first.partition(" ")
    if mark != _MARK:
        raise InputError("is not a baseline", "record it again with --force", Place(path, number))
    if version.strip() not in ("1", "2"):
        raise InputError(f"has format version {version}", "upgrade pinchoff", Place(path, number))
    tables: list[Table] = []
    for number, line in lines:
        if line == "end" and tables:
            return tables
        tables.append(_table(path, number, line, lines))
    raise InputError("is cut short", "restore it, or record it again with --force", path)


def _table(path: Path, number: int, first: str, lines: Iterator[tuple[int, str]]) -> Table:
    try:
        heading = json.loads(first)
        number, names = next(lines)
        columns, rows = names.split(), []
        for _ in range(heading["rows"]):
            number, line = next(lines)
            rows.append(np.array(line.split(), dtype=float))
            if len(rows[-1]) != len(columns) or not np.isfinite(rows[-1]).all():
                raise ValueError
        if not rows or not 0 <= heading["axes"] < len(columns):
            raise ValueError
        return Table(str(heading["analysis"]), int(heading["axes"]), columns, np.array(rows))
    except (ValueError, TypeError, KeyError, StopIteration):
        raise InputError(
            "is damaged or cut short here",
            "restore it, or record it again with --force",
            Place(path, number),
        ) from None
