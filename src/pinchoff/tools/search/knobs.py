"""The parameters that a search may move, and the cases that it makes of them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from pinchoff.errors import ParameterError
from pinchoff.models.definition.model import RUN_SETTINGS, Model
from pinchoff.models.reference.device import model_of
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.verilog_a.arithmetic import Value, symbol
from pinchoff.models.verilog_a.card import Card
from pinchoff.models.verilog_a.device import ModuleDevice, ModuleParameter
from pinchoff.models.verilog_a.lowering import MULTIPLIER, OFFSET
from pinchoff.tools.search.biases import Biases

#: New values for some parameters, by their names in SPICE.
Changes: TypeAlias = Mapping[str, float]


#: ngspice takes this for the device's temperature, even where the module has such a parameter.
_NGSPICES_OWN = "temp"
#: The most that one run of ngspice gets on a made-up card, which may send a model into a long loop.
CASE_SECONDS = 10.0
_NO_MODEL = Model("", "", (), {})


@dataclass(frozen=True)
class Knob:
    name: str
    #: On the card, or else by default.
    value: float
    low: float = -math.inf
    high: float = math.inf
    is_integer: bool = False
    #: Whether it is set on the instance's line, as a size or `m` is.
    is_instance: bool = False


@dataclass(frozen=True, eq=False)
class Case:
    """A set of parameter values, and the biases to run it at."""

    changes: Changes
    biases: Biases

    def halves(self) -> list["Case"]:
        """To try if it does not run: its switches alone, and its other values alone."""
        switches = {k: v for k, v in self.changes.items() if float(v).is_integer() and abs(v) < 10}
        others = {k: v for k, v in self.changes.items() if k not in switches}
        return [Case(each, self.biases) for each in (switches, others) if switches and others]


def require_budget(budget: int) -> None:
    if not isinstance(budget, int) or not 0 <= budget <= 100_000:
        raise ParameterError(f"budget must be a whole number from 0 to 100,000, not {budget!r}")


def knobs_of(device: ModuleDevice, fixed: Collection[str] = ()) -> list[Knob]:
    """The numbers among its parameters that a card can set, and `m`."""
    model = model_of(type(device))
    given = {device.declared[name]: float(value) for name, value in device.parameters.items()}
    card = Card(device.module, given)
    held = {model.spellings.get(name, name) for name in (*fixed, _NGSPICES_OWN)}
    knobs = []
    for name, parameter in model.parameters.items():
        declared = device.declared[name]
        # A module's own M is lost to the m that ngspice adds.
        is_unreachable = declared == "M" or (declared != MULTIPLIER and name != declared.lower())
        if name in held or declared == OFFSET or is_unreachable:
            continue
        if not isinstance(parameter, ModuleParameter):
            knobs.append(Knob(name, given.get(MULTIPLIER, 1.0), 0.0, is_instance=True))
        elif (value := _number(card.globals[declared].value)) is not None:
            is_integer = parameter.node.type == "integer"
            bounds = parameter.low, parameter.high
            knobs.append(Knob(name, value, *bounds, is_integer, parameter.instance))
    return knobs


def _number(value: Value) -> float | None:
    """A default may be what the simulator gives, such as its nominal temperature."""
    if isinstance(value, str):
        return None
    number = Kernel(_NO_MODEL, {}).with_simulator(RUN_SETTINGS).rows([symbol(value)])[0]
    return float(number) if math.isfinite(number) else None


def changes_text(changes: Changes) -> list[str]:
    return [f"{name}={value:.12g}" for name, value in changes.items()]
