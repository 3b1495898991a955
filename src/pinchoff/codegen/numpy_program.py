"""Turns part of a graph into a list of NumPy calls, run in blocks that stay in the cache."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.definition.expression import CONDITIONS, Expr

#: An input: ("voltage", node), ("parameter", name), ("given", name) or ("simulator", name).
Key: TypeAlias = tuple[str, str]

_BLOCK = 8192
_FUNCTIONS: dict[str, Callable[..., Any]] = {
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
    "real": lambda x: np.asarray(x, dtype=float),
}
# NumPy wants a keyword for the output of min and max.
_NOT_IN_PLACE = {*CONDITIONS, "where", "real", "min", "max"}


class _Slot(NamedTuple):
    """A value that is known only when the program runs."""

    number: int


_Operand: TypeAlias = _Slot | float


class _Compiler:
    """Folds what the scalar inputs decide, so that an effect which is off costs nothing."""

    def __init__(self, scalars: Mapping[Key, float]) -> None:
        self.scalars = scalars
        self.inputs: dict[Key, _Slot] = {}
        self.steps: list[tuple[str, tuple[_Operand, ...], _Slot]] = []
        self._done: dict[Expr, _Operand] = {}
        self._shared: dict[Hashable, _Slot] = {}
        self._scaled: dict[_Slot, tuple[_Slot, float]] = {}

    def value(self, node: Expr) -> _Operand:
        result = self._operand(node)
        return self._call("real", result) if node.op in CONDITIONS else result

    def _operand(self, node: Expr) -> _Operand:
        if node not in self._done:
            self._done[node] = self._compile(node)
        return self._done[node]

    def _compile(self, node: Expr) -> _Operand:
        match node.op:
            case "number":
                return float(node.payload)
            case "voltage":
                return self._call("-", *(self._input(("voltage", end)) for end in node.payload))
            case "parameter" | "given" | "simulator":
                return self._input((node.op, node.payload))
            case "ddv":
                return self.value(node.payload[1])
            case "omitted":
                return self.value(node.args[0])
            case "where":
                test, then, otherwise = self._operand(node.args[0]), *node.args[1:]
                if isinstance(test, float):
                    return self.value(then if test else otherwise)
                return self._call("where", test, self.value(then), self.value(otherwise))
            case "softplus":
                return self._softplus(self.value(node.args[0]))
            case "sigmoid":
                minus = self._call("neg", self._softplus(self.value(node.args[0])))
                return self._call("neg", self._call("expm1", minus))
        return self._call(node.op, *map(self.value, node.args))

    def _softplus(self, x: _Operand) -> _Operand:
        tail = self._call("log1p", self._call("exp", self._call("neg", self._call("abs", x))))
        return self._call("+", self._call("max", x, 0.0), tail)

    def _input(self, key: Key) -> _Operand:
        if key in self.scalars:
            return self.scalars[key]
        return self.inputs.setdefault(key, _Slot(len(self.inputs) + len(self.steps)))

    def _call(self, op: str, *args: _Operand) -> _Operand:
        if all(isinstance(arg, float) for arg in args):
            return float(_FUNCTIONS[op](*args))
        match op, *args:
            case ("*", 0.0, _) | ("*", _, 0.0) | ("/", 0.0, _) | ("where", _, 0.0, 0.0):
                return 0.0
            case ("*", 1.0, x) | ("*" | "/", x, 1.0) | ("+", 0.0, x) | ("+" | "-", x, 0.0):
                assert isinstance(x, _Slot)
                return x
            case ("pow", x, 2.0):
                assert isinstance(x, _Slot)
                return self._call("*", x, x)
            case ("neg", _Slot() as x):
                return self._times(x, -1.0)
            case ("*", _Slot() as x, float(factor)) | ("*", float(factor), _Slot() as x):
                return self._times(x, factor)
            case ("*", _Slot() as x, _Slot() as y) if x in self._scaled or y in self._scaled:
                (x, one), (y, other) = (self._scaled.get(each, (each, 1.0)) for each in (x, y))
                if _is_moderate(one * other):
                    return self._times(self._step("*", x, y), one * other)
        return self._step(op, *args)

    def _times(self, x: _Slot, factor: float) -> _Slot:
        """The chain rule makes runs of constant factors, which take just one step."""
        if x in self._scaled and _is_moderate(factor * self._scaled[x][1]):
            x, factor = self._scaled[x][0], factor * self._scaled[x][1]
        if factor == 1:
            return x
        product = self._step("*", x, factor)
        self._scaled[product] = x, factor
        return product

    def _step(self, op: str, *args: _Operand) -> _Slot:
        if (op, args) not in self._shared:
            self._shared[op, args] = _Slot(len(self.inputs) + len(self.steps))
            self.steps.append((op, args, self._shared[op, args]))
        return self._shared[op, args]


def _is_moderate(factor: float) -> bool:
    """Whether a factor may be applied out of turn, with no risk to the range of floats."""
    return 1e-30 < abs(factor) < 1e30


class _Program:
    def __init__(self, outputs: Sequence[Expr], scalars: Mapping[Key, float]) -> None:
        compiler = _Compiler(scalars)
        results = [compiler.value(node) for node in outputs]
        self.registers: list[Any] = [None] * (len(compiler.inputs) + len(compiler.steps))
        self.results = [self._register(result) for result in results]
        self.steps: list[tuple[Callable[..., Any], list[int], int, list[int]]] = []
        # A step that gives floats may write over such a step's result, once that is not needed.
        writable = {slot for op, _, slot in compiler.steps if op not in _NOT_IN_PLACE}
        # Going backwards finds the steps that nothing needs, and each value's last use.
        live = set(self.results)
        for op, operands, target in reversed(compiler.steps):
            if target.number in live:
                dying = [x for x in operands if isinstance(x, _Slot) and x.number not in live]
                live.update(x.number for x in dying)
                out = [x for x in dying if x in writable and op not in _NOT_IN_PLACE][:1]
                args = [self._register(operand) for operand in (*operands, *out)]
                self.steps.append((_FUNCTIONS[op], args, target.number, [x.number for x in dying]))
        self.steps.reverse()
        self.inputs = {k: slot.number for k, slot in compiler.inputs.items() if slot.number in live}

    def _register(self, operand: _Operand) -> int:
        if isinstance(operand, _Slot):
            return operand.number
        self.registers.append(operand)
        return len(self.registers) - 1

    def run(self, arrays: Mapping[Key, Array], shape: tuple[int, ...]) -> Array:
        size = math.prod(shape)
        out = np.empty((len(self.results), size))
        sources = [(number, _flat(arrays[key], shape)) for key, number in self.inputs.items()]
        registers = list(self.registers)
        for start in range(0, size, _BLOCK):
            block = slice(start, start + _BLOCK)
            for number, source in sources:
                registers[number] = source[block]
            for function, args, target, dying in self.steps:
                registers[target] = function(*[registers[arg] for arg in args])
                for number in dying:
                    registers[number] = None
            for row, number in zip(out, self.results, strict=True):
                row[block] = registers[number]
        return out.reshape(len(self.results), *shape)


def _flat(array: Array, shape: tuple[int, ...]) -> Any:
    """Something to slice blocks from, without copying a broadcast array whole."""
    if array.shape == shape and array.flags.c_contiguous:
        return array.reshape(-1)
    if array.size == 1:
        return np.broadcast_to(array.reshape(1), math.prod(shape))
    return np.broadcast_to(array, shape).flat


@lru_cache(maxsize=128)
def _compile(outputs: tuple[Expr, ...], scalars: tuple[tuple[Key, float], ...]) -> _Program:
    return _Program(outputs, dict(scalars))


def evaluate(outputs: Sequence[Expr], inputs: Mapping[Key, Values]) -> Array:
    """The outputs along the first axis, each with the shape that the inputs broadcast to."""
    arrays = {key: value for key, value in inputs.items() if isinstance(value, np.ndarray)}
    scalars = tuple((key, float(value)) for key, value in inputs.items() if key not in arrays)
    shape = np.broadcast_shapes(*{array.shape for array in arrays.values()})
    # The side of a `where` that is not taken may overflow or divide by zero.
    with np.errstate(all="ignore"):
        return _compile(tuple(outputs), scalars).run(arrays, shape)
