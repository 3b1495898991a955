"""Ammeters on each device's terminals, and a clock, for following a transient step by step."""

import math
import re
from collections.abc import Mapping, Sequence

from pinchoff.circuits.analyses.base import Analysis
from pinchoff.circuits.analyses.transient import Tran
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.circuit import Cause, Circuit
from pinchoff.circuits.syntax.cards import Card
from pinchoff.circuits.syntax.elements import SWITCHES, Element, SourceElement
from pinchoff.circuits.syntax.hierarchy import Scope
from pinchoff.circuits.syntax.numbers import format_number
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.circuits.syntax.tokens import Role
from pinchoff.constants import GROUND
from pinchoff.simulator.loader.deck_text import MARK
from pinchoff.simulator.running.simulation import CLOCK, CLOCK_FARADS

_METER = re.compile(rf"v{MARK}\d+_\d+$")
#: A bracket may stand inside a name, as in xm[0].d, but one before it opens a list of nodes.
_OWN_NODE = re.compile(rf"(?!\[)[^\s(),=~]*{MARK}\d+_\d+")
_CAN_BE_SAVED = re.compile(r"[\w.<>/+-]+", re.ASCII)


def saved_current(name: str) -> str | None:
    """The vector of an element's current. None if `save` cannot spell the name, as with w[0]."""
    return f"@{name}[i]" if _CAN_BE_SAVED.fullmatch(name) else None


def unsaved_switches(circuit: Circuit) -> dict[str, tuple[str, ...]]:
    """Those whose current needs an ammeter, each with the pin to put it on."""
    switches = circuit.components_of(*SWITCHES)
    return {each.name: each.nodes[:1] for each in switches if not saved_current(each.name)}


class Meters:
    """They go into the deck's own text, so its parameters and commands keep their meaning.

    A transient has them on all devices. With `unmodelled`, the parts with no reference have them.
    """

    def __init__(self, deck: Deck, circuit: Circuit, analysis: Analysis, unmodelled: bool) -> None:
        self.on_unmodelled = unmodelled
        self.swaps: dict[Statement, list[str]] = {}
        self.extra: list[str] = []
        #: For each element, the vector of each node that its line names; empty where it has none.
        self.vectors: dict[str, list[str]] = {}
        wanted = unsaved_switches(circuit)
        if unmodelled:
            wanted |= _meterable_pins(circuit)
        if isinstance(analysis, Tran):
            # So fast that it is noise to the integrator, and so small that it sets no time step.
            self.extra += [
                f"v{CLOCK} {CLOCK} 0 sin(0 1 {math.e * 1e11 / analysis.stop:.10g})",
                f"c{CLOCK} {CLOCK} 0 {CLOCK_FARADS}",
            ]
            wanted = {each.name: each.nodes for each in circuit.instances} | wanted
        start = {} if analysis.starts_from_dc else circuit.flat.start
        # A line in a subcircuit stands for several elements, which then have the same meters.
        users: dict[tuple[Scope, SourceElement], list[str]] = {}
        for name in wanted:
            if found := deck.top.locate(name):
                users.setdefault(found, []).append(name)
        for number, ((scope, line), names) in enumerate(users.items()):
            used = [all(nodes) for nodes in zip(*(wanted[name] for name in names), strict=True)]
            if names[0] not in circuit.unmodelled:  # a substrate may be left out
                used = used[: len(line.nodes)]
            inner = [f"{MARK}{number}_{n}" if is_used else "" for n, is_used in enumerate(used)]
            for each in scope.namesakes(line):
                self.swaps[each.statement] = _metered(each, inner)
            for name in names:
                self._add(name, wanted[name], inner, start)

    def _add(
        self, name: str, nodes: Sequence[str], inner: Sequence[str], start: Mapping[str, float]
    ) -> None:
        """Names an element's ammeters, and starts the nodes behind them like those in front."""
        path = "".join(f"{call}." for call in name.split(".")[1:-1])
        prefix = f"v.{path}" if path else ""
        self.vectors[name] = [f"{prefix}v{node}#branch" if node else "" for node in inner]
        for outer, own in zip(nodes, inner, strict=False):
            if own and outer in start:
                self.extra.append(f".ic v({path}{own})={format_number(start[outer])}")


def _meterable_pins(circuit: Circuit) -> dict[str, tuple[str, ...]]:
    """With an empty name for each that no part with a reference touches, as a digital one.

    The current of a resistor that ngspice has replaced by a picoohm is all rounding.
    """
    known = {node for each in circuit.modelled for node in each.nodes} - {GROUND}
    return {
        name: tuple(node if node in known else "" for node in part.pins)
        for name, part in circuit.unmodelled.items()
        if part.cause is not Cause.ZERO_OHMS
    }


def _metered(line: SourceElement, inner: list[str]) -> list[str]:
    """The line on the `inner` nodes, and a source of 0 V that leads to each."""
    nodes = [token for token in line.tokens if token.role is Role.NODE]
    text, meters = line.statement.text, []
    for token, node in reversed(list(zip(nodes, inner, strict=False))):
        if node:
            text = text[: token.start] + node + text[token.end :]
            meters.append(f"v{node} {token.text} {node} 0")
    return [text, *reversed(meters)]


def difference(typed: FlatDeck, other: FlatDeck) -> str | None:
    """The name of something that differs between the two, once `other` has its meters taken out."""
    meters = {name: each for name, each in other.elements.items() if _METER.search(name)}
    outer = {meter.nodes[1]: meter.nodes[0] for meter in meters.values()}
    lines = {}
    for name, element in other.elements.items():
        if name in meters or CLOCK in name:
            continue
        lines[name] = element.text
        if MARK in element.text:
            lines[name] = _OWN_NODE.sub(lambda node: outer.get(node[0], node[0]), element.text)
    initial = {node: volts for node, volts in other.initial.items() if MARK not in node}
    pairs: list[tuple[Mapping[str, object], Mapping[str, object]]] = [
        (_texts(typed.elements), lines),
        (_texts(typed.cards), _texts(other.cards)),
        (typed.initial, initial),
        (typed.nodesets, other.nodesets),
    ]
    for mine, theirs in pairs:
        if mine != theirs:
            return next(name for name in (*mine, *theirs) if mine.get(name) != theirs.get(name))
    return None


def _texts(lines: Mapping[str, Element | Card]) -> dict[str, str]:
    return {name: line.text for name, line in lines.items()}
