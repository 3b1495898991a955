"""The statistics, the verdict and the plots of one measurement over its runs."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.results.panel import Panel
from pinchoff.tools.corners.datasheet import Runs, summarise, yield_interval
from pinchoff.tools.corners.limits import Limit

pytestmark = pytest.mark.quick
NAN = math.nan


def over_corners(values, limit=None, errors=None):
    corners = [{"temp": 10.0 * n} for n in range(1, len(values) + 1)]
    runs = Runs(corners, 0, {"gain": np.array(values, dtype=float)}, errors or {})
    return summarise("gain", runs, limit, typical=4.5)


def over_draws(values, limit=None):
    runs = Runs([{}], len(values), {"gain": np.array(values, dtype=float)})
    return summarise("gain", runs, limit, typical=4.5)


def drawn(panel):
    return [(x.x.tolist(), x.y.tolist(), x.dots, x.colour) for x in panel.traces]


def test_runs_are_numbered_corner_by_corner():
    runs = Runs([{"section": "ff", "vdd": 1.62}, {"section": "ss", "vdd": 2.0}], draws=3)
    assert (len(runs), len(Runs(runs.corners))) == (6, 2)
    assert (runs.label(3), runs.label(4)) == ("run 3 (ff, vdd=1.62)", "run 4 (ss, vdd=2)")
    assert Runs([{}], draws=3).label(2) == "run 2"


def test_corners_have_a_range_and_the_typical_value_of_the_deck():
    result = over_corners([5, 2, 9])
    assert (result.analysis, result.least, result.typical, result.greatest) == ("gain", 2, 4.5, 9)
    assert np.isnan([result.mean, result.deviation, result.margin, result.share]).all()
    assert (result.word, result.findings) == ("no limit", [])
    assert result.text == "from 2 to 9; typically 4.5"


def test_draws_have_a_median_a_mean_and_the_deviation_of_a_sample():
    result = over_draws([1, 9, NAN, 2])
    # The squares about the mean are 9, 25 and 4, over 3 - 1.
    assert (result.typical, result.mean, result.deviation) == (2, 4, pytest.approx(math.sqrt(19)))
    assert result.text == (
        "from 1 to 9, with the mean 4 and the standard deviation 4.359; typically 2"
    )
    assert result.findings == [Finding(Code.NO_VALUE, "gain has no value in 1 runs")]


def test_a_deviation_needs_two_values():
    assert math.isnan(over_draws([1, NAN]).deviation)
    assert over_draws([1, 3]).deviation == pytest.approx(math.sqrt(2))


def test_a_measurement_without_any_value_is_not_checked():
    result = over_corners([NAN, NAN])
    assert (result.word, result.panels) == ("not checked", [])


def test_the_worst_run_is_the_nearest_to_a_limit():
    result = over_corners([5, 9, 2], Limit(0, 10))
    assert (result.word, result.comparisons, result.failures) == ("pass", 3, 0)
    assert (result.limit, result.margin, result.worst_number) == ("0 to 10", 1, 2)
    assert result.worst_run == "run 2 (temp=20)"
    assert math.isnan(result.share)
    assert result.text == (
        "from 2 to 9; typically 4.5. The limit is 0 to 10, and the margin 1 in run 2 (temp=20)"
    )


@pytest.mark.parametrize(("value", "word"), [(4.0, "pass"), (math.nextafter(4, 0), "FAIL")])
def test_one_run_just_outside_fails(value, word):
    assert over_corners([5, value], Limit(low=4)).word == word


def test_a_miss_counts_its_runs_and_names_the_worst():
    result = over_corners([3, 5, 1, 6, 7], Limit(low=4))
    assert (result.failures, result.comparisons, result.margin) == (2, 5, -3)
    message = "gain is not >= 4 in 2 of 5 runs; run 3 (temp=30) gives 1"
    assert result.findings == [Finding(Code.SPEC_MISSED, message)]


@pytest.mark.parametrize("value", [NAN, math.inf])
@pytest.mark.parametrize(("errors", "what"), [({2: "died"}, "failed"), ({}, "did not give it")])
def test_a_run_without_a_value_is_worse_than_any_miss(value, errors, what):
    result = over_corners([1, value, 5], Limit(low=4), errors)
    assert result.differences == [f"gain is not >= 4 in 2 of 3 runs; run 2 (temp=20) {what}"]
    assert math.isnan(result.margin)


def test_the_yield_counts_a_run_without_a_value_as_lost():
    result = over_draws([5, 5, 5, 5, 5, 5, 5, 5, 1, NAN], Limit(low=4))
    # The interval for 8 of 10 is in every table of Clopper and Pearson's.
    found = result.share, result.share_low, result.share_high
    assert found == pytest.approx((0.8, 0.4439, 0.9748), abs=5e-5)
    assert result.text.endswith("in run 10. The yield is 80.0% (44.4% to 97.5%)")


@pytest.mark.parametrize(("passed", "runs"), [(0, 1), (1, 1), (0, 20), (1, 20), (19, 20), (20, 20)])
def test_the_interval_is_the_exact_binomial_one(passed, runs):
    expected = binomtest(passed, runs).proportion_ci(0.95, method="exact")
    assert yield_interval(passed, runs) == pytest.approx(tuple(expected), rel=1e-8)


def test_the_runs_are_drawn_as_dots_between_their_limits():
    [panel] = over_corners([5, 9, 2], Limit(1, 10)).panels
    assert replace(panel, traces=[]) == Panel("gain", ("run", ""), ("gain", ""))
    assert drawn(panel) == [
        ([1, 2, 3], [5, 9, 2], True, None),
        ([1, 3], [1, 1], False, 3),
        ([1, 3], [10, 10], False, 3),
    ]


def test_draws_get_a_histogram_with_a_line_at_each_finite_limit():
    _, panel = over_draws([0, 1, NAN, 1.5, 4], Limit(high=5)).panels
    assert replace(panel, traces=[]) == Panel("Histogram of gain", ("gain", ""), ("runs", ""))
    assert drawn(panel) == [
        ([0, 0, 2, 2, 4, 4], [0, 3, 3, 1, 1, 0], False, None),
        ([5, 5], [0, 3], False, 3),
    ]


@pytest.mark.parametrize(
    ("values", "panels"), [([0, 0], 1), ([-4, -4 - 3.9e-9], 1), ([-4, -4 - 4.1e-9], 2)]
)
def test_draws_that_differ_by_rounding_alone_get_no_histogram(values, panels):
    assert len(over_draws(values).panels) == panels


@pytest.mark.parametrize(("runs", "dots"), [(5000, 5000), (5001, 2501)])
def test_many_runs_are_thinned_to_5000_dots_and_50_bars(runs, dots):
    scatter, histogram = over_draws(range(runs)).panels
    assert len(scatter.traces[0].x) == len(scatter.traces[0].y) == dots
    assert len(set(histogram.traces[0].x)) == 51
