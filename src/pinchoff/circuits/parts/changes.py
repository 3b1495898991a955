"""What `alter` and `altermod` make of a flat deck's lines."""

import re
from dataclasses import dataclass, replace

from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.waveforms import SHAPES, source_groups
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.circuits.syntax.statement import Fields

_TARGET = re.compile(r"[@#]?([^\s\[\]=]+)(?:\[(\w+)\]|\s+([a-z_]\w*))?\s*(?:=|\s)\s*(\S.*)")
_MAIN_VALUES = {"r": "resistance", "c": "capacitance", "l": "inductance"}
_MAIN_VALUES |= dict.fromkeys("efgh", "gain") | {"k": "coefficient"}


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
        name = self.target
        if self.on_card and name not in flat.cards and name in flat.elements:
            name = next((w for w in flat.elements[name].split()[::-1] if w in flat.cards), name)
        if name in flat.elements and not self.on_card:
            return replace(
                flat, elements=flat.elements | {name: self._element(flat.elements[name])}
            )
        if name in flat.cards:
            return replace(flat, cards=flat.cards | {name: self._with_pair(flat.cards[name])})
        return None

    def _element(self, text: str) -> str:
        letter, words, value = text[0], text.split(), format_number(self.values[0])
        if letter in "vi":
            return " ".join([*words[:3], self._drive(" ".join(words[3:]))])
        main = _MAIN_VALUES.get(letter)
        if not main or self.parameter not in (None, main, letter):
            return self._with_pair(text)
        position = {"e": 5, "g": 5, "f": 4, "h": 4}.get(letter, 3)
        if len(words) <= position or parse_number(words[position]) is None:
            return replace(self, parameter=letter)._with_pair(text)
        return " ".join([*words[:position], value, *words[position + 1 :]])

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

    def _with_pair(self, text: str) -> str:
        """A parameter that no reference knows then leaves the element without one."""
        fields, name = Fields.of(text), self.parameter or "value"
        pairs = {key: value for key, value in fields.pairs.items() if key != name}
        return str(Fields(fields.words, pairs | {name: ",".join(map(format_number, self.values))}))
