"""Baselines on tables that are typed in: the file, the folder, and what counts as a difference."""

from pathlib import Path

import numpy as np
import pytest

from pinchoff.codes import Code
from pinchoff.errors import InputError, ParameterError
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import DeckResult, Result
from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.tools.baselines.file_format import Table, baseline_text, read_baseline
from pinchoff.tools.baselines.store import Baselines, baselines

pytestmark = pytest.mark.quick
DEFAULT = Tolerances().circuit
#: As docs/formats.md describes it.
STORED = """pinchoff-baseline 2
# recorded with ngspice 46

{"analysis": ".dc", "axes": 1, "rows": 2}
vin\tv(out)
0\t0.333333333333
1\t-2e-09

end
"""


def table(columns, *rows, axes=0, analysis=".dc"):
    return Table(analysis, axes, columns.split(), np.array(rows, dtype=float))


SWEEP = table("vin v(out)", [-0.0, 1 / 3], [1, -2e-9], axes=1)
ONE, OTHER = (table("v(a)", [1], analysis=name) for name in (".op", ".tf"))


@pytest.fixture
def checked(write):
    """The outcome of a deck that had the tables `old`, and now has `new`."""

    def checked(old, new, tolerance=DEFAULT, incomplete=False, version=2):
        path = write(baseline_text(old, "46").replace("baseline 2", f"baseline {version}"), "a")
        outcome = DeckResult("deck.cir", results=[Result(each.analysis) for each in new])
        pairs = list(zip(outcome.results, new, strict=True))
        Baselines(path.parent, False).compare(path, pairs, outcome, tolerance, incomplete)
        return outcome

    return checked


@pytest.fixture
def compared(checked):
    return lambda old, new, **options: checked([old], [new], **options).results[0]


@pytest.mark.parametrize(("share", "verdict"), [(0.99, "pass"), (1.01, "fail"), (-1.01, "fail")])
@pytest.mark.parametrize(
    ("column", "values", "tolerance", "allowed"),
    [
        ("v(a)", [2], DEFAULT, 2e-6),
        ("v(a)", [-2], 1e-3, 2e-3),
        ("v(a)", [0], DEFAULT, 1e-10),
        ("i(v1)", [0], DEFAULT, 1e-15),
        ("onoise", [3e-18], DEFAULT, 3e-24),  # a density has no floor of its own
        ("onoise", [0, -4], DEFAULT, 4e-12),  # rounding beside the peak
        ("onoise", [2], 1e-15, 2 * (1e-12 + 5e-12)),  # that, and the 12 stored digits
    ],
)
def test_a_value_may_move_by_the_tolerance_above_its_floor(
    compared, column, values, tolerance, allowed, share, verdict
):
    moved = [values[0] + share * allowed, *values[1:]]
    old, new = (table(f"{column} v(big)", *([x, 1e3] for x in each)) for each in (values, moved))
    assert compared(old, new, tolerance=tolerance).verdict == verdict


@pytest.mark.parametrize(("share", "verdict"), [(0.99, "pass"), (1.01, "fail")])
@pytest.mark.parametrize(
    ("size", "tolerance", "allowed"),
    [(2, 1e-3, 2e-7), (2, 1e-8, 2e-9), (2, 1e-15, 1e-11), (0, DEFAULT, 5e-15)],
)
def test_a_part_of_a_phasor_is_as_certain_as_the_whole(
    compared, size, tolerance, allowed, share, verdict
):
    columns = "real:v(a) imag:v(a) real:v(b) imag:v(b) real:v(c) imag:v(c)"
    loud = [1e6] * 6  # at another frequency, so it has no say
    old, new = (table(columns, [3, 4, 0, 0, x, size], loud) for x in (0, share * allowed))
    assert compared(old, new, tolerance=tolerance).verdict == verdict


def test_a_difference_says_what_moved_where_and_by_how_much(compared):
    old = table("vin v(a) i(v1)", [5, 1, 2], [6, 1, 4], [7, 1, 8], axes=1)
    result = compared(old, table("vin i(v1) v(a)", [5, 2, 1], [6, 4, 1], [7, 10, 1], axes=1))
    assert (result.comparisons, result.failures, list(result.worst)) == (6, 1, ["baseline"])
    assert result.problems() == [
        "against the baseline, i(v1) at vin=7: simulated 10, reference 8"
        " (off by 2 A, allowed 8e-06 A)"
    ]
    [curve] = result.curves
    assert (curve.title, curve.unit) == ("i(v1), against the baseline", "A")
    assert (curve.x_label, curve.x.tolist(), curve.tolerance) == ("vin", [5, 6, 7], 1e-6)
    assert (curve.simulated.tolist(), curve.reference.tolist()) == ([2, 4, 10], [2, 4, 8])


