"""Lets ngspice expand a deck that holds our models, even where it cannot load them.

Each such device is swapped for resistors and sources that carry its nodes, card and parameters
through the expansion, and is put together again afterwards. None of them is ever simulated.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.syntax.cards import Card
from pinchoff.circuits.syntax.elements import Element, Kind, SourceElement, parse_element
from pinchoff.circuits.syntax.hierarchy import Scope
from pinchoff.circuits.syntax.numbers import braced, parse_number
from pinchoff.circuits.syntax.statement import Fields, Statement
from pinchoff.models.codegen.subcircuit_text import subcircuit_name
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.device import model_of

_PART = re.compile(r"(?:[rv]\.(?P<path>.*\.))?[rv]pinchoff(?P<device>\d+)_(?P<part>\w+)")


@dataclass(frozen=True)
class _Hidden:
    element: SourceElement
    model: str
    #: Those that a source carries, in the order of the sources.
    parameters: tuple[str, ...]


class StandIns:
    """Hides the N lines of the `hidden` models, and every X line that calls one of our models."""

    def __init__(self, deck: Deck, models: Catalog, hidden: Collection[str]) -> None:
        self._models = models
        self._devices: list[_Hidden] = []
        #: The lines that stand in each statement's place.
        self.swaps: dict[Statement, list[str]] = {}
        cards = [card for card in deck.top.all_cards() if card.type in hidden]
        for card in cards:
            as_resistor = Card.made_of(card.name, "r", card.parameters, card.arguments)
            self.swaps[card.statement] = [as_resistor.text]
        if not cards and not any(scope.name in models for scope in deck.top.walk()):
            return  # which spares parsing a whole PDK
        for scope in deck.top.walk():
            for element in scope.elements:
                named = scope.card_of(element) if element.kind is Kind.MODULE else None
                if named and named.type in hidden:
                    self._hide(element, named.type)
                elif _calls_our_model(scope, element, models):
                    self._hide(element, element.model)

    def _hide(self, element: SourceElement, model: str) -> None:
        stem, pairs, tail = f"pinchoff{len(self._devices)}", dict(element.parameters), element.model
        if element.kind is Kind.CALL:  # ngspice treats the m of an R line as that of an X line
            tail = f"m={pairs.pop('m')}" if "m" in pairs else ""
        lines = [f"r{stem}_{n} {node} 0 1 {tail}" for n, node in enumerate(element.nodes)]
        for number, value in enumerate(pairs.values()):
            lines.append(f"v{stem}_p{number} {stem} 0 {braced(value)}")
        self.swaps[element.statement] = lines
        self._devices.append(_Hidden(element, model, tuple(pairs)))

    def restore(self, flat: FlatDeck) -> None:
        """Put N lines and their cards in place of the stand-ins."""
        found: dict[tuple[str, int], dict[str, Element]] = {}
        for name in list(flat.elements):
            if part := _PART.fullmatch(name):
                key = part["path"] or "", int(part["device"])
                found.setdefault(key, {})[part["part"]] = flat.elements.pop(name)
        for (path, number), parts in found.items():
            device = self._devices[number]
            typed = device.element
            ends = [resistor for part, resistor in parts.items() if part.isdigit()]
            pairs = {key: parts[f"p{n}"].arguments[0] for n, key in enumerate(device.parameters)}
            if typed.kind is Kind.CALL:
                card = self._card_of_call(device, f"{path}{typed.name}:card", pairs, ends[0], flat)
            else:
                listed = flat.cards[ends[0].model]
                card = Card(f".model {listed.name} {device.model} {listed.body}")
            flat.cards[card.name] = card
            name = f"n.{path}{typed.name}" if path or typed.kind is Kind.CALL else typed.name
            words = (name, *(end.nodes[0] for end in ends), card.name, *typed.arguments)
            flat.elements[name] = parse_element(str(Fields(words, pairs)), {card.name})
            flat.stood_in.add(name)

    def _card_of_call(
        self, device: _Hidden, card: str, pairs: dict[str, str], end: Element, flat: FlatDeck
    ) -> Card:
        """Moves a call's card parameters out of `pairs`."""
        model = model_of(self._models[device.model])
        if "m" in end.parameters:
            pairs["m"] = end.parameters["m"]
        if "gmin" in pairs:
            flat.own_gmin[card] = parse_number(pairs.pop("gmin")) or 0.0
        for name in model.parameters:
            spelt = subcircuit_name(name)
            if spelt != name and name in pairs:
                line = device.element.statement
                raise line.error(f"ngspice ignores {name} on an X line", f"write {spelt}")
            if spelt in pairs:
                pairs[name] = pairs.pop(spelt)
        on_line = [k for k in pairs if k in model.parameters and model.parameters[k].instance]
        moved = {key: pairs.pop(key) for key in list(pairs) if key not in on_line}
        flat.called_cards.add(card)
        return Card.made_of(card, device.model, moved)


def _calls_our_model(scope: Scope, element: SourceElement, models: Catalog) -> bool:
    """Whether it is an X line that calls the subcircuit form of a model."""
    callee = scope.called_by(element)
    if not callee or not element.nodes or callee.name not in models:
        return False
    known = set(map(subcircuit_name, model_of(models[callee.name]).parameters))
    return known <= callee.defaults.keys()
