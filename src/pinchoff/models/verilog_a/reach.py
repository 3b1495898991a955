"""Finds which goals of a module are reached, at thousands of cards and biases at once.

The marked graph is evaluated once for its conditions and for which factors are 0. Then a backward
pass finds the nodes that feed a result: not the side of a `where` that was not taken, not the loser
of a `min` or a `max`, and not what was multiplied by 0. This is dynamic slicing. A set of points is
held as the bits of one integer, so the pass takes the same time for all points as for one.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.constants import DEFAULT_GMIN, GROUND, LINEAR_ABOVE, ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.models.definition.expression import CONDITIONS, Expr, walk
from pinchoff.models.definition.model import RUN_SETTINGS
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.reference.numpy_compiler import Key, compiled
from pinchoff.models.reference.numpy_steps import Program
from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.models.verilog_a.lowering import MULTIPLIER, OFFSET
from pinchoff.models.verilog_a.marking import Goal, Marking

_SCALARS: dict[Key, float] = {("simulator", name): v for name, v in RUN_SETTINGS.items()}
_SCALARS |= {("simulator", "gmin"): DEFAULT_GMIN, ("simulator", "tnom"): ROOM_CELSIUS}
_SCALARS |= {("simulator", "in_noise"): 1.0, ("simulator", "stamps"): 0.0}
_SCALARS |= {("simulator", "linear_above"): LINEAR_ABOVE}
_SCALARS |= {("parameter", OFFSET): 0.0, ("voltage", GROUND): 0.0}
#: An internal node that was not solved for lies this far from its terminal, in volts.
_GUESSED_DROP = 1e-3
#: One that was solved for lies this far from its solution, since a small signal counts too.
_SMALL_SIGNAL = 1e-12
_NEAREST = 6


class Samples(NamedTuple):
    """A card, a bias and a temperature for each point."""

    #: (points, parameters), in the order of `Reach.names`. NaN for one that is not given.
    cards: Array
    volts: Array
    temp: Array
    #: The internal nodes and flows, by their names in lower case, as far as they are known.
    inner: Mapping[str, Array] | None = None


class Reached(NamedTuple):
    #: For each point, a bit for each of `Reach.goals`.
    goals: list[int]
    #: For each point, the size of the largest contribution. NaN if the module rejects the point.
    size: Array


class _Edge(NamedTuple):
    """`user` needs `operand`, wherever the test of that number comes out as `wanted`."""

    user: int
    operand: int
    test: int | None = None
    wanted: bool = True


class Reach:
    """Raises `InputError` if the module cannot be lowered with these parameters as symbols."""

    def __init__(
        self, device: ModuleDevice, names: Sequence[str], follows_constants: bool = True
    ) -> None:
        self.device, self.names = device, list(names)
        given: dict[str, float | None] = {
            device.declared[name]: float(value) for name, value in device.parameters.items()
        }
        given |= {device.declared[name]: None for name in names}
        for name in (MULTIPLIER, OFFSET):
            given.pop(name, None)
        self._marking = marking = Marking(
            device.module, given, len(device.terminals), follows_constants
        )
        self._results = marking.results()
        self._nodes = walk(self._results)
        self._number = _numbered(self._nodes, marking.loop_bodies)
        #: Without those that feed no result under any conditions.
        self.goals = [goal for goal in marking.marks if self._can_matter(goal)]
        self.bit = {goal: 1 << n for n, goal in enumerate(self.goals)}
        self._tests: dict[Expr, int] = {}
        self._edges = [edge for node in reversed(self._nodes) for edge in self._edges_of(node)]
        self._marks = [list(self._marks_of(goal)) for goal in self.goals]
        self._sizes = [marking.is_accepted(), *(site.value for site in marking.sites)]
        self._layout = Kernel(*device.equations_for(device.parameters)).layout
        model = self._layout.model
        wired = {*model.terminals, *model.behind} - model.thermal
        #: The contributions whose size means something, although the nodes were not solved for.
        self._is_wired = [{x.branch.plus, x.branch.minus} <= wired for x in marking.sites]

    @property
    def has_unknowns(self) -> bool:
        """Whether the module has internal nodes or flows, which only a solver can give."""
        return bool(self._layout.model.internal or self._layout.model.module.flows)

    def _can_matter(self, goal: Goal) -> bool:
        marks = self._marking.marks[goal]
        return not marks or any(x.value is None or x.value in self._number for x in marks)

    def _test(self, node: Expr) -> int:
        return self._tests.setdefault(node, len(self._tests))

    def _marks_of(self, goal: Goal) -> Iterator[tuple[int | None, int | None]]:
        for value, holds in self._marking.marks[goal]:
            if value is None or value in self._number:
                number = None if value is None else self._number[value]
                yield number, None if holds is None else self._test(holds)

    def _edges_of(self, node: Expr) -> Iterator[_Edge]:
        user, args = self._number[node], node.needs()
        operands = [self._number[each] for each in args]
        tests: list[tuple[Expr, bool] | None] = [None] * len(args)
        if user < len(self._nodes):  # in a loop, everything counts as needed
            match node.op:
                case "where":
                    tests[1:] = (args[0], True), (args[0], False)
                case "||":
                    tests = [(args[1], False), (args[0], False)]
                case "*" | "&&":
                    tests = [(args[1], True), (args[0], True)]
                case "/":
                    tests[1] = args[0], True
                case "pow":
                    tests[0] = args[1], True
                case "min" | "max":
                    first_wins = args[0] < args[1] if node.op == "min" else args[0] > args[1]
                    tests = [(first_wins, True), (first_wins, False)]
        for arg, operand, test in zip(args, operands, tests, strict=True):
            if arg.op != "number" and operand != user:
                if test is None or test[0].op == "number":
                    yield _Edge(user, operand)
                else:
                    yield _Edge(user, operand, self._test(test[0]), test[1])

    @cached_property
    def _size_program(self) -> Program:
        return _compiled(self._sizes)

    @cached_property
    def _test_program(self) -> Program:
        return _compiled([*self._sizes, *(Expr("nonzero", (each,)) for each in self._tests)])

    def contributions(self, samples: Samples) -> Array:
        """(points, contribution statements). A row is NaN if the module rejects the point."""
        return _accepted(self._run(self._size_program, samples), len(samples.temp))

    def reached(self, samples: Samples) -> Reached:
        count = len(samples.temp)
        results = self._run(self._test_program, samples)
        sizes = _accepted(results[: len(self._sizes)], count)
        everywhere = (1 << count) - 1
        tests = [_bits(each, everywhere) for each in results[len(self._sizes) :]]
        live = [0] * (len(self._nodes) + len(self._marking.loop_bodies))
        for root in self._results:
            live[self._number[root]] = everywhere
        for user, operand, test, wanted in self._edges:
            if points := live[user]:
                if test is not None:
                    points &= tests[test] if wanted else ~tests[test]
                live[operand] |= points
        by_goal = []
        for marks in self._marks:
            points = 0
            for node, test in marks:
                feeds = everywhere if node is None else live[node]
                points |= feeds if test is None else feeds & tests[test]
            by_goal.append(points)
        largest = abs(sizes * self._is_wired).max(axis=1, initial=0)
        return Reached(_transposed(by_goal, count), largest)

    def _run(self, program: Program, samples: Samples) -> list[Array | Mask | float]:
        columns = dict(zip(self.names, np.ascontiguousarray(samples.cards.T), strict=True))
        inputs: dict[Key, Array] = {("simulator", "kelvin"): samples.temp + ZERO_CELSIUS}
        inputs["parameter", MULTIPLIER] = np.ones(len(samples.temp))
        for name, column in columns.items():
            declared, is_given = self.device.declared[name], ~np.isnan(column)
            inputs["parameter", declared] = np.where(is_given, column, 1.0)
            inputs["given", declared] = is_given.astype(float)
        for key in program.inputs:
            assert isinstance(key, tuple)
            if key[0] == "voltage":
                inputs[key] = self._potential(key[1], samples)
        with np.errstate(all="ignore"):
            return program.run(inputs)

    def _potential(self, node: str, samples: Samples) -> Array:
        model, layout = self._layout.model, self._layout
        if node in model.terminals:
            return np.ascontiguousarray(samples.volts[:, model.terminals.index(node)])
        guess = np.zeros(len(samples.temp))
        if model.behind.get(node) in model.terminals:
            guess = self._potential(model.behind[node], samples)
        elif node in layout.unknowns and layout.is_electrical[layout.unknowns.index(node)]:
            guess = samples.volts.mean(axis=1)
        # No two nodes get the same offset, so each branch between them carries something.
        share = 1 + (model.internal.index(node) if node in model.internal else 0) / 10
        if samples.inner is None:
            return guess + share * _GUESSED_DROP * (1 if node in model.internal else 1e-3)
        known = samples.inner.get(node.lower(), guess)
        return np.where(np.isnan(known), guess, known) + share * _SMALL_SIGNAL

    def goals_in(self, bits: int) -> list[Goal]:
        """Those whose bits are set."""
        digits = f"{bits & ((1 << len(self.goals)) - 1):b}"[::-1]
        return [goal for goal, digit in zip(self.goals, digits, strict=False) if digit == "1"]

    def bits_of(self, nodes: Iterable[syntax.Node]) -> int:
        """Those of all goals that these nodes have."""
        return sum(self._node_bits.get(node, 0) for node in set(nodes))

    @cached_property
    def _node_bits(self) -> Mapping[syntax.Node, int]:
        found: dict[syntax.Node, int] = {}
        for goal, bit in self.bit.items():
            found[goal.node] = found.get(goal.node, 0) | bit
        return found

    def neighbours(self, goal: Goal) -> int:
        """The bits of the goals which show that the code came close to this one."""
        return sum(self.bit.get(each, 0) for each in self._marking.neighbours.get(goal, ()))

    def parameter_bits(self) -> list[int]:
        """For each of `names`, the bit which shows that it fed a result. 0 if it never can."""
        found = {x.node.token.text: bit for x, bit in self.bit.items() if _is_parameter(x)}
        declared = (self.device.declared[name] for name in self.names)
        return [found.get(name, 0) for name in declared]

    def levers(self, goal: Goal) -> tuple[list[int], list[float]]:
        """The positions of the parameters nearest to a goal's condition, and the numbers in it."""
        pending = deque(x.holds for x in self._marking.marks[goal][:1] if x.holds is not None)
        seen, parameters, numbers = set(pending), list[int](), list[float]()
        while pending and len(parameters) < _NEAREST and len(seen) < 40 * _NEAREST:
            node = pending.popleft()
            if node.op == "parameter" and node.payload in self._positions:
                parameters.append(self._positions[node.payload])
            if node.op in CONDITIONS:
                numbers += [each.payload for each in node.args if each.op == "number"]
            # The innermost condition of a guard comes last.
            for each in reversed(node.value_args()):
                if each not in seen:
                    seen.add(each)
                    pending.append(each)
        return parameters, numbers

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {self.device.declared[name]: n for n, name in enumerate(self.names)}


