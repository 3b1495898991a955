"""A deck's analysis cards, before and after ngspice has expanded their parameters."""

import re
from typing import NamedTuple

from pinchoff.circuits.analyses.parsing import CHECKABLE, parse_analysis
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.errors import InputError


class Asked(NamedTuple):
    """An analysis as a dot card with every value written out, and the line that asks for it."""

    text: str
    line: Statement

    @property
    def kind(self) -> str:
        return self.text.split()[0][1:]


def cards_in_force(deck: Deck, listing: FlatDeck) -> list[Asked]:
    """In the order typed. A card in a branch of an `.if` that is not taken is not listed."""
    unmatched, found = deck.analyses, []
    for text in listing.analyses:
        alike = [card for card in unmatched if card.keyword == text.split()[0]]
        same = [card for card in alike if card.text.lower().split() == text.split()]
        if alike:
            card = (same or alike)[0]
            unmatched.remove(card)
            found.append(Asked(text, card))
    found += [Asked(x.text.lower(), x) for x in unmatched if x.keyword[1:] not in CHECKABLE]
    order = deck.analyses
    return sorted(found, key=lambda asked: order.index(asked.line))


def require_readable(card: Statement) -> None:
    """Our messages say more than ngspice's. A card that holds a parameter is read later."""
    has_bare_name = card.keyword == ".tran" and re.search(r"\s(?!uic)[a-z_]", card.text.lower())
    if card.keyword[1:] in CHECKABLE and not (has_bare_name or re.search("[{']", card.text)):
        try:
            parse_analysis(card.text)
        except InputError as error:
            raise InputError.caused_by(error, card.place) from None
