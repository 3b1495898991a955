"""Verdicts and exit codes follow from the levels of findings."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from pinchoff.codes import Code, Level
from pinchoff.findings import Finding, Place
from pinchoff.ignoring import Ignore
from pinchoff.results.quantity import Quantity
from pinchoff.results.verdicts import DeckResult, Mismatch, Report, Result, Verdict

pytestmark = pytest.mark.quick
#: For a finding of each level beside a comparison that agrees: the verdict and the exit codes.
OUTCOMES = {
    Level.ERROR: ("error", 2, 2),
    Level.FAIL: ("fail", 1, 1),
    Level.MISREAD: ("fail", 1, 1),
    Level.SKIPPED: ("partial", 0, 2),
    Level.WARNING: ("pass", 0, 0),
    Level.NOTE: ("pass", 0, 0),
}


def deck_with(*codes, on_deck=False, **counts):
    deck = DeckResult("deck.cir", results=[Result(".op", **{"comparisons": 1} | counts)])
    (deck if on_deck else deck.results[0]).add(*(Finding(code, "text") for code in codes))
    return deck


@pytest.mark.parametrize("on_deck", [True, False])
def test_every_code_gives_the_verdict_of_its_level(on_deck):
    for code in Code:
        deck = deck_with(code, on_deck=on_deck)
        codes = (Report([deck], strict=strict).exit_code for strict in (False, True))
        assert (deck.verdict, *codes) == OUTCOMES[code.level], code


@pytest.mark.parametrize(
    ("deck", "verdict", "exit_code"),
    [
        (deck_with(failures=1), "fail", 1),
        (deck_with(Code.CRASH, failures=1), "fail", 1),
        (deck_with(comparisons=0), "not checked", 2),
        (deck_with(Code.NO_REFERENCE, comparisons=0), "not checked", 2),
        (deck_with(comparisons=0, recorded=True), "recorded", 0),
        (DeckResult("empty.cir"), "not checked", 2),
        (DeckResult("d", results=[Result(".op", comparisons=1), Result(".pz")]), "partial", 0),
    ],
)
def test_what_was_not_compared_is_no_pass(deck, verdict, exit_code):
    assert (deck.verdict, Report([deck]).exit_code) == (verdict, exit_code)


def test_a_run_is_as_bad_as_its_worst_deck():
    passed, failed, broken = deck_with(), deck_with(failures=1), deck_with(Code.CRASH)
    runs = [passed], [passed, failed], [failed, broken], []
    assert [Report(decks).exit_code for decks in runs] == [0, 1, 2, 2]
    assert not Report([passed], errors=["a module ran in no deck"])


def test_an_ignored_finding_stays_in_the_report_and_moves_no_verdict():
    deck = deck_with(Code.MEGA_SUFFIX, on_deck=True)
    deck.switch_off([Ignore(Code.MEGA_SUFFIX)])
    assert (deck.verdict, deck.traps, deck.notes) == ("pass", [], ["ignored mega-suffix: text"])


RESULTS = {
    "pass": Result(".op", comparisons=1),
    "partial": Result(".op", comparisons=1, findings=[Finding(Code.NO_REFERENCE, "t1")]),
    "fail": Result(".op", comparisons=1, failures=1),
    "not checked": Result(".op"),
    "error": Result(".op", findings=[Finding(Code.CRASH, "died")]),
    "recorded": Result(".op", recorded=True),
}
MISMATCH = Mismatch("device", "m1", Quantity.of_vector("d#branch"), {}, 1.5, 1.25, 0.2, 1e-6)


def one_of_each_level():
    codes = Code.CRASH, Code.TEST_FAILED, Code.MEGA_SUFFIX, Code.NO_REFERENCE, Code.LOOSE_END
    return [Finding(code, code.level.value) for code in (*codes, Code.SEEDED)]


@pytest.mark.parametrize(
    ("first", "second", "verdict"),
    [
        ("fail", "error", "fail"),
        ("error", "pass", "error"),
        ("pass", "partial", "partial"),
        ("pass", "recorded", "pass"),
        ("partial", "recorded", "partial"),
        ("recorded", "not checked", "recorded"),
        ("not checked", "not checked", "not checked"),
    ],
)
def test_a_deck_joins_the_verdicts_of_its_analyses(first, second, verdict):
    results = [RESULTS[first], RESULTS[second]]
    assert [each.verdict for each in results] == [first, second]
    assert DeckResult("d", results=results).verdict == verdict


def test_only_bad_verdicts_are_in_capitals():
    words = ["pass", "partial", "FAIL", "not checked", "ERROR", "recorded"]
    assert [each.word for each in Verdict] == [each.word for each in RESULTS.values()] == words


def test_a_failed_finding_counts_as_a_failure():
    result = Result(".op", failures=2)
    result.add(*one_of_each_level())
    assert result.failures == 3
    assert Result(".op", findings=[Finding(Code.TEST_FAILED, "text")]).verdict == "fail"


def test_the_lists_of_a_result_are_views_of_its_findings():
    result = Result(".op", mismatches=[MISMATCH], findings=one_of_each_level())
    assert (result.error, result.differences) == ("error", ["fail"])
    assert (result.not_checked, result.notes) == (["skipped"], ["warning", "note"])
    assert result.problems() == ["error", "fail", str(MISMATCH)]
    assert RESULTS["partial"].error is None


def test_the_lists_of_a_deck_are_views_of_its_findings():
    results = [RESULTS["partial"], RESULTS["error"], RESULTS["partial"]]
    deck = DeckResult("d", results=results, findings=one_of_each_level())
    assert deck.traps == ["fail", "misread"]
    assert deck.problems() == ["error", "fail", "misread", "died"]
    assert deck.left_out() == ["skipped", "t1"]


def test_a_finding_is_switched_off_in_an_analysis_too():
    deck = deck_with(Code.LOOSE_END, Code.SEEDED)
    deck.switch_off([Ignore(Code.LOOSE_END)])
    assert deck.results[0].notes == ["ignored loose-end: text", "text"]


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({}, ": simulated 1.5, reference 1.25 (relative error 2.0e-01, allowed 1e-06)"),
        ({"allowed": 1e-3}, ": simulated 1.5, reference 1.25 (off by 0.25 A, allowed 0.001 A)"),
        (
            {"where": {"vg": 1 / 3, "vd": 2.0}, "simulated": math.nan},
            " at vg=0.333333, vd=2: simulated nan, reference 1.25",
        ),
    ],
)
def test_a_mismatch_says_what_where_and_by_how_much(changes, text):
    assert str(replace(MISMATCH, **changes)) == f"m1 i(d){text}"


def test_a_mismatch_without_a_unit_has_no_gap_for_one():
    mismatch = replace(MISMATCH, what=Quantity.of_column("gain"), allowed=0.125)
    assert str(mismatch).endswith("(off by 0.25, allowed 0.125)")


@pytest.mark.parametrize(
    ("codes", "strict", "exit_code"),
    [((), True, 0), ((Code.NO_REFERENCE,), False, 0), ((Code.NO_REFERENCE,), True, 2)],
)
def test_strict_asks_for_all_of_a_deck_to_be_recorded(codes, strict, exit_code):
    deck = deck_with(*codes, comparisons=0, recorded=True)
    assert Report([deck], strict=strict).exit_code == exit_code


def test_a_deck_that_fails_gives_1_even_if_it_then_stops():
    report = Report([deck_with(Code.MEGA_SUFFIX, Code.CRASH, on_deck=True)])
    assert (report.exit_code, report.passed, bool(Report([deck_with()]))) == (1, False, True)


def test_the_obstacles_are_all_that_kept_the_job_from_being_done():
    decks = [DeckResult(name, results=[result]) for name, result in RESULTS.items()]
    decks.append(DeckResult("unread", findings=[Finding(Code.BAD_INPUT, "no such file")]))
    report = Report(decks, strict=True, errors=["no worker"])
    strict = "not all of it was checked, which --strict asks for"
    assert report.all_errors() == [
        Finding(Code.NOT_DONE, "no worker"),
        Finding(Code.NOT_DONE, strict, "", Place(Path("partial"))),
        Finding(Code.NOT_DONE, "nothing in it could be compared", "", Place(Path("not checked"))),
        Finding(Code.CRASH, "died"),
        Finding(Code.BAD_INPUT, "no such file"),
    ]
    assert report.obstacles()[:2] == ["no worker", f"partial: {strict}"]
    assert (report.undone(decks[0]), report.undone(decks[-1])) == (None, "no such file")


def test_a_failed_assertion_shows_why_a_report_did_not_pass():
    deck = DeckResult("amp.cir", results=[RESULTS["error"], RESULTS["partial"]])
    assert repr(Report([deck], errors=["no worker"])).split("\n") == [
        "<Report: not passed>",
        "no worker",
        "amp.cir: error",
        "  died",
        "  not checked: t1",
    ]
    assert repr(Report([deck_with()])) == "<Report: passed>\ndeck.cir: pass"
