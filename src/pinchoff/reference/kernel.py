"""A model bound to parameter values, evaluated at the voltages of all its nodes."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.codegen.numpy_program import Key, evaluate
from pinchoff.constants import LINEAR_ABOVE, ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.definition.expression import Expr
from pinchoff.definition.model import Model
from pinchoff.errors import NegativeNoiseError

_LEAST_DENSITY = -1e-36  # A²/Hz; between this and 0 lies only rounding


class Kernel:
    """In `parameters`, NaN marks a value that was not given.

    Voltages come as a sequence with an entry for each node. Results have the broadcast shape of all
    inputs, followed by their own axes.
    """

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, Values],
        temp: Values = ROOM_CELSIUS,
        gmin: Values = 0.0,
        tnom: Values = ROOM_CELSIUS,
    ) -> None:
        self.model = model
        self.inputs: dict[Key, Values] = {
            ("simulator", "kelvin"): temp + ZERO_CELSIUS,
            ("simulator", "gmin"): gmin,
            ("simulator", "tnom"): tnom,
            ("simulator", "true_slopes"): 1.0,
            ("simulator", "linear_above"): LINEAR_ABOVE,
        }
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

    def as_builtin_stamps(self) -> "Kernel":
        """The same, without the slopes that ngspice's built-in twin leaves out in AC."""
        twin = copy(self)
        twin.inputs = self.inputs | {("simulator", "true_slopes"): 0.0}
        return twin

    def rows(self, quantities: Sequence[Expr], volts: Sequence[Values] = ()) -> Array:
        """The quantities along the first axis."""
        nodes = {("voltage", node): v for node, v in zip(self.model.nodes, volts, strict=False)}
        return evaluate(quantities, self.inputs | nodes)

    def values(self, quantities: Sequence[Expr], volts: Sequence[Values] = ()) -> Array:
        """The quantities along the last axis."""
        return np.moveaxis(self.rows(quantities, volts), 0, -1)

    def linearised(self, values: tuple[Expr, ...], volts: Sequence[Values]) -> tuple[Array, Array]:
        """The quantities, and their derivatives by each node's voltage."""
        both = self.values(values + self.model.jacobian(values), volts)
        count = len(values)
        slopes = both[..., count:].reshape(*both.shape[:-1], count, len(self.model.nodes))
        return both[..., :count], slopes

    @cached_property
    def kelvin(self) -> Array:
        return self.values([self.model.kelvin])[..., 0]

    @cached_property
    def has_resistor(self) -> Array:
        """For each series resistor, whether it is there."""
        return self.values([resistor.present for resistor in self.model.resistors]).astype(bool)

    @cached_property
    def owners(self) -> list[int]:
        """For each node, the position of the terminal that it is or that it lies behind."""
        return [self.model.terminals.index(owner) for owner in self.model.owners.values()]

    @cached_property
    def noise_incidence(self) -> Array:
        """For each node and noise source, 1 where its current leaves and -1 where it arrives."""
        model = self.model
        signs = [[(n.plus == x) - (n.minus == x) for n in model.noises] for x in model.nodes]
        return np.array(signs, dtype=float)

    def noise_densities(self, volts: Sequence[Values], frequency: Values) -> Array:
        """Each noise source's density in A²/Hz."""
        density = self.values(self.model.noise_densities, volts)
        if (negative := density < _LEAST_DENSITY).any():
            name = self.model.noises[int(np.argwhere(negative)[0][-1])].name
            raise NegativeNoiseError(
                f'{self.model.name}: the noise source "{name}" is negative at this bias, where '
                "ngspice would take its size; write its density with abs()"
            )
        exponent = self.values(self.model.noise_exponents, volts)
        return np.asarray(density / np.asarray(frequency)[..., None] ** exponent)
