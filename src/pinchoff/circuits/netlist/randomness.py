"""Whether a random number can reach a deck's circuit.

Every PDK has random terms, and multiplies them by a switch that is usually 0. So each value that is
in use is judged without being worked out: it is zero, fixed or random. Whatever cannot be judged
counts as random if it mentions a random function.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.syntax.cards import bin_stem
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import Statement, assignments
from pinchoff.circuits.syntax.tokens import Role

_SPREADING = ("gauss", "agauss", "unif", "aunif")
_FUNCTIONS = (*_SPREADING, "sgauss", "sunif", "rnd", "poisson", "exponential")
RANDOM = rf"\b({'|'.join(_FUNCTIONS)}|trrandom|trnoise)\s*\(.{{0,200}}"
_PIECE = re.compile(r"(\.?\d[\d.]*(?:e[-+]?\d+)?\w*)|([a-z_][\w.]*)|[-+*/(),]|\^|([?:<>=!&|]+)")


class _Value(IntEnum):
    ZERO = 0
    FIXED = 1
    RANDOM = 2


def first_random(deck: Deck) -> Statement | None:
    """The first line whose value a draw can change."""
    if not deck.mention(RANDOM):
        return None
    judge = _Judge(deck)
    for statement, values in _values_in_use(deck):
        if any(judge.of_text(text) is _Value.RANDOM for text in values):
            return statement
    return next((x for x in deck.control.program if re.search(RANDOM, x.text.lower())), None)


def _values_in_use(deck: Deck) -> Iterator[tuple[Statement, list[str]]]:
    models = set()
    for scope, element in deck.top.used_elements():
        models.add(element.model)
        if {"trnoise", "trrandom"} & set(element.arguments):
            yield element.statement, ["rnd(1)"]
        elif not scope.called_by(element):  # a call's values count where they are used
            is_bare = not any(mark in element.rest for mark in "{'") and "(" in element.rest
            values = [x.text for x in element.tokens if x.role is Role.VALUE]
            calls = re.findall(RANDOM, element.rest) if is_bare else []
            yield element.statement, [*values, *(f"{name}(1,1)" for name in calls)]
    for scope in deck.top.used():
        for card in scope.cards.values():
            if bin_stem(card.name) in models or card.name in models:
                yield card.statement, [text for _, text in assignments(card.body)]
        for line in scope.directives:
            if line.keyword not in (".param", ".func"):
                yield line, re.findall(r"\{[^{}]*\}|'[^']*'", line.text)


class _Judge:
    def __init__(self, deck: Deck) -> None:
        #: All that a name is set to anywhere, since scopes are not followed.
        self._definitions: dict[str, list[str]] = defaultdict(list)
        self._known: dict[str, _Value] = {}
        for scope in deck.top.used():
            pairs = list(scope.defaults.items())
            for line in scope.directives:
                if line.keyword in (".param", ".func"):
                    pairs += _defined_on(line)
            for element in scope.elements:
                if scope.called_by(element):
                    pairs += element.parameters.items()
            for name, text in pairs:
                self._definitions[name].append(text)
        for command in deck.control.program:
            if command.keyword == "alterparam":
                for name, _ in assignments(command.text.lower()):
                    self._definitions[name].append("1")

    def of_text(self, text: str) -> _Value:
        if (number := parse_number(text)) is not None:
            return _Value.FIXED if number else _Value.ZERO
        try:
            return self._of(ast.parse(_as_python(text.lower()), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError):
            names = re.findall(r"[a-z_][\w.]*", text.lower())
            is_random = any(x in _FUNCTIONS or self._of_name(x) is _Value.RANDOM for x in names)
            return _Value.RANDOM if is_random else _Value.FIXED

    def _of_name(self, name: str) -> _Value:
        if name not in self._known:
            self._known[name] = _Value.FIXED  # for a name that is passed on under itself
            values = map(self.of_text, self._definitions.get(name, ()))
            self._known[name] = max(values, default=_Value.FIXED)
        return self._known[name]

    def _of(self, node: ast.expr) -> _Value:
        match node:
            case ast.Constant(value=value):
                return _Value.FIXED if value else _Value.ZERO
            case ast.Name(id=name):
                return self._of_name(name[1:])
            case ast.UnaryOp(operand=operand):
                return self._of(operand)
            case ast.BinOp(left=left, op=op, right=right):
                a, b = self._of(left), self._of(right)
                if isinstance(op, ast.Add | ast.Sub):
                    return max(a, b)
                if isinstance(op, ast.Mult) and _Value.ZERO in (a, b):
                    return _Value.ZERO
                if isinstance(op, ast.Div) and a is _Value.ZERO:
                    return _Value.ZERO
                return max(a, b, _Value.FIXED)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                values = [self._of(each) for each in arguments]
                if name[1:] in _SPREADING and values[1:2] == [_Value.ZERO]:
                    return values[0]
                own = _Value.RANDOM if name[1:] in _FUNCTIONS else self._of_name(name[1:])
                return max(own, _Value.FIXED, *values)
        raise SyntaxError("not an expression of ngspice's")


def _defined_on(line: Statement) -> list[tuple[str, str]]:
    text = line.text.lower().partition(" ")[2]
    if line.keyword == ".func":
        return [(text.partition("(")[0].strip(), text.partition(")")[2].lstrip(" ="))]
    return assignments(text)


def _as_python(expression: str) -> str:
    """Python's parser reads the result. Only whether a number is 0 survives."""
    pieces = []
    for piece in _PIECE.finditer(expression.replace("{", "(").replace("}", ")")):
        number, name, other_operator = piece.groups()
        if number:
            pieces.append("0" if parse_number(number) == 0 else "1")
        elif name:
            pieces.append(f"_{name}")
        elif other_operator:
            pieces.append("+ 1 +")
        else:
            pieces.append(piece[0].replace("^", "**"))
    return " ".join(pieces).replace("* *", "**")
