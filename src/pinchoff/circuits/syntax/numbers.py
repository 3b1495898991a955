"""SPICE's numbers: 10u, 1meg, 2.2kOhm."""

import math
import re
from functools import lru_cache

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ed]([+-]?\d{1,4}))?([^\W\d]*)", re.IGNORECASE)
#: A number such as 4k7, which ngspice reads as 4k except in LTspice mode.
INFIX_NUMBER = re.compile(r"(\d+)(meg|[tgkrmunpf])(\d+)[a-z]*", re.IGNORECASE)
_EXPONENTS = {"t": 12, "g": 9, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15, "a": -18}
_EXPONENTS |= {"µ": -6, "μ": -6}


@lru_cache(maxsize=4096)
def parse_number(text: str) -> float | None:
    """The value, or None if `text` is not a finite number. Letters after the suffix are a unit."""
    if infix := INFIX_NUMBER.fullmatch(text):
        text = f"{infix[1]}.{infix[3]}{infix[2]}"
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    suffix = match[3].lower()
    factor, exponent = 1.0, _EXPONENTS.get(suffix[:1], 0)
    if suffix.startswith("meg"):
        exponent = 6
    elif suffix.startswith("mil"):
        factor, exponent = 25.4, -6
    value = factor * float(f"{match[1]}e{int(match[2] or 0) + exponent}")
    return value if math.isfinite(value) else None


def format_number(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value)).removesuffix(".0")


def with_prefix(value: float, unit: str, digits: int = 4) -> str:
    """For people to read: 12.3 uA."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "inf"
    rounded = float(f"{value:.{digits}g}") + 0.0  # never -0
    exponent = 3 * math.floor(math.log10(abs(rounded)) / 3) if rounded else 0
    prefix = dict(zip(range(-18, 13, 3), [*"afpnum", "", *"kMGT"], strict=True)).get(exponent)
    if prefix is None or not unit:
        return f"{value:.{digits}g} {unit}".rstrip()
    return f"{rounded / 10.0**exponent:.{max(digits, 3)}g} {prefix}{unit}"


def braced(value: str) -> str:
    """A parameter's value, in a form that ngspice evaluates wherever it stands."""
    if value.startswith(("{", "'")) or parse_number(value) is not None:
        return value
    return f"{{{value}}}"
