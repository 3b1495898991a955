"""The rule by which two numbers are compared."""

import numpy as np
import pytest

from pinchoff.errors import ParameterError
from pinchoff.results.comparison import Tolerances, compare, is_swallowed, make_curve
from pinchoff.results.quantity import Quantity
from pinchoff.results.verdicts import Mismatch, Result, Verdict

pytestmark = pytest.mark.quick


def compared(
    simulated, reference, floor=0.0, tolerance=1e-6, into=None, level="circuit", **options
):
    def describe(row, column):
        return "circuit", Quantity.of_vector(f"n{column}"), {"row": row}

    result, tables = into or Result(".op"), np.atleast_2d(simulated, reference)
    compare(result, level, *tables, floor, tolerance, describe, **options)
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


@pytest.mark.parametrize(("level", "documented"), [("device", 1e-9), ("circuit", 1e-6)])
@pytest.mark.parametrize(("share", "verdict"), [(0.999, "pass"), (1.001, "fail")])
def test_devices_are_compared_to_1e_9_and_circuits_to_1e_6(level, documented, share, verdict):
    tolerance = getattr(Tolerances.from_rtol(None), level)
    assert compared(3 * (1 + share * documented), 3.0, tolerance=tolerance).verdict == verdict


def test_rtol_is_from_1e_15_to_below_1():
    assert [Tolerances.from_rtol(x).circuit for x in (1e-15, 0.999)] == [1e-15, 0.999]
    with pytest.raises(ParameterError, match=r"from 1e-15 to below 1, not 9\.9e-16"):
        Tolerances.from_rtol(0.99e-15)


def test_a_value_exactly_at_the_tolerance_agrees():
    result = compared(1.25, 1.0, tolerance=0.25)
    assert (result.verdict, result.mismatches) == ("pass", [])
    assert compared(1.25, 1.0, tolerance=0.25, swallowed=np.array([True])).not_compared == 1


def test_zero_agrees_with_zero_and_with_nothing_that_a_circuit_has():
    assert compared(0.0, 0.0).worst == {"circuit": 0.0}
    assert compared(0.99e-45, 0.0).verdict is Verdict.PASS
    assert compared(1.01e-45, 0.0).verdict is Verdict.FAIL


@pytest.mark.parametrize(
    ("value", "scale", "tolerance", "highest_floor"),
    [(-2.0, 3.0, 1e-6, 2e-4), (0.0, 4.0, 1e-6, 4e-5), (2.0, 0.0, 0.01, 0.02), (0, 4.0, 0.01, 0.04)],
)
def test_a_floor_must_be_small_beside_the_value_or_its_scale(
    value, scale, tolerance, highest_floor
):
    floors = highest_floor * np.array([0.999, 1, 1.001])
    found = is_swallowed(np.array(value), floors, np.array(scale), tolerance)
    assert found.tolist() == [False, False, True]


def test_a_swallowed_value_can_fail_but_cannot_pass():
    options = {"counted": np.array([2, 3, 5]), "swallowed": np.array([True, True, False])}
    result = compared([1.0, 2.0, 1.0], np.ones(3), **options)
    assert (result.not_compared, result.failures, result.comparisons) == (2, 3, 8)
    compared([1.0, 2.0, 1.0], np.ones(3), into=result, **options)
    assert (result.not_compared, result.failures, result.comparisons) == (4, 6, 16)
    assert compared(1.0, 1.0, swallowed=np.array([True])).verdict is Verdict.NOT_CHECKED


def test_a_mismatch_says_what_would_have_passed():
    floors = np.array([[0.0, 0.0], [0.0, 1.0]])
    result = compared([[1.0, 1.0], [1.0, -12.0]], [[1.0, 1.0], [1.0, -4.0]], floors, 0.25)
    # 0.25 * 4 + 1 = 2 is allowed. The difference is four times that, so the error is 4 * 0.25.
    what = Quantity.of_vector("n1")
    assert result.mismatches == [
        Mismatch("circuit", "circuit", what, {"row": 1}, -12.0, -4.0, 1.0, 0.25, 2.0)
    ]


def test_stretches_of_a_run_keep_the_worst_of_each_quantity():
    result = compared([1.5, 2.0], np.ones(2))
    compared([1.75, 1.25], np.ones(2), into=result)
    assert [(x.quantity, x.simulated) for x in result.mismatches] == [("v(n1)", 2), ("v(n0)", 1.75)]
    assert result.worst == {"circuit": 1.0}


def test_each_level_keeps_its_20_worst_and_the_devices_come_first():
    result = Result(".op")
    for level in ("circuit", "device", "baseline"):
        compared(np.arange(2.0, 27), np.ones(25), into=result, level=level)
    assert [(each.level, each.simulated) for each in result.mismatches] == [
        (level, value) for level in ("device", "baseline", "circuit") for value in range(26, 6, -1)
    ]


def test_equal_errors_keep_the_order_of_their_columns():
    result = compared(np.tile([2.0, 3.0], 40), np.ones(80))
    assert [each.quantity for each in result.mismatches] == [f"v(n{n})" for n in range(1, 40, 2)]


def test_a_short_curve_is_kept_whole():
    x = np.arange(1.0, 4)
    curve = make_curve("out", "V", ("time", x), (2 * x, 3 * x, 4 * x), 1e-6)
    assert (curve.title, curve.unit, curve.x_label, curve.tolerance) == ("out", "V", "time", 1e-6)
    kept = np.array([curve.x, curve.simulated, curve.reference, curve.error])
    assert kept.tolist() == [[1, 2, 3], [2, 4, 6], [3, 6, 9], [4, 8, 12]]


def test_a_long_curve_is_thinned_to_1000_points_and_its_worst():
    x = np.arange(9991.0)
    curve = make_curve("out", "V", ("time", x), (x, x, 1.0 * (x == 4321)), 1e-6)
    assert curve.x.tolist() == sorted([*range(0, 9991, 10), 4321])
