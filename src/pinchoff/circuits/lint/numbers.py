"""Rules for numbers that are written as people write them outside SPICE."""

import re
from collections.abc import Iterator
from itertools import pairwise

from pinchoff.circuits.lint.subjects import Line, Number, Violation
from pinchoff.circuits.syntax.elements import (
    CONTROLLED_SOURCES,
    PASSIVES,
    SOURCES,
    Kind,
)
from pinchoff.circuits.syntax.numbers import INFIX_NUMBER, parse_number
from pinchoff.circuits.syntax.tokens import Role, Token
from pinchoff.codes import Code
from pinchoff.findings import Finding

_AMPERES = re.compile(r"(?i)([-+.\d]+(?:e[-+]?\d+)?)(a|amps?|amperes?)")
_MEGA = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(?:M(?i:hz|ohms?|[\u03a9\u2126])|mhz)")
_CAPITAL = re.compile(r"([-+]?[\d.]+)([MF])")
_LETTER_FOR_DIGIT = re.compile(r"[\d.]+[Ol]+[kunpKM]?")
_GLUED = re.compile(r"(?i)[-+]?[\d.]+(?>(?:e[-+]?\d+)?)[a-z]\w*")
_WITH_COMMA = re.compile(r"(?i)[-+]?\d+,\d+(e[-+]?\d+)?[a-z]*")
_WITH_ONE_VALUE = PASSIVES | SOURCES | CONTROLLED_SOURCES | {Kind.COUPLING}


def infix_number(number: Number) -> Iterator[Violation]:
    """`R1 a 0 4k7`"""
    infix = INFIX_NUMBER.fullmatch(number.text)
    in_ltspice_mode = number.as_ltspice and (number.kind in PASSIVES or number.in_formula)
    if not infix or number.in_option or number.may_be_name or in_ltspice_mode:
        return
    correction = f"{infix[1]}.{infix[3]}{infix[2]}"
    message, fix = f"ngspice reads {number.text} as {infix[1]}{infix[2]}", f"write {correction}"
    if number.in_formula:
        message = f"ngspice cannot read {number.text} in an expression"
    elif number.kind in PASSIVES:
        fix += ", or use --compat ltspice"
    yield Violation(Finding(Code.INFIX_NUMBER, message, fix), (number.text, correction))


def atto_amperes(number: Number) -> Iterator[Violation]:
    """`I1 a 0 1A`. A small a after a plain number may well be atto, unless it is a current."""
    amperes = _AMPERES.fullmatch(number.text)
    if not (amperes and parse_number(amperes[1])) or number.is_unused:
        return
    may_be_atto = amperes[2] == "a" and "e" not in amperes[1].lower()
    is_capacitance = number.kind is Kind.CAPACITOR and len(amperes[2]) == 1
    if number.in_option or number.is_current or not (may_be_atto or is_capacitance):
        reader = "SPICE" if number.in_option else "recent ngspice"
        message = f"{reader} reads the A in {number.text.upper()} as atto, 1e-18"
        finding = Finding(Code.ATTO_AMPERES, message, f"write {amperes[1]}")
        yield Violation(finding, (number.text, amperes[1]))


def mega_suffix(number: Number) -> Iterator[Violation]:
    """`V1 a 0 sin(0 1 10MHz)`. Only 10mHz and 10mOhm are how people write milli."""
    mega = _MEGA.fullmatch(number.text)
    if mega and not number.is_unused:
        reader = "SPICE" if number.in_option else "ngspice"
        message = f"{reader} reads the M in {number.text} as milli"
        fix = f"write {mega[1]}meg, or {mega[1]}m if that is meant"
        yield Violation(Finding(Code.MEGA_SUFFIX, message, fix))


def capital_suffix(number: Number) -> Iterator[Violation]:
    """`R1 a 0 1M`, or `C1 a 0 1F`. A deck in capitals throughout means them as SPICE does."""
    capital = _CAPITAL.fullmatch(number.text)
    if not (capital and number.minds_case) or number.is_unused:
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


def random_limit(line: Line) -> Iterator[Violation]:
    """`B1 out 0 v=limit(v(in), -1, 1)`"""
    if line.limit_clips:
        return
    for call in re.finditer(r"(?i)(?<![\w.])limit\s*\(", line.text):
        depth, commas = 1, 0
        for character in line.text[call.end() :]:
            depth += {"(": 1, ")": -1}.get(character, 0)
            if not depth:
                break
            if character == "," and depth == 1:
                commas += 1
        if commas == 2:
            message = "ngspice takes limit() for its random function, and clips nothing"
            fix = "write min(max(x, low), high), or use --compat pspice"
            yield Violation(Finding(Code.RANDOM_LIMIT, message, fix))
            return


def decimal_comma(line: Line) -> Iterator[Violation]:
    """`R1 a 0 4,7k`"""
    if "," not in line.text:
        return
    values = [token for token in line.tokens if token.role is Role.VALUE]
    for at, (first, second) in enumerate(pairwise(values)):
        text = line.text[first.start : second.end]
        is_in_list = line.text.startswith(",", second.end)
        if _WITH_COMMA.fullmatch(text) and not is_in_list and _takes_one_value(line, values, at):
            message, correction = f"ngspice reads {text} as two numbers", text.replace(",", ".")
            yield Violation(
                Finding(Code.DECIMAL_COMMA, message, f"write {correction}"), (text, correction)
            )


def _takes_one_value(line: Line, values: list[Token], at: int) -> bool:
    """Whether the comma after `values[at]` cannot be meant to separate two values."""
    token = values[at]
    if token.key or line.text[: token.start].rstrip().endswith("="):
        takes_list = token.key in ("tc", "ic") or (token.key == "ac" and line.kind in SOURCES)
        return not takes_list
    before = [each.text.lower() for each in values[:at]]
    if line.kind in _WITH_ONE_VALUE and before in ([], ["dc"]) and "poly" not in line.text.lower():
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
