"""Reads CSV and TSV files, as instruments and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pinchoff.errors import InputError, ParameterError
from pinchoff.findings import Place
from pinchoff.tools.measurements.column_names import Column, column_of, plain, scaling
from pinchoff.tools.measurements.curve_columns import stacked
from pinchoff.tools.measurements.readings import Readings

_CELL = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?) ?([a-zA-Z]{0,2})")
_NO_READING = re.compile(r"(?i)|nan|#?n/?a|-+|null|none|[-+]?inf|#[a-z/0]+[!?]")
_OVERFLOW = 1e30  # instruments write 9.91e37 for a reading that failed
_SEPARATORS = ("\t", ";", ",", "|", " ")

_COMMENT = ("#", "!", "%", "//", "*")
_SUMMARY = re.compile(
    r"(?i)(grand )?(totals?|sum|mean|average|avg|median|min|max|std\.? ?dev\.?):?"
)
_UNNAMED = ("", "-", "_", "DataName")

_Row = tuple[int, list[str]]
#: The headings, what those of them mean that mean something, and the rows under them.
_Table = tuple[Sequence[str], dict[int, Column], list[_Row]]


class NoHeadingError(InputError):
    """Nothing in the text looks like a table of readings."""


def read_table(path: Path, text: str, names: Sequence[str] = ()) -> Readings:
    """`names` stand in for a heading row."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t;,|"')]
    if not lines:
        raise InputError("is empty", place=path)
    headings, columns, rows = (
        _with_names(path, lines, names) if names else _with_heading(path, lines)
    )
    while rows and not _has_number(rows[-1][1], columns):  # a footer
        rows.pop()
    commented = [n for n, cells in rows if _is_comment(cells) and _has_number(cells, columns)]
    rows = [row for row in rows if not _is_comment(row[1])]
    summaries = [row for row in rows if any(map(_SUMMARY.fullmatch, row[1]))]
    rows = [row for row in rows if not any(map(_SUMMARY.fullmatch, row[1]))]
    rows = [row for row in rows if len(_columns(path, row, strict=False)) < 2]  # a repeated heading
    if not rows:
        raise InputError("has no rows of numbers", place=path)
    _require_one_decimal_mark(path, rows, columns)
    widths = [len(cells) for _, cells in rows]
    usual = max(set(widths), key=widths.count)
    for number, cells in rows:
        if (
            len(cells) <= max(columns)
            or (len(cells) < usual and number == rows[-1][0])
            or any(cells[usual:])
        ):
            raise InputError(
                f"has {len(cells)} fields where others have {usual}",
                "the file may be cut short, or its commas may be both separators and decimal marks",
                Place(path, number),
            )
    values = {
        at: np.array([_value(path, number, cells[at], column) for number, cells in rows])
        for at, column in columns.items()
    }
    origins = {column.name: headings[at] for at, column in reversed(columns.items())}
    for column in columns.values():
        if isinstance(column.curve, tuple):
            origins[column.curve[0]] = "the headings"
    notes = [f"{path}:{number}: a row of totals or means was left out" for number, _ in summaries]
    notes += [f"{path}:{n}: {len(commented)} commented rows were left out" for n in commented[:1]]
    return Readings(
        path,
        stacked(path, columns, values),
        origins=origins,
        ignored=[x for at, x in enumerate(headings) if at not in columns and x not in _UNNAMED],
        notes=notes,
    )


def _split(lines: list[tuple[int, str]], separator: str) -> list[_Row]:
    if separator == " ":  # a unit stays with its name
        joined = ((n, re.sub(r"\s+(?=[(\[])|(?<=^#)\s+", "", line.strip())) for n, line in lines)
        return [(number, [plain(word) for word in line.split()]) for number, line in joined]
    try:
        return [
            (
                number,
                [
                    plain(cell)
                    for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                ],
            )
            for number, line in lines
        ]
    except csv.Error:
        return []


