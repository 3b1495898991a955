"""Pairs each transistor and diode of a flat deck with its Python reference.

There are three kinds of reference: one of our models on an N line, a user's module that was read
from Verilog-A, and our twin of one of ngspice's built-in devices. A mistake on a line of the first
two is the user's error. Whatever a twin cannot follow just leaves the element without a reference.
"""

from collections.abc import Mapping, Sequence

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.circuit import Cause, Instance, NotModelledError, SizedDevice
from pinchoff.circuits.parts.components import numbers
from pinchoff.circuits.parts.twins import builtin_twin, effective_pairs, scale_power
from pinchoff.circuits.syntax.cards import Card
from pinchoff.circuits.syntax.elements import Element, Kind
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.constants import GROUND
from pinchoff.errors import InputError, ParameterError
from pinchoff.models.definition.model import Model
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.device import Device, model_of
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.models.verilog_a.tokens import NotCoveredError


def unread_module(reason: object) -> str:
    """The description of an element whose Verilog-A the reader cannot follow."""
    return f"a module with no reference: {reason}"


class Instances:
    """Elements that are set up alike share one `SizedDevice`."""

    def __init__(self, flat: FlatDeck, deck: Deck, models: Catalog) -> None:
        self._flat, self._deck, self._models = flat, deck, models
        self._known: dict[tuple[object, ...], SizedDevice] = {}
        #: The cards of modules that the reader is known to follow.
        self._covered: set[str] = set()

    def of(self, element: Element) -> Instance:
        card = self._flat.cards.get(element.model)
        if card is None:
            raise NotModelledError("a device on a binned card")
        ours = self._models.get(card.type) if element.kind is Kind.MODULE else None
        device = ours or builtin_twin(card, self._models)
        if device is None:
            level = f" level {card.parameters['level']}" if "level" in card.parameters else ""
            raise NotModelledError(f"a device of type {card.type}{level}", Cause.OTHER_TYPE)
        nodes = element.nodes
        initial: tuple[float, ...] = ()
        if not ours:
            if len(nodes) > len(device.terminals):
                raise NotModelledError("a device with a thermal node")
            nodes += (GROUND,) * (len(device.terminals) - len(nodes))
            element, initial = _without_initial(element)
        elif issubclass(device, ModuleDevice):
            device = device.with_terminals(len(nodes))
        if len(nodes) != len(device.terminals):
            raise InputError(
                f"{element.name} has {len(nodes)} nodes",
                f"{device.name} needs {' '.join(device.terminals)}",
                self._deck.place(element.name),
            )
        key = len(nodes), card.name, element.arguments, *element.parameters.items()
        if key not in self._known:
            if issubclass(device, ModuleDevice):
                self._known[key] = self._module(element, device, card)
            elif ours:
                self._known[key] = self._ours(element, device, card)
            else:
                self._known[key] = self._builtin(element, device, card)
        return Instance(element.name, nodes, self._known[key], initial, "off" in element.arguments)

    def _ours(self, element: Element, device: type[Device], card: Card) -> SizedDevice:
        model = model_of(device)
        pairs = {"dtemp" if key == "dt" else key: v for key, v in element.parameters.items()}
        try:
            card_values = _validated(model, card.arguments, card.parameters, on_line=False)
        except ParameterError as error:
            raise InputError.caused_by(error, self._deck.card_place(element.name)) from None
        try:
            line_values = _validated(model, element.arguments, pairs, on_line=True)
            made = device(**card_values | line_values)
        except ParameterError as error:
            raise InputError.caused_by(error, self._deck.place(element.name)) from None
        return SizedDevice(made, False, card.name, card_values, line_values)

    def _module(self, element: Element, device: type[ModuleDevice], card: Card) -> SizedDevice:
        """ngspice ignores a card's unknown parameters, and refuses those of a line by itself."""
        model = model_of(device)
        if words := (*card.arguments, *element.arguments):
            raise NotModelledError(f"a module with the bare word {words[0]} on its card or line")
        spellings = {"dt": "dtemp"} if "dtemp" in model.parameters else {}
        spellings |= model.spellings
        for key in card.parameters:
            if key not in spellings and (local := device.local_parameter(key)):
                raise InputError(
                    f"{key} is a localparam ({local.token.place}), which the language lets no card "
                    "set, although OpenVAF's plain build takes the value",
                    "remove it from the card, or declare it as a parameter",
                    self._deck.card_place(element.name),
                )
        if unknown := [key for key in element.parameters if key not in spellings]:
            raise NotModelledError(f"a device with {unknown[0]}, which its source does not declare")
        card_values, line_values = (
            numbers({spellings[key]: text for key, text in pairs.items() if key in spellings})
            for pairs in (card.parameters, element.parameters)
        )
        try:
            made = device(**card_values | line_values)
            if card.name not in self._covered:
                made.require_defaults_in_range()
                made.equations_for(made.parameters)
                self._covered.add(card.name)
        except NotCoveredError as reason:
            raise NotModelledError(unread_module(reason), Cause.UNREAD_MODULE) from None
        except ParameterError as error:
            place_of = self._deck.place if error.parameter in line_values else self._deck.card_place
            raise InputError.caused_by(error, place_of(element.name)) from None
        return SizedDevice(made, False, card.name, card_values, line_values)

    def _builtin(self, element: Element, device: type[Device], card: Card) -> SizedDevice:
        twin, model, options = device.builtin, model_of(device), self._flat.options
        assert twin
        # `off` and `ic` only say where to start, which matters under uic alone.
        bare = [word for word in element.arguments if word != "off"]
        if extra := bare[len(twin.positional) :]:
            raise NotModelledError(f"a device with {extra[0]}, which {model.name} lacks")
        pairs = dict(zip(twin.positional, bare, strict=False))
        pairs |= {k: v for k, v in element.parameters.items() if k != "off"}
        temp = numbers({"temp": pairs.pop("temp")})["temp"] if "temp" in pairs else None
        typed = {k: v for k, v in effective_pairs(card, twin).items() if k not in twin.ignored}
        if unknown := [k for k in (*typed, *pairs) if k not in model.spellings or k in twin.own]:
            raise NotModelledError(f"a device with {', '.join(unknown)}, which {model.name} lacks")
        card_values = {model.spellings[k]: v for k, v in numbers(typed).items()}
        ruled = twin.card_rules(card_values)
        card_values |= ruled
        line_values = {model.spellings[k]: v for k, v in numbers(pairs).items()}
        values = {}
        if element.kind is Kind.MOSFET:
            values = {k: options[f"def{k}"] for k in model.parameters if f"def{k}" in options}
        if polarity := twin.polarities[card.type]:
            values["type"] = polarity
        for key, value in (card_values | line_values).items():
            values[key] = value * options.get("scale", 1.0) ** scale_power(model.parameters[key])
        if temp is not None:
            values.pop("dtemp", None)
        try:
            made = device(**values)
        except ParameterError as error:
            description = f"a device that {model.name} cannot follow: {error}"
            raise NotModelledError(description, Cause.OUT_OF_RANGE) from None
        return SizedDevice(made, True, card.name, card_values, line_values, temp, (*ruled,))


