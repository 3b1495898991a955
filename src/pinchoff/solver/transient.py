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
from pinchoff.constants import EPSILON
from pinchoff.errors import ConvergenceError
from pinchoff.reference.interior import LEAST_UNIT, bounded, inverse
from pinchoff.solver.conditions import Conditions
from pinchoff.solver.group import DeviceGroup
from pinchoff.solver.newton import ROUNDING, newton
from pinchoff.solver.system import System, Terms

_MAX_ITERATIONS = 100


@dataclass(frozen=True)
class Grid:
    """The times from 0 on, and for each step between them whether it is trapezoidal."""

    time: Array
    trapezoidal: Mask

    def rule(self, is_euler: Mask) -> tuple[Array, Array]:
        """The rate and the carry, for each step and row."""
        carry = (self.trapezoidal[:, None] & ~is_euler).astype(float)
        return (1 + carry) / np.diff(self.time)[:, None], carry

    @property
    def jitter(self) -> Array:
        """The share of each step's length that the rounding of its two times may be."""
        return np.asarray(4 * EPSILON * self.time[1:] / np.diff(self.time))

    def steps(self, first: int, last: int) -> "Grid":
        return Grid(self.time[first : last + 1], self.trapezoidal[first:last])


@dataclass(frozen=True)
class Start:
    """The charges at time 0, and each group's voltages that they were taken at."""

    charge: Array
    volts: Sequence[Array]


def follow_interior(
    group: DeviceGroup, volts: Array, grid: Grid, temp: float, start: Start
) -> Array:
    """Integrate the internal nodes along the terminals' path, all steps in one Newton solve.

    `volts` holds all nodes at all times: the terminals, the start, and a guess at the rest.
    """
    if not group.own_count:
        return volts
    volts, count, kernel = volts.copy(), group.terminal_count, group.nominal
    rate, carry = (each[:, None] for each in grid.rule(group.is_euler[count:]))
    last = np.inf
    for _ in range(_MAX_ITERATIONS):
        static, dynamic = group.static(volts, temp), group.dynamic(volts, temp)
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


def take_steps(
    system: System,
    path: Array,
    grid: Grid,
    conditions: Conditions,
    start: Start | None,
    slack: Array,
    unfinished: float,
) -> tuple[Array, Mask, Array]:
    """Take each step from the point before it on `path`.

    Returns the end of each step, whether it was solved, and how far it may move when each row is
    off by `slack`, by rounding, and by the share `unfinished` of the devices' terms.
    """
    rate, carry = grid.rule(system.is_euler)
    f, q = system.static(path[:-1], conditions[:-1]), system.dynamic(path[:-1], conditions[:-1])
    before = system.device_volts(path[:-1])
    if start:
        q.value[0] = start.charge
        for volts, first in zip(before, start.volts, strict=True):
            volts[0] = first
    history = carry * f.value - rate * q.value
    history_size = carry * f.size + rate * q.size
    ends, every = conditions[1:], np.arange(len(rate))

    def charges(x: Array, steps: Indices) -> Terms:
        return system.dynamic(x, ends[steps], [volts[steps] for volts in before])

    def equations(x: Array, steps: Indices) -> Terms:
        terms = system.static(x, ends[steps]).plus(rate[steps], charges(x, steps))
        size = terms.size + history_size[steps]
        return replace(terms, value=terms.value + history[steps], size=size)

    if conditions.boundary and conditions.boundary.inferred.any():
        rows = system.boundary_rows[conditions.boundary.inferred]
        history[:, rows] -= equations(path[1:], every).value[:, rows]
    x, solved = newton(equations, path[1:], system.is_voltage)
    terms = equations(x, every)
    devices = terms.device_size + carry * f.device_size + rate * q.device_size
    moved = rate * abs(charges(x, every).value - q.value) * grid.jitter[:, None]
    slack = slack + ROUNDING * terms.size + unfinished * devices + moved
    spread = terms.jacobian.factored().spread(slack)
    return x, solved, spread + EPSILON * system.branch_sizes(terms.size)
