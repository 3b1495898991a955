"""Writes a device's lines for the bench: from a card, as a call, or wrapped in a subcircuit."""

from collections.abc import Iterable, Mapping, Sequence

from pinchoff.circuits.netlist.flat import option_lines
from pinchoff.circuits.syntax.elements import Element, Kind
from pinchoff.circuits.syntax.numbers import format_number
from pinchoff.simulator.bench.deck import InstanceTemplate
from pinchoff.simulator.loader.deck_text import MARK

#: Values by name. Text is written as it is.
Pairs = Mapping[str, float | str]

_WRAPPER = f"{MARK}dut"


def from_card(
    kind: Kind,
    card_type: str,
    on_card: Pairs,
    on_line: Pairs,
    options: Mapping[str, float],
    name: str = "dut",
) -> InstanceTemplate:
    """A built-in device or a module. Different cards in one batch need different names."""
    # A module's card would lose its first parameter to a bracket that touches the type.
    card = f".model {name} {card_type.replace('(', ' (')} {pairs_text(on_card)}"
    return InstanceTemplate(kind, f"{name} {pairs_text(on_line)}", (option_lines(options), (card,)))


def from_subcircuit(name: str, definition: tuple[str, ...], on_line: Pairs) -> InstanceTemplate:
    """One of our models, as behavioural sources. Those are slow, so a deck gets few copies."""
    return InstanceTemplate(Kind.CALL, f"{name} {pairs_text(on_line)}", (definition,), copies=4)


def from_lines(
    body: Iterable[str],
    terminals: int,
    definitions: Iterable[str],
    options: Mapping[str, float],
    flags: Iterable[str] = (),
) -> InstanceTemplate:
    """Any elements, whose terminals are on the nodes `pin_nodes`. `flags` are bare options."""
    settings = *option_lines(options), *(f".options {flag}" for flag in flags)
    header = " ".join([".subckt", _WRAPPER, *pin_nodes(terminals)])
    return InstanceTemplate(Kind.CALL, _WRAPPER, (settings, (*definitions, header, *body, ".ends")))


def from_element(
    element: Element, cards: Iterable[str], options: Mapping[str, float]
) -> InstanceTemplate:
    """An element of a flat deck, with every bin of its card."""
    count = len(element.nodes)
    line = " ".join([f"{element.kind}1", *pin_nodes(count), element.model, element.rest])
    return from_lines([line], count, cards, options)


def instance_line(kind: Kind, nodes: Sequence[str], model: str, on_line: Pairs) -> str:
    """The one instance of a deck that is loaded only to find out what the device is."""
    return " ".join([f"{kind}dut", *nodes, model, pairs_text(on_line)]).rstrip()


def pin_nodes(count: int) -> list[str]:
    return [f"t{n}" for n in range(count)]


def pairs_text(values: Pairs) -> str:
    return " ".join(
        f"{name}={value if isinstance(value, str) else format_number(value)}"
        for name, value in values.items()
    )
