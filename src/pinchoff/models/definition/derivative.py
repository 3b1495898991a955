"""Forward-mode differentiation of the expression graph.

A derivative is another expression in the same graph. The differentiator visits a node's operands
first, applies the chain rule to their derivatives, and caches the result, so a shared subexpression
is differentiated once. It uses its own stack, because real models are too deep for recursion. A
value that a loop carries gets a second carried value for its derivative. That one's update depends
on the loop body, which depends on the carried value in turn, so it is filled in afterwards.
"""

import math
from collections.abc import Callable

from pinchoff.models.definition.expression import CONDITIONS, Expr, apply, lift
from pinchoff.models.definition.functions import exp, log, sigmoid, sqrt, where
from pinchoff.models.definition.model import STAMPS, Slopes, incidence

_ZERO, _ONE = lift(0), lift(1)
#: These are piecewise constant, so their derivative is 0.
_FLAT = CONDITIONS | {"floor", "ceil", "round", "trunc", "and", "or", "xor"}
_FLAT |= {"shift", "unshift", "halve", "rounding"}


def _tanh_slope(_: Expr, x: Expr) -> Expr:
    # 1 - tanh² would lose its digits as tanh saturates.
    return 4 * sigmoid(2 * x) * sigmoid(-2 * x)


# The slope of each one-argument function, from its result and its argument.
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "neg": lambda y, x: lift(-1),
    "abs": lambda y, x: where(x < 0, -1, 1),
    "exp": lambda y, x: y,
    "expm1": lambda y, x: exp(x),
    "log": lambda y, x: 1 / x,
    "log1p": lambda y, x: 1 / (1 + x),
    "log2": lambda y, x: 1 / math.log(2) / x,
    "log10": lambda y, x: 1 / math.log(10) / x,
    "sin": lambda y, x: apply("cos", x),
    "cos": lambda y, x: -apply("sin", x),
    "tan": lambda y, x: 1 + y * y,
    "asin": lambda y, x: 1 / sqrt((1 - x) * (1 + x)),
    "acos": lambda y, x: -1 / sqrt((1 - x) * (1 + x)),
    "atan": lambda y, x: 1 / (1 + x * x),
    "sinh": lambda y, x: apply("cosh", x),
    "cosh": lambda y, x: apply("sinh", x),
    "tanh": _tanh_slope,
    "asinh": lambda y, x: 1 / sqrt(1 + x * x),
    "acosh": lambda y, x: 1 / sqrt((x - 1) * (x + 1)),
    "atanh": lambda y, x: 1 / ((1 - x) * (1 + x)),
    "softplus": lambda y, x: sigmoid(x),
    "sigmoid": lambda y, x: y * sigmoid(-x),
}


class Differentiator:
    """Differentiates by the common voltage of some nodes, or by one intermediate quantity.

    With `guarded`, a root or a power of a value that is clamped at 0 has the slope 0, and not NaN.
    """

    def __init__(self, variable: set[str] | Expr, guarded: bool = False) -> None:
        self._nodes: set[str] = set()
        self._known: dict[Expr, Expr] = {}
        if isinstance(variable, Expr):
            self._known[variable] = _ONE
            self._by_bias = variable.biased
        else:
            self._nodes = variable
            self._by_bias = True
        self._guarded = guarded
        #: The carried values whose slope in the next iteration is still to be found.
        self._unfinished: list[Expr] = []

    def __call__(self, y: Expr) -> Expr:
        slope = self._slope(y)
        while self._unfinished:
            carried = self._unfinished.pop()
            self._known[carried].payload.next_value = self._slope(carried.payload.next_value)
        return slope

    def _slope(self, y: Expr) -> Expr:
        known, pending = self._known, [y]
        while pending:
            node = pending[-1]
            if node in known:
                pending.pop()
            elif (not node.biased and self._by_bias) or node.op in _FLAT:
                known[node] = _ZERO
            else:
                operands = (expanded(node),) if node.op == "ddv" else node.value_args()
                if missing := [each for each in operands if each not in known]:
                    pending += reversed(missing)
                else:
                    known[node] = self._derive(node, [known[each] for each in operands])
        return known[y]

    def _derive(self, y: Expr, slopes: list[Expr]) -> Expr:
        if y.op == "voltage":
            plus, minus = y.payload
            return lift(incidence(plus in self._nodes, minus in self._nodes))
        if y.op == "carried":
            self._unfinished.append(y)
            carried: Expr = y.payload.loop.carry(slopes[0])
            return carried
        if all(slope.is_number(0) for slope in slopes):
            return _ZERO
        match y.op:
            case "where":
                return where(y.args[0], *slopes)
            case "ddv":
                return slopes[0]
            case "stamped":
                return where(STAMPS == Slopes.TRUE, slopes[0], y.args[2] * slopes[1])
            case "result":
                result: Expr = y.payload.result(slopes[0])
                return result
            case "pow":
                return self._power(y, *slopes)
            case "sqrt":
                return self._guarded_product(0.5 / y, slopes[0])
            case "tanh" if self._guarded:  # a compiler does compute 1 - tanh²
                return (_tanh_slope(y, y.args[0]) + apply("rounding", y)) * slopes[0]
        if y.op in _SLOPES:
            return _SLOPES[y.op](y, y.args[0]) * slopes[0]
        return _binary(y, *slopes)

    def _power(self, y: Expr, da: Expr, db: Expr) -> Expr:
        a, b = y.args
        lowered = b.payload - 1 if b.op == "number" else b - 1
        if b.op == "number" and b.payload >= 1:
            by_base = b * a**lowered * da
        else:
            by_base = self._guarded_product(b * a**lowered, da)
        if db.is_number(0):
            return by_base
        return by_base + self._guarded_product(log(a), y) * db

    def _guarded_product(self, singular: Expr, factor: Expr) -> Expr:
        """`singular` may be infinite where `factor` is 0."""
        if self._guarded and factor.op != "number":
            return where(factor == 0, 0, singular * factor)
        return singular * factor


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
        case "min":
            return where(a < b, da, db)
        case "max":
            return where(a > b, da, db)
        case "hypot":
            return (a * da + b * db) / y
        case "atan2":
            return (b * da - a * db) / (a * a + b * b)
    assert y.op == "fmod", y.op
    return da - apply("trunc", a / b) * db


def expanded(node: Expr) -> Expr:
    """The value of a "ddv" node. Most are never asked for, so it is worked out only now."""
    slope: Expr = node.payload[1](node.args[0])
    return slope


def derivative(y: Expr, x: Expr) -> Expr:
    """dy/dx, for any quantity `x` that `y` was computed from, with the others constant."""
    return Differentiator(x)(y)
