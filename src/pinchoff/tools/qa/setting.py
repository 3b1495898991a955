"""Makes a test's device under test: on ngspice's bench, or from the Python reference."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

from pinchoff.arrays import Array
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import Fields
from pinchoff.constants import DEFAULT_GMIN
from pinchoff.errors import ParameterError
from pinchoff.models.devices.catalog import Catalog
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.computed import ComputedDevice
from pinchoff.simulator.dut.device import DeviceUnderTest
from pinchoff.simulator.dut.simulated import SimulatedDevice
from pinchoff.simulator.dut.templates import from_card


@dataclass(frozen=True)
class Setting:
    """A device as one variant has it."""

    kind: Kind
    pins: tuple[str, ...]
    selection: str
    model: dict[str, str]
    instance: dict[str, str]
    options: dict[str, float]
    floating: tuple[int, ...]
    #: The suite's pin at each of the device's terminals.
    order: tuple[int, ...]


#: Gives the device for a setting, and for a temperature at each point.
MakeDevice: TypeAlias = Callable[[Setting, Array], DeviceUnderTest]


def simulated_device(bench: Bench, setting: Setting, temp: Array) -> SimulatedDevice:
    if setting.kind is Kind.CALL:
        raise ParameterError("keyLetter x needs a subcircuit, which a qaSpec cannot load here")
    template = from_card(
        setting.kind, setting.selection, setting.model, setting.instance, setting.options
    )
    template = replace(template, order=setting.order)
    return SimulatedDevice(setting.pins, temp, bench, template, setting.floating)


def computed_device(models: Catalog, setting: Setting, temp: Array) -> ComputedDevice:
    selection = Fields.of(setting.selection.lower())
    model = models.get(selection.words[0])
    if model is None or len(model.terminals) != len(setting.pins):
        raise ParameterError(f"--python needs one of {', '.join(models)}, with all its pins")
    texts = selection.pairs | setting.model | setting.instance
    values = {name.lower(): parse_number(text) for name, text in texts.items()}
    device = model(**{k: math.nan if v is None else v for k, v in values.items()})
    terminals = tuple(model.terminals[n] for n in setting.order)  # a swap is its own inverse
    return ComputedDevice(terminals, temp, device, setting.options.get("gmin", DEFAULT_GMIN))
