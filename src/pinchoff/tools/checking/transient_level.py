"""A transient, step by step: each device's charge, and then the whole circuit.

Both sides use the same rule on the same step from the same start. The integration error is then the
same on both and cancels, and nothing accumulates, in an oscillator or anywhere else.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.transient import Tran
from pinchoff.circuits.parts.circuit import Instance
from pinchoff.circuits.parts.waveforms import Waveform
from pinchoff.circuits.solver.group import DeviceGroup, Stamps
from pinchoff.circuits.solver.rounding import ROUNDING
from pinchoff.circuits.solver.system import System
from pinchoff.circuits.solver.transient import Start, Steps, follow_interior
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.codes import Code
from pinchoff.constants import GROUND
from pinchoff.errors import ConvergenceError
from pinchoff.findings import Finding
from pinchoff.results.comparison import compare
from pinchoff.results.quantity import Measure, Quantity
from pinchoff.results.verdicts import Result
from pinchoff.simulator.dut.references import CircuitReferences
from pinchoff.simulator.running.simulation import Simulation
from pinchoff.tools.checking.circuit_level import CircuitCheck, batches
from pinchoff.tools.checking.observed import observed_conditions

_NEWTON_MARGIN = 4  # on ngspice's tolerances: two points, each accepted an iteration early
#: Breakpoints that all but coincide make steps with more jitter, whose currents are rounding.
_SLIVER = 1e-5
#: What a part with no reference is taken to hold, which rounds its currents in a short step.
_INSIDE_FARADS = 1e-9


@dataclass(frozen=True)
class Path:
    """A group's node voltages and metered currents at every time from 0, and its start."""

    volts: Array
    metered: Array
    start: Start


