"""Loads a deck into ngspice as it was typed, and reads back the circuit that it has become."""

from collections.abc import Collection, Sequence

from pinchoff.circuits.lint.doubts import doubts
from pinchoff.circuits.lint.traps import (
    Trap,
    default_area_trap,
    find_traps,
    lost_formula_traps,
    scale_trap,
)
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck, circuit_options
from pinchoff.circuits.parts.circuit import OTHER_TYPE, UNREAD_MODULE, Circuit
from pinchoff.circuits.parts.interpret import interpret
from pinchoff.circuits.parts.stand_ins import StandIns
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.errors import InputError
from pinchoff.simulator.control.shell import early_commands, start_commands
from pinchoff.simulator.loader.deck_text import MARK, DeckText, Swaps, as_subcircuits, deck_text
from pinchoff.simulator.loader.implementations import Implementation, ModuleLoader
from pinchoff.simulator.running.read_back import (
    TEMPER,
    misspelt_on_cards,
    not_taken_as_typed,
    with_temper,
    without_older_laws,
)
from pinchoff.simulator.running.refusals import explained, refused_line, require_definitions
from pinchoff.simulator.toolchain.ngspice import Ngspice, RefusedError


class TrapError(InputError):
    """ngspice does not take the deck the way that it was typed."""

    def __init__(self, traps: Sequence[Trap]) -> None:
        super().__init__(str(traps[0]))
        self.traps = traps

    def __reduce__(self) -> tuple[type["TrapError"], tuple[Sequence[Trap]]]:
        return TrapError, (self.traps,)


