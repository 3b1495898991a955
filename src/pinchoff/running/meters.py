"""Ammeters on each device's terminals, and a clock, for following a transient step by step."""

import math
import re

from pinchoff.netlist.analyses import Tran
from pinchoff.netlist.circuit import Circuit
from pinchoff.netlist.deck import Deck
from pinchoff.netlist.flat import FlatDeck
from pinchoff.netlist.numbers import format_number
from pinchoff.netlist.statement import TOKEN, Statement
from pinchoff.running.deck_text import MARK
from pinchoff.running.simulation import CLOCK, CLOCK_FARADS

_OWN_NODE = re.compile(rf"[^\s(),=]*{MARK}\d+_\d+")


class Meters:
    """They go into the deck's own text, so its parameters and commands keep their meaning."""

    def __init__(self, deck: Deck, circuit: Circuit, analysis: Tran) -> None:
        self.swaps: dict[Statement, list[str]] = {}
        # So fast that it is noise to the integrator, and so small that it sets no time step.
        self.extra = [
            f"v{CLOCK} {CLOCK} 0 sin(0 1 {math.e * 1e11 / analysis.stop:.10g})",
            f"c{CLOCK} {CLOCK} 0 {CLOCK_FARADS}",
        ]
        #: For each instance, the vector of each terminal that its line names.
        self.vectors: dict[str, list[str]] = {}
        known: dict[tuple[int, str], list[str]] = {}
        start = circuit.flat.start if analysis.uic else {}
        for instance in circuit.instances:
            if not (found := deck.top.locate(instance.name)):
                continue
            scope, line = found
            key = id(scope), line.keyword
            if key not in known:
                named = None if line.keyword[0] == "x" else scope.card_of(line)
                count = named[0] - 1 if named else len(instance.nodes)
                known[key] = [f"{MARK}{len(known)}_{number}" for number in range(count)]
                # Each branch of an .if may have a line of that name.
                lines = scope.namesakes(line)
                self.swaps |= {each: _metered(each, known[key]) for each in lines}
            path = "".join(f"{call}." for call in instance.name.split(".")[1:-1])
            prefix = f"v.{path}" * bool(path)
            self.vectors[instance.name] = [f"{prefix}v{node}#branch" for node in known[key]]
            for outer, inner in zip(instance.nodes, known[key], strict=False):
                if outer in start:
                    self.extra.append(f".ic v({path}{inner})={format_number(start[outer])}")


def _metered(line: Statement, inner: list[str]) -> list[str]:
    words = [token for token in TOKEN.finditer(line.text) if token.end() == token.end(1)][1:]
    text, meters = line.text, []
    for word, node in reversed(list(zip(words, inner, strict=False))):
        text = text[: word.start()] + node + text[word.end() :]
        meters.append(f"v{node} {word[0]} {node} 0")
    return [text, *reversed(meters)]


def difference(typed: FlatDeck, other: FlatDeck) -> str | None:
    """What `other` has that `typed` has not, or the reverse, once its meters are taken out."""
    meters = {n: t.split() for n, t in other.elements.items() if re.search(rf"v{MARK}\d+_\d+$", n)}
    outer = {words[2]: words[1] for words in meters.values()}
    elements = {
        name: _OWN_NODE.sub(lambda node: outer.get(node[0], node[0]), text)
        if MARK in text
        else text
        for name, text in other.elements.items()
        if name not in meters and CLOCK not in name
    }
    initial = {node: volts for node, volts in other.initial.items() if MARK not in node}
    for mine, theirs in (
        (typed.elements, elements),
        (typed.cards, other.cards),
        (typed.initial, initial),
        (typed.nodesets, other.nodesets),
    ):
        if mine != theirs:
            return str(next(n for n in (*mine, *theirs) if mine.get(n) != theirs.get(n)))
    return None
