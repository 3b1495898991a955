"""A model bound to parameter values, evaluated at the values of all its unknowns."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from pinchoff.arrays import Array, Mask, Values
from pinchoff.constants import LINEAR_ABOVE, ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.errors import ConvergenceError, NegativeNoiseError
from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.layout import Layout, layout_of, shorts_of
from pinchoff.models.definition.loop import MAX_LOOP_ITERATIONS
from pinchoff.models.definition.model import RUN_SETTINGS, Model, Slopes
from pinchoff.models.reference.numpy_compiler import Key
from pinchoff.models.reference.numpy_program import evaluate

_MIN_DENSITY = -1e-36  # A²/Hz; between this and 0 lies only rounding


class Kernel:
    """In `parameters`, NaN marks a value that was not given.

    Voltages come as a sequence with an entry for each unknown. Results have the broadcast shape of
    all inputs, followed by their own axes.
    """

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, Values],
        temp: Values = ROOM_CELSIUS,
        gmin: Values = 0.0,
        tnom: Values = ROOM_CELSIUS,
    ) -> None:
        self.model, self._rough = model, False
        self.inputs: dict[Key, Values] = {
            ("simulator", "kelvin"): temp + ZERO_CELSIUS,
            ("simulator", "gmin"): gmin,
            ("simulator", "tnom"): tnom,
            ("simulator", "stamps"): Slopes.TRUE,
            ("simulator", "in_noise"): 0.0,
            ("simulator", "linear_above"): LINEAR_ABOVE,
        }
        for name in model.module.settings:
            self.inputs["simulator", name] = RUN_SETTINGS[name]
        for name, parameter in model.parameters.items():
            value = parameters.get(name, np.nan)
            given: Values = float(name in parameters and not np.isnan(value).any())
            if np.ndim(value) and not given:
                given = (~np.isnan(value)).astype(float)
                value = np.where(given, value, parameter.default)
            elif not given:
                value = parameter.default
            self.inputs["parameter", name] = value
            self.inputs["given", name] = given

    def as_builtin_stamps(self, slopes: Slopes = Slopes.BUILTIN_AC) -> "Kernel":
        """The same, with the slopes that a built-in stamps where those are not the true ones."""
        return self.with_simulator({"stamps": slopes})

    def rough(self) -> "Kernel":
        """The same, with each operation rounded at random."""
        kernel = copy(self)
        kernel._rough = True
        return kernel

    def with_simulator(self, values: Mapping[str, Values]) -> "Kernel":
        """The same, with other values for some of what the simulator gives a model."""
        kernel = copy(self)
        kernel.inputs = self.inputs | {("simulator", name): v for name, v in values.items()}
        return kernel

    @cached_property
    def layout(self) -> Layout:
        conditions = self.rows([short.holds for short in shorts_of(self.model)])
        return layout_of(self.model, tuple(_common_value(row) for row in conditions))

    def rows(self, quantities: Sequence[Expr], volts: Sequence[Values] = ()) -> Array:
        """The quantities along the first axis."""
        if not len(volts):
            return evaluate(quantities, self.inputs)
        nodes = {("voltage", name): v for name, v in zip(self.layout.unknowns, volts, strict=True)}
        return evaluate(quantities, self.inputs | nodes, self.layout.place, self._rough)

    def values(self, quantities: Sequence[Expr], volts: Sequence[Values] = ()) -> Array:
        """The quantities along the last axis."""
        return np.moveaxis(self.rows(quantities, volts), 0, -1)

    def linearised(self, values: tuple[Expr, ...], volts: Sequence[Values]) -> tuple[Array, Array]:
        """The quantities, and their derivatives by each unknown."""
        both = self.values(values + self.layout.jacobian(values), volts)
        count = len(values)
        return both[..., :count], both[..., count:].reshape(*both.shape[:-1], count, len(volts))

    @cached_property
    def capacitor_ends(self) -> tuple[Array, Array]:
        """For each of the model's capacitors: its sign in each row, and each unknown's in it."""
        layout, shape = self.layout, (-1, len(self.spread))
        capacitors = self.model.builtin.capacitors
        rows = [layout.signs(each) for each in capacitors]
        columns = [layout.across(each.plus, each.minus) for each in capacitors]
        return np.reshape(rows, shape), np.reshape(columns, shape)

    def further_admittance(self, volts: Sequence[Values], omega: Values) -> Array | float:
        """What a built-in stamps in AC beside the slopes of its currents and charges."""
        layout, model = self.layout, self.model
        total: Array | float = 0.0
        if model.builtin.capacitors:
            siemens = 1j * np.asarray(omega)[..., None] * self.values(layout.capacitances, volts)
            total = np.einsum("...k,ki,kj->...ij", siemens, *self.capacitor_ends)
        for delay in model.builtin.delays:
            gain, seconds, copies = self.rows([delay.value, delay.seconds, model.multiplier], volts)
            siemens = copies * gain * np.expm1(-1j * omega * seconds)
            stamp = np.outer(layout.signs(delay), layout.across(*delay.control))
            total = total + siemens[..., None, None] * stamp
        return total

    def require_finished(self, volts: Sequence[Values]) -> None:
        """Raise if a NaN may come from a loop that was cut short."""
        loops = self.model.module.loops
        cut_short = self.rows([loop.cut_short for loop in loops], volts)
        for loop, rows in zip(loops, cut_short, strict=True):
            if rows.any():
                raise ConvergenceError(
                    f"at some bias, this loop goes past the limit of {MAX_LOOP_ITERATIONS:,} "
                    "iterations",
                    "bound its count",
                    loop.place,
                )

    @cached_property
    def spread(self) -> Array:
        """(unknowns, terminals): 1 where an unknown is a terminal, or lies behind it."""
        return np.eye(len(self.model.terminals) + 1)[self.layout.owners, :-1]

    @cached_property
    def nodal(self) -> Array:
        """Turns the layout's rows into those of single nodes, as a simulator has them."""
        count, matrix = len(self.model.terminals), np.eye(len(self.spread))
        matrix[:count, count:] = -self.spread[count:].T
        return matrix

    @cached_property
    def is_electrical(self) -> Mask:
        """For each unknown, whether it is a voltage."""
        return np.array(self.layout.is_electrical)

    def reach(self, x: Array, minimum: float = 0.0) -> Array:
        """For each unknown along the last axis, the magnitude that sets its rounding error.

        A device works with differences, so a voltage goes by the largest of them.
        """
        largest = abs(x[..., self.is_electrical]).max(axis=-1, keepdims=True, initial=minimum)
        return np.asarray(np.where(self.is_electrical, largest, abs(x)))

    @cached_property
    def noise_incidence(self) -> Array:
        """For each row and noise source, 1 where its current leaves and -1 where it arrives."""
        signs = [self.layout.signs(noise) for noise in self.layout.noises]
        return np.array(signs, dtype=float).reshape(-1, len(self.spread)).T

    def noise_densities(self, volts: Sequence[Values], frequency: Values) -> Array:
        """Each noise source's density in A²/Hz."""
        return at_frequency(*self.noise_laws(volts), frequency)

    def noise_laws(self, volts: Sequence[Values]) -> tuple[Array, Array]:
        """Each noise source's density at 1 Hz, and the power of the frequency that divides it."""
        layout, noisy = self.layout, self.with_simulator({"in_noise": 1.0})
        both = noisy.values(layout.noise_densities + layout.noise_exponents, volts)
        density, exponent = np.split(both, 2, axis=-1)
        if (negative := density < _MIN_DENSITY).any():
            name = layout.noises[int(np.argwhere(negative)[0][-1])].name
            raise NegativeNoiseError(
                f'{self.model.name}: the noise source "{name}" is negative at this bias, where '
                "ngspice would take its absolute value",
                "write its density with abs()",
            )
        return density, exponent


def at_frequency(density: Array, exponent: Array, frequency: Values) -> Array:
    return np.asarray(density / np.asarray(frequency)[..., None] ** exponent)


def _common_value(condition: Array) -> bool | None:
    """Whether a condition is true in all instances or in none; None if they differ."""
    if not condition.any():
        return False
    if condition.all():
        return True
    return None
