"""Reports as JUnit XML, for CI servers."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pinchoff.report.terminal import printable
from pinchoff.results.verdicts import Report, Verdict

_TAGS = {Verdict.FAIL: "failure", Verdict.ERROR: "error", Verdict.NOT_CHECKED: "skipped"}
_LEFT_OUT = Verdict.NOT_CHECKED
_COUNTS = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def junit_xml(report: Report) -> str:
    """Whatever makes the exit status 1 or 2 is a failure or an error, and what was left out is a
    skipped case of its own.
    """
    root = Element("testsuites", name=f"pinchoff {report.job}")
    for deck in report.decks:
        suite = SubElement(root, "testsuite", name=_clean(deck.path))
        if deck.traps:
            _case(suite, "as typed", Verdict.FAIL, deck.traps, [])
        if problem := report.undone(deck):
            _case(suite, "as a whole", Verdict.ERROR, [problem], [])
        for result in deck.results:
            problems = result.problems() or result.not_checked
            _case(suite, result.analysis, result.verdict, problems, result.notes)
            if result.not_checked and result.verdict != Verdict.NOT_CHECKED:
                _case(suite, f"the rest of {result.analysis}", _LEFT_OUT, result.not_checked, [])
        if deck.not_checked:
            _case(suite, "the rest of the deck", _LEFT_OUT, deck.not_checked, [])
        if deck.notes:
            SubElement(suite, "system-out").text = _clean("\n".join(deck.notes))
    for error in report.errors:
        _case(SubElement(root, "testsuite", name="pinchoff"), "run", Verdict.ERROR, [error], [])
    for element in (root, *root):
        for attribute, tag in _COUNTS.items():
            element.set(attribute, str(sum(1 for _ in element.iter(tag))))
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _case(
    suite: Element, name: str, verdict: Verdict, problems: list[str], remarks: list[str]
) -> None:
    case = SubElement(suite, "testcase", classname=suite.get("name", ""), name=_clean(name))
    if verdict in _TAGS:
        detail = SubElement(case, _TAGS[verdict], message=_clean("".join(problems[:1])))
        detail.text = _clean("\n".join(problems))
    if remarks:
        SubElement(case, "system-out").text = _clean("\n".join(remarks))


def _clean(text: str) -> str:
    return re.sub("[\ufffe\uffff]", "?", printable(text))
