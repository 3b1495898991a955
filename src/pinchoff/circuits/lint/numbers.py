"""Rules for numbers that are written as people write them outside SPICE."""

import re
from collections.abc import Iterator
from itertools import pairwise

from pinchoff.circuits.lint.subjects import Line, Number, Violation
from pinchoff.circuits.syntax.elements import PASSIVES, SEMICONDUCTORS, SOURCES, Kind
from pinchoff.circuits.syntax.numbers import INFIX_NUMBER, parse_number
from pinchoff.circuits.syntax.tokens import Role, Token
from pinchoff.codes import Code
from pinchoff.findings import Finding

_AMPERES = re.compile(r"(?i)([-+.\d]+(?:e[-+]?\d+)?)a(mps?)?")
_MEGA = re.compile(r"([-+]?[\d.]+)M(H[zZ]|[Oo]hms?|[\u03a9\u2126])")
_CAPITAL = re.compile(r"([-+]?[\d.]+)([MF])")
_LETTER_FOR_DIGIT = re.compile(r"[\d.]+[Ol]+[kunpKM]?")
_GLUED = re.compile(r"(?i)[-+]?[\d.]+(?>(?:e[-+]?\d+)?)[a-z]\w*")
_WITH_COMMA = re.compile(r"(?i)[-+]?\d+,\d+(e[-+]?\d+)?[a-z]*")


def infix_number(number: Number) -> Iterator[Violation]:
    """`R1 a 0 4k7`"""
    infix = INFIX_NUMBER.fullmatch(number.text)
    is_understood = number.in_option or (number.as_ltspice and number.kind in PASSIVES)
    if not infix or is_understood or number.in_formula:
        return
    correction = f"{infix[1]}.{infix[3]}{infix[2]}"
    fix = f"write {correction}"
    if number.kind in PASSIVES:
        fix += ", or use --compat ltspice"
    message = f"ngspice reads {number.text} as {infix[1]}{infix[2]}"
    yield Violation(Finding(Code.INFIX_NUMBER, message, fix), correction)


def atto_amperes(number: Number) -> Iterator[Violation]:
    """`I1 a 0 1A`"""
    may_be_current = number.in_option or number.kind is Kind.CURRENT_SOURCE
    amperes = _AMPERES.fullmatch(number.text)
    if may_be_current and amperes and parse_number(amperes[1]) and not number.in_formula:
        reader = "SPICE" if number.in_option else "recent ngspice"
        message = f"{reader} reads the A in {number.text.upper()} as atto, 1e-18"
        yield Violation(Finding(Code.ATTO_AMPERES, message, f"write {amperes[1]}"), amperes[1])


def mega_suffix(number: Number) -> Iterator[Violation]:
    """`V1 a 0 sin(0 1 10MHz)`"""
    if mega := _MEGA.fullmatch(number.text):
        reader = "SPICE" if number.in_option else "ngspice"
        message = f"{reader} reads the M in {number.text} as milli"
        fix = f"write {mega[1]}meg, or {mega[1]}m if that is meant"
        yield Violation(Finding(Code.MEGA_SUFFIX, message, fix))


def capital_suffix(number: Number) -> Iterator[Violation]:
    """`R1 a 0 1M`, or `C1 a 0 1F`. A deck in capitals throughout means them as SPICE does."""
    capital = _CAPITAL.fullmatch(number.text)
    if not (capital and number.minds_case):
        return
    owner = number.kind if number.is_main_value else None
    if capital[2] == "M" and number.in_option:
        meaning, fix = "thousandths", f"write {capital[1]}meg, or {capital[1]}m if that is meant"
    elif capital[2] == "M" and owner is Kind.RESISTOR:
        meaning, fix = "milliohms", "for megohms, write meg"
    elif capital[2] == "F" and owner is Kind.CAPACITOR:
        meaning, fix = "femtofarads", "for farads, write no unit"
    else:
        return
    yield Violation(Finding(Code.CAPITAL_SUFFIX, f"{number.text} is in {meaning}", fix))


def letter_for_digit(number: Number) -> Iterator[Violation]:
    """`R1 a 0 1Ok`"""
    is_suspect = number.is_main_value and number.kind in PASSIVES
    if is_suspect and _LETTER_FOR_DIGIT.fullmatch(number.text):
        message = f"ngspice ignores the letters in {number.text}"
        yield Violation(Finding(Code.LETTER_FOR_DIGIT, message, "is one a digit?"))


def glued_parameter(line: Line) -> Iterator[Violation]:
    """`M1 d g s b nch w=1ul=2u`"""
    for token in line.tokens:
        following = line.text[token.end : token.end + 2]
        is_assigned = following.startswith("=") and following != "=="
        if token.key and is_assigned and _GLUED.fullmatch(token.text):
            message = f"ngspice reads {token.text} as one number, and loses the parameter in it"
            fix = "put a space between the value and the next name"
            yield Violation(Finding(Code.GLUED_PARAMETER, message, fix))


def decimal_comma(line: Line) -> Iterator[Violation]:
    """`R1 a 0 4,7k`"""
    if "," not in line.text:
        return
    values = [token for token in line.tokens if token.role is Role.VALUE]
    for at, (first, second) in enumerate(pairwise(values)):
        text = line.text[first.start : second.end]
        is_in_list = line.text.startswith(",", second.end)
        if _WITH_COMMA.fullmatch(text) and not is_in_list and _takes_one_value(line, values, at):
            message, fix = f"ngspice reads {text} as two numbers", f"write {text.replace(',', '.')}"
            yield Violation(Finding(Code.DECIMAL_COMMA, message, fix))


def _takes_one_value(line: Line, values: list[Token], at: int) -> bool:
    """Whether the comma after `values[at]` cannot be meant to separate two values."""
    token = values[at]
    if token.key:
        has_plain_pairs = line.kind in (None, Kind.CALL, *PASSIVES, *SEMICONDUCTORS)
        return has_plain_pairs and token.key not in ("tc", "ic")
    before = [each.text.lower() for each in values[:at]]
    if line.kind in PASSIVES | SOURCES and before in ([], ["dc"]):
        return True
    # In a SIN or a PULSE whose other values are separated by spaces.
    shapes = [n for n, word in enumerate(before) if word in ("sin", "sine", "pulse")]
    if line.kind not in SOURCES or not shapes or shapes[-1] == at - 1:
        return False
    inside, closed, _ = line.text[values[shapes[-1]].end :].partition(")")
    return (
        bool(closed)
        and inside.count(",") == 1
        and token.end <= values[shapes[-1]].end + len(inside)
    )
