"""Asks ngspice what it made of the deck that it holds."""

import math
from collections.abc import Iterator
from dataclasses import replace

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.parts.twins import builtin_twin, effective_pairs, scale_power
from pinchoff.circuits.syntax.cards import CARD_LABELS, Card
from pinchoff.circuits.syntax.elements import PASSIVES, SEMICONDUCTORS, Element
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.circuits.syntax.statement import Fields
from pinchoff.codes import Code
from pinchoff.constants import ZERO_CELSIUS
from pinchoff.findings import Finding, Place
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.device import model_of
from pinchoff.models.verilog_a.device import ModuleDevice, ModuleParameter
from pinchoff.simulator.toolchain.messages import Messages
from pinchoff.simulator.toolchain.ngspice import Ngspice

TEMPER = r"\btemper\b"


def options_in_force(ngspice: Ngspice) -> tuple[dict[str, float], str]:
    """As numbers, with temperatures in °C; and the integration method."""
    said, method = ngspice.options()
    options = {name: v for name, word in said.items() if (v := parse_number(word)) is not None}
    for name in options.keys() & {"temp", "tnom"}:
        options[name] = round(options[name] - ZERO_CELSIUS, 6)
    return options, method


def with_temper(ngspice: Ngspice, deck: Deck, flat: FlatDeck, swept: bool) -> FlatDeck:
    """Puts back the parameters that are expressions of temperature, which a listing leaves out.

    Each gets its present value; or, if there is no one value, a word that no reference takes.
    """
    is_scaled = flat.options.get("scale", 1.0) != 1

    def lost(listed: Element | Card, typed: Element | Card, known: bool) -> dict[str, str]:
        values = {}
        for key, text in typed.parameters.items():
            if key in listed.parameters or key in CARD_LABELS or parse_number(text) is not None:
                continue
            query = f"@{listed.name}[{key}]"
            value = ngspice.ask([query]).get(query)
            values[key] = format_number(value) if known and value is not None else "temper"
        return values

    elements, cards = dict(flat.elements), dict(flat.cards)
    for name, element in flat.elements.items():
        if element.kind not in PASSIVES | SEMICONDUCTORS or element.model in flat.called_cards:
            continue
        found = deck.top.locate(name)
        if found and (values := lost(element, found[1], known=not (swept or is_scaled))):
            elements[name] = element.with_values(element.arguments, element.parameters | values)
    for name, card in flat.cards.items():
        typed_card = deck.card_named(name)
        if typed_card and (values := lost(card, typed_card, known=not swept)):
            cards[name] = Card(f"{card.text} {Fields((), values)}")
    return replace(flat, elements=elements, cards=cards)


def misspelt_on_cards(
    deck: Deck, flat: FlatDeck, models: Catalog, warnings: Messages
) -> Iterator[Finding]:
    """It fails a card that has a reference. On any other, it is a warning or a note."""
    for name, parameters in warnings.unknown_parameters.items():
        if name not in flat.cards:
            continue
        typed, twin = deck.card_named(name), builtin_twin(flat.cards[name], models)
        known = set(CARD_LABELS)
        if twin and twin.builtin:
            known |= {"type", *twin.builtin.ignored, *twin.builtin.idle}
        if not (ignored := ", ".join(each for each in parameters if each not in known)):
            continue
        place = typed.statement.place if typed else Place(deck.path)
        message = f"ngspice does not know the parameter {ignored[:200]}, and ignores it"
        if twin:
            is_ltspice = twin.name == "junction_diode" and {"ron", "roff", "vfwd"} & {*parameters}
            fix = "use --compat ltspice" if is_ltspice else "correct its spelling, or remove it"
            yield Finding(Code.CARD_PARAMETER, message, fix, place)
        else:
            code = Code.UNUSED_PARAMETER if place.file == deck.path else Code.LIBRARY_PARAMETER
            yield Finding(code, message, "", place)


def not_taken_as_typed(ngspice: Ngspice, deck: Deck, circuit: Circuit) -> Iterator[Finding]:
    """Compares the parameters of each reference with those that ngspice holds."""
    typed: dict[str, tuple[float, str, bool]] = {}
    scale = circuit.flat.options.get("scale", 1.0)
    for sized, instance in {each.sized: each for each in circuit.instances}.items():
        if instance.name in circuit.flat.stood_in:
            continue
        parameters = model_of(type(sized.device)).parameters
        for name, value in (sized.card_values | sized.line_values).items():
            parameter, twin = parameters[name], sized.device.builtin if sized.builtin else None
            # A built-in applies its card's rules only when an analysis starts.
            if twin and (name in twin.unreadable or name in sized.reinterpreted):
                continue
            is_own = isinstance(parameter, ModuleParameter)
            if name == "dtemp" and isinstance(sized.device, ModuleDevice) and not is_own:
                continue  # ngspice's dt, which it does not report
            if sized.builtin:
                value *= scale ** scale_power(parameter)
            if isinstance(parameter, ModuleParameter) and parameter.node.type == "integer":
                value = math.floor(value + 0.5)
            holder = instance.name if parameter.instance else sized.card_name
            if not parameter.instance and holder in circuit.flat.elements:
                continue  # ngspice would answer for the element that has the card's name
            typed[f"@{holder}[{name}]"] = value, instance.name, name in sized.line_values
    answers = ngspice.ask(list(typed))
    if silent := [query for query in typed if query not in answers]:
        yield Finding(
            Code.NOT_READ_BACK,
            f"ngspice {ngspice.version} does not report {len(silent)} of the typed parameters, "
            f"such as {silent[0]}, so they were not read back",
        )
    for query, taken in answers.items():
        value, name, on_line = typed[query]
        rounding = 1e-12 if query.endswith("[tnom]") else 0.0  # it is stored in kelvin
        if not math.isclose(taken, value, rel_tol=1e-12, abs_tol=rounding):
            yield Finding(
                Code.VALUE_NOT_TAKEN,
                f"ngspice did not take {query} = {value:g} as it was typed",
                "write it as a plain name=value",
                deck.place(name) if on_line else deck.card_place(name),
            )


def left_out_of_cards(deck: Deck, circuit: Circuit) -> Iterator[Finding]:
    """What a vendor's card asks of another simulator, and ngspice does not do."""
    for name, sized in {i.sized.card_name: i.sized for i in circuit.instances}.items():
        if sized.builtin and (twin := sized.device.builtin):
            pairs = effective_pairs(circuit.flat.cards[name], twin)
            if ignored := ", ".join(each for each in pairs if each in twin.ignored):
                typed = deck.card_named(name)
                place = typed.statement.place if typed else Place(deck.path)
                message = f"{ignored}, which ngspice's {twin.device} ignores"
                yield Finding(Code.VENDOR_PARAMETER, message, "", place)


def without_older_laws(ngspice: Ngspice, circuit: Circuit) -> None:
    """Takes the reference away from each built-in whose laws in this ngspice are not its twin's."""
    for instance in circuit.instances:
        twin = instance.sized.device.builtin
        if not (twin and instance.sized.builtin):
            continue
        device = instance.sized.device
        parameters = model_of(type(device)).parameters
        for difference, changed in twin.older_laws.items():
            used = [name for name in changed if getattr(device, name) != parameters[name].default]
            if used and ngspice.has(difference):
                description = f"a {twin.device} whose {used[0]} has an older law in this ngspice"
                circuit.set_unmodelled(instance.name, description)
    circuit.instances = [x for x in circuit.instances if x.name not in circuit.unmodelled]
