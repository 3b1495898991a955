"""Finds the sums that OpenVAF's optimiser may turn into products.

Given (a + b)*x, it tries whether a*x and b*x are each something simpler. If so, it multiplies the
two where it should add them, provided that their product is simple too: that is, if one is 1 or 0.
It does this to derivatives as well, and to the values that it assumes for a variable on its way
through an `if`. It does not do it to a difference.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Self

from pinchoff.models.verilog_a import syntax
from pinchoff.simulator.corrections.dataflow import DataFlow, Term
from pinchoff.simulator.corrections.editing import Editor, Site

_DEEPEST = 4  # the optimiser looks no further into an expression


class Product(NamedTuple):
    """The factors of a term, and its divisors."""

    above: list[Term]
    below: list[Term]

    @classmethod
    def of(cls, term: Term, depth: int = _DEEPEST) -> Self:
        if term.op not in ("*", "/") or not depth:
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

    def may_leave_one(self, other: "Product") -> bool:
        """Whether all that `other` does not cancel has a value or a slope that is a number."""
        left = [x for x in self.above if x not in other.below and x.number is None]
        divisors = [x for x in self.below if x not in other.above and x.number is None]
        return not divisors and len(left) <= 1 and all(map(_has_plain_slope, left))


def cancelling_sums(flow: DataFlow) -> Iterator[Site]:
    sums = set()
    for product in (term for term in flow.all_terms if term.op == "*"):
        for one, other in (product.args, product.args[::-1]):
            for each in (x for factor in Product.of(one).above for x in _sums_in(factor)):
                if _is_at_risk(each, Product.of(other)):
                    sums.add(each)
    for node, terms in flow.terms.items():
        if isinstance(node, syntax.Binary) and node.token.text == "+" and sums & terms.keys():
            yield Site(node.token, partial(_as_difference, node))


def _as_difference(node: syntax.Binary, editor: Editor) -> None:
    editor.replace(node.token, "-")
    editor.wrap(node.right, "(-(", "))")


def _sums_in(term: Term, depth: int = _DEEPEST) -> list[Term]:
    """A term that depends on no bias drops out of a derivative, and leaves the sum inside it."""
    if term.op not in ("+", "-") or not depth:
        return []
    inner = [each for arg in term.args for each in _sums_in(arg, depth - 1)]
    return [term, *inner] if term.op == "+" else inner


def _is_at_risk(total: Term, multiplier: Product) -> bool:
    for one, other in (total.args, total.args[::-1]):
        for part in map(Product.of, _sloping_parts(one)):
            if not part.cancels(multiplier):
                continue
            if other.op == "phi" and _may_be_zero(other):
                return True
            if part.may_leave_one(multiplier) and _may_simplify(other, multiplier):
                return True
    return False


def _sloping_parts(term: Term) -> list[Term]:
    """The term, and what stands for it in a derivative if it is a sum."""
    if term.op not in ("+", "-"):
        return [term]
    return [term, *(arg for arg in term.args if arg.is_biased)]


def _may_simplify(term: Term, multiplier: Product) -> bool:
    parts = _sloping_parts(term)
    return any(_has_plain_slope(x) or Product.of(x).cancels(multiplier) for x in parts)


def _has_plain_slope(term: Term, depth: int = _DEEPEST) -> bool:
    """Whether it is a number, or its slope by some voltage is one."""
    if term.op in ("number", "probe"):
        return True
    if not (depth and term.is_biased):
        return False
    if term.op in ("+", "-", "neg"):
        return any(arg.is_biased and _has_plain_slope(arg, depth - 1) for arg in term.args)
    has_number = term.op in ("*", "/") and any(arg.number for arg in term.args)
    return has_number and all(_has_plain_slope(arg, depth - 1) for arg in term.args)


def _may_be_zero(term: Term, depth: int = _DEEPEST) -> bool:
    if term.op == "phi" and depth:
        return any(_may_be_zero(option, depth - 1) for option in term.args)
    return term.op == "unset" or term.number == 0
