"""Finds the sums that OpenVAF's optimiser may turn into products.

Given (a + b)*x, it tries whether a*x and b*x are each something simpler. If so, it multiplies the
two where it should add them, provided that their product is simple too: that is, if one is 1 or 0.
That is hard to foresee, since it also does this to derivatives, and to values that it only assumes
on its way through an `if`. So every sum is rewritten in which one term cancels against the factor.
It becomes a difference, which the optimiser leaves alone.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Self

from pinchoff.models.verilog_a import syntax
from pinchoff.simulator.corrections.dataflow import DataFlow, Term
from pinchoff.simulator.corrections.editing import Editor, Site

_DEEPEST = 4  # the optimiser looks no further into an expression
_SUM, _PRODUCT = ("+", "-", "neg"), ("*", "/")


class Product(NamedTuple):
    """The factors of a term, and its divisors."""

    above: list[Term]
    below: list[Term]

    @classmethod
    def of(cls, term: Term, depth: int = _DEEPEST) -> Self:
        if term.op not in _PRODUCT or not depth:
            return cls([term], [])
        left = cls.of(term.args[0], depth - 1)
        if term.op == "/":
            return cls(left.above, [*left.below, term.args[1]])
        right = cls.of(term.args[1], depth - 1)
        return cls(left.above + right.above, left.below + right.below)

    @property
    def numbers(self) -> list[float]:
        above, below = ([x.number for x in terms if x.number] for terms in self)
        return [*above, *(1 / number for number in below)]

    def cancels(self, other: "Product") -> bool:
        if set(self.above) & set(other.below) or set(self.below) & set(other.above):
            return True
        return any(a * b == 1 and a != 1 for a in self.numbers for b in other.numbers)


def cancelling_sums(flow: DataFlow) -> Iterator[Site]:
    sums, cancelling = set(), set()
    for product in (term for term in flow.all_terms if term.op == "*"):
        for one, other in (product.args, product.args[::-1]):
            multiplier = Product.of(other)
            for part in (each for factor in Product.of(one).above for each in _parts(factor)):
                if part.op == "+" and any(Product.of(x).cancels(multiplier) for x in _parts(part)):
                    sums.add(part)
            for part in (each for factor in _parts(one, _PRODUCT) for each in _parts(factor)):
                if Product.of(part).cancels(multiplier):
                    cancelling.add(part)
    for node, terms in flow.terms.items():
        if not (isinstance(node, syntax.Binary) and node.token.text == "+"):
            continue
        # A sum with 0 is its other term here, but the optimiser may still see a sum.
        operands = (term for side in (node.left, node.right) for term in flow.terms.get(side, ()))
        has_zero = any(term.number == 0 for term in operands)
        if sums & terms.keys() or (has_zero and cancelling & terms.keys()):
            yield Site(node.token, partial(_as_difference, node))


def _as_difference(node: syntax.Binary, editor: Editor) -> None:
    editor.replace(node.token, "-")
    editor.wrap(node.right, "(-(", "))")


def _parts(term: Term, operators: tuple[str, ...] = _SUM, depth: int = _DEEPEST) -> list[Term]:
    """The term, and all that these operators have put together in it."""
    if term.op not in operators or not depth:
        return [term]
    return [term, *(each for arg in term.args for each in _parts(arg, operators, depth - 1))]
