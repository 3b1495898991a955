"""The parts of `diff` that need no simulator."""

import math

import numpy as np
import pytest

from pinchoff.tools.diffing.interface import Interface, Interval, Range, declarations
from pinchoff.tools.diffing.outcome import Change
from pinchoff.tools.diffing.regions import region

pytestmark = pytest.mark.quick

POSITIVE, FROM_ZERO = (Range((Interval(0, math.inf, x, False),)) for x in (False, True))


def differences(old, new):
    return [(x.kind, x.change, str(x), x.breaks) for x in declarations(old, new)]


def test_what_takes_something_away_breaks_and_the_rest_does_not():
    old = Interface(
        ("a", "c", "t"),
        {"r": 1.0, "gone": 0.0, "w": 1.0, "x": 1.0},
        outputs=("gm",),
        on_line=frozenset("w"),
        ranges={"r": FROM_ZERO, "x": POSITIVE},
    )
    new = Interface(
        ("a", "k"),
        {"r": 2.0, "w": 1.0, "x": 1.0, "more": 0.0},
        outputs=("gd",),
        ranges={"r": POSITIVE, "x": FROM_ZERO},
    )
    assert differences(old, new) == [
        ("terminal", "changed", "2 c -> k", False),
        ("terminal", "removed", "t", True),
        ("parameter", "removed", "gone", True),
        ("parameter", "added", "more", False),
        ("default", "changed", "r 1 -> 2", False),
        ("range", "changed", "r [0, inf) -> (0, inf)", True),
        ("kind", "changed", "w instance -> model", True),
        ("range", "changed", "x (0, inf) -> [0, inf)", False),
        ("output", "removed", "gm", True),
        ("output", "added", "gd", False),
    ]


def test_a_renamed_parameter_that_keeps_its_alias_is_not_removed():
    old, new = Interface(("a",), {"r": 1.0}), Interface(("a",), {"res": 1.0}, aliases={"r": "res"})
    assert differences(old, new) == [("parameter", "added", "res", False)]


def test_a_new_exclusion_narrows_a_range():
    without_one = Range(FROM_ZERO.allowed, (Interval(1, 1, True, True),))
    assert FROM_ZERO.covers(without_one) and not without_one.covers(FROM_ZERO)
    assert str(without_one) == "[0, inf) except 1"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("vds", "amperes", "gm", "gds", "bulk", "expected"),
    [
        (1, 1e-12, 3e-11, 1e-13, 0, "off"),
        (1, 1e-8, 2.8e-7, 1e-9, 0, "weak inversion"),
        (0.05, 5e-5, 5e-5, 1e-3, 0, "triode"),
        (0, 0, 0, 1e-3, 0, "triode"),
        (1, 5e-4, 1e-3, 1e-5, 0, "saturation"),
        (1, 1e-6, 1e-5, 1e-7, 1e-4, "junction on"),
    ],
)
def test_the_regions_of_a_fet(sign, vds, amperes, gm, gds, bulk, expected):
    g = np.zeros((4, 4))
    g[0, :3], g[2, 2] = (gds, gm, -gm - gds), gm + gds
    current = sign * np.array([amperes, 0, -amperes - bulk, bulk])
    assert region(tuple("dgsb"), sign * np.array([vds, 1, 0, 0]), 27, current, g, sign) == expected
    assert (
        region(tuple("dgsb"), sign * np.array([vds, 1, 0, 0.6]), 27, current, g, sign)
        == "junction on"
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("vc", "vb", "ve", "expected"),
    [(1, 0.7, 0, "forward"), (0.1, 0.7, 0, "saturation"), (0, 0.7, 1, "reverse")],
)
def test_the_regions_of_a_bipolar(sign, vc, vb, ve, expected):
    volts, current = sign * np.array([vc, vb, ve]), sign * np.array([1e-4, 1e-6, -1e-4])
    assert region(tuple("cbe"), volts, 27, current, np.zeros((3, 3)), 1) == expected


@pytest.mark.parametrize(
    ("old", "new", "size"),
    [
        (2.0, 2.1, "+5 %"),
        (-2.0, -1.0, "-50 %"),
        (1.0, 300.0, "x 300"),
        (0.0, 1.0, "new"),
        (1.0, math.nan, "lost"),
        (1j, 1 + 1j, "100 %"),
    ],
)
def test_the_size_of_a_change(old, new, size):
    assert Change("current", "any", "i[a]", ("a",), "A", old, new, 1, {}, 27, 0, {}).size == size


def test_an_alias_or_a_type_that_changes_breaks_a_deck():
    values = {"a": 1.0, "b": 1.0}
    old = Interface(("p",), values, aliases={"x": "a"}, types={"a": "real", "b": "integer"})
    new = Interface(("p",), values, aliases={"x": "b"}, types={"a": "integer", "b": "real"})
    assert differences(old, new) == [
        ("alias", "changed", "x a -> b", True),
        ("type", "changed", "a real -> integer", True),
        ("type", "changed", "b integer -> real", False),
    ]
