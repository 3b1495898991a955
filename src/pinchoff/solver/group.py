"""All the instances of one model in a circuit, evaluated at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.constants import BOLTZMANN, BUILTIN_LINEAR_ABOVE
from pinchoff.netlist.circuit import Instance, SizedDevice
from pinchoff.reference.device import model_of
from pinchoff.reference.kernel import Kernel
from pinchoff.reference.series import solve_interior


@dataclass(frozen=True)
class Surroundings:
    """What the simulator gives a device beside its parameters."""

    gmin: float
    tnom: float


@dataclass(frozen=True)
class Stamps:
    """Shapes are (points, instances, nodes[, nodes])."""

    current: Array
    conductance: Array
    #: The size of the conductances that depend on the bias, which leaves out plain resistors.
    curved: Array


def bind(
    sized_devices: Sequence[SizedDevice], around: Sequence[Surroundings], temp: Values
) -> Kernel:
    """A kernel whose last axis runs over `setups`, all of one model."""
    model = model_of(type(sized_devices[0].device))
    places: dict[SizedDevice, int] = {}
    which = [places.setdefault(sized, len(places)) for sized in sized_devices]
    given = [sized.device.parameters for sized in places]

    def column(values: Sequence[Values | None], index: Sequence[int] | slice = which) -> Values:
        array = np.array(values, dtype=float)
        same = (array == array[0]).all() or np.isnan(array).all()
        return float(array[0]) if same else array[index]

    names = {name for values in given for name in values}
    parameters = {name: column([values.get(name) for values in given]) for name in names}
    own_temp = column([sized.temp for sized in places])
    if not np.isnan(own_temp).all():
        temp = np.where(np.isnan(own_temp), temp, own_temp)
    gmin = column([each.gmin for each in around], slice(None))
    tnom = column([each.tnom for each in around], slice(None))
    kernel = Kernel(model, parameters, temp, gmin, tnom)
    if sized_devices[0].builtin:
        kernel.inputs["simulator", "linear_above"] = BUILTIN_LINEAR_ABOVE
    return kernel


class DeviceGroup:
    """Voltages have the shape (points, instances, nodes)."""

    def __init__(self, instances: Sequence[Instance], around: Sequence[Surroundings]) -> None:
        self.instances, self.around = instances, around
        self.model = model_of(type(instances[0].sized.device))
        self.terminal_count = len(self.model.terminals)
        self._sized_devices = [instance.sized for instance in instances]
        self._last: tuple[Values, Kernel] | None = None

    def kernel(self, temp: Values) -> Kernel:
        """`temp` is one temperature, or a column with one for each point."""
        if self._last is None or not np.array_equal(self._last[0], temp):
            self._last = temp, bind(self._sized_devices, self.around, temp)
        return self._last[1]

    def has_resistor(self, temp: float) -> Array:
        shape = len(self.instances), len(self.model.resistors)
        return np.broadcast_to(self.kernel(temp).has_resistor, shape)

    def settle(self, terminals: Array, temp: Values) -> Array:
        """The voltages of all nodes at DC, from those of the terminals."""
        volts = solve_interior(self.kernel(temp), _by_node(terminals)).volts
        return np.stack(np.broadcast_arrays(*volts), axis=-1)

    def intrinsic(self, volts: Array, temp: Values) -> tuple[Array, Array]:
        """Currents and conductances, without the series resistors."""
        return self.kernel(temp).linearised(self.model.node_currents, _by_node(volts))

    def static(self, volts: Array, temp: Values, ac: bool = False) -> Stamps:
        """Currents and conductances, with the series resistors."""
        kernel = self.kernel(temp)
        if ac and self._sized_devices[0].builtin:
            kernel = kernel.as_builtin_stamps()
        current, conductance = kernel.linearised(self.model.node_currents, _by_node(volts))
        curved = abs(conductance)
        if kernel.has_resistor.any():
            ohms, slopes = kernel.linearised(self.model.resistances, _by_node(volts))
            for number, (outer, inner) in enumerate(self._resistor_ends(kernel)):
                siemens = _inverse(ohms[..., number])
                through = siemens * (volts[..., outer] - volts[..., inner])
                row = -(through * siemens)[..., None] * slopes[..., number, :]
                curved[..., [outer, inner], :] += abs(row)[..., None, :]
                row[..., outer] += siemens
                row[..., inner] -= siemens
                for node, sign in ((outer, 1), (inner, -1)):
                    current[..., node] += sign * through
                    conductance[..., node, :] += sign * row
        return Stamps(current, conductance, curved)

    def dynamic(self, volts: Array, temp: Values) -> tuple[Array, Array]:
        """Charges and capacitances."""
        return self.kernel(temp).linearised(self.model.node_charges, _by_node(volts))

    def noise(self, volts: Array, temp: float, frequency: Array) -> list[tuple[int, int, Array]]:
        """Each source's two nodes, and its density for each frequency and instance."""
        kernel, nodes = self.kernel(temp), self.model.nodes
        densities = kernel.noise_densities(_by_node(volts), frequency[:, None])
        sources = [
            (nodes.index(noise.plus), nodes.index(noise.minus), densities[..., number])
            for number, noise in enumerate(self.model.noises)
        ]
        ohms = kernel.values(self.model.resistances, _by_node(volts))
        for number, ends in enumerate(self._resistor_ends(kernel)):
            sources.append((*ends, 4 * BOLTZMANN * kernel.kelvin * _inverse(ohms[..., number])))
        return sources

    def _resistor_ends(self, kernel: Kernel) -> list[tuple[int, int]]:
        return [(kernel.owners[n], n) for n in range(self.terminal_count, len(kernel.owners))]


def _by_node(volts: Array) -> list[Array]:
    return list(np.moveaxis(volts, -1, 0))


def _inverse(ohms: Array) -> Array:
    """A collapsed resistor stamps nothing."""
    return np.asarray(np.divide(1, ohms, out=np.zeros_like(ohms), where=ohms != 0))
