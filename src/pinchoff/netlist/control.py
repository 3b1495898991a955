"""Reads what a `.control` block asks for. Nothing in it is ever executed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from pinchoff.netlist.analyses import CHECKABLE, UNCHECKABLE
from pinchoff.netlist.numbers import parse_number
from pinchoff.netlist.statement import Statement

_BLOCKS = ("foreach", "while", "repeat", "dowhile", "if")
# These show or store results, and change none.
_OUTPUT = """asciiplot destroy display echo end else exit fft fourier gnuplot hardcopy let linearize
    listing meas plot print quit rusage save set setplot setscale settype show showmod unlet unset
    wrdata write"""
_CHANGE = re.compile(
    r"@?(?P<target>[\w.:#]+)(?:\[(?P<inner>\w+)\]|\s+(?P<outer>[a-z_]\w*))?\s*[=\s]\s*(?P<value>\S+)"
)


@dataclass(frozen=True)
class Change:
    """An `alter` of an element or an `altermod` of a card. No `parameter` means its main value."""

    statement: Statement
    on_card: bool
    target: str
    parameter: str | None
    value: float


@dataclass(frozen=True)
class Request:
    """An analysis or a `run`, with all that the block had changed by then."""

    statement: Statement
    changes: tuple[Change, ...] = ()
    options: tuple[tuple[str, str], ...] = ()


@dataclass
class Control:
    requests: list[Request] = field(default_factory=list)
    osdi: list[Statement] = field(default_factory=list)
    #: Statements that may change a result, and were not followed.
    not_followed: list[Statement] = field(default_factory=list)
    #: Statements that only show or store results.
    ignored: list[Statement] = field(default_factory=list)
    #: The options in force at the end.
    options: dict[str, str] = field(default_factory=dict)


def read_control(statements: Sequence[Statement]) -> Control:
    control = Control()
    changes: list[Change] = []
    depth = 0
    for statement in statements:
        keyword = statement.keyword
        depth = max(0, depth + (keyword in _BLOCKS) - (keyword == "end"))
        literal = not re.search(r"[$`{]", statement.text)
        certain = literal and not depth
        sets_temperature = keyword == "set" and {"temp", "tnom"} & statement.fields.pairs.keys()
        if keyword in ("pre_osdi", "osdi"):
            control.osdi.append(statement)
        elif literal and keyword in (*CHECKABLE, *UNCHECKABLE, "run"):
            options = tuple(control.options.items())
            control.requests.append(Request(statement, tuple(changes), options))
        elif certain and (keyword in ("option", "options") or sets_temperature):
            control.options |= statement.fields.pairs
        elif certain and keyword == "reset":
            changes.clear()
        elif certain and keyword in ("alter", "altermod") and (change := _change(statement)):
            changes.append(change)
        elif keyword in _OUTPUT.split() and not sets_temperature:
            control.ignored.append(statement)
        else:
            control.not_followed.append(statement)
    return control


def _change(statement: Statement) -> Change | None:
    match = _CHANGE.fullmatch(statement.text.lower().partition(" ")[2].strip())
    value = parse_number(match["value"]) if match else None
    if not match or value is None:
        return None
    on_card = statement.keyword == "altermod"
    return Change(statement, on_card, match["target"], match["inner"] or match["outer"], value)
