"""All the instances of one model in a circuit, evaluated at once."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.circuits.parts.circuit import Instance, SizedDevice
from pinchoff.constants import BUILTIN_LINEAR_ABOVE
from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.model import Model, Slopes
from pinchoff.models.reference.device import builtin_model_of
from pinchoff.models.reference.interior import solve_interior
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.verilog_a.ideal_sources import behind_resistors

#: In volts. With no bias, a junction's current is still the difference of two larger ones.
_LEAST_REACH = 0.025
_FOLDED = 20_000  # values, for which a program of their own is worth compiling


@dataclass(frozen=True)
class Surroundings:
    """What the simulator gives a device beside its parameters."""

    gmin: float
    tnom: float
    #: What a module reads with `$simparam`, by name.
    settings: tuple[tuple[str, float], ...] = ()
    #: In series with each terminal, for a device that cannot be held at fixed voltages.
    series_ohms: float = 0.0


@dataclass(frozen=True)
class Stamps:
    """Currents or charges and their slopes, as (points, instances, unknowns[, unknowns])."""

    value: Array
    slopes: Array
    #: For each row, the size of what was summed into it.
    size: Array
    #: The same for the part that depends on the bias, which leaves out plain resistors.
    curved: Array


def parameter_columns(
    sized_devices: Sequence[SizedDevice], varying: Collection[str] = ()
) -> dict[str, Values]:
    """Each parameter's values along the devices, or its one value if it has only that.

    The parameters in `varying` stay arrays even if they are alike, so that a graph is used again.
    """
    places: dict[SizedDevice, int] = {}
    which = [places.setdefault(sized, len(places)) for sized in sized_devices]
    given = [sized.device.parameters for sized in places]
    names = sorted({name for values in (*given, varying) for name in values})
    return {n: _column([each.get(n) for each in given], which, n in varying) for n in names}


def _column(
    values: Sequence[Values | None], index: Sequence[int] | slice = slice(None), whole: bool = False
) -> Values:
    array = np.array(values, dtype=float)
    same = (array == array[0]).all() or np.isnan(array).all()
    return float(array[0]) if same and not whole else array[index]


def bind(
    sized_devices: Sequence[SizedDevice],
    around: Sequence[Surroundings],
    temp: Values,
    varying: Collection[str] = (),
) -> Kernel:
    """A kernel whose last axis runs over `sized_devices`, all of one model."""
    parameters = parameter_columns(sized_devices, varying)
    own_temp = _column([sized.temp for sized in sized_devices])
    if not np.isnan(own_temp).all():
        temp = np.where(np.isnan(own_temp), temp, own_temp)
    device = sized_devices[0].device
    if not sized_devices[0].builtin:
        return surrounded(*device.equations_for(parameters), temp, around)
    kernel = surrounded(builtin_model_of(type(device)), parameters, temp, around)
    return kernel.with_simulator({"linear_above": BUILTIN_LINEAR_ABOVE})


def surrounded(
    model: Model, parameters: Mapping[str, Values], temp: Values, around: Sequence[Surroundings]
) -> Kernel:
    if around[0].series_ohms:
        model = behind_resistors(model, around[0].series_ohms)
    gmin = _column([each.gmin for each in around])
    tnom = _column([each.tnom for each in around])
    return Kernel(model, parameters, temp, gmin, tnom).with_simulator(dict(around[0].settings))


class DeviceGroup:
    """Unknowns have the shape (points, instances, unknowns), and rows are those of single nodes."""

    def __init__(
        self, instances: Sequence[Instance], around: Sequence[Surroundings], temp: float
    ) -> None:
        self.instances, self.around = instances, around
        self._sized_devices = [instance.sized for instance in instances]
        given = [sized.device.parameters for sized in dict.fromkeys(self._sized_devices)]
        #: The parameters that differ between the instances.
        self.varying = {
            n for each in given for n in (*each, *given[0]) if each.get(n) != given[0].get(n)
        }
        #: At the circuit's temperature, which decides the nodes that collapse.
        self.nominal = bind(self._sized_devices, around, temp)
        self.model, self.layout = self.nominal.model, self.nominal.layout
        self.terminal_count = len(self.model.terminals)
        self.own_count = len(self.layout.unknowns) - self.terminal_count
        self.is_euler = np.array([name in self.model.euler for name in self.layout.unknowns])
        self._last: tuple[Values, Kernel] = temp, self.nominal

    def kernel(self, temp: Values) -> Kernel:
        """`temp` is one temperature, or a column with one for each point."""
        if not np.array_equal(self._last[0], temp):
            self._last = temp, bind(self._sized_devices, self.around, temp)
            self._last[1].layout = self.layout
        return self._last[1]

    def settle(self, terminals: Array, temp: Values, near: Array | None = None) -> Array:
        """All unknowns at DC, from the voltages of the terminals.

        Where there are several solutions, `near` chooses one. It has NaN for what it does not know.
        """
        kernel, volts = self.kernel(temp), _by_unknown(terminals)
        if near is None:
            return solve_interior(kernel, volts).table
        start = np.where(np.isnan(near), self.unbiased(terminals), near)
        if self.model.module.ideal_source:  # only the circuit around it decides its current
            return start
        return solve_interior(kernel, volts, start).table

    def unbiased(self, terminals: Array) -> Array:
        """All unknowns, with no drop between a terminal and the nodes behind it."""
        return np.asarray(terminals[..., : self.terminal_count] @ self.nominal.spread.T)

    def static(self, x: Array, temp: Values, slopes: Slopes = Slopes.TRUE) -> Stamps:
        kernel = self.kernel(temp).as_builtin_stamps(slopes)
        return self._stamps(x, *self._linearised(kernel, self.layout.currents, x), self._at_rest)

    def dynamic(self, x: Array, temp: Values, slopes: Slopes = Slopes.TRUE) -> Stamps:
        kernel = self.kernel(temp).as_builtin_stamps(slopes)
        return self._stamps(x, *self._linearised(kernel, self.layout.charges, x), None)

    def both(self, x: Array) -> tuple[Stamps, Stamps]:
        """Static and dynamic, at the circuit's temperature. They share most of their work."""
        rows = self.layout.currents + self.layout.charges
        value, slopes = self._linearised(self.nominal, rows, x)
        currents, charges = zip(np.split(value, 2, -1), np.split(slopes, 2, -2), strict=True)
        return self._stamps(x, *currents, self._at_rest), self._stamps(x, *charges, None)

    def rests_inside(self, x: Array) -> bool:
        """Whether the devices' own unknowns have no current and no charge, as those of noise."""
        rows = self.layout.currents[self.terminal_count :]
        rows += self.layout.charges[self.terminal_count :]
        return not self.nominal.rows(rows, self._folding(x)).any()

    def passed(self, before: Array, after: Array) -> Stamps:
        """The charge that the model's capacitors pass in a time step, and its slopes by `after`."""
        kernel, capacitances = self.nominal, self.layout.capacitances
        rows, columns = kernel.capacitor_ends
        rows = rows @ kernel.nodal.T
        farads, slopes = kernel.linearised(capacitances, _by_unknown(after))
        mean = (farads + kernel.values(capacitances, _by_unknown(before))) / 2
        change = (after - before) @ columns.T
        slopes = mean[..., None] * columns + change[..., None] * slopes / 2
        size = abs(mean * change) + (abs(slopes) * kernel.reach(after)[..., None, :]).sum(axis=-1)
        return Stamps((mean * change) @ rows, rows.T @ slopes, size @ abs(rows), size @ abs(rows))

    def further_admittance(self, x: Array, omega: Array) -> Array:
        """See `Kernel`. `x` has one point, and the result has one for each of `omega`."""
        further = self.nominal.further_admittance(_by_unknown(x), omega[:, None])
        shape = len(omega), *x.shape[1:], x.shape[-1]
        return np.asarray(self.nominal.nodal @ np.broadcast_to(further, shape))

    @cached_property
    def _at_rest(self) -> Array | None:
        """The conductances with no bias, where there may be resistors among them."""
        if not self.own_count:
            return None
        rest = np.zeros((1, len(self.instances), len(self.layout.unknowns)))
        slopes = self.nominal.linearised(self.layout.currents, _by_unknown(rest))[1]
        return np.asarray(self.nominal.nodal @ slopes)

    def _folding(self, x: Array) -> list[Values]:
        """By unknown. An own one that is 0 throughout is a number, so that its terms drop out."""
        columns = enumerate(_by_unknown(x))
        return [v if n < self.terminal_count or v.any() else 0.0 for n, v in columns]

    def _linearised(self, kernel: Kernel, rows: tuple[Expr, ...], x: Array) -> tuple[Array, Array]:
        return kernel.linearised(rows, self._folding(x) if x.size > _FOLDED else _by_unknown(x))

    def _stamps(self, x: Array, value: Array, slopes: Array, at_rest: Array | None) -> Stamps:
        kernel = self.nominal
        if kernel.spread[self.terminal_count :].any():
            value, slopes = value @ kernel.nodal.T, kernel.nodal @ slopes
        reach = kernel.reach(x, _LEAST_REACH)[..., None, :]
        size = curved = abs(value) + (abs(slopes) * reach).sum(axis=-1)
        if at_rest is not None and self.model.statements:
            curved = abs(
                value
            )  # a compiler's slopes are exact, so Newton's last step leaves little
        elif at_rest is not None:
            moving = np.fmin(abs(slopes), abs(slopes - at_rest))
            curved = abs(value) + (moving * reach).sum(axis=-1)
        return Stamps(value, slopes, size, curved)

    def noise(self, x: Array, temp: float, frequency: Array) -> list[tuple[int, int, Array]]:
        """Each source's two unknowns (-1 for ground), and its density by frequency and instance."""
        densities = self.kernel(temp).noise_densities(_by_unknown(x), frequency[:, None])
        index = {name: n for n, name in enumerate(self.layout.unknowns)}
        place = {node: index.get(to, -1) for node, to in self.layout.place.items()}
        return [
            (place[noise.plus], place[noise.minus], densities[..., number])
            for number, noise in enumerate(self.layout.noises)
        ]


def _by_unknown(x: Array) -> list[Array]:
    return list(np.moveaxis(x, -1, 0))
