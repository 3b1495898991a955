"""A card from a file, as a Python `Device`."""

from collections.abc import Mapping
from dataclasses import replace

from pinchoff.circuits.lint.rules import lint_card
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.interpret import interpret
from pinchoff.circuits.parts.twins import builtin_twin
from pinchoff.circuits.syntax.cards import Card, SourceCard
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.codes import Level
from pinchoff.errors import MisreadError
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.device import Device, model_of
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.simulator.dut.library import Choice
from pinchoff.simulator.dut.templates import pin_nodes
from pinchoff.simulator.jobs.simulator import Simulator
from pinchoff.simulator.running.loading import load_device


def python_model(choice: Choice, models: Catalog) -> type[Device] | None:
    if choice.is_subcircuit:
        return None
    return models.get(choice.card_type) or builtin_twin(Card(choice.statement.text), models)


def card_device(
    choice: Choice, simulator: Simulator, parameters: Mapping[str, float], temp: float
) -> Device:
    """For a card of ours or of a level-1 built-in. Sizes in `parameters` are in metres."""
    models = simulator.models
    fields = choice.statement.fields
    ours = models.get(choice.card_type)
    model = python_model(choice, models)
    if model is None:
        raise choice.statement.error(
            f"{choice.name} has no Python model",
            f"use a card of {', '.join(models)} or of level 1, or make one with `pinchoff fit`",
        )
    kind = Kind(model.builtin.letter) if model.builtin and not ours else Kind.MODULE
    is_module = issubclass(model, ModuleDevice)
    deck = choice.instantiated(kind, pin_nodes(len(model.terminals)), {})
    texts = [*fields.pairs.values(), *(value for value, _ in deck.options.values())]
    if all(parse_number(text) is not None for text in texts):  # then ngspice is not needed
        found = deck.marked(each.finding for each in lint_card(SourceCard(choice.statement)))
        if misread := [each for each in found if each.level is Level.MISREAD]:
            raise MisreadError.of_all(misread)
        options = (f".options {name}={value}" for name, (value, _) in deck.options.items())
        flat = FlatDeck.from_listing([str(fields), deck.circuit[-1].text.lower(), *options])
        circuit = interpret(flat, deck, models)
    else:
        heated = [*deck.circuit, choice.statement.with_text(f".temp {format_number(temp)}")]
        circuit = load_device(simulator.loader, replace(deck, circuit=heated))[0]
    if part := next(iter(circuit.unmodelled.values()), None):
        raise choice.statement.error(f"{choice.name} is {part.description}")
    device = circuit.instances[0].sized.device
    if "tnom" in circuit.flat.options and "tnom" in model_of(model).parameters and not is_module:
        device = type(device)(**{"tnom": circuit.tnom} | device.parameters)
    return device.replace(**parameters)
