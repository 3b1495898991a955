"""The results of `qa` and `physics` as terminal text."""

from collections import Counter
from dataclasses import replace

from pinchoff.report.terminal import closing_lines, remark_lines, table
from pinchoff.results.verdicts import Report
from pinchoff.tools.physics.runner import PhysicsResult
from pinchoff.tools.qa.runner import QaResult


def qa_text(report: Report, colour: bool = False, verbose: bool = False) -> str:
    rows = [("test", "variant", "verdict", "")]
    for result in report.decks[0].results:
        assert isinstance(result, QaResult)
        detail = result.obstacle + "".join(result.notes)
        if result.mismatches:
            detail = (
                f"{result.failures} of {result.comparisons} values; worst in {result.mismatches[0]}"
            )
        rows.append((result.test, result.variant, result.word, detail))
    return _closed(table(rows, verdicts=2 if colour else None), report, verbose)


def physics_text(report: Report, colour: bool = False, verbose: bool = False) -> str:
    rows = [("test", "verdict", "figure", "limit", "")]
    for result in report.decks[0].results:
        assert isinstance(result, PhysicsResult)
        numbers = (
            ("", "") if result.figure is None else (f"{result.figure:.1e}", f"{result.limit:.0e}")
        )
        rows.append((result.analysis, result.word, *numbers, result.text))
    return _closed(table(rows, (2, 3), 1 if colour else None), report, verbose)


def _closed(text: str, report: Report, verbose: bool) -> str:
    """The table has what was found of each result, so only the deck's own remarks follow."""
    [deck] = report.decks
    counts = ", ".join(f"{n} {word}" for word, n in Counter(r.word for r in deck.results).items())
    own = replace(deck, results=[])
    closing = closing_lines(replace(report, decks=[own]), counts, verbose)
    return "\n".join([text, "", *remark_lines(own, verbose), *closing])
