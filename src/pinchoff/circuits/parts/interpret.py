"""Turns the elements of a flat deck into a `Circuit`."""

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.arithmetic import SIGNED_POWERS
from pinchoff.circuits.parts.behavioural import behavioural_source
from pinchoff.circuits.parts.circuit import Circuit, NotModelledError
from pinchoff.circuits.parts.code_models import code_model
from pinchoff.circuits.parts.components import COMPONENTS, component
from pinchoff.circuits.parts.instances import Instances
from pinchoff.circuits.syntax.elements import TRANSMISSION_LINES, Kind
from pinchoff.models.devices.catalog import Catalog


def interpret(flat: FlatDeck, deck: Deck, models: Catalog, signed_powers: bool = False) -> Circuit:
    """Raises `InputError` for a mistake on a line of one of our models."""
    circuit, instances = Circuit(flat), Instances(flat, deck, models)
    dialect = deck.behaviour or ""
    if signed_powers:
        dialect += SIGNED_POWERS
    for element in flat.elements.values():
        try:
            if element.kind in COMPONENTS:
                circuit.components.append(component(element, circuit))
            elif element.kind is Kind.BEHAVIOURAL:
                circuit.formulas.append(behavioural_source(element, dialect))
            elif element.kind is Kind.CODE_MODEL:
                circuit.formulas.append(code_model(element, flat.cards))
            elif element.kind in TRANSMISSION_LINES:
                raise NotModelledError("a transmission line")
            elif element.kind is Kind.MESFET:
                raise NotModelledError("a MESFET")
            else:
                circuit.instances.append(instances.of(element))
        except NotModelledError as error:
            circuit.set_unmodelled(element.name, error.description, error.cause)
    _spread_through_couplings(circuit)
    return circuit


def _spread_through_couplings(circuit: Circuit) -> None:
    """Inductors that are coupled have a reference together, or not at all."""
    elements = circuit.flat.elements
    coupled = [{k.name, *k.controls} for k in elements.values() if k.kind is Kind.COUPLING]
    while True:
        touched = (names for names in coupled if not names.isdisjoint(circuit.unmodelled))
        lost = set().union(*touched).intersection(elements) - circuit.unmodelled.keys()
        if not lost:
            return
        for name in sorted(lost):
            circuit.set_unmodelled(name, "coupled to a part with no reference")
        circuit.components = [each for each in circuit.components if each.name not in lost]
