"""Makes any card or subcircuit that ngspice can run ready for the bench.

The library is loaded once with a single instance of the device, so that ngspice expands it and
the usual lint rules see it. A device that has a reference is then written as `check` would write
it. Any other is wrapped in a subcircuit, together with only those cards that it uses.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pinchoff.arrays import Values
from pinchoff.circuits.lint.subcircuits import dropped_parameters
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.codes import Code
from pinchoff.constants import GROUND, SMALLEST_LENGTH
from pinchoff.findings import Finding
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.bench.deck import InstanceTemplate
from pinchoff.simulator.dut.kind import DeviceKind
from pinchoff.simulator.dut.library import Choice, about_device, random_functions, with_findings
from pinchoff.simulator.dut.references import circuit_references
from pinchoff.simulator.dut.simulated import SimulatedDevice
from pinchoff.simulator.dut.templates import from_lines, pin_nodes
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.running.loading import load_device
from pinchoff.simulator.running.read_back import TEMPER
from pinchoff.simulator.toolchain.ngspice import THERMAL_NAMES, ModuleNodes
from pinchoff.simulator.toolchain.openvaf import Binary

#: The options that change a built-in model's equations.
_MODEL_OPTIONS = ("badmos3",)
_POWERS = {"w": 1, "l": 1, "pd": 1, "ps": 1, "ad": 2, "as": 2}
_COPIES = 20  # in one deck, since a PDK's subcircuit has many elements
_FET, _BIPOLAR = DeviceKind.FET.value, DeviceKind.BIPOLAR.value
#: For each type of card, the kind of its element and the pins that are driven.
_BUILTINS: dict[str, tuple[Kind, tuple[str, ...]]] = {
    "nmos": (Kind.MOSFET, _FET),
    "pmos": (Kind.MOSFET, _FET),
    "npn": (Kind.BIPOLAR, _BIPOLAR[:3]),
    "pnp": (Kind.BIPOLAR, _BIPOLAR[:3]),
    "njf": (Kind.JFET, _FET[:3]),
    "pjf": (Kind.JFET, _FET[:3]),
    "nmf": (Kind.MESFET, _FET[:3]),
    "pmf": (Kind.MESFET, _FET[:3]),
    "d": (Kind.DIODE, ("a", "c")),
    "r": (Kind.RESISTOR, ("p", "n")),
    "c": (Kind.CAPACITOR, ("p", "n")),
}


@dataclass(frozen=True)
class PreparedDevice:
    """It is tied to no ngspice, so it can be sent to another process."""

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
    #: What reading the library and loading the device have found.
    findings: tuple[Finding, ...] = ()

    def on(self, bench: Bench, temp: Values) -> SimulatedDevice:
        return SimulatedDevice(self.terminals, temp, bench, self.template)


def prepare_device(
    loader: ModuleLoader,
    choice: Choice,
    parameters: Mapping[str, float],
    gmin: float = 0.0,
    grounded: bool = False,
    driven: int | None = None,
) -> PreparedDevice:
    """Thermal pins and a module's pins past the fourth are left open, unless `grounded`.

    `driven` is the number of pins that are driven, if it is to be another.
    """
    modules = loader.modules_for(choice.deck)
    kind, pins = _kind_and_pins(loader, choice, modules)
    own = [
        each for name, each in modules.items() if choice.is_subcircuit or name == choice.card_type
    ]
    thermal = THERMAL_NAMES.intersection(pins[2:]).union(*(each.thermal for each in own))
    count = next((n for n in range(2, len(pins)) if pins[n] in thermal), len(pins))
    terminals = pins[: driven or (count if choice.is_subcircuit else min(count, 4))]
    left = pins[len(terminals) :]
    nodes = pin_nodes(len(terminals))
    if grounded:
        nodes += [GROUND for _ in left]
    elif choice.is_subcircuit:
        nodes = pin_nodes(len(pins))
    deck = choice.instantiated(kind, nodes, _in_deck_units(choice.deck, parameters, kind))
    deck = with_findings(deck, _instance_findings(choice, deck))
    circuit, loaded_deck = load_device(loader, deck)
    implementations = loaded_deck.implementations
    loader.mark_as_run(circuit.flat)
    circuit.flat.options["gmin"] = gmin
    # A listing loses the expressions of temperature, and PSpice's functions cannot be read again.
    listable = not (deck.mention(TEMPER) or deck.speaks("ps") or deck.data)
    if listable and circuit.instances and not (choice.is_subcircuit or grounded):
        references = circuit_references(loader.ngspice, deck, circuit, implementations)
        template = next(iter(references.all())).template
    else:
        template = _as_subcircuit(deck, circuit.flat, len(terminals), listable)
    loaded, findings = loader.ngspice.modules, tuple(about_device(loaded_deck.findings))
    return PreparedDevice(
        choice.name, template, terminals, loaded, left, grounded, thermal, findings
    )


def _instance_findings(choice: Choice, deck: Deck) -> list[Finding]:
    findings = []
    if choice.is_subcircuit:
        dropped = dropped_parameters(deck.top.elements[-1], deck.top.subcircuits[choice.name])
        findings += [Finding(Code.UNUSED_PARAMETER, each.message) for each in dropped.values()]
    if drawn := random_functions(deck):
        message = f"random values ({', '.join(drawn)}) are held at their means"
        findings.append(Finding(Code.ASSUMED, message))
    return findings


def _as_subcircuit(deck: Deck, flat: FlatDeck, terminals: int, listable: bool) -> InstanceTemplate:
    """From the listing if that will do, since a PDK's own text is slow to load."""
    cards = [card.text for card in flat.cards.values()]
    body = [element.text for element in flat.elements.values()]
    if not listable:
        *cards, line = (s.text for s in deck.circuit if not s.keyword.startswith(".opt"))
        body = [line]
    flags = [name for name in _MODEL_OPTIONS if deck.mention(rf"^\.opt.*\b{name}")]
    template = from_lines(body, terminals, cards, flat.options, flags)
    return replace(template, copies=_COPIES, behaviour=deck.behaviour)


def _kind_and_pins(
    loader: ModuleLoader, choice: Choice, modules: Mapping[str, ModuleNodes]
) -> tuple[Kind, tuple[str, ...]]:
    if choice.is_subcircuit:
        return Kind.CALL, choice.deck.top.subcircuits[choice.name].pins
    if choice.card_type in loader.models:
        return Kind.MODULE, loader.models[choice.card_type].terminals
    if choice.card_type in _BUILTINS:
        return _BUILTINS[choice.card_type]
    if choice.card_type not in modules:
        fix = f"the modules given are {', '.join(modules)}" if modules else "add --va or --osdi"
        raise choice.statement.error(
            f"{choice.card_type} is not a type of device that is known here", fix
        )
    return Kind.MODULE, modules[choice.card_type].terminals


def _in_deck_units(deck: Deck, parameters: Mapping[str, float], kind: Kind) -> dict[str, float]:
    """Under `.option scale`, a size that only makes sense in metres is converted."""
    scale = parse_number(deck.options["scale"][0]) if "scale" in deck.options else None
    if not scale or kind is Kind.MODULE:
        return dict(parameters)
    powers = {k: _POWERS[k] for k, v in parameters.items() if k in _POWERS and v > 0}
    in_metres = {
        k: n for k, n in powers.items() if parameters[k] ** (1 / n) * scale < SMALLEST_LENGTH
    }
    return dict(parameters) | {
        k: float(f"{parameters[k] / scale**n:.15g}") for k, n in in_metres.items()
    }
