"""The bound on rounding, on matrices that are small enough to work out by hand."""

import sys
from fractions import Fraction

import numpy as np
import pytest

from pinchoff.circuits.solver.linear import Pattern
from pinchoff.circuits.solver.rounding import rounding_bound

pytestmark = pytest.mark.quick
EPS = sys.float_info.epsilon


def sparse(dense):
    dense = np.array(dense, dtype=float)
    rows, columns = np.nonzero((dense != 0) | np.eye(len(dense), dtype=bool))
    return Pattern([(rows, columns)], len(dense)).matrices([dense[rows, columns][None]])


class Gain:
    """Factors that move each unknown by a fixed multiple of its own equation's error."""

    def __init__(self, gain, transposed=False):
        self.gains = {transposed: gain}

    def spread(self, slack, transposed=False):
        return self.gains[transposed] * slack


def steps(dense, size, nodes=(), transposed=False):
    """The size that each unknown is worked out from, and the size that each equation inherits."""
    matrices, size = sparse(dense), np.array([size], dtype=float)
    is_node = np.isin(np.arange(len(dense)), nodes)
    own, whole = (
        rounding_bound(matrices, Gain(gain, transposed), size, is_node, transposed=transposed) / EPS
        for gain in (0.0, 1.0)
    )
    inherited = (whole - own - 64 * size) / 4
    return (pytest.approx(each[0].tolist(), abs=1e-12) for each in (own / 4, inherited))


def test_one_equation_is_off_by_64_epsilons_of_its_terms_and_8_for_the_elimination():
    arguments = sparse([[-1e-3]]), Gain(1e3), np.array([[2e-3]]), np.array([True])
    assert rounding_bound(*arguments).item() / EPS == pytest.approx(72 * 2.0)
    assert rounding_bound(*arguments, slack=5e-3 * EPS).item() / EPS == pytest.approx(72 * 2.0 + 5)


@pytest.mark.parametrize(("entry", "inherits"), [(4e-3, 250.0), (3.99e-3, 0.0)])
def test_a_pivot_is_at_least_a_thousandth_of_its_column(entry, inherits):
    unknowns, equations = steps([[4, 0], [entry, 1]], size=[0, 1])
    assert (unknowns, equations) == ([inherits, 1], [4 * inherits, 1])


@pytest.mark.parametrize(("nodes", "inherits"), [((0, 1), 0), ((0,), 2), ((1,), 2), ((), 2)])
def test_a_node_takes_its_own_row_or_that_of_a_branch(nodes, inherits):
    unknowns, _ = steps([[1, 0], [0.5, 1]], [0, 1], nodes)
    assert unknowns == [inherits, 1]


def test_a_node_whose_own_row_is_too_small_takes_that_of_another():
    unknowns, equations = steps([[1e-4, 0], [1, 1]], [0, 1], nodes=(0, 1))
    assert (unknowns, equations) == ([1, 1], [1e-4, 1])


@pytest.mark.parametrize(("back", "inherits"), [(1e-30, 1), (0, 0)])
def test_a_sources_row_may_set_its_node_however_small_its_entry(back, inherits):
    unknowns, _ = steps([[1e6, back], [1, 1e30]], [0, 1], nodes=(0,))
    assert unknowns == [inherits, 0]


def test_a_node_inherits_its_share_from_the_node_beside_it():
    unknowns, _ = steps([[4e-9, 1e-9, 0], [0, 1, 0], [1, 0, 1]], [0, 1, 0], nodes=(0, 1))
    assert unknowns == [0.25, 1, 0]


def test_an_entry_of_zero_is_no_pivot():
    unknowns, equations = steps([[0, 0], [0, 0.5]], [3, 1])
    assert (unknowns, equations) == ([0, 2], [3, 1])


def test_a_size_is_handed_on_twice_and_no_further():
    ladder = np.eye(4) + 0.5 * np.eye(4, k=-1)
    unknowns, equations = steps(ladder, [0, 0, 0, 1])
    assert (unknowns, equations) == ([0, 4, 2, 1], [0, 4, 2, 1])


@pytest.mark.parametrize(("transposed", "second"), [(False, 0.5), (True, 2.0)])
def test_the_transpose_swaps_equations_and_unknowns(transposed, second):
    unknowns, equations = steps([[1, 0], [0.5, 1]], [1, 0], transposed=transposed)
    assert (unknowns, equations) == ([1, second], [1, second])


@pytest.mark.parametrize("leak", [1e-3, 1e-7, 1e-11])
def test_the_bound_holds_a_real_error_and_grows_as_the_condition_does(leak):
    """1 V drives two nodes that 1 S joins, and each has a leak: one to the source, one to 0."""
    dense, drive = np.array([[1 + leak, -1], [-1, 1 + leak]]), np.array([leak, 0])
    exact = np.array([1 + Fraction(leak), 1]) / (2 + Fraction(leak))
    solved, matrices = np.linalg.solve(dense, drive), sparse(dense)
    size = (abs(dense) @ solved + drive)[None]
    [bound] = rounding_bound(matrices, matrices.factored(), size, np.array([True, True]))
    assert (abs(solved - exact.astype(float)) < bound).all()
    assert (bound < 200 * EPS / leak).all()
