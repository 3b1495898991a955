"""Eliminates a device's internal nodes, so that it is seen from its terminals.

The unknowns are the drops u across the series resistors, with u = R·I. Unlike (V - Vi)/R, that
holds for R = 0 too, and a tiny current keeps its relative accuracy.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.constants import BOLTZMANN, EPSILON
from pinchoff.errors import ConvergenceError
from pinchoff.reference.kernel import Kernel

_MAX_ITERATIONS = 300
_MAX_HALVINGS = 40


class Interior:
    """A device's state at all its nodes, for given drops across its series resistors."""

    def __init__(self, kernel: Kernel, terminals: Sequence[Values], drops: Array | None) -> None:
        self.kernel = kernel
        self._count = count = len(terminals)
        self._drops = drops
        self.volts = [terminals[owner] for owner in kernel.owners]
        if drops is not None:
            self.volts[count:] = [v - drops[..., k] for k, v in enumerate(self.volts[count:])]
        #: Maps terminal voltages to node voltages; its transpose sums currents into terminals.
        self.spread = np.eye(count)[kernel.owners]

    def as_builtin_stamps(self) -> "Interior":
        return Interior(self.kernel.as_builtin_stamps(), self.volts[: self._count], self._drops)

    @cached_property
    def static(self) -> tuple[Array, Array]:
        """Node currents and conductances."""
        return self.kernel.linearised(self.kernel.model.node_currents, self.volts)

    @cached_property
    def dynamic(self) -> tuple[Array, Array]:
        """Node charges and capacitances."""
        return self.kernel.linearised(self.kernel.model.node_charges, self.volts)

    @cached_property
    def resistance(self) -> tuple[Array, Array]:
        """Series resistances and their slopes."""
        return self.kernel.linearised(self.kernel.model.resistances, self.volts)

    def wanted_drops(self) -> Array:
        return np.asarray(self.resistance[0] * self.static[0][..., self._count :])

    def feedback(self, admittance: Array) -> tuple[Array, Array]:
        """How R·I moves with each node's voltage, and the matrix of the equations for the drops."""
        ohms, slopes = self.resistance
        gain = ohms[..., None] * admittance[..., self._count :, :]
        gain = gain + self.static[0][..., self._count :, None] * slopes
        return gain, np.eye(ohms.shape[-1]) + gain[..., self._count :]

    def response(self, admittance: Array) -> Array:
        """How each node's voltage moves with each terminal's."""
        gain, matrix = self.feedback(admittance)
        drops = np.linalg.solve(matrix, gain @ self.spread)
        response = np.broadcast_to(self.spread, (*drops.shape[:-2], *self.spread.shape))
        response = response.astype(drops.dtype)
        response[..., self._count :, :] -= drops
        return response

    def node_admittance(self, frequency: Values) -> Array:
        omega = 2 * np.pi * np.asarray(frequency)[..., None, None]
        return np.asarray(self.static[1] + 1j * omega * self.dynamic[1])

    def at_terminals(self, admittance: Array) -> Array:
        if self._drops is None:  # as one product, which is far faster than one for each point
            both = np.kron(self.spread, self.spread)
            flat = admittance.reshape(-1, len(both)) @ both
            return np.reshape(flat, (*admittance.shape[:-2], self._count, self._count))
        return np.asarray(self.spread.T @ admittance @ self.response(admittance))

    def noise(self, frequency: Values) -> Array:
        """The density of each terminal's current noise, with all terminals held still."""
        kernel, count = self.kernel, self._count
        admittance = self.node_admittance(frequency)
        ohms = self.resistance[0]
        inverse = np.linalg.inv(self.feedback(admittance)[1])
        # The terminal currents that a voltage in series with each resistor drives.
        from_volts = self.spread.T @ admittance[..., count:] @ inverse
        sources = kernel.noise_incidence
        from_amps = self.spread.T @ sources - from_volts @ (ohms[..., None] * sources[count:])
        thermal = 4 * BOLTZMANN * kernel.kelvin[..., None] * ohms
        densities = kernel.noise_densities(self.volts, frequency)
        total = abs(from_amps) ** 2 @ densities[..., None]
        return np.asarray(total + abs(from_volts) ** 2 @ thermal[..., None])[..., 0]


def solve_interior(kernel: Kernel, terminals: Sequence[Values]) -> Interior:
    """Newton's method on the drops, at all points at once, halving steps that do harm."""
    state = Interior(kernel, terminals, None)
    if not kernel.has_resistor.any():
        return state
    drops = np.zeros_like(state.wanted_drops())
    scale = np.max(np.abs(np.broadcast_arrays(*terminals, 0.1)), axis=0)
    settled = np.zeros(drops.shape[:-1], dtype=bool)
    for _ in range(_MAX_ITERATIONS):
        inverse = np.linalg.inv(state.feedback(state.static[1])[1])
        step = _times(inverse, state.wanted_drops() - drops)
        size = np.abs(step).max(axis=-1)
        # Convergence is quadratic, so one more step from here reaches rounding.
        close = size <= 4096 * EPSILON * scale
        length = np.ones_like(size)
        for _ in range(_MAX_HALVINGS):
            trial = drops + length[..., None] * step
            state = Interior(kernel, terminals, trial)
            remaining = np.abs(_times(inverse, state.wanted_drops() - trial)).max(axis=-1)
            harmful = ~(remaining < size) & ~close & ~settled
            if not harmful.any():
                break
            length = np.where(harmful, length / 2, length)
        drops = trial
        settled = close
        if settled.all():
            return state
    raise ConvergenceError(
        f"{kernel.model.name}: the internal nodes did not settle at {np.sum(~settled)} bias "
        "points; check the series resistances and the voltages"
    )


def _times(matrix: Array, vector: Array) -> Array:
    return np.asarray(matrix @ vector[..., None])[..., 0]