def _is_parameter(goal: Goal) -> bool:
    return isinstance(goal.node, syntax.Parameter)


def _numbered(nodes: Sequence[Expr], loops: Sequence[range]) -> dict[Expr, int]:
    """All operations of one loop share a number, which comes after those of the nodes."""
    starts, numbers = [each.start for each in loops], {}
    for n, node in enumerate(nodes):
        loop = bisect_right(starts, node.serial) - 1
        is_inside = loop >= 0 and node.serial in loops[loop] and bool(node.args)
        numbers[node] = len(nodes) + loop if is_inside else n
    return numbers


def _compiled(outputs: Sequence[Expr]) -> Program:
    with np.errstate(all="ignore"):
        return compiled(outputs, _SCALARS, {})


def _accepted(results: Sequence[Array | Mask | float], count: int) -> Array:
    table = np.array([np.broadcast_to(each, count) for each in results], dtype=float).T
    is_good = (table[:, 0] != 0) & np.isfinite(table).all(axis=1)
    return np.where(is_good[:, None], table, np.nan)[:, 1:]


def _bits(test: Array | Mask | float, everywhere: int) -> int:
    if isinstance(test, float):
        return everywhere if test else 0
    return int.from_bytes(np.packbits(test, bitorder="little"), "little")


def _transposed(rows: Sequence[int], count: int) -> list[int]:
    """For each of `count` bits, an integer with a bit for each row."""
    width = -(-count // 8)
    packed = np.frombuffer(b"".join(row.to_bytes(width, "little") for row in rows), np.uint8)
    table = np.unpackbits(packed.reshape(len(rows), width), axis=1, count=count, bitorder="little")
    columns = np.packbits(np.ascontiguousarray(table.T), axis=1, bitorder="little")
    return [int.from_bytes(column.tobytes(), "little") for column in columns]