def test_a_curve_needs_an_axis_and_two_points(compared):
    tables = table("vin v(a)", [0, 1], axes=1), table("v(a)", [1], [2]), SWEEP
    assert [len(compared(each, each).curves) for each in tables] == [0, 0, 1]


def test_a_node_that_came_or_went_fails_and_the_rest_is_still_compared(compared):
    result = compared(table("a b c d e f g v(x)", [1] * 8), table("v(x) z", [1, 1]))
    gone, new = "a, b, c, d, e, f and 1 more: gone from the circuit", "z: new in the circuit"
    assert (result.differences, result.comparisons) == ([gone, new], 1)
    assert compared(table("a", [1]), table("b", [1])).verdict == "fail"


@pytest.mark.parametrize(
    ("places", "is_same"),
    [
        ([0, 4e-3 * (1 + 0.99e-10)], True),
        ([0, 4e-3 * (1 + 1.02e-10)], False),
        ([3.9e-15, 4e-3], True),
        ([4.1e-15, 4e-3], False),
        ([0, 2e-3, 4e-3], False),
    ],
)
def test_a_sweep_must_have_the_same_points(compared, places, is_same):
    old, new = (table("vin v(a)", *([x, 1] for x in each), axes=1) for each in ([0, 4e-3], places))
    differences = [] if is_same else ["the points are not those of the baseline"]
    assert compared(old, new).differences == differences


def test_only_time_is_interpolated(compared):
    old = table("time v(a)", [0, 1], [2, 1], axes=1)
    result = compared(old, table("vin v(a)", [0, 1], [1, 1], axes=1))
    assert (result.verdict, result.comparisons) == ("fail", 0)


def test_other_time_steps_are_interpolated_with_a_note(compared):
    old = table("time v(a)", [0, 0], [1, 2], [4, 8], axes=1)
    result = compared(old, table("time v(a)", [0, 0], [3, 6], [4, 8], axes=1))
    assert (result.verdict, result.curves[0].x.tolist()) == ("pass", [0, 1, 3, 4])
    [note] = result.findings
    assert note.code is Code.BASELINE and "interpolated" in note.message


@pytest.mark.parametrize("order", [1, -1])
def test_a_glitch_between_the_other_runs_points_is_found(compared, order):
    flat = table("time v(a)", [0, 1], [2, 1], axes=1)
    glitch = table("time v(a)", [0, 1], [1, 5], [2, 1], axes=1)
    [mismatch] = compared(*(flat, glitch)[::order]).mismatches
    assert (mismatch.where, mismatch.difference) == ({"time": 1}, 4)


def test_analyses_are_matched_by_name_and_each_is_used_once(checked):
    outcome = checked([ONE, OTHER, SWEEP], [SWEEP, ONE, ONE])
    assert [(x.analysis, x.verdict, x.differences) for x in outcome.results] == [
        (".dc", "pass", []),
        (".op", "pass", []),
        (".op", "fail", ["the baseline does not have this analysis"]),
        (".tf", "fail", ["the deck no longer has this analysis"]),
    ]


def test_an_analysis_that_the_run_did_not_reach_is_left_out(checked):
    outcome = checked([ONE, OTHER], [ONE], incomplete=True)
    assert (outcome.verdict, outcome.not_checked) == ("partial", [".tf, which the baseline holds"])
    assert checked([ONE], [ONE], incomplete=True).verdict == "pass"


def test_format_1_may_lack_nodes_that_are_named_like_those_inside_a_device(compared):
    old, new = table("v(xm2.b) v(a)", [2, 1]), table("v(xm1.b) v(xm2.b) v(a)", [3, 2, 1])
    result = compared(old, new, version=1)
    assert (result.verdict, result.comparisons) == ("pass", 2)
    assert result.notes == [
        "the baseline lacks v(xm1.b), as format 1 may; record it again with --force"
    ]
    assert compared(old, new).verdict == "fail"
    assert compared(old, table("v(xm2.b) v(a) v(c)", [2, 1, 3]), version=1).verdict == "fail"


