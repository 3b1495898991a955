"""The search for conditions, with no simulator."""

from functools import reduce
from operator import or_

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import verilog_module

import pinchoff
from pinchoff.models.verilog_a.coverage import Coverage
from pinchoff.tools.search.biases import standard_biases
from pinchoff.tools.search.blind import blind_cases
from pinchoff.tools.search.fewest import fewest
from pinchoff.tools.search.guide import Guide
from pinchoff.tools.search.guided import guided_cases
from pinchoff.tools.search.knobs import Case, Knob, knobs_of
from pinchoff.tools.search.values import values_to_try

pytestmark = pytest.mark.quick

FIRST = standard_biases(2, 1.8)
GUARDED = verilog_module(
    """x = g*V(p, n)*(1 + tc*($temperature - 300.15));
    if (mode == 3) x = x + a*b*V(p, n);
    if (level == 7.0 && sa > 0) x = 2*x;
    if (V(p, n) < -6) x = x + 1m*(V(p, n) + 6);
    I(p, n) <+ x + ddt(c*V(p, n)) + flicker_noise(kf*x*x, 1);""",
    """parameter real g = 1m from (0:1), tc = 0, a = 0, b = 0, c = 0 from [0:inf), kf = 0;
    parameter real level = 1, sa = 0; parameter integer mode = 0 from [0:3] exclude 2; real x;""",
)


@pytest.fixture
def guide(write):
    device = pinchoff.read_verilog_a(write(GUARDED, "m.va"))()
    return Guide(device, knobs_of(device))


def coverage(guide, cases):
    reached = (guide.reached_by(case) for case in (Case({}, FIRST), *cases))
    return Coverage.of(guide.reach, reduce(or_, reached))


def test_it_reaches_what_switches_zeros_and_wide_biases_hide(guide):
    assert {place.line for place in coverage(guide, []).missed} == {6, 7, 8, 9, 10}
    assert coverage(guide, guided_cases(guide, FIRST, 1.8, 24)).missed == []


def test_it_is_seeded_keeps_to_its_budget_and_stays_in_range(guide):
    cases, again = (guided_cases(guide, FIRST, 1.8, 24) for _ in range(2))
    assert [each.changes for each in cases] == [each.changes for each in again]
    for case in cases:
        guide.reach.device.replace(**case.changes)  # raises for a value that is out of range
    assert {each.changes.get("mode") for each in cases} >= {1, 3}
    assert any("m" in each.changes for each in cases)
    assert [len(guided_cases(guide, FIRST, 1.8, budget)) for budget in (0, 2)] == [0, 2]


def test_a_parameter_that_the_user_gave_is_no_knob(guide):
    names = {knob.name for knob in knobs_of(guide.reach.device.replace(g=2e-3), ["g", "m"])}
    assert names == {"tc", "a", "b", "c", "kf", "level", "sa", "mode"}


@pytest.mark.parametrize("scale", [1e-27, 3e-9, 1.0, 5e20])
def test_a_zero_gets_the_size_that_moves_the_response_by_one_per_cent(scale):
    def respond(cards):
        return np.array([[1 + card.get("x", 0) / scale] for card in cards])

    found = values_to_try([Knob("x", 0.0)], respond, np.random.default_rng(0), {})
    assert found == {"x": [pytest.approx(scale / 100, rel=0.02)]}


def test_a_value_that_the_device_rejects_is_not_kept():
    def respond(cards):
        return np.array([[np.nan if card.get("k") == 2 else 1.0] for card in cards])

    knob = Knob("k", 0.0, 0, 3, is_integer=True)
    assert values_to_try([knob], respond, np.random.default_rng(0), {}) == {"k": [1, 3]}


def test_with_no_source_every_value_is_in_some_case():
    knobs = [Knob("w", 1.0), Knob("a", 0.0, is_integer=True), Knob("b", 0.0, is_integer=True)]
    values = {"w": [0.5, 2.0], "a": [1.0, 2.0], "b": [-1.0]}
    tried = {x for case in blind_cases(knobs, values, 2, 1.0, 24) for x in case.changes.items()}
    assert tried == {(name, value) for name, own in values.items() for value in own}


@given(st.integers(1, 200), st.sets(st.integers(0, 199), max_size=5), st.integers(1, 4))
def test_the_fewest_parameters_are_just_those_that_it_takes(count, needed, at_once):
    changes = {f"p{n}": 1.0 for n in range(count)}
    needed = {f"p{n}" for n in needed if n < count}
    found = fewest(changes, lambda cards: [needed <= set(card) for card in cards], at_once)
    assert set(found) == needed


def test_of_two_ways_to_show_it_only_one_is_kept():
    def shows(cards):
        return [{"a", "b"} <= set(card) or "c" in card for card in cards]

    assert set(fewest(dict.fromkeys("adcb", 1.0), shows)) == {"c"}
