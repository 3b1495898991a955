"""Puts ngspice's refusal of a deck at the line that was typed, and says how to mend it."""

import difflib
import re

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.interpret import CARD_LABELS
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.errors import InputError
from pinchoff.simulator.loader.deck_text import DeckText
from pinchoff.simulator.toolchain.ngspice import RefusedError


def require_definitions(deck: Deck) -> None:
    """ngspice's own words for these mistakes do not say where they are."""
    for scope in deck.top.used():
        for element in scope.elements:
            letter, words = element.keyword[0], element.fields.words
            if letter == "x" and not scope.called_by(element) and not deck.behaviour:
                raise element.error(
                    f"there is no subcircuit called {words[-1] if words else '(nothing)'}",
                    "define it, or .include its file",
                )
            callee = scope.called_by(element)
            pins = callee.header.fields.words[2:] if callee and callee.header else None
            if pins is not None and len(pins) != len(words) - 2 and "optional:" not in pins:
                raise element.error(
                    f"this call has {len(words) - 2} nodes, and subcircuit {words[-1]} has "
                    f"{len(pins)}",
                    f"write a node for each of {' '.join(pins)}",
                )
            if letter == "n" and not scope.card_of(element):
                raise element.error(
                    "this device names no card", "write its nodes, then the name of a .model"
                )


def explained(refusal: RefusedError, deck: Deck, sent: DeckText) -> InputError:
    text = "\n".join(refusal.lines)
    if pasted := deck.mention("[\u2212\u2013\u2014]\\.?\\d"):
        return pasted.error("this minus sign is a typographic dash", "type - in its place")
    if undefined := re.search(r"(?i)undefined (?:parameter|number) \[(.*?)\]", text):
        return _undefined(undefined[1], deck)
    statement, cause = refused_line(refusal, deck, sent)
    if not statement:
        return InputError(f"ngspice refuses this deck: {refusal}", place=deck.path)
    if "unimplemented dot command" in cause:
        keyword = statement.keyword
        return statement.error(
            f"{keyword} is not a dot card that ngspice knows", "check its spelling"
        )
    if spaced := re.match(r"(?i)[rcl]\S* \S+ \S+ ([\d.]+) (meg|[kmunpf])(?!\S)", statement.text):
        return statement.error("a suffix must touch its number", f"write {spaced[1]}{spaced[2]}")
    if "device already exists" in cause:
        return statement.error(f"two elements are called {statement.keyword}", "rename one")
    if re.search("find (a valid|definition of) model|can't find model", text):
        cards = {name for scope in deck.top.walk() for name in scope.cards if "." in name}
        for card in {name.rpartition(".")[0] for name in cards} & {*statement.fields.words[1:]}:
            given = dict(re.findall(r"\b([wl])=\s*(\d[\d.]*(?:e[-+]?\d+)?)(?!\S)", text))
            sizes = ", ".join(f"{key}={float(value):.4g}" for key, value in given.items())
            return statement.error(
                f"no bin of card {card} holds a device of this size{f' ({sizes})' * bool(sizes)}",
                "check its units, or use fingers or several devices",
            )
        cause = f"its model is missing or of an unknown type{_near_card(statement, deck)}"
    return statement.error(f"ngspice refuses this line: {cause}", "correct it")


def refused_line(refusal: RefusedError, deck: Deck, sent: DeckText) -> tuple[Statement | None, str]:
    """The statement, if it can be told, and what ngspice says of it."""
    lines = refusal.lines
    start = next((n for n, line in enumerate(lines) if line.startswith("Error")), 0)
    for number, line in list(enumerate(lines))[start:]:
        words = line.split()
        found = deck.top.locate(words[0]) if number and not words[0].endswith(":") else None
        statement = found[1] if found else None
        if words[0] == ".model" and len(words) > 1:
            statement = deck.card_named(words[1])
        if statement:
            return statement, " ".join(lines[number + 1 : number + 3])
    for number, line in enumerate(lines):
        counted = re.match(r"Error on line (\d+) or its", line)
        at = int(counted[1]) - 2 if counted else -1  # the title is line 1
        if 0 <= at < len(sent.origins):
            return sent.origins[at], " ".join(lines[number + 2 : number + 4])
    return None, ""


def _undefined(name: str, deck: Deck) -> InputError:
    pattern = re.compile(rf"\b{re.escape(name)}\b(?!\s*=)", re.IGNORECASE)
    user = next((s for s in deck.circuit if pattern.search(s.text.partition(" ")[2])), None)
    pairs = user.fields.pairs.items() if user and user.keyword == ".model" else ()
    for label in (key for key, value in pairs if key in CARD_LABELS and pattern.search(value)):
        cause = f"ngspice takes {name} for a parameter; remove {label}=, or use --compat ltspice"
        break
    else:
        cause = f"parameter {name} is not defined; add a .param or its file, or correct the name"
    return InputError(f"{user.place if user else deck.path}: {cause}")


def _near_card(element: Statement, deck: Deck) -> str:
    cards = [name for scope in deck.top.walk() for name in scope.cards]
    words = element.fields.words[1:]
    if element.keyword[0] == "." or set(words) & set(cards):
        return ""
    for word in reversed(words):
        if near := difflib.get_close_matches(word, cards, n=1):
            return f" (there is no card {word}; did you mean {near[0]}?)"
    return ""
