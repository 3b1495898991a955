"""The terminal, JSON, JUnit and HTML writers, on one report that has a deck of every verdict."""

import json
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from pinchoff.codes import Code
from pinchoff.findings import Finding, Place
from pinchoff.report.findings_text import finding_lines
from pinchoff.report.html import html_page
from pinchoff.report.json_report import json_text
from pinchoff.report.junit import junit_xml
from pinchoff.report.terminal import check_text, printable, table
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


def mismatches(level, count):
    names = (Quantity.of_vector(f"n{n}") for n in range(count))
    return [Mismatch(level, "x", name, {}, math.nan, 1.0, math.inf, 1e-6) for name in names]


def suites(report):
    """For each suite and each of its children: the name, and what the child holds."""
    return {
        suite.get("name"): [
            (case.get("name"), *((x.tag, x.get("message"), x.text) for x in case))
            for case in suite.findall("testcase")
        ]
        for suite in ElementTree.fromstring(junit_xml(report)).findall("testsuite")
    }


def test_the_terminal_has_the_layout_that_the_readme_shows():
    result = Result(".op", 2, 171, 0, {"device": 1e-16, "circuit": 1.3e-15})
    decks = [DeckResult("mirror.cir", results=[result], ran_generated_module=True)]
    assert check_text(Report(decks, {"ngspice": "46"})).split("\n") == [
        "deck        analysis  devices  comparisons  worst error  verdict",
        "mirror.cir  .op             2          171      1.3e-15  pass",
        "",
        "1 deck: 1 pass (ngspice 46, generated Verilog-A)",
    ]


def test_only_verdicts_are_coloured_and_only_on_request(report):
    coloured = re.findall(r"\x1b\[(\d+)m(\w+) *\x1b\[0m", check_text(report, colour=True))
    green, red, yellow = "32", "31", "33"
    assert coloured == [
        (green, "pass"),
        (red, "FAIL"),
        (yellow, "partial"),
        (red, "FAIL"),
        (red, "ERROR"),
    ]
    assert "\x1b" not in check_text(report)


def test_control_characters_never_reach_the_terminal():
    assert printable("a\x00\t\x1b[2J\x7f\x9f\ud800\n µ~") == "a???[2J???\n µ~"
    assert table([["a\nb", "c"], ["\x1b", "dd"]], right=[1]) == "a b   c\n?    dd"


@pytest.mark.parametrize(("length", "shown"), [(36, "x" * 36), (37, "x" * 33 + "...")])
def test_a_long_analysis_is_cut_to_36_characters(length, shown):
    text = check_text(Report([DeckResult("d", results=[Result("x" * length)])]))
    assert text.split("\n")[1].split()[1] == shown


def test_what_a_deck_left_out_makes_a_row_partial_but_no_failure_better():
    results = [Result(".op", comparisons=1), Result(".dc", comparisons=1, failures=1)]
    deck = DeckResult("d", results=results, findings=[Finding(Code.NOT_FOLLOWED, "shell")])
    assert [x.split()[-1] for x in check_text(Report([deck])).split("\n")[1:3]] == [
        "partial",
        "FAIL",
    ]


def test_a_deck_that_could_not_be_read_has_a_row_and_leaves_its_error_to_stderr():
    deck = DeckResult("d", findings=[Finding(Code.BAD_INPUT, "no such file")])
    _, row, *rest = check_text(Report([deck])).split("\n")
    assert (row.split(), rest) == (["d", "ERROR"], ["", "1 deck: 1 error"])


def test_the_details_have_each_failure_and_four_mismatches_of_each_level():
    wrong = Result(".dc", 1, 2000, 1500, {}, mismatches("device", 5) + mismatches("circuit", 1))
    gone = Result(".ac", findings=[Finding(Code.BASELINE_DIFFERS, "gone")])
    own = [Finding(Code.PARAMETER_REFUSED, "no w"), Finding(Code.LOOSE_END, "n1", ignored=True)]
    deck = DeckResult("d", results=[gone, wrong], findings=own)
    assert check_text(Report([deck])).split("\n")[4:] == [
        "",
        "d",
        "  FAIL no w [parameter-refused]",
        "  FAIL .ac: gone [baseline-differs]",
        "  FAIL .dc: 1,500 of 2,000 comparisons are out of tolerance [mismatch]",
        *(f"    x v(n{n}): simulated nan, reference 1" for n in (0, 1, 2, 3, 0)),
        "  ignored: n1 [loose-end]",
        "",
        "1 deck: 1 fail, with 1 finding ignored",
    ]


def test_each_level_has_the_lead_that_the_docs_give_and_assumptions_are_not_folded():
    codes = Code.SEEDED, Code.STEPPING, Code.SEEDED, Code.ASSUMED, Code.SOURCE_COVERAGE
    codes += Code.LOOSE_END, Code.NO_REFERENCE, Code.CRASH
    found = [Finding(code, "x") for code in codes]
    serious = ["error: x [crash]", "not checked: x [no-reference]", "warning: x [loose-end]"]
    kept = ["note: x [assumed]", "note: x [source-coverage]"]
    routine = ["note: x [seeded]", "note: x [stepping]"]
    assert finding_lines(found, False) == [*serious, *kept, "2 routine notes; -v shows them"]
    assert finding_lines(found, True) == [*serious, *routine, *kept]
    assert finding_lines(found[:1], False) == ["1 routine note; -v shows it"]


