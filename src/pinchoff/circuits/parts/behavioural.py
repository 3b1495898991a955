"""B sources, as ngspice lists them. It turns VALUE and a behavioural R, C or L into these too."""

import math
import re
from functools import lru_cache

from pinchoff.circuits.parts.arithmetic import SIGNED_POWERS, call, operation
from pinchoff.circuits.parts.circuit import Formula, NotModelledError
from pinchoff.circuits.parts.components import numbers
from pinchoff.circuits.syntax.elements import Element
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.constants import GROUND, ROOM_CELSIUS
from pinchoff.models.definition.expression import Expr, lift
from pinchoff.models.definition.functions import where

_OUTPUT = re.compile(r"([vi]) ?=(.*)")
_PROBE = re.compile(r"\b([vi]) ?\( ?([^\s,()]+) ?(?:, ?([^\s,()]+) ?)?\)")
_TOKEN = re.compile(
    r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?[a-z]*|[a-z_@]\w*|\*\*|&&|\|\||[<>=!]=|<>|\S"
)
_LEVELS = (("||",), ("&&",), ("==", "!=", "<>"), ("<", "<=", ">", ">="), ("+", "-"), ("*", "/"))
_BINDING = {symbol: level for level, symbols in enumerate(_LEVELS, 1) for symbol in symbols}
_UNARY = len(_LEVELS) + 1
_BINDING |= {"^": _UNARY + 1, "**": _UNARY + 1}
_PARAMETERS = {"m", "tc1", "tc2", "temp", "dtemp", "reciproctc", "reciprocm"}
_TEMPER = Expr("simulator", payload="temper")
_NAMES = {"time": Expr("simulator", payload="time"), "temper": _TEMPER}
_NAMES |= {"pi": lift(math.pi), "e": lift(math.e)}


def sensed_value(number: int) -> Expr:
    """What stands in a `Formula` for one of the unknowns that it senses."""
    return Expr("voltage", payload=(f"{number}x", GROUND))


def behavioural_source(element: Element, dialect: str) -> Formula:
    output = _OUTPUT.fullmatch(element.arguments[0]) if element.arguments else None
    if not output:
        raise NotModelledError("a behavioural source in a form that is not modelled")
    sensed: dict[str, int] = {}

    def numbered(probe: re.Match[str]) -> str:
        names = [f"{probe[2]}#branch"] if probe[1] == "i" else filter(None, probe.groups()[1:])
        return "({})".format("-".join(f"@{sensed.setdefault(n, len(sensed))}" for n in names))

    expression = _PROBE.sub(numbered, output[2])
    pairs = numbers(element.parameters)
    if unknown := sorted(pairs.keys() - _PARAMETERS):
        raise NotModelledError(f"a behavioural source with {unknown[0]}")
    value, bases = _value(expression, tuple(pairs.items()), dialect)
    nodes = (*element.nodes, *(each for each in sensed if not each.endswith("#branch")))
    branch = f"{element.name}#branch" if output[1] == "v" else ""
    depends_on_time = "time" in _TOKEN.findall(expression)
    return Formula(
        element.name,
        nodes,
        branch,
        (*sensed,),
        value,
        depends_on_time,
        bases,
        SIGNED_POWERS in dialect,
    )


@lru_cache(maxsize=4096)
def _value(
    expression: str, pairs: tuple[tuple[str, float], ...], dialect: str
) -> tuple[Expr, tuple[Expr, ...]]:
    """One graph for all sources of one form, and the bases of its odd powers."""
    parser = _Parser(expression, dialect)
    try:
        value = parser.whole()
    except RecursionError:
        raise NotModelledError("a behavioural source whose brackets nest too deeply") from None
    given = dict(pairs)
    rise = lift(given.get("temp", _TEMPER)) + (given.get("dtemp", 0.0) - ROOM_CELSIUS)
    factor = 1 + rise * (given.get("tc1", 0.0) + rise * given.get("tc2", 0.0))
    value = value / factor if given.get("reciproctc") == 1 else value * factor
    value = value / given.get("m", 1) if given.get("reciprocm") == 1 else value * given.get("m", 1)
    return value, tuple(parser.odd_power_bases)


class _Parser:
    def __init__(self, text: str, dialect: str) -> None:
        self._tokens, self._dialect = ["", *reversed(_TOKEN.findall(text))], dialect
        self.odd_power_bases: list[Expr] = []

    def whole(self) -> Expr:
        value = self._conditional()
        self._expect("")
        return value

    def _note_power(self, base: Expr, exponent: Expr) -> None:
        if exponent.op == "number" and exponent.payload % 2 == 1 and "lt" not in self._dialect:
            self.odd_power_bases.append(base)

    def _take(self, token: str) -> bool:
        if self._tokens[-1] != token:
            return False
        if token:  # the empty one marks the end, and stays
            self._tokens.pop()
        return True

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise NotModelledError(f"a behavioural source with {self._tokens[-1] or 'no end'}")

    # conditional = binary ("?" conditional ":" conditional)?
    def _conditional(self) -> Expr:
        value = self._binary(1)
        if not self._take("?"):
            return value
        then = self._conditional()
        self._expect(":")
        return where(value != 0, then, self._conditional())

    # binary = unary (operator unary)*, by the operators' binding and from the left
    def _binary(self, least: int) -> Expr:
        value = self._unary()
        while (binding := _BINDING.get(self._tokens[-1], 0)) >= least:
            symbol = self._tokens.pop()
            right = self._binary(binding + 1)
            if symbol in ("^", "**") and "hs" not in self._dialect:
                self._note_power(value, right)
            value = operation(symbol, value, right, self._dialect)
        return value

    # unary = ("-" | "+" | "!") power | primary
    def _unary(self) -> Expr:
        if self._tokens[-1] not in ("-", "+", "!"):
            return self._primary()
        symbol, value = self._tokens.pop(), self._binary(_UNARY)
        if symbol == "!":
            return value == 0
        return -value if symbol == "-" else value

    # primary = "(" conditional ")" | name "(" conditional ("," conditional)* ")" | name | number
    def _primary(self) -> Expr:
        if self._take("("):
            value = self._conditional()
            self._expect(")")
            return value
        token = self._tokens.pop() if self._tokens[-1] else "no end"
        if token[0].isalpha() and self._take("("):
            arguments = [self._conditional()]
            while self._take(","):
                arguments.append(self._conditional())
            self._expect(")")
            if token == "pow" and len(arguments) == 2:
                self._note_power(*arguments)
            return call(token, arguments, self._dialect)
        if token[0] == "@" and token[1:].isdigit():
            return sensed_value(int(token[1:]))
        if (number := parse_number(token)) is None and token not in _NAMES:
            raise NotModelledError(f"a behavioural source with {token}")
        return _NAMES[token] if number is None else lift(number)
