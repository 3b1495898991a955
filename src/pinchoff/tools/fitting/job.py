"""The whole job of `fit`, which the command and the Python call share."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pinchoff.constants import ROOM_CELSIUS
from pinchoff.errors import ParameterError
from pinchoff.findings import distinct
from pinchoff.ignoring import Ignore, marked
from pinchoff.models.devices.catalog import Catalog, catalog
from pinchoff.models.reference.device import Device
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.settings import Settings
from pinchoff.simulator.dut.library import choose
from pinchoff.simulator.dut.python_device import card_device
from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig, Use
from pinchoff.tools.fitting.from_device import DeviceSweep, fit_device
from pinchoff.tools.fitting.from_files import DataFiles, fit_data, read_files
from pinchoff.tools.fitting.outcome import Fit
from pinchoff.tools.fitting.request import Request, terminals_of


@dataclass(frozen=True)
class FitOptions:
    """As the user gives them. `Request` has them resolved."""

    to: str
    name: str
    floor: float | None
    fix: Mapping[str, float | None]
    free: tuple[str, ...]
    start: Device | str | os.PathLike[str] | None
    ranges: Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class FitJob:
    options: FitOptions
    source: DataFiles | DeviceSweep
    settings: Settings

    def config(self) -> SimulatorConfig:
        """Verilog-A is read as a model only if it may be the one to fit."""
        only_simulated = isinstance(self.source, DeviceSweep) and self.options.to in catalog()
        return SimulatorConfig.read(self.settings, Use.SIMULATED if only_simulated else Use.BOTH)

    def files(self) -> list[Path]:
        """Those of the source and of the starting card, which no output may replace."""
        source, start = self.source, self.options.start
        files = list(source.choice.files if isinstance(source, DeviceSweep) else source.paths)
        if start is not None and not isinstance(start, Device):
            files += choose(Path(start), None).files
        return files

    def run(self, simulator: Simulator) -> Fit:
        given, source = self.options, self.source
        model = _model_to_fit(simulator.models, given.to)
        start = _starting_values(given.start, model, simulator)
        request = Request(
            model, given.name, given.floor, given.fix, given.free, start, given.ranges
        )
        if isinstance(source, DeviceSweep):
            fit = fit_device(simulator.loader, request, source)
        else:
            data = read_files(source, model)
            fit = fit_data(simulator.loader, request, data)
        ignores = [Ignore(code) for code in self.settings.ignore]
        return replace(fit, findings=distinct(marked(fit.findings, ignores)))


def _model_to_fit(models: Catalog, name: str) -> type[Device]:
    model = models.get(name.lower())
    if model is None:
        raise ParameterError(
            f"cannot fit {name}", f"choose from {', '.join(models)}, or add --model or --va"
        )
    if issubclass(model, ModuleDevice):
        model = model.with_terminals(min(model.electrical_count(), 4))
    terminals_of(model)
    return model


def _starting_values(
    start: Device | str | os.PathLike[str] | None, model: type[Device], simulator: Simulator
) -> dict[str, float]:
    if start is None:
        return {}
    if not isinstance(start, Device):
        start = card_device(choose(Path(start), None), simulator, {}, ROOM_CELSIUS)
    if start.name != model.name:
        raise ParameterError(f"the starting card is of {start.name}", f"add --to {start.name}")
    return {name: float(value) for name, value in start.parameters.items() if name != "m"}
