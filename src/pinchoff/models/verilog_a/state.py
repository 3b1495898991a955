"""Variables, and how they merge after code that only some biases run."""

from collections.abc import Callable
from typing import TypeAlias

from pinchoff.models.definition.expression import Expr, lift
from pinchoff.models.definition.loop import Loop
from pinchoff.models.verilog_a import arithmetic
from pinchoff.models.verilog_a.arithmetic import Value, Whole


class Cell:
    """A variable, or anything else that statements change."""

    __slots__ = ("depth", "type", "value")

    def __init__(self, kind: str, value: Value, depth: int = 0) -> None:
        self.type, self.value = kind, value
        #: How many trials were under way when it was made. It does not outlive the last of them.
        self.depth = depth


Changes: TypeAlias = dict[Cell, Value]


class State:
    def __init__(self) -> None:
        #: For each trial that is under way, the values that it has replaced.
        self._trials: list[Changes] = []
        #: The conditions under which the present code runs.
        self.guards: list[Expr] = []
        #: The innermost loop whose end depends on a symbol.
        self.loop: Loop | None = None

    def cell(self, kind: str, value: Value) -> Cell:
        return Cell(kind, value, len(self._trials))

    def set(self, cell: Cell, value: Value) -> None:
        if cell.depth < len(self._trials):
            self._trials[-1].setdefault(cell, cell.value)
        cell.value = value

    def guard(self) -> Expr:
        """Whether the present code runs."""
        whole = self.guards[0] if self.guards else lift(1)
        for each in self.guards[1:]:
            whole = whole & each
        return whole

    def trial(self, guard: Expr, run: Callable[[], object]) -> Changes:
        """What `run` changes. The changes are then taken back."""
        self._trials.append({})
        self.guards.append(guard)
        run()
        self.guards.pop()
        changes = {}
        for cell, before in self._trials.pop().items():
            changes[cell], cell.value = cell.value, before
        return changes

    def merge(self, condition: Expr, then: Changes, otherwise: Changes) -> None:
        for cell in then | otherwise:
            sides = then.get(cell, cell.value), otherwise.get(cell, cell.value)
            self.set(cell, arithmetic.choose(condition, *sides))

    def repeat(self, first: Expr, round_: Callable[[], bool | Expr]) -> Expr:
        """A loop in the graph. `round_` runs the body, and says whether another round follows.

        Returns the condition that it was still going at the limit.
        """
        starts = self.guard() & first if self.guards else first
        outer, guards = self.loop, self.guards
        varying: dict[Cell, None] = {}
        # A variable stays a plain number until some round is found to change it.
        while True:
            loop = self.loop = Loop(starts)
            self.guards = []
            inside = {cell: loop.carry(arithmetic.symbol(cell.value)) for cell in varying}
            changes = self.trial(loop.running, lambda: self._round(loop, inside, round_))  # noqa: B023
            new = [cell for cell in changes if cell not in varying and _differs(cell, changes)]
            if not new:
                break
            varying |= dict.fromkeys(new)
        self.loop, self.guards = outer, guards
        for cell, carried in inside.items():
            carried.payload.following = arithmetic.symbol(changes[cell])
        loop.close()
        for cell, carried in inside.items():
            self.set(cell, _like(cell, loop.result(carried)))
        return loop.result(loop.running)

    def _round(
        self, loop: Loop, inside: dict[Cell, Expr], round_: Callable[[], bool | Expr]
    ) -> None:
        for cell, carried in inside.items():
            self.set(cell, _like(cell, carried))
        loop.running.payload.following = arithmetic.symbol(round_())


def _like(cell: Cell, node: Expr) -> Value:
    return Whole(node) if cell.type == "integer" else node


def _differs(cell: Cell, changes: Changes) -> bool:
    old, new = cell.value, changes[cell]
    return not (
        old is new or (arithmetic.is_known(old) and arithmetic.is_known(new) and old == new)
    )
