"""Reads ngspice's raw files, as text or binary."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pinchoff.errors import InputError
from pinchoff.tools.measurements.readings import Readings
from pinchoff.tools.measurements.table import read_table

_PLOT = re.compile(
    rb"Flags: *(\w+).*?No\. Points: *(\d+).*?\nVariables:[ \t\r]*\n(.*?)(Binary|Values):\r?\n",
    re.DOTALL,
)


def is_raw(data: bytes) -> bool:
    return data.startswith(b"Title:") and b"\nPlotname:" in data[:4000]


def read_raw(path: Path, data: bytes, names: Sequence[str] = ()) -> list[Readings]:
    """One for each plot of real values that has more than one point."""
    found = []
    for plot in data.split(b"\nPlotname:")[1:]:
        match = _PLOT.search(plot)
        if not match or match[1] != b"real" or int(match[2]) < 2:
            continue
        variables = [
            row.split()[1] for row in match[3].decode("latin-1").splitlines() if row.split()[1:]
        ]
        points, body = int(match[2]), plot[match.end() :]
        try:
            if match[4] == b"Binary":
                rows = np.frombuffer(body, "<f8", points * len(variables)).reshape(points, -1)
            else:
                words = body.split()[: points * (len(variables) + 1)]
                rows = np.array(words, dtype=float).reshape(points, len(variables) + 1)[:, 1:]
        except (ValueError, OverflowError):
            raise InputError("is damaged or cut short", "write it again", path) from None
        lines = [variables, *(map(repr, row) for row in rows.tolist())]
        found.append(read_table(path, "\n".join(map("\t".join, lines)), names))
    if not found:
        raise InputError("contains no DC sweep", "write it after a dc analysis", path)
    return found
