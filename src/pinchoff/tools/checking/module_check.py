"""The job for a Verilog-A file with no deck: each module on a grid of biases and temperatures."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array, Indices
from pinchoff.circuits.netlist.deck import Deck, read_deck
from pinchoff.circuits.solver.group import DeviceGroup, surrounded
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.hierarchy import build_hierarchy
from pinchoff.codes import Code, Level
from pinchoff.constants import DEFAULT_VDD, GROUND
from pinchoff.errors import ParameterError, SimulationError
from pinchoff.findings import Finding
from pinchoff.models.definition.model import Stop
from pinchoff.models.reference.interior import try_interior
from pinchoff.models.verilog_a.coverage import coverage_note
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import DeckResult, Result
from pinchoff.settings import Settings
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.library import Choice, about_device, definitions
from pinchoff.simulator.dut.references import CircuitReferences, circuit_references
from pinchoff.simulator.dut.templates import pin_nodes
from pinchoff.simulator.jobs.simulator import Simulator
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.loader.user_modules import UserFile
from pinchoff.simulator.running.loading import load_device
from pinchoff.simulator.toolchain.openvaf import Binary
from pinchoff.simulator.toolchain.reserved import usable_name
from pinchoff.tools.checking.deck_check import Checked, reporting_errors
from pinchoff.tools.checking.device_level import DeviceCheck
from pinchoff.tools.checking.hints import likely_causes

_TEMPERATURES = (-40.0, 27.0, 125.0)
_RANDOM_POINTS = 30  # at each temperature
#: A bias that draws more, or heats the device by more, is scaled down.
_MOST_AMPERES, _MOST_KELVIN = 1.0, 200.0
_SCALINGS = 12


@dataclass(frozen=True)
class GridSettings:
    card_file: Path | None = None
    section: str | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    vdd: float = DEFAULT_VDD

    def cards(self, settings: Settings) -> Deck | None:
        if not self.vdd > 0:
            raise ParameterError("--vdd must be above 0, also for a p-type device")
        return definitions(self.card_file, self.section, settings) if self.card_file else None


def check_module(
    file: UserFile,
    binary: Binary | None,
    cards: Deck | None,
    settings: GridSettings,
    tolerances: Tolerances,
    simulator: Simulator,
) -> Checked:
    """Without a `binary`, the builds that the simulator has hold the file's modules."""
    path, loader = file.sources.path, simulator.loader_for(file, binary)
    outcome = DeckResult(str(path), path.name)
    loader.has_run.update(file.modules)
    if file.unread:
        outcome.add(Finding(Code.VERILOG_A_SKIPPED, file.unread))
    with reporting_errors(outcome):
        for name, module in file.modules.items():
            choices = _choices(name, path, cards)
            if cards and not choices:
                message = f"{name}: {cards.path} has no card for it"
                outcome.add(
                    Finding(Code.VERILOG_A_SKIPPED, message, "a library may need --section")
                )
            for choice in choices:
                outcome.results.append(Result(f"grid, {name}, {choice.name}"))
                _GridCheck(loader, outcome, tolerances).run(module, choice, settings)
    outcome.results = [each for each in outcome.results if each.findings or each.comparisons]
    return Checked(outcome, ngspice=loader.ngspice.version)


def _choices(module: str, path: Path, cards: Deck | None) -> list[Choice]:
    deck = cards or read_deck(path, f".model defaults {module}", titled=False)
    own = {name: card for name, card in deck.top.cards.items() if usable_name(card.type) == module}
    renamed = {
        card.statement: card.statement.with_text(f".model {name} {module} {card.body}")
        for name, card in own.items()
        if card.type != module
    }
    if renamed:
        circuit = [renamed.get(statement, statement) for statement in deck.circuit]
        deck = replace(deck, circuit=circuit, top=build_hierarchy(circuit))
    return [Choice(deck, deck.top.cards[name].statement, name) for name in own]


