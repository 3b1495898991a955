"""Reads the CSV files of Keysight's EasyEXPERT, whose header holds some of the biases."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.errors import InputError
from pinchoff.tools.measurements.column_names import column_of
from pinchoff.tools.measurements.readings import LIMITED_QUANTITY, Readings
from pinchoff.tools.measurements.table import read_table

_RECORD = re.compile(r'(?im)^(?=[ "]*SetupTitle\b)')


def is_easyexpert(text: str) -> bool:
    return _has_line(text, "TestParameter") and _has_line(text, "DataName")


def _has_line(text: str, start: str) -> bool:
    """A spreadsheet may have saved the file again, with quotes and its own separator."""
    return bool(re.search(rf'(?im)^[ "]*(?:{start})\b', text))


def read_easyexpert(path: Path, text: str, names: Sequence[str] = ()) -> list[Readings]:
    """One for each record in the file."""
    found, skipped = [], 0
    for record in _RECORD.split(text):
        if _has_line(record, "DataName"):
            lines = record.split("\n")
            # The other lines are blanked, so that errors have the right line numbers.
            data = [line if _has_line(line, "DataName|DataValue") else "" for line in lines]
            readings = read_table(path, "\n" * skipped + "\n".join(data), names)
            _add_header(readings, lines)
            found.append(readings)
        skipped += record.count("\n")
    return found


class _Header:
    """The TestParameter lines of a record. Most have one cell for each channel."""

    def __init__(self, rows: Sequence[list[str]]) -> None:
        self.cells = {
            row[1]: row[2:] for row in rows if row[0].lower() == "testparameter" and len(row) > 2
        }

    def text(self, key: str, channel: int = 0) -> str:
        cells = self.cells.get(key, [])
        return cells[channel] if channel < len(cells) else ""

    def number(self, key: str, channel: int = 0) -> float | None:
        return parse_number(self.text(key, channel))

    def compliance(self, channel: int, role: str) -> float | None:
        if role == "VAR1":
            return self.number("Measurement.Primary.Compliance")
        if role == "VAR2":
            return self.number("Measurement.Secondary.Compliance")
        return self.number("Measurement.Bias.Compliance", channel)

    def bias(self, channel: int, mode: str, role: str, count: int) -> Array | None:
        """A stepped or constant channel's value in each of `count` rows, if the header gives it."""
        if role == "VAR2":
            start = self.number("Measurement.Secondary.Start")
            step = self.number("Measurement.Secondary.Step")
            steps = self.number("Measurement.Secondary.Count")
            if start is not None and step is not None and steps and count % steps == 0:
                return np.repeat(start + step * np.arange(int(steps)), count // int(steps))
        elif role == "CONST":
            level = 0.0 if mode == "COMMON" else self.number("Measurement.Bias.Source", channel)
            if level is not None:
                return np.full(count, level)
        return None


def _add_header(readings: Readings, lines: Sequence[str]) -> None:
    """Add the compliance limits, and the biases that have no column."""
    separator = max(";\t,", key=lambda mark: sum(mark in line for line in lines))
    rows = [
        [cell.strip(' "').replace(",", ".") for cell in line.split(separator)] for line in lines
    ]
    _require_all_rows(readings, rows)
    header = _Header(rows)
    modes, roles = header.cells.get("Channel.Mode", []), header.cells.get("Channel.Func", [])
    for channel, (mode, role) in enumerate(zip(modes, roles, strict=False)):
        key = "Channel.IName" if mode.startswith("I") else "Channel.VName"
        column = column_of(header.text(key, channel))
        if not column:
            continue
        limit = header.compliance(channel, role)
        if limit and mode != "COMMON":
            readings.compliance[LIMITED_QUANTITY[column.name[0]] + column.name[1:]] = abs(limit)
        if column.name in readings.columns:
            continue
        values = header.bias(channel, mode, role, len(readings))
        if values is not None:
            readings.columns[column.name] = values
            readings.origins[column.name] = "the header"


def _require_all_rows(readings: Readings, rows: Sequence[list[str]]) -> None:
    sizes = [parse_number(r[1]) for r in rows if r[0] in ("Dimension1", "Dimension2") and r[1:]]
    if len(sizes) != 2:
        return
    promised = (sizes[0] or 0) * (sizes[1] or 0)
    if len(readings) < promised:
        raise InputError(
            f"has {len(readings)} rows where the header promises {promised:g}",
            "the file is cut short",
            readings.path,
        )
