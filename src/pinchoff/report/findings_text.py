"""Findings as lines for the terminal: the most important first, and routine notes as a count."""

from collections.abc import Iterable

from pinchoff.codes import Code, Level
from pinchoff.findings import Finding, by_level, distinct

_LEADS = {
    Level.ERROR: "error:",
    Level.FAIL: "FAIL",
    Level.MISREAD: "FAIL",
    Level.SKIPPED: "not checked:",
    Level.WARNING: "warning:",
    Level.IGNORED: "ignored:",
    Level.NOTE: "note:",
}


def finding_line(finding: Finding) -> str:
    return f"{_LEADS[finding.level]} {finding} [{finding.code}]"


def is_routine(finding: Finding) -> bool:
    """An assumption is not, since the user must be able to contradict it. Nor is a result."""
    return finding.level is Level.NOTE and finding.code not in (Code.ASSUMED, Code.SOURCE_COVERAGE)


def shown_lines(findings: Iterable[Finding], verbose: bool) -> list[str]:
    return [finding_line(x) for x in by_level(findings) if verbose or not is_routine(x)]


def folded_lines(findings: Iterable[Finding], verbose: bool) -> list[str]:
    """The line that stands for those that `shown_lines` leaves out, if there are any."""
    count = sum(map(is_routine, findings))
    if verbose or not count:
        return []
    return [
        "1 routine note; -v shows it" if count == 1 else f"{count} routine notes; -v shows them"
    ]


def finding_lines(findings: Iterable[Finding], verbose: bool) -> list[str]:
    each_once = distinct(findings)
    return shown_lines(each_once, verbose) + folded_lines(each_once, verbose)
