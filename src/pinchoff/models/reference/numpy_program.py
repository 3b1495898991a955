"""Evaluates part of a graph in NumPy, in blocks that stay in the cache."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.constants import GROUND
from pinchoff.models.definition.expression import Expr
from pinchoff.models.reference.numpy_compiler import Key, compiled
from pinchoff.models.reference.numpy_steps import Program

_BLOCK = 16_000  # values; from 128 KiB on, malloc may ask the system for each array


def evaluate(
    outputs: Sequence[Expr],
    inputs: Mapping[Key, Values],
    places: Mapping[str, str] | None = None,
    rough: bool = False,
) -> Array:
    """The outputs along the first axis, each with the shape that the inputs broadcast to.

    `places` gives the node whose voltage stands for another's. With `rough`, each operation
    rounds at random, which shows how many digits the equations lose.
    """
    arrays = {key: value for key, value in inputs.items() if isinstance(value, np.ndarray)}
    scalars = tuple((key, float(value)) for key, value in inputs.items() if key not in arrays)
    shape = np.broadcast_shapes(*{array.shape for array in arrays.values()})
    out = np.empty((len(outputs), math.prod(shape)))
    draws = np.random.default_rng(0) if rough else None
    # The side of a `where` that is not taken may overflow or divide by zero.
    with np.errstate(all="ignore"):
        program = _program(_Outputs(outputs), scalars, tuple((places or {}).items()))
        sources = {
            key: _flat(array, shape) for key, array in arrays.items() if key in program.inputs
        }
        for start in range(0, out.shape[1], _BLOCK):
            block = slice(start, start + _BLOCK)
            results = program.run({key: source[block] for key, source in sources.items()}, draws)
            for row, result in zip(out, results, strict=True):
                row[block] = result
    return out.reshape(len(outputs), *shape)


class _Outputs(tuple[Expr, ...]):
    """Compared by identity, since == on a node makes another node."""

    __hash__ = tuple.__hash__

    def __eq__(self, other: Any) -> bool:
        return len(self) == len(other) and all(a is b for a, b in zip(self, other, strict=True))


@lru_cache(maxsize=128)
def _program(
    outputs: _Outputs, scalars: tuple[tuple[Key, float], ...], places: tuple[tuple[str, str], ...]
) -> Program:
    return compiled(outputs, {("voltage", GROUND): 0.0} | dict(scalars), dict(places))


def _flat(array: Array, shape: tuple[int, ...]) -> Any:
    """Something to slice blocks from, without copying a broadcast array whole."""
    if array.shape == shape and array.flags.c_contiguous:
        return array.reshape(-1)
    if array.size == 1:
        return np.broadcast_to(array.reshape(1), math.prod(shape))
    return np.broadcast_to(array, shape).flat
