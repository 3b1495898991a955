"""A loop in the graph, for a loop whose iteration count is known only at evaluation.

Each variable that the body changes becomes a "carried" node, like a phi node in SSA form. Its
argument is the value before the loop, and its `next_value` is the value after one more iteration. A
"result" node stands for the carried value once the loop has ended.
"""

from dataclasses import dataclass

from pinchoff.models.definition.expression import Expr, operations_made

#: If a loop is still running after this many iterations, its results are NaN.
MAX_LOOP_ITERATIONS = 5_000


@dataclass(eq=False)
class Carried:
    """The payload of a "carried" node, whose argument is its value before the loop."""

    loop: "Loop"
    next_value: Expr


class Loop:
    """Set each carried value's `next_value`, then call `close`, and then take the results."""

    def __init__(self, starts: Expr) -> None:
        self._first = operations_made()
        self._carried: list[Expr] = []
        self._biased = True
        #: Whether another iteration follows.
        self.running = self.carry(starts)

    def carry(self, first: Expr) -> Expr:
        node = Expr("carried", (first,), Carried(self, first))
        node.biased = True
        self._carried.append(node)
        return node

    def close(self) -> None:
        """Find out whether any input of the loop depends on the bias."""
        seen, pending = set(self._carried), list(self._carried)
        while pending:
            node = pending.pop()
            is_input = node.serial < self._first or not node.args
            if not is_input:
                unseen = set(node.needs()) - seen
                seen.update(unseen)
                pending += unseen
            elif node.biased:
                return
        self._biased = False

    def result(self, carried: Expr) -> Expr:
        node = Expr("result", (carried,), self)
        node.biased = self._biased
        return node
