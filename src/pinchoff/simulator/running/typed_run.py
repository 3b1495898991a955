"""Runs a deck as it was typed, control blocks included. This run says what the circuit is.

ngspice never gets the control block itself. `Script` walks through its loops, and each command is
judged here, after substitution. One that only shows results is left out silently, and one that
would act outside ngspice is left out with a finding. The others are sent. If a command may change
the circuit in a way that cannot be followed, the run gives up, and every analysis that is still
ahead counts as skipped. The dot cards run last, as they do in `ngspice -b`.
"""

import contextlib
import re
import time
from dataclasses import dataclass, replace

from pinchoff.circuits.analyses.parsing import CHECKABLE
from pinchoff.circuits.control.commands import (
    ACTIONS,
    Action,
    as_ngspice_cases,
    meant_command,
    reaching_out,
    without_redirection,
)
from pinchoff.circuits.lint.devices import taken_as_kelvin
from pinchoff.circuits.lint.rules import lint_deck
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import circuit_options
from pinchoff.circuits.netlist.randomness import RANDOM
from pinchoff.circuits.parts.changes import Change
from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code, Level
from pinchoff.errors import InputError, MisreadError, PinchoffError
from pinchoff.findings import Finding, distinct
from pinchoff.simulator.control.randomness import Draws, seeding_note
from pinchoff.simulator.control.script import Script
from pinchoff.simulator.control.shell import NotFollowedError, Shell, safe_form
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.running.analysis_cards import Asked, cards_in_force, require_readable
from pinchoff.simulator.running.circuit_state import CircuitState, Listener, StopError
from pinchoff.simulator.running.loading import LoadedDeck, load_deck
from pinchoff.simulator.running.relay import relayed_warnings
from pinchoff.simulator.running.remedies import advised
from pinchoff.simulator.running.step import Step
from pinchoff.simulator.toolchain.ngspice import RefusedError

_MOST_FAILED_COMMANDS = 3  # that are reported
#: With one of these cards, `ngspice -b` runs the analysis cards again after the control block.
_PRINTING_CARDS = (".op", ".print", ".plot", ".meas", ".measure", ".four", ".tf")
_UNKNOWN_FORM = "this form of it is not known here"


@dataclass(frozen=True)
class TypedRun:
    loaded: LoadedDeck
    steps: list[Step]
    #: The commands that bring a fresh load of the deck into each step's state.
    history: list[str]
    #: All that reading, loading and running the deck have found, except in one step alone.
    findings: list[Finding]

    @property
    def deck(self) -> Deck:
        return self.loaded.deck

    @property
    def all_findings(self) -> list[Finding]:
        """With those of its steps, for a command that has no result for each."""
        return distinct([*self.findings, *(x for step in self.steps for x in step.findings)])

    @property
    def not_followed(self) -> list[Finding]:
        """What was left out though it may matter."""
        return [finding for finding in self.findings if finding.level is Level.SKIPPED]


def run_as_typed(
    loader: ModuleLoader,
    deck: Deck,
    only_op: bool = False,
    listener: Listener | None = None,
    advise: bool = True,
) -> TypedRun:
    """With `only_op`, the one step is the first `op`; or else one in the first analysis's place.

    With `advise`, the usual remedies are tried on a deck that ngspice refuses or cannot solve.
    """
    start = time.monotonic()

    def gets_through(changed: Deck) -> bool:
        return not any(step.error for step in _run(loader, changed, only_op, Listener()).steps)

    def with_advice(error: Finding) -> Finding:
        return advised(error, deck, gets_through, loader.ngspice, time.monotonic() - start)

    try:
        run = _run(loader, deck, only_op, listener or Listener())
    except InputError as error:
        if not advise or error.finding.code is not Code.REFUSED:
            raise
        explained = InputError.of(with_advice(error.finding))
        explained.related = error.related
        raise explained from None
    # How our subcircuits converge says nothing of the deck.
    has_subcircuit_models = any(x.subcircuit for x in run.loaded.implementations.values())
    failed = next((step for step in run.steps if step.error), None)
    if advise and failed and failed.error and not has_subcircuit_models:
        failed.error = with_advice(failed.error)
    return run


