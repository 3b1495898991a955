"""Keeps track of the commands that draw random numbers, since each draw moves all later ones."""

import re

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.randomness import RANDOM, first_random
from pinchoff.codes import Code
from pinchoff.constants import SEED
from pinchoff.findings import Finding

_OWN_SEED = re.compile(r"(?i)\b(rnd)?seed\s*=\s*\d|^setseed \S")


class Draws:
    def __init__(self) -> None:
        #: Whether a command that was left out would have drawn a number since the last seed.
        self.missed_one = False
        self._has_random_function = False

    def may_draw(self, command: str) -> bool:
        """Once the deck has defined a random function, any expression may."""
        if re.search(RANDOM, command):
            self._has_random_function |= command.startswith("define")
            return True
        return self._has_random_function and command.startswith(("let", "alter"))


def seeding_note(deck: Deck) -> Finding | None:
    """For a random deck that has no seed of its own."""
    statements = (*deck.source.statements, *deck.control.program)
    if any(_OWN_SEED.search(each.text) for each in statements) or not (user := first_random(deck)):
        return None
    fix = f"`.options seed={SEED}` gives plain ngspice the same first draw"
    return Finding(Code.SEEDED, "the deck is random, and was seeded", fix, user.place)
