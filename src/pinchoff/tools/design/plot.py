"""`plot`: the curves of a card or a subcircuit, from its Python model if it has one."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass

from pinchoff.errors import ParameterError
from pinchoff.findings import Finding
from pinchoff.results.panel import Panel
from pinchoff.settings import Settings
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.library import Choice
from pinchoff.simulator.dut.prepared import prepare_device
from pinchoff.simulator.dut.python_device import card_device, python_model
from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig, Use
from pinchoff.tools.design.characteristics import bench_characteristics, characteristics


@dataclass(frozen=True)
class Curves:
    name: str
    #: The Python model that gave them, if one did.
    model: str | None
    #: "w" and "l", as far as they are known.
    size: Mapping[str, float]
    temp: float
    panels: list[Panel]
    findings: Sequence[Finding]


def plot_config(choice: Choice, settings: Settings) -> SimulatorConfig:
    """A module is drawn from its source, with no compiler, unless it sits in a subcircuit."""
    return SimulatorConfig.read(settings, Use.SIMULATED if choice.is_subcircuit else Use.COMPUTED)


def device_curves(
    config: SimulatorConfig,
    choice: Choice,
    parameters: Mapping[str, float],
    vdd: float,
    temp: float,
) -> Curves:
    if not vdd > 0:
        raise ParameterError("--vdd must be above 0, also for a p-type device")
    with closing(Simulator(config)) as simulator:
        if python_model(choice, simulator.models):
            device = card_device(choice, simulator, parameters, temp)
            size = {name: getattr(device, name) for name in "wl" if hasattr(device, name)}
            panels = characteristics(device, vdd, temp)
            return Curves(choice.name, device.name, size, temp, panels, choice.findings)
        prepared = prepare_device(simulator.loader, choice, parameters)
        size = {name: parameters[name] for name in "wl" if name in parameters}
        panels = bench_characteristics(
            prepared.on(Bench(simulator.loader.ngspice), temp), choice, vdd
        )
        return Curves(choice.name, None, size, temp, panels, prepared.findings)