def _without_initial(element: Element) -> tuple[Element, tuple[float, ...]]:
    """A built-in's line without its `ic`, and that list."""
    if "ic" not in element.parameters:
        return element, ()
    values = [parse_number(word) for word in element.parameters["ic"].split(",")]
    if None in values:
        return element, ()
    others = {key: text for key, text in element.parameters.items() if key != "ic"}
    return element.with_values(element.arguments, others), tuple(each or 0.0 for each in values)


def _validated(
    model: Model, words: Sequence[str], pairs: Mapping[str, str], on_line: bool
) -> dict[str, float]:
    if words:
        raise ParameterError(f"{words[0]!r} is not a parameter", "write name=value")
    values = {}
    for spelling, text in pairs.items():
        parameter = model.parameter(spelling)
        value = parse_number(text)
        if value is None and "temper" in text:
            raise NotModelledError(f"a device whose {spelling} is an expression of temperature")
        if value is None:
            raise ParameterError(f"{spelling} needs a number, not {text!r}")
        if on_line and not parameter.instance:
            raise ParameterError(f"{spelling} is a card parameter", "move it to the .model line")
        if parameter.name == "m" and not on_line:
            raise ParameterError("m is an instance parameter", "move it to the device's own line")
        parameter.validate(value)
        values[parameter.name] = value
    return values
