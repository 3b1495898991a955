"""Turns the lines of a flat deck into a `Circuit`."""

import re
from collections.abc import Mapping
from functools import cache

from pinchoff.constants import GROUND
from pinchoff.definition.model import Model
from pinchoff.devices.catalog import Catalog
from pinchoff.errors import InputError, ParameterError
from pinchoff.netlist.circuit import Circuit, Component, Instance, SizedDevice
from pinchoff.netlist.deck import Deck
from pinchoff.netlist.flat import FlatDeck
from pinchoff.netlist.numbers import parse_number
from pinchoff.netlist.statement import Fields
from pinchoff.netlist.waveforms import parse_drive, source_groups
from pinchoff.reference.device import Builtin, Device, model_of
from pinchoff.verilog_a.device import ModuleDevice
from pinchoff.verilog_a.tokens import NotCoveredError

_INITIAL = re.compile(r"\sic\s*=\s*([-+.\d][^\s,]*(?:[\s,]+[-+.\d][^\s,]*)*)")
_EXTRAS = {"r": {"m", "tc1", "tc2"}, "c": {"m", "ic"}, "l": {"m", "ic"}}
_EXTRAS |= {"g": {"m"}, "f": {"m"}, "i": {"m"}}
_KINDS = {"a": "an XSPICE code model", "b": "a behavioural source", "d": "a diode", "j": "a JFET"}
_KINDS |= {"k": "a mutual inductance", "z": "a MESFET"}
_KINDS |= dict.fromkeys("sw", "a switch") | dict.fromkeys("toyup", "a transmission line")
#: Labels that vendors put on cards. They carry no physics.
CARD_LABELS = frozenset({"level", "mfg", "vceo", "icrating"})
#: The power of `.option scale` that a built-in's instance parameter takes, by its unit.
SCALE_POWERS = {"m": 1, "m^2": 2}


class _NotModelledError(Exception):
    """The element has no Python reference. The message says what it is."""


def interpret(flat: FlatDeck, deck: Deck, models: Catalog) -> Circuit:
    """Raises `InputError` for a mistake on a line of one of our models."""
    circuit = Circuit(flat)
    sized_devices = _SizedDevices(flat, deck, models)
    for name, text in flat.elements.items():
        try:
            if name[0] in "rclviefgh":
                circuit.components.append(_component(name, text))
            elif name[0] in _KINDS:
                raise _NotModelledError(_KINDS[name[0]])
            else:
                circuit.instances.append(sized_devices.instance(name, text))
        except _NotModelledError as reason:
            circuit.foreign[name] = str(reason)
    return circuit


def builtin_twin(card: Fields, models: Catalog) -> type[Device] | None:
    """The model that a card of one of ngspice's own level-1 devices corresponds to."""
    if parse_number(card.pairs.get("level", "1")) != 1:
        return None
    twins = (d for d in models.values() if d.builtin and card.words[2] in d.builtin.polarities)
    return next(twins, None)


def effective_pairs(card: Fields, builtin: Builtin) -> dict[str, str]:
    """Without the labels, and what the twin lacks but the card leaves at its default."""
    idle = {k for k, value in builtin.idle.items() if parse_number(card.pairs.get(k, "")) == value}
    return {k: v for k, v in card.pairs.items() if k not in CARD_LABELS | idle}


def _component(name: str, text: str) -> Component:
    letter, fields = name[0], Fields.of(text)
    pairs = dict(fields.pairs)
    if letter in "vi":
        words = text.split(None, 3)
        groups = source_groups(" ".join(words[3:]))
        copies = (groups.pop("m", None) or [1.0])[0]
        if (drive := parse_drive(groups)) is None or len(words) < 3:
            raise _NotModelledError("a source with a waveform that is not modelled")
        return Component(name, tuple(words[1:3]), drive=drive, extras={"m": copies})
    count = {"e": 4, "g": 4, "f": 3, "h": 3}.get(letter, 2)
    ends, rest = fields.words[1 : 1 + count], list(fields.words[1 + count :])
    if letter in pairs:
        rest.append(pairs.pop(letter))
    if "tc" in pairs:
        pairs["tc1"] = pairs.pop("tc")
        if len(rest) == 2:
            pairs["tc2"] = rest.pop()
    value = parse_number(rest[0]) if len(rest) == 1 else None
    if value is None or not pairs.keys() <= _EXTRAS.get(letter, set()):
        raise _NotModelledError("a component with a card or a parameter that is not modelled")
    if letter == "r" and value == 0:
        raise _NotModelledError("a resistor of 0 ohms, which ngspice replaces")
    nodes, control = (ends[:2], ends[2]) if letter in "fh" else (ends, "")
    return Component(name, nodes, value, control=control, extras=_numbers(pairs))


def _without_initial(text: str) -> tuple[str, tuple[float, ...]]:
    """A built-in's line without its `ic`, and that list."""
    found = _INITIAL.search(text) if "ic" in text and text[0] != "n" else None
    values = [parse_number(word) for word in found[1].replace(",", " ").split()] if found else []
    if not found or None in values:
        return text, ()
    return text[: found.start()] + text[found.end() :], tuple(each or 0.0 for each in values)