def _run(loader: ModuleLoader, deck: Deck, only_op: bool, listener: Listener) -> TypedRun:
    if not only_op:
        _require_readable_cards(loader, deck)
    # Results that nothing can use are not worth a crash, which `sens` can end in.
    runs_cards = any(statement.keyword == "run" for statement in deck.control.program)
    unused = [x for x in deck.analyses if x.keyword[1:] not in CHECKABLE and not runs_cards]
    loaded = load_deck(loader, deck, {card: [] for card in unused})
    follower = _Follower(loaded, only_op, listener)
    try:
        with contextlib.suppress(StopError):
            follower.follow()
    except PinchoffError as error:
        error.related += follower.findings
        raise
    for step in follower.state.steps:
        step.findings = deck.marked(step.findings)
    return TypedRun(loaded, follower.state.steps, follower.state.history, follower.findings)


def _require_readable_cards(loader: ModuleLoader, deck: Deck) -> None:
    """Before the deck is loaded, since some malformed cards crash ngspice."""
    try:
        for card in deck.analyses:
            require_readable(card)
    except InputError as error:
        # A misread number on that line is the cause: 1 to 10MHz does not rise.
        found = deck.marked(each.finding for each in lint_deck(deck, loader.models))
        causes = [x for x in found if x.level is Level.MISREAD and x.place == error.finding.place]
        if causes:
            raise MisreadError.of_all(causes) from None
        raise


