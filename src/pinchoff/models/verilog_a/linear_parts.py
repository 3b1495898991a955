"""Finds the factor of each `ddt` and noise source in the contributions that contain them.

A contribution such as `a + b*ddt(q)` is linear in its `ddt`, so it splits into the current `a` and
the charge `b*q`. One pass from operands to results carries each factor through sums, products and
`where` nodes. A `ddt` or a noise source that cannot be split off like that becomes an unknown.
"""

from collections.abc import Collection, Sequence
from typing import TypeAlias

from pinchoff.models.definition.expression import Expr, lift, walk

#: For each `ddt` and noise source in a value, what it is multiplied by.
Factors: TypeAlias = dict[Expr, Expr]

_ZERO, _ONE = lift(0), lift(1)


def linear_parts(
    values: Sequence[Expr], pending: Collection[Expr]
) -> tuple[list[Factors], list[Expr]]:
    """Each value's factors; and the nodes that are used in some other way, and so are unknowns.

    Those are a `ddt` whose factor depends on the bias, and a noise source that two branches share.
    """
    wanted, factors = set(pending), dict[Expr, Factors]()
    unknowns: dict[Expr, None] = {}
    nodes = walk(values)
    for node in nodes:
        inner = [factors.get(arg, {}) for arg in node.needs()]
        if node in wanted:
            factors[node] = {node: _ONE}
        elif any(inner) and (linear := _propagate(node, inner)) is not None:
            factors[node] = linear
            continue
        unknowns |= {each: None for part in inner for each in part}
    for node in nodes:
        if node.op == "carried":
            unknowns |= dict.fromkeys(factors.get(node.payload.next_value, ()))
    found = [factors.get(value, {}) for value in values]
    for node in pending:
        uses = [each[node] for each in found if node in each]
        is_shared_noise = node.op == "noise" and len(uses) > 1
        is_scaled_by_bias = node.op == "ddt" and any(factor.biased for factor in uses)
        if is_shared_noise or is_scaled_by_bias:
            unknowns[node] = None
    linear_ones = [{k: v for k, v in each.items() if k not in unknowns} for each in found]
    return linear_ones, list(unknowns)


def _propagate(node: Expr, inner: list[Factors]) -> Factors | None:
    """The node's factors, from those of its operands; None unless it is linear in them."""
    args = node.args
    match node.op, *map(bool, inner):
        case ("+" | "-", _, _):
            sign = 1 if node.op == "+" else -1
            a, b = inner
            return {k: a.get(k, _ZERO) + sign * b.get(k, _ZERO) for k in a | b}
        case ("neg", _):
            return {k: -v for k, v in inner[0].items()}
        case ("*", True, False):
            return {k: v * args[1] for k, v in inner[0].items()}
        case ("/", True, False):
            return {k: v / args[1] for k, v in inner[0].items()}
        case ("*", False, True):
            return {k: args[0] * v for k, v in inner[1].items()}
        case ("where", False, _, _):
            _, a, b = inner
            sides = {k: (a.get(k, _ZERO), b.get(k, _ZERO)) for k in a | b}
            return {
                k: x if x is y else Expr("where", (args[0], x, y)) for k, (x, y) in sides.items()
            }
    return None
