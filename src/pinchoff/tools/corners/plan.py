"""The corners of a deck, and the text of the deck at each."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.randomness import first_random
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code
from pinchoff.constants import ZERO_CELSIUS
from pinchoff.errors import InputError, ParameterError
from pinchoff.findings import Finding, Place

MOST_RUNS = 100_000
TEMP, SECTION = "temp", "section"
_NEAR_MISS = re.compile(
    r"(?i)\s*\*+\s*((specs|corner)\s*:|(specs?|corners?)\s+\w+\s*(?=[<>=])).*[<>=]"
)

#: A value for each axis: the temperature, a parameter, or a library's section.
Corner = dict[str, float | str]


@dataclass(frozen=True)
class Plan:
    deck: Deck
    text: str
    axes: Mapping[str, Sequence[float | str]]
    #: For each axis of sections, the `.lib` line that it is for.
    libraries: Mapping[str, Statement]
    #: How often each corner runs with fresh draws; 0 for once, as the deck has it.
    draws: int
    seed: int

    @property
    def corners(self) -> list[Corner]:
        return [dict(zip(self.axes, each, strict=True)) for each in product(*self.axes.values())]

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values())) * max(self.draws, 1)

    def warnings(self) -> Iterator[Finding]:
        for number, line in enumerate(self.text.split("\n"), 1):
            if _NEAR_MISS.match(line):
                message, fix = "this is a plain comment", "write spec: or corners:"
                yield Finding(Code.PLAIN_COMMENT, message, fix, Place(self.deck.path, number))
        if not self.draws and first_random(self.deck):
            message = "the deck has random values, and each corner has one draw"
            yield Finding(Code.ASSUMED, message, "--runs gives more")

    def seed_line(self, draw: int) -> str:
        """Each corner gets the same draws, so that corners differ by the corner alone."""
        state = np.random.SeedSequence([self.seed, draw]).generate_state(1)[0]
        return f".options seed={int(state) % (2**31 - 2) + 1}"

    def text_at(self, corner: Corner, more: Sequence[str] = ()) -> str:
        """Every line that stays keeps its number, for the sake of messages."""
        lines, added = self.text.split("\n"), []
        own = [each for each in self.deck.source.statements if each.path == self.deck.path]

        def put(statement: Statement, text: str) -> None:
            lines[statement.line - 1 : statement.last_line] = [
                text,
                *"*" * (statement.last_line - statement.line),
            ]

        for name, value in corner.items():
            if isinstance(value, str):
                put(self.libraries[name], f"{self.libraries[name].text.rsplit(None, 1)[0]} {value}")
            elif name == TEMP:
                for each in own:
                    if each.keyword == ".temp":
                        put(each, "*")
                added.append(f".temp {format_number(value)}")
            else:  # of two definitions, ngspice takes the last
                added.append(f".param {name}={format_number(value)}")
        ends = [n for n, line in enumerate(lines) if n and re.match(r"(?i)\s*\.end\b", line)]
        at = ends[-1] if ends else len(lines)
        return "\n".join([*lines[:at], *added, *more, *(lines[at:] or [""])])


def comment_lines(path: Path, text: str, key: str) -> Iterator[tuple[str, Place]]:
    """What follows `* key:` on each such line, and the line's place."""
    for number, line in enumerate(text.split("\n"), 1):
        if found := re.fullmatch(rf"(?i)\s*\*+\s*{key}\s*:(.*)", line):
            yield found[1].strip(), Place(path, number)


