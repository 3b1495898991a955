"""Forward-mode differentiation of the expression graph."""

import math
from collections.abc import Callable

from pinchoff.models.definition.expression import CONDITIONS, Expr, apply, lift
from pinchoff.models.definition.functions import exp, log, sigmoid, sqrt, where
from pinchoff.models.definition.model import STAMPS, Slopes

_ZERO, _ONE = lift(0), lift(1)
#: These move only in steps.
_FLAT = CONDITIONS | {"floor", "ceil", "round", "trunc", "and", "or", "xor"}
_FLAT |= {"shift", "unshift", "halve"}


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
    "asinh": lambda y, x: 1 / apply("hypot", x, 1),
    "acosh": lambda y, x: 1 / sqrt((x - 1) * (x + 1)),
    "atanh": lambda y, x: 1 / ((1 - x) * (1 + x)),
    "softplus": lambda y, x: sigmoid(x),
    "sigmoid": lambda y, x: y * sigmoid(-x),
}


class Differentiator:
    """Differentiates by the common voltage of some nodes, or by one intermediate quantity.

    With `guarded`, a root or a power of a value that is held at 0 has the slope 0, and not NaN.
    """

    def __init__(self, variable: set[str] | Expr, guarded: bool = False) -> None:
        self._nodes = variable if isinstance(variable, set) else set()
        self._known: dict[Expr, Expr] = {variable: _ONE} if isinstance(variable, Expr) else {}
        self._guarded = guarded
        self._by_bias = isinstance(variable, set) or variable.biased
        #: The carried values whose slope in the next round is still to be found.
        self._open: list[Expr] = []

    def __call__(self, y: Expr) -> Expr:
        slope = self._slope(y)
        while self._open:
            carried = self._open.pop()
            self._known[carried].payload.following = self._slope(carried.payload.following)
        return slope

    def _slope(self, y: Expr) -> Expr:
        known, pending = self._known, [y]  # real models are too deep for recursion
        while pending:
            node = pending[-1]
            if node in known:
                pending.pop()
            elif (not node.biased and self._by_bias) or node.op in _FLAT:
                known[node] = _ZERO
            else:
                operands = (
                    (expanded(node),) if node.op == "ddv" else node.args[node.op == "where" :]
                )
                if missing := [each for each in operands if each not in known]:
                    pending += reversed(missing)
                else:
                    known[node] = self._derive(node, [known[each] for each in operands])
        return known[y]

    def _derive(self, y: Expr, slopes: list[Expr]) -> Expr:
        if y.op == "voltage":
            plus, minus = y.payload
            return lift((plus in self._nodes) - (minus in self._nodes))
        if y.op == "carried":
            self._open.append(y)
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
                (a, b), (da, db) = y.args, slopes
                lowered = b.payload - 1 if b.op == "number" else b - 1
                steep = b.op != "number" or b.payload < 1
                by_base = self._chained(b * a**lowered, da) if steep else b * a**lowered * da
                return by_base + (_ZERO if db.is_number(0) else self._chained(log(a), y) * db)
            case "sqrt":
                return self._chained(0.5 / y, slopes[0])
        return _SLOPES[y.op](y, y.args[0]) * slopes[0] if y.op in _SLOPES else _binary(y, *slopes)

    def _chained(self, steep: Expr, factor: Expr) -> Expr:
        if self._guarded and factor.op != "number":
            return where(factor == 0, 0, steep * factor)
        return steep * factor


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
    """dy/dx, for any quantity `x` that `y` was computed from, with the others held still."""
    return Differentiator(x)(y)
