"""The functions that a model's equations may call."""

from collections.abc import Sequence

from pinchoff.errors import ModelError
from pinchoff.models.definition.expression import Expr, Value, apply, lift


def exp(x: Value) -> Expr:
    """The exponential. It overflows past 709: use `diode` for a junction."""
    return apply("exp", x)


def log(x: Value) -> Expr:
    """The natural logarithm."""
    return apply("log", x)


def sqrt(x: Value) -> Expr:
    """The square root. Its slope is infinite at 0, so keep `x` away from it."""
    return apply("sqrt", x)


def log10(x: Value) -> Expr:
    """The logarithm to base 10."""
    return apply("log10", x)


def sin(x: Value) -> Expr:
    """The sine of an angle in radians."""
    return apply("sin", x)


def cos(x: Value) -> Expr:
    """The cosine of an angle in radians."""
    return apply("cos", x)


def tan(x: Value) -> Expr:
    """The tangent."""
    return apply("tan", x)


def atan(x: Value) -> Expr:
    """The inverse tangent, in radians."""
    return apply("atan", x)


def sinh(x: Value) -> Expr:
    """The hyperbolic sine."""
    return apply("sinh", x)


def cosh(x: Value) -> Expr:
    """The hyperbolic cosine."""
    return apply("cosh", x)


def asinh(x: Value) -> Expr:
    """The inverse hyperbolic sine."""
    return apply("asinh", x)


def tanh(x: Value) -> Expr:
    """The hyperbolic tangent."""
    return apply("tanh", x)


def softplus(x: Value) -> Expr:
    """ln(1 + exp(x)), which never overflows and keeps its relative accuracy for negative `x`."""
    return apply("softplus", x)


def sigmoid(x: Value) -> Expr:
    """1/(1 + exp(-x)), the slope of `softplus`."""
    return apply("sigmoid", x)


def minimum(a: Value, b: Value) -> Expr:
    """The smaller of two values."""
    return apply("min", a, b)


def maximum(a: Value, b: Value) -> Expr:
    """The larger of two values."""
    return apply("max", a, b)


def where(condition: Expr, then: Value, otherwise: Value) -> Expr:
    """`then` where `condition` holds, else `otherwise`. The side not taken may be undefined."""
    return select(condition, [then], [otherwise])[0]


def select(condition: Expr, then: Sequence[Value], otherwise: Sequence[Value]) -> list[Expr]:
    """`where` for several values at once. They share one `if` block in Verilog-A."""
    if len(then) != len(otherwise):
        raise ModelError("select needs as many values on one side as on the other")
    test = lift(condition)
    pairs = [(lift(a), lift(b)) for a, b in zip(then, otherwise, strict=True)]
    block = object()
    return [
        a if a.is_number(0) and b.is_number(0) else Expr("where", (test, a, b), payload=block)
        for a, b in pairs
    ]