@pytest.mark.parametrize(
    ("path", "fields"),
    [
        ((), "format format_version passed exit_code job strict tools errors decks"),
        (("decks",), "path title verdict error traps not_checked notes implementations findings"),
        (
            ("decks", "results"),
            "analysis verdict word devices comparisons failures worst mismatches differences "
            "not_checked notes error recorded",
        ),
        (
            ("decks", "results", "mismatches"),
            "level subject quantity where simulated reference error tolerance",
        ),
    ],
)
def test_json_has_the_documented_fields_and_no_plots(report, path, fields):
    content = json.loads(json_text(Report(report.decks[1:])))
    assert (content["format"], content["format_version"]) == ("pinchoff-check", 1)
    for key in path:
        content = content[key][0]
    assert set(fields.split()) <= set(content)
    assert not {"curves", "panels", "place", "what"} & set(content)


def test_json_has_null_for_what_is_not_finite_and_two_parts_for_a_phasor():
    what = Quantity.of_vector("out")
    mismatch = Mismatch("x", "x", what, {"f": 2.0}, complex(math.nan, 3), 1 - 2j, math.inf, 1e-6)
    result = Result(".ac", worst={"x": math.inf}, mismatches=[mismatch])
    text = json_text(Report([DeckResult("d", results=[result])]))
    [written] = json.loads(text)["decks"][0]["results"]
    [values] = written["mismatches"]
    assert (written["worst"], values["error"], values["where"]) == ({"x": None}, None, {"f": 2})
    assert values["simulated"] == {"real": None, "imag": 3}
    assert values["reference"] == {"real": 1, "imag": -2}
    assert text.endswith("\n}\n")


def test_json_puts_a_finding_without_a_place_in_its_deck():
    deck = DeckResult("amp.cir", results=[Result(".op")], findings=[Finding(Code.SEEDED, "x")])
    [finding] = json.loads(json_text(Report([deck])))["decks"][0]["findings"]
    assert (finding["file"], finding["line"], finding["fix"]) == ("amp.cir", None, None)


def test_junit_has_a_case_for_each_analysis_with_its_problems_and_notes(report):
    wrong, misread = str(report.decks[1].results[0].mismatches[0]), report.decks[3].traps[0]
    assert suites(report) == {
        "good": [(".op",)],
        "wrong": [(".dc", ("failure", wrong, wrong))],
        "partial": [
            (".ac", ("system-out", None, "routine\npartial:3: loose <b>; tie it")),
            ("the rest of .ac", ("skipped", "t1: a line", "t1: a line")),
        ],
        "misread": [("as typed", ("failure", misread, misread))],
        "stopped": [(".tran", ("error", "stopped:5: it died", "stopped:5: it died"))],
    }


def test_junit_has_cases_for_what_belongs_to_no_analysis():
    left_out = [Finding(Code.OTHER_ANALYSIS, text) for text in "ab"]
    own = [Finding(Code.NOT_FOLLOWED, "c"), *(Finding(Code.SEEDED, text) for text in "de")]
    deck = DeckResult("pz", results=[Result(".pz", findings=left_out)], findings=own)
    report = Report([deck], errors=["no worker"])
    undone = "pz: nothing in it could be compared"
    assert suites(report) == {
        "pz": [
            ("as a whole", ("error", undone, undone)),
            (".pz", ("skipped", "a", "a\nb")),
            ("the rest of the deck", ("skipped", "c", "c")),
        ],
        "pinchoff": [("run", ("error", "no worker", "no worker"))],
    }
    assert ElementTree.fromstring(junit_xml(report)).findtext("testsuite/system-out") == "d\ne"


def test_junit_has_the_elements_and_counts_that_ci_servers_read(report):
    text = junit_xml(report)
    root = ElementTree.fromstring(text)
    assert text.startswith('<?xml version="1.0" encoding="utf-8"?>\n<testsuites ')
    assert (root.get("name"), {suite.tag for suite in root}) == ("pinchoff check", {"testsuite"})
    counts = {"tests": "2", "failures": "0", "errors": "0", "skipped": "1"}
    assert root[2].attrib == {"name": "partial", **counts}
    assert root[2][0].attrib == {"classname": "partial", "name": ".ac"}


def test_junit_holds_no_character_that_xml_forbids():
    deck = DeckResult("a\x00\ufffe", results=[Result("b\x1b\uffff", comparisons=1)])
    assert suites(Report([deck])) == {"a??": [("b??",)]}


@pytest.mark.parametrize(
    ("word", "colour"), [("MATCH", 32), ("DIFFER", 31), ("not checked", 33), ("not run", 33)]
)
def test_the_other_verdicts_are_green_red_or_yellow_too(word, colour):
    assert table([[word]], verdicts=0) == f"\x1b[{colour}m{word}\x1b[0m"
