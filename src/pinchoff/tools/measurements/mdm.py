"""Reads IC-CAP's .mdm files."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.errors import InputError
from pinchoff.findings import Place
from pinchoff.tools.measurements.readings import LIMITED_QUANTITY, Readings

_SETTINGS = {"temp": "temp", "main.w": "w", "w": "w", "main.l": "l", "l": "l", "main.m": "m"}
#: User sweeps are numbered from 1 too, but lie outside all others.
_USER_SWEEP_OFFSET = 100


@dataclass
class _Header:
    #: The number of points of each sweep, by its order: 1 is the innermost.
    counts: dict[int, int] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)


def is_mdm(text: str) -> bool:
    return bool(re.search(r"(?im)^\s*BEGIN_(HEADER|DB)\s*$", text))


def read_mdm(path: Path, text: str) -> Readings:
    readings, header = Readings(path, {}), _Header()
    blocks: list[list[dict[str, float]]] = []
    section, fixed, names = "", dict[str, float](), list[str]()
    for number, line in enumerate(text.lower().split("\n"), 1):
        words = line.partition("!")[0].replace('"', " ").split()
        try:
            match words:
                case []:
                    pass
                case ["begin_db"] if section != "db":
                    section, fixed, names = "db", dict(header.constants), []
                    blocks.append([])
                case ["end_db"]:
                    _require_count(path, number, len(blocks[-1]), header.counts.get(1), "rows")
                    section = ""
                case [word] if section != "db" and re.match("iccap_|user_|begin_|end_", word):
                    section = word
                case [name, *rest] if section in ("iccap_inputs", "user_inputs"):
                    _read_input(name, rest, header, readings, section == "user_inputs")
                case [name, value] if section == "iccap_values" and name in _SETTINGS:
                    if (parsed := parse_number(value)) is not None:
                        readings.settings[_SETTINGS[name]] = parsed
                case ["iccap_var" | "user_var", name, value] if section == "db":
                    fixed[name] = _number(value)
                case [first, *rest] if section == "db" and first.startswith("#"):
                    names = rest if first == "#" else [first[1:], *rest]
                case _ if section == "db":
                    blocks[-1].append(fixed | dict(zip(names, map(_number, words), strict=True)))
        except (ValueError, IndexError):
            raise InputError(
                "cannot read this line", "the file is damaged or cut short", Place(path, number)
            ) from None
    if section or not any(blocks):
        raise InputError("ends before its data does", "copy the whole file again", path)
    curves = math.prod(count for order, count in header.counts.items() if order != 1)
    _require_count(path, number, len(blocks), curves if header.counts else None, "curves")
    rows = [row for block in blocks for row in block]
    readings.columns = {name: np.array([row.get(name, np.nan) for row in rows]) for name in rows[0]}
    return readings


def _read_input(
    name: str, words: list[str], header: _Header, readings: Readings, user: bool
) -> None:
    at = next(
        (n for n, word in enumerate(words) if word in ("lin", "log", "list", "con", "sync")), None
    )
    if at is None:
        return
    if words[0] in ("v", "i") and at > 1 and (limit := parse_number(words[at - 1])):
        readings.compliance[LIMITED_QUANTITY[words[0]] + name[1:]] = abs(limit)
    kind, *values = words[at:]
    if kind == "con":
        header.constants[name] = _number(values[0])
    elif kind in ("lin", "list"):
        order = int(values[0])
        if user:
            order += _USER_SWEEP_OFFSET
        header.counts[order] = int(values[3] if kind == "lin" else values[1])


def _number(text: str) -> float:
    value = parse_number(text)
    if value is None:
        raise ValueError
    return value


def _require_count(path: Path, line: int, found: int, promised: int | None, what: str) -> None:
    if promised is not None and found < promised:
        raise InputError(
            f"has {found} {what} where the header promises {promised}",
            "the file is cut short",
            Place(path, line),
        )
