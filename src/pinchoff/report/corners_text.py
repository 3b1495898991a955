"""A datasheet as terminal text, and its runs as CSV."""

import csv
import io
import math

from pinchoff.codes import Level
from pinchoff.report.findings_text import finding_line
from pinchoff.report.terminal import closing_lines, counted, printable, remark_lines, table
from pinchoff.tools.corners.datasheet import CornerResult, CornersReport
from pinchoff.tools.corners.limits import shown

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def corners_text(report: CornersReport, colour: bool = False, verbose: bool = False) -> str:
    [deck], is_random = report.decks, bool(report.runs.draws)
    figures = ["min", "typical", "max", "margin"]
    if is_random:
        figures += ["mean", "std dev", "yield (95 %)"]
    rows = [["measurement", "verdict", *figures, "limit", "worst"]]
    missed = []
    for result in deck.results:
        assert isinstance(result, CornerResult)
        cells = [*map(shown, (result.least, result.typical, result.greatest, result.margin))]
        if is_random:
            cells += [shown(result.mean), shown(result.deviation), _yield(result)]
        rows.append([result.analysis, result.word, *cells, result.limit, result.worst_run])
        missed += [printable(finding_line(each)) for each in result.at_level(Level.FAIL)]
    skipped = (each for each in deck.all_findings() if each.level is Level.SKIPPED)
    missed += [printable(finding_line(each)) for each in skipped]
    has_limits = any(result.comparisons for result in deck.results)
    verdict = deck.verdict.word if has_limits else "no limit was checked"
    closing = closing_lines(report, f"{counted(len(report.runs), 'run')}: {verdict}", verbose)
    text = table(rows, range(2, 2 + len(figures)), 1 if colour else None)
    return "\n".join([text, "", *missed, *remark_lines(deck, verbose), *closing])


def _yield(result: CornerResult) -> str:
    if not result.limit:
        return "-"
    share, low, high = (100 * x for x in (result.share, result.share_low, result.share_high))
    return f"{share:.1f} % ({low:.1f} to {high:.1f})"


def corners_csv(report: CornersReport) -> str:
    runs, content = report.runs, io.StringIO()
    writer = csv.writer(content, lineterminator="\n")
    # A measurement keeps its name, so another column of that name gives way.
    own = [
        f"{name} (corner)" if name in runs.values else name
        for name in ("run", *runs.corners[0], "error")
    ]
    writer.writerow(map(_cell, [*own[:-1], *runs.values, own[-1]]))
    for number in range(1, len(runs) + 1):
        values = (float(each[number - 1]) for each in runs.values.values())
        cells = [*runs.corner(number).values(), *values, runs.errors.get(number, "")]
        writer.writerow([number, *map(_cell, cells)])
    return content.getvalue()


def _cell(value: float | str) -> str:
    """A spreadsheet must not take text for a formula."""
    if isinstance(value, str):
        return printable(f"'{value}" if value.startswith(_FORMULA) else value)
    return repr(value) if math.isfinite(value) else ""
