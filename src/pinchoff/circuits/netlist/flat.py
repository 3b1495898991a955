"""A deck after ngspice has expanded its parameters and subcircuits."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from pinchoff.circuits.analyses.parsing import CHECKABLE
from pinchoff.circuits.netlist.deck import CIRCUIT_OPTIONS
from pinchoff.circuits.syntax.cards import Card, model_names
from pinchoff.circuits.syntax.elements import SOURCES, Element, parse_element
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.circuits.syntax.statement import Fields

#: The source and the node that ngspice adds for a `par()` in a `.meas`. Nothing else sees them.
MEASURING = re.compile(r"b?pa_\d\d(#branch)?")
_NODE_VALUE = re.compile(r"v\s*\(\s*([^\s()]+)\s*\)\s*=?\s*(\S+)")


@dataclass
class FlatDeck:
    """Elements and cards are found by their flattened names, such as r.x1.r2 and x1:nch."""

    elements: dict[str, Element] = field(default_factory=dict)
    cards: dict[str, Card] = field(default_factory=dict)
    options: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    nodesets: dict[str, float] = field(default_factory=dict)
    analyses: list[str] = field(default_factory=list)
    #: The cards made for X lines that call a model's subcircuit, and the gmin that some give.
    called_cards: set[str] = field(default_factory=set)
    own_gmin: dict[str, float] = field(default_factory=dict)
    #: The devices that ngspice expanded without seeing their model.
    stood_in: set[str] = field(default_factory=set)

    @classmethod
    def from_listing(cls, lines: Iterable[str]) -> "FlatDeck":
        flat = cls()
        element_lines = []
        for line in lines:
            words = line.split()
            measures = len(words) > 2 and all(map(MEASURING.fullmatch, words[:2]))
            if not words or words[0].startswith("*") or measures:
                continue
            text = " ".join(words)
            if not words[0].startswith("."):
                element_lines.append(text)
            elif words[0] == ".model":
                card = Card(text)
                flat.cards.setdefault(card.name, card)
            elif words[0].startswith(".opt"):
                flat.options |= circuit_options(text)
            elif words[0] == ".ic":
                flat.initial |= _node_values(text)
            elif words[0] == ".nodeset":
                flat.nodesets |= _node_values(text)
            elif words[0][1:] in CHECKABLE:
                flat.analyses.append(text)
        models = model_names(flat.cards)
        for text in element_lines:
            element = parse_element(text, models)
            flat.elements[element.name] = element
        return flat

    @cached_property
    def nodes(self) -> set[str]:
        return {node for element in self.elements.values() for node in element.nodes}

    def has_waveform(self, *shapes: str) -> bool:
        """Whether a source has one of these, such as "trnoise"."""
        sources = (each for each in self.elements.values() if each.kind in SOURCES)
        return any(shape in source.arguments for source in sources for shape in shapes)

    @property
    def start(self) -> dict[str, float]:
        """The voltages that a transient with `uic` starts from."""
        return self.nodesets | self.initial

    def with_options(self, values: Mapping[str, float]) -> "FlatDeck":
        return replace(self, options=self.options | dict(values))


def option_lines(values: Mapping[str, float]) -> tuple[str, ...]:
    return tuple(f".options {name}={format_number(value)}" for name, value in values.items())


def circuit_options(text: str) -> dict[str, float]:
    """Those on a line that a reference must know of."""
    pairs = Fields.of(text).pairs.items()
    values = {name: parse_number(value) for name, value in pairs if name in CIRCUIT_OPTIONS}
    return {name: value for name, value in values.items() if value is not None}


def _node_values(text: str) -> dict[str, float]:
    values = {node: parse_number(value) for node, value in _NODE_VALUE.findall(text)}
    return {node: value for node, value in values.items() if value is not None}
