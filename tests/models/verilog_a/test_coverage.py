"""What a bias reaches in a source, and what was edited in one. The answers are worked by hand."""

from pathlib import Path

import numpy as np
import pytest
from support import verilog_module

import pinchoff
from pinchoff.findings import Place
from pinchoff.models.verilog_a.coverage import Coverage, lines_text
from pinchoff.models.verilog_a.edits import edits
from pinchoff.models.verilog_a.reach import Reach, Samples

pytestmark = pytest.mark.quick

DECLARED = "parameter real k = 0 from [0:5]; real v, x; integer i;"


@pytest.fixture
def reach(write):
    def make(body):
        text = verilog_module(f"v = V(p, n);\n{body}", DECLARED)
        return Reach(pinchoff.read_verilog_a(write(text, "m.va"))(), ["k"])

    return make


def at(volts, k=np.nan):
    return Samples(np.full((1, 1), k), np.array([[volts, 0.0]]), np.array([27.0]))


def covered(reach, *samples):
    goals = 0
    for each in samples:
        goals |= reach.reached(each).goals[0]
    return Coverage.of(reach, goals)


@pytest.mark.parametrize(
    "body",
    [
        "I(p, n) <+ v > 0 ? v : 2*v;",
        "I(p, n) <+ min(v, 0);",
        "I(p, n) <+ max(0, v);",
        "I(p, n) <+ abs(v);",
        "if (v > 0) I(p, n) <+ v;",
        "x = 0; while (x < 2 + v*v) x = x + (v > 0 ? 1 : 2); I(p, n) <+ x;",
    ],
)
def test_each_kind_of_choice_has_two_branches(reach, body):
    assert covered(reach(body), at(1)).counts["branches"] == (1, 2)
    both = reach(body)
    assert covered(both, at(1), at(-1)).counts["branches"] == (2, 2)


def test_an_operand_counts_only_where_it_decides(reach):
    either = reach("I(p, n) <+ v*(v > 0 || k > 0);")
    assert covered(either, at(1, k=1)).counts["branches"] == (0, 4)
    assert covered(either, at(-1), at(1), at(-1, k=1)).counts["branches"] == (4, 4)


def test_what_is_multiplied_by_zero_is_not_reached(reach):
    scaled = reach("x = exp(v);\nI(p, n) <+ v + k*x;")
    found = covered(scaled, at(1))
    assert found.counts == {"statements": (2, 3), "branches": (0, 0), "terms": (0, 1)}
    assert [place.line for place in found.missed] == [6, 7]
    assert found.summary() == "2 of 3 statements (66 %) and 0 of 1 terms (0 %)"
    assert covered(scaled, at(1, k=1)).missed == []


def test_a_statement_that_can_feed_nothing_is_not_counted(reach):
    assert covered(reach("x = exp(v); I(p, n) <+ v;"), at(1)).counts["statements"] == (2, 2)


def test_a_point_that_the_module_rejects_has_no_size(reach):
    strict = reach("if (k == 2) $finish; I(p, n) <+ sqrt(v);")
    sizes = [strict.reached(at(*each)).size[0] for each in [(4, 1), (4, 2), (4, 6), (-1, 1)]]
    np.testing.assert_array_equal(sizes, [2, np.nan, np.nan, np.nan])


def test_lines_are_given_as_runs():
    places = [Place(Path("x/a.va"), n) for n in (9, 3, 7, 8, 12)] + [Place(Path("x/y/b.h"), 2)]
    assert lines_text(places, 9) == "a.va:3, 7-9, 12, y/b.h:2"
    assert lines_text(places, 2) == "a.va:3, 7-9 and 2 more"


@pytest.fixture
def edited(write):
    def lines(old, new):
        texts = (f"`define G {g}\n{verilog_module(body, DECLARED)}" for g, body in (old, new))
        modules = (pinchoff.read_verilog_a(write(text, "m.va")).module for text in texts)
        return [[place.line for x in side for place in x.lines] for side in edits(*modules)[:2]]

    return lines


def test_layout_comments_and_the_spelling_of_a_number_are_no_edit(edited):
    assert edited((1, "I(p, n) <+ 1m*V(p, n);"), (1, "// x\nI(p,n)\n<+ 0.001 * V(p,n);")) == [
        [],
        [],
    ]


def test_the_line_of_an_edit_is_the_one_with_the_changed_text(edited):
    body = "x = 1\n+ 2\n+ 3;\nI(p, n) <+ `G*x;"
    assert edited((1, body), (1, body.replace("2", "5"))) == [[7], []]
    assert edited((1, body), (2, body)) == [[1], []]
    assert edited((1, f"x = 0;\n{body}"), (1, body)) == [[], [6]]
    assert edited((1, "if (k > 1)\nx = 1;"), (1, "if (k > 2)\nx = 1;")) == [[6], []]
