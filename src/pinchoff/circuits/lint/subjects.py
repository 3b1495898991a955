"""What a lint rule looks at, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.syntax.elements import Kind, SourceElement
from pinchoff.circuits.syntax.hierarchy import Scope
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.circuits.syntax.tokens import Token
from pinchoff.findings import Finding
from pinchoff.models.devices.catalog import Catalog


@dataclass(frozen=True)
class Number:
    """A number as it was typed: on an element, a card or a command, or in an option."""

    text: str
    #: The kind of element that it stands on, if any.
    kind: Kind | None = None
    #: Whether it is the first value without a name, such as a resistor's resistance.
    is_main_value: bool = False
    in_formula: bool = False
    #: Whether it is known to stand for amperes.
    is_current: bool = False
    #: Whether it is the value of a parameter that nothing refers to.
    is_unused: bool = False
    #: Whether a name such as 2n2222 could stand in its place.
    may_be_name: bool = False
    #: pinchoff reads the numbers in its own options and specs. ngspice reads all others.
    in_option: bool = False
    #: Whether ngspice is in its LTspice mode.
    as_ltspice: bool = False
    #: Whether the text around it has suffixes in lower case, so that a capital may mean something.
    minds_case: bool = False


@dataclass(frozen=True)
class Line:
    """The tokens of an element; or of a card or a command, which has no `kind`."""

    text: str
    tokens: list[Token]
    kind: Kind | None
    #: Whether limit() clips its argument, as in PSpice or by the deck's own `.func`.
    limit_clips: bool = False


@dataclass(frozen=True)
class Placed:
    """An element in its surroundings."""

    element: SourceElement
    scope: Scope
    deck: Deck
    models: Catalog
    #: The subcircuits that ngspice multiplies by itself, each with the call that asks for it.
    multiplied: Mapping[Scope, SourceElement]


@dataclass(frozen=True)
class Expanded:
    """A deck, and the circuit that ngspice has made of it."""

    deck: Deck
    circuit: Circuit


@dataclass(frozen=True)
class Violation:
    finding: Finding
    #: The text that is misread and what to write in its place, where that is certain.
    correction: tuple[str, str] | None = None
    #: Lines, each with a value. It does no harm if none that is in the circuit is other than 1.
    unless_all_1: tuple[tuple[Statement, str], ...] = ()
