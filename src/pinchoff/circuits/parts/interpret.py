"""Turns the lines of a flat deck into a `Circuit`."""

import re
from collections.abc import Mapping
from functools import cache

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.arithmetic import SIGNED_POWERS
from pinchoff.circuits.parts.behavioural import behavioural_source
from pinchoff.circuits.parts.circuit import (
    OTHER_TYPE,
    UNREAD_MODULE,
    Circuit,
    Instance,
    NotModelledError,
    SizedDevice,
)
from pinchoff.circuits.parts.code_models import PORT_WORD, code_model
from pinchoff.circuits.parts.components import LETTERS, component, numbers
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import Fields
from pinchoff.constants import GROUND
from pinchoff.errors import InputError, ParameterError
from pinchoff.models.definition.model import Model
from pinchoff.models.definition.parameter import Parameter
from pinchoff.models.devices.catalog import Catalog, catalog
from pinchoff.models.reference.device import Builtin, Device, model_of
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.models.verilog_a.tokens import NotCoveredError

_INITIAL = re.compile(r"\sic\s*=\s*([-+.\d][^\s,]*(?:[\s,]+[-+.\d][^\s,]*)*)")
_KINDS = {"z": "a MESFET"} | dict.fromkeys("toyup", "a transmission line")
#: How many nodes carry current, where that is fixed.
_PINS = dict.fromkeys("bcefghilrsvw", 2) | dict.fromkeys("toy", 4) | {"k": 0, "u": 3}
#: Labels that vendors put on cards. They carry no physics.
CARD_LABELS = frozenset({"level", "mfg", "vceo", "icrating", "iave", "vpk", "ipk", "diss"})


def interpret(flat: FlatDeck, deck: Deck, models: Catalog, signed_powers: bool = False) -> Circuit:
    """Raises `InputError` for a mistake on a line of one of our models."""
    circuit, dialect = Circuit(flat), (deck.behaviour or "") + SIGNED_POWERS * signed_powers
    sized_devices = _SizedDevices(flat, deck, models)
    for name, text in flat.elements.items():
        try:
            if name[0] in LETTERS:
                circuit.components.append(component(name, text, circuit))
            elif name[0] == "b":
                circuit.formulas.append(behavioural_source(name, text, dialect))
            elif name[0] == "a":
                circuit.formulas.append(code_model(name, text, flat.cards))
            elif name[0] in _KINDS:
                raise NotModelledError(_KINDS[name[0]])
            else:
                circuit.instances.append(sized_devices.instance(name, text))
        except NotModelledError as reason:
            make_foreign(circuit, {name: str(reason)})
    _spread_through_couplings(circuit)
    return circuit


def make_foreign(circuit: Circuit, reasons: Mapping[str, str]) -> None:
    """The caller takes those elements out of the circuit's lists."""
    circuit.foreign |= reasons
    circuit.pins |= {name: _pins(circuit.flat.elements[name], circuit.flat) for name in reasons}


def _pins(text: str, flat: FlatDeck) -> tuple[str, ...]:
    if text[0] == "a":
        return tuple(word for word in PORT_WORD.findall(text)[1:-1] if word[0] != "%")
    words = Fields.of(_without_initial(text)[0]).words
    if text[0] in _PINS:
        return tuple(text.split()[1 : 1 + _PINS[text[0]]])
    # A binned card is not listed under the name that the line has for it.
    cards = (n for n in range(len(words) - 1, 2, -1) if words[n] in flat.cards)
    return words[1 : next(cards, len(words) - 1 - (words[-1] == "off"))]


def _spread_through_couplings(circuit: Circuit) -> None:
    """Inductors that are coupled have a reference together, or not at all."""
    elements = circuit.flat.elements
    coupled = [set(text.split()[:3]) for name, text in elements.items() if name[0] == "k"]
    while lost := {
        name
        for names in coupled
        if not names.isdisjoint(circuit.foreign)
        for name in (names - circuit.foreign.keys()) & elements.keys()
    }:
        make_foreign(circuit, dict.fromkeys(sorted(lost), "coupled to a part with no reference"))
        circuit.components = [each for each in circuit.components if each.name not in lost]


