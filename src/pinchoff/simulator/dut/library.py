"""A file of cards and subcircuits, from which one device is picked."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pinchoff.circuits.control.blocks import Control
from pinchoff.circuits.netlist.deck import Deck, read_deck
from pinchoff.circuits.syntax.cards import Card
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.hierarchy import build_hierarchy
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code, Level
from pinchoff.errors import InputError, SimulationError
from pinchoff.files import VERILOG_A_SUFFIXES
from pinchoff.findings import Finding, Place, distinct, listed
from pinchoff.models.cards import ready_cards
from pinchoff.settings import DEFAULT_SETTINGS, Settings
from pinchoff.simulator.dut.templates import instance_line
from pinchoff.simulator.toolchain.reserved import usable_name

_LISTED = 12
#: ngspice's random functions, each with the arguments that follow its mean.
_RANDOM = {"agauss": "a,b", "gauss": "a,b", "aunif": "a", "unif": "a"}
_FOR_A_RUN = (".ic", ".nodeset", ".temp", ".meas", ".save")


@dataclass(frozen=True)
class Choice:
    """A card or a subcircuit, and the definitions around it with no circuit."""

    deck: Deck
    statement: Statement
    name: str

    @property
    def is_subcircuit(self) -> bool:
        return self.statement.keyword == ".subckt"

    @property
    def files(self) -> Collection[Path]:
        return self.deck.files

    @property
    def findings(self) -> list[Finding]:
        """What was found in reading the file."""
        return about_device(self.deck.findings)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """What ngspice cannot do in the block is reported at the card."""
        try:
            yield
        except SimulationError as error:
            raise InputError.caused_by(error, self.statement.place) from None

    @property
    def card_type(self) -> str:
        """Empty for a subcircuit."""
        return "" if self.is_subcircuit else Card(self.statement.text).type

    def _needed(self) -> list[Statement]:
        """Without the subcircuits that the device never calls, which in a PDK are most."""
        top = self.deck.top
        used = top.subcircuits[self.name].used() if self.is_subcircuit else []
        wanted = {scope.header for scope in used}
        kept, depth, skipping = [], 0, False
        for statement in self.deck.circuit:
            if statement.keyword == ".subckt":
                if not depth:
                    skipping = statement not in wanted
                depth += 1
            if not (depth and skipping):
                kept.append(statement)
            if statement.keyword == ".ends":
                depth -= 1
        return kept

    def instantiated(
        self, kind: Kind, nodes: Sequence[str], parameters: Mapping[str, float]
    ) -> Deck:
        """The definitions, and one instance of this kind."""
        line = instance_line(kind, nodes, self.name, parameters)
        circuit = [*self._needed(), self.statement.with_text(line)]
        deck = replace(self.deck, circuit=circuit, top=build_hierarchy(circuit))
        means = (f".func {name}(mean,{_RANDOM[name]}) {{mean}}" for name in random_functions(deck))
        return replace(deck, circuit=[*map(self.statement.with_text, means), *circuit])


def about_device(findings: Iterable[Finding]) -> list[Finding]:
    """Without those that say what a check of the deck would skip, since the deck is not run."""
    return [each for each in distinct(findings) if each.level is not Level.SKIPPED]


def with_findings(deck: Deck, findings: Iterable[Finding]) -> Deck:
    """A copy of the deck, whose reading has found these too."""
    return replace(deck, source=replace(deck.source, findings=[*deck.source.findings, *findings]))


def random_functions(deck: Deck) -> list[str]:
    """Those that the deck calls. A device on the bench has each fixed at its mean."""
    return [name for name in _RANDOM if deck.mention(rf"\b{name}\s*\(")]


def choose(
    cards: Path, name: str | None, section: str | None = None, settings: Settings = DEFAULT_SETTINGS
) -> Choice:
    """`cards` is a file, or the name of a ready file or card. With one card, `name` may be None."""
    if cards.suffix.lower() in (*VERILOG_A_SUFFIXES, ".osdi"):
        flag = "--osdi" if cards.suffix.lower() == ".osdi" else "--va"
        raise InputError(
            "is a module, not a card",
            f"give a file with a line `.model NAME MODULE`, and {flag} {cards}",
            cards,
        )
    if not cards.exists():
        for stem, path in ready_cards().items():
            if str(cards) == stem or str(cards).startswith(f"{stem}_"):
                cards, name = path, name if str(cards) == stem else str(cards)
                break
    deck = definitions(cards, section, settings)
    offered = {key.partition(".")[0]: card.statement for key, card in deck.top.cards.items()}
    offered |= {key: scope.header for key, scope in deck.top.subcircuits.items() if scope.header}
    name = _named_or_only(name, offered)
    if name not in offered:
        near = sorted(offered, key=lambda key: not (name and name in key))
        fix = f"give --device one of: {listed(near, _LISTED)}"
        if not near:
            fix = "a library may need --section"
        if name:
            raise InputError(f"has no device called {name}", fix, cards)
        raise InputError("has several devices" if near else "has no device", fix, cards)
    assert name
    return Choice(deck, offered[name], name)


def _named_or_only(name: str | None, offered: Collection[str]) -> str | None:
    if name:
        return name.lower()
    return next(iter(offered)) if len(offered) == 1 else None


def default_card(path: Path, modules: Sequence[str], name: str | None) -> Choice:
    """A card that gives no parameter, for one of the `modules` of a Verilog-A or OSDI file."""
    name = _named_or_only(name, modules)
    if name not in modules:
        raise InputError(f"give --device one of its modules: {', '.join(modules)}", place=path)
    deck = read_deck(path, f".model {name}_card {name}\n", titled=False)
    deck = with_findings(deck, [Finding(Code.ASSUMED, f"{name} ran with its default parameters")])
    return Choice(deck, deck.circuit[0], f"{name}_card")


def cards_for(deck: Deck, module: str, types: Collection[str] = ()) -> dict[str, Choice]:
    """The deck's cards for a module. Those of the other `types` are given to it too."""
    wanted = {module, *types}
    own = {name: card for name, card in deck.top.cards.items() if usable_name(card.type) in wanted}
    renamed = {
        card.statement: card.statement.with_text(f".model {name} {module} {card.body}")
        for name, card in own.items()
        if card.type != module
    }
    if renamed:
        circuit = [renamed.get(statement, statement) for statement in deck.circuit]
        deck = replace(deck, circuit=circuit, top=build_hierarchy(circuit))
    return {name: Choice(deck, deck.top.cards[name].statement, name) for name in own}


def definitions(path: Path, section: str | None, settings: Settings) -> Deck:
    read = partial(read_deck, path, settings=settings, section=section)
    try:
        deck = read(titled=False)
    except InputError as error:
        if error.finding.place != Place(path, 1):
            raise
        deck = read()  # a deck, with a title
    for command in deck.control.program:
        if command.keyword in ("altermod", "alterparam"):
            message = "the card is taken as it is before this"
            deck = with_findings(deck, [Finding(Code.ASSUMED, message, "", command.place)])
            break
    dropped = {*deck.top.element_lines, *deck.analyses}
    circuit = [s for s in deck.circuit if s not in dropped and not s.keyword.startswith(_FOR_A_RUN)]
    options = {name: value for name, value in deck.options.items() if name != "temp"}
    control = Control(before=deck.control.before, osdi=deck.control.osdi)
    top = build_hierarchy(circuit)
    return replace(deck, top=top, circuit=circuit, options=options, control=control)
