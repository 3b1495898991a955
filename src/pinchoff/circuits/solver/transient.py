"""Transient analysis on a given grid of time steps.

Step n solves  rate·(q[n] - q[n-1]) + f[n] + carry·f[n-1] = 0,  which is backward Euler for
rate = 1/h, carry = 0 and the trapezoidal rule for rate = 2/h, carry = 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pinchoff.arrays import Array, Indices, Mask
from pinchoff.circuits.solver.conditions import Conditions
from pinchoff.circuits.solver.grid import Grid
from pinchoff.circuits.solver.group import DeviceGroup, Stamps
from pinchoff.circuits.solver.linear import Factors
from pinchoff.circuits.solver.lockstep import WORTHWHILE, LockstepFactors
from pinchoff.circuits.solver.newton import newton, sizes_by_kind
from pinchoff.circuits.solver.rounding import rounding_bound
from pinchoff.circuits.solver.system import System, Terms
from pinchoff.errors import ConvergenceError
from pinchoff.models.reference.interior import LEAST_UNIT, bounded, inverse

_MAX_ITERATIONS = 100
#: From this share of the solution, one step of Newton's leaves its square, which is rounding.
_ONE_STEP = 1e-8


@dataclass(frozen=True)
class Start:
    """The charges at time 0, and each group's voltages that they were taken at."""

    charge: Array
    volts: Sequence[Array]


def follow_interior(group: DeviceGroup, volts: Array, grid: Grid, start: Start) -> Array:
    """Integrate the internal nodes along the terminals' path, all steps in one Newton solve.

    `volts` holds all nodes at all times: the terminals, the start, and a guess at the rest.
    """
    count, kernel = group.terminal_count, group.nominal
    if not group.own_count or (
        not (group.model.capacitors or start.charge[..., count:].any())
        and group.rests_inside(volts)
    ):
        return volts
    volts = volts.copy()
    rate, carry = (each[:, None] for each in grid.rule(group.is_euler[count:]))
    last = np.inf
    for _ in range(_MAX_ITERATIONS):
        static, dynamic = group.both(volts)
        dynamic.value[0] = start.charge
        f, q = static.value[..., count:], dynamic.value[..., count:]
        g, c = static.slopes[..., count:, count:], dynamic.slopes[..., count:, count:]
        moved, c_after, c_before = np.diff(q, axis=0), c[1:], c[:-1]
        if group.model.capacitors:
            earlier = np.concatenate([start.volts[0][None], volts[1:-1]])
            forth, back = group.passed(earlier, volts[1:]), group.passed(volts[1:], earlier)
            moved, c_after = (
                moved + forth.value[..., count:],
                c_after + forth.slopes[..., count:, count:],
            )
            c_before = c_before + back.slopes[..., count:, count:]
        residual = rate * moved + f[1:] + carry * f[:-1]
        solver = inverse(g[1:] + rate[..., None] * c_after)
        if not np.isfinite(solver).all():
            break
        before = carry[..., None] * g[:-1] - rate[..., None] * c_before
        step = _solve_chain(solver, before[1:], -residual)
        volts[1:, :, count:] += bounded(step, kernel)
        rows = (static.size[1:, :, count:] + rate * dynamic.size[1:, :, count:])[..., None]
        unit = np.maximum(kernel.reach(volts[1:], 1.0)[..., count:], (abs(solver) @ rows)[..., 0])
        size = abs(step / (unit + LEAST_UNIT)).max()
        if size <= 1e-12 or last / 2 <= size <= 1e-9:  # or the model's own rounding is reached
            return volts
        last = size
    raise ConvergenceError("the Python reference could not follow the internal nodes in time")


def _solve_chain(solver: Array, before: Array, rhs: Array) -> Array:
    """Solves x[n] = solver[n]·(rhs[n] - before[n-1]·x[n-1]), for each instance."""
    index = np.arange(rhs.size).reshape(rhs.shape)
    rows = np.broadcast_to(index[..., None], solver.shape)
    columns = np.broadcast_to(index[..., None, :], solver.shape)
    # With the diagonal blocks divided out, the matrix is triangular.
    entries = (solver[1:] @ before).ravel(), (rows[1:].ravel(), columns[:-1].ravel())
    matrix = sparse.csc_array(entries, (rhs.size,) * 2) + sparse.identity(rhs.size, format="csc")
    factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0)
    return np.asarray(factors.solve((solver @ rhs[..., None]).ravel()).reshape(rhs.shape))


