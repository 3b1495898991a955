"""What a test is measured with: ngspice's bench, or the Python reference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Protocol, TypeAlias

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.circuits.netlist.flat import option_lines
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import Fields
from pinchoff.constants import DEFAULT_GMIN
from pinchoff.errors import ParameterError
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.operating_point import OperatingPoint
from pinchoff.simulator.bench.bench import Bench, Biases
from pinchoff.simulator.bench.deck import InstanceTemplate

_Outputs: TypeAlias = Sequence[Sequence[int]]


@dataclass(frozen=True)
class Setting:
    """A device as one variant has it."""

    letter: str
    selection: str
    model: dict[str, str]
    instance: dict[str, str]
    options: dict[str, float]
    floating: tuple[int, ...]
    #: The suite's pin at each of the device's terminals.
    order: tuple[int, ...]


class Instrument(Protocol):
    """Each method takes a row of voltages and a temperature for each point."""

    def currents(
        self, setting: Setting, volts: Array, temp: Array, step: Array, count: int
    ) -> Array: ...

    def admittance(
        self, setting: Setting, volts: Array, temp: Array, sweep: Frequencies, driven: Sequence[int]
    ) -> tuple[Array, Array]: ...

    def noise(
        self, setting: Setting, volts: Array, temp: Array, sweep: Frequencies, outputs: _Outputs
    ) -> tuple[Array, Array]: ...


class Simulated:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def _biases(self, setting: Setting, volts: Array, temp: Array) -> Biases:
        card = f".model dut {setting.selection.replace('(', ' (')} {Fields((), setting.model)}"
        options = option_lines(setting.options)
        template = InstanceTemplate(
            setting.letter,
            f"dut {Fields((), setting.instance)}",
            ((card, *options),),
            order=setting.order,
        )
        if setting.letter == "x":
            raise ParameterError("keyLetter x needs a subcircuit, which a qaSpec cannot load here")
        return Biases.of(template, volts, temp, setting.floating)

    def currents(
        self, setting: Setting, volts: Array, temp: Array, step: Array, count: int
    ) -> Array:
        return self._bench.sweep(self._biases(setting, volts, temp), step, count)

    def admittance(
        self, setting: Setting, volts: Array, temp: Array, sweep: Frequencies, driven: Sequence[int]
    ) -> tuple[Array, Array]:
        measured = self._bench.measure(self._biases(setting, volts, temp), sweep, driven=driven)
        return measured.frequency, measured.admittance

    def noise(
        self, setting: Setting, volts: Array, temp: Array, sweep: Frequencies, outputs: _Outputs
    ) -> tuple[Array, Array]:
        return self._bench.noise(self._biases(setting, volts, temp), sweep, outputs)


class Computed:
    """The Python reference, in the simulator's place."""

    def __init__(self, models: Catalog) -> None:
        self._models = models

    def _at(
        self, setting: Setting, volts: Array, temp: Array
    ) -> tuple[OperatingPoint, tuple[str, ...]]:
        selection = Fields.of(setting.selection.lower())
        model = self._models.get(selection.words[0])
        if model is None or len(model.terminals) != volts.shape[-1]:
            raise ParameterError(
                f"--python needs one of {', '.join(self._models)}, with all its pins"
            )
        texts = selection.pairs | setting.model | setting.instance
        values = {name.lower(): parse_number(text) for name, text in texts.items()}
        device = model(**{k: math.nan if v is None else v for k, v in values.items()})
        terminals = tuple(model.terminals[n] for n in setting.order)  # a swap is its own inverse
        named = {f"v{t}": volts[..., n] for n, t in enumerate(terminals)}
        gmin = setting.options.get("gmin", DEFAULT_GMIN)
        return device.evaluate(temp=temp[:, None], gmin=gmin, **named), terminals

    def currents(
        self, setting: Setting, volts: Array, temp: Array, step: Array, count: int
    ) -> Array:
        op, terminals = self._at(setting, volts[:, None] + np.arange(count)[:, None] * step, temp)
        return np.stack([op.current[t] for t in terminals], axis=-1)

    def admittance(
        self, setting: Setting, volts: Array, temp: Array, sweep: Frequencies, driven: Sequence[int]
    ) -> tuple[Array, Array]:
        op, terminals = self._at(setting, volts[:, None], temp)
        y = op.admittance(sweep.values())
        matrix = np.stack([y[pair] for pair in product(terminals, terminals)], axis=-1)
        return sweep.values(), matrix.reshape(*matrix.shape[:2], len(terminals), -1)

    def noise(
        self, setting: Setting, volts: Array, temp: Array, sweep: Frequencies, outputs: _Outputs
    ) -> tuple[Array, Array]:
        op, terminals = self._at(setting, volts[:, None], temp)
        densities = op.noise(sweep.values())
        return sweep.values(), np.stack([densities[terminals[pin]] for (pin,) in outputs], axis=-1)
