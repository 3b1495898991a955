"""The commands of a deck's control blocks, and how they nest."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from pinchoff.circuits.control.commands import ACTIONS
from pinchoff.circuits.syntax.source import find_file
from pinchoff.circuits.syntax.statement import Statement

LOOPS = ("dowhile", "foreach", "repeat", "while")


@dataclass
class Control:
    """Positions are those in `program`."""

    program: list[Statement] = field(default_factory=list)
    #: For a loop, an `if` and an `else`: where its part of the block ends.
    ends: dict[int, int] = field(default_factory=dict)
    #: For each command, the loops around it, innermost last. An `end` lies inside its own loop.
    loops: list[tuple[int, ...]] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)
    #: For each command, the outermost block around it, or else its own position.
    outermost: list[int] = field(default_factory=list)
    #: A block that lacks its `end`. ngspice waits for that, and runs nothing from here on.
    unclosed: Statement | None = None
    #: The `pre_` commands, which run before the circuit is built, without that prefix.
    before: list[Statement] = field(default_factory=list)
    osdi: list[Statement] = field(default_factory=list)
    #: The commands that name a file, which ngspice would run as a script.
    scripts: set[str] = field(default_factory=set)


def read_control(statements: Iterable[Statement]) -> Control:
    control = Control()
    program = control.program
    opened: list[int] = []
    for statement in statements:
        keyword, here = statement.keyword, len(program)
        if keyword in ("pre_osdi", "osdi"):
            control.osdi.append(statement)
            continue
        if keyword.startswith("pre_") and keyword[4:] in ACTIONS:
            control.before.append(statement.with_text(statement.text[4:]))
            continue
        program.append(statement)
        control.loops.append(tuple(at for at in opened if program[at].keyword in LOOPS))
        control.outermost.append(control.outermost[opened[0]] if opened else here)
        closes = keyword == "end" or (keyword == "else" and opened and _is_if(program[opened[-1]]))
        if closes and opened:
            control.ends[opened.pop()] = here
        if keyword in (*LOOPS, "if") or (closes and keyword == "else"):
            opened.append(here)
        elif keyword == "label":
            control.labels.setdefault(statement.text.lower().partition(" ")[2].strip(), here)
        elif keyword not in ACTIONS and find_file(keyword, statement):
            control.scripts.add(keyword)
    if opened:
        control.unclosed = program[opened[0]]
        del program[opened[0] :]
    return control


def _is_if(statement: Statement) -> bool:
    return statement.keyword == "if"