class _Follower:
    def __init__(self, loaded: LoadedDeck, only_op: bool, listener: Listener) -> None:
        self._loaded, self._deck = loaded, loaded.deck
        self._only_op, self._listener = only_op, listener
        self._shell = Shell(loaded.ngspice)
        probes = {line for line in self._deck.source.statements if line.keyword == ".probe"}
        self._shell.incomplete = bool(probes) and not probes.issubset(self._deck.circuit)
        self._script = Script(self._deck.control, self._shell)
        self.state = CircuitState(loaded, self._shell, listener)
        self._commands = {statement.keyword for statement in self._deck.control.program}
        self._draws = Draws()
        self._findings: list[Finding] = []
        self._analyses_run = 0
        self._cards_have_run = self._circuit_is_removed = False

    @property
    def findings(self) -> list[Finding]:
        return self._deck.marked(distinct([*self._loaded.findings, *self._findings]))

    def follow(self) -> None:
        if note := seeding_note(self._deck):
            self._findings.append(note)
        has_quit = False
        try:
            for statement in self._script:
                if has_quit := self._obey(statement) is Action.QUIT:
                    break
        except NotFollowedError as reason:
            self._give_up(reason)
        except RefusedError as refusal:
            raise self._script.current.error(f"ngspice stops here: {refusal}") from None
        if self._circuit_is_removed and self.state.steps:
            return
        prints = any(each.keyword in _PRINTING_CARDS for each in self._deck.source.statements)
        cards = cards_in_force(self._deck, self._loaded.listing)
        if cards and (not self._cards_have_run or (prints and not has_quit)):
            self._analyse("run", cards, None)
        if not any(s.error or (s.analysis and s.analysis.kind != "tf") for s in self.state.steps):
            self._plain_op()

    def _obey(self, statement: Statement) -> Action:
        text, action = self._prepared(statement)
        keyword = statement.keyword
        if action is None and "`" not in text and "$" not in keyword:
            if keyword not in self._deck.control.scripts:
                self._report_unknown(statement)
                return Action.OUTPUT
        elif action is Action.OUTSIDE or (action is Action.SETTING and _only_writes_files(text)):
            program = self._deck.control.program
            if action is Action.SETTING or any("shellstatus" in each.text for each in program):
                self._shell.incomplete = True
            self._leave_out(statement, "it acts outside ngspice")
            return Action.OUTSIDE
        elif action in (Action.OUTPUT, Action.QUIT):
            if keyword != "echo" and self._draws.may_draw(f"let {text}"):
                self._draws.missed_one = True
            elif keyword == "print":
                self._show(text)
            return action
        self._require_draws_in_step(statement, text, action)
        command = safe_form(text)
        assert action
        if action is Action.ANALYSIS and text.split()[0] == "run":
            self._cards_have_run |= command == "run"
            self._analyse("run", cards_in_force(self._deck, self._loaded.listing), statement)
        elif action is Action.ANALYSIS:
            self._analyse(command, [Asked(f".{command}", statement)], statement)
        elif action is Action.ALTER:
            self._alter(command, statement)
        else:
            self._send(command, action, statement)
        return action

    def _show(self, command: str) -> None:
        if "$" not in command:  # a variable that cannot be followed must not end the run here
            for expression in without_redirection(command).split()[1:]:
                self._listener.shown(expression, self._shell)

    def _prepared(self, statement: Statement) -> tuple[str, Action | None]:
        """The command with its variables substituted, unless it is one that is never sent."""
        text, action = as_ngspice_cases(statement.text), ACTIONS.get(statement.keyword)
        if action in (Action.OUTPUT, Action.OUTSIDE, Action.QUIT):
            return text, action
        text = self._shell.prepared(text)
        if re.match(r"[^\s=]+ = ", text) and text.split()[0] not in ACTIONS:
            text = f"let {text}"
        return text, ACTIONS.get(text.partition(" ")[0])

    def _require_draws_in_step(
        self, statement: Statement, text: str, action: Action | None
    ) -> None:
        if statement.keyword == "setseed":
            self._draws.missed_one = False
        reloads_random_deck = action is Action.RELOAD and self._deck.mention(RANDOM)
        if (self._draws.may_draw(text) or reloads_random_deck) and self._draws.missed_one:
            raise NotFollowedError("an output command before it draws random numbers too")

    def _send(self, command: str, action: Action, statement: Statement) -> None:
        state, reply, keyword = self.state, self._shell.send(command), command.split()[0]
        error = self._shell.expect(reply)
        if action is Action.CALCULATION:
            self._listener.calculated(command, reply.output, bool(error))
        if error and action is Action.RELOAD:
            self._leave_out(statement, f"ngspice refuses it ({error})")
        elif error:
            self._report_failure(statement, error)
        elif action is not Action.RELOAD:
            self._loaded.report(relayed_warnings(reply.messages, self._deck, statement.place))
        is_about_results = action is Action.CALCULATION or "curplot" in command
        if self._draws.may_draw(command) or keyword == "define" or not is_about_results:
            state.history.append(command)
        if keyword in ("remcirc", "mc_source"):
            self._circuit_is_removed = keyword == "remcirc"
        if keyword in ("reset", "mc_source"):
            self._loaded.reloaded(reply.messages, state.history)
            state.change(self._loaded.flat)
        elif keyword in ("option", "options", "set", "setcs"):
            # By now the circuit is built, and a new scale comes too late.
            options = {k: v for k, v in circuit_options(command).items() if k != "scale"}
            if options or keyword.startswith("opt"):
                state.change(state.flat.with_options(options))

    def _alter(self, command: str, statement: Statement) -> None:
        read = Change.read(command)
        if not read or read[0].parameter == "file":
            raise NotFollowedError(_UNKNOWN_FORM)
        change, expression = read
        values = self._values_of(expression)
        if not values and not self._shell.send(command).messages.command_error:
            raise NotFollowedError(_UNKNOWN_FORM)
        on_module = Kind.of(change.target) is Kind.MODULE and not change.on_card
        if on_module and change.parameter == "temp":
            self._loaded.report([taken_as_kelvin(expression).at(statement.place)])
        if not values:
            self._leave_out(statement, "ngspice cannot evaluate it")
            return
        change = replace(change, values=values)
        flat = change.applied_to(self.state.flat)
        if error := self._shell.send(str(change)).messages.command_error:
            if flat and flat.stood_in:
                raise NotFollowedError("a model that runs as a subcircuit cannot be altered")
            self._leave_out(statement, f"ngspice refuses it ({error})")
        elif flat is None:
            raise NotFollowedError(f"{change.target} is not an element or a card")
        else:
            self.state.history.append(str(change))
            self.state.change(flat)

    def _values_of(self, expression: str) -> tuple[float, ...]:
        """Empty if ngspice cannot evaluate it."""
        if not expression.startswith("["):
            values = self._shell.evaluated(expression)
            if self._draws.may_draw(f"let {expression}"):
                self.state.history.append(f"let discarded = {expression}")
            return values
        numbers = [parse_number(word) for word in re.findall(r"[^][\s,]+", expression)]
        if None in numbers:
            raise NotFollowedError("its list holds more than numbers", "write $&name for a vector")
        return tuple(number or 0.0 for number in numbers)

    def _analyse(self, command: str, asked: list[Asked], statement: Statement | None) -> None:
        state = self.state
        if self._only_op and (command == "op" or not ("op" in self._commands and statement)):
            command, asked = "op", [Asked(".op", statement or asked[0].line.with_text(".op"))]
        # A sensitivity analysis leaves the devices' parameters disturbed.
        disturbing = [each for each in asked if each.kind.startswith("sens") and statement]
        if disturbing and not (self._has_checkable() or state.steps):
            self._plain_op()
        if not statement and state.has_run(asked):
            return
        self._analyses_run += len(asked)
        if statement and self._analyses_run > limits.ANALYSES:
            raise self._script.endless(f"{limits.ANALYSES:,} analyses")
        steps = state.analyse(command, asked, statement)
        if disturbing:
            state.history += [safe_form(each.text[1:]) for each in disturbing]
            state.change(state.flat)
        if self._only_op and command == "op":
            state.steps = steps
            raise StopError

    def _has_checkable(self) -> bool:
        kinds = self._commands | {card.keyword[1:] for card in self._deck.analyses}
        return not (kinds - {"tf"}).isdisjoint(CHECKABLE)

    def _plain_op(self) -> None:
        """For a deck that has no analysis that can be checked, or just a transfer function."""
        self._analyse("op", [Asked(".op", Statement(".op", self._deck.path, 1, 1))], None)
        self.state.steps.insert(0, self.state.steps.pop())

    def _give_up(self, reason: NotFollowedError) -> None:
        self._leave_out(self._script.current, reason.finding.message, reason.finding.fix)
        ahead = [s for s in self._script.ahead() if ACTIONS.get(s.keyword) is Action.ANALYSIS]
        lines = [statement for statement in ahead if statement.keyword != "run"]
        if len(lines) < len(ahead) or not self._cards_have_run:
            lines += self._deck.analyses
        for line in lines:
            label = "." + line.text.lower().lstrip(".")
            message = f"{label[:40]}: the state in which it runs is not known"
            skipped = Finding(Code.UNKNOWN_STATE, message, "", line.place)
            self.state.steps.append(Step(label, line.place, skipped=skipped))
        raise StopError

    def _report_unknown(self, statement: Statement) -> None:
        if meant := meant_command(statement.keyword):
            self._leave_out(statement, "ngspice has no such command", f"write {meant}")
        else:
            self._report_failure(statement, "it has no such command")

    def _leave_out(self, statement: Statement, reason: str, fix: str = "") -> None:
        message = f"not followed, since {reason}: {statement.text[:60]}"
        self._findings.append(Finding(Code.NOT_FOLLOWED, message, fix, statement.place))

    def _report_failure(self, statement: Statement, error: str) -> None:
        reported = {each for each in self._findings if each.code is Code.COMMAND_FAILED}
        message = f"ngspice refuses {statement.keyword[:30]}: {error[:200]}"
        finding = Finding(Code.COMMAND_FAILED, message, "", statement.place)
        if len(reported) < _MOST_FAILED_COMMANDS and finding not in reported:
            self._findings.append(finding)


def _only_writes_files(setting: str) -> bool:
    """Whether it reaches outside ngspice, and yet cannot change the circuit as a bridge can."""
    name = reaching_out(setting)
    return bool(name and not name.startswith("auto_bridge"))
