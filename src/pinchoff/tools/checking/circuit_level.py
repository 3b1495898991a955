"""The circuit level: ngspice's operating points against our own solution.

The reference solves the circuit from a cold start. Where that ends elsewhere than ngspice did, it
starts again from ngspice's point. If ngspice is just in another of several states, Newton's method
stays there, and if ngspice is wrong, it leaves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pinchoff.arrays import Array, Mask, Values
from pinchoff.circuits.solver.conditions import Boundary, Conditions
from pinchoff.circuits.solver.dc import DcProblem
from pinchoff.circuits.solver.group import DeviceGroup
from pinchoff.circuits.solver.small_signal import Estimate
from pinchoff.circuits.solver.system import System
from pinchoff.codes import Code
from pinchoff.errors import ConvergenceError
from pinchoff.findings import Finding, listed
from pinchoff.results.comparison import compare, is_swallowed, make_curve, relative_error
from pinchoff.results.quantity import Quantity
from pinchoff.results.verdicts import Result
from pinchoff.simulator.running.simulation import Precision

_BATCH_ENTRIES = 2_000_000
#: The scales of a circuit in which nothing much happens.
_SMALLEST_VOLTS, _SMALLEST_AMPERES = 1e-3, 1e-9
_NAMED = 3
_DISTINCT_VOLTS = 1e-3
_LARGEST_SEARCHED = 300  # unknowns
_PLOTTED = 2


def batches(count: int, system: System) -> list[slice]:
    """Ranges of points whose matrices fit in memory together."""
    size = max(1, _BATCH_ENTRIES // (len(system.pattern.rows) + system.device_entries or 1))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


class _Table(NamedTuple):
    """The arrays have a row for each point, and a column for each quantity."""

    quantities: Sequence[Quantity]
    simulated: Array
    reference: Array
    floor: Array
    swallowed: Mask
    axes: Mapping[str, Array]


class CircuitCheck:
    def __init__(
        self, system: System, result: Result, tolerance: float, outside: Boundary | None = None
    ) -> None:
        self.system, self.result, self.tolerance = system, result, tolerance
        self.visible = len(system.names)
        self.is_voltage = system.is_voltage[: self.visible]
        self.quantities = [Quantity.of_vector(name) for name in system.names]
        #: An unknown whose equation was made to hold confirms nothing.
        self.is_confirmed = np.ones(self.visible, dtype=bool)
        if outside:
            self.is_confirmed[system.boundary_rows] = ~outside.inferred

    def simulator_floor(self, precision: Precision) -> Array:
        """What ngspice's absolute tolerances let each unknown be off by."""
        return 2 * np.where(self.is_voltage, precision.vntol, precision.abstol)

    def dc(
        self,
        conditions: Conditions,
        simulated: Array,
        precision: Precision,
        axes: Mapping[str, Array],
        inner: Mapping[DeviceGroup, Array],
        held: Mapping[str, float] | None = None,
    ) -> None:
        """`inner` has ngspice's internal nodes. With nodes that are `held`, a transient starts."""
        if conditions.boundary and (inferred := conditions.boundary.inferred).any():
            at = self.system.settled(simulated, conditions, inner)
            left = DcProblem(self.system, conditions, held).residual(at)[
                :, self.system.boundary_rows
            ]
            current = conditions.boundary.current - inferred * left
            conditions = replace(conditions, boundary=replace(conditions.boundary, current=current))
        problem = DcProblem(self.system, conditions, held)
        parts = [
            self._solve(
                problem[np.arange(rows.start, rows.stop)],
                simulated[rows],
                {group: values[rows] for group, values in inner.items()},
                precision,
            )
            for rows in batches(len(simulated), self.system)
        ]
        reference, floor, other_state = map(np.concatenate, zip(*parts, strict=True))
        if other_state.any() or (len(simulated) == 1 and self._has_others(problem, reference)):
            where = f" at {other_state.sum()} of {len(floor)} points" if len(floor) > 1 else ""
            message = (
                f"the circuit has several DC states{where}; ngspice's was confirmed as one of them"
            )
            self.result.add(Finding(Code.SEVERAL_STATES, message))
        self.compare_unknowns(
            simulated, reference[:, : self.visible], floor, axes, is_start=held is not None
        )

    def _solve(
        self,
        problem: DcProblem,
        simulated: Array,
        inner: Mapping[DeviceGroup, Array],
        precision: Precision,
    ) -> tuple[Array, Array, Mask]:
        def floor_of(x: Array) -> Array:
            newton = self.simulator_floor(precision) + precision.reltol * abs(x[:, : self.visible])
            return np.asarray(problem.uncertainty(x)[:, : self.visible] + newton)

        x, solved = problem.solve_cold()
        floor = floor_of(x)
        error = relative_error(simulated, x[:, : self.visible], floor, self.tolerance)
        other_state = np.zeros(len(x), dtype=bool)
        again = np.flatnonzero(~solved | (error > self.tolerance).any(axis=1))
        if len(again):
            warm, inner = problem[again], {group: values[again] for group, values in inner.items()}
            near, confirmed = warm.solve_from(
                self.system.settled(simulated[again], warm.conditions, inner)
            )
            if (~confirmed & ~solved[again]).any():
                raise ConvergenceError(
                    "the Python reference finds no solution, even from ngspice's",
                    "look for a node whose voltage nothing sets",
                )
            if not solved.all():
                message = "the cold start did not converge everywhere; ngspice's was used"
                self.result.add(Finding(Code.TAKEN_FROM_NGSPICE, message))
            apart = abs(near - x[again])[:, self.system.is_voltage].max(axis=1) > _DISTINCT_VOLTS
            stayed = relative_error(
                simulated[again], near[:, : self.visible], floor[again], self.tolerance
            )
            other_state[again] = confirmed & solved[again] & apart & (stayed <= 1e-3).all(axis=1)
            x[again[confirmed]] = near[confirmed]
            floor = floor_of(x)
        return x, floor, other_state

    def _has_others(self, problem: DcProblem, x: Array) -> bool:
        if (
            self.system.size > _LARGEST_SEARCHED
            or not self.system.device_entries
            or self.system.boundary
        ):
            return False
        apart = abs(problem.other_solutions(x) - x) - 100 * problem.uncertainty(x)
        return bool((apart[:, self.system.is_voltage] > _DISTINCT_VOLTS).any())

    def compare_unknowns(
        self,
        simulated: Array,
        reference: Array,
        floor: Array,
        axes: Mapping[str, Array],
        *,
        base: Array | None = None,
        is_start: bool = False,
    ) -> None:
        """The voltages and the currents. With a `base`, the values are steps from that."""
        values = abs(reference if base is None else base + reference)
        is_phasor = np.iscomplexobj(reference)
        scale = np.empty(values.shape)
        kinds = (self.is_voltage, _SMALLEST_VOLTS), (~self.is_voltage, _SMALLEST_AMPERES)
        for kind, smallest in kinds:
            largest = values[:, kind].max(axis=1, initial=0.0, keepdims=True)
            # Each frequency is a problem of its own, and its drive may have any size.
            scale[:, kind] = largest if is_phasor else largest.max(initial=smallest)
        quantities = self.quantities
        if is_phasor:
            quantities = [replace(each, label=f"ac {each}") for each in quantities]
        swallowed = is_swallowed(values, floor, scale, self.tolerance) & self.is_confirmed
        table = _Table(quantities, simulated, reference, floor, swallowed, axes)
        error = self._compare(table, self.is_confirmed, "" if base is None else "step of ")
        self._report_swallowed(table, error, self.is_voltage & (not is_start))
        self._plot(table, error, 0.0 if base is None else base)

    def compare_outputs(
        self,
        quantities: Sequence[Quantity],
        simulated: Array,
        expected: Estimate,
        scale: Array,
        axes: Mapping[str, Array],
    ) -> None:
        """The results of an analysis that has its own. `scale` has a usual size for each."""
        swallowed = is_swallowed(*expected, scale, self.tolerance)
        table = _Table(quantities, simulated, *expected, swallowed, axes)
        error = self._compare(table, None)
        self._report_swallowed(table, error, np.ones(len(quantities), dtype=bool))
        self._plot(table, error, 0.0)

    def _compare(self, table: _Table, counted: Mask | None, lead: str = "") -> Array:
        def describe(row: int, column: int) -> tuple[str, Quantity, dict[str, float]]:
            what = table.quantities[column]
            where = {name: float(values[row]) for name, values in table.axes.items()}
            return "circuit", replace(what, label=lead + what.label), where

        sides = table.simulated, table.reference, table.floor
        return compare(
            self.result, "circuit", *sides, self.tolerance, describe, counted, table.swallowed
        )

    def _report_swallowed(self, table: _Table, error: Array, is_essential: Mask) -> None:
        """The verdict is partial if most values of an essential quantity were not compared."""
        points, counts = len(error), (table.swallowed & (error <= self.tolerance)).sum(axis=0)
        is_lost = is_essential & (2 * counts > points)
        for code, chosen in ((Code.SWALLOWED, is_lost), (Code.ROUNDING, ~is_lost & (counts > 0))):
            if not chosen.any():
                continue
            names = listed(
                (str(table.quantities[n]) for n in np.flatnonzero(chosen).tolist()), _NAMED
            )
            first = int(chosen.argmax())
            bound = table.floor[table.swallowed[:, first], first].max()
            where = f" at {counts[first]:,} of {points:,} points" if points > 1 else ""
            message = (
                f"{names}: not compared{where}, since rounding alone may move "
                f"{table.quantities[first]} by {bound:.2g} {table.quantities[first].unit}"
            )
            self.result.add(Finding(code, message.rstrip()))

    def _plot(self, table: _Table, error: Array, base: Values) -> None:
        if not table.axes or len(error) < 2:
            return
        simulated, reference = table.simulated + base, table.reference + base
        worst, swing = error.max(axis=0), np.ptp(abs(reference), axis=0)
        # Failures first; else the voltages that move most and are not simply driven.
        interest = np.where(worst > self.tolerance, 1e6 + np.minimum(worst, 1), swing * (worst > 0))
        axis = next(iter(table.axes.items()))
        for column in np.argsort(-interest)[:_PLOTTED]:
            what = table.quantities[column]
            values = simulated[:, column], reference[:, column], error[:, column]
            self.result.curves.append(
                make_curve(what.label, what.unit, axis, values, self.tolerance)
            )
