"""The rule by which two numbers are compared."""

import numpy as np
import pytest

from pinchoff.errors import ParameterError
from pinchoff.results.comparison import Tolerances, compare
from pinchoff.results.quantity import Quantity
from pinchoff.results.verdicts import Result, Verdict

pytestmark = pytest.mark.quick


def compared(simulated, reference, floor=0.0, tolerance=1e-6, counted=None):
    def describe(row, column):
        return "circuit", Quantity.of_vector(f"n{column}"), {"row": row}

    result, tables = Result(".op"), np.atleast_2d(simulated, reference)
    compare(result, "circuit", *tables, floor, tolerance, describe, counted)
    return result


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("reference", "floor", "allowed"), [(2.0, 0.0, 2e-6), (0.0, 1e-9, 1e-9), (-1e-3, 1e-9, 2e-9)]
)
def test_the_limit_is_the_tolerance_of_the_reference_plus_the_floor(
    sign, reference, floor, allowed
):
    assert compared(reference + sign * 0.99 * allowed, reference, floor).verdict is Verdict.PASS
    assert compared(reference + sign * 1.01 * allowed, reference, floor).verdict is Verdict.FAIL


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_what_is_not_finite_never_passes(bad):
    for values in ((bad, 1.0, 0.0), (1.0, bad, 0.0), (bad, bad, 0.0), (1.0, 1.0, bad)):
        assert compared(*values).verdict is Verdict.FAIL


def test_a_phase_counts_as_much_as_a_magnitude():
    assert compared(np.exp(2e-6j), 1 + 0j).verdict is Verdict.FAIL


def test_an_entry_counts_as_often_as_it_is_told_to():
    result = compared([1.0, 2.0, 3.0], [1.0, 1.0, 1.0], counted=np.array([4, 0, 3]))
    assert (result.comparisons, result.failures) == (7, 3)
    assert [each.quantity for each in result.mismatches] == ["v(n2)"]


def test_comparing_nothing_is_no_pass():
    assert compared(1.0, 1.0, counted=np.array([0])).verdict is Verdict.NOT_CHECKED


def test_each_quantity_is_named_once_where_it_is_worst_and_the_worst_comes_first():
    result = compared([[1.1, 1.0], [1.2, 1.5]], np.ones((2, 2)))
    found = [(each.quantity, each.where["row"], each.simulated) for each in result.mismatches]
    assert found == [("v(n1)", 1, 1.5), ("v(n0)", 1, 1.2)]
    assert (result.failures, result.worst) == (3, {"circuit": pytest.approx(0.5)})


def test_the_default_tolerances_are_the_documented_ones():
    assert Tolerances.from_rtol(None) == Tolerances(device=1e-9, circuit=1e-6)
    assert Tolerances.from_rtol(1e-4) == Tolerances(device=1e-4, circuit=1e-4)


@pytest.mark.parametrize("rtol", [0.0, -1e-3, 1.0, np.nan])
def test_a_tolerance_that_means_nothing_is_refused(rtol):
    with pytest.raises(ParameterError):
        Tolerances.from_rtol(rtol)
