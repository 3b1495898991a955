"""ngspice's command shell, behind the short list. Nothing else sends it a user's command."""

import os
import re
from collections.abc import Iterable, Iterator

from pinchoff.circuits.control.commands import (
    ACTIONS,
    Action,
    as_ngspice_cases,
    hazard,
    reaching_out,
    ungrouped,
    with_inert_names,
    with_named_comparisons,
    without_redirection,
)
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code
from pinchoff.constants import SEED
from pinchoff.errors import PinchoffError
from pinchoff.findings import Finding
from pinchoff.simulator.loader.deck_text import MARK
from pinchoff.simulator.toolchain.messages import Topic
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.simulator.toolchain.process import Reply

_VALUE = f"{MARK}value"
_LONGEST = 1000  # characters; the library cuts a command short at 1,023
_SENT = (Action.ANALYSIS, Action.ALTER, Action.RELOAD, Action.SETTING, Action.CALCULATION)
_NAME_CHARACTER = re.compile(r"[\w$%\-<#?@.()\[\]&]", re.ASCII)


class NotFollowedError(PinchoffError):
    """From here on, the circuit's state is not known. The message says why."""


def start_commands(deck: Deck) -> list[str]:
    """What runs before the deck is read. Decks ask for the mode, and `ngspice -b` is the model."""
    commands = [f"setseed {SEED}", f"let {_VALUE} = 0", "set batchmode", "unset sharedmode"]
    commands += early_commands(deck.spiceinit.commands)
    if deck.compat:
        commands.append(f"set ngbehavior={deck.behaviour}")
    return commands


def early_commands(statements: Iterable[Statement]) -> list[str]:
    """The safe forms of those that come before the circuit is built."""
    commands = []
    for statement in filter(_may_run_early, statements):
        text = as_ngspice_cases(statement.text)
        if reason := hazard(text):
            raise statement.error(f"this is not run here, since {reason}", "remove it")
        commands.append(safe_form(text))
    return commands


def commands_not_run(statements: Iterable[Statement]) -> Iterator[Finding]:
    """Those that `early_commands` leaves out, unless they only show something."""
    for statement in statements:
        if not _may_run_early(statement) and ACTIONS[statement.keyword] is not Action.OUTPUT:
            message = f"not run: {as_ngspice_cases(statement.text)[:60]}"
            yield Finding(Code.COMMAND_NOT_RUN, message, "", statement.place)


def _may_run_early(statement: Statement) -> bool:
    is_plain = ACTIONS[statement.keyword] in (Action.SETTING, Action.CALCULATION)
    return is_plain and not reaching_out(statement.text)


def safe_form(command: str) -> str:
    """The command as it may be sent, if its variables are substituted."""
    keyword, _, rest = command.partition(" ")
    if ACTIONS.get(keyword) not in _SENT:
        raise NotFollowedError(f"{keyword[:30]} is not on the list of commands that are followed")
    rest = with_named_comparisons(rest) if keyword == "define" else rest
    if ACTIONS[keyword] is Action.SETTING:
        if name := reaching_out(rest):
            raise NotFollowedError(f"{name} makes ngspice reach outside the deck")
        rest = with_inert_names(rest.replace("'", ""), only_first=keyword.startswith("str"))
    return _harmless(f"{keyword} {rest}".strip())


def _harmless(text: str) -> str:
    if len(text) > _LONGEST:
        raise NotFollowedError(f"it is longer than {_LONGEST:,} characters")
    if reason := hazard(text):
        raise NotFollowedError(reason)
    return text


class Shell:
    def __init__(self, ngspice: Ngspice) -> None:
        self._ngspice = ngspice
        #: Whether something was left out that ngspice would have had a variable or a vector from.
        self.incomplete = False

    def send(self, command: str) -> Reply:
        return self._ngspice.execute(safe_form(command))

    def substituted(self, text: str) -> str:
        """With each variable's value in its place. ngspice itself never sees a user's $."""
        if "$" in text:
            text = "".join(self._value(part) if part[:1] == "$" else part for part in _parts(text))
        return " ".join(ungrouped(text).split())

    def prepared(self, text: str) -> str:
        """Substituted, and with its output no longer sent to a file."""
        text = self.substituted(text)
        return text if text.startswith("define ") else without_redirection(text)

    def holds(self, condition: str) -> bool:
        condition = _harmless(with_named_comparisons(self.substituted(condition)))
        if not condition.strip():
            return False
        reply = self._ngspice.execute(f"if {condition}", f"echo {MARK}", "end")
        self.expect(reply)
        return MARK in reply.output

    def evaluated(self, expression: str) -> tuple[float, ...]:
        """Empty if ngspice cannot evaluate it."""
        reply = self.send(f"let {_VALUE} = {expression}")
        values = None if self.expect(reply) else self._ngspice.vector(f"const.{_VALUE}")
        return () if values is None else tuple(values.real.tolist())

    def scalar(self, expression: str) -> float | None:
        """None unless ngspice evaluates it to one real number. No error ends the run."""
        if hazard(expression) or len(expression) > _LONGEST // 2:
            return None
        messages = self.send(f"let {_VALUE} = {expression}").messages
        values = None if messages.command_error else self._ngspice.vector(f"const.{_VALUE}")
        if values is None or len(values) != 1 or values.imag.any():
            return None
        return float(values.real[0])

    def expect(self, reply: Reply) -> str:
        """A command's error, which must be one that plain ngspice would meet too."""
        error, absent = reply.messages.command_error, reply.messages.first(Topic.NO_SUCH_VECTOR)
        cause = error or (absent.text if absent else "")
        if cause and self.incomplete:
            raise NotFollowedError(f"it needs something that was left out ({cause})")
        return error

    def _value(self, variable: str) -> str:
        if not variable.startswith("$&"):
            variable = with_inert_names(variable, only_first=True)
        name = re.fullmatch(r"\$[#?]?([^<&\[]*)(\[[^<]*)?|\$&(?:[^<&]|\$&)+", variable)
        if not name or variable == "$$":
            raise NotFollowedError(f"{variable} is not something that the deck decides")
        known = name[1] is None or variable[1:2] == "?" or self._echo(f"$?{name[1]}") == "1"
        if not known and variable[1:] in os.environ:
            return os.environ[variable[1:]]
        if not known and self.incomplete:
            raise NotFollowedError(f"it needs {variable}, which was left out")
        return self._echo(variable) if known else ""

    def _echo(self, variable: str) -> str:
        reply = self._ngspice.execute(f"echo {variable}")
        return "" if self.expect(reply) else " ".join(reply.output).strip()


def _parts(text: str) -> Iterator[str]:
    """Plain text and variables in turn. A name goes as far as ngspice takes it."""
    while (start := text.find("$")) >= 0:
        end, depth = start + 1, 0
        while end < len(text) and _NAME_CHARACTER.match(character := text[end]):
            if not depth and (character in ")]" or (character == "$" and end > start + 1)):
                break
            end += 1
            depth += (character in "([") - (character in ")]")
            if not depth and character in ")]$":
                break
        yield text[:start]
        yield text[start:end]
        text = text[end:]
    yield text
