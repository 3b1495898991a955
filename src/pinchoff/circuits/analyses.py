"""The analyses that can be checked, read from a dot card or a control command."""

import math
import re
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.circuits.syntax.statement import Fields
from pinchoff.errors import InputError

CHECKABLE = ("op", "dc", "ac", "tran", "noise", "tf")
UNCHECKABLE = ("sens", "pz", "disto", "pss", "sp", "hb")
_FORMS = {
    "op": "op",
    "dc": "dc SOURCE START STOP STEP [SOURCE START STOP STEP]",
    "ac": "ac dec|oct|lin POINTS FSTART FSTOP",
    "tran": "tran TSTEP TSTOP [TSTART [TMAX]] [uic]",
    "noise": "noise v(OUT[,REF]) SOURCE dec|oct|lin POINTS FSTART FSTOP",
    "tf": "tf v(OUT[,REF])|i(VSOURCE) SOURCE",
}


def _text(*parts: str | float) -> str:
    return " ".join(part if isinstance(part, str) else format_number(part) for part in parts)


@dataclass(frozen=True)
class Op:
    kind: ClassVar[str] = "op"
    points: ClassVar[float] = 1

    def __str__(self) -> str:
        return ".op"


@dataclass(frozen=True)
class Sweep:
    """Of a source, a resistor, or "temp"."""

    name: str
    start: float
    stop: float
    step: float

    @property
    def points(self) -> float:
        return (self.stop - self.start) / self.step + 1

    def __str__(self) -> str:
        return _text(self.name, self.start, self.stop, self.step)


@dataclass(frozen=True)
class Dc:
    kind: ClassVar[str] = "dc"
    sweeps: tuple[Sweep, ...]  # the inner one first

    @property
    def points(self) -> float:
        return math.prod(sweep.points for sweep in self.sweeps)

    def __str__(self) -> str:
        return _text(".dc", *map(str, self.sweeps))


@dataclass(frozen=True)
class Frequencies:
    spacing: str
    count: int
    start: float
    stop: float

    @property
    def points(self) -> float:
        if self.spacing == "lin":
            return self.count
        return self.count * math.log(self.stop / self.start, 10 if self.spacing == "dec" else 2) + 1

    def values(self) -> Array:
        if self.spacing == "lin":
            return np.linspace(self.start, self.stop, self.count)
        base = 10.0 if self.spacing == "dec" else 2.0
        return np.asarray(self.start * base ** (np.arange(int(self.points + 1e-6)) / self.count))

    def __str__(self) -> str:
        return _text(self.spacing, self.count, self.start, self.stop)


@dataclass(frozen=True)
class Ac:
    kind: ClassVar[str] = "ac"
    frequencies: Frequencies

    @property
    def points(self) -> float:
        return self.frequencies.points

    def __str__(self) -> str:
        return f".ac {self.frequencies}"


@dataclass(frozen=True)
class Noise:
    kind: ClassVar[str] = "noise"
    output: tuple[str, ...]  # a node, and perhaps its reference
    source: str
    frequencies: Frequencies

    @property
    def points(self) -> float:
        return self.frequencies.points

    def __str__(self) -> str:
        return f".noise v({','.join(self.output)}) {self.source} {self.frequencies}"


@dataclass(frozen=True)
class Tran:
    """There is no start time: every step from 0 is kept."""

    kind: ClassVar[str] = "tran"
    step: float
    stop: float
    max_step: float
    uic: bool

    @property
    def points(self) -> float:
        return self.stop / self.max_step

    def __str__(self) -> str:
        return _text(".tran", self.step, self.stop, 0, self.max_step) + " uic" * self.uic


@dataclass(frozen=True)
class Tf:
    kind: ClassVar[str] = "tf"
    points: ClassVar[float] = 1
    #: "v" and a node, with perhaps its reference; or "i" and a voltage source.
    probe: str
    output: tuple[str, ...]
    source: str

    def __str__(self) -> str:
        return f".tf {self.probe}({','.join(self.output)}) {self.source}"


Analysis: TypeAlias = Op | Dc | Ac | Noise | Tran | Tf


def parse_analysis(text: str) -> Analysis:
    """Raises `InputError`, without a place, if the line is malformed or past the limits."""
    kind, *words = Fields.of(text.lower().lstrip(".")).words
    try:
        analysis = _parse(kind, words)
    except (ValueError, IndexError):
        raise InputError("cannot read this analysis", f"write {_FORMS[kind]}") from None
    if not analysis.points <= limits.POINTS:
        raise InputError(
            f"this analysis has {analysis.points:.3g} points, past the limit of {limits.POINTS:,}",
            "take larger steps",
        )
    return analysis


def _parse(kind: str, words: list[str]) -> Analysis:
    match kind:
        case "dc" if len(words) in (4, 8):
            return Dc(tuple(_sweep(*words[at : at + 4]) for at in range(0, len(words), 4)))
        case "ac" if len(words) == 4:
            return Ac(_frequencies(words))
        case "noise" if words[0] == "v":
            at = max(n for n, word in enumerate(words) if re.fullmatch("dec|oct|lin", word))
            if at not in (3, 4):
                raise ValueError
            nodes = tuple("0" if node == "gnd" else node for node in words[1 : at - 1])
            return Noise(nodes, words[at - 1], _frequencies(words[at : at + 4]))
        case "tf" if (words[0], len(words)) in (("v", 3), ("v", 4), ("i", 3)):
            return Tf(words[0], tuple("0" if w == "gnd" else w for w in words[1:-1]), words[-1])
        case "tran":
            return _transient([_number(w) for w in words if w != "uic"], "uic" in words)
        case "op":
            return Op()
    raise ValueError


def _sweep(name: str, *words: str) -> Sweep:
    start, stop, step = map(_number, words)
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"a step of {step:g} never leads from {start:g} to {stop:g}", "change it")
    return Sweep(name, start, stop, step)


def _frequencies(words: list[str]) -> Frequencies:
    count, start, stop = map(_number, words[1:])
    if words[0] not in ("dec", "oct", "lin") or count < 1:
        raise ValueError
    if not (0 <= start <= stop and (start > 0 or words[0] == "lin")):
        raise InputError(
            "frequencies must be positive and rising", "change FSTART or FSTOP, and write meg for M"
        )
    return Frequencies(words[0], int(count), start, stop)


def _transient(numbers: list[float], uic: bool) -> Tran:
    if len(numbers) == 1:  # LTspice's short form
        numbers.insert(0, 0.0)
    step, stop, start, max_step = [*numbers, 0.0, 0.0][:4] if len(numbers) <= 4 else []
    if min(step, start, max_step) < 0 or stop <= start:
        raise InputError("times must be positive, and TSTOP after TSTART", "change them")
    step = step or stop / 1000
    return Tran(step, stop, max_step or min(step, (stop - start) / 50), uic)


def _number(word: str) -> float:
    value = parse_number(word)
    if value is None:
        raise ValueError
    return value
