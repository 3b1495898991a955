"""Variables, and how they merge after code that only some biases run.

`speculate` runs a piece of code, records what it assigns, and then restores the old values. `merge`
combines the records of two arms with `where` nodes, as phi nodes do in SSA form. For a loop, the
body is run speculatively again and again until no new variable changes. Those that do change are
the values that the loop carries.
"""

from collections.abc import Callable
from typing import TypeAlias

from pinchoff.models.definition.expression import Expr, lift
from pinchoff.models.definition.loop import Loop
from pinchoff.models.verilog_a import arithmetic
from pinchoff.models.verilog_a.arithmetic import IntegerExpr, Value


class Cell:
    """A variable, or anything else that statements change."""

    __slots__ = ("depth", "type", "value")

    def __init__(self, kind: str, value: Value, depth: int = 0) -> None:
        self.type, self.value = kind, value
        #: How many speculative runs were active when it was made. It dies with the innermost.
        self.depth = depth


Changes: TypeAlias = dict[Cell, Value]


class State:
    def __init__(self) -> None:
        #: For each active speculative run, the values that it has replaced.
        self._undo_logs: list[Changes] = []
        #: The conditions under which the current code runs.
        self.guards: list[Expr] = []
        #: The innermost loop whose end depends on a symbol.
        self.loop: Loop | None = None

    def cell(self, kind: str, value: Value) -> Cell:
        return Cell(kind, value, len(self._undo_logs))

    def set(self, cell: Cell, value: Value) -> None:
        if cell.depth < len(self._undo_logs):
            self._undo_logs[-1].setdefault(cell, cell.value)
        cell.value = value

    def guard(self) -> Expr:
        """Whether the current code runs."""
        combined = self.guards[0] if self.guards else lift(1)
        for each in self.guards[1:]:
            combined = combined & each
        return combined

    def speculate(self, guard: Expr, run: Callable[[], object]) -> Changes:
        """What `run` changes. The changes are then taken back."""
        self._undo_logs.append({})
        self.guards.append(guard)
        run()
        self.guards.pop()
        changes = {}
        for cell, before in self._undo_logs.pop().items():
            changes[cell], cell.value = cell.value, before
        return changes

    def merge(self, condition: Expr, then: Changes, otherwise: Changes) -> None:
        for cell in then | otherwise:
            sides = then.get(cell, cell.value), otherwise.get(cell, cell.value)
            self.set(cell, arithmetic.choose(condition, *sides))

    def repeat(self, first: Expr, iterate: Callable[[], bool | Expr]) -> Expr:
        """A loop in the graph. `iterate` runs the body, and returns the loop's condition.

        Returns the condition that it was still going at the limit.
        """
        starts = self.guard() & first if self.guards else first
        outer, guards = self.loop, self.guards
        varying: dict[Cell, None] = {}
        # A variable stays a plain number until an iteration is found to change it.
        while True:
            loop = self.loop = Loop(starts)
            self.guards = []
            inside = {cell: loop.carry(arithmetic.symbol(cell.value)) for cell in varying}
            changes = self.speculate(loop.running, lambda: self._run_body(loop, inside, iterate))  # noqa: B023
            new = [cell for cell in changes if cell not in varying and _differs(cell, changes)]
            if not new:
                break
            varying |= dict.fromkeys(new)
        self.loop, self.guards = outer, guards
        for cell, carried in inside.items():
            carried.payload.next_value = arithmetic.symbol(changes[cell])
        loop.close()
        for cell, carried in inside.items():
            self.set(cell, _typed_like(cell, loop.result(carried)))
        return loop.result(loop.running)

    def _run_body(
        self, loop: Loop, inside: dict[Cell, Expr], iterate: Callable[[], bool | Expr]
    ) -> None:
        for cell, carried in inside.items():
            self.set(cell, _typed_like(cell, carried))
        loop.running.payload.next_value = arithmetic.symbol(iterate())


def _typed_like(cell: Cell, node: Expr) -> Value:
    return IntegerExpr(node) if cell.type == "integer" else node


def _differs(cell: Cell, changes: Changes) -> bool:
    old, new = cell.value, changes[cell]
    if old is new:
        return False
    if arithmetic.is_known(old) and arithmetic.is_known(new):
        return bool(old != new)
    return True
