"""Many sparse systems with one pattern, factored together as one block-diagonal matrix."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pinchoff.arrays import Array, Indices, Mask

#: Unknowns. Beside other systems, SuperLU would not see that a supply's row is dense.
_FACTORED_ALONE = 500


class Pattern:
    """Where the entries of a matrix go. They come in parts, each with its rows and its columns.

    An index equal to `size` is ground, and is dropped.
    """

    def __init__(self, parts: Sequence[tuple[Indices, Indices]], size: int) -> None:
        self.size = size
        keys = [np.where((r < size) & (c < size), c * size + r, size**2) for r, c in parts]
        cells = np.setdiff1d(np.concatenate(keys), size**2)
        self.rows, self.columns = cells % size, cells // size
        self._merges = [scatter_matrix(np.searchsorted(cells, each), len(cells)) for each in keys]
        self._by_row = scatter_matrix(self.rows, size)
        self._row_order = np.argsort(self.rows, kind="stable")

    @cached_property
    def _mirror(self) -> tuple[Indices, Mask]:
        cells, images = self.columns * self.size + self.rows, self.rows * self.size + self.columns
        places = np.searchsorted(cells, images).clip(max=len(cells) - 1)
        return places, cells[places] == images

    def mirrored(self, values: Array) -> Array:
        """For each entry, the one across the diagonal from it."""
        places, exists = self._mirror
        return np.asarray(values[:, places] * exists)

    def matrices(self, parts: Sequence[Array]) -> "Matrices":
        """From the first parts, with a row for each system. Entries at the same place add up."""
        merged = (merge @ part.T for merge, part in zip(self._merges, parts, strict=False))
        return Matrices(self, np.asarray(sum(merged)).T)

    def row_sums(self, values: Array) -> Array:
        return np.asarray((self._by_row @ values.T).T)

    def maxima(self, values: Array, by_row: bool = False) -> Array:
        """The largest value in each column or row, none of which may be empty."""
        lines = self.rows[self._row_order] if by_row else self.columns
        if by_row:
            values = values[:, self._row_order]
        return np.maximum.reduceat(values, np.searchsorted(lines, np.arange(self.size)), axis=1)


class Matrices:
    def __init__(self, pattern: Pattern, values: Array) -> None:
        self.pattern = pattern
        self.values = values

    def times(self, x: Array) -> Array:
        return self.pattern.row_sums(self.values * x[:, self.pattern.columns])

    def factored(self) -> "Factors":
        return Factors(self)


class Factors:
    """A singular system, or one that is not finite, gives NaN and leaves the others alone."""

    def __init__(self, matrices: Matrices) -> None:
        self._pattern = pattern = matrices.pattern
        # Rows are scaled, since an off transistor's are 1e-20 of a source's.
        with np.errstate(all="ignore"):
            self._scale = 1 / pattern.row_sums(abs(matrices.values))
            self._values = matrices.values * self._scale[:, pattern.rows]
        sound = np.isfinite(self._values).all(axis=1) & np.isfinite(self._scale).all(axis=1)
        self._parts: list[tuple[Indices, sparse.linalg.SuperLU]] = []
        self._factor_all(np.flatnonzero(sound))

    def _factor_all(self, chosen: Indices) -> None:
        if self._pattern.size < _FACTORED_ALONE:
            self._factor(chosen)
            return
        for one in chosen[:, None]:
            self._factor(one)

    def _factor(self, chosen: Indices) -> None:
        if not len(chosen):
            return
        pattern, count = self._pattern, len(chosen)
        rows = (pattern.rows + pattern.size * np.arange(count)[:, None]).ravel()
        per_column = np.tile(np.bincount(pattern.columns, minlength=pattern.size), count)
        starts = np.concatenate([[0], np.cumsum(per_column)])
        shape = (count * pattern.size,) * 2
        matrix = sparse.csc_array((self._values[chosen].ravel(), rows, starts), shape)
        matrix.eliminate_zeros()
        try:  # with any other relax or panel_size, a singular matrix corrupts SuperLU's memory
            self._parts.append((chosen, splu(matrix)))
        except RuntimeError:
            if count > 1:
                self._factor(chosen[: count // 2])
                self._factor(chosen[count // 2 :])

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        rhs = np.broadcast_to(rhs, self._scale.shape).astype(self._values.dtype)
        result = np.full_like(rhs, np.nan)
        with np.errstate(all="ignore"):
            for chosen, factors in self._parts:
                scale = self._scale[chosen]
                if transposed:
                    result[chosen] = factors.solve(rhs[chosen].ravel(), "T").reshape(scale.shape)
                    result[chosen] *= scale
                else:
                    result[chosen] = factors.solve((rhs[chosen] * scale).ravel()).reshape(
                        scale.shape
                    )
        return result

    def spread(self, slack: Array, transposed: bool = False) -> Array:
        """How far the solution may move if each equation is off by `slack`, either way."""
        signs = np.random.default_rng(0).uniform(-2, 2, (4, slack.shape[-1]))
        trials = [abs(self.solve(slack * sign, transposed)) for sign in (1.0, *signs)]
        return np.asarray(np.max(trials, axis=0))


def scatter_matrix(targets: Indices, size: int) -> sparse.csr_array:
    """The matrix that adds each entry into its target. A target of `size` is dropped."""
    kept = np.flatnonzero(targets < size)
    return sparse.csr_array((np.ones(len(kept)), (targets[kept], kept)), (size, len(targets)))