def test_a_missing_baseline_is_an_error(tmp_path):
    with pytest.raises(InputError, match="absent: there is no baseline; make it with --record /"):
        Baselines(tmp_path, False).compare(tmp_path / "absent", [], DeckResult("d"), 1e-6, False)


def test_a_recorded_file_has_the_documented_format(tmp_path):
    path, result = tmp_path / "a", Result(".dc")
    Baselines(tmp_path, True).record(path, [(result, SWEEP)], "46")
    assert (path.read_text(), result.verdict) == (STORED, "recorded")


def test_only_force_replaces_other_results(write):
    path = write(STORED.replace("baseline 2", "baseline 1"), "a")
    folder = baselines(path.parent, None)
    folder.record(path, [(Result(".dc"), SWEEP)], "47")
    with pytest.raises(InputError, match=r"a: holds other results; add --force to replace them$"):
        folder.record(path, [(Result(".op"), ONE)], "47")
    assert path.read_text() == STORED.replace("46", "47")
    baselines(path.parent, None, force=True).record(path, [(Result(".op"), ONE)], "47")
    assert [each.analysis for each in read_baseline(path)] == [".op"]


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (STORED, "", ":1: is not a baseline; record it again with --force"),
        ("pinchoff-", "\nother-", ":2: is not a baseline; record it again with --force"),
        ("baseline 2", "baseline 3", ":1: has format version 3; upgrade pinchoff"),
        ("end", "", ": is cut short; restore it, or record it again with --force"),
        ("# recorded", "end\n#", ":2: is damaged or cut short here; restore it, or record it"),
        ('"axes"', "axes", ":4: is damaged"),
        ("-2e-09", "nan", ":7: is damaged"),
        ("\t0.333333333333", "", ":6: is damaged"),
        ('"rows": 2', '"rows": 0', ":5: is damaged"),
        ('"axes": 1', '"axes": 2', ":7: is damaged"),
        ('"axes": 1', '"axes": -1', ":7: is damaged"),
    ],
)
def test_a_damaged_file_is_refused_at_its_line(write, before, after, message):
    with pytest.raises(InputError, match=f"/a{message}"):
        read_baseline(write(STORED.replace(before, after), "a"))


def test_each_deck_has_a_file_of_its_own(tmp_path):
    folder, deck = Baselines(tmp_path, True), DeckInput(Path("one/amp.cir"))
    assert folder.path_of(deck) == folder.path_of(deck) == tmp_path / "amp.cir.baseline"
    named = DeckInput(Path("two/amp.cir"), name="two/amp.cir")
    assert folder.path_of(named) == tmp_path / "two/amp.cir.baseline"
    with pytest.raises(InputError, match=r"^two/amp.cir: would share .*; name the folder above"):
        folder.path_of(DeckInput(Path("two/amp.cir")))


def test_a_baseline_whose_deck_has_gone_is_an_orphan(write, tmp_path):
    _, orphan, _ = (write("", x) for x in ("a.cir.baseline", "sub/b.cir.baseline", "notes.txt"))
    assert Baselines(tmp_path, False).orphans([DeckInput(Path("a.cir"))]) == [orphan]


def test_a_deck_runs_for_the_stored_format_unless_it_is_recorded(write, tmp_path):
    write("pinchoff-baseline 1\n", "old.baseline")
    write(STORED, "new.baseline")
    decks = [DeckInput(Path(name)) for name in ("old", "new", "absent")]
    assert [Baselines(tmp_path, False).format_for(deck) for deck in decks] == [1, 2, 2]
    assert Baselines(tmp_path, True).format_for(decks[0]) == 2


def test_the_options_choose_between_recording_and_comparing():
    assert baselines("a", None) == Baselines(Path("a"), recording=True, force=False)
    assert baselines(None, "b") == Baselines(Path("b"), recording=False, force=False)
    assert baselines(None, None) is None
    with pytest.raises(ParameterError, match="either --record or --baseline"):
        baselines("a", "b")
    with pytest.raises(ParameterError, match="has an empty name; name it"):
        baselines(None, "")
