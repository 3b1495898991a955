"""Forward-mode differentiation of the expression graph."""

from collections.abc import Callable

from pinchoff.definition.expression import Expr, lift
from pinchoff.definition.functions import log, sigmoid, where

_ZERO, _ONE = lift(0), lift(1)


def _tanh_slope(_: Expr, x: Expr) -> Expr:
    # 1 - tanh² would lose its digits as tanh saturates.
    return 4 * sigmoid(2 * x) * sigmoid(-2 * x)


# The slope of each one-argument function, from its result and its argument.
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "neg": lambda y, x: lift(-1),
    "omitted": lambda y, x: Expr("simulator", payload="true_slopes"),
    "abs": lambda y, x: where(x < 0, -1, 1),
    "exp": lambda y, x: y,
    "log": lambda y, x: 1 / x,
    "sqrt": lambda y, x: 0.5 / y,
    "tan": lambda y, x: 1 + y * y,
    "tanh": _tanh_slope,
    "softplus": lambda y, x: sigmoid(x),
    "sigmoid": lambda y, x: y * sigmoid(-x),
}


class Differentiator:
    """Differentiates by the common voltage of some nodes, or by one intermediate quantity."""

    def __init__(self, variable: set[str] | Expr) -> None:
        self._nodes = variable if isinstance(variable, set) else set()
        self._known: dict[Expr, Expr] = {variable: _ONE} if isinstance(variable, Expr) else {}

    def __call__(self, y: Expr) -> Expr:
        if y not in self._known:
            constant = not y.biased and bool(self._nodes)
            self._known[y] = _ZERO if constant else self._derive(y)
        return self._known[y]

    def _derive(self, y: Expr) -> Expr:
        if y.op == "voltage":
            plus, minus = y.payload
            return lift((plus in self._nodes) - (minus in self._nodes))
        if y.op == "where":
            return where(y.args[0], self(y.args[1]), self(y.args[2]))
        if y.op == "ddv":
            return self(y.payload[1])
        slopes = [self(arg) for arg in y.args]
        if all(slope.is_number(0) for slope in slopes):
            return _ZERO
        if y.op in _SLOPES:
            return _SLOPES[y.op](y, y.args[0]) * slopes[0]
        return _binary(y, *slopes) if len(slopes) == 2 else _ZERO


def _binary(y: Expr, da: Expr, db: Expr) -> Expr:
    a, b = y.args
    match y.op:
        case "+":
            return da + db
        case "-":
            return da - db
        case "*":
            return da * b + a * db
        case "/":
            return (da - y * db) / b
        case "pow":
            lowered = b.payload - 1 if b.op == "number" else b - 1
            return b * a**lowered * da + y * log(a) * db
        case "min":
            return where(a < b, da, db)
        case "max":
            return where(a > b, da, db)
    return _ZERO  # a condition


def derivative(y: Expr, x: Expr) -> Expr:
    """dy/dx, for any quantity `x` that `y` was computed from, with the others held still."""
    return Differentiator(x)(y)
