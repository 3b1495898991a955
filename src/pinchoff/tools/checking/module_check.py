"""The job for a Verilog-A file with no deck: each module on a grid, and then on other cards."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from pinchoff.circuits.netlist.deck import Deck, read_deck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.solver.group import DeviceGroup
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.codes import Code
from pinchoff.constants import CHECK_BUDGET, DEFAULT_VDD, GROUND, ROOM_CELSIUS
from pinchoff.errors import ParameterError
from pinchoff.findings import Finding
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import DeckResult, Result, Verdict
from pinchoff.settings import Settings
from pinchoff.simulator.dut.library import Choice, about_device, cards_for, definitions
from pinchoff.simulator.dut.references import CircuitReferences, circuit_references
from pinchoff.simulator.dut.templates import pin_nodes
from pinchoff.simulator.jobs.simulator import Simulator
from pinchoff.simulator.loader.implementations import Implementation, ModuleLoader
from pinchoff.simulator.loader.user_modules import UserFile
from pinchoff.simulator.running.loading import load_device
from pinchoff.simulator.toolchain.openvaf import Binary
from pinchoff.tools.checking.card_check import CardCheck
from pinchoff.tools.checking.card_search import CardSearch
from pinchoff.tools.checking.deck_check import Checked, reporting_errors
from pinchoff.tools.checking.hints import likely_causes
from pinchoff.tools.search.biases import standard_biases
from pinchoff.tools.search.knobs import require_budget

_MAIN_TERMINALS = 4
#: Below this share of their own conductances, the thermal nodes have no path to the ambient.
_NO_PATH = 1e-9


@dataclass(frozen=True)
class GridSettings:
    card_file: Path | None = None
    section: str | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    vdd: float = DEFAULT_VDD
    budget: int = CHECK_BUDGET

    def cards(self, settings: Settings) -> Deck | None:
        if not self.vdd > 0:
            raise ParameterError("--vdd must be above 0, also for a p-type device")
        require_budget(self.budget)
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
            deck = cards or read_deck(path, f".model defaults {name}", titled=False)
            choices = cards_for(deck, name).values()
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


@dataclass(frozen=True)
class _Wired:
    """One instance of a card, with its first terminals connected."""

    deck: Deck
    circuit: Circuit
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
            return cls(deck, circuit, findings, loaded.implementations, obstacle=part.description)
        references = circuit_references(loader.ngspice, deck, circuit, loaded.implementations)
        findings += [each for each in references.findings if each.code is not Code.WHAT_RAN]
        group = references.groups()[0]
        return cls(deck, circuit, findings, loaded.implementations, references, group)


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
        check = CardCheck(references, loader.ngspice, self._tolerance)
        first = standard_biases(group.terminal_count, settings.vdd)
        ran = check.run(first, result)
        if not ran:
            return
        for short in group.layout.dropped_shorts:
            other = "ground" if short.plus == GROUND else short.plus
            self._skip(f"the short from {short.minus} to {other}, which ngspice cannot make")
        if has_twin:
            message = f"{module.name} was compared with the Python model of that name"
            result.add(Finding(Code.WHAT_RAN, message))
        if result.verdict is not Verdict.FAIL:
            search = CardSearch(
                module, wired.circuit, partial(self._check_of, wired), settings.parameters
            )
            if failed := search.run(first, ran, settings.vdd, settings.budget, result):
                references, result = failed
                self._outcome.results.append(result)
        causes = likely_causes(references, wired.implementations, result.mismatches, loader.ngspice)
        result.add(*causes)

    def _check_of(self, wired: _Wired, circuit: Circuit) -> CardCheck:
        ngspice = self._loader.ngspice
        references = circuit_references(ngspice, wired.deck, circuit, wired.implementations)
        return CardCheck(references, ngspice, self._tolerance, gives_up=True)

    def _skip(self, message: str) -> None:
        self._result.add(Finding(Code.DEVICE_SKIPPED, message))
