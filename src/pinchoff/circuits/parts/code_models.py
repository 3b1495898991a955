"""The two XSPICE code models that ngspice turns POLY and TABLE into."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement, count, pairwise

from pinchoff.circuits.parts.arithmetic import piecewise
from pinchoff.circuits.parts.behavioural import sensed_value
from pinchoff.circuits.parts.circuit import Formula, NotModelledError
from pinchoff.circuits.syntax.cards import Card
from pinchoff.circuits.syntax.elements import PORT_WORD, Element
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.constants import GROUND
from pinchoff.models.definition.expression import Expr, lift
from pinchoff.models.definition.functions import where

_OTHER = "an XSPICE code model"
_PAIR = re.compile(r"(\w+) ?= ?(\[[^\]]*\]|[^\s()]+)")
_WIDTHS = {"%v": 1, "%vd": 2, "%vnam": 1, "%i": 1, "%id": 2}


def code_model(element: Element, cards: Mapping[str, Card]) -> Formula:
    card = cards.get(element.model)
    if not card or card.type not in _LAWS or element.parameters:
        raise NotModelledError(_OTHER)
    words = PORT_WORD.findall(element.text)[1:-1]
    *inputs, (output, ends) = list(_ports(words)) or [("", ())]
    if not inputs or output == "%vnam" or any(way in ("%i", "%id") for way, _ in inputs):
        raise NotModelledError(_OTHER)
    sensed = [
        f"{n}#branch" if way == "%vnam" and n != GROUND else n for way, two in inputs for n in two
    ]
    nodes = (*ends, *(each for each in sensed if not each.endswith("#branch")))
    branch = f"{element.name}#branch_1_0" if output in ("%v", "%vd") else ""
    return Formula(
        element.name, nodes, branch, (*sensed,), _value(card.type, card.body, len(inputs))
    )


def _ports(words: Sequence[str]) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each port's type, and its two ends."""
    rest, way = list(words), "%v"
    while rest:
        if rest[0].startswith("%"):
            way = rest.pop(0)
        elif len(rest) == 1 and "%" in "".join(words):  # the output does not inherit a type
            way = "%v"
        width = _WIDTHS.get(way, 0)
        if not 0 < width <= len(rest):
            raise NotModelledError(_OTHER)
        yield way, (*rest[:width], GROUND)[:2]
        del rest[:width]


@lru_cache(maxsize=4096)
def _value(kind: str, parameters: str, inputs: int) -> Expr:
    values: dict[str, list[float]] = {}
    for name, text in _PAIR.findall(parameters):
        words = [{"true": "1", "false": "0"}.get(w, w) for w in re.findall(r"[^\s,\[\]]+", text)]
        values[name] = [number for word in words if (number := parse_number(word)) is not None]
        if len(values[name]) < len(words) or not words:
            raise NotModelledError(_OTHER)
    return _LAWS[kind](
        [sensed_value(2 * n) - sensed_value(2 * n + 1) for n in range(inputs)], values
    )


def _polynomial(inputs: Sequence[Expr], values: Mapping[str, list[float]]) -> Expr:
    """SPICE 2's order of terms: 1, a, b, a², ab, b², a³ and so on."""
    terms = (term for n in count() for term in combinations_with_replacement(inputs, n))
    products = (
        math.prod(term, start=lift(c))
        for c, term in zip(values.get("coef", ()), terms, strict=False)
    )
    return sum(products, lift(0)) * values.get("m", [1.0])[0]


def _table(inputs: Sequence[Expr], values: Mapping[str, list[float]]) -> Expr:
    """Straight lines, with a parabola across each corner."""
    xs, ys = values.get("x_array", []), values.get("y_array", [])
    if not 2 <= len(xs) == len(ys) or any(a >= b for a, b in pairwise(xs)):
        raise NotModelledError(_OTHER)
    flat, domain = values.get("limit", [0])[0], values.get("input_domain", [0.01])[0]
    xs = [2 * xs[0] - xs[1], *xs, 2 * xs[-1] - xs[-2]]
    ys = [ys[0] if flat else 2 * ys[0] - ys[1], *ys, ys[-1] if flat else 2 * ys[-1] - ys[-2]]
    x, points = inputs[0], list(zip(xs, ys, strict=True))
    value = piecewise(x, points)
    for (x0, y0), (x1, y1), (x2, y2) in zip(points, points[1:], points[2:], strict=False):
        half = domain * (min(x1 - x0, x2 - x1) if values.get("fraction", [1])[0] else 1)
        before, after = (y1 - y0) / (x1 - x0), (y2 - y1) / (x2 - x1)
        parabola = y1 + before * (x - x1) + (after - before) * (x - x1 + half) ** 2 / (4 * half)
        value = where(abs(x - x1) < half, parabola, value)
    return value


_LAWS: dict[str, Callable[[Sequence[Expr], Mapping[str, list[float]]], Expr]] = {
    "spice2poly": _polynomial,
    "pwl": _table,
}
