"""Any card or subcircuit that ngspice can run, made ready for the bench."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pinchoff.circuits.lint.subcircuits import dropped_parameters
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck, option_lines
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.codes import Code
from pinchoff.constants import SMALLEST_LENGTH
from pinchoff.findings import Finding
from pinchoff.simulator.bench.bench import Bench, Biases
from pinchoff.simulator.bench.deck import InstanceTemplate, UnsettledError
from pinchoff.simulator.dut.library import Choice, random_functions
from pinchoff.simulator.dut.references import CircuitReferences
from pinchoff.simulator.loader.deck_text import MARK
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.running.loading import load_device
from pinchoff.simulator.running.read_back import TEMPER
from pinchoff.simulator.toolchain.ngspice import THERMAL_NAMES, ModuleNodes
from pinchoff.simulator.toolchain.openvaf import Binary

#: The options that change a built-in model's equations.
_MODEL_OPTIONS = ("badmos3",)
_POWERS = {"w": 1, "l": 1, "pd": 1, "ps": 1, "ad": 2, "as": 2}
_MOS, _BIPOLAR = ("d", "g", "s", "b"), ("c", "b", "e")
_BUILTINS: dict[str, tuple[str, tuple[str, ...]]] = dict.fromkeys(("nmos", "pmos"), ("m", _MOS))
_BUILTINS |= dict.fromkeys(("npn", "pnp"), ("q", _BIPOLAR))
_BUILTINS |= dict.fromkeys(("njf", "pjf"), ("j", _MOS[:3])) | dict.fromkeys(
    ("nmf", "pmf"), ("z", _MOS[:3])
)
_BUILTINS |= {"d": ("d", ("a", "c")), "r": ("r", ("p", "n")), "c": ("c", ("p", "n"))}


@dataclass(frozen=True)
class DeviceUnderTest:
    name: str
    template: InstanceTemplate
    terminals: tuple[str, ...]
    #: The compiled files that ngspice must have loaded.
    modules: tuple[Binary, ...]
    #: The pins after `terminals`, which are not driven.
    open: tuple[str, ...] = ()
    grounded: bool = False
    #: The names of the pins and inner nodes that hold a temperature.
    thermal: frozenset[str] = frozenset()

    @property
    def is_mosfet(self) -> bool:
        """Four terminals are drain, gate, source and bulk, unless they are named as a bipolar's."""
        return len(self.terminals) == 4 and not self.is_bipolar

    @property
    def is_bipolar(self) -> bool:
        return tuple(name[0] for name in self.terminals[:3]) == _BIPOLAR

    def polarity(self, bench: Bench, vdd: float, temp: float) -> int:
        """1 or -1, by which way round a transistor conducts."""
        volts = np.zeros(len(self.terminals))
        volts[:2] = (0.7, 0.7) if self.is_bipolar else (0.05, vdd)
        currents, failure = {}, None
        for sign in (1, -1):
            try:
                found = bench.measure(Biases.of(self.template, sign * volts[None], temp))
                currents[sign] = abs(found.current[0, 0])
            except UnsettledError as error:  # some models have no solution the wrong way round
                failure = error
        if failure and not currents:
            raise failure
        return max(currents, key=currents.__getitem__)


