"""Puts ngspice's refusal of a deck at the line that was typed, and says how to fix it."""

import difflib
import re

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.syntax.cards import CARD_LABELS, Card, bin_stem
from pinchoff.circuits.syntax.elements import PASSIVES, Kind
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code
from pinchoff.findings import Finding, Place
from pinchoff.simulator.loader.deck_text import DeckText
from pinchoff.simulator.toolchain.messages import Messages, Topic

_SUFFIX = re.compile(r"([\d.]+) (meg|[kmunpf])(?!\S)")
_SIZE = re.compile(r"\b([wl])=\s*(\d[\d.]*(?:e[-+]?\d+)?)(?!\S)")


def require_whole_calls(deck: Deck) -> None:
    for scope, element in deck.top.used_elements():
        callee = scope.called_by(element)
        if callee and len(callee.pins) != len(element.nodes) and "optional:" not in callee.pins:
            raise element.statement.error(
                f"this call has {len(element.nodes)} nodes, and subcircuit {callee.name} has "
                f"{len(callee.pins)}",
                f"write a node for each of {' '.join(callee.pins)}",
            )


def require_definitions(deck: Deck) -> None:
    """ngspice's own words for these mistakes do not say where they are."""
    require_whole_calls(deck)
    for scope, element in deck.top.used_elements():
        line, callee = element.statement, scope.called_by(element)
        if element.kind is Kind.CALL and not callee and not deck.behaviour:
            raise line.error(
                f"there is no subcircuit called {element.model or '(nothing)'}",
                "define it, or .include its file",
            )
        if element.kind is Kind.MODULE and not scope.card_of(element):
            raise line.error(
                "this device names no card", "write its nodes, then the name of a .model"
            )


def explained(messages: Messages, deck: Deck, sent: DeckText) -> Finding:
    """Its code is `REFUSED` if the cause is not known, and may be another simulator's dialect."""
    if pasted := deck.mention("[\u2212\u2013\u2014]\\.?\\d"):
        message, fix = "this minus sign is a typographic dash", "type - in its place"
        return Finding(Code.BAD_INPUT, message, fix, pasted.place)
    # A later parameter is undefined too, if the line that defines it was refused.
    if undefined := Messages(list(messages.from_first_failure())[:3]).first(
        Topic.UNDEFINED_PARAMETER
    ):
        return _undefined(undefined.subject, deck)
    if function := messages.first(Topic.UNKNOWN_FUNCTION):
        user = deck.mention(rf"(?<![\w.]){function.subject}\s*\(")
        message = f"ngspice has no function {function.subject}()"
        fix = "write a ? b : c" if function.subject == "if" else "define it with .func"
        return Finding(Code.REFUSED, message, fix, user.place if user else Place(deck.path))
    statement, cause = refused_line(messages, deck, sent)
    if not statement:
        message = f"ngspice refuses this deck: {messages.summary}"
        return Finding(Code.REFUSED, message, "", Place(deck.path))
    if known := _known_cause(messages, deck, statement):
        return Finding(Code.BAD_INPUT, *known, statement.place)
    if messages.first(Topic.NO_MODEL):
        cause = "its model is missing or of an unknown type"
    return Finding(
        Code.REFUSED, f"ngspice refuses this line: {cause}", "correct it", statement.place
    )


def _known_cause(messages: Messages, deck: Deck, line: Statement) -> tuple[str, str] | None:
    """A message and a fix."""
    element = deck.top.element_on(line)
    if not element and messages.first(Topic.UNKNOWN_DOT_CARD):
        return f"{line.keyword} is not a dot card that ngspice knows", "check its spelling"
    if element and element.kind in PASSIVES and (spaced := _SUFFIX.match(element.rest)):
        return "a suffix must touch its number", f"write {spaced[1]}{spaced[2]}"
    if element and messages.first(Topic.DUPLICATE_NAME):
        return f"two elements are called {element.name}", "rename one"
    if not messages.first(Topic.NO_MODEL):
        return None
    cards = [card.name for card in deck.top.all_cards()]
    if element and any(bin_stem(name) == element.model != name for name in cards):
        message = f"no bin of card {element.model} holds a device of this size"
        if given := dict(_SIZE.findall(" ".join(each.text for each in messages))):
            message += " ({})".format(", ".join(f"{k}={float(v):.4g}" for k, v in given.items()))
        return message, "check its units, or use fingers or several devices"
    if element and element.model not in cards:
        for word in (element.model, *element.arguments, *element.nodes[::-1]):
            if near := difflib.get_close_matches(word, cards, n=1):
                return f"there is no card {word}", f"did you mean {near[0]}?"
    return None


def refused_line(messages: Messages, deck: Deck, sent: DeckText) -> tuple[Statement | None, str]:
    """The statement, if it can be told, and what ngspice says of it.

    ngspice echoes the line after expansion, which is a surer guide than its line number.
    """
    said = list(messages.without(Topic.EXIT))
    start = next((n for n, message in enumerate(said) if message.is_failure), 0)

    def following(at: int) -> str:
        return " ".join(message.text for message in said[at : at + 2])

    for at, message in enumerate(said[start:], start):
        first_word = message.text.split()[0]
        if message.topic is Topic.CARD and (card := deck.card_named(message.subject)):
            return card.statement, following(at + 1)
        if at and not first_word.endswith(":") and (found := deck.top.locate(first_word)):
            return found[1].statement, following(at + 1)
    for at, message in enumerate(said):
        if message.topic is Topic.LINE_REFUSED and message.subject:
            index = int(message.subject) - 2  # the title is line 1
            if 0 <= index < len(sent.origins):
                is_echoed = message.text.endswith("substitute:")
                return sent.origins[index], following(at + 2 if is_echoed else at + 1)
    return None, ""


def _undefined(name: str, deck: Deck) -> Finding:
    pattern = re.compile(rf"\b{re.escape(name)}\b(?!\s*=)", re.IGNORECASE)
    user = next((s for s in deck.circuit if pattern.search(s.text.partition(" ")[2])), None)
    place = user.place if user else Place(deck.path)
    if user and user.keyword == ".model":
        for key, value in Card(user.text).parameters.items():
            if key in CARD_LABELS and pattern.search(value):
                message = f"ngspice takes {name} for a parameter"
                return Finding(Code.REFUSED, message, f"remove {key}=", place)
    fix = "add a .param or its file, or correct the name"
    return Finding(Code.BAD_INPUT, f"parameter {name} is not defined", fix, place)
