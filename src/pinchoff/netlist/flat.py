"""A deck after ngspice has expanded its parameters and subcircuits."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from pinchoff.netlist.analyses import CHECKABLE
from pinchoff.netlist.control import Change, Request
from pinchoff.netlist.deck import CIRCUIT_OPTIONS
from pinchoff.netlist.numbers import format_number, parse_number
from pinchoff.netlist.statement import Fields

_NODE_VALUE = re.compile(r"v\s*\(\s*([^\s()]+)\s*\)\s*=?\s*(\S+)")
_MAIN_VALUES = {"r": "resistance", "c": "capacitance", "l": "inductance"}
_MAIN_VALUES |= dict.fromkeys("vi", "dc") | dict.fromkeys("efgh", "gain")


@dataclass
class FlatDeck:
    """Lines in lower case, by name. They are kept as text so that they can be run again."""

    elements: dict[str, str] = field(default_factory=dict)
    cards: dict[str, str] = field(default_factory=dict)
    options: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    nodesets: list[str] = field(default_factory=list)
    analyses: list[str] = field(default_factory=list)
    #: The cards made for X lines that call a model's subcircuit, and the gmin that some give.
    called_cards: set[str] = field(default_factory=set)
    own_gmin: dict[str, float] = field(default_factory=dict)
    #: The devices that ngspice expanded without seeing their model.
    stood_in: set[str] = field(default_factory=set)

    @classmethod
    def from_listing(cls, lines: Iterable[str]) -> "FlatDeck":
        flat = cls()
        for line in lines:
            words = line.split()
            if not words or words[0].startswith("*"):
                continue
            text = " ".join(words)
            if not words[0].startswith("."):
                flat.elements[words[0]] = text
            elif words[0] == ".model":
                flat.cards.setdefault(words[1], text)
            elif words[0].startswith(".opt"):
                flat._set_options(Fields.of(text).pairs.items())
            elif words[0] == ".ic":
                values = {node: parse_number(value) for node, value in _NODE_VALUE.findall(text)}
                flat.initial |= {node: value for node, value in values.items() if value is not None}
            elif words[0] == ".nodeset":
                flat.nodesets.append(text)
            elif words[0][1:] in CHECKABLE:
                flat.analyses.append(text)
        return flat

    def settings(self) -> list[str]:
        """The lines of a runnable deck that are neither elements nor cards."""
        return [
            *(f".options {name}={format_number(value)}" for name, value in self.options.items()),
            *(f".ic v({node})={format_number(value)}" for node, value in self.initial.items()),
            *self.nodesets,
        ]

    def altered(self, request: Request) -> tuple["FlatDeck", list[Change]]:
        """The deck as a control block has left it, and the changes that could not be followed."""
        if not request.changes and not request.options:
            return self, []
        flat = replace(
            self, elements=dict(self.elements), cards=dict(self.cards), options=dict(self.options)
        )
        # By then the deck is loaded, and a new scale comes too late.
        flat._set_options(pair for pair in request.options if pair[0] != "scale")
        return flat, [change for change in request.changes if not flat._apply(change)]

    def _set_options(self, pairs: Iterable[tuple[str, str]]) -> None:
        for name, text in pairs:
            if name in CIRCUIT_OPTIONS and (value := parse_number(text)) is not None:
                self.options[name] = value

    def _apply(self, change: Change) -> bool:
        name, value = change.target, format_number(change.value)
        if change.on_card and name not in self.cards and name in self.elements:
            name = next((w for w in self.elements[name].split()[::-1] if w in self.cards), name)
        lines = self.cards if change.on_card else self.elements
        if name not in lines:
            return False
        text = lines[name]
        main = None if change.on_card else _MAIN_VALUES.get(name[0])
        if main and change.parameter in (None, main, name[0]):
            altered = _with_main_value(text, value)
        elif change.parameter and (change.on_card or name[0] in "mnqdj"):
            fields = Fields.of(text)
            pairs = {k: v for k, v in fields.pairs.items() if k != change.parameter}
            altered = str(Fields(fields.words, pairs | {change.parameter: value}))
        else:
            altered = None
        lines[name] = altered or text
        return altered is not None


def _with_main_value(text: str, value: str) -> str | None:
    letter, words = text[0], text.split()
    if letter in "vi":
        rest = " ".join(words[3:])
        rest = re.sub(r"\bdc\s*=?\s*[-+.\d]\S*|^[-+.\d]\S*", "", rest)
        return " ".join([*words[:3], "dc", value, rest])
    position = {"e": 5, "g": 5, "f": 4, "h": 4}.get(letter, 3)
    fields = Fields.of(text)
    if letter in fields.pairs:
        return str(Fields(fields.words, fields.pairs | {letter: value}))
    if len(words) <= position or parse_number(words[position]) is None:
        return None
    return " ".join([*words[:position], value, *words[position + 1 :]])
