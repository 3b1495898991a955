"""Decides which values of a subcircuit get a node, and when its elements can be left out.

A behavioural source has no variables, so a value that is used twice is printed twice, and the text
can grow exponentially. The plan estimates the printed size of each value, and lifts a large shared
one into a source of its own, whose node voltage then stands for it. A value that must not be 0 is
never lifted, because every node starts at 0 V. The plan also derives, for each value, a condition
on the parameters without which it is 0. The subcircuit puts the element under `.if` that condition,
so an effect that is switched off costs nothing.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import and_, or_

from pinchoff.models.codegen.subcircuit_text import MACROS, Constants, is_positive_integer
from pinchoff.models.definition.expression import CONDITIONS, Expr, lift, walk
from pinchoff.models.definition.model import MULTIPLICITY

ALWAYS = lift(1)
_OPTIONAL_INLINE = 150  # operations of an effect that a parameter switches on


class Plan:
    """A shared value gets a node if its copies would add more than `inline` operations."""

    def __init__(self, roots: Sequence[Expr], constants: Constants, inline: int) -> None:
        self._constants = constants
        self._nodes = walk(roots)
        self._needs: dict[Expr, Expr] = {}
        #: For each node, the conditions on parameters that hold wherever it is used.
        self.guards = self._find_guards(roots)
        self.lifted = self._choose_lifted(inline)

    def needed(self, node: Expr) -> Expr:
        """A condition on the parameters without which `node` is 0, or false."""
        if node not in self._needs:
            self._needs[node] = self._need(node)
        return self._needs[node]

    def _need(self, node: Expr) -> Expr:
        args = node.args
        if node.op == "number" or node is MULTIPLICITY or node.payload == "type":
            return ALWAYS
        if self._constants.covers(node):
            return node if node.op in CONDITIONS else node != 0
        if node.op in ("neg", "/") or (node.op == ">" and args[1].is_number(0)):
            return self.needed(args[0])
        if node.op in ("*", "&&"):
            return all_of(map(self.needed, args))
        if node.op in ("+", "-", "||"):
            return any_of(map(self.needed, args))
        if node.op == "where" and args[2].is_number(0):
            condition, then, _ = args
            if self._constants.covers(condition):
                return all_of([self.needed(condition), self.needed(then)])
            return self.needed(condition)
        return ALWAYS

    def _find_guards(self, roots: Sequence[Expr]) -> dict[Expr, list[Expr]]:
        guards: dict[Expr, list[Expr]] = {root: [] for root in roots}
        for node in reversed(self._nodes):
            for position, arg in enumerate(node.args):
                here = guards[node]
                if node.op == "where" and position == 1:
                    here = [*here, self.needed(node.args[0])]
                known = set(guards.get(arg, here))
                guards[arg] = [each for each in here if each in known and each is not ALWAYS]
        return guards

    def _choose_lifted(self, inline: int) -> set[Expr]:
        uses: Counter[Expr] = Counter()
        for node in self._nodes:
            uses.update(node.args * _copies(node))
        optional = {
            node.args[1]
            for node in self._nodes
            if node.op == "where"
            and self._constants.covers(node.args[0])
            and not node.args[2].is_number(0)
        }
        nonzero = self._must_be_nonzero()
        sizes: dict[Expr, int] = {}
        lifted = set()
        for node in self._nodes:
            if self._constants.covers(node) or not node.args:
                sizes[node] = 1
                continue
            sizes[node] = 1 + _copies(node) * sum(sizes[arg] for arg in node.args)
            limit = min(inline, 3 * _OPTIONAL_INLINE) if self.guards[node] else inline
            large = sizes[node] * (uses[node] - 1) > limit
            large |= node in optional and sizes[node] > _OPTIONAL_INLINE
            if large and node.op not in CONDITIONS and node not in nonzero:
                lifted.add(node)
                sizes[node] = 1
        return lifted

    def _must_be_nonzero(self) -> set[Expr]:
        """Every node starts at 0 V, so a divisor or the base of a power cannot be one."""
        nonzero: set[Expr] = set()
        for node in reversed(self._nodes):
            if node.op == "/":
                nonzero.add(node.args[1])
            if node.op in ("log", "log10", "pow", "sqrt") and not is_positive_integer(
                node.args[-1]
            ):
                nonzero.add(node.args[0])
            if node in nonzero and node.op in ("*", "/", "neg", "min", "max", "pow", "where"):
                nonzero.update(node.args)
        return nonzero


def _copies(node: Expr) -> int:
    return 3 if node.op in MACROS else 1


def all_of(conditions: Iterable[Expr]) -> Expr:
    rest = [each for each in dict.fromkeys(conditions) if each is not ALWAYS]
    return reduce(and_, rest) if rest else ALWAYS


def any_of(conditions: Iterable[Expr]) -> Expr:
    distinct = dict.fromkeys(conditions)
    return ALWAYS if ALWAYS in distinct else reduce(or_, distinct)