def scale_power(parameter: Parameter) -> int:
    """The power of `.option scale` that it takes on a built-in."""
    return {"m": 1, "m^2": 2}.get(parameter.unit, 0) * parameter.instance


def builtin_twin(card: Fields, models: Catalog) -> type[Device] | None:
    """The model that a card of one of ngspice's own level-1 devices corresponds to."""
    if parse_number(card.pairs.get("level", "1")) != 1:
        return None
    known = (*models.values(), *catalog().values())  # a user's model may have taken the name
    twins = (d for d in known if d.builtin and card.words[2] in d.builtin.polarities)
    return next(twins, None)


def effective_pairs(card: Fields, builtin: Builtin) -> dict[str, str]:
    """By our spellings, without the labels and what the twin lacks but has no effect."""
    # Where a card's lines were joined, a value may end in the + of the next.
    pairs = {builtin.card_spellings.get(k, k): text.rstrip("+") for k, text in card.pairs.items()}
    idle = {k for k, v in builtin.idle.items() if v is None or parse_number(pairs.get(k, "")) == v}
    labels = CARD_LABELS | {"type"}
    return {name: text for name, text in pairs.items() if name not in labels | idle}


def _without_initial(text: str) -> tuple[str, tuple[float, ...]]:
    """A built-in's line without its `ic`, and that list."""
    found = _INITIAL.search(text) if "ic" in text and text[0] != "n" else None
    values = [parse_number(word) for word in found[1].replace(",", " ").split()] if found else []
    if not found or None in values:
        return text, ()
    return text[: found.start()] + text[found.end() :], tuple(each or 0.0 for each in values)


