"""Walks through a control block's loops, conditions and jumps."""

import itertools
import re
from collections.abc import Iterator

from pinchoff.circuits.control.blocks import LOOPS, Control
from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.simulator.control.shell import NotFollowedError, Shell


class Script:
    """Iterating gives the commands in order. Each must be run before the next is asked for."""

    def __init__(self, control: Control, shell: Shell) -> None:
        self._control, self._shell = control, shell
        #: For each `foreach` and `repeat` that is under way, the values that are left.
        self._rounds: dict[int, Iterator[str]] = {}
        self.position = 0

    def __iter__(self) -> Iterator[Statement]:
        program = self._control.program
        for count in itertools.count():
            if self.position >= len(program):
                return
            statement = program[self.position]
            if count >= limits.COMMANDS:
                raise self.endless(f"{limits.COMMANDS:,} commands")
            following = self._steer(statement)
            if following is None:
                yield statement
            self.position = self.position + 1 if following is None else following

    @property
    def current(self) -> Statement:
        return self._control.program[self.position]

    def endless(self, limit: str) -> Exception:
        control = self._control
        at = min(self.position, len(control.program) - 1)
        return control.program[(control.loops[at] or (at,))[-1]].error(
            f"the control block goes past the limit of {limit}", "end this loop, or shorten it"
        )

    def ahead(self) -> list[Statement]:
        """All that could still run."""
        control = self._control
        if self.position >= len(control.program):
            return []
        first = min([self.position, *control.loops[self.position], *control.labels.values()])
        return control.program[first:]

    def _steer(self, statement: Statement) -> int | None:
        """Where to go on, or None for a plain command."""
        control, here, keyword = self._control, self.position, statement.keyword
        rest = statement.text.lower().partition(" ")[2].strip()
        if keyword == "if":
            return here + 1 if self._shell.holds(rest) else control.ends[here] + 1
        if keyword == "else":
            return control.ends.get(here, here) + 1
        if keyword == "goto":
            # ngspice reads one outermost block at a time, and knows no label beyond it.
            label = control.labels.get(self._shell.substituted(rest), len(control.program))
            read = (
                label < len(control.program) and control.outermost[label] <= control.outermost[here]
            )
            # Nor does it jump into a loop that is not running.
            return label if read and {*control.loops[label]} <= {*control.loops[here]} else here + 1
        if keyword in LOOPS:
            self._start(keyword, rest)
            return here + 1 if keyword == "dowhile" else self._again(here)
        loops = control.loops[here]
        if keyword == "end":
            return self._again(loops[-1]) if loops and control.ends[loops[-1]] == here else here + 1
        if keyword in ("break", "continue"):
            levels = int(rest) if rest.isdecimal() else 1
            if not 0 < levels <= len(loops):
                return here + 1
            end = control.ends[loops[-levels]]
            return end + 1 if keyword == "break" else end
        return here + 1 if keyword == "label" else None

    def _start(self, keyword: str, rest: str) -> None:
        if keyword == "foreach":
            words = self._shell.substituted(rest.partition(" ")[2])
            values = re.findall(r"""(?:"[^"]*"|\([^()]*\)|[^\s,])+""", words)
            self._rounds[self.position] = (value.strip("'\"") for value in values)
        elif keyword == "repeat" and not rest:
            self._rounds[self.position] = itertools.repeat("")
        elif keyword == "repeat":
            count = parse_number(self._shell.substituted(rest))
            if count is None:
                raise NotFollowedError("its count is not a number")
            self._rounds[self.position] = itertools.repeat("", min(int(count), limits.COMMANDS))

    def _again(self, loop: int) -> int:
        """Into the loop for another round, or past its end."""
        keyword, *words = self._control.program[loop].text.lower().split()
        if keyword in ("while", "dowhile"):
            again = self._shell.holds(" ".join(words))
        else:
            value = next(self._rounds[loop], None)
            again = value is not None
            if again and keyword == "foreach":
                self._shell.send(f'set {words[0]} = "{value}"')
        return (loop if again else self._control.ends[loop]) + 1
