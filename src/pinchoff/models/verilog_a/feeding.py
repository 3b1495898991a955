"""Which operators and functions a contribution's value is computed with."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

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


class Feeders:
    """By the names of variables alone, conditions included, so it may find too much."""

    def __init__(self, module: syntax.Module) -> None:
        self._sources: dict[str, list[syntax.Node]] = defaultdict(list)
        for name, function in module.functions.items():
            self._sources[name].append(function.body)
        for each in module.declarations:
            self._sources[each.token.text].append(each)
        for name, ends in module.branches.items():
            self._sources[name] += ends
        pending: list[tuple[syntax.Node, list[syntax.Node]]] = [(x, []) for x in module.analog]
        while pending:
            node, tests = pending.pop()
            if isinstance(node, syntax.Assignment):
                self._sources[node.token.text] += [node.value, *tests]
            elif isinstance(node, syntax.Call) and node.token.text in module.functions:
                ways = module.functions[node.token.text].arguments.values()
                for way, actual in zip(ways, node.arguments, strict=False):
                    self._sources[actual.token.text] += [node] * (way != "input")
            elif isinstance(node, syntax.Choice):
                tests = [*tests, *filter(None, [node.subject])]
                tests += [each for arm in node.arms for each in arm.conditions]
            elif isinstance(node, syntax.While):
                tests = [*tests, node.condition]
            pending += [(child, tests) for child in node.children()]

    def constructs(self, value: syntax.Node) -> dict[Construct, str]:
        """Each with a place where it stands."""
        found: dict[Construct, str] = {}
        seen, walked, pending = set[str](), {value}, [value]
        while pending:
            for node in pending.pop().walk():
                for construct in _constructs(node):
                    if construct not in found:
                        found[construct] = str(node.token.place)
                if isinstance(node, syntax.Name | syntax.Call) and node.token.text not in seen:
                    seen.add(node.token.text)
                    fresh = [
                        x for x in dict.fromkeys(self._sources[node.token.text]) if x not in walked
                    ]
                    walked.update(fresh)
                    pending += fresh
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
        factor, inner = _scaled(node)
        if isinstance(inner, syntax.Binary) and inner.token.text == "+" and factor != 1:
            terms = (_scaled(term)[0] * factor for term in (inner.left, inner.right))
            yield from [CANCELLING_FACTOR] * (1 in terms)
        for side, step in ((node.left, 1), (node.right, -1)):
            if isinstance(side, syntax.Binary) and not side.bracketed:
                yield Construct((side.token.text, word)[::step])


def _scaled(node: syntax.Node) -> tuple[float, syntax.Node]:
    """A plain number that it has as a factor, and the rest."""
    if isinstance(node, syntax.Binary) and node.token.text == "*":
        for one, other in ((node.left, node.right), (node.right, node.left)):
            if isinstance(one, syntax.Literal) and not isinstance(one.value, str):
                return one.value, other
    return 1, node
