"""Finds the operators and functions that a contribution's value is computed with.

When a compiled module disagrees with the reference, these are the constructs that the compiler may
have got wrong. The search is a backward slice of the syntax tree. Every name is mapped to the
expressions that are assigned to it and the conditions around those assignments, and the search
follows that map from the contribution. It ignores scopes and order, so it may find too much.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from pinchoff.findings import Place
from pinchoff.models.verilog_a import arithmetic, syntax


@dataclass(frozen=True)
class Construct:
    """A function, an operator, or two operators with no bracket between them."""

    words: tuple[str, ...]
    is_unary: bool = False

    def __str__(self) -> str:
        if self in (PORT_FLOW, CANCELLING_FACTOR):
            return self.words[0]
        if self.is_unary:
            return f"{self.words[0]}a"
        if self.words[0].lstrip("$") in arithmetic.ARITIES:
            return f"{self.words[0]}()"
        return "a" + "".join(f" {op} {x}" for op, x in zip(self.words, "bc", strict=False))


PORT_FLOW = Construct(("I(<port>)",))
CANCELLING_FACTOR = Construct(("0.5*(2*a + b)",))


class ConstructFinder:
    """Index a module once, then ask for the constructs behind any of its expressions."""

    def __init__(self, module: syntax.Module) -> None:
        self._definitions: dict[str, list[syntax.Node]] = defaultdict(list)
        for name, function in module.functions.items():
            self._definitions[name].append(function.body)
        for each in module.declarations:
            self._definitions[each.token.text].append(each)
        for name, ends in module.branches.items():
            self._definitions[name] += ends
        pending: list[tuple[syntax.Node, list[syntax.Node]]] = [(x, []) for x in module.analog]
        while pending:
            node, tests = pending.pop()
            if isinstance(node, syntax.Assignment):
                self._definitions[node.token.text] += [node.value, *tests]
            elif isinstance(node, syntax.Call) and node.token.text in module.functions:
                directions = module.functions[node.token.text].arguments.values()
                for direction, actual in zip(directions, node.arguments, strict=False):
                    if direction != "input":
                        self._definitions[actual.token.text].append(node)
            elif isinstance(node, syntax.Choice):
                if node.subject:
                    tests = [*tests, node.subject]
                tests = [*tests, *(each for arm in node.arms for each in arm.conditions)]
            elif isinstance(node, syntax.While):
                tests = [*tests, node.condition]
            pending += [(child, tests) for child in node.children()]

    def constructs(self, value: syntax.Node) -> dict[Construct, Place]:
        """Each with the "file:line" of one use."""
        found: dict[Construct, Place] = {}
        seen, walked, pending = set[str](), {value}, [value]
        while pending:
            for node in pending.pop().walk():
                for construct in _constructs(node):
                    if construct not in found:
                        found[construct] = node.token.place
                if isinstance(node, syntax.Name | syntax.Call) and node.token.text not in seen:
                    seen.add(node.token.text)
                    for source in self._definitions[node.token.text]:
                        if source not in walked:
                            walked.add(source)
                            pending.append(source)
        return found


def _constructs(node: syntax.Node) -> Iterator[Construct]:
    word = node.token.text
    if isinstance(node, syntax.Call) and word.lstrip("$") in arithmetic.ARITIES:
        yield Construct((word,))
    elif isinstance(node, syntax.Port):
        yield PORT_FLOW
    elif isinstance(node, syntax.Unary):
        yield Construct((word,), is_unary=True)
    elif isinstance(node, syntax.Binary):
        yield Construct((word,))
        if _has_cancelling_factor(node):
            yield CANCELLING_FACTOR
        if isinstance(node.left, syntax.Binary) and not node.left.bracketed:
            yield Construct((node.left.token.text, word))
        if isinstance(node.right, syntax.Binary) and not node.right.bracketed:
            yield Construct((word, node.right.token.text))


def _has_cancelling_factor(node: syntax.Binary) -> bool:
    """Whether it is like 0.5*(2*a + b), where the two numbers multiply to 1."""
    factor, inner = _scaled(node)
    if factor == 1 or not isinstance(inner, syntax.Binary) or inner.token.text != "+":
        return False
    return any(_scaled(term)[0] * factor == 1 for term in (inner.left, inner.right))


def _scaled(node: syntax.Node) -> tuple[float, syntax.Node]:
    """A plain number that it has as a factor, and the rest."""
    if isinstance(node, syntax.Binary) and node.token.text == "*":
        for one, other in ((node.left, node.right), (node.right, node.left)):
            if isinstance(one, syntax.Literal) and not isinstance(one.value, str):
                return one.value, other
    return 1, node
