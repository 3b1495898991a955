"""The text that ngspice is given for a deck: as it was typed, but for the swaps asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from pinchoff.circuits.netlist.deck import Deck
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
            first = include not in included
            included.setdefault(include, []).extend(lines)
            keyword = include.keyword.replace(".lib", ".include")
            lines = [f"{keyword} included{len(included) - 1}.inc"] * first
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
    changed = dict(swaps)
    options = {name: value for name, (value, _) in deck.options.items()}
    for scope in deck.top.walk() if wanted else ():
        changed |= {card: [] for card in scope.cards.values() if card.fields.words[2] in wanted}
        for element in scope.elements:
            named = scope.card_of(element) if element.keyword[0] == "n" else None
            if not named or (kind := named[1].fields.words[2]) not in wanted:
                continue
            line, *others = swaps.get(element, [element.text])
            fields, model = Fields.of(line.lower()), model_of(models[kind])
            seen = [
                name for name in options if name in {"gmin"} | {"tnom"} & model.spellings.keys()
            ]
            pairs = {name: options[name] for name in seen}
            for name, value in (named[1].fields.pairs | fields.pairs).items():
                main = model.spellings.get(name, "dtemp" if name == "dt" else name)
                pairs[subcircuit_name(main)] = value
            values = {name: value and braced(value) for name, value in pairs.items()}
            words = (
                f"x{MARK}{fields.words[0]}",
                *fields.words[1 : named[0]],
                wanted[kind].subcircuit,
            )
            changed[element] = [str(Fields(words, values)), *others]
    return changed, [line for each in wanted.values() for line in each.lines]
