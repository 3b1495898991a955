"""What each operation of the graph is in NumPy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pinchoff.models.definition.expression import CONDITIONS


def _on_integers(function: Callable[..., Any], kind: type = np.int32) -> Callable[..., Any]:
    """Integers have 32 bits, and are stored as floats."""

    def call(*values: Any) -> Any:
        whole: Any = (np.asarray(x).astype(np.int64).astype(kind) for x in values)
        return np.asarray(function(*whole)).astype(np.int32).astype(float)

    return call


def _round(x: Any) -> Any:
    """Halves go away from zero."""
    whole = np.trunc(x)
    return whole + np.sign(x) * (abs(x - whole) >= 0.5)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "neg": np.negative,
    "abs": np.abs,
    "pow": np.power,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "tan": np.tan,
    "tanh": np.tanh,
    **{
        name: getattr(np, name) for name in ("sin", "cos", "sinh", "cosh", "hypot", "log2", "log10")
    },
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "trunc", "fmod")},
    "round": _round,
    "and": _on_integers(np.bitwise_and),
    "or": _on_integers(np.bitwise_or),
    "xor": _on_integers(np.bitwise_xor),
    "shift": _on_integers(np.left_shift),
    "unshift": _on_integers(np.right_shift, np.uint32),
    "halve": _on_integers(np.right_shift),
    "min": np.minimum,
    "max": np.maximum,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "&&": np.logical_and,
    "||": np.logical_or,
    "!": np.logical_not,
    "where": np.where,
    "rounding": np.zeros_like,
    "nonzero": lambda x: np.not_equal(x, 0),
    "real": lambda x: np.asarray(x, dtype=float),
}
#: Those that give floats, and take the array to write them in as one more argument.
IN_PLACE = {op for op, function in OPERATIONS.items() if isinstance(function, np.ufunc)}
IN_PLACE -= {*CONDITIONS, "min", "max"}  # NumPy wants a keyword for the output of these two
