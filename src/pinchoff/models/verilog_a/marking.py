"""Lowers a module with its parameters as symbols, and marks what coverage counts.

A goal is a statement, a product, or a branch: one way through an `if`, a `case`, a `?:`, a `min`, a
`max` or an `abs`, or one value of an operand of `&&` or `||`. Each time that the interpreter meets
a goal, it leaves a mark: a node of the graph that stands for the value there, and a condition. The
goal is reached at a point where the condition holds and that node feeds a result. The graph serves
only to find that out, so a charge or a noise source is simply scaled to the size of a current.
"""

from collections import defaultdict
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from pinchoff.models.definition.expression import Expr, lift, operations_made
from pinchoff.models.verilog_a import arithmetic, syntax
from pinchoff.models.verilog_a.arithmetic import IntegerExpr, Value, is_known, symbol, truth
from pinchoff.models.verilog_a.assembly import output_variables
from pinchoff.models.verilog_a.card import Given
from pinchoff.models.verilog_a.interpreter import has_effect
from pinchoff.models.verilog_a.lowering import STOPPING_TASKS, Lowering
from pinchoff.models.verilog_a.state import Cell
from pinchoff.models.verilog_a.tokens import Token

_PER_SECOND, _ROOT_HERTZ = 1e9, 1e3
_LOGICAL = ("&&", "||")


class GoalKind(Enum):
    STATEMENT = "statements"
    BRANCH = "branches"
    #: A product, which is reached only where it is not 0.
    TERM = "terms"
    #: A parameter, or a statement that computes nothing itself. Coverage does not count these.
    OTHER = "others"


class Goal(NamedTuple):
    kind: GoalKind
    node: syntax.Node
    #: Which of the two ways through an expression.
    side: int = 0


class Mark(NamedTuple):
    """Either part may be missing, and then asks for nothing."""

    value: Expr | None
    holds: Expr | None


