"""The circuit level: ngspice's operating points against our own solution.

The reference solves the circuit from a cold start. Where that ends elsewhere than ngspice did, it
starts again from ngspice's point. If ngspice is just in another of several states, Newton's method
stays there, and if ngspice is wrong, it leaves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.circuits.solver.conditions import Boundary, Conditions
from pinchoff.circuits.solver.dc import DcProblem
from pinchoff.circuits.solver.system import System
from pinchoff.codes import Code
from pinchoff.errors import ConvergenceError
from pinchoff.findings import Finding
from pinchoff.results.comparison import compare, make_curve, relative_error
from pinchoff.results.quantity import Quantity
from pinchoff.results.verdicts import Result
from pinchoff.simulator.running.simulation import Precision

_BATCH_ENTRIES = 2_000_000
_UNDETERMINED_VOLTS = 1e-4
_DISTINCT_VOLTS = 1e-3
_LARGEST_SEARCHED = 300  # unknowns
_PLOTTED = 2


def batches(count: int, system: System) -> list[slice]:
    """Ranges of points whose matrices fit in memory together."""
    size = max(1, _BATCH_ENTRIES // (len(system.pattern.rows) + system.device_entries or 1))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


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
        held: Mapping[str, float] | None = None,
    ) -> None:
        if conditions.boundary and (inferred := conditions.boundary.inferred).any():
            at = self.system.settled(simulated, conditions)
            left = DcProblem(self.system, conditions, held).residual(at)[
                :, self.system.boundary_rows
            ]
            current = conditions.boundary.current - inferred * left
            conditions = replace(conditions, boundary=replace(conditions.boundary, current=current))
        problem = DcProblem(self.system, conditions, held)
        parts = [
            self._solve(problem[np.arange(rows.start, rows.stop)], simulated[rows], precision)
            for rows in batches(len(simulated), self.system)
        ]
        reference, floor, other_state = map(np.concatenate, zip(*parts, strict=True))
        if other_state.any() or (len(simulated) == 1 and self._has_others(problem, reference)):
            where = f" at {other_state.sum()} of {len(floor)} points" if len(floor) > 1 else ""
            message = (
                f"the circuit has several DC states{where}; ngspice's was confirmed as one of them"
            )
            self.result.add(Finding(Code.SEVERAL_STATES, message))
        self.compare(self.quantities, simulated, reference[:, : self.visible], floor, axes, dc=True)

    def _solve(
        self, problem: DcProblem, simulated: Array, precision: Precision
    ) -> tuple[Array, Array, Mask]:
        def floor_of(x: Array) -> Array:
            return problem.uncertainty(x)[:, : self.visible] + self.simulator_floor(precision)

        x, solved = problem.solve_cold()
        floor = floor_of(x)
        error = relative_error(simulated, x[:, : self.visible], floor, self.tolerance)
        other_state = np.zeros(len(x), dtype=bool)
        again = np.flatnonzero(~solved | (error > self.tolerance).any(axis=1))
        if len(again):
            warm = problem[again]
            near, confirmed = warm.solve_from(
                self.system.settled(simulated[again], warm.conditions)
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

    def compare(
        self,
        quantities: Sequence[Quantity],
        simulated: Array,
        reference: Array,
        floor: Array,
        axes: Mapping[str, Array],
        dc: bool = False,
        base: Array | None = None,
    ) -> None:
        """With a `base`, the values are steps from that, and plots show their ends."""

        def describe(row: int, column: int) -> tuple[str, Quantity, dict[str, float]]:
            what = quantities[column]
            if base is not None:
                what = replace(what, label=f"step of {what}")
            return "circuit", what, {name: float(v[row]) for name, v in axes.items()}

        counted = self.is_confirmed if self.system.boundary else None
        if dc or base is not None:
            determined = ~(self.is_voltage & (floor > _UNDETERMINED_VOLTS))
            counted = determined & self.is_confirmed
            # There is nothing to fix in a node that floats, as in a gate's stack.
            for column in np.flatnonzero(~determined.all(axis=0))[:3]:
                share = f"at {(~determined[:, column]).sum():,} of {len(floor):,} points, "
                message = (
                    f"{quantities[column]} was not compared {share if len(floor) > 1 else ''}"
                    "where rounding alone decides its value"
                )
                self.result.add(Finding(Code.ROUNDING, message))
        error = compare(
            self.result, "circuit", simulated, reference, floor, self.tolerance, describe, counted
        )
        if axes and len(error) > 1:
            worst = error.max(axis=0)
            offset = 0 * reference if base is None else base
            swing = np.ptp(abs(reference + offset), axis=0)
            # Failures first; else the voltages that move most and are not simply driven.
            interest = np.where(
                worst > self.tolerance, 1e6 + np.minimum(worst, 1), swing * (worst > 0)
            )
            for column in np.argsort(-interest)[:_PLOTTED]:
                sides = [(side + offset)[:, column] for side in (simulated, reference)]
                axis, values = next(iter(axes.items())), (sides[0], sides[1], error[:, column])
                what = quantities[column]
                curve = make_curve(what.label, what.unit, axis, values, self.tolerance)
                self.result.curves.append(curve)
