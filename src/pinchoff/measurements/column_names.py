"""What a table's heading means: Vg, VGS (V), Id [uA], DrainI."""

import re
from dataclasses import dataclass

_WORDS = {"drain": "d", "gate": "g", "source": "s", "bulk": "b", "body": "b", "substrate": "b"}
_WORDS |= {"collector": "c", "base": "b", "emitter": "e"}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_BRACKETED = re.compile(r"(.*?)\s*(?:[(\[]\s*([^()\[\]]*?)\s*[)\]])")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|[\s_/,]+)([kmunpf]?[av]|[kc]|degc)", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A cell's number, times `factor` and plus `offset`, is in volts, amperes, metres or °C."""

    name: str
    factor: float = 1.0
    offset: float = 0.0


def plain(text: str) -> str:
    return " ".join(text.translate(str.maketrans("µμ−–", "uu--", "°º\ufeff")).split())


def column_of(heading: str, unit: str = "") -> Column | None:
    """None for a heading that means nothing here. `ValueError` for a unit that cannot be right."""
    text = plain(heading).lstrip("#!%").strip()
    name = _name(text)
    for pattern in (_BRACKETED, _SUFFIXED):
        if not name and (match := pattern.fullmatch(text)) and (name := _name(match[1])):
            unit = match[2]
    if not name:
        return None
    return Column(name, *scaling(name, plain(unit).strip("()[] ")))


def scaling(name: str, unit: str) -> tuple[float, float]:
    """The factor and the offset that a unit stands for."""
    if name == "temp":
        if unit.lower() not in ("", "c", "degc", "deg c", "k"):
            raise ValueError(f"{unit!r} is not a unit of temperature; use C or K")
        return 1.0, -273.15 * (unit.lower() == "k")
    base = {"v": "v", "i": "a"}.get(name[0], "m")
    prefix = re.sub(r"(?i)olts?$|mp(ere)?s?$", "", unit).lower()
    if unit and (not prefix.endswith(base) or prefix[:-1] not in _PREFIXES):
        raise ValueError(f"{unit!r} is not a unit for {name}; use one such as m{base.upper()}")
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
    if re.fullmatch(r"[dgsbce][vi]", word):
        word = word[::-1]
    if not re.fullmatch(r"[vi][dgsbce]{1,2}", word) or "(" in text[3:]:
        return None
    if word[0] == "v":
        return word
    return {"ids": "id", "ice": "ic"}.get(word, word if len(word) == 2 else None)
