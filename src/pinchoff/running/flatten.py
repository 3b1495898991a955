"""Has ngspice expand a deck, and reads back what it made of the parameters."""

import difflib
import math
import re
from collections.abc import Collection, Iterator

from pinchoff.devices.catalog import Catalog
from pinchoff.errors import InputError
from pinchoff.jobs.implementations import Implementation, ModuleLoader
from pinchoff.netlist.circuit import Circuit
from pinchoff.netlist.deck import Deck, needs_expanding
from pinchoff.netlist.flat import FlatDeck
from pinchoff.netlist.interpret import CARD_LABELS, SCALE_POWERS, builtin_twin, interpret
from pinchoff.netlist.stand_ins import StandIns
from pinchoff.netlist.statement import Fields, Statement
from pinchoff.netlist.traps import Trap, find_traps, scale_trap, size_notes
from pinchoff.reference.device import model_of
from pinchoff.toolchain.ngspice import Ngspice, RefusedError, ignored_parameters


def load_deck(
    loader: ModuleLoader, deck: Deck, notes: list[str]
) -> tuple[Circuit, dict[str, Implementation]] | list[Trap]:
    """The circuit and what stands for our models in it, or else the traps that it falls into."""
    ngspice, models = loader.ngspice, loader.models
    if traps := find_traps(deck, models):
        return traps
    implementations = loader.provide(deck, notes)
    hidden = [name for name, each in implementations.items() if not each.device_type]
    try:
        flat, warnings = flatten(ngspice, deck, models, hidden)
    except InputError:
        loader.require_modules(deck)
        raise
    circuit = interpret(flat, deck, models)
    notes += size_notes(deck, circuit)
    traps = [
        *_misspelt_on_builtin_cards(deck, flat, models, warnings),
        *scale_trap(deck, circuit),
        *_read_back(ngspice, deck, circuit, notes),
    ]
    return traps or (circuit, implementations)


def flatten(
    ngspice: Ngspice, deck: Deck, models: Catalog, hidden: Collection[str]
) -> tuple[FlatDeck, list[str]]:
    """The flat deck and ngspice's warnings. ngspice is not shown the `hidden` models."""
    try:
        return _expand(ngspice, deck, StandIns(deck, models, hidden))
    except InputError:
        _require_definitions(deck)  # only now, since what is missing may be in an .if not taken
        types = {card.fields.words[2] for s in deck.top.walk() for card in s.cards.values()}
        if types & models.keys() <= set(hidden):
            raise
    # If the mistake is on a line of ours, `interpret` will have a better message for it.
    return _expand(ngspice, deck, StandIns(deck, models, models))


def _expand(ngspice: Ngspice, deck: Deck, stand_ins: StandIns) -> tuple[FlatDeck, list[str]]:
    sent = [(line, s) for s in deck.circuit for line in stand_ins.lines(s)]
    sent += [(f".options {name}={value}", s) for name, (value, s) in deck.options.items()]
    # Only those with a parameter to expand; `plan_steps` reads the others, with better messages.
    sent += [(s.text, s) for s in deck.analyses if needs_expanding(s)]
    try:
        warnings = ngspice.load([line for line, _ in sent], deck.behaviour)
    except RefusedError as refusal:
        raise _located(refusal, deck, [statement for _, statement in sent]) from None
    flat = FlatDeck.from_listing(ngspice.listing(warned=bool(warnings)))
    stand_ins.restore(flat)
    return flat, warnings


def _require_definitions(deck: Deck) -> None:
    """ngspice's own words for these mistakes do not say where they are."""
    for scope in deck.top.used():
        for element in scope.elements:
            letter, words = element.keyword[0], element.fields.words
            if letter == "x" and not scope.called_by(element) and not deck.compat:
                raise element.error(
                    f"there is no subcircuit called {words[-1] if words else '(nothing)'}; "
                    "define it, or .include its file"
                )
            if letter == "n" and not scope.card_of(element):
                raise element.error(
                    "this device names no card; write its nodes, then the name of a .model"
                )