class LoadedDeck:
    """A deck in `loader`'s ngspice, with the statements in `left_out` removed."""

    def __init__(
        self, loader: ModuleLoader, deck: Deck, notes: list[str], left_out: Swaps | None = None
    ) -> None:
        self.loader, self.ngspice, self.deck, self.notes = loader, loader.ngspice, deck, notes
        self.start = start_commands(deck, notes)
        early = [f"pre_{command}" for command in early_commands(deck.control.before, notes)]
        self._early = [".control", *early, ".endc"] if early else []
        _raise_any(self._sprung(find_traps(deck, loader.models)))
        self.implementations = loader.provide(deck, notes)
        self.has_temper = bool(deck.mention(TEMPER))
        hidden = [name for name, each in self.implementations.items() if each.subcircuit]
        self._stand_ins = StandIns(deck, loader.models, hidden)
        described = (
            self._described(self.ngspice, self._stand_ins) if self._stand_ins.swaps else None
        )
        if described:
            interpret(described, deck, loader.models)  # for its messages
        text = self.text(left_out or {})
        try:
            warnings = self.ngspice.load_deck(text.lines, self.start, text.files)
            self._take_stock(warnings, described)
        except RefusedError as refusal:
            raise self._refused(refusal, text) from None

    def text(self, swaps: Swaps, extra: Sequence[str] = ()) -> DeckText:
        swaps, bodies = as_subcircuits(self.deck, self.loader.models, self.implementations, swaps)
        return deck_text(self.deck, swaps, [*bodies, *extra, *self._early])

    def reloaded(self, warnings: list[str], history: Sequence[str]) -> None:
        """Call this when the commands in `history` have had the circuit built again."""
        described = None
        if self._stand_ins.swaps:
            with self.ngspice.another() as other:
                described = self._described(other, self._stand_ins, history)
        self._take_stock(warnings, described)

    def circuit(self, flat: FlatDeck, sweeps_temp: bool = False) -> Circuit:
        """From `flat`, which must describe what ngspice holds now, after an analysis."""
        if self.has_temper:
            flat = with_temper(self.ngspice, self.deck, flat, sweeps_temp)
        release = parse_number(self.ngspice.version.rstrip("+")) or 0
        circuit = interpret(flat, self.deck, self.loader.models, signed_powers=release >= 47)
        without_older_laws(self.ngspice, circuit)
        self.notes += doubts(self.deck, circuit)
        for name, reason in circuit.foreign.items() if self.loader.unread else ():
            if why := self.loader.why_unread(reason.removeprefix(OTHER_TYPE).split()[0]):
                circuit.foreign[name] = f"{UNREAD_MODULE}: {why}"
        _raise_any(
            [
                *scale_trap(self.deck, circuit),
                *lost_formula_traps(self.deck, circuit),
                *default_area_trap(self.deck, circuit),
                *not_taken_as_typed(self.ngspice, self.deck, circuit, self.notes),
            ]
        )
        return circuit

    def _sprung(self, traps: list[Trap]) -> list[Trap]:
        """Without those in an `.if` that is not taken, or about an m that comes out as 1.

        To find out, a source that has the value in question is put beside each line.
        """
        deck = self.deck
        asked = list({each: None for trap in traps for each in trap.unless_all_1})
        in_doubt = deck.has_conditions or any(parse_number(value) is None for _, value in asked)
        if not (asked and in_doubt) or deck.mention("^alterparam"):
            return traps
        models = self.loader.models
        swaps = {s: list(lines) for s, lines in StandIns(deck, models, models).swaps.items()}
        for n, (line, value) in enumerate(asked):
            bare = value.strip("{}'")
            source = f"v{MARK}{n} {MARK}{n} 0 {{{bare}}}"
            swaps.setdefault(line, line.text.split("\n")).append(source)
        text = deck_text(deck, swaps, self._early)
        try:
            warnings = self.ngspice.load_deck(text.lines, self.start, text.files)
            listed = FlatDeck.from_listing(self.ngspice.listing(warned=bool(warnings))).elements
        except RefusedError:
            return traps
        other = {
            asked[int(name.rpartition(MARK)[2])]
            for name, line in listed.items()
            if MARK in name and parse_number(line.split()[-1]) != 1
        }
        return [trap for trap in traps if other & set(trap.unless_all_1) or not trap.unless_all_1]

    def _take_stock(self, warnings: list[str], described: FlatDeck | None) -> None:
        #: The circuit as ngspice lists it, and the same with each of our models on one line.
        self.listing = FlatDeck.from_listing(self.ngspice.listing(warned=bool(warnings)))
        flat = described or self.listing
        self.flat = flat.with_options(
            circuit_options(" ".join(self.start + self._early)) | flat.options
        )
        models = self.loader.models
        _raise_any(list(misspelt_on_cards(self.deck, flat, models, warnings, self.notes)))

    def _described(
        self, ngspice: Ngspice, stand_ins: StandIns, history: Sequence[str] = ()
    ) -> FlatDeck:
        analyses: Swaps = {s: [] for s in self.deck.analyses}
        text = deck_text(self.deck, {**analyses, **stand_ins.swaps}, self._early)
        try:
            warnings = ngspice.load_deck(text.lines, self.start, text.files)
            warnings += ngspice.execute(*history).complaints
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
        return explained(refusal, self.deck, text)

    def _refused(self, refusal: RefusedError, text: DeckText) -> InputError:
        deck, models, error = self.deck, self.loader.models, self._explained(refusal, text)
        if not self.implementations:
            return error
        # If the mistake is on a line of ours, `interpret` has a better message for it.
        flat = self._described(self.ngspice, StandIns(deck, models, models))
        line, cause = refused_line(refusal, deck, text)
        for instance in interpret(flat, deck, models).instances:
            module = self.implementations.get(instance.sized.device.name)
            here = line and deck.place(instance.name) == line.place
            if line and here and module and not instance.sized.builtin:
                mend = f'declare it in {module.origin}, with (* type="instance" *)'
                return TrapError([Trap(line.place, f"ngspice refuses this line: {cause}", mend)])
        return error


def load_device(
    loader: ModuleLoader, deck: Deck, notes: list[str]
) -> tuple[Circuit, dict[str, Implementation]]:
    """The circuit of a deck that is not meant to run, and what stands for our models in it."""
    loaded = LoadedDeck(loader, deck, notes)
    if loaded.has_temper:
        loader.ngspice.execute("op")  # it may well fail, but first it works out those expressions
    return loaded.circuit(loaded.flat), loaded.implementations


def _raise_any(traps: Collection[Trap]) -> None:
    if traps:
        raise TrapError(list({str(trap): trap for trap in traps}.values()))
