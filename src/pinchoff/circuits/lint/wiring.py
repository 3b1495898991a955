"""Rules for how the expanded circuit is connected."""

import re
from collections import Counter
from collections.abc import Iterator

from pinchoff.circuits.lint.subjects import Expanded, Violation
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.codes import Code
from pinchoff.constants import GROUND
from pinchoff.findings import Finding

#: How many pins must lead somewhere. Later ones may be thermal, and open.
_WIRED_PINS = {Kind.RESISTOR: 2, Kind.MOSFET: 4, Kind.BIPOLAR: 3, Kind.JFET: 3, Kind.MODULE: 3}
_PROBE = re.compile(r"\b[vi] ?\(")
_PRINTED_NODES = re.compile(r"(?<![\w@])v(?:db|[mpri])?\(([^\s(){}]+)\)")


def lost_formula(expanded: Expanded) -> Iterator[Violation]:
    """`R1 a b l={len} r={1k*v(c)}`

    ngspice makes a source of a resistor with a formula, from the line's first expression.
    """
    for source in expanded.circuit.flat.elements.values():
        if source.kind is not Kind.BEHAVIOURAL:
            continue
        *path, own = source.name.split(".")
        if not own.startswith("br") or len(_PROBE.findall(source.rest)) != 1:
            continue
        found = expanded.deck.top.locate(".".join(["r", *path[1:], own[1:]]) if path else own[1:])
        if found and _PROBE.search(found[1].parameters.get("r", "")):
            message = f"ngspice takes the first expression on this line for the value of {own[1:]}"
            fix = "put r= before l= and w=, or give the resistance alone"
            yield Violation(Finding(Code.LOST_FORMULA, message, fix, found[1].statement.place))


def loose_end(expanded: Expanded) -> Iterator[Violation]:
    """`R1 in otu 1k`. A resistor or a transistor's pin that leads nowhere suggests a typo."""
    deck, circuit = expanded.deck, expanded.circuit
    pins = {each.name: each.nodes for each in circuit.modelled}
    pins |= {name: circuit.flat.elements[name].nodes for name in circuit.unmodelled}
    uses = Counter(node for nodes in pins.values() for node in nodes)
    if len(deck.top.elements) < 2 or any(Kind.of(name) is Kind.CODE_MODEL for name in pins):
        return  # a lone device is for the bench, and a code model's ports are not all known
    for name, nodes in pins.items():
        for node in nodes[: _WIRED_PINS.get(Kind.of(name), 0)]:
            if uses[node] == 1 and node != GROUND and "." not in node:
                outermost = name.split(".")[1] if "." in name else name
                message = f"nothing else is connected to node {node}"
                yield Violation(Finding(Code.LOOSE_END, message, "", deck.place(outermost)))


def unknown_node(expanded: Expanded) -> Iterator[Violation]:
    """`.print tran v(otu)`"""
    statements = expanded.deck.source.statements
    cards = [each for each in statements if each.keyword.startswith((".print", ".plot", ".meas"))]
    if not cards:
        return
    known = {GROUND, "gnd", *expanded.circuit.flat.nodes}
    for card in cards:
        for node in ",".join(_PRINTED_NODES.findall(card.text.lower())).split(","):
            if node and node not in known and "#" not in node:
                message = f"there is no node {node}, so plain ngspice cannot show this"
                yield Violation(Finding(Code.UNKNOWN_NODE, message, "", card.place))


def strong_coupling(expanded: Expanded) -> Iterator[Violation]:
    """`K1 L1 L2 1.2`, which makes energy out of nothing."""
    for coupling in expanded.circuit.components_of(Kind.COUPLING):
        if abs(coupling.value) > 1:
            message = f"{coupling.name} is {coupling.value:g}, so its currents grow without end"
            place = expanded.deck.place(coupling.name)
            yield Violation(Finding(Code.STRONG_COUPLING, message, "make it 1 at most", place))
