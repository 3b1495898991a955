"""What the reference expects on the bench, each value with the floor that rounding gives it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.constants import EPSILON
from pinchoff.reference.series import solve_interior
from pinchoff.running.references import DeviceReference
from pinchoff.solver.group import bind
from pinchoff.solver.newton import ROUNDING
from pinchoff.solver.small_signal import Estimate

_NUDGE = 32 * EPSILON  # of the largest terminal voltage, or of 1 V


class Expectation:
    """The floor has two parts. One is how far a value moves when each terminal's voltage is nudged
    by its last few bits, which also covers a bias right on a kink. The other is a share of the
    largest terms that the simulator sums to get the value.
    """

    def __init__(self, references: Sequence[DeviceReference], volts: Array, temp: Array) -> None:
        common = float(temp[0]) if (temp == temp[0]).all() else temp
        self._kernel = bind([s.sized for s in references], [s.around for s in references], common)
        self._count = volts.shape[1]
        self._reach = np.maximum(abs(volts).max(axis=1), 1.0)
        unit = np.eye(self._count)
        offsets = np.vstack([0 * unit[:1], unit, -unit])[:, None, :]
        nudged = volts + _NUDGE * self._reach[:, None] * offsets
        self._state = solve_interior(self._kernel, list(np.moveaxis(nudged, -1, 0)))
        if references[0].sized.builtin:
            self._state = self._state.as_builtin_stamps()

    @cached_property
    def has_resistor(self) -> Mask:
        return np.asarray((self._state.resistance[0][0] > 0).any(axis=-1))

    @cached_property
    def _series_siemens(self) -> Array:
        """The size of the stamps on the internal nodes, whose rounding reaches every terminal."""
        ohms = self._state.resistance[0][0]
        siemens = np.divide(1, ohms, out=np.zeros_like(ohms), where=ohms > 0)
        behind = abs(self._state.static[1][0][:, self._count :]).sum(axis=-1)
        return np.asarray((siemens + behind * (ohms > 0)).sum(axis=-1))

    def _estimate(self, values: Array, size: Array) -> Estimate:
        moves = abs(values[1:] - values[0]).reshape(2, self._count, *values.shape[1:])
        return Estimate(values[0], moves.max(axis=0).sum(axis=0) + ROUNDING * size)

    def _row_sizes(self, matrix: Array) -> Array:
        return np.asarray(abs(matrix[0]).sum(axis=-1) @ self._state.spread)

    @cached_property
    def current(self) -> Estimate:
        size = self._row_sizes(self._state.static[1]) + self._series_siemens[:, None]
        return self._estimate(
            self._state.static[0] @ self._state.spread, size * self._reach[:, None]
        )

    def conductance(self) -> Estimate:
        size = self._row_sizes(self._state.static[1]) + self._series_siemens[:, None]
        return self._estimate(self._state.at_terminals(self._state.static[1]), size[..., None])

    def capacitance(self, frequency: float) -> Estimate:
        """The imaginary part of the admittance, over ω."""
        state, omega = self._state, 2 * np.pi * frequency
        size = self._row_sizes(state.dynamic[1])
        loop = state.resistance[0][0].sum(axis=-1) * self._series_siemens
        size = size + (loop * size.sum(axis=-1))[:, None]
        values = state.at_terminals(state.node_admittance(frequency)).imag / omega
        return self._estimate(values, size[..., None])

    def noise(self, frequency: Array) -> Estimate:
        """(points, frequencies, terminals)."""
        values = np.stack([self._state.noise(float(f)) for f in frequency], axis=2)
        # Rounding is a share of each source's amplitude, not of its power.
        total = values[0].sum(axis=-1, keepdims=True)
        thermal = 2e-20 * self._series_siemens[:, None, None]
        return self._estimate(
            values, np.sqrt(values[0] * (total + thermal)) + ROUNDING * (total + thermal)
        )

    def outputs(self, names: Sequence[str]) -> Estimate:
        chosen = {output.name: output for output in self._kernel.model.outputs}
        values = self._kernel.values([chosen[name].value for name in names], self._state.volts)
        units = np.array([chosen[name].unit for name in names])
        return self._estimate(values, abs(values[0]) @ (units[:, None] == units))

    def builtin_faults(self) -> dict[str, Mask]:
        """For each known cause, the points where the built-in's conductances are inexact."""
        faults = self._kernel.model.builtin_faults
        holds = self._kernel.rows([fault.holds for fault in faults], self._state.volts)
        return {fault.message: rows.any(axis=0) for fault, rows in zip(faults, holds, strict=True)}