def _numbers(pairs: Mapping[str, str]) -> dict[str, float]:
    values = {}
    for name, text in pairs.items():
        value = parse_number(text)
        if value is None:
            raise _NotModelledError(f"an element whose {name} is not a plain number")
        values[name] = value
    return values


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
            raise _NotModelledError("a device on a binned card")
        card = self._card(words[at])
        ours = self._models.get(card.words[2]) if name[0] == "n" else None
        device = ours or builtin_twin(card, self._models)
        if device is None:
            level = f" level {card.pairs['level']}" if "level" in card.pairs else ""
            raise _NotModelledError(f"a device of type {card.words[2]}{level}")
        nodes = words[1:at]
        if not ours:
            nodes += (GROUND,) * (len(device.terminals) - len(nodes))
        elif issubclass(device, ModuleDevice):
            device = device.with_terminals(len(nodes))
        if len(nodes) != len(device.terminals):
            raise InputError(
                f"{self._deck.origin(name)}: {name} has {len(nodes)} nodes; "
                f"{device.name} needs {' '.join(device.terminals)}"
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
            origin = self._deck.origin(name) if on_line else self._deck.card_origin(name)
            raise InputError(f"{origin}: {error}") from None
        return SizedDevice(made, False, card.words[1], card_values, line_values)

    def _module(self, name: str, device: type[Device], card: Fields, line: Fields) -> SizedDevice:
        """ngspice ignores a card's unknown parameters, and refuses those of a line by itself."""
        model = model_of(device)
        if words := (*card.words[3:], *line.words):
            raise _NotModelledError(f"a module with the bare word {words[0]} on its card or line")
        spellings = {"dt": "dtemp"} if "dtemp" in model.parameters else {}
        spellings |= model.spellings
        if unknown := [key for key in line.pairs if key not in spellings]:
            raise _NotModelledError(
                f"a device with {unknown[0]}, which its source does not declare"
            )
        card_values, line_values = (
            _numbers({spellings[key]: text for key, text in each.pairs.items() if key in spellings})
            for each in (card, line)
        )
        try:
            made = device(**card_values | line_values)
            if card.words[1] not in self._covered:
                made.equations_for(made.parameters)
                self._covered.add(card.words[1])
        except NotCoveredError as reason:
            raise _NotModelledError(f"a module with no reference: {reason}") from None
        except ParameterError as error:
            on_line = str(error).split()[0].lower() in line_values
            origin = self._deck.origin(name) if on_line else self._deck.card_origin(name)
            raise InputError(f"{origin}: {error}") from None
        return SizedDevice(made, False, card.words[1], card_values, line_values)

    def _builtin(self, name: str, device: type[Device], card: Fields, line: Fields) -> SizedDevice:
        assert device.builtin
        model, options = model_of(device), self._flat.options
        # `off` and `ic` only say where to start, which matters under uic alone.
        bare = [word for word in line.words if word != "off"]
        pairs = dict(zip(device.builtin.positional, bare, strict=False))
        pairs |= {k: v for k, v in line.pairs.items() if k != "off"}
        temp = _numbers({"temp": pairs.pop("temp")})["temp"] if "temp" in pairs else None
        typed = effective_pairs(card, device.builtin)
        unknown = [
            key
            for key in (*typed, *pairs)
            if key not in model.spellings or key in device.builtin.own
        ]
        if unknown:
            raise _NotModelledError(f"a device with {', '.join(unknown)}, which {model.name} lacks")
        card_values = {model.spellings[k]: v for k, v in _numbers(typed).items()}
        ruled = device.builtin.card_rules(card_values)
        card_values |= ruled
        line_values = {model.spellings[k]: v for k, v in _numbers(pairs).items()}
        values = {k: options[f"def{k}"] for k in model.parameters if f"def{k}" in options}
        for key, value in (card_values | line_values).items():
            parameter = model.parameters[key]
            power = SCALE_POWERS.get(parameter.unit, 0) * parameter.instance
            values[key] = value * options.get("scale", 1.0) ** power
        if temp is not None:
            values.pop("dtemp", None)
        try:
            made = device(**values, type=device.builtin.polarities[card.words[2]])
        except ParameterError as error:
            raise _NotModelledError(f"a device that {model.name} cannot follow: {error}") from None
        return SizedDevice(made, True, card.words[1], card_values, line_values, temp, (*ruled,))


def _validated(model: Model, fields: Fields, on_line: bool) -> dict[str, float]:
    if fields.words:
        raise ParameterError(f"{fields.words[0]!r} is not a parameter; write name=value")
    values = {}
    for spelling, text in fields.pairs.items():
        parameter = model.parameter(spelling)
        value = parse_number(text)
        if value is None and "temper" in text:
            raise _NotModelledError(f"a device whose {spelling} is an expression of temperature")
        if value is None:
            raise ParameterError(f"{spelling} needs a number, not {text!r}")
        if on_line and not parameter.instance:
            raise ParameterError(f"{spelling} is a card parameter; move it to the .model line")
        if parameter.name == "m" and not on_line:
            raise ParameterError("m is an instance parameter; move it to the device's own line")
        parameter.validate(value)
        values[parameter.name] = value
    return values
