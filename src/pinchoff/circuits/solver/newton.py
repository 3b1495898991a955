"""Newton's method on many independent points at once."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pinchoff.arrays import Array, Indices, Mask
from pinchoff.circuits.solver.rounding import ROUNDING
from pinchoff.circuits.solver.system import Terms

#: The equations at some of the points, given by number.
Equations: TypeAlias = Callable[[Array, Indices], Terms]

_SMALL_STEP = 1e-13
#: A model that loses digits gets no nearer than this share, however many more steps it is given.
_STALLED, _STALLED_STEPS = 1e-10, 5
_LARGEST_STEP = 0.4  # V, and half of the node's own voltage on top


def newton(
    equations: Equations, start: Array, is_voltage: Mask, iterations: int = 100
) -> tuple[Array, Mask]:
    """The last iterate at each point, and whether it is a solution to within rounding."""
    x = start.copy()
    solved = np.zeros(len(x), dtype=bool)
    active, near = np.arange(len(x)), np.zeros(len(x), dtype=int)
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            if not len(active):
                break
            here = x[active]
            terms = equations(here, active)
            step = -terms.jacobian.factored().solve(terms.value)
            typical = sizes_by_kind(here, is_voltage)
            balanced = abs(terms.value) <= ROUNDING / 8 * terms.size
            still = abs(step) <= _SMALL_STEP * (abs(here) + 1e-6 * typical)
            sound = np.isfinite(step).all(axis=1)
            stalled = (abs(step) <= _STALLED * (abs(here) + typical)).all(axis=1)
            near[active] = (near[active] + 1) * stalled
            done = balanced.all(axis=1) | still.all(axis=1) | (near[active] >= _STALLED_STEPS)
            done &= sound
            bound = np.where(is_voltage, _LARGEST_STEP + abs(here) / 2, np.inf)
            x[active[sound]] += np.clip(step, -bound, bound)[sound]
            solved[active[done]] = True
            active = active[sound & ~done]
    return x, solved


def sizes_by_kind(x: Array, is_voltage: Mask) -> Array:
    """An unknown that should be 0 only ever gets near it, so it goes by the largest of its kind."""
    volts, others = (
        abs(x[:, kind]).max(axis=1, initial=0.0, keepdims=True)
        for kind in (is_voltage, ~is_voltage)
    )
    return np.asarray(np.where(is_voltage, volts, others))
