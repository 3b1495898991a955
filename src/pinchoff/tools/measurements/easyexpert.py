"""Reads the CSV files of Keysight's EasyEXPERT, whose header holds some of the biases."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.errors import InputError
from pinchoff.tools.measurements.column_names import column_of
from pinchoff.tools.measurements.readings import Readings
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
            data = [line * _has_line(line, "DataName|DataValue") for line in lines]
            readings = read_table(path, "\n" * skipped + "\n".join(data), names)
            _add_header(readings, lines)
            found.append(readings)
        skipped += record.count("\n")
    return found


def _add_header(readings: Readings, lines: Sequence[str]) -> None:
    separator = max(";\t,", key=lambda mark: sum(mark in line for line in lines))
    rows = [
        [cell.strip(' "').replace(",", ".") for cell in line.split(separator)] for line in lines
    ]
    header = {row[1]: row[2:] for row in rows if row[0].lower() == "testparameter" and len(row) > 2}
    count = len(readings)

    def number(key: str, at: int = 0) -> float | None:
        return parse_number("".join(header.get(key, [])[at : at + 1]))

    sizes = [parse_number(r[1]) for r in rows if r[0] in ("Dimension1", "Dimension2") and r[1:]]
    if len(sizes) == 2 and count < (promised := (sizes[0] or 0) * (sizes[1] or 0)):
        raise InputError(
            f"has {count} rows where the header promises {promised:g}",
            "the file is cut short",
            readings.path,
        )
    for at, (mode, role) in enumerate(
        zip(header.get("Channel.Mode", []), header.get("Channel.Func", []), strict=False)
    ):
        key = "Channel.IName" if mode.startswith("I") else "Channel.VName"
        column = column_of("".join(header.get(key, [])[at : at + 1]))
        if not column:
            continue
        part = {"VAR1": "Primary", "VAR2": "Secondary"}.get(role)
        limit = (
            number(f"Measurement.{part}.Compliance")
            if part
            else number("Measurement.Bias.Compliance", at)
        )
        if limit and mode != "COMMON":
            readings.compliance[{"v": "i", "i": "v"}[column.name[0]] + column.name[1:]] = abs(limit)
        if column.name in readings.columns:
            continue
        start, step, steps = (
            number(f"Measurement.Secondary.{x}") for x in ("Start", "Step", "Count")
        )
        level = 0.0 if mode == "COMMON" else number("Measurement.Bias.Source", at)
        if (
            role == "VAR2"
            and start is not None
            and step is not None
            and steps
            and not count % steps
        ):
            values = np.repeat(start + step * np.arange(int(steps)), count // int(steps))
        elif role == "CONST" and level is not None:
            values = np.full(count, level)
        else:
            continue
        readings.columns[column.name] = values
        readings.origins[column.name] = "the header"
