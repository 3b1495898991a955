"""The job for a Verilog-A file with no deck: each module on a grid of biases and temperatures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from pinchoff.arrays import Indices
from pinchoff.circuits.netlist.deck import Deck, read_deck
from pinchoff.circuits.solver.group import DeviceGroup, surrounded
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.hierarchy import build_hierarchy
from pinchoff.codes import Code
from pinchoff.constants import DEFAULT_VDD, GROUND, ROOM_CELSIUS
from pinchoff.errors import ParameterError, SimulationError
from pinchoff.findings import Finding
from pinchoff.models.verilog_a.coverage import coverage_note
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import DeckResult, Result
from pinchoff.settings import Settings
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.bench.deck import UnsettledError
from pinchoff.simulator.dut.library import Choice, about_device, definitions
from pinchoff.simulator.dut.references import CircuitReferences, circuit_references, on_bench
from pinchoff.simulator.dut.templates import pin_nodes
from pinchoff.simulator.jobs.simulator import Simulator
from pinchoff.simulator.loader.implementations import Implementation, ModuleLoader
from pinchoff.simulator.loader.user_modules import UserFile
from pinchoff.simulator.running.loading import load_device
from pinchoff.simulator.toolchain.openvaf import Binary
from pinchoff.simulator.toolchain.reserved import usable_name
from pinchoff.tools.checking.deck_check import Checked, reporting_errors
from pinchoff.tools.checking.device_level import DeviceCheck
from pinchoff.tools.checking.grid import Grid, bias_text, grid_for
from pinchoff.tools.checking.hints import likely_causes
from pinchoff.tools.checking.points import distinct_points

#: If ngspice fails at this many biases before it solves one, the others are not tried.
_HOPELESS = 10
_MAIN_TERMINALS = 4
#: Below this share of their own conductances, the thermal nodes have no path to the ambient.
_NO_PATH = 1e-9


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


@dataclass(frozen=True)
class _Wired:
    """One instance of a card, with its first terminals connected."""

    findings: list[Finding]
    implementations: Mapping[str, Implementation]
    references: CircuitReferences | None = None
    group: DeviceGroup | None = None
    #: Why it has no reference.
    obstacle: str = ""

    @classmethod
    def load(cls, loader: ModuleLoader, choice: Choice, count: int, settings: GridSettings) -> Self:
        deck = choice.instantiated(Kind.MODULE, pin_nodes(count), settings.parameters)
        circuit, loaded = load_device(loader, deck)
        findings = about_device(loaded.findings)
        if part := next(iter(circuit.unmodelled.values()), None):
            return cls(findings, loaded.implementations, obstacle=part.description)
        references = circuit_references(loader.ngspice, deck, circuit, loaded.implementations)
        findings += [each for each in references.findings if each.code is not Code.WHAT_RAN]
        return cls(findings, loaded.implementations, references, references.groups()[0])


def _better_count(group: DeviceGroup, ports: int) -> int:
    """A thermal port that is the heat sink must be connected, and a shorted extra one left open."""
    layout, count = group.layout, group.terminal_count
    shorted = {short.minus: short.plus for short in layout.dropped_shorts}
    while count > 2 and (other := shorted.get(layout.unknowns[count - 1])):
        if other != GROUND and count <= _MAIN_TERMINALS:
            break
        count -= 1
    if count == group.terminal_count < ports and any(layout.is_thermal):
        with np.errstate(all="ignore"):
            slopes = group.static(np.zeros((1, 1, len(layout.unknowns))), ROOM_CELSIUS).slopes[0, 0]
        thermal = slopes[np.ix_(layout.is_thermal, layout.is_thermal)]
        if abs(thermal.sum()) < _NO_PATH * abs(thermal).max():
            return ports
    return count


def _coverage(group: DeviceGroup, grid: Grid) -> str:
    device = group.instances[0].sized.device
    assert isinstance(device, ModuleDevice)
    model, values = device.equations_for(device.parameters, coverage=True)
    kernel = surrounded(model, values, grid.temp, group.around)
    return coverage_note(device.module, kernel, list(grid.unknowns.T))


class _GridCheck:
    def __init__(self, loader: ModuleLoader, outcome: DeckResult, tolerances: Tolerances) -> None:
        self._loader, self._outcome, self._result = loader, outcome, outcome.results[-1]
        self._tolerance = tolerances.device

    def run(self, module: type[ModuleDevice], choice: Choice, settings: GridSettings) -> None:
        loader, result = self._loader, self._result
        has_twin = loader.models[module.name] is not module
        count = len(module.terminals) if has_twin else module.electrical_count()
        if not (count and module.module.targets):
            self._skip(f"{module.name}: it has no terminal, or no contribution")
            return
        wired = _Wired.load(loader, choice, count, settings)
        if wired.group and (better := _better_count(wired.group, len(module.terminals))) != count:
            if better < count:
                message = (
                    f"{module.name}: the source shorts {module.terminals[better]}, which "
                    "ngspice does only if that terminal is left open, as it was here"
                )
                result.add(Finding(Code.ASSUMED, message))
            wired = _Wired.load(loader, choice, better, settings)
        self._outcome.add(*wired.findings)
        if not (references := wired.references) or not (group := wired.group):
            self._skip(wired.obstacle)
            return
        self._outcome.implementations |= references.origins
        benched = group
        if group.model.module.ideal_source:
            around = [references[each].behind_resistors.around for each in group.instances]
            benched = DeviceGroup(group.instances, around, references.circuit.temp)
        grid = grid_for(benched, group.model.terminals, settings.vdd)
        result.add(*grid.findings(module.name))
        if not len(grid.temp):
            return
        result.devices = 1
        for short in group.layout.dropped_shorts:
            other = "ground" if short.plus == GROUND else short.plus
            self._skip(f"the short from {short.minus} to {other}, which ngspice cannot make")
        self._compare(references, group, grid)
        causes = likely_causes(references, wired.implementations, result.mismatches, loader.ngspice)
        result.add(*causes)
        if has_twin:
            message = f"{module.name} was compared with the Python model of that name"
            result.add(Finding(Code.WHAT_RAN, message))
        else:
            result.add(Finding(Code.SOURCE_COVERAGE, f"{module.name}: {_coverage(benched, grid)}"))

    def _skip(self, message: str) -> None:
        self._result.add(Finding(Code.DEVICE_SKIPPED, message))

    def _compare(self, references: CircuitReferences, group: DeviceGroup, grid: Grid) -> None:
        """The biases at which ngspice finds no solution do not cost the others."""
        failures: dict[int, SimulationError] = {}

        def compare(rows: Indices, with_noise: bool) -> None:
            bench = Bench(self._loader.ngspice)
            check = DeviceCheck(bench, self._result, self._tolerance, {})
            done: set[object] = {references[each].template.preamble for each in group.instances}
            unknowns, temp = grid.unknowns[rows, None], grid.temp[rows]
            try:
                check.run(references, group, unknowns, temp, None if with_noise else done)
            except UnsettledError as error:
                if len(rows) == len(grid.temp):
                    failures.update(self._unsettled(references, group, grid))
                    rows = np.setdiff1d(rows, list(failures))
                if len(rows) == 1:
                    failures[int(rows[0])] = error
                elif len(rows):
                    for part in np.array_split(rows, 2):
                        compare(part, with_noise)

        for with_noise in (True, False):
            if len(rows := np.flatnonzero(grid.has_noise == with_noise)):
                compare(rows, with_noise)
        if len(failures) == len(grid.temp):
            raise failures[0]
        if failures:
            first = min(failures)
            self._skip(
                f"{len(failures)} of the grid's {len(grid.temp)} biases, such as "
                f"{bias_text(group.model.terminals, grid.volts[first], grid.temp[first])}, where "
                "ngspice finds no solution"
            )

    def _unsettled(
        self, references: CircuitReferences, group: DeviceGroup, grid: Grid
    ) -> Iterator[tuple[int, SimulationError]]:
        """Tries each bias by itself, which is much cheaper than comparing it."""
        points = distinct_points(references, group, grid.volts[:, None], grid.temp)
        failed = 0
        for tried, n in enumerate(np.random.default_rng(0).permutation(len(points)), 1):
            volts, temp, bench = points.volts[n], points.temp[n], Bench(self._loader.ngspice)
            try:
                on_bench(bench, points.references[:1], temp, 1e-14).currents(volts[None])
            except UnsettledError as error:
                failed += 1
                if failed == tried == _HOPELESS:
                    raise
                same = (grid.volts == volts).all(axis=1) & (grid.temp == temp)
                yield from ((int(row), error) for row in np.flatnonzero(same))
