"""Elimination side by side, against LAPACK."""

import numpy as np
import pytest
from support import close

from pinchoff.circuits.solver.linear import Pattern
from pinchoff.circuits.solver.lockstep import LockstepFactors


def factored(dense):
    rows, columns = np.nonzero(dense.any(axis=0))
    pattern = Pattern([(rows, columns)], dense.shape[-1])
    return LockstepFactors(pattern.matrices([dense[:, rows, columns]]))


@pytest.mark.parametrize("seed", range(20))
def test_it_solves_as_lapack_does(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 30))
    first = (rng.random((size, size)) < 3 / size) * rng.normal(size=(size, size))
    first = rng.permutation(first + 8 * np.eye(size)) * 10 ** rng.uniform(-12, 3, (size, 1))
    dense, rhs = first * rng.uniform(0.5, 1.5, (60, size, size)), rng.normal(size=(60, size))
    rhs *= abs(first).max(axis=1)
    scale = abs(dense).max(axis=2)
    expected = np.linalg.solve(dense / scale[..., None], (rhs / scale)[..., None])[..., 0]
    close(factored(dense).solve(rhs), expected, 1e-9, 1e-12)


def test_a_system_that_needs_other_pivots_or_has_none_gives_no_answer():
    dense = np.tile([[1.0, 1e-9], [1e-9, 1.0]], (6, 1, 1))
    dense[0], dense[1], dense[2, 0, 0] = dense[0, ::-1], 1.0, np.nan
    x = factored(dense).solve(np.array([[1.0, 2.0]] * 6))
    assert not np.isfinite(x[:3]).all(axis=1).any()
    close(x[3:], [[1, 2]] * 3, 1e-8)
    assert np.isnan(factored(np.ones((4, 2, 2))).solve(np.ones((4, 2)))).all()
