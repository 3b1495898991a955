"""Loads a deck into ngspice as it was typed, and reads back the circuit that it has become.

The deck is linted first, and a line that ngspice would misread ends the job before any simulation.
ngspice then expands the deck, and its listing describes the circuit to the reference. Where our
models run as subcircuits, that listing shows their insides, so a second one is made from stand-ins.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from pinchoff.circuits.lint.rules import lint_circuit, lint_deck
from pinchoff.circuits.lint.subjects import Violation
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck, circuit_options
from pinchoff.circuits.parts.circuit import Cause, Circuit
from pinchoff.circuits.parts.instances import unread_module
from pinchoff.circuits.parts.interpret import interpret
from pinchoff.circuits.parts.stand_ins import StandIns
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.codes import Code, Level
from pinchoff.differences import Difference, is_tested
from pinchoff.errors import InputError, MisreadError, PinchoffError
from pinchoff.findings import Finding, Place, distinct
from pinchoff.simulator.control.shell import commands_not_run, early_commands, start_commands
from pinchoff.simulator.loader.deck_text import MARK, DeckText, Swaps, as_subcircuits, deck_text
from pinchoff.simulator.loader.implementations import Implementation, ModuleLoader
from pinchoff.simulator.running.read_back import (
    TEMPER,
    misspelt_on_cards,
    not_taken_as_typed,
    with_temper,
    without_older_laws,
)
from pinchoff.simulator.running.refusals import (
    explained,
    refused_line,
    require_definitions,
    require_whole_calls,
)
from pinchoff.simulator.running.relay import relayed_warnings
from pinchoff.simulator.toolchain.messages import Messages
from pinchoff.simulator.toolchain.ngspice import Ngspice, RefusedError


def load_deck(loader: ModuleLoader, deck: Deck, left_out: Swaps | None = None) -> "LoadedDeck":
    """Into `loader`'s ngspice, with the statements in `left_out` removed."""
    loaded = LoadedDeck(loader, deck)
    try:
        loaded.load(left_out or {})
    except PinchoffError as error:
        error.related += loaded.findings
        raise
    return loaded


def load_device(loader: ModuleLoader, deck: Deck) -> tuple[Circuit, "LoadedDeck"]:
    """For a deck that holds one device, and is not meant to run."""
    loaded = load_deck(loader, deck)
    if loaded.has_temper:
        loader.ngspice.execute("op")  # it may well fail, but first it works out those expressions
    return loaded.circuit(loaded.flat), loaded


