"""Findings, their places, and what a request to ignore one covers."""

from pathlib import Path

import pytest

from pinchoff.codes import Code, Level
from pinchoff.errors import ParameterError
from pinchoff.findings import Finding, Place, by_level, distinct, listed, texts
from pinchoff.ignoring import Ignore, ignorable_codes, marked

pytestmark = pytest.mark.quick
DECK, OTHER = Path("amp.cir"), Path("other.cir")
HERE = Place(DECK, 3)


def test_a_place_is_written_as_compilers_write_it():
    places = Place(DECK), HERE, Place(DECK, 3, 7)
    assert list(map(str, places)) == ["amp.cir", "amp.cir:3", "amp.cir:3:7"]


def test_the_text_has_the_place_the_message_and_the_fix():
    assert str(Finding(Code.LOOSE_END, "loose")) == "loose"
    assert str(Finding(Code.LOOSE_END, "loose", "tie it", HERE)) == "amp.cir:3: loose; tie it"


def test_a_finding_keeps_the_first_place_that_it_is_given():
    placed = Finding(Code.LOOSE_END, "loose", "tie it").at(HERE).at(Place(OTHER))
    assert placed.about("n1") == Finding(Code.LOOSE_END, "n1: loose", "tie it", HERE)


def test_findings_come_once_and_in_the_order_of_their_levels():
    codes = Code.CRASH, Code.MISMATCH, Code.MEGA_SUFFIX, Code.NO_REFERENCE, Code.LOOSE_END
    ordered = [Finding(code, "text") for code in (*codes, Code.SEEDED)]
    assert distinct(ordered[::-1] + ordered) == ordered[::-1]
    assert by_level(ordered[::-1] + ordered) == ordered


def test_texts_are_chosen_by_level_and_say_what_was_ignored():
    found = [
        Finding(Code.CRASH, "died"),
        Finding(Code.SEEDED, "seeded"),
        Finding(Code.LOOSE_END, "loose", ignored=True),
    ]
    assert texts(found) == ["died", "seeded", "ignored loose-end: loose"]
    assert texts(found, Level.NOTE, Level.ERROR) == ["died", "seeded"]
    assert texts(found, Level.WARNING) == []


def test_a_long_list_ends_in_a_count():
    assert (listed("abc", 3), listed("abcd", 3)) == ("a, b, c", "a, b, c and 1 more")


@pytest.mark.parametrize(
    ("ignore", "covered"),
    [
        (Ignore(Code.LOOSE_END), [True, True, True, True]),
        (Ignore(Code.LOOSE_END, DECK), [True, True, False, False]),
        (Ignore(Code.LOOSE_END, DECK, 3), [True, False, False, False]),
        (Ignore(Code.SEEDED), [False, False, False, False]),
    ],
)
def test_a_code_is_ignored_everywhere_in_a_file_or_on_a_line(ignore, covered):
    places = HERE, Place(DECK, 4), Place(OTHER, 3), None
    found = [Finding(Code.LOOSE_END, "loose", "", place) for place in places]
    assert [each.ignored for each in marked(found, [Ignore(Code.GREEK_MU), ignore])] == covered


def test_codes_are_separated_by_commas_or_spaces():
    codes = ignorable_codes(["Loose-End,mega-suffix seeded", "assumed"])
    assert codes == [Code.LOOSE_END, Code.MEGA_SUFFIX, Code.SEEDED, Code.ASSUMED]


@pytest.mark.parametrize(
    ("name", "message", "fix"),
    [
        ("lose-end", "there is no finding called lose-end", "write loose-end"),
        ("zzz", "there is no finding called zzz", "write the code that follows a message in"),
        ("crash", "crash cannot be ignored", "only lint rules, warnings and notes can"),
    ],
)
def test_a_wrong_code_is_refused_with_its_place_and_a_fix(name, message, fix):
    with pytest.raises(ParameterError, match=f"^amp.cir:3: {message}; {fix}"):
        ignorable_codes([name], HERE)
