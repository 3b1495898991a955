"""How limits are read, held against values, and printed."""

import math
from pathlib import Path

import numpy as np
import pytest

from pinchoff.errors import ParameterError
from pinchoff.findings import Place
from pinchoff.tools.corners.limits import Limit, read_limits, shown

pytestmark = pytest.mark.quick


def limits(*texts):
    return read_limits((text, Place(Path("amp.cir"), 4)) for text in texts)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("gain >= 40", {"gain": Limit(low=40)}),
        (" GAIN<=-3dB ", {"gain": Limit(high=-3)}),
        ("40 <= gain", {"gain": Limit(low=40)}),
        ("1.1 <= vref <= 1.3", {"vref": Limit(1.1, 1.3)}),
        ("1.3 >= vref >= 1.1", {"vref": Limit(1.1, 1.3)}),
        ("2 <= x >= 1", {"x": Limit(low=2)}),
        ("1 >= x <= 2", {"x": Limit(high=1)}),
        (" ugf = 10meg..20meg ", {"ugf": Limit(1e7, 2e7)}),
        ("v(out) in 1m to 2m", {"v(out)": Limit(1e-3, 2e-3)}),
        ("@m1[gm]=5:5", {"@m1[gm]": Limit(5, 5)}),
    ],
)
def test_each_way_to_write_a_limit(text, expected):
    assert limits(text) == expected


@pytest.mark.parametrize(
    ("text", "below_at_above"),
    [
        ("x >= 2", [False, True, True]),
        ("x > 2", [False, False, True]),
        ("x <= 2", [True, True, False]),
        ("x < 2", [True, False, False]),
        ("2 < x", [False, False, True]),
        ("2 > x", [True, False, False]),
        ("x = 2..3", [False, True, True]),
        ("x = 1..2", [True, True, False]),
    ],
)
def test_the_bound_itself_is_within_only_with_an_equals_sign(text, below_at_above):
    neighbours = np.array([math.nextafter(2, 0), 2, math.nextafter(2, 3)])
    assert limits(text)["x"].holds(neighbours).tolist() == below_at_above


def test_what_is_not_finite_is_outside_every_limit():
    assert not Limit().holds(np.array([math.nan, math.inf, -math.inf])).any()


def test_the_margin_is_the_distance_to_the_nearer_end():
    assert Limit(2, 10).margins(np.array([1, 2, 5, 8, 13])).tolist() == [-1, 0, 3, 2, -3]


def test_limits_on_one_measurement_add_up():
    found = limits("a >= 2", "b <= 1", "a <= 7", "a = 1..9")
    assert found == {"a": Limit(2, 7), "b": Limit(high=1)}


@pytest.mark.parametrize("texts", [("x >= 2", "x <= 1"), ("x > 1", "x <= 1"), ("x = 2..1",)])
def test_limits_that_leave_nothing_are_refused(texts):
    with pytest.raises(ParameterError, match=r"^amp.cir:4: nothing is within .* x; widen them$"):
        limits(*texts)


@pytest.mark.parametrize(
    "text", ["gain", "gain = 40", "1 < 2", "a < b", "gain >=", "x < 1 < 2", "1 < 2 < x", "x > 1 2"]
)
def test_what_is_no_limit_is_refused_with_an_example(text):
    with pytest.raises(ParameterError, match=f"^amp.cir:4: cannot read .*'{text}'; write gain >="):
        limits(text)


@pytest.mark.parametrize("text", ["ugf >= 10MHz", "i <= 1A", "ugf = 1meg..10MHz", "i = 0..1A"])
def test_a_number_that_spice_misreads_is_refused(text):
    with pytest.raises(ParameterError, match=r"^amp.cir:4: .*(milli|atto)"):
        limits(text)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0, "0"),
        (1 / 3, "0.3333"),
        (-0.01, "-0.01"),
        (0.00999, "9.99m"),
        (999.0, "999"),
        (1000.0, "1k"),
        (-4.73e-7, "-473n"),
        (2.5e6, "2.5meg"),
        (1e-21, "1e-21"),
        (math.nan, "-"),
        (math.inf, "-"),
    ],
)
def test_a_value_is_shown_as_spice_would_read_it(value, text):
    assert shown(value) == text


@pytest.mark.parametrize("text", [">= 0.8", "<= 2m", ">= 0", "> 0", "< 0", "> 5", "< -1.5u"])
def test_a_limit_with_one_end_is_printed_as_it_was_typed(text):
    assert str(limits(f"x {text}")["x"]) == text


def test_a_limit_with_two_ends_is_printed_as_a_range():
    found = limits("a = 9.5u..10.5u", "0 < b < 1", "-1 < c < 0")
    assert list(map(str, found.values())) == ["9.5u to 10.5u", "0 to 1", "-1 to 0"]
