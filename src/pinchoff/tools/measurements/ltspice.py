"""Reads the text that LTspice exports from a stepped simulation."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.errors import InputError
from pinchoff.tools.measurements.column_names import column_of
from pinchoff.tools.measurements.readings import Readings
from pinchoff.tools.measurements.table import read_table

_STEP = re.compile(r"(?m)^Step Information:(.*)$")


def is_stepped(text: str) -> bool:
    return bool(_STEP.search(text))


def read_stepped(path: Path, text: str, names: Sequence[str] = ()) -> Readings:
    readings = read_table(path, _STEP.sub("", text), names)
    _, *parts = _STEP.split(text)
    counts = [sum(bool(line.strip()) for line in rows.split("\n")) for rows in parts[1::2]]
    steps = [dict(re.findall(r"(\S+)=(\S+)", line.replace("µ", "u"))) for line in parts[::2]]
    if sum(counts) != len(readings):
        raise InputError("has rows outside its steps", "export it again", path)
    for heading in steps[0]:
        column, values = column_of(heading), [parse_number(s.get(heading, "")) for s in steps]
        if not column or None in values:
            raise InputError(
                f"cannot tell what the stepped {heading} is", "call it Vgs, Ib or the like", path
            )
        stepped = column.in_si(np.array(values, dtype=float))
        readings.columns.setdefault(column.name, np.repeat(stepped, counts))
        readings.origins.setdefault(column.name, "the step lines")
    return readings
