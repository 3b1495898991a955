"""Solves for a device's internal unknowns, and eliminates them from its small-signal matrices.

The terminal voltages are given, and Newton's method finds the internal ones at all bias points at
once. Three strategies are tried in turn on the points that have not converged: Newton's method with
step halving, Newton's method with clipped steps, and source stepping from zero bias. A point has
converged when its step is no larger than rounding can explain. `Interior` then takes the Schur
complement of the internal block, which gives the admittance and the noise at the terminals.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pinchoff.arrays import Array, Mask, Values
from pinchoff.constants import EPSILON
from pinchoff.errors import ConvergenceError
from pinchoff.models.reference.kernel import Kernel, at_frequency

_MAX_ITERATIONS, _MAX_HALVINGS, _MAX_STAGES = 120, 24, 40
_FEW_ITERATIONS, _SOME_ITERATIONS, _FEW_HALVINGS = 30, 40, 8
#: Convergence is quadratic, so one more step from here reaches rounding.
_TOLERANCE = 4096 * EPSILON
#: A model's own rounding, or the tolerance of a loop in it, can keep steps from shrinking further.
_STALLED = 1e-9
#: A node that all but floats may have this many times the tolerance of others.
_MAX_TOLERANCE_RATIO = 1e5
_MAX_STEP = 0.2  # V
#: An unknown that should be 0 only ever gets near it, so its steps are judged by at least this.
LEAST_UNIT = 1e-16


class Interior:
    """A device at given values of all its unknowns. The rows are those of its layout."""

    def __init__(self, kernel: Kernel, volts: Sequence[Values]) -> None:
        self.kernel, self.volts = kernel, volts
        self._count = len(kernel.model.terminals)

    def as_builtin_stamps(self) -> "Interior":
        return Interior(self.kernel.as_builtin_stamps(), self.volts)

    @property
    def table(self) -> Array:
        """The unknowns along the last axis."""
        return np.stack(np.broadcast_arrays(*self.volts), axis=-1)

    @cached_property
    def static(self) -> tuple[Array, Array]:
        """Currents and conductances."""
        return self.kernel.linearised(self.kernel.layout.currents, self.volts)

    @cached_property
    def dynamic(self) -> tuple[Array, Array]:
        """Charges and capacitances."""
        return self.kernel.linearised(self.kernel.layout.charges, self.volts)

    def admittance(self, frequency: Values) -> Array:
        omega = 2 * np.pi * np.asarray(frequency)
        slopes = self.static[1] + 1j * omega[..., None, None] * self.dynamic[1]
        return np.asarray(slopes + self.kernel.further_admittance(self.volts, omega))

    def response(self, admittance: Array) -> Array:
        """How each unknown moves with each terminal's voltage."""
        count = self._count
        inner = -inverse(admittance[..., count:, count:]) @ admittance[..., count:, :count]
        identity = np.broadcast_to(np.eye(count), (*inner.shape[:-2], count, count))
        return np.concatenate([identity, inner], axis=-2)

    def transfer(self, admittance: Array) -> Array:
        """How much of a current in each row comes out at each terminal, with all at AC ground."""
        count = self._count
        inner = -admittance[..., :count, count:] @ inverse(admittance[..., count:, count:])
        identity = np.broadcast_to(np.eye(count), (*inner.shape[:-2], count, count))
        return np.concatenate([identity, inner], axis=-1)

    def at_terminals(self, admittance: Array) -> Array:
        if len(self.volts) == self._count:
            return admittance
        return np.asarray(admittance[..., : self._count, :] @ self.response(admittance))

    def noise(self, frequency: Values) -> Array:
        """The density of each terminal's current noise, with all terminals at AC ground."""
        gains = self.transfer(self.admittance(frequency)) @ self.kernel.noise_incidence
        return np.asarray(abs(gains) ** 2 @ self.noise_densities(frequency)[..., None])[..., 0]

    def noise_densities(self, frequency: Values) -> Array:
        """Of each source."""
        return at_frequency(*self._noise_laws, frequency)

    @cached_property
    def _noise_laws(self) -> tuple[Array, Array]:
        return self.kernel.noise_laws(self.volts)