class LoadedDeck:
    """`load_deck` makes one."""

    def __init__(self, loader: ModuleLoader, deck: Deck) -> None:
        self.loader, self.ngspice, self.deck = loader, loader.ngspice, deck
        #: What reading and loading the deck have found, short of ending the job.
        self.findings = deck.findings
        #: The commands that run before the deck is read.
        self.start = start_commands(deck)
        early = [f"pre_{command}" for command in early_commands(deck.control.before)]
        self._early = [".control", *early, ".endc"] if early else []
        self.has_temper = bool(deck.mention(TEMPER))
        #: What stands for each of our models in it.
        self.implementations: dict[str, Implementation] = {}
        self._stand_ins: StandIns | None = None
        #: The circuit as ngspice lists it, and the same with each of our models on one line.
        self.listing = self.flat = FlatDeck()

    def load(self, left_out: Swaps) -> None:
        deck, loader = self.deck, self.loader
        self.report(commands_not_run([*deck.spiceinit.commands, *deck.control.before]))
        self.report(self._active_findings(lint_deck(deck, loader.models)))
        self.report(loader.file_warnings(deck))
        if not is_tested(version := self.ngspice.version):
            message = f"pinchoff has not been tested with ngspice {version}"
            self.report([Finding(Code.UNTESTED_NGSPICE, message)])
        if self.ngspice.has(Difference.ACCEPTS_SHORT_CALLS):
            require_whole_calls(deck)
        self.implementations = loader.provide(deck)
        self.report(loader.build_findings(deck))
        hidden = [name for name, each in self.implementations.items() if each.subcircuit]
        stand_ins, described = StandIns(deck, loader.models, hidden), None
        if stand_ins.swaps:
            self._stand_ins, described = stand_ins, self._described(self.ngspice, stand_ins)
            interpret(described, deck, loader.models)  # for its messages
        text = self.text(left_out)
        try:
            warnings = self.ngspice.load_deck(text.lines, self.start, text.files)
            self._read_listing(warnings, described)
        except RefusedError as refusal:
            raise self._refused(refusal, text) from None

    def report(self, findings: Iterable[Finding]) -> None:
        """Raises `MisreadError` for those of them that fail the deck, and keeps the others."""
        found = distinct(self.deck.marked(findings))
        misread = [each for each in found if each.level is Level.MISREAD]
        self.findings = distinct([*self.findings, *(x for x in found if x not in misread)])
        if misread:
            raise MisreadError.of_all(misread)

    def text(self, swaps: Swaps, extra: Sequence[str] = ()) -> DeckText:
        swaps, bodies = as_subcircuits(self.deck, self.loader.models, self.implementations, swaps)
        return deck_text(self.deck, swaps, [*bodies, *extra, *self._early])

    def reloaded(self, warnings: Messages, history: Sequence[str]) -> None:
        """Call this when the commands in `history` have had the circuit built again."""
        described = None
        if self._stand_ins:
            with self.ngspice.another() as other:
                described = self._described(other, self._stand_ins, history)
        self._read_listing(warnings, described)

    def circuit(self, flat: FlatDeck, sweeps_temp: bool = False) -> Circuit:
        """From `flat`, which must describe what ngspice holds now, after an analysis."""
        if self.has_temper:
            flat = with_temper(self.ngspice, self.deck, flat, sweeps_temp)
        signed_powers = self.ngspice.has(Difference.SIGNED_POWERS)
        circuit = interpret(flat, self.deck, self.loader.models, signed_powers)
        without_older_laws(self.ngspice, circuit)
        for name, part in circuit.unmodelled.items():
            if part.cause is not Cause.OTHER_TYPE:
                continue
            if why := self.loader.why_unread(flat.cards[flat.elements[name].model].type):
                unread = replace(part, cause=Cause.UNREAD_MODULE, description=unread_module(why))
                circuit.unmodelled[name] = unread
        read_back = not_taken_as_typed(self.ngspice, self.deck, circuit)
        self.report([*lint_circuit(self.deck, circuit), *read_back])
        return circuit

    def _active_findings(self, violations: list[Violation]) -> list[Finding]:
        """Without the misreadings in an `.if` that is not taken, or of an m that comes out as 1.

        To find out, a source that has the value in question is put beside each line.
        """
        deck, every = self.deck, [each.finding for each in violations]
        misread = (each for each in violations if each.finding.level is Level.MISREAD)
        asked = list({condition: None for each in misread for condition in each.unless_all_1})
        is_open = deck.has_conditions or any(parse_number(value) is None for _, value in asked)
        if not (asked and is_open) or deck.mention("^alterparam"):
            return every
        models = self.loader.models
        swaps = {s: list(lines) for s, lines in StandIns(deck, models, models).swaps.items()}
        for n, (line, value) in enumerate(asked):
            bare = value.strip("{}'")
            swaps.setdefault(line, line.text.split("\n")).append(
                f"v{MARK}{n} {MARK}{n} 0 {{{bare}}}"
            )
        text = deck_text(deck, swaps, self._early)
        try:
            warnings = self.ngspice.load_deck(text.lines, self.start, text.files)
            listed = FlatDeck.from_listing(self.ngspice.listing(warned=bool(warnings)))
        except RefusedError:
            return every
        harmless = set(asked)
        for name, source in listed.elements.items():
            if MARK in name and parse_number(source.rest) != 1:
                harmless.discard(asked[int(name.rpartition(MARK)[2])])
        return [
            each.finding
            for each in violations
            if not (each.unless_all_1 and harmless.issuperset(each.unless_all_1))
        ]

    def _read_listing(self, warnings: Messages, described: FlatDeck | None) -> None:
        self.listing = FlatDeck.from_listing(self.ngspice.listing(warned=bool(warnings)))
        flat = described or self.listing
        set_before = circuit_options(" ".join(self.start + self._early))
        self.flat = flat.with_options(set_before | flat.options)
        self.report(relayed_warnings(warnings, self.deck, Place(self.deck.path)))
        self.report(misspelt_on_cards(self.deck, flat, self.loader.models, warnings))

    def _described(
        self, ngspice: Ngspice, stand_ins: StandIns, history: Sequence[str] = ()
    ) -> FlatDeck:
        analyses: Swaps = {s: [] for s in self.deck.analyses}
        text = deck_text(self.deck, {**analyses, **stand_ins.swaps}, self._early)
        try:
            warnings = ngspice.load_deck(text.lines, self.start, text.files)
            warnings += ngspice.execute(*history).messages
            flat = FlatDeck.from_listing(ngspice.listing(warned=bool(warnings)))
        except RefusedError as refusal:
            raise self._explained(refusal, text) from None
        stand_ins.restore(flat)
        return flat

    def _explained(self, refusal: RefusedError, text: DeckText) -> InputError:
        try:
            require_definitions(self.deck)  # only now: what is missing may be in an .if not taken
            self.loader.require_modules(self.deck)
        except InputError as error:
            return error
        finding = explained(refusal.messages, self.deck, text)
        return InputError.of(finding)

    def _refused(self, refusal: RefusedError, text: DeckText) -> InputError:
        deck, models, error = self.deck, self.loader.models, self._explained(refusal, text)
        if not self.implementations:
            return error
        # If the mistake is on a line of ours, `interpret` has a better message for it.
        flat = self._described(self.ngspice, StandIns(deck, models, models))
        line, cause = refused_line(refusal.messages, deck, text)
        for instance in interpret(flat, deck, models).instances:
            module = self.implementations.get(instance.sized.device.name)
            if not (line and module) or instance.sized.builtin:
                continue
            if deck.place(instance.name) == line.place:
                like_cards = [node for node in instance.nodes if node in flat.cards]
                if like_cards and self.ngspice.has(Difference.NODE_TAKEN_FOR_CARD):
                    message = f"this ngspice takes node {like_cards[0]} for the card of that name"
                    return InputError(message, "rename one of them", line.place, Code.REFUSED)
                message = f"ngspice refuses this line: {cause}"
                fix = f'declare it in {module.origin}, with (* type="instance" *)'
                return MisreadError(message, fix, line.place, Code.PARAMETER_REFUSED)
        return error
