"""Finds hidden state: a variable through which one evaluation of a module changes a later one.

In the language a variable keeps its value from one point of an analysis to the next, and code under
`@(initial_step)` runs at the first point only. The reference and OpenVAF's build both take every
point for the first, so they agree with each other even where both are wrong.

The analog block is therefore run again as a later evaluation, in which each variable that may be
remembered starts as a symbol. Many models read such a variable where it does no harm. So it counts
as state only if numbers show it: a result at one bias changes when another bias has come before.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.findings import Place
from pinchoff.models.definition.expression import Expr, walk
from pinchoff.models.definition.model import RUN_SETTINGS
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.verilog_a import arithmetic, syntax
from pinchoff.models.verilog_a.arithmetic import IntegerExpr, Value, symbol
from pinchoff.models.verilog_a.assembly import output_variables
from pinchoff.models.verilog_a.branches import Branch
from pinchoff.models.verilog_a.card import Given
from pinchoff.models.verilog_a.lowering import Lowering
from pinchoff.models.verilog_a.state import Cell
from pinchoff.models.verilog_a.tokens import Token

#: A contribution is one number here, so its charge and noise are scaled to the size of currents.
_PER_SECOND, _ROOT_HERTZ = 1e9, 1e6
_SIGNIFICANT = 1e-9
#: A variable that grows at each evaluation is taken this many evaluations ahead.
_LONG_RUN = 1e9
#: The most times that two biases take turns, for a variable that counts or accumulates.
_HISTORY = 48


@dataclass(frozen=True)
class HiddenState:
    variable: str
    #: Where it is read without having been written.
    place: Place
    #: What it holds there, and what it would at the first point of an analysis.
    remembered: float
    fresh: float
    #: The index of the pair of biases that shows it.
    point: tuple[int, ...]
    #: Where code that runs only once gives it a value that depends on the bias.
    initial_place: Place | None
    #: The branches whose contributions change. None do if only an output variable changes.
    branches: tuple[Branch, ...]


class _Watched(Cell):
    __slots__ = ("initial_place", "opening", "stale_reads", "unwritten")

    def __init__(self, kind: str, value: Value) -> None:
        super().__init__(kind, value)
        #: Whether no ordinary statement has assigned to it yet.
        self.unwritten = Cell("integer", 1)
        #: Its value once the initial code has run.
        self.opening = Cell(kind, value)
        self.initial_place: Place | None = None
        #: Each read that may find it unwritten, with the condition for that.
        self.stale_reads: list[tuple[Expr, syntax.Node]] = []

    def may_be_remembered(self) -> bool:
        if not self.stale_reads or self.type == "string":
            return False
        first, last = self.opening.value, self.value
        if arithmetic.is_known(first) and arithmetic.is_known(last):
            return bool(first != last)
        return symbol(first) is not symbol(last) or symbol(first).biased


class _Evaluation(Lowering):
    """The first evaluation; or, given what its variables `start` with, a later one."""

    def __init__(
        self,
        module: syntax.Module,
        given: Given,
        connected: int,
        start: Mapping[syntax.Variable, Value] | None = None,
    ) -> None:
        self._start, self._is_initial = start, False
        self.watched: dict[syntax.Variable, _Watched] = {}
        super().__init__(module, given, connected)
        self.outputs = [self._read(self.watched[x], x) for x in output_variables(module)]

    def new_variable(self, node: syntax.Variable) -> Cell:
        value = (self._start or {}).get(node, super().new_variable(node).value)
        self.watched[node] = _Watched(node.type, value)
        return self.watched[node]

    def run_initially(self, statement: syntax.Statement) -> None:
        if self._start is None:
            before, self._is_initial = self._is_initial, True
            self.run(statement)
            self._is_initial = before

    def read(self, name: syntax.Name) -> Value:
        return self._read(self.cell(name.token), name)

    def _read(self, cell: Cell, node: syntax.Node) -> Value:
        if isinstance(cell, _Watched) and not self._is_initial:
            unwritten = symbol(cell.unwritten.value)
            if not unwritten.is_number(0):
                # Inside a loop, a condition has no value of its own.
                holds = symbol(1) if self.state.loop else self.state.guard() & (unwritten != 0)
                cell.stale_reads.append((holds, node))
        return cell.value

    def assign(self, name: Token, value: Value) -> None:
        super().assign(name, value)
        cell = self.cell(name)
        if not isinstance(cell, _Watched):
            return
        if self._is_initial:
            self.state.set(cell.opening, cell.value)
            cell.initial_place = name.place
        else:
            self.state.set(cell.unwritten, 0)

    def ddt(self, call: syntax.Call) -> Value:
        return arithmetic.binary("*", _PER_SECOND, self.value(call.arguments[0]))

    def noise(self, call: syntax.Call) -> Value:
        numbers = (x for x in map(self.value, call.arguments) if not isinstance(x, str))
        total: Value = _ROOT_HERTZ
        for number in numbers:
            size = arithmetic.function("sqrt", [arithmetic.function("abs", [number])])
            total = arithmetic.binary("*", total, size)
        return total


class _Kept(NamedTuple):
    """A variable that a later evaluation may remember."""

    name: str
    #: As the first evaluation finds it and leaves it, and as a later one leaves it.
    opening: Expr
    after_first: Expr
    after_later: Expr
    reads: list[tuple[Expr, syntax.Node]]
    initial_place: Place | None


class Memory:
    """What one card's module carries from an evaluation to the next."""

    def __init__(self, module: syntax.Module, given: Given, connected: int) -> None:
        first = later = _Evaluation(module, given, connected)
        inputs: dict[syntax.Variable, Expr] = {}
        # With one variable as a symbol, code may run that makes another one matter.
        while new := [x for x, cell in later.watched.items() if _is_new(x, cell, inputs)]:
            for node in new:
                inputs[node] = Expr("simulator", payload=_input_name(len(inputs)))
                inputs[node].biased = True
            start = {node: cell.opening.value for node, cell in first.watched.items()}
            for node, each in inputs.items():
                start[node] = IntegerExpr(each) if node.type == "integer" else each
            later = _Evaluation(module, given, connected, start)
        self._kept = [_kept(node, first.watched.get(node), later.watched[node]) for node in inputs]
        #: Each result, and the branch that it is contributed to, unless it is an output.
        self._results: list[tuple[Expr, Branch | None]] = [(x.value, x.branch) for x in later.sites]
        self._results += [(symbol(x.is_source.value), x) for x in later.nets.branches.values()]
        self._results += [(symbol(value), None) for value in later.outputs]
        self._inputs = list(inputs.values())
        self._settings = later.asked.keys() & RUN_SETTINGS.keys()
        self._flows = {branch.unknown for branch in later.nets.branches.values()}

    @property
    def may_matter(self) -> bool:
        return bool(self._reaching_results().any())

    def hidden_state(
        self, kernel: Kernel, before: Array, now: Array, without: Collection[Branch] = ()
    ) -> HiddenState | None:
        """`before` and `now` are the kernel's unknowns, along the last axis, at pairs of biases.

        The contributions to the branches `without` are not looked at.
        """
        results = {value: branch for value, branch in self._results if branch not in without}
        # A later evaluation may ask for things that the first one, and so the kernel, does not.
        lacking = {x: RUN_SETTINGS[x] for x in self._settings - kernel.model.module.settings}
        kernel = kernel.with_simulator(lacking)
        kernel.inputs |= {("voltage", x): 0.0 for x in self._flows - kernel.layout.place.keys()}
        before, now = np.broadcast_arrays(before, now)
        with np.errstate(all="ignore"):
            fresh = self._rows(kernel, [each.opening for each in self._kept], now)
            plain = self._rows(kernel, list(results), now, fresh)
            for memory in self._memories(kernel, before, fresh):
                changed = _differ(plain, self._rows(kernel, list(results), now, memory))
                if changed.any():
                    moved = np.asarray(changed.any(axis=0))
                    return self._culprit(kernel, results, now, fresh, memory, moved)
        return None

    def _memories(self, kernel: Kernel, before: Array, fresh: Array) -> Iterator[Array]:
        """What the variables hold after each of several histories that end at `before`."""
        firsts = [each.after_first for each in self._kept]
        steps = [each.after_later for each in self._kept]
        memory = start = self._rows(kernel, firsts, before)
        yield memory
        for _ in range(2):
            earlier, memory = memory, self._rows(kernel, steps, before, memory)
            yield memory
        yield memory + _LONG_RUN * (memory - earlier)

        kelvin = np.asarray(kernel.inputs["simulator", "kelvin"])
        if np.ptp(kelvin):
            # Initial code runs again for a new temperature, so what it sets is left as it is.
            is_plain = np.array([each.initial_place is None for each in self._kept])
            swept = kernel.with_simulator({"kelvin": np.flip(kelvin)})
            yield np.where(is_plain[:, None, None], self._rows(swept, firsts, before), start)

        memory, matters = start, self._reaching_results()
        other = before[::-1]
        for _ in range(_HISTORY):
            between = self._rows(kernel, steps, other, memory)
            earlier, memory = memory, self._rows(kernel, steps, before, between)
            if not _differ(earlier, memory)[matters].any():
                return
            yield memory

    def _reaching_results(self) -> Mask:
        """For each variable, whether a result reads it, directly or through other variables."""
        reached = np.zeros(len(self._kept), dtype=bool)
        values = [value for value, _ in self._results]
        while values:
            read = set(walk(values))
            new = np.array([each in read for each in self._inputs], dtype=bool) & ~reached
            values = [self._kept[n].after_later for n in np.flatnonzero(new)]
            reached |= new
        return reached

    def _culprit(
        self,
        kernel: Kernel,
        results: Mapping[Expr, Branch | None],
        now: Array,
        fresh: Array,
        memory: Array,
        moved: Mask,
    ) -> HiddenState:
        """The variables are given their remembered values one by one, until a result moves."""
        plain, mixed = self._rows(kernel, list(results), now, fresh), fresh.copy()
        for number in np.flatnonzero((memory != fresh)[:, moved].any(axis=1)):
            mixed[number] = memory[number]
            changed = _differ(plain, self._rows(kernel, list(results), now, mixed))
            if (shown := moved & changed.any(axis=0)).any():
                break
        kept, point = self._kept[number], tuple(np.argwhere(shown)[0].tolist())
        holds = self._rows(kernel, [holds for holds, _ in kept.reads], now, mixed)[:, *point]
        branches = zip(results.values(), changed[:, *point], strict=True)
        return HiddenState(
            kept.name,
            kept.reads[int(holds.argmax())][1].token.place,
            float(memory[number][point]),
            float(fresh[number][point]),
            point,
            kept.initial_place if kept.opening.biased else None,
            tuple(branch for branch, has_changed in branches if branch and has_changed),
        )

    def _rows(
        self, kernel: Kernel, values: Sequence[Expr], unknowns: Array, memory: Array | None = None
    ) -> Array:
        if memory is not None:
            kernel = kernel.with_simulator({_input_name(n): row for n, row in enumerate(memory)})
        return kernel.rows(values, list(np.moveaxis(unknowns, -1, 0)))


@lru_cache(maxsize=32)
def memory_of(
    module: syntax.Module, given: tuple[tuple[str, float | None], ...], connected: int
) -> Memory | None:
    """None if nothing that the module may remember reaches a result."""
    memory = Memory(module, dict(given), connected)
    return memory if memory.may_matter else None


def _is_new(node: syntax.Variable, cell: _Watched, inputs: Mapping[syntax.Variable, Expr]) -> bool:
    return node not in inputs and cell.may_be_remembered()


def _kept(node: syntax.Variable, first: _Watched | None, later: _Watched) -> _Kept:
    """`first` is None for a variable of a block that the first evaluation does not enter."""
    first = first or _Watched(node.type, 0.0)
    values = (symbol(each) for each in (first.opening.value, first.value, later.value))
    opening, after_first, after_later = values
    reads = later.stale_reads or first.stale_reads
    return _Kept(node.token.text, opening, after_first, after_later, reads, first.initial_place)


def _input_name(number: int) -> str:
    return f"memory {number}"


def _differ(one: Array, other: Array) -> Mask:
    """A value that is not finite shows nothing."""
    return np.asarray((abs(one - other) > _SIGNIFICANT * abs(one)) & np.isfinite(other))
