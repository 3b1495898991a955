"""The tree of subcircuits, which leads from a flattened name back to the line that made it."""

import re
from collections import ChainMap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.cards import SourceCard, model_names
from pinchoff.circuits.syntax.elements import Kind, SourceElement, parse_source_element
from pinchoff.circuits.syntax.statement import Statement, assignments
from pinchoff.circuits.syntax.tokens import Role

_NAME_IN_USE = re.compile(r"(?<![\w.])[a-z_][\w.]*+(?!\s*=(?!=))")


@dataclass(eq=False)
class Scope:
    """The top level, or a subcircuit's body."""

    header: Statement | None = None
    parent: "Scope | None" = None
    footer: Statement | None = None
    element_lines: list[Statement] = field(default_factory=list)
    cards: dict[str, SourceCard] = field(default_factory=dict)
    subcircuits: dict[str, "Scope"] = field(default_factory=dict)
    #: Its other dot cards, such as .param and .if.
    directives: list[Statement] = field(default_factory=list)

    @cached_property
    def elements(self) -> list[SourceElement]:
        """Parsed on first use, since a deck calls few of a PDK's subcircuits."""
        return [parse_source_element(line, self._model_names) for line in self.element_lines]

    @cached_property
    def _model_names(self) -> ChainMap[str, None]:
        own = model_names(self.cards)
        return self.parent._model_names.new_child(own) if self.parent else ChainMap(own)

    @property
    def name(self) -> str:
        return self.header.fields.words[1] if self.header else ""

    @property
    def pins(self) -> tuple[str, ...]:
        return self.header.fields.words[2:] if self.header else ()

    @property
    def defaults(self) -> dict[str, str]:
        """The parameters on its `.subckt` line."""
        return self.header.fields.pairs if self.header else {}

    @cached_property
    def parameters(self) -> set[str]:
        """Those that a call can set."""
        lines = [each for each in self.directives if each.keyword == ".param"]
        if self.header:
            lines.append(self.header)
        return {name for line in lines for name, _ in assignments(line.text)}

    def uses(self, parameter: str) -> bool:
        """Whether a value in it, or in a subcircuit that it defines or calls, has the parameter."""
        return any(parameter in scope._names_in_values for scope in {*self.walk(), *self.used()})

    @cached_property
    def _names_in_values(self) -> set[str]:
        values = list(self.defaults.values())
        values += (card.body for card in self.cards.values())
        values += (line.text.partition(" ")[2] for line in self.directives)
        for element in self.elements:
            values += (token.text for token in element.tokens if token.role is Role.VALUE)
        return set(_NAME_IN_USE.findall(" ".join(values).lower()))

    def card(self, name: str) -> SourceCard | None:
        return self.cards.get(name) or (self.parent.card(name) if self.parent else None)

    def subcircuit(self, name: str) -> "Scope | None":
        return self.subcircuits.get(name) or (self.parent.subcircuit(name) if self.parent else None)

    def called_by(self, element: SourceElement) -> "Scope | None":
        """The subcircuit that an X line calls."""
        return self.subcircuit(element.model) if element.kind is Kind.CALL else None

    def card_of(self, element: SourceElement) -> SourceCard | None:
        """The card that an element names. None for a binned one, since its size chooses the bin."""
        return None if element.kind is Kind.CALL else self.card(element.model)

    def walk(self) -> Iterator["Scope"]:
        """This scope and every one defined inside it."""
        yield self
        for child in self.subcircuits.values():
            yield from child.walk()

    def all_cards(self) -> Iterator[SourceCard]:
        for scope in self.walk():
            yield from scope.cards.values()

    def used(self) -> list["Scope"]:
        """This scope and every one that it calls, directly or not."""
        found = {self: None}
        pending = [self]
        while pending:
            scope = pending.pop()
            for element in scope.elements:
                callee = scope.called_by(element)
                if callee and callee not in found:
                    found[callee] = None
                    pending.append(callee)
        return list(found)

    def used_elements(self) -> Iterator[tuple["Scope", SourceElement]]:
        for scope in self.used():
            for element in scope.elements:
                yield scope, element

    def locate(self, flat_name: str) -> tuple["Scope", SourceElement] | None:
        """The line behind a flattened element, such as n.x1.x2.n3."""
        if element := self._by_name.get(flat_name):
            return self, element
        *calls, name = flat_name.split(".")[1:] or [flat_name]
        scope = self
        for call in calls:
            line = scope._by_name.get(call)
            callee = scope.called_by(line) if line else None
            if not callee:
                return None
            scope = callee
        element = scope._by_name.get(name)
        return (scope, element) if element else None

    def element_on(self, line: Statement) -> SourceElement | None:
        """In this scope, or in one that is defined inside it."""
        scopes = (scope for scope in self.walk() if line in scope.element_lines)
        return next((x for scope in scopes for x in scope.elements if x.statement == line), None)

    def namesakes(self, element: SourceElement) -> list[SourceElement]:
        """The elements with its name, of which each branch of an `.if` may have one."""
        if len(self._by_name) == len(self.elements):
            return [element]
        return [each for each in self.elements if each.name == element.name]

    @cached_property
    def _by_name(self) -> dict[str, SourceElement]:
        """Of two elements with one name, the first."""
        return {element.name: element for element in reversed(self.elements)}


def build_hierarchy(statements: Sequence[Statement]) -> Scope:
    top = scope = Scope()
    depth = 0
    for statement in statements:
        keyword = statement.keyword
        if keyword == ".subckt":
            if len(statement.fields.words) < 2:
                raise statement.error(".subckt needs a name")
            depth += 1
            _require_shallow(depth, statement)
            child = Scope(statement, scope)
            scope.subcircuits.setdefault(child.name, child)
            scope = child
        elif keyword == ".ends":
            if scope.parent is None:
                raise statement.error(".ends closes nothing", "remove it, or add the .subckt")
            scope.footer = statement
            scope, depth = scope.parent, depth - 1
        elif keyword == ".model":
            card = SourceCard(statement)
            if card.type:
                scope.cards.setdefault(card.name, card)
            elif scope is top:  # elsewhere, ngspice minds only if the subcircuit is used
                raise statement.error(".model needs a name and a type")
        elif keyword.startswith("."):
            scope.directives.append(statement)
        else:
            scope.element_lines.append(statement)
    if scope.header:
        raise scope.header.error("this subcircuit is never closed", "add .ends")
    _count_elements(top, [], {})
    return top


def _count_elements(scope: Scope, callers: list[Scope], known: dict[Scope, int]) -> int:
    """The flattened size, found without flattening."""
    if scope in known:
        return known[scope]
    total = 0
    for element in scope.elements:
        callee, line = scope.called_by(element), element.statement
        if callee is scope or callee in callers:
            raise line.error("this subcircuit calls itself, in a cycle", "break the loop")
        _require_shallow(len(callers), line)
        total += 1
        if callee:
            total += _count_elements(callee, [*callers, scope], known)
        if total > limits.ELEMENTS:
            raise line.error(
                f"the circuit expands past the limit of {limits.ELEMENTS:,} elements",
                "check a part of it",
            )
    known[scope] = total
    return total


def _require_shallow(depth: int, statement: Statement) -> None:
    if depth > limits.SUBCIRCUIT_DEPTH:
        raise statement.error(
            f"subcircuits nest past the limit of {limits.SUBCIRCUIT_DEPTH} deep", "flatten some"
        )
