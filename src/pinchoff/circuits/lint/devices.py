"""Rules for transistors and their cards, most of them about how ngspice treats an N line."""

from collections.abc import Iterator

from pinchoff.circuits.lint.subjects import Expanded, Placed, Violation
from pinchoff.circuits.syntax.cards import SourceCard
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.codes import Code
from pinchoff.constants import LARGEST_LENGTH, SMALLEST_LENGTH
from pinchoff.findings import Finding
from pinchoff.models.reference.device import model_of


def _module_card(placed: Placed) -> SourceCard | None:
    """The card of an N line whose model we know."""
    card = placed.scope.card_of(placed.element) if placed.element.kind is Kind.MODULE else None
    return card if card and card.type in placed.models else None


def touching_bracket(placed: Placed) -> Iterator[Violation]:
    """`.model nch simple_ekv(vto=0.5)`"""
    card = _module_card(placed)
    if card and card.bracket_touches_type and card.parameters:
        first = next(iter(card.parameters))
        message = (
            f"ngspice drops {first}, the first parameter, because the bracket touches {card.type}"
        )
        fix = "put a space before the bracket"
        yield Violation(Finding(Code.TOUCHING_BRACKET, message, fix, card.statement.place))


def kelvin_temp(placed: Placed) -> Iterator[Violation]:
    """`N1 d g s b nch temp=85`"""
    value = placed.element.parameters.get("temp")
    if value is not None and (card := _module_card(placed)):
        has_own = "temp" in model_of(placed.models[card.type]).spellings
        if not has_own:
            yield Violation(taken_as_kelvin(value))


def taken_as_kelvin(value: str) -> Finding:
    return Finding(
        Code.KELVIN_TEMP,
        f"ngspice takes temp={value} on an N line as kelvin, not °C",
        "write dtemp, the rise above the circuit's temperature; or dt, if the module has no dtemp",
    )


def scale_not_applied(expanded: Expanded) -> Iterator[Violation]:
    """`N1 d g s b nch w=10 l=1` under `.option scale=1u`.

    Sizes that only make sense in metres are taken as meant, beside the scaled built-ins.
    """
    deck, circuit = expanded.deck, expanded.circuit
    scale = circuit.flat.options.get("scale", 1.0)
    if scale == 1:
        return
    for instance in circuit.instances:
        sized = instance.sized
        parameters = model_of(type(sized.device)).parameters
        for name, value in (sized.card_values | sized.line_values).items():
            is_length = parameters[name].instance and parameters[name].unit == "m"
            if is_length and not sized.builtin and value * scale >= SMALLEST_LENGTH:
                message = (
                    f"ngspice does not apply .option scale to {instance.name} "
                    f"({deck.place(instance.name)}), so {name} is {value:g} m"
                )
                fix, place = "write the sizes of N devices in metres", deck.option_place("scale")
                yield Violation(Finding(Code.SCALE_NOT_APPLIED, message, fix, place))
                return


def default_area(expanded: Expanded) -> Iterator[Violation]:
    """`.options defas=1p`"""
    flat = expanded.circuit.flat
    if flat.options.get("defas") and any(x.kind is Kind.MOSFET for x in flat.elements.values()):
        message = "ngspice stores defas as the drain's area, and leaves the source's at 0"
        place = expanded.deck.option_place("defas")
        yield Violation(Finding(Code.DEFAULT_AREA, message, "write as= on each M line", place))


def size_in_metres(expanded: Expanded) -> Iterator[Violation]:
    """`M1 d g s b nch w=10 l=1`"""
    for instance in {each.sized: each for each in expanded.circuit.instances}.values():
        for name, value in instance.sized.device.parameters.items():
            if name in ("w", "l") and value >= LARGEST_LENGTH:
                message, fix = f"{name} is {value:g} metres", f"for micrometres, write {value:g}u"
                place = expanded.deck.place(instance.name)
                yield Violation(Finding(Code.SIZE_IN_METRES, message, fix, place))
                return
