"""The circuit level: ngspice's DC, AC and noise results against our own solution."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.circuits.analyses import Ac, Noise, Tf
from pinchoff.circuits.solver.conditions import Boundary, Conditions
from pinchoff.circuits.solver.dc import DcProblem
from pinchoff.circuits.solver.small_signal import SmallSignal
from pinchoff.circuits.solver.system import System
from pinchoff.circuits.syntax.numbers import with_prefix
from pinchoff.errors import ConvergenceError
from pinchoff.models.definition.model import Slopes
from pinchoff.models.reference.operating_point import quotient
from pinchoff.results.comparison import compare, make_curve, relative_error
from pinchoff.results.verdicts import Result
from pinchoff.simulator.running.simulation import Precision, Simulation, label
from pinchoff.tools.checking.observed import boundary

_BATCH_ENTRIES = 2_000_000
_UNDETERMINED_VOLTS = 1e-4
_DISTINCT_VOLTS = 1e-3
_LARGEST_SEARCHED = 300  # unknowns
_PLOTTED = 2
_OPEN_OHMS = 1e20  # the most that ngspice gives for an impedance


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
        self.labels = [label(name) for name in system.names]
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
            where = f" at {other_state.sum()} of {len(simulated)} points" * (len(simulated) > 1)
            self.result.note(
                f"the circuit has several DC states{where}; ngspice's was confirmed as one of them"
            )
        self.compare(self.labels, simulated, reference[:, : self.visible], floor, axes, dc=True)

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
            # If ngspice is in another state, Newton stays there; if it is wrong, Newton leaves.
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
                self.result.note("the cold start did not converge everywhere; ngspice's was used")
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

    def small_signal(
        self, simulation: Simulation, conditions: Conditions, analysis: Ac | Noise
    ) -> None:
        """About ngspice's operating point, once `dc` has compared that with ours."""
        system, noise = self.system, analysis if isinstance(analysis, Noise) else None
        x = system.settled(simulation.table(system.names), conditions)
        frequency = simulation.spectra["frequency"].real
        names = ["onoise_spectrum", "inoise_spectrum"] if noise else system.names
        simulated = simulation.table(names, spectra=True)
        outside = None if noise else boundary(system, simulation, spectra=True)
        parts = []
        for rows in batches(len(frequency), system):
            solver = SmallSignal(system, x, conditions, frequency[rows])
            if noise:
                pair = solver.noise(noise.output, noise.source)
                parts.append([np.stack(each, axis=1) for each in zip(*pair, strict=True)])
            else:
                found = solver.ac(outside[rows] if outside else None, simulated[rows])
                parts.append([array[:, : self.visible] for array in found])
        reference, floor = map(np.concatenate, zip(*parts, strict=True))
        labels = (
            ["output noise", "input noise"] if noise else [f"ac {name}" for name in self.labels]
        )
        self.compare(labels, simulated, reference, floor, {"frequency": frequency})

    def transfer(self, simulation: Simulation, conditions: Conditions, analysis: Tf) -> None:
        """The same for a transfer function."""
        x = self.system.settled(simulation.table(self.system.names), conditions)
        solver = SmallSignal(self.system, x, conditions, np.zeros(1), Slopes.BUILTIN_DC)
        reference, floor = solver.transfer(analysis)
        simulated = simulation.transfer_function()
        by_admittance = np.array([False, analysis.source[0] == "v", analysis.probe == "i"])
        labels = ["gain", "input impedance", "output impedance"]
        labels = [
            x.replace("impedance", "admittance") if y else x
            for x, y in zip(labels, by_admittance, strict=True)
        ]
        count = 3
        if by_admittance[2] and simulated[0, 2] == _OPEN_OHMS and reference[0, 2] * _OPEN_OHMS > 1:
            count = 2
            self.result.leave_out(
                f"the output impedance at a current, which ngspice gives as {_OPEN_OHMS:g}; it is "
                f"{with_prefix(1 / reference[0, 2], 'Ohm')}"
            )
        simulated = np.where(by_admittance, quotient(1.0, simulated), simulated)
        floor = floor + by_admittance / _OPEN_OHMS
        self.compare(
            labels[:count], simulated[:, :count], reference[:, :count], floor[:, :count], {}
        )

    def compare(
        self,
        labels: Sequence[str],
        simulated: Array,
        reference: Array,
        floor: Array,
        axes: Mapping[str, Array],
        dc: bool = False,
        base: Array | None = None,
    ) -> None:
        """`base` is added to both sides for plots, where changes were compared."""

        def describe(row: int, column: int) -> tuple[str, str, dict[str, float]]:
            return "circuit", labels[column], {name: float(v[row]) for name, v in axes.items()}

        counted = self.is_confirmed if self.system.boundary else None
        if dc or base is not None:
            determined = ~(self.is_voltage & (floor > _UNDETERMINED_VOLTS))
            counted = determined & self.is_confirmed
            # There is nothing to mend in a node that floats, as in a gate's stack.
            for column in np.flatnonzero(~determined.all(axis=0))[:3]:
                share = f"at {(~determined[:, column]).sum():,} of {len(floor):,} points, "
                self.result.note(
                    f"{labels[column]} was not compared {share * (len(floor) > 1)}where rounding "
                    "alone decides its value"
                )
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
                title = labels[column].removeprefix("step of ")
                self.result.curves.append(make_curve(title, axis, values, self.tolerance))
