"""Orders a graph into assignments and `if` blocks, so that a branch not taken is not computed.

A node is stored in a variable if the author named it or if it is used more than once. Any other is
printed inline. The `where` nodes of one `select` share an `if` block. Going backwards from the
results, each node gets a path, which lists the sides of the blocks that enclose all its uses, and
it is assigned in the innermost of those. A node that does not depend on the bias is hoisted out of
any block that tests a voltage. Finally each variable gets a name that is not yet taken.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from pinchoff.models.definition.expression import Expr, walk
from pinchoff.models.definition.names import RESERVED


@dataclass(eq=False)
class IfBlock:
    """An `if` block. Each side ends by assigning its value to every `where` node in `results`."""

    condition: Expr
    results: list[Expr] = field(default_factory=list)
    sides: tuple[list["Step"], list["Step"]] = field(default_factory=lambda: ([], []))


Step: TypeAlias = Expr | IfBlock
_Path: TypeAlias = tuple[tuple[IfBlock, int], ...]


class Schedule:
    """`steps` in order, and the variable in `names` that holds each stored node."""

    def __init__(self, roots: Sequence[Expr], fixed: dict[Expr, str], taken: Iterable[str]) -> None:
        self._nodes = walk(roots)
        self._blocks: dict[object, IfBlock] = {}
        for node in self._nodes:
            if node.op == "where":
                self._blocks.setdefault(node.payload, IfBlock(node.args[0])).results.append(node)
        uses = Counter(arg for node in self._nodes for arg in node.value_args())
        uses.update(block.condition for block in self._blocks.values())
        uses.update(roots)
        # A square is printed as a product, which is cheaper to differentiate than a power.
        uses.update(n.args[0] for n in self._nodes if n.op == "pow" and n.args[1].is_number(2))
        self._stored = set(fixed) | {
            node
            for node in self._nodes
            if node.name or (uses[node] > 1 and any(arg.args for arg in node.args))
        }
        self.steps: list[Step] = []
        self._place(self._paths(roots))
        self.names = self._name(fixed, {*taken, *RESERVED, *fixed.values()})

    def _paths(self, roots: Sequence[Expr]) -> dict[Expr, _Path]:
        """For each node, the innermost branch that contains all its uses."""
        paths: dict[Expr, _Path] = dict.fromkeys(roots, ())
        for node in reversed(self._nodes):
            block = self._blocks[node.payload] if node.op == "where" else None
            if block and node is block.results[-1]:
                shared = _common(paths[result] for result in block.results)
                paths.update(dict.fromkeys(block.results, shared))
            if not is_biased(block or node):
                paths[node] = _before_bias(paths[node])
            for position, arg in enumerate(node.args):
                path = paths[node]
                if block and position:
                    path = (*path, (block, position - 1))
                paths[arg] = _common([paths.get(arg, path), path])
        return paths

    def _place(self, paths: dict[Expr, _Path]) -> None:
        for node in self._nodes:
            path = paths[node]
            steps = self.steps
            if path:
                innermost, side = path[-1]
                steps = innermost.sides[side]
            block = self._blocks[node.payload] if node.op == "where" else None
            if block and (any(block.sides) or len(block.results) > 1):
                self._stored.add(node)
                if node is block.results[0]:
                    steps.append(block)
            elif node in self._stored:
                steps.append(node)

    def _name(self, fixed: dict[Expr, str], taken: set[str]) -> dict[Expr, str]:
        # A value that the author left unnamed is called after the first one that uses it.
        owners: dict[Expr, str] = {}
        for node in reversed(self._nodes):
            owner = fixed.get(node) or node.name or owners.get(node, "term")
            owners.update(dict.fromkeys(node.args, owner))
        names = dict(fixed)
        for node in self._nodes:
            if node in self._stored and node not in names:
                if node.name:
                    stem = node.name
                    candidates = [stem, f"{stem}_eff"]
                else:
                    stem = f"{owners.get(node, 'branch')}_part"
                    candidates = [stem]
                candidates += [f"{stem}{n}" for n in range(2, len(taken))]
                names[node] = next(name for name in candidates if name not in taken)
                taken.add(names[node])
        return names


def is_biased(step: Step) -> bool:
    return step.biased if isinstance(step, Expr) else any(node.biased for node in step.results)


def _common(paths: Iterable[_Path]) -> _Path:
    shared: list[tuple[IfBlock, int]] = []
    for entries in zip(*paths, strict=False):
        if any(entry != entries[0] for entry in entries):
            break
        shared.append(entries[0])
    return tuple(shared)


def _before_bias(path: _Path) -> _Path:
    """Set-up stays outside any test of a voltage, where a compiler can run it just once."""
    for depth, (block, _) in enumerate(path):
        if block.condition.biased:
            return path[:depth]
    return path
