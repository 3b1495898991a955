"""The time steps of a transient, and the rule that each was taken by."""

from dataclasses import dataclass

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.constants import EPSILON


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
