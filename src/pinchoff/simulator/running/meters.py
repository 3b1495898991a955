"""Ammeters on each device's terminals, and a clock, for following a transient step by step."""

import math
import re

from pinchoff.circuits.analyses import Analysis, Tran
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.circuit import NO_OHMS, Circuit
from pinchoff.circuits.parts.code_models import PORT_WORD
from pinchoff.circuits.syntax.hierarchy import Scope
from pinchoff.circuits.syntax.numbers import format_number
from pinchoff.circuits.syntax.statement import TOKEN, Statement
from pinchoff.constants import GROUND
from pinchoff.simulator.loader.deck_text import MARK
from pinchoff.simulator.running.simulation import CLOCK, CLOCK_FARADS

_OWN_NODE = re.compile(rf"[^\s(),=\[~]*{MARK}\d+_\d+")


class Meters:
    """They go into the deck's own text, so its parameters and commands keep their meaning.

    Parts with no reference are metered in any analysis, and all devices in a transient.
    """

    def __init__(self, deck: Deck, circuit: Circuit, analysis: Analysis, foreign: bool) -> None:
        self.foreign = foreign
        self.swaps: dict[Statement, list[str]] = {}
        self.extra: list[str] = []
        #: For each element, the vector of each node that its line names; empty where it has none.
        self.vectors: dict[str, list[str]] = {}
        wanted = _meterable_pins(circuit) if foreign else {}
        start: dict[str, float] = {}
        if isinstance(analysis, Tran):
            # So fast that it is noise to the integrator, and so small that it sets no time step.
            self.extra += [
                f"v{CLOCK} {CLOCK} 0 sin(0 1 {math.e * 1e11 / analysis.stop:.10g})",
                f"c{CLOCK} {CLOCK} 0 {CLOCK_FARADS}",
            ]
            wanted = {each.name: each.nodes for each in circuit.instances} | wanted
            start = circuit.flat.start if analysis.uic else {}
        users: dict[tuple[Scope, Statement], list[str]] = {}
        for name in wanted:
            if found := deck.top.locate(name):
                users.setdefault(found, []).append(name)
        for number, ((scope, line), names) in enumerate(users.items()):
            named = (
                None if line.keyword[0] == "x" or names[0] in circuit.pins else scope.card_of(line)
            )
            used = [all(nodes) for nodes in zip(*(wanted[name] for name in names), strict=True)]
            used = used[: named[0] - 1] if named else used
            inner = [f"{MARK}{number}_{n}" * is_used for n, is_used in enumerate(used)]
            # Each branch of an .if may have a line of that name.
            self.swaps |= {each: _metered(each, inner) for each in scope.namesakes(line)}
            for name in names:
                path = "".join(f"{call}." for call in name.split(".")[1:-1])
                prefix = f"v.{path}" * bool(path)
                self.vectors[name] = [node and f"{prefix}v{node}#branch" for node in inner]
                self.extra += [
                    f".ic v({path}{own})={format_number(start[outer])}"
                    for outer, own in zip(wanted[name], inner, strict=False)
                    if own and outer in start
                ]


def _meterable_pins(circuit: Circuit) -> dict[str, tuple[str, ...]]:
    """With an empty name for each that no part with a reference touches, as a digital one.

    The current of a resistor that ngspice has replaced by a picoohm is all rounding.
    """
    known = {node for each in circuit.modelled for node in each.nodes} - {GROUND}
    return {
        name: tuple(node * (node in known) for node in nodes)
        for name, nodes in circuit.pins.items()
        if NO_OHMS not in circuit.foreign[name]
    }


def _metered(line: Statement, inner: list[str]) -> list[str]:
    if line.keyword[0] == "a":
        words = [word for word in PORT_WORD.finditer(line.text) if word[0][0] != "%"][1:]
    else:
        words = [token for token in TOKEN.finditer(line.text) if token.end() == token.end(1)][1:]
    text, meters = line.text, []
    for word, node in reversed(list(zip(words, inner, strict=False))):
        if node:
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
