"""Eliminates many alike systems side by side in NumPy, with the pivots that suit one of them."""

from typing import NamedTuple

import numpy as np

from pinchoff.arrays import Array, Indices
from pinchoff.circuits.solver.linear import Factors

#: Below this many systems, SuperLU is faster.
WORTHWHILE = 50
_LARGEST_MULTIPLIER = 1e4


class _Pivot(NamedTuple):
    """The rows under it and the columns after it; and where those entries and its own are kept."""

    rows: list[int]
    columns: list[int]
    below: list[int]
    right: list[int]
    own: int


class LockstepFactors(Factors):
    """A system that those pivots do not suit gives NaN, as a singular one does."""

    def _factor_all(self, chosen: Indices) -> None:
        self._factor(chosen[len(chosen) // 2 :][:1])
        self._pivots: list[_Pivot] = []
        self._suited = np.zeros(len(self._values), dtype=bool)
        if not self._parts:
            return
        sample, pattern = self._parts[0][1], self._pattern
        self._row_at, self._column_at = sample.perm_r, sample.perm_c
        used = np.flatnonzero(self._values[chosen].any(axis=0))
        cells = self._row_at[pattern.rows[used]], self._column_at[pattern.columns[used]]
        self._pivots, updates, count = _eliminations(*cells, pattern.size)
        self._entries = entries = np.zeros((count, len(self._values)))
        entries[: len(used)] = self._values[:, used].T
        with np.errstate(all="ignore"):
            for pivot, update in zip(self._pivots, updates, strict=True):
                entries[pivot.below] = multipliers = entries[pivot.below] / entries[pivot.own]
                entries[update] -= multipliers[:, None] * entries[pivot.right]
        lower = entries[[slot for pivot in self._pivots for slot in pivot.below]]
        self._suited[chosen] = (abs(lower[:, chosen]) <= _LARGEST_MULTIPLIER).all(axis=0)

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        assert not transposed
        if not self._suited.any():
            return np.full(self._scale.shape, np.nan)
        x, entries = np.empty(self._scale.shape[::-1]), self._entries
        with np.errstate(all="ignore"):
            x[self._row_at] = (rhs * self._scale).T
            for n, pivot in enumerate(self._pivots):
                if pivot.rows:
                    x[pivot.rows] -= entries[pivot.below] * x[n]
            for n, pivot in reversed(list(enumerate(self._pivots))):
                if pivot.columns:
                    x[n] -= (entries[pivot.right] * x[pivot.columns]).sum(axis=0)
                x[n] /= entries[pivot.own]
        return np.asarray(np.where(self._suited, x[self._column_at], np.nan).T)


def _eliminations(
    rows: Indices, columns: Indices, size: int
) -> tuple[list[_Pivot], list[Indices], int]:
    """Down the diagonal: each pivot, the entries that it changes, and how many there come to be."""
    slots = {cell: n for n, cell in enumerate(zip(rows.tolist(), columns.tolist(), strict=True))}
    under: list[set[int]] = [set() for _ in range(size)]
    after: list[set[int]] = [set() for _ in range(size)]

    def slot(row: int, column: int) -> int:
        if row > column:
            under[column].add(row)
        elif row < column:
            after[row].add(column)
        return slots.setdefault((row, column), len(slots))

    for cell in slots:
        slot(*cell)
    pivots, updates = [], []
    for n in range(size):
        lower, later = sorted(under[n]), sorted(after[n])
        below, right = [slot(r, n) for r in lower], [slot(n, c) for c in later]
        pivots.append(_Pivot(lower, later, below, right, slot(n, n)))
        changed = [slot(r, c) for r in lower for c in later]
        updates.append(np.array(changed, dtype=np.intp).reshape(len(lower), len(later)))
    return pivots, updates, len(slots)
