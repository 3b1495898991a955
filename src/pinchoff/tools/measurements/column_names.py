"""What a table's heading means: Vg, VGS (V), Id [uA], DrainI."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.constants import ZERO_CELSIUS
from pinchoff.errors import ParameterError

_WORDS = {
    "drain": "d",
    "gate": "g",
    "source": "s",
    "src": "s",
    "bulk": "b",
    "body": "b",
    "substrate": "u",
    "sub": "u",
}
_WORDS |= {"collector": "c", "base": "b", "emitter": "e", "anode": "a", "cathode": "k"}
#: What ngspice calls a swept source, without saying which.
SWEEP = "v-sweep"
_ALIASES = {"ids": "id", "ice": "ic", "vf": "va", "if": "ia", "v": "va", "i": "ia"}
_GROUPED = re.compile(r"(.+?)\s*\((\d+)\)(.*)")
_BIASED = re.compile(
    r"(.*?)[\s@(\[,]*\b([vVI]_?[a-zA-Z]{1,3})\s*=\s*([-+.\deE]+ ?[a-zA-Z]{0,2})[)\]]?(.*)"
)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_BRACKETED = re.compile(r"(.*?)\s*(?:[(\[]\s*([^()\[\]]*?)\s*[)\]])")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|[\s_/,]+)([kmunpf]?[av]|[kc]|degc)", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A cell's number, times `factor` and plus `offset`, is in volts, amperes, metres or °C."""

    name: str
    factor: float = 1.0
    offset: float = 0.0
    #: Which of several curves it belongs to: a group's number, or a bias's name and value.
    curve: int | tuple[str, float] | None = None

    def in_si(self, values: Array) -> Array:
        return np.asarray(values * self.factor + self.offset)


def plain(text: str) -> str:
    return " ".join(text.translate(str.maketrans("µμ−–", "uu--", "°º\ufeff")).split())


def column_of(heading: str, unit: str = "") -> Column | None:
    """None for a heading that means nothing here. Raises `ParameterError` for a wrong unit."""
    text = plain(heading).lstrip("#!%").strip()
    if (match := _GROUPED.fullmatch(text)) and (column := column_of(match[1] + match[3], unit)):
        return replace(column, curve=int(match[2]))
    if (match := _BIASED.fullmatch(text)) and (bias := _name(match[2])):
        rest = f"{match[1]}{match[4]}".strip()
        if not rest:  # the heading is only a bias, so the column is the output current
            rest = "ic" if bias in ("ib", "vbe") else "id"
        column = column_of(rest, unit)
        value = parse_number(match[3].replace(" ", "").rstrip("VA"))
        if column is None or value is None:
            return None
        return replace(column, curve=(bias, value))
    if re.fullmatch(r"(?i)(v\()?v-sweep\)?", text):
        return Column(SWEEP)
    # A simulator's names: a device's terminal current, and the current into a source.
    if match := re.fullmatch(r"(?i)(i[dgscbe])\([mqjx]\S*\)|(?:i\()?@\S+\[(i[dgscbe])\]\)?", text):
        return Column((match[1] or match[2]).lower())
    if match := re.fullmatch(r"(?i)(-?)(?:i\(v([dgcb])[se]?\)|v([dgcb])[se]?#branch)", text):
        return Column(f"i{(match[2] or match[3]).lower()}", 1.0 if match[1] else -1.0)
    name = _name(text)
    if name:
        return _column(name, unit)
    for pattern in (_BRACKETED, _SUFFIXED):
        match = pattern.fullmatch(text)
        if match and (name := _name(match[1])):
            return _column(name, match[2])
    return None


def _column(name: str, unit: str) -> Column:
    return Column(name, *scaling(name, plain(unit).strip("()[] ")))


def scaling(name: str, unit: str) -> tuple[float, float]:
    """The factor and the offset that a unit stands for."""
    if name == "temp":
        if unit.lower() not in ("", "c", "degc", "deg c", "k"):
            raise ParameterError(f"{unit!r} is not a unit of temperature", "use C or K")
        offset = -ZERO_CELSIUS if unit.lower() == "k" else 0.0
        return 1.0, offset
    base = {"v": "v", "i": "a"}.get(name[0], "m")
    prefix = re.sub(r"(?i)olts?$|mp(ere)?s?$", "", unit).lower()
    if unit and (not prefix.endswith(base) or prefix[:-1] not in _PREFIXES):
        raise ParameterError(
            f"{unit!r} is not a unit for {name}", f"use one such as m{base.upper()}"
        )
    return _PREFIXES[prefix[:-1]], 0.0


def _name(text: str) -> str | None:
    word = re.sub(r"[\s_()]", "", text.lower())
    if re.fullmatch(r"temp|temperature", word):
        return "temp"
    if word in ("w", "l", "width", "length"):
        return word[0]
    for long, short in _WORDS.items():
        word = word.replace(long, short)
    word = word.replace("voltage", "v").replace("current", "i")
    if re.fullmatch(r"[dgsbceuak][vi]", word):
        word = word[::-1]
    word = _ALIASES.get(word, word)
    # In V(d) the brackets hold a node, and in I(A) a unit.
    if not re.fullmatch(r"v[dgsbceuak]{1,2}|i[dgsbceuak]", word) or "(" in text[3:]:
        return None
    return word
