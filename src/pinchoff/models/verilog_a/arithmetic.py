"""Verilog-A's operators and mathematical functions, on plain numbers and on symbols.

A value is a Python int, float or str if it is known now. Otherwise it is a node of the graph: an
`Expr` for a real, or an `Expr` wrapped in `IntegerExpr` for an integer. An operation on known
values is folded at once, and any other adds a node. The types follow the language, so a division of
integers truncates and an integer wraps at 32 bits.
"""

import math
import operator
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from pinchoff.errors import InputError
from pinchoff.models.definition.expression import CONDITIONS, Expr, add, divide, multiply, subtract
from pinchoff.models.reference.numpy_operations import OPERATIONS


class IntegerExpr(NamedTuple):
    """An integer that is known only when the model is evaluated."""

    expr: Expr


Value: TypeAlias = int | float | str | Expr | IntegerExpr

_ONE_ARGUMENT = """sqrt exp sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh floor ceil
    expm1 log10"""
#: Each function of real numbers: its operation in the graph, and how many arguments it takes.
REAL_FUNCTIONS = {name: (name, 1) for name in _ONE_ARGUMENT.split()}
REAL_FUNCTIONS |= {"ln": ("log", 1), "log": ("log10", 1), "ln1p": ("log1p", 1)}
REAL_FUNCTIONS["limexp"] = "exp", 1  # it steers Newton's method, and not where that ends
REAL_FUNCTIONS |= {name: (name, 2) for name in ("pow", "hypot", "atan2")}
#: The number of arguments of every mathematical function.
ARITIES = {name: count for name, (_, count) in REAL_FUNCTIONS.items()}
ARITIES |= {"abs": 1, "min": 2, "max": 2, "clog2": 1, "rtoi": 1, "itor": 1}
_COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_PLAIN = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_FOLDING = {"+": add, "-": subtract, "*": multiply, "/": divide}
_BITWISE = {"&": "and", "|": "or", "^": "xor", "<<": "shift", ">>": "unshift", ">>>": "halve"}
_SYNONYMS = {"===": "==", "!==": "!=", "<<<": "<<", "~^": "^~"}
_SCALAR_FUNCTIONS: dict[str, Callable[..., float]] = {
    "/": operator.truediv,
    "exp": math.exp,
    "log": math.log,
}
_SCALAR_FUNCTIONS |= {"sqrt": math.sqrt, "pow": math.pow}


class OperandError(InputError):
    """An operand has the wrong type or value. The interpreter adds the place."""


def is_known(value: Value) -> bool:
    return not isinstance(value, Expr | IntegerExpr)


def is_integer(value: Value) -> bool:
    return isinstance(value, int | IntegerExpr)


def symbol(value: Value) -> Expr:
    """As a node of the graph, even if it is infinite or NaN in code that is never used."""
    if isinstance(value, Expr):
        return value
    if isinstance(value, IntegerExpr):
        return value.expr
    if isinstance(value, str):
        raise OperandError("expected a number, not a string")
    return Expr("number", payload=float(value))


def _folded(node: Expr) -> float | Expr:
    return float(node.payload) if node.op == "number" else node


def _operate(op: str, *values: Value) -> float | Expr:
    """Apply an operation of the graph to reals, and fold it if they are known."""
    if all(isinstance(value, int | float) for value in values):
        try:
            return _SCALAR_FUNCTIONS[op](*values)
        except (KeyError, ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return float(OPERATIONS[op](*map(np.float64, values)))  # type: ignore[arg-type]
    args = tuple(map(symbol, values))
    return _folded(_FOLDING[op](*args)) if op in _FOLDING else Expr(op, args)


def _integer(value: float | Expr) -> int | IntegerExpr:
    """A value that has no fraction, as a 32-bit integer."""
    if isinstance(value, Expr):
        return IntegerExpr(value)
    return (int(value) + 2**31) % 2**32 - 2**31 if math.isfinite(value) else 0


def as_real(value: Value) -> float | Expr:
    return float(value) if isinstance(value, int | float) else symbol(value)


def as_integer(value: Value) -> int | IntegerExpr:
    """A real is rounded, with halves away from zero."""
    return value if isinstance(value, int | IntegerExpr) else _integer(_operate("round", value))


def as_type(value: Value, kind: str) -> Value:
    if kind == "real":
        return as_real(value)
    if kind == "integer":
        return as_integer(value)
    if kind == "string" and not isinstance(value, str):
        raise OperandError("expected a string, not a number")
    return value


def truth(value: Value) -> bool | Expr:
    if isinstance(value, int | float):
        return value != 0
    node = symbol(value)
    return node if node.op in CONDITIONS else node != 0


def choose(condition: Expr, then: Value, otherwise: Value) -> Value:
    integral = is_integer(then) and is_integer(otherwise)
    if then is otherwise or (is_known(then) and is_known(otherwise) and then == otherwise):
        return then if integral or isinstance(then, str) else as_real(then)
    node = Expr("where", (condition, symbol(then), symbol(otherwise)))
    return IntegerExpr(node) if integral else node


def unary(op: str, value: Value) -> Value:
    if op == "!":
        test = truth(value)
        return IntegerExpr(~test) if isinstance(test, Expr) else int(not test)
    if op == "~":
        return binary("-", -1, _require_integer(op, value))
    if op == "+":
        return value
    negative = -value if isinstance(value, int | float) else -symbol(value)
    return _integer(negative) if is_integer(value) else negative


def binary(op: str, a: Value, b: Value) -> Value:
    """Any but && and ||, whose second operand may not be evaluated."""
    if type(a) is float and type(b) is float and op in _PLAIN:
        return float(_PLAIN[op](a, b))
    op = _SYNONYMS.get(op, op)
    if op in _COMPARISONS:
        if is_known(a) and is_known(b) and isinstance(a, str) == isinstance(b, str):
            return int(_COMPARISONS[op](a, b))  # type: ignore[arg-type]
        return IntegerExpr(Expr(op, (symbol(a), symbol(b))))
    if op == "^~":
        return unary("~", binary("^", a, b))
    if op in _BITWISE:
        return _integer(_operate(_BITWISE[op], _require_integer(op, a), _require_integer(op, b)))
    integral = is_integer(a) and is_integer(b)
    if isinstance(a, int) and isinstance(b, int) and op in _PLAIN:
        return _integer(_PLAIN[op](a, b))
    if integral and op in ("/", "%") and isinstance(b, int) and not b:
        raise OperandError("this integer is divided by 0")
    value = _operate({"%": "fmod", "**": "pow"}.get(op, op), a, b)
    if not integral:
        return value
    return _integer(_operate("trunc", value) if op in ("/", "**") else value)


def function(name: str, values: list[Value]) -> Value:
    if name in REAL_FUNCTIONS:
        if name == "pow" and isinstance(values[1], int | float) and values[1] in (0, 1):
            return as_real(values[0]) if values[1] else 1.0
        return _operate(REAL_FUNCTIONS[name][0], *values)
    x = values[0]
    match name:
        case "clog2":
            return _integer(_operate("ceil", _operate("log2", _operate("max", as_integer(x), 1))))
        case "rtoi":
            return _integer(_operate("trunc", x))
        case "itor":
            return as_real(as_integer(x))
    value = _operate(name, *values)
    return _integer(value) if all(map(is_integer, values)) else value


def _require_integer(op: str, value: Value) -> Value:
    if not is_integer(value):
        raise OperandError(f"{op} takes integers, not a real")
    return value
