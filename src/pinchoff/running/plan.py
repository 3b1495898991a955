"""Works out which analyses a deck asks for, and on which state of the circuit."""

from dataclasses import dataclass

from pinchoff.errors import InputError
from pinchoff.netlist.analyses import CHECKABLE, Analysis, Op, parse_analysis
from pinchoff.netlist.control import Request
from pinchoff.netlist.deck import Deck, needs_expanding
from pinchoff.netlist.flat import FlatDeck
from pinchoff.netlist.statement import Statement


@dataclass(frozen=True)
class Step:
    """`analysis` is None for one that cannot be checked."""

    label: str
    origin: str
    analysis: Analysis | None
    flat: FlatDeck


def plan_steps(deck: Deck, flat: FlatDeck) -> tuple[list[Step], list[Statement]]:
    """The steps in order, and the statements that could not be followed."""
    not_followed = dict.fromkeys(deck.not_followed)
    cards = _dot_cards(deck, flat)
    runs = any(request.statement.keyword == "run" for request in deck.control.requests)
    steps = [] if runs else [_step(text, card, flat, "") for text, card in cards]
    for request in deck.control.requests:
        altered, lost = flat.altered(request)
        not_followed |= dict.fromkeys(change.statement for change in lost)
        statement = request.statement
        suffix = f" (line {statement.line})" * (altered is not flat)
        asked = cards if statement.keyword == "run" else [(f".{statement.text.lower()}", statement)]
        steps += [_step(text, card, altered, suffix) for text, card in asked]
    if not any(step.analysis for step in steps):
        start = Statement("op", deck.path, 1, 1)
        options = tuple(deck.control.options.items())
        steps.insert(
            0, Step(".op", str(deck.path), Op(), flat.altered(Request(start, (), options))[0])
        )
    return list({(step.label, step.analysis): step for step in steps}.values()), list(not_followed)


def _dot_cards(deck: Deck, flat: FlatDeck) -> list[tuple[str, Statement]]:
    """Each analysis card with its parameters expanded, and where it was typed."""
    expanded = iter(flat.analyses)
    texts = [next(expanded, s.text) if needs_expanding(s) else s.text for s in deck.analyses]
    return [(text.lower(), s) for text, s in zip(texts, deck.analyses, strict=True)]


def _step(text: str, statement: Statement, flat: FlatDeck, suffix: str) -> Step:
    label = "." + " ".join(statement.text.lower().lstrip(".").split()) + suffix
    if text.split()[0][1:] not in CHECKABLE:
        return Step(label, statement.origin, None, flat)
    try:
        return Step(label, statement.origin, parse_analysis(text), flat)
    except InputError as error:
        raise statement.error(str(error)) from None
