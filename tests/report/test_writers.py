"""The terminal, JSON, JUnit and HTML writers, on one report that has a deck of every verdict."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from pinchoff.codes import Code
from pinchoff.findings import Finding, Place
from pinchoff.report.html import html_page
from pinchoff.report.json_report import json_text
from pinchoff.report.junit import junit_xml
from pinchoff.report.terminal import check_text
from pinchoff.results.quantity import Quantity
from pinchoff.results.verdicts import DeckResult, Mismatch, Report, Result

pytestmark = pytest.mark.quick


def at(name, line):
    return Place(Path(name), line)


@pytest.fixture
def report():
    mismatch = Mismatch("circuit", "circuit", Quantity.of_vector("out"), {}, 1.5, 1.0, 0.5, 1e-6)
    wrong = Result(".dc", 1, 10, 2, {"circuit": 0.5}, [mismatch], place=at("wrong", 7))
    partial = Result(".ac", 1, 5)
    partial.add(
        Finding(Code.SEEDED, "routine"),
        Finding(Code.LOOSE_END, "loose <b>", "tie it", at("partial", 3)),
        Finding(Code.NO_REFERENCE, "t1: a line"),
    )
    misread = Finding(Code.INFIX_NUMBER, "4k7 is 4k", "write 4.7k", at("misread", 2))
    stopped = Result(".tran", findings=[Finding(Code.CRASH, "it died", "", at("stopped", 5))])
    decks = [
        DeckResult("good", results=[Result(".op", 2, 1234, 0, {"device": 1e-15})]),
        DeckResult("wrong", results=[wrong]),
        DeckResult("partial", results=[partial]),
        DeckResult("misread", findings=[misread]),
        DeckResult("stopped", results=[stopped]),
    ]
    return Report(decks, {"ngspice": "46"})


def test_the_terminal_has_a_row_for_each_verdict_and_a_count(report):
    lines = check_text(report).splitlines()
    assert [line.split() for line in lines[1:6]] == [
        ["good", ".op", "2", "1,234", "1.0e-15", "pass"],
        ["wrong", ".dc", "1", "10", "5.0e-01", "FAIL"],
        ["partial", ".ac", "1", "5", "partial"],
        ["misread", "FAIL"],
        ["stopped", ".tran", "0", "0", "ERROR"],
    ]
    assert lines[-1] == "5 decks: 1 pass, 1 partial, 2 fail, 1 error (ngspice 46)"


def test_the_terminal_shows_codes_by_importance_and_folds_routine_notes(report):
    brief, full = check_text(report), check_text(report, verbose=True)
    codes = ["mismatch", "no-reference", "loose-end", "seeded", "infix-number"]
    assert re.findall(r"\[(\S+)\]", full) == codes
    assert "routine [seeded]" not in brief and "1 routine note; -v shows it" in brief
    assert "-v shows" not in full
    assert "  FAIL misread:2: 4k7 is 4k; write 4.7k [infix-number]\n" in brief


def test_json_has_each_finding_with_its_place(report):
    content = json.loads(json_text(report))
    assert (content["passed"], content["exit_code"]) == (False, 2)
    _, wrong, partial, misread, stopped = content["decks"]
    assert [x["verdict"] for x in content["decks"]] == ["pass", "fail", "partial", "fail", "error"]
    assert misread["findings"] == [
        {
            "code": "infix-number",
            "level": "misread",
            "file": "misread",
            "line": 2,
            "message": "4k7 is 4k",
            "fix": "write 4.7k",
            "analysis": None,
        }
    ]
    assert [(x["code"], x["line"], x["analysis"]) for x in wrong["findings"]] == [
        ("mismatch", 7, ".dc")
    ]
    assert [(x["level"], x["line"]) for x in partial["findings"]] == [
        ("skipped", None),
        ("warning", 3),
        ("note", None),
    ]
    assert misread["traps"] == ["misread:2: 4k7 is 4k; write 4.7k"]
    assert stopped["results"][0]["error"] == "stopped:5: it died"
    assert wrong["results"][0]["mismatches"][0]["quantity"] == "v(out)"


def test_junit_marks_every_deck_that_did_not_pass(report):
    root = ElementTree.fromstring(junit_xml(report))
    marks = {
        suite.get("name"): [x.tag for case in suite for x in case if x.tag != "system-out"]
        for suite in root
    }
    assert marks == {
        "good": [],
        "wrong": ["failure"],
        "partial": ["skipped"],
        "misread": ["failure"],
        "stopped": ["error"],
    }
    assert [root.get(name) for name in ("tests", "failures", "errors", "skipped")] == list("6211")


def test_the_page_lists_the_worst_first_and_keeps_text_as_text(report):
    page = html_page(report)
    verdicts = re.findall(r'<td data-verdict="([^"]+)"', page)
    assert verdicts == ["fail", "fail", "error", "partial", "pass"]
    assert "not passed" in page and "loose &lt;b&gt;" in page and "<b>" not in page
