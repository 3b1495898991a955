"""Runs a deck as it was typed, control blocks included. This run says what the circuit is."""

import contextlib
import re
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from pinchoff.arrays import Array
from pinchoff.circuits.analyses import CHECKABLE, Analysis, Dc, parse_analysis
from pinchoff.circuits.control.commands import (
    KINDS,
    Kind,
    as_ngspice_cases,
    meant_command,
    reaching_out,
)
from pinchoff.circuits.lint.traps import kelvin_trap
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck, circuit_options
from pinchoff.circuits.parts.changes import Change
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.constants import SEED
from pinchoff.errors import InputError, SimulationError
from pinchoff.findings import Place
from pinchoff.simulator.control.script import Script
from pinchoff.simulator.control.shell import NotFollowedError, Shell, complaint, safe_form
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.running.loading import LoadedDeck, TrapError
from pinchoff.simulator.running.read_back import options_in_force
from pinchoff.simulator.running.simulation import (
    explained_failure,
    require_complete,
    require_possible,
)
from pinchoff.simulator.toolchain.ngspice import RefusedError, failures

RANDOM = r"\b(a?gauss|a?unif|sgauss|sunif|rnd|poisson|exponential|trrandom|trnoise)\s*\(.{0,200}"
_READ_BACK = ("temp", "tnom", "gmin", "gshunt")
_NUMERICAL = (*_READ_BACK, "reltol", "abstol", "vntol", "chgtol", "trtol", "maxorder", "xmu")
_MOST_NOTES = 3
#: How a step's obstacle ends.
UNKNOWN_STATE = "the state in which it runs is not known"
UNCHECKABLE_KIND = "is not an analysis that can be checked"


@dataclass(eq=False)
class Step:
    """An analysis that the deck asks for, in the state in which it runs."""

    label: str
    place: Place
    #: None if it cannot be checked, and then `obstacle` or `error` says why.
    analysis: Analysis | None = None
    obstacle: str = ""
    error: str = ""
    circuit: Circuit = field(default_factory=lambda: Circuit(FlatDeck()))
    #: What any other run of this step must list as its circuit.
    listing: FlatDeck = field(default_factory=FlatDeck)
    #: How much of the history leads to it.
    history: int = 0
    options: dict[str, float] = field(default_factory=dict)
    method: str = "trap"
    #: The results as typed, of what the deck saves.
    vectors: dict[str, Array] = field(default_factory=dict)
    #: Whether ngspice warned that the circuit is singular.
    singular: bool = False
    squared_noise: bool = False
    seconds: float = 0.0

    @property
    def settings(self) -> object:
        """What a variable can change, between two runs of one analysis on one circuit."""
        numbers = (self.options.get(name) for name in _NUMERICAL)
        return self.method, self.squared_noise, *numbers


class _StopError(Exception):
    """Nothing more is to run."""


