"""Plain text for the terminal. Users' text is never read as markup, nor as an escape code."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from pinchoff.codes import Code, Level
from pinchoff.findings import Finding
from pinchoff.report.findings_text import finding_line, folded_lines, shown_lines
from pinchoff.results.verdicts import DeckResult, Report, Result, Verdict

_SHOWN_MISMATCHES = 4
_COLOURS = {"pass": 32, "match": 32, "partial": 33, "fail": 31, "differ": 31, "error": 31}
_COLOURS |= {"not checked": 33, "not run": 33}


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def table(
    rows: Sequence[Sequence[str]], right: Collection[int] = (), verdicts: int | None = None
) -> str:
    """Aligned columns under a heading row. The column numbered `verdicts` is coloured."""
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        padded = [(str.rjust if n in right else str.ljust)(c, widths[n]) for n, c in enumerate(row)]
        if verdicts is not None and row[verdicts].lower() in _COLOURS:
            padded[verdicts] = f"\x1b[{_COLOURS[row[verdicts].lower()]}m{padded[verdicts]}\x1b[0m"
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)


def check_text(report: Report, colour: bool = False, verbose: bool = False) -> str:
    """The table, then what stands behind each verdict, then the count."""
    rows = [("deck", "analysis", "devices", "comparisons", "worst error", "verdict")]
    details = []
    for deck in report.decks:
        if deck.is_misread or deck.at_level(Level.ERROR):
            rows.append((deck.path, "", "", "", "", deck.verdict.word))
        rows += [_row(deck, result) for result in deck.results]
        if lines := _details(deck, verbose):
            details += ["", deck.path, *(f"  {line}" for line in lines)]
    counts = Counter(deck.verdict for deck in report.decks)
    summary = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])
    closing = closing_lines(report, f"{counted(len(report.decks), 'deck')}: {summary}", verbose)
    text = table(rows, (2, 3, 4), 5 if colour else None)
    return "\n".join([text, *map(printable, details), "", *closing])


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def remark_lines(deck: DeckResult, verbose: bool) -> list[str]:
    """Its warnings and notes."""
    levels = Level.WARNING, Level.IGNORED, Level.NOTE
    remarks = (each for each in deck.all_findings() if each.level in levels)
    return [printable(line) for line in shown_lines(remarks, verbose)]


def closing_lines(report: Report, summary: str, verbose: bool) -> list[str]:
    """Beside the summary: what was folded or ignored, and which ngspice ran on what."""
    findings = [finding for deck in report.decks for finding in deck.all_findings()]
    if ignored := sum(finding.ignored for finding in findings):
        summary += f", with {counted(ignored, 'finding')} ignored"
    if "ngspice" in report.tools:
        tools = f"ngspice {report.tools['ngspice']}"
        if any(finding.code is Code.UNTESTED_NGSPICE for finding in findings):
            tools += ", an untested version"
        if any(deck.ran_generated_module for deck in report.decks):
            tools += ", generated Verilog-A"
        summary += f" ({tools})"
    return [*folded_lines(findings, verbose), summary]


def _row(deck: DeckResult, result: Result) -> tuple[str, str, str, str, str, str]:
    label = result.analysis if len(result.analysis) <= 36 else f"{result.analysis[:33]}..."
    worst = f"{max(result.worst.values()):.1e}" if result.worst else ""
    verdict = result.verdict
    if verdict == Verdict.PASS and deck.at_level(Level.SKIPPED):
        verdict = Verdict.PARTIAL
    return deck.path, label, str(result.devices), f"{result.comparisons:,}", worst, verdict.word


def _details(deck: DeckResult, verbose: bool) -> list[str]:
    """Without its errors, which go to standard error."""
    lines = [finding_line(each) for each in deck.at_level(Level.MISREAD, Level.FAIL)]
    for result in deck.results:
        lines += [finding_line(x.about(result.analysis)) for x in result.at_level(Level.FAIL)]
        if not result.mismatches:
            continue
        count = f"{result.failures:,} of {result.comparisons:,} comparisons are out of tolerance"
        lines.append(finding_line(Finding(Code.MISMATCH, count).about(result.analysis)))
        for level in dict.fromkeys(mismatch.level for mismatch in result.mismatches):
            worst = [m for m in result.mismatches if m.level == level][:_SHOWN_MISMATCHES]
            lines += [f"  {mismatch}" for mismatch in worst]
    lines += [finding_line(each) for each in deck.all_findings() if each.level is Level.SKIPPED]
    return lines + remark_lines(deck, verbose)