class _SizedDevices:
    def __init__(self, flat: FlatDeck, deck: Deck, models: Catalog) -> None:
        self._flat, self._deck, self._models = flat, deck, models
        self._card = cache(lambda name: Fields.of(flat.cards[name]))
        self._known: dict[tuple[str, ...], SizedDevice] = {}
        self._covered: set[str] = set()

    def instance(self, name: str, text: str) -> Instance:
        text, initial = _without_initial(text)
        fields = Fields.of(text)
        words = fields.words
        at = next((n for n in range(len(words) - 1, 1, -1) if words[n] in self._flat.cards), 0)
        if not at:
            raise NotModelledError("a device on a binned card")
        card = self._card(words[at])
        ours = self._models.get(card.words[2]) if name[0] == "n" else None
        device = ours or builtin_twin(card, self._models)
        if device is None:
            level = f" level {card.pairs['level']}" if "level" in card.pairs else ""
            raise NotModelledError(f"{OTHER_TYPE} {card.words[2]}{level}")
        nodes = words[1:at]
        if not ours and len(nodes) > len(device.terminals):
            raise NotModelledError("a device with a thermal node")
        if not ours:
            nodes += (GROUND,) * (len(device.terminals) - len(nodes))
        elif issubclass(device, ModuleDevice):
            device = device.with_terminals(len(nodes))
        if len(nodes) != len(device.terminals):
            raise InputError(
                f"{name} has {len(nodes)} nodes",
                f"{device.name} needs {' '.join(device.terminals)}",
                self._deck.place(name),
            )
        key = (str(len(nodes)), *words[at:], *(f"{k}={v}" for k, v in fields.pairs.items()))
        if key not in self._known:
            line = Fields(words[at + 1 :], fields.pairs)
            build = self._ours if ours else self._builtin
            build = self._module if issubclass(device, ModuleDevice) else build
            self._known[key] = build(name, device, card, line)
        return Instance(name, nodes, self._known[key], initial, "off" in words[at:])

    def _ours(self, name: str, device: type[Device], card: Fields, line: Fields) -> SizedDevice:
        model = model_of(device)
        pairs = {"dtemp" if key == "dt" else key: text for key, text in line.pairs.items()}
        on_line = False
        try:
            card_values = _validated(model, Fields(card.words[3:], card.pairs), on_line)
            on_line = True
            line_values = _validated(model, Fields(line.words, pairs), on_line)
            made = device(**card_values | line_values)
        except ParameterError as error:
            origin = self._deck.place(name) if on_line else self._deck.card_place(name)
            raise InputError(f"{origin}: {error}") from None
        return SizedDevice(made, False, card.words[1], card_values, line_values)

    def _module(self, name: str, device: type[Device], card: Fields, line: Fields) -> SizedDevice:
        """ngspice ignores a card's unknown parameters, and refuses those of a line by itself."""
        model = model_of(device)
        if words := (*card.words[3:], *line.words):
            raise NotModelledError(f"a module with the bare word {words[0]} on its card or line")
        spellings = {"dt": "dtemp"} if "dtemp" in model.parameters else {}
        spellings |= model.spellings
        if unknown := [key for key in line.pairs if key not in spellings]:
            raise NotModelledError(f"a device with {unknown[0]}, which its source does not declare")
        card_values, line_values = (
            numbers({spellings[key]: text for key, text in each.pairs.items() if key in spellings})
            for each in (card, line)
        )
        try:
            made = device(**card_values | line_values)
            if card.words[1] not in self._covered:
                made.equations_for(made.parameters)
                self._covered.add(card.words[1])
        except NotCoveredError as reason:
            raise NotModelledError(f"{UNREAD_MODULE}: {reason}") from None
        except ParameterError as error:
            on_line = str(error).split()[0].lower() in line_values
            origin = self._deck.place(name) if on_line else self._deck.card_place(name)
            raise InputError(f"{origin}: {error}") from None
        return SizedDevice(made, False, card.words[1], card_values, line_values)

    def _builtin(self, name: str, device: type[Device], card: Fields, line: Fields) -> SizedDevice:
        assert device.builtin
        model, options = model_of(device), self._flat.options
        # `off` and `ic` only say where to start, which matters under uic alone.
        bare = [word for word in line.words if word != "off"]
        if extra := bare[len(device.builtin.positional) :]:
            raise NotModelledError(f"a device with {extra[0]}, which {model.name} lacks")
        pairs = dict(zip(device.builtin.positional, bare, strict=False))
        pairs |= {k: v for k, v in line.pairs.items() if k != "off"}
        temp = numbers({"temp": pairs.pop("temp")})["temp"] if "temp" in pairs else None
        typed = effective_pairs(card, device.builtin)
        typed = {k: v for k, v in typed.items() if k not in device.builtin.ignored}
        unknown = [
            key
            for key in (*typed, *pairs)
            if key not in model.spellings or key in device.builtin.own
        ]
        if unknown:
            raise NotModelledError(f"a device with {', '.join(unknown)}, which {model.name} lacks")
        card_values = {model.spellings[k]: v for k, v in numbers(typed).items()}
        ruled = device.builtin.card_rules(card_values)
        card_values |= ruled
        line_values = {model.spellings[k]: v for k, v in numbers(pairs).items()}
        defaults = (k for k in model.parameters if f"def{k}" in options and name[0] == "m")
        values = {k: options[f"def{k}"] for k in defaults}
        if polarity := device.builtin.polarities[card.words[2]]:
            values["type"] = polarity
        for key, value in (card_values | line_values).items():
            values[key] = value * options.get("scale", 1.0) ** scale_power(model.parameters[key])
        if temp is not None:
            values.pop("dtemp", None)
        try:
            made = device(**values)
        except ParameterError as error:
            raise NotModelledError(f"a device that {model.name} cannot follow: {error}") from None
        return SizedDevice(made, True, card.words[1], card_values, line_values, temp, (*ruled,))


def _validated(model: Model, fields: Fields, on_line: bool) -> dict[str, float]:
    if fields.words:
        raise ParameterError(f"{fields.words[0]!r} is not a parameter", "write name=value")
    values = {}
    for spelling, text in fields.pairs.items():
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