class Steps:
    """Takes each step from the point before it on `path`, where the groups have these `stamps`."""

    def __init__(
        self,
        system: System,
        path: Array,
        stamps: Sequence[tuple[Stamps, Stamps]],
        grid: Grid,
        conditions: Conditions,
        start: Start | None,
    ) -> None:
        self._system, self._grid, self._ends, self._guess = system, grid, conditions[1:], path[1:]
        rate, carry = grid.rule(system.is_euler)
        self._rate = rate
        self._f = system.static(path, conditions, known=[each for each, _ in stamps])
        self._q = system.dynamic(path, conditions, known=[each for _, each in stamps])
        self._before = system.device_volts(path[:-1])
        if start:
            self._q.value[0] = start.charge
            for volts, first in zip(self._before, start.volts, strict=True):
                volts[0] = first
        f, q = self._f[:-1], self._q[:-1]
        self._history = carry * f.value - rate * q.value
        self._history_size = carry * f.size + rate * q.size
        self._history_devices = carry * f.device_size + rate * q.device_size

    def solve(self, slack: Array, unfinished: float) -> tuple[Array, Mask, Array]:
        """The end of each step, whether it was solved, and how far it may move when each row is
        off by `slack`, by rounding, and by the share `unfinished` of the devices' terms.
        """
        system, every = self._system, np.arange(len(self._guess))
        terms, charge = self._terms(self._guess, every, self._f[1:], self._q[1:])
        if self._ends.boundary and self._ends.boundary.inferred.any():
            rows = system.boundary_rows[self._ends.boundary.inferred]
            self._history[:, rows] -= terms.value[:, rows]
            terms.value[:, rows] = 0

        def floor_of(terms: Terms, charge: Array, factors: Factors, steps: Indices) -> Array:
            moved = self._rate[steps] * abs(charge - self._q.value[steps])
            off = slack[steps] + moved * self._grid.jitter[steps, None]
            off += unfinished * (terms.device_size + self._history_devices[steps])
            return rounding_bound(terms.jacobian, factors, terms.size, system.is_voltage, off)

        factors = (LockstepFactors if len(every) >= WORTHWHILE else Factors)(terms.jacobian)
        step, floor = -factors.solve(terms.value), floor_of(terms, charge, factors, every)
        x = self._guess + step
        near = _ONE_STEP * sizes_by_kind(self._guess, system.is_voltage)
        with np.errstate(invalid="ignore"):
            solved = (abs(step) <= near + floor * ~system.is_voltage).all(axis=1)
        solved &= np.isfinite(floor).all(axis=1)
        if len(far := np.flatnonzero(~solved)):
            x[far], solved[far] = newton(
                lambda at, some: self._at(at, far[some])[0], self._guess[far], system.is_voltage
            )
            terms, charge = self._at(x[far], far)
            floor[far] = floor_of(terms, charge, terms.jacobian.factored(), far)
        return x, solved, floor

    def _at(self, x: Array, steps: Indices) -> tuple[Terms, Array]:
        system, ends = self._system, self._ends[steps]
        return self._terms(x, steps, system.static(x, ends), system.dynamic(x, ends))

    def _terms(self, x: Array, steps: Indices, f: Terms, q: Terms) -> tuple[Terms, Array]:
        """The equations of some steps at their ends `x`, and the charges there."""
        if any(group.model.capacitors for group in self._system.groups):
            passed = self._system.passed([volts[steps] for volts in self._before], x)
            q = q.plus(np.ones_like(x), passed)
        terms = f.plus(self._rate[steps], q)
        value, size = terms.value + self._history[steps], terms.size + self._history_size[steps]
        return replace(terms, value=value, size=size), q.value