def _columns(
    path: Path, row: _Row, units: Sequence[str] = (), strict: bool = True
) -> dict[int, Column]:
    found = {}
    for at, heading in enumerate(row[1]):
        try:
            column = (
                None
                if _CELL.fullmatch(heading)
                else column_of(heading, "".join(units[at : at + 1]))
            )
        except ValueError as error:
            if strict:
                raise InputError(f"{error}", place=Place(path, row[0])) from None
            column = Column(heading)
        if column:
            found[at] = column
    # A bare V is a diode's voltage only beside its current. Otherwise it is a unit.
    is_diode = any(column.name == "ia" for column in found.values())
    return {at: x for at, x in found.items() if is_diode or row[1][at].lower() != "v"}


def _with_heading(path: Path, lines: list[tuple[int, str]]) -> _Table:
    """The heading is the last row of known names before the first row of numbers under them."""
    for separator in _SEPARATORS:
        rows = _split(lines, separator)
        for at, row in enumerate(rows[:-1]):
            columns = _columns(path, row, strict=False)
            if len(columns) < 2:
                continue
            has_units = not _has_number(rows[at + 1][1], columns) and not _columns(
                path, rows[at + 1], strict=False
            )
            below = rows[at + 1 + has_units :]
            if below and _has_number(below[0][1], columns):
                if any(below[0][1][len(row[1]) :]):
                    raise InputError(
                        "has more fields than the heading",
                        "if commas are decimal marks here, separate the fields with ; or tabs",
                        Place(path, below[0][0]),
                    )
                return row[1], _columns(path, row, rows[at + 1][1] if has_units else ()), below
    raise NoHeadingError(
        "has no heading that names its columns, such as Vd, Vg, Id, above rows of numbers",
        "add one, or give --columns vd,vg,id",
        path,
    )


def _with_names(path: Path, lines: list[tuple[int, str]], names: Sequence[str]) -> _Table:
    try:
        named = {
            at: column_of(name)
            for at, name in enumerate(names)
            if name.strip() not in ("", "-", "_")
        }
    except ValueError as error:
        raise ParameterError(f"--columns: {error}") from None
    columns = {at: column for at, column in named.items() if column}
    if len(columns) < len(named) or not columns:
        raise ParameterError("--columns takes names such as vd,vg,id[uA], with - for one to skip")
    for separator in _SEPARATORS:
        rows = _split(lines, separator)
        for at, (_, cells) in enumerate(rows):
            complete = len(cells) >= len(names) and not any(cells[len(names) :])
            if complete and all(_CELL.fullmatch(cells[place]) for place in columns):
                return names, columns, rows[at:]
    raise NoHeadingError(
        f"has no row of {len(names)} numbers", "make --columns name every column", path
    )


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #N/A is none."""
    return cells[0].startswith(_COMMENT) and not _NO_READING.fullmatch(cells[0])


def _has_number(cells: list[str], columns: dict[int, Column]) -> bool:
    return any(at < len(cells) and _CELL.fullmatch(cells[at]) for at in columns)


def _require_one_decimal_mark(path: Path, rows: list[_Row], columns: dict[int, Column]) -> None:
    cells = [(n, row[at]) for n, row in rows for at in columns if at < len(row)]
    marked = [next(((n, cell) for n, cell in cells if mark in cell), None) for mark in ".,"]
    if marked[0] and marked[1]:
        raise InputError(
            f"{marked[1][1]!r} has a comma while {marked[0][1]!r} on line {marked[0][0]} has a "
            "point, so the decimal mark is ambiguous",
            "use one, without thousands separators",
            Place(path, marked[1][0]),
        )


def _value(path: Path, line: int, cell: str, column: Column) -> float:
    if _NO_READING.fullmatch(cell):
        return np.nan
    match = _CELL.fullmatch(cell)
    try:
        if not match or (match[2] and abs(column.factor) != 1) or match[2].startswith("M"):
            raise ValueError
        unit = match[2] + {"v": "V", "i": "A"}.get(column.name[0], "") * (
            match[2] in tuple("kmunpf")
        )
        factor, offset = scaling(column.name, unit) if unit else (column.factor, column.offset)
        factor = math.copysign(factor, column.factor)
    except ValueError:
        raise InputError(
            f"{cell!r} is not a number for {column.name}", "correct it", Place(path, line)
        ) from None
    value = float(match[1].replace(",", ".").lower().replace("d", "e"))
    return value * factor + offset if abs(value) < _OVERFLOW else np.nan
