"""A loop in the graph, for one whose end is known only when the model is evaluated."""

from dataclasses import dataclass

from pinchoff.models.definition.expression import Expr, operations_made

#: Where a loop is still going after this many rounds, its results are NaN.
MOST_ROUNDS = 5_000


@dataclass(eq=False)
class Carried:
    """The payload of a "carried" node, whose argument is its value before the first round."""

    loop: "Loop"
    following: Expr


class Loop:
    """Set each carried value's `following`, then call `close`, and then take the results."""

    def __init__(self, starts: Expr) -> None:
        self._first = operations_made()
        self._carried: list[Expr] = []
        self._biased = True
        #: Whether another round follows.
        self.running = self.carry(starts)

    def carry(self, first: Expr) -> Expr:
        node = Expr("carried", (first,), Carried(self, first))
        node.biased = True
        self._carried.append(node)
        return node

    def close(self) -> None:
        seen, pending = set(self._carried), list(self._carried)
        while pending:
            node = pending.pop()
            is_input = node.serial < self._first or not node.args
            if is_input and node.biased:
                return
            fresh = () if is_input else set(node.needs()) - seen
            seen.update(fresh)
            pending += fresh
        self._biased = False

    def result(self, carried: Expr) -> Expr:
        node = Expr("result", (carried,), self)
        node.biased = self._biased
        return node
