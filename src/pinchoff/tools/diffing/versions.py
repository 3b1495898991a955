"""One side, made ready for the bench with any values of its parameters."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple, TypeAlias

from pinchoff.circuits.syntax.cards import Card, bin_stem
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import assignments
from pinchoff.codes import Code
from pinchoff.constants import DEFAULT_GMIN
from pinchoff.errors import InputError, ParameterError, SimulationError
from pinchoff.findings import Finding, listed
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.simulator.bench.deck import InstanceTemplate
from pinchoff.simulator.dut.library import Choice, about_device, default_card
from pinchoff.simulator.dut.prepared import PreparedDevice, prepare_device
from pinchoff.simulator.dut.templates import from_card, pin_nodes
from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.running.loading import load_device
from pinchoff.simulator.toolchain.ngspice import THERMAL_NAMES, DeviceType, Ngspice
from pinchoff.simulator.toolchain.openvaf import Binary
from pinchoff.tools.diffing.interface import Interface, with_source
from pinchoff.tools.diffing.sides import CardSide, ModuleSide
from pinchoff.tools.search.knobs import Changes

#: ngspice gives these to every module.
_SIMULATORS_OWN = ("dt", "temp", "_mfactor", "$mfactor")
#: What a corrected build adds starts with this.
_OURS = "pinchoff_"
_STRING = re.compile(r'(\w+)\s*=\s*("[^"]*")')


class Wiring(NamedTuple):
    """One way to put a device on the bench."""

    #: How many terminals get a bias. The others are left open, unless they are `grounded`.
    driven: int
    grounded: bool = False
    series_ohms: float = 0.0


class Benched(NamedTuple):
    """All that ngspice needs to run one card."""

    template: InstanceTemplate
    modules: tuple[Binary, ...]
    #: How many of its terminals the bench connects. Those that get no bias are at 0 V.
    pins: int


@dataclass(frozen=True, eq=False)
class _Version:
    label: str
    interface: Interface
    #: Those that a deck would usually connect.
    terminals: tuple[str, ...]
    findings: tuple[Finding, ...]
    #: What --param gives.
    fixed: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class ModuleVersion(_Version):
    side: ModuleSide
    module: str
    card: Mapping[str, float | str]
    options: Mapping[str, float]

    def benched(self, changes: Changes, wiring: Wiring) -> Benched:
        values = {**self.card, **self.fixed, **changes}
        on_line = {
            k: v for k, v in {**self.fixed, **changes}.items() if k in self.interface.on_line
        }
        on_card = {k: v for k, v in values.items() if k not in on_line}
        template = from_card(Kind.MODULE, self.module, on_card, on_line, self.options)
        pins = len(self.interface.terminals) if wiring.grounded else wiring.driven
        return Benched(_wired(template, wiring), (self.side.binary,), pins)

    @property
    def source(self) -> type[ModuleDevice] | None:
        return self.side.source.modules.get(self.module) if self.side.source else None

    @property
    def numbers(self) -> dict[str, float]:
        """The values that it has before a search moves any."""
        values = {**self.card, **self.fixed}
        return {name: x for name, x in values.items() if isinstance(x, int | float)}


@dataclass(frozen=True, eq=False)
class CardVersion(_Version):
    side: CardSide
    #: With no parameter moved. A library takes seconds to load.
    device: PreparedDevice

    def benched(self, changes: Changes, wiring: Wiring, simulator: Simulator) -> Benched | None:
        """A job. None if the library has no such device, as for a size outside its bins."""
        device, choice, values = self.device, self.side.choice, {**self.fixed, **changes}
        if changes or wiring.grounded or wiring.driven != len(self.terminals):
            loader = _loader(self.side.config, simulator)
            try:
                device = prepare_device(
                    loader, choice, values, DEFAULT_GMIN, wiring.grounded, wiring.driven
                )
            except (InputError, ParameterError, SimulationError):
                return None
        return Benched(_wired(device.template, wiring), device.modules, len(device.terminals))


Version: TypeAlias = ModuleVersion | CardVersion


def _wired(template: InstanceTemplate, wiring: Wiring) -> InstanceTemplate:
    """Each point has a deck of its own, so that one which fails costs no other."""
    return replace(template, copies=1, series_ohms=wiring.series_ohms)


def _loader(config: SimulatorConfig, simulator: Simulator) -> ModuleLoader:
    """The two sides may have modules of one name, so each has its own loader."""
    return Simulator(config, simulator.loader.ngspice).loader


def subcircuit_defaults(choice: Choice) -> dict[str, str]:
    """Of the parameters that a call can set."""
    scope = choice.deck.top.subcircuits[choice.name]
    lines = (
        x for x in (scope.header, *scope.directives) if x and x.keyword in (".subckt", ".param")
    )
    return {name: text for line in lines for name, text in assignments(line.text)}


def _require_known(label: str, given: Iterable[str], known: Collection[str]) -> None:
    if unknown := [name for name in given if name not in known]:
        raise ParameterError(f"{label} has no parameter {listed(unknown, 3)}", "correct --param")


def card_version(side: CardSide, fixed: Mapping[str, float], simulator: Simulator) -> CardVersion:
    loader, choice = _loader(side.config, simulator), side.choice
    device = prepare_device(loader, choice, fixed, DEFAULT_GMIN)
    values: dict[str, float | str] = {}
    on_line: frozenset[str] = frozenset()
    if choice.is_subcircuit:
        values |= _numbers(subcircuit_defaults(choice))
        on_line = frozenset(values)
        _require_known(side.label, fixed, {*on_line, "m"})
    elif choice.card_type in loader.models.keys() | loader.modules_for(choice.deck).keys():
        on_line = loader.ngspice.device_type(choice.card_type).line_parameters
    cards = [Card(x) for block in device.template.preamble for x in block if x.startswith(".model")]
    stems, in_any_bin = {bin_stem(card.name) for card in cards}, {}
    for card in cards:
        # A card inside a subcircuit has the call's name before its own.
        stem, number = bin_stem(card.name), card.name.removeprefix(bin_stem(card.name))[1:]
        owner = f" of {stem.rpartition(':')[2]}" if len(stems) > 1 else ""
        for name, value in ({"the card's type": card.type} | _numbers(card.parameters)).items():
            key = f"{name}{owner} in bin {number}" if number else f"{name}{owner}"
            values[key], in_any_bin[key] = value, f"{name}{owner}"
    terminals = (*device.terminals, *device.open)
    interface = Interface(terminals, values, is_card=True, on_line=on_line, in_any_bin=in_any_bin)
    findings = tuple(_as_routine(device.findings))
    return CardVersion(side.label, interface, device.terminals, findings, fixed, side, device)


def module_of(side: ModuleSide, name: str | None, simulator: Simulator) -> str:
    """The name of the module that is meant."""
    modules = list(simulator.loader.ngspice.modules_in(side.binary))
    return default_card(Path(side.label), modules, name).card_type


def module_version(
    side: ModuleSide,
    module: str,
    choice: Choice | None,
    fixed: Mapping[str, float],
    simulator: Simulator,
) -> ModuleVersion:
    """`choice` is a card for the module, if one was given."""
    config = SimulatorConfig(supplied=(side.binary,), timeout=simulator.config.timeout)
    loader = _loader(config, simulator)
    ngspice = loader.ngspice
    nodes, declared = ngspice.modules_in(side.binary)[module], ngspice.device_type(module)
    thermal = nodes.thermal | THERMAL_NAMES.intersection(nodes.terminals[2:])
    terminals = tuple(takewhile(lambda name: name not in thermal, nodes.terminals))
    terminals = terminals or nodes.terminals
    interface = _interface(ngspice, module, nodes.terminals, declared)
    if side.source and module in side.source.modules:
        interface = with_source(interface, side.source.modules[module])
    known = declared.card_parameters | declared.line_parameters
    _require_known(side.label, fixed, known)
    card, options, findings = {}, {"gmin": DEFAULT_GMIN}, _as_routine(side.binary.findings)
    if choice:
        deck = choice.instantiated(Kind.MODULE, pin_nodes(len(terminals)), {})
        circuit, loaded = load_device(loader, deck)
        findings += about_device(loaded.findings)
        card = _numbers(circuit.flat.cards[choice.name].parameters)
        # ngspice's listing has lost the quotes of a string.
        card |= {k.lower(): v for k, v in _STRING.findall(choice.statement.text)}
        options |= {k: v for k, v in circuit.flat.options.items() if k in ("gmin", "tnom")}
    card = {interface.aliases.get(name, name): x for name, x in card.items() if name in known}
    fixed = {interface.aliases.get(name, name): x for name, x in fixed.items()}
    return ModuleVersion(
        side.label,
        interface,
        terminals,
        (*findings,),
        fixed,
        side,
        module,
        card,
        options,
    )


def _as_routine(findings: Iterable[Finding]) -> list[Finding]:
    """A corrected build is the rule here, since both sides get one."""
    return [
        replace(x, code=Code.WHAT_RAN) if x.code is Code.CORRECTED_BUILD else x for x in findings
    ]


def _interface(
    ngspice: Ngspice, module: str, terminals: tuple[str, ...], declared: DeviceType
) -> Interface:
    """As the compiled module gives it. A default that ngspice does not tell is NaN."""
    every = [name for name in declared.types if name not in declared.outputs]
    names = [
        x
        for x in every
        if not (x in declared.aliases or x in _SIMULATORS_OWN or x.startswith(_OURS))
    ]
    vectors = {x: f"@{'ndut' if x in declared.line_parameters else 'dut'}[{x}]" for x in names}
    said: dict[str, float] = {}
    with suppress(SimulationError):  # a default may be out of its range
        nodes = " ".join("0" for _ in terminals)
        ngspice.load([f".model dut {module}", f"ndut {nodes} dut", "r1 1 0 1"])
        ngspice.execute("op")
        said = ngspice.ask([vectors[x] for x in names if declared.types[x] != "string"])
    values = {name: said.get(vector, math.nan) for name, vector in vectors.items()}
    aliases = {
        k: v for k, v in declared.aliases.items() if v in values and k not in _SIMULATORS_OWN
    }
    outputs = tuple(name for name in declared.types if name in declared.outputs)
    return Interface(
        terminals, values, False, aliases, outputs, declared.line_parameters, declared.types
    )


def _numbers(texts: Mapping[str, str]) -> dict[str, float | str]:
    numbers = {name: parse_number(text) for name, text in texts.items()}
    return {name: texts[name] if x is None else x for name, x in numbers.items()}