def make_plan(
    deck: Deck,
    text: str,
    sections: Mapping[str, Sequence[str]],
    numbers: Mapping[str, Sequence[float]],
    runs: int | None,
    seed: int,
) -> Plan:
    """What is given takes the place of the same in the deck's `* corners:` lines."""
    own_sections, own_numbers = _from_comments(deck.path, text)
    own_runs = own_numbers.pop("runs", [0])
    if len(set(own_runs)) > 1:
        raise InputError("its corners lines give several counts of runs", "keep one", deck.path)
    draws = own_runs[0] if runs is None else runs
    if draws % 1 or draws < 0 or runs == 0 or seed % 1 or seed < 0:
        raise ParameterError("--runs must be a whole number from 1 on, and --seed one from 0 on")
    axes: dict[str, Sequence[float | str]] = {}
    libraries: dict[str, Statement] = {}
    given = {_library(deck, which) for which in sections}
    # With several libraries, a list that names none can only be meant for the given ones.
    kept = {
        k: v for k, v in own_sections.items() if not given or (k and _library(deck, k) not in given)
    }
    for which, names in (*kept.items(), *sections.items()):
        line, axis = _library(deck, which), f"{SECTION} of {which}" if which else SECTION
        if not all(re.fullmatch(r"[\w.+-]+", name) for name in names) or line in libraries.values():
            raise ParameterError("give each library one list of sections, such as tt,ff,ss")
        axes[axis], libraries[axis] = list(dict.fromkeys(names)), line
    for name, values in {**own_numbers, **{k.lower(): v for k, v in numbers.items()}}.items():
        _require_variable(deck, name, values)
        axes[name] = list(dict.fromkeys(map(float, values)))
    plan = Plan(deck, text, axes, libraries, int(draws), int(seed))
    if not 0 < math.prod(map(len, axes.values())) * max(draws, 1) <= MOST_RUNS:
        raise ParameterError(f"there must be from 1 to {MOST_RUNS:,} runs in all", "ask for fewer")
    return plan


def _from_comments(path: Path, text: str) -> tuple[dict[str, list[str]], dict[str, list[float]]]:
    """A name that comes again gets more values, as on the command line."""
    sections: dict[str, list[str]] = {}
    numbers: dict[str, list[float]] = {}
    for line, place in comment_lines(path, text, "corners"):
        for word in re.sub(r"\s*([=,])\s*", r"\1", line.lower()).split():
            name, _, listed = word.partition("=")
            values = [x for x in map(parse_number, listed.split(",")) if x is not None]
            if name == SECTION:
                which, _, names = listed.rpartition("=")
                sections.setdefault(which, []).extend(names.split(","))
            elif len(values) == listed.count(",") + 1:
                numbers.setdefault(name, []).extend(values)
            else:
                raise InputError(
                    f"cannot read {word!r}", "write temp=-40,27 vdd=1.6,2 section=tt,ff", place
                )
    return sections, numbers


def _library(deck: Deck, which: str) -> Statement:
    """`which` is empty, or a library's file name or its present section."""
    lines = {
        line: (each.path.name.lower(), each.path.stem.lower(), each.section)
        for line, each in deck.source.includes.items()
        if each.section and line.path == deck.path
    }
    chosen = [line for line, names in lines.items() if not which or which.lower() in names]
    if len(chosen) == 1:
        return chosen[0]
    if not lines:
        raise InputError("has no `.lib FILE SECTION` line", "add one, or drop --section", deck.path)
    known = ", ".join(f"{file} {section}" for file, _, section in lines.values())
    raise InputError(
        "say which library, by its file or its section, as in --section "
        f"{next(iter(lines.values()))[2]}=A,B",
        f"it has {known}",
        deck.path,
    )


def _require_variable(deck: Deck, name: str, values: Sequence[float]) -> None:
    if not np.isfinite(np.array(values, dtype=float)).all():
        raise ParameterError(f"the values of {name} must be numbers")
    if name == TEMP:
        if min(values, default=0) <= -ZERO_CELSIUS:
            raise ParameterError("--temp is in °C, and must be above absolute zero")
        return
    word = re.compile(rf"(?i)(?<![\w.]){re.escape(name)}(?![\w.])(\s*=(?!=))?")
    depth, defined, used = 0, False, False
    for statement in deck.circuit:
        depth += {".subckt": 1, ".ends": -1}.get(statement.keyword, 0)
        for found in word.finditer(statement.text, len(statement.keyword)):
            defined |= bool(found[1]) and statement.keyword == ".param" and not depth
            used |= not found[1]
    if not defined:
        raise InputError(
            f"has no `.param {name}` to vary", "add one, or correct the name", deck.path
        )
    if not used:
        raise InputError(
            f"nothing uses the parameter {name}", f"write {{{name}}} where it belongs", deck.path
        )
    for command in deck.control.program:
        if command.keyword == "alterparam" and word.search(command.text):
            raise command.error(f"this sets {name}, which is to be varied", "remove it")