def inverse(matrices: Array) -> Array:
    """An unknown whose row is empty stays where it is. A matrix that is not finite gives NaN."""
    identity = np.eye(matrices.shape[-1])
    with np.errstate(all="ignore"):
        sizes = abs(matrices).sum(axis=-1, keepdims=True)
        finite = np.isfinite(sizes).all(axis=-2, keepdims=True)
        sizes = np.where(finite & (sizes > 0), sizes, 0)
        scaled = np.where(sizes > 0, matrices / sizes, identity)
        try:
            result = np.linalg.inv(scaled)
        except np.linalg.LinAlgError:  # some nodes float together
            singular = (np.linalg.det(scaled) == 0)[..., None, None]
            result = np.linalg.inv(scaled + singular * 16 * EPSILON * identity)
        return np.where(finite, result / np.where(sizes > 0, sizes, 1).swapaxes(-1, -2), np.nan)


def bounded(step: Array, kernel: Kernel) -> Array:
    """A Newton step of a device's own unknowns, in which no voltage moves far."""
    is_voltage = kernel.is_electrical[len(kernel.model.terminals) :]
    return np.where(is_voltage, step.clip(-_MAX_STEP, _MAX_STEP), step)


def solve_interior(
    kernel: Kernel, terminals: Sequence[Values], start: Array | None = None, gives_up: bool = False
) -> Interior:
    """At all points at once. `start` holds a guess at all unknowns, along its last axis."""
    solved, converged = try_interior(kernel, terminals, start, gives_up=gives_up)
    if not converged.all():
        kernel.require_finished(solved.volts)
        at = solved.table[~converged][0]
        where = ", ".join(f"V({t})={v:g}" for t, v in zip(kernel.model.terminals, at, strict=False))
        raise ConvergenceError(
            f"{kernel.model.name}: the internal nodes did not converge at {np.sum(~converged)} "
            f"bias points, such as {where}",
            "check the series resistances and the voltages",
        )
    return solved


def try_interior(
    kernel: Kernel,
    terminals: Sequence[Values],
    start: Array | None = None,
    ramps: bool = True,
    gives_up: bool = False,
) -> tuple[Interior, Mask]:
    """Like `solve_interior`, but returns which points converged and does not raise.

    Without `ramps` there is no source stepping, which is slow to give up. With `gives_up`, there
    are also fewer steps.
    """
    layout, count = kernel.layout, len(terminals)
    own = [terminals[owner] if owner >= 0 else 0.0 for owner in layout.owners[count:]]
    state = Interior(kernel, [*terminals, *own])
    # Nodes that only shape noise rest at 0, and need no matrix.
    if not own or not kernel.rows(layout.currents[count:], state.volts).any():
        return state, np.ones((), dtype=bool)
    with np.errstate(all="ignore"):
        if start is None:  # a node that floats starts amid the terminals, and so off any kink
            start = state.table
            floats = kernel.is_electrical & (np.array(layout.owners) < 0)
            start[..., floats] = start[..., :count].mean(axis=-1, keepdims=True)
        if gives_up:
            return _newton(
                kernel, terminals, start, iterations=_SOME_ITERATIONS, halvings=_FEW_HALVINGS
            )
        solved, converged = _newton(kernel, terminals, start)
        if not converged.all():  # past a kink, the residual has to grow before it can shrink
            again = np.where(converged[..., None], solved.table, start)
            solved, converged = _newton(kernel, terminals, again, halving=False)
        if converged.all() or not ramps:
            return solved, converged
        return _source_stepping(kernel, terminals, solved, converged)


