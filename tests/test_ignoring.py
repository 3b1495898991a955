"""`--ignore`, and the comment that does the same."""

import json

import pytest
from support import assert_passed, run_pinchoff

import pinchoff
from pinchoff.circuits.lint.rules import lint_deck
from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.codes import Code, Level
from pinchoff.errors import PinchoffError
from pinchoff.ignoring import ignorable_codes

SLOW_SINE = "t\nV1 a 0 sin(0 1 10MHz)\nR1 a 0 1k\n.op\n.meas op none max v(a)\n"


def still_found(path):
    findings = (each.finding for each in lint_deck(read_deck(path), {}))
    return [f"{x.place.file.stem}:{x.place.line}" for x in findings if not x.ignored]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("beside", "in_deck", "in_library", "left"),
    [
        ("", "", "", ["deck:2", "deck:4", "library:1"]),
        ("; pinchoff: ignore infix-number", "", "", ["deck:4", "library:1"]),
        ("", "* pinchoff: ignore loose-end, infix-number (they are meant)", "", []),
        ("", "", "* Pinchoff: IGNORE infix-number", ["deck:2", "deck:4"]),
        ("; pinchoff: ignore mega-suffix", "", "", ["deck:2", "deck:4", "library:1"]),
    ],
)
def test_a_comment_covers_its_line_its_file_or_the_deck(write, beside, in_deck, in_library, left):
    write(f"R3 a 0 3k3\n{in_library}\n", "library.inc")
    deck = write(f"t\nR1 a 0\n+ 1k1 {beside}\nR2 a 0 2k2\n.include library.inc\n{in_deck}\n")
    assert still_found(deck) == left


@pytest.mark.quick
def test_only_what_is_no_comparison_can_be_ignored():
    for code in Code:
        if code.level in (Level.ERROR, Level.FAIL, Level.SKIPPED):
            with pytest.raises(PinchoffError, match="cannot be ignored"):
                ignorable_codes([code])
        else:
            assert ignorable_codes([code.upper()]) == [code]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("names", "message"),
    [("infix", "no finding called infix"), ("mismatch", "cannot be"), ("", "names no finding")],
)
def test_a_wrong_comment_is_an_error_at_its_line(write, names, message):
    with pytest.raises(PinchoffError, match=f"deck.cir:3: .*{message}"):
        read_deck(write(f"t\nR1 a 0 1\n* pinchoff: ignore {names}\n"))


def test_the_report_says_what_was_ignored(write, tmp_path):
    deck, report = write(SLOW_SINE), tmp_path / "report.json"
    assert run_pinchoff("check", deck).returncode == 1
    result = run_pinchoff("check", deck, "--ignore", "mega-suffix", "--json", report)
    assert result.returncode == 0
    assert "ignored: " in result.stdout and "1 pass, with 1 finding ignored" in result.stdout
    first = json.loads(report.read_text())["decks"][0]["findings"][0]
    assert (first["code"], first["level"], first["line"]) == ("mega-suffix", "ignored", 2)


def test_every_command_takes_it(write):
    deck = write(
        "t\nV1 a 0 sin(1 1 10MHz)\n.model n nmos\nM1 a a 0 0 n\n.tran 1 10\n"
        ".meas tran top max v(a)\n"
    )
    for command in ("op", "corners"):
        assert run_pinchoff(command, deck).returncode == 2
        result = run_pinchoff(command, deck, "--ignore", "mega-suffix")
        assert result.returncode == 0 and "ignored: " in result.stdout + result.stderr
    assert "ignored mega-suffix" in pinchoff.simulate(deck, ignore="mega-suffix").notes[0]
    assert_passed(pinchoff.check(deck, ignore=["mega-suffix"]).decks[0])


def test_ignoring_a_misreading_does_not_hide_the_wrong_result(write):
    [deck] = pinchoff.check(write("t\nV1 a 0 1\nR1 a 0 4k7\n"), ignore="infix-number").decks
    assert deck.verdict == "fail" and deck.traps == []
    assert [each.quantity for each in deck.results[0].mismatches] == ["i(v1)"]
