"""Rules for the few names that ngspice takes for something else."""

import re
from collections.abc import Iterator

from pinchoff.circuits.lint.subjects import Placed, Violation
from pinchoff.circuits.syntax.elements import PASSIVES, Element, Kind
from pinchoff.circuits.syntax.tokens import Role
from pinchoff.codes import Code
from pinchoff.findings import Finding

_NUMBER_AT_START = re.compile(r"[-+]?\.?\d")
_BIPOLAR_KEYWORD = re.compile(r"(?:^|[-+*/<>!^])(off|save|print)(?:$|[-+*/<>!^])")


def card_as_value(placed: Placed) -> Iterator[Violation]:
    """`R1 a 0 1k5_poly l=10u w=1u`"""
    element = placed.element
    if element.kind not in PASSIVES or not _NUMBER_AT_START.match(element.model):
        return
    if element.tokens[len(element.nodes)].role is Role.MODEL:
        message = f"ngspice reads the start of {element.model} as this element's value"
        fix = "start the card's name with a letter"
        yield Violation(Finding(Code.CARD_AS_VALUE, message, fix))


def keyword_node(placed: Placed) -> Iterator[Violation]:
    """`Q1 c b off qn`

    ngspice then counts a node too few. It drops the card as unused, and in a subcircuit it takes
    the last node for one of the top level.
    """
    element, scope = placed.element, placed.scope
    if not (node := _node_like_keyword(element)):
        return
    users = (each for each in scope.elements if each.model == element.model)
    if scope is placed.deck.top and not all(map(_node_like_keyword, users)):
        return
    message = f"on a Q line, ngspice takes the node {node} for a keyword"
    yield Violation(Finding(Code.KEYWORD_NODE, message, "rename the node"))


def _node_like_keyword(element: Element) -> str | None:
    if element.kind is not Kind.BIPOLAR:
        return None
    return next(filter(_BIPOLAR_KEYWORD.search, element.nodes), None)
