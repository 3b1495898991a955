"""What `alter` and `altermod` make of a flat deck's lines."""

import re
from dataclasses import dataclass, replace

from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.waveforms import SHAPES, source_groups
from pinchoff.circuits.syntax.elements import (
    CONTROLLED_SOURCES,
    SOURCES,
    Element,
    Kind,
    parse_element,
)
from pinchoff.circuits.syntax.numbers import format_number, parse_number

_TARGET = re.compile(r"[@#]?([^\s\[\]=]+)(?:\[(\w+)\]|\s+([a-z_]\w*))?\s*(?:=|\s)\s*(\S.*)")
_MAIN_VALUES = {
    Kind.RESISTOR: "resistance",
    Kind.CAPACITOR: "capacitance",
    Kind.INDUCTOR: "inductance",
    Kind.COUPLING: "coefficient",
    **dict.fromkeys(CONTROLLED_SOURCES, "gain"),
}


@dataclass(frozen=True)
class Change:
    """No `parameter` means an element's main value."""

    on_card: bool
    target: str
    parameter: str | None
    values: tuple[float, ...] = ()

    @classmethod
    def read(cls, command: str) -> "tuple[Change, str] | None":
        """The change without its values, and their expression."""
        keyword, _, rest = command.lower().partition(" ")
        match = _TARGET.fullmatch(rest.strip())
        return match and (cls(keyword == "altermod", match[1], match[2] or match[3]), match[4])

    def __str__(self) -> str:
        values = " ".join(map(format_number, self.values))
        words = ["altermod" if self.on_card else "alter", self.target, self.parameter or "", "="]
        return " ".join([*words, values if len(self.values) == 1 else f"[ {values} ]"])

    def applied_to(self, flat: FlatDeck) -> FlatDeck | None:
        """None if the deck has no such target."""
        name, element = self.target, flat.elements.get(self.target)
        if element and not self.on_card:
            return replace(flat, elements=flat.elements | {name: self._altered(element)})
        if element and name not in flat.cards:
            name = element.model
        if name in flat.cards:
            return replace(
                flat, cards=flat.cards | {name: flat.cards[name].with_parameter(*self._pair)}
            )
        return None

    @property
    def _pair(self) -> tuple[str, str]:
        """A parameter that no reference knows then leaves the element without one."""
        return self.parameter or "value", ",".join(map(format_number, self.values))

    def _altered(self, element: Element) -> Element:
        kind, value = element.kind, format_number(self.values[0])
        if kind in SOURCES:
            return parse_element(
                " ".join([element.name, *element.nodes, self._drive(element.rest)])
            )
        if kind not in _MAIN_VALUES or self.parameter not in (None, _MAIN_VALUES[kind], kind):
            return element.with_parameter(*self._pair)
        if element.arguments and parse_number(element.arguments[0]) is not None:
            return element.with_values((value, *element.arguments[1:]), element.parameters)
        return element.with_parameter(kind.value, self._pair[1])

    def _drive(self, text: str) -> str:
        groups, values = source_groups(text), list(self.values)
        name = {None: "dc", "c": "dc", "sine": "sin"}.get(self.parameter, self.parameter)
        magnitude, phase = [*(groups.get("ac", [0.0]) or [1.0]), 0.0][:2]
        if name in ("acmag", "acphase"):
            name, values = "ac", [values[0], phase] if name == "acmag" else [magnitude, values[0]]
        elif name == "ac":
            values = [*values, phase][:2]
        elif name in SHAPES:
            groups = {key: each for key, each in groups.items() if key not in SHAPES}
        groups[str(name)] = values
        return " ".join(" ".join([key, *map(format_number, v)]) for key, v in groups.items())
