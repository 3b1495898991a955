"""A circuit's equations, f(x) + dq(x)/dt = 0, for many points at once.

This is modified nodal analysis. There is a row for the currents into each node, and one for each
branch whose voltage is given. Ground has the index after the last unknown, so that a stamp needs no
test for it; that row and that column are dropped afterwards.

Every array has a leading axis of points: the steps of a sweep or of a transient. All points share
one sparsity pattern, so each device group is evaluated once for all of them. Beside each sum goes
the size of what was summed into it, from which the checks work out how much is rounding.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pinchoff.arrays import Array, Indices, Mask, Values
from pinchoff.circuits.parts.circuit import Circuit, Component
from pinchoff.circuits.solver.conditions import Conditions
from pinchoff.circuits.solver.formulas import formula_groups
from pinchoff.circuits.solver.group import DeviceGroup, Stamps
from pinchoff.circuits.solver.linear import Matrices, Pattern, scatter_matrix
from pinchoff.circuits.solver.resistors import RESISTIVE, Resistors
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.constants import GROUND
from pinchoff.models.definition.model import Slopes

#: In siemens: what a part with no reference is taken to hold, which rounds its measured currents.
INSIDE = 100.0
#: The components whose current is an unknown.
_WITH_BRANCH = Kind.VOLTAGE_SOURCE, Kind.INDUCTOR, Kind.VCVS, Kind.CCVS


@dataclass(frozen=True)
class Terms:
    """f or q, and its Jacobian, at each point."""

    value: Array
    jacobian: Matrices
    #: The size of what was summed into each row, which rounding errors are a share of.
    size: Array
    #: The same for the devices alone, which is what an unfinished Newton iteration is a share of.
    device_size: Array

    def __getitem__(self, points: slice) -> "Terms":
        jacobian = Matrices(self.jacobian.pattern, self.jacobian.values[points])
        return Terms(self.value[points], jacobian, self.size[points], self.device_size[points])

    def plus(self, weight: Array, other: "Terms") -> "Terms":
        """These terms and a multiple of others, with a weight for each point and row."""
        pattern = self.jacobian.pattern
        slopes = self.jacobian.values + weight[:, pattern.rows] * other.jacobian.values
        return Terms(
            self.value + weight * other.value,
            Matrices(pattern, slopes),
            self.size + abs(weight) * other.size,
            self.device_size + abs(weight) * other.device_size,
        )


class System:
    """The unknowns are node voltages, branch currents and then the devices' own."""

    def __init__(self, circuit: Circuit, groups: Sequence[DeviceGroup]) -> None:
        self.circuit, self.groups = circuit, groups
        elements = circuit.modelled
        nodes = dict.fromkeys(n for element in elements for n in element.nodes if n != GROUND)
        branches = [f"{c.name}#branch" for c in circuit.components_of(*_WITH_BRANCH)]
        branches += [each.branch for each in circuit.formulas if each.branch]
        sensed = (name for each in circuit.sources_and_passives for name in each.sensed)
        known = {*nodes, *branches, GROUND}
        others = list(dict.fromkeys(name for name in sensed if name not in known))
        #: The unknowns that a simulator reports too, by its names for them.
        self.names = [*nodes, *branches, *others]
        self.size = len(self.names) + sum(len(g.instances) * g.own_count for g in groups)
        self.index = {name: n for n, name in enumerate(self.names)} | {GROUND: self.size}
        self.is_voltage: Mask = np.ones(self.size, dtype=bool)
        self.is_voltage[len(nodes) : len(self.names)] = False
        #: Without the devices' thermal nodes, and others that hold no voltage.
        self.is_electrical = self.is_voltage.copy()
        #: The rows that are integrated by backward Euler, whatever the method.
        self.is_euler: Mask = np.zeros(self.size, dtype=bool)
        pins = {node for each in circuit.unmodelled.values() for node in each.pins}
        #: The nodes that a part with no reference touches, and the currents of such parts.
        self.boundary = [*(node for node in nodes if node in pins), *others]
        self.boundary_rows = np.array([self.index[name] for name in self.boundary], dtype=np.intp)
        #: For each group, the unknown at each node of each instance.
        self.places: list[Indices] = []
        free = len(self.names)
        for group in groups:
            terminals = np.array([[self.index[n] for n in each.nodes] for each in group.instances])
            own = (
                np.arange(len(terminals) * group.own_count).reshape(len(terminals), group.own_count)
                + free
            )
            self.is_voltage[own] = np.logical_not(group.layout.is_flow[group.terminal_count :])
            self.is_electrical[own] = group.layout.is_electrical[group.terminal_count :]
            self.is_euler[own] = group.is_euler[group.terminal_count :]
            free += own.size
            self.places.append(np.hstack([terminals, own]))
        self.sources = [c for c in circuit.components if c.drive]
        self.resistors = Resistors(circuit)
        self._formulas = formula_groups(circuit.formulas, self.index)
        self._inductors = {c.name: c.value for c in circuit.components_of(Kind.INDUCTOR)}
        self._lay_out()

    def _lay_out(self) -> None:
        fixed = [entry for c in self.circuit.components for entry in self._entries(c)]
        for formula in self.circuit.formulas:
            if formula.branch:
                fixed += self._branch(formula.branch, formula.nodes)
        ends = self.ends(self.resistors.parts)
        nonlinear = [*self.places, *(group.places for group in self._formulas)]
        diagonal = np.arange(self.size)
        rows, columns = (
            np.concatenate([np.array([e[n] for e in fixed], dtype=np.intp), diagonal, corners])
            for n, corners in enumerate(_square(ends))
        )
        self._linear = Pattern([(rows, columns)], self.size)
        self.pattern = Pattern([(rows, columns), *map(_square, nonlinear)], self.size)
        self.diagonal = np.flatnonzero(self.pattern.rows == self.pattern.columns)
        padding = np.zeros(self.size)
        self._conductances = np.concatenate([[e[2] for e in fixed], padding])
        self._capacitances = np.concatenate(
            [[e[3] for e in fixed], padding, np.zeros(4 * len(ends))]
        )
        self._gather = [scatter_matrix(places.T.ravel(), self.size) for places in nonlinear]
        self.device_entries = sum(places.size * places.shape[1] for places in nonlinear)

    def _entries(self, component: Component) -> list[tuple[int, int, float, float]]:
        """Row, column, conductance and capacitance of all but resistors and current sources."""
        kind, copies = component.kind, component.extras.get("m", 1.0)
        if kind in RESISTIVE or kind is Kind.CURRENT_SOURCE:
            return []
        sense = [*(self.index[name] for name in component.sensed), self.size][:2]
        if kind is Kind.COUPLING:
            product = math.prod(self._inductors[name] for name in component.controls)
            mutual = component.value * math.sqrt(abs(product))
            return [(sense[0], sense[1], 0.0, -mutual), (sense[1], sense[0], 0.0, -mutual)]
        if kind in (Kind.CAPACITOR, Kind.VCCS, Kind.CCCS):
            a, b = (self.index[node] for node in component.nodes[:2])
            plus, minus = (a, b) if kind is Kind.CAPACITOR else sense
            corners = [(a, plus, 1), (a, minus, -1), (b, plus, -1), (b, minus, 1)]
            value = component.value * copies
            g, c = (0.0, value) if kind is Kind.CAPACITOR else (value, 0.0)
            return [(row, column, sign * g, sign * c) for row, column, sign in corners]
        own = self.index[f"{component.name}#branch"]
        entries = self._branch(f"{component.name}#branch", component.nodes)
        if kind is Kind.INDUCTOR:
            entries.append((own, own, 0.0, -component.value / copies))
        elif kind is not Kind.VOLTAGE_SOURCE:
            entries += [
                (own, sense[0], -component.value, 0.0),
                (own, sense[1], component.value, 0.0),
            ]
        return entries

    def _branch(self, name: str, nodes: Sequence[str]) -> list[tuple[int, int, float, float]]:
        own, a, b = (self.index[each] for each in (name, *nodes[:2]))
        return [(a, own, 1.0, 0.0), (b, own, -1.0, 0.0), (own, a, 1.0, 0.0), (own, b, -1.0, 0.0)]

    def ends(self, components: Sequence[Component]) -> Indices:
        pairs = [[self.index[node] for node in component.nodes[:2]] for component in components]
        return np.array(pairs, dtype=np.intp).reshape(-1, 2)

    def conditions(self, points: int = 1, swept: Mapping[str, Array] | None = None) -> Conditions:
        """The circuit's DC values, except for the swept sources, resistances, "temp" or "time"."""
        swept = swept or {}
        drives = np.empty((points, len(self.sources)))
        for column, source in enumerate(self.sources):
            assert source.drive
            drives[:, column] = swept.get(source.name, source.drive.dc)
        resistances = {name: values for name, values in swept.items() if Kind.of(name) in RESISTIVE}
        temp = np.broadcast_to(swept.get("temp", self.circuit.temp), points)
        return Conditions(
            temp, np.broadcast_to(swept.get("time", 0.0), points), drives, resistances
        )

    def excitation(self, drives: Array) -> Array:
        """What the independent sources add to f."""
        rows = np.zeros((len(drives), self.size + 1), dtype=drives.dtype)
        for values, source in zip(drives.T, self.sources, strict=True):
            if source.kind is Kind.VOLTAGE_SOURCE:
                rows[:, self.index[f"{source.name}#branch"]] -= values
            else:
                rows[:, self.index[source.nodes[0]]] += values * source.extras["m"]
                rows[:, self.index[source.nodes[1]]] -= values * source.extras["m"]
        return rows[:, :-1]

    def device_volts(self, x: Array) -> list[Array]:
        return self._picked(x, self.places)

    def _picked(self, x: Array, places: Sequence[Indices]) -> list[Array]:
        grounded = np.pad(x, ((0, 0), (0, self.size + 1 - x.shape[1])))
        return [grounded[:, each] for each in places]

    def with_internal_nodes(self, visible: Array, volts: Sequence[Array]) -> Array:
        """All unknowns, from those in `names` and from each group's node voltages."""
        x = np.pad(visible, ((0, 0), (0, self.size + 1 - visible.shape[1])))
        for places, values in zip(self.places, volts, strict=True):
            internal = (places >= len(self.names)) & (places < self.size)
            x[:, places[internal]] = values[:, internal]
        return x[:, :-1]

    def settled(
        self,
        visible: Array,
        conditions: Conditions,
        near: Mapping[DeviceGroup, Array],
    ) -> Array:
        """All unknowns, with the internal nodes solved for at DC. `near` is as for `settle`."""
        volts = [
            group.settle(
                values[..., : group.terminal_count], conditions.device_temp, near.get(group)
            )
            for group, values in zip(self.groups, self.device_volts(visible), strict=True)
        ]
        return self.with_internal_nodes(visible, volts)

    def static(
        self,
        x: Array,
        conditions: Conditions,
        slopes: Slopes = Slopes.TRUE,
        known: Sequence[Stamps] = (),
    ) -> Terms:
        """`known` has each group's stamps at `x`, if the caller has them already."""
        siemens = self.resistors.conductances(conditions, slopes == Slopes.BUILTIN_AC)
        resistors = np.hstack([siemens, -siemens, -siemens, siemens])
        linear = np.hstack([np.tile(self._conductances, (len(x), 1)), resistors])
        stamps = list(known) or [
            group.static(volts, conditions.device_temp, slopes)
            for group, volts in zip(self.groups, self.device_volts(x), strict=True)
        ]
        sensed = self._picked(x, [group.places for group in self._formulas])
        stamps += [g.static(v, conditions) for g, v in zip(self._formulas, sensed, strict=True)]
        terms = self._assemble(x, linear, stamps, self.excitation(conditions.drives))
        if outside := conditions.boundary:
            rows = self.boundary_rows
            terms.value[:, rows] += outside.current + outside.siemens * (x[:, rows] - outside.volts)
            terms.size[:, rows] += abs(outside.current) + (outside.siemens + INSIDE) * abs(
                x[:, rows]
            )
            terms.device_size[:, rows] += abs(outside.current)
            terms.jacobian.values[:, self.diagonal[rows]] += outside.siemens
        return terms

    def dynamic(
        self,
        x: Array,
        conditions: Conditions,
        slopes: Slopes = Slopes.TRUE,
        known: Sequence[Stamps] = (),
    ) -> Terms:
        stamps = known or [
            group.dynamic(volts, conditions.device_temp, slopes)
            for group, volts in zip(self.groups, self.device_volts(x), strict=True)
        ]
        return self._assemble(x, np.tile(self._capacitances, (len(x), 1)), stamps, 0.0)

    def passed(self, before: Sequence[Array], x: Array) -> Terms:
        """What the devices' own capacitors pass in a step from each group's voltages `before`."""
        steps = zip(self.groups, before, self.device_volts(x), strict=True)
        stamps = [group.passed(start, end) for group, start, end in steps]
        return self._assemble(x, np.zeros((len(x), len(self._capacitances))), stamps, 0.0)

    def further_admittance(self, x: Array, omega: Array) -> Array:
        """The entries that built-ins stamp in AC beside their slopes, a row for each of `omega`."""
        pairs = zip(self.groups, self.device_volts(x), strict=True)
        blocks = [_flat(group.further_admittance(volts, omega)) for group, volts in pairs]
        linear = np.zeros((len(omega), len(self._capacitances)))
        return self.pattern.matrices([linear, *blocks]).values

    def linear_charges(self, x: Array) -> Array:
        """The part of q that capacitors and inductors hold."""
        return self._linear.matrices([self._capacitances[None]]).times(x)

    def gathered(self, per_node: Sequence[Array]) -> Array:
        """Sums each group's values, one for each node of each instance, into the unknowns' rows."""
        pairs = zip(self._gather, per_node, strict=False)
        sums = ((gather @ _flat(values).T).T for gather, values in pairs)
        return np.asarray(sum(sums, np.zeros((1, self.size))))

    def _assemble(
        self, x: Array, linear: Array, parts: Sequence[Stamps], constant: Values
    ) -> Terms:
        value = self._linear.matrices([linear]).times(x) + self.gathered([p.value for p in parts])
        size = self._linear.matrices([abs(linear)]).times(abs(x))
        size += self.gathered([p.size for p in parts])
        curved = self.gathered([p.curved for p in parts]) + 0 * size
        jacobian = self.pattern.matrices([linear, *(_flat(p.slopes) for p in parts)])
        return Terms(value + constant, jacobian, size + abs(constant), curved)


def _flat(per_instance: Array) -> Array:
    """A row for each point, in which the instances run fastest, as they do in memory."""
    by_point = np.moveaxis(per_instance, (1, 0), (-2, -1))
    return by_point.reshape(-1, len(per_instance)).T


def _square(places: Indices) -> tuple[Indices, Indices]:
    """The row and the column of each entry of each instance's matrix, in the order of `_flat`."""
    rows, columns = np.broadcast_arrays(places.T[:, None], places.T[None])
    return rows.ravel(), columns.ravel()
