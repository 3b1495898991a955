"""The expression graph that a model's equations are traced into.

Nodes keep the author's order of operations: nothing is expanded or reassociated, so a form chosen
to avoid cancellation reaches every backend as it was written.
"""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, TypeAlias

from pinchoff.errors import ModelError

CONDITIONS = frozenset({"<", "<=", ">", ">=", "==", "!=", "&&", "||", "!"})
#: A voltage; and for limiting, what Newton's method proposes for it and what it was before.
VOLTAGES = ("voltage", "proposed", "previous")
_serials = itertools.count()


class Expr:
    """A quantity in a model's equations: an operation on other quantities, or an input.

    Inputs have no `args`; their `op` is "number", "parameter", "given", "simulator" or one of
    `VOLTAGES`, and `payload` says which one.
    """

    __slots__ = ("args", "biased", "name", "op", "payload", "serial")

    def __init__(self, op: str, args: tuple[Expr, ...] = (), payload: Any = None) -> None:
        self.op = op
        self.args = args
        self.payload = payload
        self.name: str | None = None  # the Python variable that held it
        self.serial = next(_serials)  # arguments always come before their users
        self.biased: bool = op in VOLTAGES or any(arg.biased for arg in args)

    def needs(self) -> tuple[Expr, ...]:
        """The arguments; and in a loop, the next value or the loop's condition."""
        if self.op == "carried":
            return (*self.args, self.payload.next_value)
        return (*self.args, self.payload.running) if self.op == "result" else self.args

    def value_args(self) -> tuple[Expr, ...]:
        """The arguments, without the condition of a `where`."""
        return self.args[1:] if self.op == "where" else self.args

    def is_number(self, value: float) -> bool:
        return self.op == "number" and bool(self.payload == value)

    def __add__(self, other: Value) -> Expr:
        return add(self, lift(other))

    def __radd__(self, other: Value) -> Expr:
        return add(lift(other), self)

    def __sub__(self, other: Value) -> Expr:
        return subtract(self, lift(other))

    def __rsub__(self, other: Value) -> Expr:
        return subtract(lift(other), self)

    def __mul__(self, other: Value) -> Expr:
        return multiply(self, lift(other))

    def __rmul__(self, other: Value) -> Expr:
        return multiply(lift(other), self)

    def __truediv__(self, other: Value) -> Expr:
        return divide(self, lift(other))

    def __rtruediv__(self, other: Value) -> Expr:
        return divide(lift(other), self)

    def __pow__(self, other: Value) -> Expr:
        exponent = lift(other)
        return self if exponent.is_number(1) else apply("pow", self, exponent)

    def __rpow__(self, other: Value) -> Expr:
        return apply("pow", other, self)

    def __neg__(self) -> Expr:
        if self.op == "number":
            return Expr("number", payload=-self.payload)
        return self.args[0] if self.op == "neg" else apply("neg", self)

    def __pos__(self) -> Expr:
        return self

    def __abs__(self) -> Expr:
        return apply("abs", self)

    def __lt__(self, other: Value) -> Expr:
        return apply("<", self, other)

    def __le__(self, other: Value) -> Expr:
        return apply("<=", self, other)

    def __gt__(self, other: Value) -> Expr:
        return apply(">", self, other)

    def __ge__(self, other: Value) -> Expr:
        return apply(">=", self, other)

    def __eq__(self, other: Value) -> Expr:  # type: ignore[override]
        return apply("==", self, other)

    def __ne__(self, other: Value) -> Expr:  # type: ignore[override]
        return apply("!=", self, other)

    def __and__(self, other: Expr) -> Expr:
        return apply("&&", self, other)

    def __or__(self, other: Expr) -> Expr:
        return apply("||", self, other)

    def __invert__(self) -> Expr:
        return apply("!", self)

    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        raise ModelError(
            "Python's if, and, or, min and max cannot act on a voltage or a parameter",
            "write where(condition, a, b), & and |, minimum(a, b) or maximum(a, b) from "
            "pinchoff.modeling",
        )

    def __float__(self) -> NoReturn:
        raise ModelError(
            "the math module cannot act on a voltage or a parameter",
            "use exp, log, sqrt and the others from pinchoff.modeling",
        )

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Expr:
        # A NumPy scalar on the left of an operator arrives here.
        if ufunc.__name__ not in _NUMPY_ARITHMETIC or method != "__call__":
            self.__array_function__(ufunc)
        return _NUMPY_ARITHMETIC[ufunc.__name__](*map(lift, inputs))

    def __array_function__(self, function: Any, *_: Any) -> NoReturn:
        raise ModelError(
            f"numpy.{function.__name__} cannot act on a voltage or a parameter",
            "use exp, log, sqrt, where and the others from pinchoff.modeling",
        )

    def __repr__(self) -> str:
        return f"<Expr {self.name or self.op}>"


Value: TypeAlias = Expr | float


def lift(value: Value) -> Expr:
    """`value` as a node of the graph."""
    if isinstance(value, Expr):
        return value
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ModelError(f"{value!r} cannot be used in an equation", "use a finite number")
    return Expr("number", payload=float(value))


def operations_made() -> int:
    """A counter of the nodes created so far. Only differences between two calls matter."""
    return next(_serials)


def apply(op: str, *args: Value) -> Expr:
    return Expr(op, tuple(map(lift, args)))


def add(a: Expr, b: Expr) -> Expr:
    if a.is_number(0):
        return b
    return a if b.is_number(0) else Expr("+", (a, b))


def subtract(a: Expr, b: Expr) -> Expr:
    if a.is_number(0):
        return -b
    return a if b.is_number(0) else Expr("-", (a, b))


def multiply(a: Expr, b: Expr) -> Expr:
    for factor, other in ((a, b), (b, a)):
        if factor.is_number(0):
            return factor
        if factor.is_number(1):
            return other
        if factor.is_number(-1):
            return -other
    return Expr("*", (a, b))


def divide(a: Expr, b: Expr) -> Expr:
    return a if a.is_number(0) or b.is_number(1) else Expr("/", (a, b))


_NUMPY_ARITHMETIC: dict[str, Callable[[Expr, Expr], Expr]] = {
    "add": add,
    "subtract": subtract,
    "multiply": multiply,
    "divide": divide,
}


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every node that `roots` depend on, themselves included, in the order they were written."""
    seen: set[Expr] = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            pending.extend(node.needs())
    return sorted(seen, key=lambda node: node.serial)
