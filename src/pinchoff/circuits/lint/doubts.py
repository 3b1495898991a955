"""What ngspice takes as it was typed, but was likely not meant so. Each doubt is a note."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.constants import GROUND, LARGEST_LENGTH

_MOST = 3  # notes of one kind
#: Later pins may be thermal, and open.
_WIRED_PINS = {"r": 2, "m": 4, "q": 3, "j": 3, "n": 3}
_SMALL_SUFFIX = re.compile(r"\d[kunp]\b")
_ODD_VALUES = {
    "r": (re.compile(r"\S+ \S+ \S+ ([\d.]+M)(?!\S)"), "milliohms; for megohms, write meg"),
    "c": (re.compile(r"\S+ \S+ \S+ ([\d.]+F)(?!\S)"), "femtofarads; for farads, write no unit"),
}
_LETTER_FOR_DIGIT = re.compile(r"\S+ \S+ \S+ ([\d.]+[Ol]+[kunpKM]?)(?!\S)")
_PROBE = re.compile(r"(?<![\w@])v(?:db|[mpri])?\(([^\s(){}]+)\)")


def doubts(deck: Deck, circuit: Circuit) -> Iterator[str]:
    yield from islice(_sizes(deck, circuit), 1)
    for kind in (_values(deck), _loose_ends(deck, circuit), _unknown_probes(deck, circuit)):
        yield from islice(kind, _MOST)


def _sizes(deck: Deck, circuit: Circuit) -> Iterator[str]:
    for instance in {each.sized: each for each in circuit.instances}.values():
        for name, value in instance.sized.device.parameters.items():
            if name in ("w", "l") and value >= LARGEST_LENGTH:
                origin = deck.place(instance.name)
                yield f"{origin}: {name} is {value:g} metres; for micrometres, write {value:g}u"


def _values(deck: Deck) -> Iterator[str]:
    """A deck in capitals throughout means its M and F as SPICE does."""
    passives = [each for each in deck.top.elements if each.keyword[0] in "rcl"]
    minds_case = any(_SMALL_SUFFIX.search(each.text) for each in deck.top.elements)
    for each in passives:
        form, meaning = _ODD_VALUES.get(each.keyword[0], (None, ""))
        if minds_case and form and (found := form.match(each.text)):
            yield f"{each.place}: {found[1]} is in {meaning}"
        elif found := _LETTER_FOR_DIGIT.match(each.text):
            yield f"{each.place}: ngspice ignores the letters in {found[1]}; is one a digit?"


def _loose_ends(deck: Deck, circuit: Circuit) -> Iterator[str]:
    """A resistor or a transistor's pin that leads nowhere is the mark of a misspelt node."""
    pins = {each.name: each.nodes for each in circuit.modelled} | circuit.pins
    uses = Counter(node for nodes in pins.values() for node in nodes)
    if len(deck.top.elements) < 2 or any(name[0] == "a" for name in pins):
        return  # a lone device is for the bench, and a code model's ports are not all known
    for name, nodes in pins.items():
        for node in nodes[: _WIRED_PINS.get(name[0], 0)]:
            if uses[node] == 1 and node != GROUND and "." not in node:
                call = name.split(".")[1] if "." in name else name
                yield f"{deck.place(call)}: nothing else is connected to node {node}"


def _unknown_probes(deck: Deck, circuit: Circuit) -> Iterator[str]:
    cards = [
        s for s in deck.source.statements if s.keyword.startswith((".print", ".plot", ".meas"))
    ]
    lines = circuit.flat.elements.values() if cards else ()
    known = {GROUND, "gnd", *(word for line in lines for word in re.split(r"[\s()\[\],]", line))}
    for card in cards:
        probed = (node for nodes in _PROBE.findall(card.text.lower()) for node in nodes.split(","))
        for node in (node for node in probed if node not in known and "#" not in node):
            yield f"{card.place}: there is no node {node}, so plain ngspice cannot show this"
