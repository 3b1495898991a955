"""A datasheet as terminal text, and its runs as CSV."""

import csv
import io
import math

from pinchoff.report.terminal import printable, simulator, table
from pinchoff.tools.corners.datasheet import CornerResult, CornersReport
from pinchoff.tools.corners.limits import shown

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def corners_text(report: CornersReport, colour: bool = False) -> str:
    [deck], random = report.decks, bool(report.runs.draws)
    statistics = ["mean", "deviation", "yield (95 %)"] * random
    rows = [
        [
            "measurement",
            "verdict",
            "least",
            "typical",
            "greatest",
            "margin",
            *statistics,
            "limit",
            "worst",
        ]
    ]
    for result in deck.results:
        assert isinstance(result, CornerResult)
        figures = [result.least, result.typical, result.greatest, result.margin]
        figures += [result.mean, result.deviation] * random
        share = "{:.1f} % ({:.1f} to {:.1f})".format(
            *(100 * x for x in (result.share, result.share_low, result.share_high))
        )
        shares = [share if result.limit else "-"] * random
        rows.append(
            [
                result.analysis,
                result.word,
                *map(shown, figures),
                *shares,
                result.limit,
                result.worst_run,
            ]
        )
    remarks = [text for result in deck.results for text in result.differences]
    remarks += [f"note: {x}" for x in (*deck.notes, *(x for r in deck.results for x in r.notes))]
    verdict = (
        deck.verdict.word if any(r.comparisons for r in deck.results) else "no limit was checked"
    )
    closing = (
        f"{len(report.runs):,} run{'s' * (len(report.runs) > 1)}: {verdict}{simulator(report)}"
    )
    text = table(rows, range(2, 6 + len(statistics)), 1 if colour else None)
    return "\n".join([text, "", *map(printable, remarks), closing])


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
        return "'" * value.startswith(_FORMULA) + printable(value)
    return repr(value) if math.isfinite(value) else ""
