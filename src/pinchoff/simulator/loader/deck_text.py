"""The text that ngspice is given for a deck: as it was typed, except for the swaps asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.syntax.cards import Card
from pinchoff.circuits.syntax.elements import Element, Kind, parse_element
from pinchoff.circuits.syntax.numbers import braced
from pinchoff.circuits.syntax.statement import Fields, Statement
from pinchoff.models.codegen.subcircuit_text import subcircuit_name
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.device import model_of
from pinchoff.simulator.loader.implementations import Implementation

#: In the name of every node and element that is ours and not the user's.
MARK = "pinchoff__"
#: The lines that stand in a statement's place.
Swaps: TypeAlias = Mapping[Statement, Sequence[str]]


@dataclass
class DeckText:
    lines: list[str] = field(default_factory=list)
    #: Where each line was typed.
    origins: list[Statement | None] = field(default_factory=list)
    #: What must lie beside the deck.
    files: dict[str, bytes] = field(default_factory=dict)


def deck_text(deck: Deck, swaps: Swaps, extra: Sequence[str] = ()) -> DeckText:
    text = DeckText(files={name: content for name, (_, content) in deck.data.items()})
    apart = _kept_apart(deck)
    included: dict[Statement, list[str]] = {}
    for statement in deck.circuit:
        lines = swaps[statement] if statement in swaps else statement.text.split("\n")
        if include := apart.get(statement):
            if include in included:
                included[include] += lines
                continue
            included[include] = list(lines)
            keyword = include.keyword.replace(".lib", ".include")
            lines = [f"{keyword} included{len(included) - 1}.inc"]
        text.lines += lines
        text.origins += [statement] * len(lines)
    for number, lines in enumerate(included.values()):
        text.files[f"included{number}.inc"] = "\n".join([*lines, ""]).encode()
    text.lines += extra
    text.origins += [None] * len(extra)
    return text


def _kept_apart(deck: Deck) -> dict[Statement, Statement]:
    """Where a dialect holds for included files alone: their statements, each with its include."""
    by_mode = (deck.speaks("ps") or deck.speaks("lt")) and not deck.speaks("a")
    return {
        statement: include
        for include, inclusion in deck.source.includes.items()  # the outermost comes last
        if by_mode or include.keyword == ".incpslt"
        for statement in deck.source.statements[
            inclusion.statements.start : inclusion.statements.stop
        ]
    }


def as_subcircuits(
    deck: Deck, models: Catalog, implementations: Mapping[str, Implementation], swaps: Swaps
) -> tuple[Swaps, list[str]]:
    """`swaps`, with a call for each N line whose model runs as a subcircuit; and their text."""
    wanted = {name: each for name, each in implementations.items() if each.subcircuit}
    if not wanted:
        return swaps, []
    changed = dict(swaps)
    for card in deck.top.all_cards():
        if card.type in wanted:
            changed[card.statement] = []
    for scope in deck.top.walk():
        for element in scope.elements:
            named = scope.card_of(element) if element.kind is Kind.MODULE else None
            if named and named.type in wanted:
                line, *meters = swaps.get(element.statement, [element.text])
                call = _as_call(parse_element(line, {named.name}), named, deck, models)
                words = (f"x{MARK}{element.name}", *call.words, wanted[named.type].subcircuit)
                changed[element.statement] = [str(Fields(words, call.pairs)), *meters]
    return changed, [line for each in wanted.values() for line in each.lines]


def _as_call(element: Element, card: Card, deck: Deck, models: Catalog) -> Fields:
    """Its nodes, and all that a subcircuit must be told: options, card and line alike."""
    model = model_of(models[card.type])
    passed = ("gmin", "tnom") if "tnom" in model.spellings else ("gmin",)
    pairs = {name: value for name, (value, _) in deck.options.items() if name in passed}
    for name, value in (card.parameters | element.parameters).items():
        main = model.spellings.get(name, "dtemp" if name == "dt" else name)
        pairs[subcircuit_name(main)] = value
    return Fields(element.nodes, {name: value and braced(value) for name, value in pairs.items()})