class TypedRun:
    """With `only_op`, the one step is the first `op`; or else one in the first analysis's place.

    `listener` hears each calculation and analysis: the command, its output, and whether it failed.
    """

    def __init__(
        self,
        loader: ModuleLoader,
        deck: Deck,
        notes: list[str],
        only_op: bool = False,
        listener: Callable[[str, list[str], bool], None] = lambda *_: None,
    ) -> None:
        self._listener = listener
        self.deck, self._notes, self._only_op = deck, notes, only_op
        self.steps: list[Step] = []
        #: The commands that bring a fresh load of the deck into each step's state.
        self.history: list[str] = []
        #: What was left out though it may matter.
        self.not_followed = list(deck.not_followed)
        keywords = {statement.keyword for statement in deck.control.program}
        self._has_op = "op" in keywords
        kinds = keywords | {card.keyword[1:] for card in deck.analyses}
        self._has_checkable = not (kinds - {"tf"}).isdisjoint(CHECKABLE)
        for card in () if only_op else deck.analyses:
            self._require_readable(card)
        # Results that nothing can use are not worth a crash, which `sens` can end in.
        unused = [
            s for s in deck.analyses if s.keyword[1:] not in CHECKABLE and "run" not in keywords
        ]
        self.loaded = LoadedDeck(loader, deck, notes, {card: [] for card in unused})
        self._ngspice = loader.ngspice
        self._shell = Shell(loader.ngspice)
        self._shell.incomplete = any(s.keyword == ".probe" for s in deck.source.statements)
        self._script = Script(deck.control, self._shell)
        self._flat = self.loaded.flat
        #: Counts the changes to the circuit, of which each may need its own checks.
        self._state = 0
        #: For each state and analysis, the settings that it has run with.
        self._seen: dict[tuple[int, str], set[object]] = {}
        self._circuits: dict[object, Circuit] = {}
        self._runs: Counter[str] = Counter()
        self._values = self._errors = 0
        self._draws = self._skipped_a_draw = self._has_run = self._removed = False
        self._note_random()
        with contextlib.suppress(_StopError):
            self._follow()

    def _follow(self) -> None:
        has_quit = False
        try:
            for statement in self._script:
                if has_quit := self._obey(statement) is Kind.QUIT:
                    break
        except NotFollowedError as reason:
            self._give_up(reason)
        except RefusedError as refusal:
            here = self.deck.control.program[self._script.position]
            raise here.error(f"ngspice stops here: {refusal}") from None
        if self._removed and self.steps:
            return
        # `ngspice -b` runs the cards last, and again if the deck prints anything.
        asks = (".op", ".print", ".plot", ".meas", ".measure", ".four", ".tf")
        prints = any(statement.keyword in asks for statement in self.deck.source.statements)
        cards = self._cards()
        if cards and (not self._has_run or (prints and not has_quit)):
            self._analyse("run", cards, None)
        if not any(s.error or (s.analysis and s.analysis.kind != "tf") for s in self.steps):
            self._plain_op()

    def _plain_op(self) -> None:
        """For a deck that has no analysis that can be checked, or just a transfer function."""
        self._analyse("op", [(".op", Statement(".op", self.deck.path, 1, 1))], None)
        self.steps.insert(0, self.steps.pop())

    def _obey(self, statement: Statement) -> Kind:
        shell, text = self._shell, as_ngspice_cases(statement.text)
        kind = KINDS.get(statement.keyword)
        if kind not in (Kind.OUTPUT, Kind.OUTSIDE, Kind.QUIT):
            text = shell.prepared(text)
            if re.match(r"[^\s=]+ = ", text) and text.split()[0] not in KINDS:
                text = f"let {text}"
            kind = KINDS.get(text.partition(" ")[0])
        if kind is None and "`" not in text and not {"$"} & set(statement.keyword):
            if statement.keyword not in self.deck.control.scripts:
                if meant := meant_command(statement.keyword):
                    self._leave_out(statement, f"ngspice has no such command; write {meant}")
                else:
                    self._note_error(statement, "it has no such command")
                return Kind.OUTPUT
        elif kind is Kind.OUTSIDE or (kind is Kind.SETTING and self._is_harmless_to_skip(text)):
            shell.incomplete |= (
                "shellstatus" in str(self.deck.control.program) or kind is Kind.SETTING
            )
            self._leave_out(statement, "it acts outside ngspice")
            return Kind.OUTSIDE
        elif kind in (Kind.OUTPUT, Kind.QUIT):
            self._skipped_a_draw |= statement.keyword != "echo" and self._is_random(f"let {text}")
            return kind
        self._skipped_a_draw &= statement.keyword != "setseed"
        draws = self._is_random(text) or (kind is Kind.RELOAD and self.deck.mention(RANDOM))
        if self._skipped_a_draw and draws:
            raise NotFollowedError("an output command before it draws random numbers too")
        command = safe_form(text)
        assert kind
        if kind is Kind.ANALYSIS:
            self._has_run |= command == "run"
            asked = self._cards() if text.split()[0] == "run" else [(f".{command}", statement)]
            self._analyse("run" if text.split()[0] == "run" else command, asked, statement)
        elif kind is Kind.ALTER:
            self._alter(command, statement)
        else:
            self._send(command, kind, statement)
        return kind

    def _is_harmless_to_skip(self, setting: str) -> bool:
        return not (reaching_out(setting) or "auto_bridge").startswith("auto_bridge")

    def _send(self, command: str, kind: Kind, statement: Statement) -> None:
        reply, keyword = self._shell.send(command), command.split()[0]
        error = self._shell.expect(reply)
        if kind is Kind.CALCULATION:
            self._listener(command, reply.output, bool(error))
        if error and kind is Kind.RELOAD:
            self._leave_out(statement, f"ngspice refuses it ({error})")
        elif error:
            self._note_error(statement, error)
        lasting = (kind is not Kind.CALCULATION and "curplot" not in command) or keyword == "define"
        if self._is_random(command) or lasting:
            self.history.append(command)
        self._removed = keyword == "remcirc" or (self._removed and keyword != "mc_source")
        if keyword in ("reset", "mc_source"):
            self.loaded.reloaded(reply.complaints, self.history)
            self._changed(self.loaded.flat)
        elif keyword in ("option", "options", "set", "setcs"):
            # By now the circuit is built, and a new scale comes too late.
            options = {k: v for k, v in circuit_options(command).items() if k != "scale"}
            if options or keyword.startswith("opt"):
                self._changed(self._flat.with_options(options))

    def _is_random(self, command: str) -> bool:
        """Whether it may draw a number, which moves the later draws."""
        found = bool(re.search(RANDOM, command))
        self._draws |= found and command.startswith("define")
        return found or (self._draws and command.startswith(("let", "alter")))

    def _alter(self, command: str, statement: Statement) -> None:
        if not (read := Change.read(command)) or read[0].parameter == "file":
            raise NotFollowedError("this form of it is not known here")
        change, expression = read
        if expression.startswith("["):
            numbers = [parse_number(word) for word in re.findall(r"[^][\s,]+", expression)]
            if None in numbers:
                raise NotFollowedError(
                    "its list holds more than numbers", "write $&name for a vector"
                )
            values = tuple(number or 0.0 for number in numbers)
        else:
            values = self._shell.evaluated(expression)
            self.history += [f"let discarded = {expression}"] * self._is_random(f"let {expression}")
        if not values and not complaint(self._shell.send(command)):
            raise NotFollowedError("this form of it is not known here")
        if change.parameter == "temp" and change.target[0] == "n" and not change.on_card:
            raise TrapError([kelvin_trap(statement.place, expression)])
        if not values:
            self._leave_out(statement, "ngspice cannot evaluate it")
            return
        change = replace(change, values=values)
        flat = change.applied_to(self._flat)
        if error := complaint(self._shell.send(str(change))):
            if flat and self._flat.stood_in:
                raise NotFollowedError("a model that runs as a subcircuit cannot be altered")
            self._leave_out(statement, f"ngspice refuses it ({error})")
        elif flat is None:
            raise NotFollowedError(f"{change.target} is not an element or a card")
        else:
            self.history.append(str(change))
            self._changed(flat)

    def _changed(self, flat: FlatDeck) -> None:
        self._flat, self._state = flat, self._state + 1
        self._circuits.clear()

    def _cards(self) -> list[tuple[str, Statement]]:
        """Each analysis card that is in force, with its parameters expanded, and its line."""
        typed, found = self.deck.analyses, []
        for text in self.loaded.listing.analyses:
            alike = [card for card in typed if card.keyword == text.split()[0]]
            same = [card for card in alike if card.text.lower().split() == text.split()]
            for card in (same or alike)[:1]:
                typed.remove(card)
                found.append((text, card))
        found += [(card.text.lower(), card) for card in typed if card.keyword[1:] not in CHECKABLE]
        order = self.deck.analyses
        return sorted(found, key=lambda pair: order.index(pair[1]))

    def _require_readable(self, card: Statement) -> None:
        """Our messages say more than ngspice's. A card that holds a parameter is read later."""
        bare = card.keyword == ".tran" and re.search(r"\s(?!uic)[a-z_]", card.text.lower())
        if card.keyword[1:] in CHECKABLE and not (bare or re.search("[{']", card.text)):
            try:
                parse_analysis(card.text)
            except InputError as error:
                raise card.error(str(error)) from None

    def _analyse(
        self, command: str, asked: list[tuple[str, Statement]], statement: Statement | None
    ) -> None:
        if self._only_op and (command == "op" or not (self._has_op and statement)):
            command, asked = "op", [(".op", statement or asked[0][1].with_text(".op"))]
        # A sensitivity analysis leaves the devices' parameters disturbed.
        disturbs = bool(statement) and any(text.startswith(".sens") for text, _ in asked)
        if disturbs and not (self._has_checkable or self.steps):
            self._plain_op()
        if not statement and all((self._state, text) in self._seen for text, _ in asked):
            return
        self._runs[""] += len(asked)
        if self._runs[""] > limits.ANALYSES and statement:
            raise self._script.endless(f"{limits.ANALYSES:,} analyses")
        seen = [self._seen.setdefault((self._state, text), set()) for text, _ in asked]
        steps = [self._step(text, card, statement) for text, card in asked]
        if any(step.error for step in steps) or not (statement or any(s.analysis for s in steps)):
            for step in (step for step in steps if step.analysis):
                step.analysis, step.obstacle = None, "it runs with another, which is in error"
        else:
            self._run(command, [step for step in steps if step.analysis])
        if disturbs:
            self.history += [safe_form(text[1:]) for text, _ in asked if text.startswith(".sens")]
            self._changed(self._flat)
        if self._only_op and command == "op":
            self.steps = steps
            raise _StopError
        self.steps += [s for s, had in zip(steps, seen, strict=True) if s.settings not in had]
        for step, had in zip(steps, seen, strict=True):
            had.add(step.settings)

    def _step(self, text: str, card: Statement, statement: Statement | None) -> Step:
        label = "." + " ".join(
            (text if card is statement else card.text).lower().lstrip(".").split()
        )
        if self._state and statement:
            self._runs[f"{statement.place}{label}"] += 1
            count = self._runs[f"{statement.place}{label}"]
            label += f" (line {statement.line}{f', run {count}' * (count > 1)})"
        step = Step(label, card.place, listing=self.loaded.listing, history=len(self.history))
        if text.split()[0][1:] not in CHECKABLE:
            step.obstacle = f"{text.split()[0]} {UNCHECKABLE_KIND}"
            return step
        try:
            analysis = parse_analysis(text)
            require_possible(self._flat, analysis)
        except InputError as error:
            step.error = str(error)
        else:
            step.analysis = analysis
        return step

    def _run(self, command: str, steps: list[Step]) -> None:
        ngspice = self._ngspice
        before, start = ngspice.plots(), time.monotonic()
        try:
            reply = self._shell.send(command)
        except RefusedError as refusal:
            for step in steps:
                step.analysis, step.error = None, f"ngspice stops here: {refusal}"
            self.steps += steps
            raise _StopError from None
        seconds = time.monotonic() - start
        self._listener(command, reply.output, False)
        plots = [plot for plot in ngspice.plots() if plot not in before]
        options, method = options_in_force(ngspice)
        failed = [line for line in failures(reply) if "measure" not in line.lower()]
        for step in steps:
            assert step.analysis
            step.options, step.method, step.seconds = options, method, seconds
            step.squared_noise = self._shell.substituted("$?sqrnoise") == "1"
            step.singular = any("singular matrix" in line for line in reply.complaints)
            # ngspice runs cards of one kind from the last to the first.
            own = [plot for plot in plots if plot.rstrip("0123456789") == step.analysis.kind]
            results = map(ngspice.results, reversed(own))
            pairs = zip(reversed(own), results, strict=True)
            plot, step.vectors = next(((p, v) for p, v in pairs if _is_main(p, v)), ("", {}))
            plots = [each for each in plots if each != plot]
        for step in steps:  # only now, since what is read back lands among the vectors
            assert step.analysis
            step.circuit = self._circuit(step.analysis, options)
            try:
                require_complete(step.analysis, step.vectors)
            except SimulationError:
                if any("abort" in line or "no data saved" not in line for line in failed[-1:]):
                    step.error = str(explained_failure(RefusedError(failed), step.circuit))
            self._count(step)

    def _circuit(self, analysis: Analysis, options: dict[str, float]) -> Circuit:
        swept = isinstance(analysis, Dc) and any(each.name == "temp" for each in analysis.sweeps)
        known = {name: options[name] for name in _READ_BACK if name in options}
        # What was typed has more digits than ngspice prints.
        typed = self._flat.options
        known |= {
            k: typed[k]
            for k, v in known.items()
            if abs(typed.get(k, 0) - v) < 5e-6 * abs(v) and k in typed and k != "temp"
        }
        key = swept and self.loaded.has_temper, *known.values()
        if key not in self._circuits:
            self._circuits[key] = self.loaded.circuit(self._flat.with_options(known), swept)
        return self._circuits[key]

    def _count(self, step: Step) -> None:
        self._values += sum(map(len, step.vectors.values()))
        if self._values > limits.POINTS_TIMES_ELEMENTS:
            step.vectors = {name: v for name, v in step.vectors.items() if name == "time"}

    def _give_up(self, reason: NotFollowedError) -> None:
        self._leave_out(self.deck.control.program[self._script.position], str(reason))
        ahead = [s for s in self._script.ahead() if KINDS.get(s.keyword) is Kind.ANALYSIS]
        runs = any(statement.keyword == "run" for statement in ahead)
        cards = self.deck.analyses if runs or not self._has_run else []
        for each in (*(statement for statement in ahead if statement.keyword != "run"), *cards):
            label = "." + each.text.lower().lstrip(".")
            obstacle = f"{label[:40]} at {each.place}: {UNKNOWN_STATE}"
            self.steps.append(Step(label, each.place, obstacle=obstacle))
        raise _StopError

    def _leave_out(self, statement: Statement, reason: str) -> None:
        text = f"{statement.place}: not followed, since {reason}: {statement.text[:60]}"
        self.not_followed += [text] * (text not in self.not_followed)

    def _note_error(self, statement: Statement, error: str) -> None:
        note = f"{statement.place}: ngspice refuses {statement.keyword[:30]}: {error[:200]}"
        if self._errors < _MOST_NOTES and note not in self._notes:
            self._errors += 1
            self._notes.append(note)

    def _note_random(self) -> None:
        if not (user := self.deck.mention(RANDOM)):
            return
        texts = (s.text.lower() for s in (*self.deck.source.statements, *self.deck.control.program))
        if not any(re.search(r"\b(rnd)?seed\s*=\s*\d|^setseed \S", text) for text in texts):
            self._notes.append(
                f"{user.place}: the deck is random, and was seeded; `.options seed={SEED}` gives "
                "plain ngspice the same first draw"
            )


def _is_main(plot: str, vectors: dict[str, Array]) -> bool:
    """A noise analysis also makes a plot of totals."""
    return not plot.startswith("noise") or "frequency" in vectors
