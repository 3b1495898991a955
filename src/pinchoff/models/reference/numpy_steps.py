"""Runs a list of NumPy calls on a file of registers, and runs loops over such lists.

A backward pass over the steps drops those whose result is never used, and finds the last use of
each value. There the value's array is either released or reused for the step's result, which keeps
the working set in the cache. A loop runs its body only on the points that have not finished.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pinchoff.arrays import Array
from pinchoff.constants import EPSILON
from pinchoff.models.definition.loop import MAX_LOOP_ITERATIONS
from pinchoff.models.reference.numpy_operations import IN_PLACE, OPERATIONS


class Slot(NamedTuple):
    """A value that is known only when the program runs."""

    number: int


Operand: TypeAlias = Slot | float
Operation: TypeAlias = str | Callable[..., Any]
Step: TypeAlias = tuple[Operation, tuple[Operand, ...], Slot]

_ROUNDING = {OPERATIONS[op] for op in IN_PLACE - {"neg", "abs"}}
#: Stands for digits that other implementations lose: 0, or else the rounding of 1.
_LOST_DIGITS = OPERATIONS["rounding"]


class Program:
    def __init__(
        self, inputs: Mapping[Hashable, Slot], steps: Sequence[Step], results: Sequence[Operand]
    ) -> None:
        self._registers: list[Any] = [None] * (len(inputs) + len(steps))
        self._results = [self._register(result) for result in results]
        self._steps: list[tuple[Callable[..., Any], list[int], int, list[int]]] = []
        # A step that gives floats may write over such a step's result, once that is not needed.
        writable = {slot for op, _, slot in steps if op in IN_PLACE or op == "where"}
        # Going backwards finds the steps that nothing needs, and each value's last use.
        live = set(self._results)
        for op, operands, target in reversed(steps):
            if target.number in live:
                last_used = [x for x in operands if isinstance(x, Slot) and x.number not in live]
                live.update(x.number for x in last_used)
                args = [self._register(operand) for operand in operands]
                reusable = [x for x in last_used if x in writable]
                if op in IN_PLACE and reusable:
                    args.append(reusable[0].number)
                function = OPERATIONS[op] if isinstance(op, str) else op
                self._steps.append((function, args, target.number, [x.number for x in last_used]))
        self._steps.reverse()
        #: Those that are used.
        self.inputs = {key: slot.number for key, slot in inputs.items() if slot.number in live}

    def _register(self, operand: Operand) -> int:
        if isinstance(operand, Slot):
            return operand.number
        self._registers.append(operand)
        return len(self._registers) - 1

    def run(
        self, inputs: Mapping[Any, Array], rough: np.random.Generator | None = None
    ) -> list[Any]:
        """The inputs are flat, and of one length. With `rough`, each step rounds at random."""
        registers = list(self._registers)
        for key, number in self.inputs.items():
            registers[number] = inputs[key]
        fetch = registers.__getitem__
        for function, args, target, last_used in self._steps:
            registers[target] = function(*map(fetch, args))
            if rough and function in _ROUNDING:
                value = registers[target]
                # Integers are exact, and count iterations or choose modes.
                value *= 1 + EPSILON * rough.integers(-1, 2, len(value)) * (value != np.rint(value))
            elif rough and function is _LOST_DIGITS:
                registers[target] += EPSILON * rough.choice((-1, 1), len(registers[target]))
            for number in last_used:
                registers[number] = None
        return [registers[number] for number in self._results]


class LoopRun:
    """Takes a value for each key: the loop's condition, the other carried values, the rest."""

    def __init__(self, body: Program, keys: Sequence[Hashable]) -> None:
        self._body, self._keys = body, keys

    def __call__(self, *values: Any) -> Array:
        table = np.array(np.broadcast_arrays(np.zeros(1), *values)[1:], dtype=float)
        for _ in range(MAX_LOOP_ITERATIONS):
            running = np.flatnonzero(table[0])
            if not len(running):
                return table
            next_values = self._body.run(dict(zip(self._keys, table[:, running], strict=True)))
            for row, value in zip(table, next_values, strict=False):
                row[running] = value
        table[1:, table[0] != 0] = np.nan
        return table