class Marking(Lowering):
    """With `follows_constants`, a constant that is given a name becomes a symbol, unless it is 0.

    It is then known whether it feeds a result, but a loop that it ends is no longer unrolled.
    """

    def __init__(
        self, module: syntax.Module, given: Given, connected: int, follows_constants: bool
    ) -> None:
        self._follows_constants = follows_constants
        self.marks: dict[Goal, list[Mark]] = defaultdict(list)
        #: For a goal, those that show that the code came close to it.
        self.neighbours: dict[Goal, list[Goal]] = {}
        #: The serial numbers of the nodes of each outermost loop that a symbol ends.
        self.loop_bodies: list[range] = []
        self._values: dict[syntax.Node, Value] = {}
        self._owners: dict[syntax.Node, Goal] = {}
        self._statement: Goal | None = None
        #: A value inside such a loop cannot be seen from outside, so a variable keeps the score.
        self._met_in_loop: dict[Goal, Cell] = {}
        logical = (
            x for x in module.walk() if x.token.text in _LOGICAL and isinstance(x, syntax.Binary)
        )
        #: The operands of && and ||. Each has to decide the outcome by itself, both ways.
        self._clauses = {
            x for node in logical for x in node.children() if x.token.text not in _LOGICAL
        }
        super().__init__(module, given, connected)
        for goal, cell in self._met_in_loop.items():
            self.marks[goal] = [Mark(x.value, symbol(cell.value)) for x in self.marks[goal]]

    def results(self) -> list[Expr]:
        """All that a simulator gets from the module."""
        branches = self.nets.branches.values()
        cells = [cell for x in branches for cell in (x.flow, x.potential, x.is_source)]
        cells += [self.globals[each.token.text] for each in output_variables(self.module)]
        return [symbol(cell.value) for cell in cells]

    def is_accepted(self) -> Expr:
        """Whether the parameters are in their ranges, and the source does not stop."""
        accepted = lift(1)
        for stop in self.stops:
            accepted = accepted & ~stop.holds
        for node in self.parameters:
            if node.ranges and node.type != "string":
                accepted = accepted & self._is_in_range(node)
        return accepted

    def _is_in_range(self, node: syntax.Parameter) -> Expr:
        value = symbol(self.globals[node.token.text].value)
        allowed, excluded = lift(all(x.token.text != "from" for x in node.ranges)), lift(0)
        for each in node.ranges:
            low, high = symbol(self.value(each.low)), symbol(self.value(each.high))
            inside = low <= value if each.low_closed else low < value
            inside = inside & (value <= high if each.high_closed else value < high)
            if each.token.text == "from":
                allowed = allowed | inside
            else:
                excluded = excluded | inside
        return allowed & ~excluded

    def parameter(self, node: syntax.Parameter) -> Value:
        value = super().parameter(node)
        return self._marked(
            Goal(GoalKind.OTHER, node), self._followed(value) if node.local else value
        )

    def _followed(self, value: Value) -> Value:
        if self._follows_constants and isinstance(value, float) and value:
            return symbol(value)
        return value

    def other_call(self, call: syntax.Call) -> Value:
        value = super().other_call(call)
        if call.token.text != "$param_given":
            return value
        asked = call.arguments[0].token
        name = self.module.aliases.get(asked.text, asked).text
        node = next(each for each in self.parameters if each.token.text == name)
        return self._marked(Goal(GoalKind.OTHER, node), value)

    def unsupported(self, call: syntax.Call, construct: str = "") -> Expr:
        """At an operating point, the time and most tests of the analysis are 0."""
        return lift(0)

    def run(self, node: syntax.Statement) -> None:
        outer = self._statement
        if isinstance(node, syntax.Assignment | syntax.Contribution):
            self._statement = self._owners[node.value] = Goal(GoalKind.STATEMENT, node)
        elif not isinstance(node, syntax.Block):
            self._mark(Goal(GoalKind.OTHER, node))
        if isinstance(node, syntax.Choice) and has_effect(node, self.module):
            arms = [Goal(GoalKind.BRANCH, arm) for arm in node.arms if not _stops(arm)]
            for arm in arms:
                self.marks.setdefault(arm, [])
                self.neighbours[arm] = arms
        super().run(node)
        self._statement = outer

    def run_arm(self, arm: syntax.Arm) -> None:
        if (goal := Goal(GoalKind.BRANCH, arm)) in self.marks:
            self._mark(goal)
        super().run_arm(arm)

    def value(self, node: syntax.Expression) -> Value:
        value = super().value(node)
        if node in self._clauses and not isinstance(node, syntax.Binary):
            value = self._two_sided(node, value, truth(value))
        else:
            value = self._two_sided(node, value, self._deciding(node))
        if goal := self._owners.get(node):
            if (
                isinstance(goal.node, syntax.Assignment)
                and self.cell(goal.node.token).type == "real"
            ):
                value = self._followed(arithmetic.as_real(value))
            value = self._marked(goal, value)
        self._values[node] = value
        return value

    def _two_sided(self, node: syntax.Node, value: Value, test: bool | Expr) -> Value:
        if isinstance(test, Expr):
            value = _fresh(value)
            sides = [Goal(GoalKind.BRANCH, node, side) for side in (0, 1)]
            for side, holds in zip(sides, (test, ~test), strict=True):
                self._mark(side, value, holds)
                self.neighbours[side] = sides
        return value

    def _deciding(self, node: syntax.Expression) -> bool | Expr:
        """The condition that chooses between the two sides of an expression, if it has those."""
        if isinstance(node, syntax.Conditional):
            return truth(self._values[node.condition])
        name = node.token.text.removeprefix("$")
        if not isinstance(node, syntax.Call) or name not in ("min", "max", "abs"):
            return False
        first, second, *_ = *(self._values[each] for each in node.arguments), 0
        return truth(arithmetic.binary("<", first, second))

    def operation(self, node: syntax.Binary, left: Value, right: Value) -> Value:
        value = super().operation(node, left, right)
        if node in self._clauses:
            return self._two_sided(node, value, truth(value))
        if node.token.text != "*" or is_known(value):
            return value
        goal = Goal(GoalKind.TERM, node)
        self._mark(goal, value, symbol(value))
        self.neighbours[goal] = [self._statement] if self._statement else []
        return value

    def symbolic_loop(self, token: Token, first: Expr, iterate: Callable[[], bool | Expr]) -> None:
        start = operations_made()
        super().symbolic_loop(token, first, iterate)
        if self.state.loop is None:
            self.loop_bodies.append(range(start, operations_made()))

    def ddt(self, call: syntax.Call) -> Value:
        charge = self.value(call.arguments[0])
        return arithmetic.binary("*", _PER_SECOND, charge) if symbol(charge).biased else 0.0

    def noise(self, call: syntax.Call) -> Value:
        density, *rest = (self.value(each) for each in call.arguments)
        if call.token.text == "flicker_noise":
            density = arithmetic.binary("/", density, arithmetic.function("pow", [2.0, rest[0]]))
        amplitude = arithmetic.function("sqrt", [arithmetic.function("abs", [density])])
        return arithmetic.binary("*", _ROOT_HERTZ, amplitude)

    def _marked(self, goal: Goal, value: Value) -> Value:
        value = _fresh(value)
        self._mark(goal, value)
        return value

    def _mark(self, goal: Goal, value: Value = 0, holds: Expr | None = None) -> None:
        node = None if is_known(value) else symbol(value)
        if self.state.loop or goal in self._met_in_loop:
            cell = self._met_in_loop.setdefault(goal, Cell("integer", 0))
            met = 1 if holds is None else arithmetic.choose(holds != 0, 1, cell.value)
            self.state.set(cell, met)
        elif node is None and self.state.guards:
            holds = self.state.guard() if holds is None else self.state.guard() & holds
        self.marks[goal].append(Mark(node, holds))


def _fresh(value: Value) -> Value:
    """The same value in a node of its own. A known one stays known, so that loops unroll."""
    if is_known(value):
        return value
    node = Expr("+", (symbol(value), lift(0)))
    return IntegerExpr(node) if arithmetic.is_integer(value) else node


def _stops(arm: syntax.Arm) -> bool:
    statements = arm.body.statements if isinstance(arm.body, syntax.Block) else [arm.body]
    return any(each.token.text in STOPPING_TASKS for each in statements)
