"""The tree of subcircuits, which leads from a flattened name back to the line that made it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.statement import Statement

_ASSIGNED = re.compile(r"(\w+)\s*=(?!=)")


@dataclass(eq=False)
class Scope:
    """The top level, or a subcircuit's body."""

    header: Statement | None = None
    parent: "Scope | None" = None
    footer: Statement | None = None
    elements: list[Statement] = field(default_factory=list)
    cards: dict[str, Statement] = field(default_factory=dict)
    subcircuits: dict[str, "Scope"] = field(default_factory=dict)
    #: Its other dot cards, such as .param and .if.
    directives: list[Statement] = field(default_factory=list)

    @cached_property
    def parameters(self) -> set[str]:
        """Those that a call can set."""
        lines = [self.header, *(each for each in self.directives if each.keyword == ".param")]
        return {
            name for line in filter(None, lines) for name in _ASSIGNED.findall(line.text.lower())
        }

    def uses(self, parameter: str) -> bool:
        word = re.compile(rf"(?i)(?<![\w.]){parameter}(?![\w.]|\s*=(?!=))")
        lines = (x for s in self.walk() for x in (*s.elements, *s.cards.values(), *s.directives))
        texts = (x.text.partition(" ")[2] for x in (*filter(None, [self.header]), *lines))
        return any(map(word.search, texts))

    def card(self, name: str) -> Statement | None:
        return self.cards.get(name) or (self.parent.card(name) if self.parent else None)

    def subcircuit(self, name: str) -> "Scope | None":
        return self.subcircuits.get(name) or (self.parent.subcircuit(name) if self.parent else None)

    def called_by(self, element: Statement) -> "Scope | None":
        """The subcircuit that an X line calls."""
        if not element.keyword.startswith("x") or not element.fields.words:
            return None
        return self.subcircuit(element.fields.words[-1])

    def card_of(self, element: Statement) -> tuple[int, Statement] | None:
        """The card that an element names, and its place among the element's words."""
        words = element.fields.words
        for position in range(len(words) - 1, 1, -1):
            if card := self.card(words[position]):
                return position, card
        return None

    def walk(self) -> Iterator["Scope"]:
        """This scope and every one defined inside it."""
        yield self
        for child in self.subcircuits.values():
            yield from child.walk()

    def used(self) -> list["Scope"]:
        """This scope and every one that it calls, directly or not."""
        found = {self: None}
        pending = [self]
        while pending:
            scope = pending.pop()
            for callee in filter(None, map(scope.called_by, scope.elements)):
                if callee not in found:
                    found[callee] = None
                    pending.append(callee)
        return list(found)

    def locate(self, flat_name: str) -> tuple["Scope", Statement] | None:
        """The line behind a flattened element, such as n.x1.x2.n3."""
        if element := self._by_name.get(flat_name):
            return self, element
        *calls, name = flat_name.split(".")[1:] or [flat_name]
        scope: Scope | None = self
        for call in calls:
            line = scope._by_name.get(call) if scope else None
            scope = scope.called_by(line) if scope and line else None
        element = scope._by_name.get(name) if scope else None
        return (scope, element) if scope and element else None

    def namesakes(self, element: Statement) -> list[Statement]:
        if len(self._by_name) == len(self.elements):
            return [element]
        return [each for each in self.elements if each.keyword == element.keyword]

    @cached_property
    def _by_name(self) -> dict[str, Statement]:
        """Of two elements with one name, the first."""
        return {element.keyword: element for element in reversed(self.elements)}


def build_hierarchy(statements: Sequence[Statement]) -> Scope:
    top = scope = Scope()
    depth = 0
    for statement in statements:
        keyword = statement.keyword
        if keyword == ".model" and len(statement.fields.words) < 3:
            if scope.parent:  # ngspice minds only if the subcircuit is used
                continue
            raise statement.error(".model needs a name and a type")
        if keyword == ".subckt" and len(statement.fields.words) < 2:
            raise statement.error(".subckt needs a name")
        if keyword == ".subckt":
            depth += 1
            _require_shallow(depth, statement)
            child = Scope(statement, scope)
            scope.subcircuits.setdefault(statement.fields.words[1], child)
            scope = child
        elif keyword == ".ends":
            if scope.parent is None:
                raise statement.error(".ends closes nothing", "remove it, or add the .subckt")
            scope.footer = statement
            scope, depth = scope.parent, depth - 1
        elif keyword == ".model":
            scope.cards.setdefault(statement.fields.words[1], statement)
        elif not keyword.startswith("."):
            scope.elements.append(statement)
        else:
            scope.directives.append(statement)
    if scope.header:
        raise scope.header.error("this subcircuit is never closed", "add .ends")
    _count_elements(top, [], {})
    return top


def _count_elements(scope: Scope, callers: list[Scope], known: dict[Scope, int]) -> int:
    """The flattened size, found without flattening."""
    if scope not in known:
        total = 0
        for element in scope.elements:
            callee = scope.called_by(element)
            if callee is scope or callee in callers:
                raise element.error("this subcircuit calls itself, in a cycle", "break the loop")
            _require_shallow(len(callers), element)
            total += 1 + (_count_elements(callee, [*callers, scope], known) if callee else 0)
            if total > limits.ELEMENTS:
                raise element.error(
                    f"the circuit expands past the limit of {limits.ELEMENTS:,} elements",
                    "check a part of it",
                )
        known[scope] = total
    return known[scope]


def _require_shallow(depth: int, statement: Statement) -> None:
    if depth > limits.SUBCIRCUIT_DEPTH:
        raise statement.error(
            f"subcircuits nest past the limit of {limits.SUBCIRCUIT_DEPTH} deep", "flatten some"
        )