class _GridCheck:
    def __init__(self, loader: ModuleLoader, outcome: DeckResult, tolerances: Tolerances) -> None:
        self._loader, self._outcome, self._result = loader, outcome, outcome.results[-1]
        self._check = DeviceCheck(Bench(loader.ngspice), self._result, tolerances.device, {})

    def run(self, module: type[ModuleDevice], choice: Choice, settings: GridSettings) -> None:
        loader, outcome, result = self._loader, self._outcome, self._result
        has_twin = loader.models[module.name] is not module
        count = len(module.terminals) if has_twin else module.electrical_count()
        if not (count and module.module.targets):
            self._skip(f"{module.name}: it has no terminal, or no contribution")
            return
        deck = choice.instantiated(Kind.MODULE, pin_nodes(count), settings.parameters)
        circuit, loaded = load_device(loader, deck)
        outcome.add(*about_device(loaded.findings))
        if part := next(iter(circuit.unmodelled.values()), None):
            self._skip(part.description)
            return
        implementations = loaded.implementations
        references = circuit_references(loader.ngspice, deck, circuit, implementations)
        outcome.implementations |= references.origins
        outcome.add(*(each for each in references.findings if each.code is not Code.WHAT_RAN))
        [group] = references.groups()
        benched = group
        if group.model.module.ideal_source:
            around = [references[each].behind_resistors.around for each in group.instances]
            benched = DeviceGroup(group.instances, around, circuit.temp)
        volts, temp = _grid(count, settings.vdd)
        volts, stops = _limit_biases(benched, volts, temp)
        for stop in stops:
            message = f"at some biases {module.name} {stop}; the grid was kept clear of those"
            result.add(Finding(Code.SOURCE_STOPS, message))
        result.devices = 1
        for short in group.layout.dropped_shorts:
            other = "ground" if short.plus == GROUND else short.plus
            self._skip(f"the short from {short.minus} to {other}, which ngspice cannot make")
        self._compare(references, group, volts, temp, np.arange(len(temp)))
        result.add(*likely_causes(references, implementations, result.mismatches, loader.ngspice))
        if has_twin:
            message = f"{module.name} was compared with the Python model of that name"
            result.add(Finding(Code.WHAT_RAN, message))
            return
        sized = circuit.instances[0].sized
        assert isinstance(sized.device, ModuleDevice)
        model, values = sized.device.equations_for(sized.device.parameters, coverage=True)
        kernel = surrounded(model, values, temp, benched.around)
        unknowns = benched.settle(volts[:, None], temp[:, None])[:, 0]
        coverage = coverage_note(module.module, kernel, list(unknowns.T))
        result.add(Finding(Code.SOURCE_COVERAGE, f"{module.name}: {coverage}"))

    def _skip(self, message: str) -> None:
        self._result.add(Finding(Code.DEVICE_SKIPPED, message))

    def _compare(
        self,
        references: CircuitReferences,
        group: DeviceGroup,
        volts: Array,
        temp: Array,
        rows: Indices,
    ) -> None:
        """One bias at which ngspice fails does not cost the others."""
        try:
            self._check.run(references, group, volts[rows, None], temp[rows], None)
        except SimulationError as error:
            if len(self._result.at_level(Level.SKIPPED)) > 2:
                raise
            if len(rows) == 1:
                pairs = zip(group.model.terminals, volts[rows[0]], strict=True)
                bias = ", ".join(f"V({terminal})={v:g}" for terminal, v in pairs)
                self._skip(f"{bias} at {temp[rows[0]]:g} °C: {error}")
                return
            for part in np.array_split(rows, min(len(rows), 4)):
                self._compare(references, group, volts, temp, part)


def _grid(terminals: int, vdd: float) -> tuple[Array, Array]:
    """Of both polarities: no bias, the usual ones of a transistor, and seeded ones anywhere."""
    usual = np.zeros((18, terminals))
    pairs = [(s * a, s * b) for s, a, b in product((1, -1), (0.03, 0.5, 1), (0.1, 0.4, 1))]
    usual[:, :2] = np.array(pairs)[:, :terminals]
    draws = np.random.default_rng(0).uniform(-0.5, 0.5, (3, _RANDOM_POINTS, terminals)).round(3)
    volts = [np.vstack([0 * usual[:1], usual, each]) for each in draws]
    return vdd * np.vstack(volts), np.repeat(_TEMPERATURES, len(volts[0]))


def _limit_biases(group: DeviceGroup, volts: Array, temp: Array) -> tuple[Array, list[Stop]]:
    """Scales down each bias that would destroy the device, or at which it has no solution.

    So it does where the source stops the simulation, and it gives the stops that it met.
    """
    stops, met = group.model.module.stops, dict[Stop, None]()
    kernel, layout = group.kernel(temp[:, None]), group.layout
    for short in layout.dropped_shorts:
        kept = [volts[:, n] for n, name in enumerate(layout.unknowns) if name == short.plus]
        volts[:, layout.unknowns.index(short.minus)] = kept[0] if kept else 0
    for _ in range(_SCALINGS):
        state, settled = try_interior(kernel, list(volts.T[..., None]))
        currents = kernel.values(layout.currents[: volts.shape[1]], state.volts)
        heat = abs(state.table[..., layout.is_thermal]).max(axis=-1, initial=0)
        is_safe = (
            settled & (abs(currents).max(axis=-1) <= _MOST_AMPERES) & (heat <= _MOST_KELVIN)
        )[:, 0]
        for stop, holds in zip(
            stops, kernel.rows([x.holds for x in stops], state.volts), strict=True
        ):
            if (is_safe & (holds[:, 0] != 0)).any():
                met[stop] = None
                is_safe &= holds[:, 0] == 0
        if is_safe.all():
            break
        volts = np.where(is_safe[:, None], volts, (0.7 * volts).round(4))
    return volts, list(met)
