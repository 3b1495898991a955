"""The operators and functions of a B source, with ngspice's meanings, on the expression graph."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

from pinchoff.circuits.parts.circuit import NotModelledError
from pinchoff.models.definition.expression import Expr, Value, apply
from pinchoff.models.definition.functions import exp, log, maximum, minimum, where

_FUDGE = 1e-32  # added to a divisor, so that 0/0 is 0
_HUGE, _HUGE_EXPONENT = 1e99, 227.9559242
_PSPICE_EXPONENT, _PSPICE_EXPONENTIAL = 14.0, 1202604.284
_PLAIN = "acos acosh asin asinh atan atanh ceil cos cosh floor sin sinh sqrt tan tanh"
_TESTS = {"eq0": "==", "ne0": "!=", "gt0": ">", "lt0": "<", "ge0": ">=", "le0": "<="}

#: In a dialect, this says that powers are as in LTspice, which they are from ngspice 47 on.
SIGNED_POWERS = "^"


def operation(symbol: str, a: Expr, b: Expr, dialect: str) -> Expr:
    match symbol:
        case "/":
            return a / (b + where(b >= 0, _FUDGE, -_FUDGE))
        case "^" | "**":
            return _hspice_power(a, b) if "hs" in dialect else _power(a, b, dialect)
        case "&&" | "||":
            return apply(symbol, a != 0, b != 0)
    return apply("!=" if symbol == "<>" else symbol, a, b)


def call(name: str, arguments: Sequence[Expr], dialect: str) -> Expr:
    functions: dict[tuple[str, int], Callable[..., Expr]] = {
        **{(each, 1): partial(apply, each) for each in _PLAIN.split()},
        **{(each, 1): partial(_test, test) for each, test in _TESTS.items()},
        **dict.fromkeys((("ln", 1), ("log", 1)), lambda x: where(x == 0, -_HUGE, log(x))),
        ("log10", 1): lambda x: where(x == 0, -_HUGE, apply("log10", x)),
        ("exp", 1): _pspice_exp if "ps" in dialect else _exp,
        ("sgn", 1): _sign,
        # At a corner, these three have the mean of the two slopes.
        ("abs", 1): lambda x: x * _sign(x),
        ("uramp", 1): lambda x: x * _step(x),
        ("u2", 1): lambda x: where(x > 1, 1, x * _step(x) - (x - 1) * _step(x - 1)),
        ("u", 1): _step,
        ("nint", 1): _nearest_even,
        ("min", 2): minimum,
        ("max", 2): maximum,
        ("pow", 2): lambda a, b: _power(a, b, dialect),
        ("pwr", 2): lambda a, b: where(a < 0, -((-a) ** b), a**b),
        ("ternary_fcn", 3): lambda test, a, b: where(test != 0, a, b),
    }
    if name == "pwl" and len(arguments) > 4 and len(arguments) % 2:
        return _table(*arguments)
    if (name, len(arguments)) not in functions:
        raise NotModelledError(f"a behavioural source with {name}()")
    return functions[name, len(arguments)](*arguments)


def piecewise(x: Expr, points: Sequence[tuple[float, float]]) -> Expr:
    """Straight between rising points, and on past the ends."""
    lines = [y0 + (y1 - y0) / (x1 - x0) * (x - x0) for (x0, y0), (x1, y1) in pairwise(points)]
    value = lines[0]
    for (start, _), line in zip(points[1:], lines[1:], strict=False):
        value = where(x >= start, line, value)
    return value


def _table(x: Expr, *values: Expr) -> Expr:
    numbers = [each.payload for each in values if each.op == "number"]
    if len(numbers) < len(values) or any(a >= b for a, b in pairwise(numbers[::2])):
        raise NotModelledError("a behavioural source whose pwl() does not have rising numbers")
    return piecewise(x, list(zip(numbers[::2], numbers[1::2], strict=True)))


def _power(base: Expr, exponent: Expr, dialect: str) -> Expr:
    """The sign of the base is dropped, unless powers are as in LTspice."""
    if "lt" not in dialect and SIGNED_POWERS not in dialect:
        return abs(base) ** exponent
    whole = apply("round", exponent)
    return where(base >= 0, base**exponent, where(whole == exponent, base**whole, 0))


def _hspice_power(base: Expr, exponent: Expr) -> Expr:
    return where(base < 0, base ** apply("round", exponent), where(base == 0, 0, base**exponent))


def _test(test: str, x: Value) -> Expr:
    return apply(test, x, 0)


def _sign(x: Expr) -> Expr:
    return (x > 0) - (x < 0)


def _step(x: Expr) -> Expr:
    return (_sign(x) + 1) / 2


def _exp(x: Expr) -> Expr:
    return where(x > _HUGE_EXPONENT, _HUGE, exp(x))


def _pspice_exp(x: Expr) -> Expr:
    return where(x > _PSPICE_EXPONENT, _PSPICE_EXPONENTIAL * (x - _PSPICE_EXPONENT + 1), exp(x))


def _nearest_even(x: Expr) -> Expr:
    halfway = abs(x - apply("trunc", x)) == 0.5
    return where(halfway, 2 * apply("round", x / 2), apply("round", x))
