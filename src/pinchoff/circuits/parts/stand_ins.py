"""Lets ngspice expand a deck that holds our models, even where it cannot load them.

Each such device is swapped for resistors and sources that carry its nodes, card and parameters
through the expansion, and is put together again afterwards. None of them is ever simulated.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.syntax.hierarchy import Scope
from pinchoff.circuits.syntax.numbers import braced, parse_number
from pinchoff.circuits.syntax.statement import Fields, Statement
from pinchoff.models.codegen.subcircuit_text import subcircuit_name
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.device import model_of

_PART = re.compile(r"(?:[rv]\.(?P<path>.*\.))?[rv]pinchoff(?P<device>\d+)_(?P<part>\w+)")


@dataclass(frozen=True)
class _Hidden:
    line: Statement
    model: str
    is_call: bool
    parameters: tuple[str, ...]
    leftovers: tuple[str, ...]


class StandIns:
    """Hides the N lines of the `hidden` models, and every X line that calls one of our models."""

    def __init__(self, deck: Deck, models: Catalog, hidden: Collection[str]) -> None:
        self._models = models
        self._devices: list[_Hidden] = []
        #: The lines that stand in each statement's place.
        self.swaps: dict[Statement, list[str]] = {}
        for scope in deck.top.walk():
            for card in scope.cards.values():
                if card.fields.words[2] in hidden:
                    words = (*card.fields.words[:2], "r", *card.fields.words[3:])
                    self.swaps[card] = [str(Fields(words, card.fields.pairs))]
            for element in scope.elements:
                named = scope.card_of(element) if element.keyword[0] == "n" else None
                if named and named[1].fields.words[2] in hidden:
                    self._hide(element, named[0], named[1].fields.words[2], is_call=False)
                elif model := called_model(scope, element, models):
                    self._hide(element, len(element.fields.words) - 1, model, is_call=True)

    def _hide(self, element: Statement, at: int, model: str, is_call: bool) -> None:
        stem, fields = f"pinchoff{len(self._devices)}", element.fields
        pairs = dict(fields.pairs)
        card = fields.words[at]
        if is_call:  # ngspice treats the m of an R line as it does that of an X line
            card = f"m={pairs.pop('m')}" if "m" in pairs else ""
        lines = [f"r{stem}_{n} {node} 0 1 {card}" for n, node in enumerate(fields.words[1:at])]
        for number, value in enumerate(pairs.values()):
            lines.append(f"v{stem}_p{number} {stem} 0 {braced(value)}")
        self.swaps[element] = lines
        leftovers = fields.words[at + 1 :]
        self._devices.append(_Hidden(element, model, is_call, tuple(pairs), leftovers))

    def restore(self, flat: FlatDeck) -> None:
        """Put N lines and their cards in place of the stand-ins."""
        found: dict[tuple[str, int], dict[str, Fields]] = {}
        for name in list(flat.elements):
            if part := _PART.fullmatch(name):
                key = part["path"] or "", int(part["device"])
                found.setdefault(key, {})[part["part"]] = Fields.of(flat.elements.pop(name))
        for (path, number), parts in found.items():
            device = self._devices[number]
            name = f"n.{path}" * bool(path or device.is_call) + device.line.keyword
            ends = [fields for part, fields in parts.items() if part.isdigit()]
            pairs = {key: parts[f"p{n}"].words[3] for n, key in enumerate(device.parameters)}
            if device.is_call:
                card = f"{path}{device.line.keyword}:card"
                flat.cards[card] = self._card_of_call(device, card, pairs, ends[0], flat)
            else:
                card = ends[0].words[4]
                flat.cards[card] = re.sub(
                    r"^(\S+ \S+) r\b", rf"\1 {device.model}", flat.cards[card]
                )
            words = (name, *(end.words[1] for end in ends), card, *device.leftovers)
            flat.elements[name] = str(Fields(words, pairs))
            flat.stood_in.add(name)

    def _card_of_call(
        self, device: _Hidden, card: str, pairs: dict[str, str], end: Fields, flat: FlatDeck
    ) -> str:
        """Moves a call's card parameters out of `pairs`."""
        model = model_of(self._models[device.model])
        if "m" in end.pairs:
            pairs["m"] = end.pairs["m"]
        if "gmin" in pairs:
            flat.own_gmin[card] = parse_number(pairs.pop("gmin")) or 0.0
        for name in model.parameters:
            spelt = subcircuit_name(name)
            if spelt != name and name in pairs:
                raise device.line.error(f"ngspice ignores {name} on an X line", f"write {spelt}")
            if spelt in pairs:
                pairs[name] = pairs.pop(spelt)
        on_line = [k for k in pairs if k in model.parameters and model.parameters[k].instance]
        moved = {key: pairs.pop(key) for key in list(pairs) if key not in on_line}
        flat.called_cards.add(card)
        return str(Fields((".model", card, device.model), moved))


def called_model(scope: Scope, element: Statement, models: Catalog) -> str | None:
    """The model that an X line calls in its subcircuit form."""
    words = element.fields.words if element.keyword[0] == "x" else ()
    if len(words) > 2 and words[-1] in models:
        callee = scope.called_by(element)
        known = set(map(subcircuit_name, model_of(models[words[-1]]).parameters))
        if callee and callee.header and known <= callee.header.fields.pairs.keys():
            return words[-1]
    return None