def try_briefly(kernel: Kernel, start: Array) -> tuple[Interior, Mask]:
    """A few plain steps from `start`, which holds all unknowns. Most guesses may be hopeless."""
    terminals = list(np.moveaxis(start, -1, 0))[: len(kernel.model.terminals)]
    with np.errstate(all="ignore"):
        return _newton(kernel, terminals, start, halving=False, iterations=_FEW_ITERATIONS)


def _newton(
    kernel: Kernel,
    terminals: Sequence[Values],
    start: Array,
    halving: bool = True,
    iterations: int = _MAX_ITERATIONS,
    halvings: int = _MAX_HALVINGS,
) -> tuple[Interior, Mask]:
    """With `halving`, a step is halved until the residual shrinks. Without, it is clipped."""
    count = len(terminals)

    def at(own: Array) -> Interior:
        return Interior(kernel, [*terminals, *(own[..., n] for n in range(own.shape[-1]))])

    state = at(start[..., count:])
    own = np.broadcast_to(start[..., count:], state.static[0][..., count:].shape)
    converged, failed = np.zeros((2, *own.shape[:-1]), dtype=bool)
    for _ in range(iterations):
        residual, slopes = state.static[0][..., count:], state.static[1][..., count:, :]
        solver = inverse(slopes[..., count:])
        step = -_times(solver, residual)
        unit = _step_scale(state, slopes, solver)
        size = abs(step / unit).max(axis=-1)
        failed |= ~np.isfinite(size)
        close = size <= _TOLERANCE
        step = np.where((converged | failed)[..., None], 0, step)
        length = np.ones_like(size)
        if not halving:
            step = bounded(step, kernel)
        for _ in range(halvings):
            trial = own + length[..., None] * step
            state = at(trial)
            remaining = abs(_times(solver, state.static[0][..., count:]) / unit).max(axis=-1)
            close |= (size <= _STALLED) & (remaining >= size / 2)
            worse = ~(remaining < size) & ~close & ~converged & ~failed & halving
            if not worse.any():
                break
            length = np.where(worse, length / 2, length)
        own = trial
        converged = converged | close
        failed = failed | worse
        if (converged | failed).all():
            break
    return state, converged


def _step_scale(state: Interior, slopes: Array, solver: Array) -> Array:
    """For each internal unknown, the magnitude that its Newton step is compared with."""
    kernel = state.kernel
    count = len(kernel.model.terminals)
    magnitude = kernel.reach(state.table, 0.1)
    own = magnitude[..., count:]
    # Rounding in the other unknowns spreads to this one through the Jacobian.
    propagated = _times(abs(solver), _times(abs(slopes), magnitude))
    scale = np.maximum(own, propagated / 64) + LEAST_UNIT
    return np.where(
        kernel.is_electrical[count:], np.minimum(scale, _MAX_TOLERANCE_RATIO * own), scale
    )


def _source_stepping(
    kernel: Kernel, terminals: Sequence[Values], found: Interior, converged: Mask
) -> tuple[Interior, Mask]:
    """Ramps the points that have not converged up from zero bias, each with its own step."""
    x = np.where(converged[..., None], found.table, 0.0)
    reached, stride = converged.astype(float), np.full(converged.shape, 0.125)
    for _ in range(_MAX_STAGES):
        moving = (reached < 1) & (stride > 1e-4)
        if not moving.any():
            break
        goal = np.where(moving, np.minimum(reached + stride, 1), reached)
        ramped = [goal * volts for volts in terminals]
        moves = np.stack(ramped, axis=-1) - x[..., : len(terminals)]
        found, solved = _newton(kernel, ramped, x + moves @ kernel.spread.T)
        x, reached = np.where(solved[..., None], found.table, x), np.where(solved, goal, reached)
        stride = stride * np.where(solved, 1.5, 0.25)
    own = [x[..., n] for n in range(len(terminals), x.shape[-1])]
    return Interior(kernel, [*terminals, *own]), reached >= 1


def _times(matrix: Array, vector: Array) -> Array:
    return np.asarray(matrix @ vector[..., None])[..., 0]
