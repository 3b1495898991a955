"""Reads CSV and TSV files, as instruments and spreadsheets save them.

Each separator is tried in turn, until one gives a row with two or more known column names and a row
of numbers under it, perhaps with a row of units between them. Whatever comes before that heading is
ignored. Comments, totals, repeated headings and a footer are dropped. Every remaining row must be
complete, and a cell that is not a number is an error at its line unless it marks a missing reading.
"""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pinchoff.codes import Code
from pinchoff.errors import InputError, ParameterError
from pinchoff.findings import Finding, Place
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
    if names:
        headings, columns, rows = _with_names(path, lines, names)
    else:
        headings, columns, rows = _with_heading(path, lines)
    rows, findings = _data_rows(path, rows, columns)
    if not rows:
        raise InputError("has no rows of numbers", place=path)
    _require_one_decimal_mark(path, rows, columns)
    _require_complete(path, rows, columns)
    values = {
        at: np.array([_value(path, number, cells[at], column) for number, cells in rows])
        for at, column in columns.items()
    }
    origins = {column.name: headings[at] for at, column in reversed(columns.items())}
    for column in columns.values():
        if isinstance(column.curve, tuple):
            origins[column.curve[0]] = "the headings"
    return Readings(
        path,
        stacked(path, columns, values),
        origins=origins,
        ignored=[x for at, x in enumerate(headings) if at not in columns and x not in _UNNAMED],
        findings=findings,
    )


def _data_rows(
    path: Path, rows: list[_Row], columns: dict[int, Column]
) -> tuple[list[_Row], list[Finding]]:
    """The rows of readings, and findings on the rows with numbers that were dropped."""
    while rows and not _has_number(rows[-1][1], columns):  # a footer
        rows.pop()
    kept, commented, findings = [], [], []
    for row in rows:
        number, cells = row
        if _is_comment(cells):
            if _has_number(cells, columns):
                commented.append(number)
        elif any(_SUMMARY.fullmatch(cell) for cell in cells):
            message = "a row of totals or means was left out"
            findings.append(Finding(Code.LEFT_OUT, message, place=Place(path, number)))
        elif len(_columns(path, row, strict=False)) < 2:  # with more, it is a repeated heading
            kept.append(row)
    if commented:
        message = f"{len(commented)} commented rows were left out"
        findings.append(Finding(Code.LEFT_OUT, message, place=Place(path, commented[0])))
    return kept, findings


def _require_complete(path: Path, rows: list[_Row], columns: dict[int, Column]) -> None:
    widths = [len(cells) for _, cells in rows]
    usual = max(set(widths), key=widths.count)
    for number, cells in rows:
        lacks_column = len(cells) <= max(columns)
        is_cut_short = len(cells) < usual and number == rows[-1][0]
        if lacks_column or is_cut_short or any(cells[usual:]):
            raise InputError(
                f"has {len(cells)} fields where others have {usual}",
                "the file may be cut short, or its commas may be both separators and decimal marks",
                Place(path, number),
            )


def _split(lines: list[tuple[int, str]], separator: str) -> list[_Row]:
    try:
        return [(number, _cells(line, separator)) for number, line in lines]
    except csv.Error:
        return []


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit stays with its name
        cells = re.sub(r"\s+(?=[(\[])|(?<=^#)\s+", "", line.strip()).split()
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [plain(cell) for cell in cells]


def _columns(
    path: Path, row: _Row, units: Sequence[str] = (), strict: bool = True
) -> dict[int, Column]:
    found = {}
    for at, heading in enumerate(row[1]):
        if _CELL.fullmatch(heading):
            continue
        unit = units[at] if at < len(units) else ""
        try:
            column = column_of(heading, unit)
        except ParameterError as error:
            if strict:
                place = Place(path, row[0])
                raise InputError(error.finding.message, error.finding.fix, place) from None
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
            below = rows[at + 1 :]
            units: Sequence[str] = ()
            if _is_unit_row(path, below[0], columns):
                units = below.pop(0)[1]
            if below and _has_number(below[0][1], columns):
                number, cells = below[0]
                if any(cells[len(row[1]) :]):
                    raise InputError(
                        "has more fields than the heading",
                        "if commas are decimal marks here, separate the fields with ; or tabs",
                        Place(path, number),
                    )
                return row[1], _columns(path, row, units), below
    raise NoHeadingError(
        "has no heading that names its columns, such as Vd, Vg, Id, above rows of numbers",
        "add one, or give --columns vd,vg,id",
        path,
    )


def _is_unit_row(path: Path, row: _Row, columns: dict[int, Column]) -> bool:
    """For the row under a heading: it has neither numbers nor column names."""
    return not _has_number(row[1], columns) and not _columns(path, row, strict=False)


def _with_names(path: Path, lines: list[tuple[int, str]], names: Sequence[str]) -> _Table:
    try:
        named = {
            at: column_of(name)
            for at, name in enumerate(names)
            if name.strip() not in ("", "-", "_")
        }
    except ParameterError as error:
        raise ParameterError.of(error.finding.about("--columns")) from None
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
    """A spreadsheet's #N/A does not start a comment."""
    return cells[0].startswith(_COMMENT) and not _NO_READING.fullmatch(cells[0])


def _has_number(cells: list[str], columns: dict[int, Column]) -> bool:
    return any(at < len(cells) and _CELL.fullmatch(cells[at]) for at in columns)


def _require_one_decimal_mark(path: Path, rows: list[_Row], columns: dict[int, Column]) -> None:
    cells = [(n, row[at]) for n, row in rows for at in columns if at < len(row)]
    with_point = [(line, cell) for line, cell in cells if "." in cell]
    with_comma = [(line, cell) for line, cell in cells if "," in cell]
    if with_point and with_comma:
        point_line, point_cell = with_point[0]
        comma_line, comma_cell = with_comma[0]
        raise InputError(
            f"{comma_cell!r} has a comma while {point_cell!r} on line {point_line} has a "
            "point, so the decimal mark is ambiguous",
            "use one, without thousands separators",
            Place(path, comma_line),
        )


def _value(path: Path, line: int, cell: str, column: Column) -> float:
    if _NO_READING.fullmatch(cell):
        return np.nan
    match = _CELL.fullmatch(cell)
    scale = _cell_scaling(match[2], column) if match else None
    if not match or not scale:
        raise InputError(
            f"{cell!r} is not a number for {column.name}", "correct it", Place(path, line)
        )
    factor, offset = scale
    value = float(match[1].replace(",", ".").lower().replace("d", "e"))
    return value * factor + offset if abs(value) < _OVERFLOW else np.nan


def _cell_scaling(suffix: str, column: Column) -> tuple[float, float] | None:
    """The factor and the offset for a number with this suffix; None if the suffix is not valid."""
    if not suffix:
        return column.factor, column.offset
    # The heading has a prefix already, or the M may mean either mega or milli.
    if abs(column.factor) != 1 or suffix.startswith("M"):
        return None
    unit = suffix
    if suffix in ("k", "m", "u", "n", "p", "f"):
        unit += {"v": "V", "i": "A"}.get(column.name[0], "")
    try:
        factor, offset = scaling(column.name, unit)
    except ParameterError:
        return None
    return math.copysign(factor, column.factor), offset
