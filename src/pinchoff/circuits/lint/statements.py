"""Finds the values in dot cards and in control commands, for the rules on numbers."""

import re
from collections.abc import Iterator

from pinchoff.circuits.analyses.parsing import CHECKABLE
from pinchoff.circuits.lint.subjects import Number
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.statement import Statement, assignments

#: No rule objects to these, and they are most of the numbers in a large deck.
_ORDINARY = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?(meg|[tgkmunpf])?")
#: Passes over probes, strings and names, to find the numbers between them.
_IN_FORMULA = re.compile(
    r"""(?i)\b(?:v(?:db|[mpri])?|i)\s*\([^()]*\)|"[^"]*"|[@$][^\s\[]*|[^\W\d][\w.#]*"""
    r"|(\.?\d[\d.]*(?:e[-+]?\d+)?\w*)"
)
#: These have only values after their first `=`.
_ASSIGNING = ("alter", "altermod", "alterparam", "let", "ic", "nodeset", "option", "options", "opt")


def unusual_numbers(text: str) -> list[str]:
    """Those in a value or a formula that a rule may object to."""
    found = [number for number in _IN_FORMULA.findall(text) if number]
    if found == [text.lstrip("+-")]:
        found = [text]
    return [number for number in found if not _ORDINARY.fullmatch(number)]


def assigns_values(statement: Statement) -> bool:
    keyword = statement.keyword.lstrip(".")
    return keyword in (*_ASSIGNING, "param", "csparam", "meas", "measure") and keyword != "let"


def numbers_in(statement: Statement, deck: Deck, minds_case: bool) -> Iterator[Number]:
    """Of a dot card other than `.model`, or of a command. Names that look like numbers are left."""
    keyword, rest = statement.keyword.lstrip("."), statement.text.partition(" ")[2]
    if not unusual_numbers(rest):
        return
    if keyword in ("param", "csparam", "subckt"):
        yield from _in_parameters(statement, deck, minds_case)
        return
    target = rest.lstrip("@ ")
    is_current = keyword in ("dc", "alter") and Kind.of(target) is Kind.CURRENT_SOURCE
    if keyword in _ASSIGNING:
        values = rest.partition("=")[2] if "=" in rest else rest.rpartition(" ")[2]
    elif keyword in ("meas", "measure"):
        values = " ".join(rest.split()[2:])
    elif keyword in (*CHECKABLE, "func", "foreach", "compose"):
        values = rest
    else:
        return
    for text in unusual_numbers(values):
        yield Number(text, is_current=is_current, may_be_name=keyword == "foreach")


def _in_parameters(statement: Statement, deck: Deck, minds_case: bool) -> Iterator[Number]:
    for name, value in assignments(statement.text):
        if not (numbers := unusual_numbers(value)):
            continue
        users = users_of(name, deck)
        for text in numbers:
            yield Number(
                text,
                Kind.RESISTOR if any(Kind.of(x.text) is Kind.RESISTOR for x in users) else None,
                is_main_value=text == value,
                in_formula=True,
                is_current=any(Kind.of(x.text) is Kind.CURRENT_SOURCE for x in users),
                is_unused=not users and statement.keyword != ".csparam",
                as_ltspice=deck.speaks("lt"),
                minds_case=minds_case,
            )


def users_of(parameter: str, deck: Deck) -> list[Statement]:
    """The lines that refer to a parameter, or to anything else of that name."""
    word = re.compile(rf"(?i)(?<![\w.]){re.escape(parameter)}(?![\w.]|\s*=(?!=))")
    return [line for line in deck.circuit if word.search(line.text, len(line.keyword))]