def _located(refusal: RefusedError, deck: Deck, sent: list[Statement]) -> InputError:
    text = "\n".join(refusal.lines)
    if undefined := re.search(r"(?i)undefined (?:parameter|number) \[(.*?)\]", text):
        pattern = re.compile(rf"\b{re.escape(undefined[1])}\b(?!\s*=)", re.IGNORECASE)
        user = next((s for s in sent if pattern.search(s.text.partition(" ")[2])), None)
        cause = f"parameter {undefined[1]} is not defined; add a .param, or correct the name"
        return InputError(f"{user.origin if user else deck.path}: {cause}")
    start = next((n for n, line in enumerate(refusal.lines) if line.startswith("Error")), 0)
    for number, line in list(enumerate(refusal.lines))[start:]:
        words = line.split()
        found = deck.top.locate(words[0]) if number and not words[0].endswith(":") else None
        statement = found[1] if found else None
        if words[0] == ".model" and len(words) > 1:
            name = words[1].rpartition(":")[2]
            statement = next((s.cards[name] for s in deck.top.walk() if name in s.cards), None)
        if statement:
            cause = " ".join(refusal.lines[number + 1 : number + 3])
            if re.search("find (a valid|definition of) model|can't find model", text):
                cause = f"its model is missing or of an unknown type{_near_card(statement, deck)}"
            return statement.error(f"ngspice refuses this line: {cause}; correct it")
    return InputError(f"{deck.path}: ngspice refuses this deck: {refusal}")


def _near_card(element: Statement, deck: Deck) -> str:
    cards = [name for scope in deck.top.walk() for name in scope.cards]
    words = element.fields.words[1:]
    if element.keyword[0] == "." or set(words) & set(cards):
        return ""
    for word in reversed(words):
        if near := difflib.get_close_matches(word, cards, n=1):
            return f" (there is no card {word}; did you mean {near[0]}?)"
    return ""


def _misspelt_on_builtin_cards(
    deck: Deck, flat: FlatDeck, models: Catalog, warnings: list[str]
) -> Iterator[Trap]:
    ignored = ignored_parameters(warnings) - CARD_LABELS
    for name, text in flat.cards.items() if ignored else ():
        card = Fields.of(text)
        for parameter in ignored & card.pairs.keys() if builtin_twin(card, models) else ():
            local = name.rpartition(":")[2]
            typed = next((s.cards[local] for s in deck.top.walk() if local in s.cards), None)
            yield Trap(
                typed.origin if typed else str(deck.path),
                f"ngspice does not know the parameter {parameter}, and ignores it",
                "correct its spelling, or remove it",
            )


def _read_back(ngspice: Ngspice, deck: Deck, circuit: Circuit, notes: list[str]) -> Iterator[Trap]:
    """Compares the typed parameters with those in the deck that ngspice has just loaded."""
    typed: dict[str, tuple[float, str, bool]] = {}
    scale = circuit.flat.options.get("scale", 1.0)
    for sized, instance in {each.sized: each for each in circuit.instances}.items():
        if instance.name in circuit.flat.stood_in:
            continue
        parameters = model_of(type(sized.device)).parameters
        for name, value in (sized.card_values | sized.line_values).items():
            parameter, twin = parameters[name], sized.device.builtin if sized.builtin else None
            if twin and name in twin.unreadable:
                continue
            if parameter.instance and sized.builtin:
                value *= scale ** SCALE_POWERS.get(parameter.unit, 0)
            holder = instance.name if parameter.instance else sized.card_name
            typed[f"@{holder}[{name}]"] = value, instance.name, name in sized.line_values
    answers = ngspice.ask(list(typed))
    if silent := [query for query in typed if query not in answers]:
        notes.append(
            f"ngspice {ngspice.version} does not report {len(silent)} of the typed parameters, "
            f"such as {silent[0]}, so they were not read back"
        )
    for query, taken in answers.items():
        value, name, on_line = typed[query]
        if not math.isclose(taken, value, rel_tol=1e-12, abs_tol=1e-12 * ("tnom" in query)):
            yield Trap(
                deck.origin(name) if on_line else deck.card_origin(name),
                f"ngspice did not take {query} = {value:g} as it was typed",
                "write it as a plain name=value",
            )