class TransientCheck:
    def __init__(
        self,
        references: CircuitReferences,
        analysis: Tran,
        simulation: Simulation,
        result: Result,
        tolerance: float,
        system: System,
    ) -> None:
        self._references, self._analysis, self._simulation = references, analysis, simulation
        self._result, self._tolerance = result, tolerance
        self._circuit = references.circuit
        self._grid = simulation.grid()
        self._unfinished = _NEWTON_MARGIN * simulation.precision.reltol
        self._system = system
        self._inner = simulation.inner_values(system.groups)
        self._paths = {group: self._path(group) for group in system.groups}

    @cached_property
    def _farads(self) -> Mapping[str, float]:
        """The capacitors on each node."""
        farads: dict[str, float] = defaultdict(float)
        for capacitor in self._circuit.components_of(Kind.CAPACITOR):
            for node in capacitor.nodes:
                if node != GROUND:
                    farads[node] += abs(capacitor.value) * capacitor.extras.get("m", 1.0)
        return farads

    @cached_property
    def _largest_volts(self) -> Array:
        """In the circuit, at the end of each step."""
        nodes = {node for each in self._circuit.modelled for node in each.nodes}
        volts = abs(self._simulation.table(list(nodes))).max(axis=1)
        return np.asarray(volts[len(volts) + 1 - len(self._grid.time) :])

    def _from_zero(self, values: Array, start: Array) -> Array:
        """Under uic, the start is what the deck says, not something that ngspice reports."""
        if not self._analysis.uic:
            return values
        return np.concatenate([start[None], values[len(values) + 1 - len(self._grid.time) :]])

    def _path(self, group: DeviceGroup) -> Path:
        temp, initial = self._circuit.temp, self._circuit.flat.start
        start = np.array([[initial.get(node, 0.0) for node in i.nodes] for i in group.instances])
        terminals = self._from_zero(self._simulation.terminal_volts(group.instances), start)
        near = self._inner.get(group)
        volts = group.settle(
            terminals, temp, near if near is None else self._from_zero(near, near[0])
        )
        device_ref = self._references[group.instances[0]]
        if self._analysis.uic:
            # A built-in starts with no drop across its resistors; a module's own nodes start at 0.
            volts[0] = group.unbiased(start)
            if not device_ref.sized.builtin:
                present = group.nominal.values([each.present for each in group.model.resistors])
                absent = dict(
                    zip(
                        (each.node for each in group.model.resistors), (present == 0).T, strict=True
                    )
                )
                for n, name in list(enumerate(group.layout.unknowns))[group.terminal_count :]:
                    volts[0, :, n] *= absent.get(name, False)
        first = volts[:1]
        if self._analysis.uic and device_ref.sized.builtin:
            own = [_own_start(each, v) for each, v in zip(group.instances, start, strict=True)]
            first = group.unbiased(np.array(own)[None])
        first_charge = group.dynamic(first, temp).value[0]
        if self._analysis.uic and device_ref.is_subcircuit:
            first_charge = 0 * first_charge
            message = "under uic, the subcircuits start uncharged whatever .ic says"
            self._result.add(Finding(Code.REFERENCE_ADAPTED, message))
        begun = Start(first_charge, [first[0]])
        metered = self._simulation.terminal_currents(group.instances)
        metered = self._from_zero(metered, 0 * metered[0])
        return Path(follow_interior(group, volts, self._grid, begun), metered, begun)

    def devices(self) -> None:
        """For a circuit that cannot be solved as a whole."""
        for rows in batches(len(self._grid.time) - 1, self._system):
            self._stretch(rows)

    def _stretch(self, rows: slice) -> tuple[list[tuple[Stamps, Stamps]], Array]:
        """Checks the devices over some steps.

        Gives their stamps at each time, and how unsettled their currents leave each row.
        """
        times = slice(rows.start, rows.stop + 1)
        stamps = {group: group.both(path.volts[times]) for group, path in self._paths.items()}
        unsettled = [self._charges(group, rows, *both) for group, both in stamps.items()]
        return list(stamps.values()), self._system.gathered(unsettled)

    def _charges(self, group: DeviceGroup, rows: slice, static: Stamps, dynamic: Stamps) -> Array:
        """The charge that each step moves into each terminal, as the mean current over the step."""
        grid, path = self._grid.steps(rows.start, rows.stop), self._paths[group]
        volts, metered = (each[rows.start : rows.stop + 1] for each in (path.volts, path.metered))
        largest_volts = self._largest_volts[rows, None, None]
        into_terminals = group.nominal.spread
        rate, carry = (each[..., None] for each in grid.rule(np.array([False])))
        current, charge, earlier = static.value, dynamic.value, volts[:-1]
        if rows.start == 0:
            charge[0] = path.start.charge
            earlier = np.concatenate([path.start.volts[0][None], earlier[1:]])

        def over_step(values: Array) -> Array:
            return np.asarray(values[1:] + carry * values[:-1])

        size = over_step(static.curved) + rate * (dynamic.size[1:] + dynamic.size[:-1])
        moved = rate * np.diff(charge, axis=0)
        if group.model.capacitors:
            passed = group.passed(earlier, volts[1:])
            moved, size = moved + rate * passed.value, size + 2 * rate * passed.size
        floor = (
            self._unfinished * size
            + ROUNDING * over_step(static.size)
            + grid.jitter[:, None, None] * abs(moved)
        )
        # The trapezoidal rule can leave a current ringing, far larger than its mean.
        unsettled = self._unfinished * over_step(abs(metered))
        unsettled += _NEWTON_MARGIN * self._simulation.precision.abstol
        # An ammeter's current may come from its node's balance, in which a capacitor's is large.
        farads = np.array([[self._farads[node] for node in i.nodes] for i in group.instances])
        unsettled += ROUNDING * rate * farads * largest_volts
        if self._simulation.leaks:  # also from the nodes behind the ammeters
            unsettled += 4 * self._circuit.gmin * largest_volts
        floor = floor @ into_terminals + unsettled
        # A terminal without an ammeter has what the others leave, and so all their uncertainty.
        inferred = [len(self._simulation.meters[i.name]) < len(i.nodes) for i in group.instances]
        floor[..., -1] = np.where(inferred, floor.sum(axis=-1), floor[..., -1])
        simulated = over_step(metered)
        reference = (moved + over_step(current)) @ into_terminals
        terminals = group.model.terminals

        def describe(row: int, column: int) -> tuple[str, Quantity, dict[str, float]]:
            number, terminal = divmod(column, len(terminals))
            pins = zip(terminals, volts[row + 1, number], strict=False)
            where = {"time": float(grid.time[row + 1])} | {f"V({t})": float(v) for t, v in pins}
            name = terminals[terminal]
            what = Quantity(Measure.MEAN_CURRENT, f"mean current into {name}", "A", (name,))
            return group.instances[number].name, what, where

        sides = [(x / (1 + carry)).reshape(len(x), -1) for x in (simulated, reference, floor)]
        counted = (grid.jitter < _SLIVER)[:, None]
        compare(
            self._result, "path", sides[0], sides[1], sides[2], self._tolerance, describe, counted
        )
        return np.pad(unsettled, ((0, 0), (0, 0), (0, group.own_count)))

    def circuit(self, waveforms: Mapping[str, Waveform], from_dc: bool) -> None:
        """The devices and the circuit. `from_dc` checks the start too."""
        system, grid, precision = self._system, self._grid, self._simulation.precision
        initial = self._circuit.flat.initial
        begins = self._circuit.flat.start
        start = np.array([begins.get(name, 0.0) for name in system.names])
        visible = self._from_zero(self._simulation.table(system.names), start)
        x = system.with_internal_nodes(visible, [self._paths[g].volts for g in system.groups])

        def driven(time: Array) -> dict[str, Array]:
            return {"time": time} | {name: wave(time) for name, wave in waveforms.items()}

        conditions = observed_conditions(
            system,
            self._simulation,
            driven(grid.time),
            self._result,
            lambda rows: self._from_zero(rows, rows[0]),
        )
        check = CircuitCheck(system, self._result, self._tolerance, conditions.boundary)
        if from_dc:
            inner = {group: values[:1] for group, values in self._inner.items()}
            check.dc(
                conditions[:1], visible[:1], precision, {"time": grid.time[:1]}, inner, initial
            )
        # A source's value is no more certain than the time at which it is taken.
        later = system.conditions(len(grid.time), driven(grid.time * (1 + ROUNDING)))
        uncertainty = abs(system.excitation(later.drives - conditions.drives))
        uncertainty += ROUNDING * abs(
            system.excitation(abs(conditions.drives).max(axis=0, keepdims=True))
        )
        slack = uncertainty[1:] + uncertainty[:-1]
        inside = ROUNDING * _INSIDE_FARADS * self._largest_volts / np.diff(grid.time)
        slack[:, system.boundary_rows] += (inside + np.append(0.0, inside[:-1]))[:, None]
        parts = []
        for rows in batches(len(slack), system):
            both = slice(rows.start, rows.stop + 1)
            first = self._start(system, x) if rows.start == 0 else None
            stamps, unsettled = self._stretch(rows)
            stretch = grid.steps(rows.start, rows.stop)
            steps = Steps(system, x[both], stamps, stretch, conditions[both], first)
            parts.append(steps.solve(slack[rows] + unsettled, self._unfinished))
        ends, solved, floor = map(np.concatenate, zip(*parts, strict=True))
        floor = floor[:, : check.visible] + _NEWTON_MARGIN * check.simulator_floor(precision)
        floor += self._unfinished * np.maximum(abs(visible[1:]), abs(visible[:-1]))
        kept, solved = solved & (grid.jitter < _SLIVER), solved | (grid.jitter >= _SLIVER)
        check.compare_unknowns(
            np.diff(visible, axis=0)[kept],
            (ends[:, : check.visible] - visible[:-1])[kept],
            floor[kept],
            {"time": grid.time[1:][kept]},
            base=visible[:-1][kept],
        )
        if not solved.all():
            raise ConvergenceError(
                f"the Python reference cannot take the step to {grid.time[1:][~solved][0]:g} s"
            )

    def _start(self, system: System, x: Array) -> Start:
        given = [c for c in self._circuit.components if self._analysis.uic and "ic" in c.extras]
        first = np.append(x[0], 0.0)
        for inductor in (each for each in given if each.kind is Kind.INDUCTOR):
            first[system.index[f"{inductor.name}#branch"]] = inductor.extras["ic"]
        starts = [self._paths[group].start for group in system.groups]
        charge = system.linear_charges(first[None, :-1])
        rows = np.append(charge + system.gathered([each.charge[None] for each in starts]), 0.0)
        for capacitor in (each for each in given if each.kind is Kind.CAPACITOR):
            plus, minus = (system.index[node] for node in capacitor.nodes)
            lacking = capacitor.extras["ic"] - (first[plus] - first[minus])
            extra = capacitor.value * capacitor.extras.get("m", 1.0) * lacking
            rows[plus] += extra
            rows[minus] -= extra
        return Start(rows[:-1], [each.volts[0] for each in starts])


def _own_start(instance: Instance, volts: Array) -> Array:
    """The terminal voltages that a built-in takes its first charges from, under uic."""
    device = instance.sized.device
    assert device.builtin
    start = dict(zip(device.terminals, volts.tolist(), strict=True))
    for (terminal, common), value in zip(device.builtin.initial, instance.initial, strict=False):
        start[terminal] = start[common] + value
    start.update(device.builtin.uic_rules(device, start, instance.off))
    return np.array(list(start.values()))
