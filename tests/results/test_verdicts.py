"""Verdicts and exit codes follow from the levels of findings."""

import pytest

from pinchoff.codes import Code, Level
from pinchoff.findings import Finding
from pinchoff.ignoring import Ignore
from pinchoff.results.verdicts import DeckResult, Report, Result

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