def prepare_device(
    loader: ModuleLoader,
    choice: Choice,
    parameters: Mapping[str, float],
    gmin: float = 0.0,
    grounded: bool = False,
) -> DeviceUnderTest:
    """The library is expanded once, and only what the device uses is kept.

    Thermal pins and a module's pins past the fourth are left open, unless they are `grounded`.
    """
    modules = loader.modules_for(choice.deck)
    letter, pins = _form(loader, choice, modules)
    own = (
        [modules[choice.kind]] if choice.kind in modules else [*modules.values()] * (letter == "x")
    )
    thermal = THERMAL_NAMES.intersection(pins[2:]).union(*(each.thermal for each in own))
    count = next((n for n in range(2, len(pins)) if pins[n] in thermal), len(pins))
    terminals = pins[: count if choice.is_subcircuit else min(count, 4)]
    nodes = [f"t{n}" if n < len(terminals) or not grounded else "0" for n in range(len(pins))]
    written = nodes if choice.is_subcircuit or grounded else nodes[: len(terminals)]
    deck = choice.instantiated(letter, written, _in_deck_units(choice.deck, parameters, letter))
    findings = choice.deck.source.findings
    if choice.is_subcircuit:
        dropped = dropped_parameters(deck.top.elements[-1], deck.top.subcircuits[choice.name])
        findings += (Finding(Code.UNUSED_PARAMETER, each.message) for each in dropped.values())
    if drawn := random_functions(deck):
        message = f"random values ({', '.join(drawn)}) are held at their means"
        findings.append(Finding(Code.ASSUMED, message))
    circuit, loaded_deck = load_device(loader, deck)
    findings[:] = loaded_deck.findings
    implementations = loaded_deck.implementations
    loader.mark_as_run(circuit.flat)
    circuit.flat.options["gmin"] = gmin
    # A listing loses the expressions of temperature, and PSpice's functions cannot be read again.
    listable = not (deck.mention(TEMPER) or deck.speaks("ps") or deck.data)
    if listable and circuit.instances and not (choice.is_subcircuit or grounded):
        references = CircuitReferences(loader.ngspice, deck, circuit, implementations)
        template = next(iter(references.all())).template
    else:
        template = _as_subcircuit(deck, circuit.flat, len(terminals), listable)
    loaded, left = loader.ngspice.modules, pins[len(terminals) :]
    return DeviceUnderTest(choice.name, template, terminals, loaded, left, grounded, thermal)


def _as_subcircuit(deck: Deck, flat: FlatDeck, terminals: int, listable: bool) -> InstanceTemplate:
    """From the listing if that will do, since a PDK's own text is slow to load."""
    cards = [card.text for card in flat.cards.values()]
    body = [element.text for element in flat.elements.values()]
    if not listable:
        *cards, line = (s.text for s in deck.circuit if not s.keyword.startswith(".opt"))
        body = [line]
    options = option_lines(flat.options)
    options += tuple(
        f".options {name}" for name in _MODEL_OPTIONS if deck.mention(rf"^\.opt.*\b{name}")
    )
    pins = " ".join(f"t{n}" for n in range(terminals))
    wrapped = (*cards, f".subckt {MARK}dut {pins}", *body, ".ends")
    return InstanceTemplate("x", f"{MARK}dut", (options, wrapped), 20, deck.behaviour)


def _form(
    loader: ModuleLoader, choice: Choice, modules: Mapping[str, ModuleNodes]
) -> tuple[str, tuple[str, ...]]:
    """The letter of the device's line, and its pins."""
    if choice.is_subcircuit:
        return "x", choice.statement.fields.words[2:]
    if choice.kind in loader.models:
        return "n", loader.models[choice.kind].terminals
    if choice.kind in _BUILTINS:
        return _BUILTINS[choice.kind]
    if choice.kind not in modules:
        mend = f"the modules given are {', '.join(modules)}" if modules else "add --va or --osdi"
        raise choice.statement.error(
            f"{choice.kind} is not a type of device that is known here", mend
        )
    return "n", modules[choice.kind].terminals


def _in_deck_units(deck: Deck, parameters: Mapping[str, float], letter: str) -> dict[str, float]:
    """Under `.option scale`, a size that only makes sense in metres is converted."""
    scale = parse_number(deck.options["scale"][0]) if "scale" in deck.options else None
    if not scale or letter == "n":
        return dict(parameters)
    powers = {k: _POWERS[k] for k, v in parameters.items() if k in _POWERS and v > 0}
    in_metres = {
        k: n for k, n in powers.items() if parameters[k] ** (1 / n) * scale < SMALLEST_LENGTH
    }
    return dict(parameters) | {
        k: float(f"{parameters[k] / scale**n:.15g}") for k, n in in_metres.items()
    }
