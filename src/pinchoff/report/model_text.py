"""The results of `qa` and `physics` as terminal text."""

from collections import Counter

from pinchoff.report.terminal import printable, simulator, table
from pinchoff.results.verdicts import Report
from pinchoff.tools.physics.runner import PhysicsResult
from pinchoff.tools.qa.runner import QaResult


def qa_text(report: Report, colour: bool = False) -> str:
    rows = [("test", "variant", "verdict", "")]
    for result in report.decks[0].results:
        assert isinstance(result, QaResult)
        detail = "".join(each.partition(": ")[2] for each in result.not_checked)
        detail += "".join(result.notes)
        if result.mismatches:
            detail = (
                f"{result.failures} of {result.comparisons} values; worst in {result.mismatches[0]}"
            )
        rows.append((result.test, result.variant, result.word, detail))
    return _closed(table(rows, verdicts=2 if colour else None), report)


def physics_text(report: Report, colour: bool = False) -> str:
    rows = [("test", "verdict", "figure", "limit", "")]
    for result in report.decks[0].results:
        assert isinstance(result, PhysicsResult)
        numbers = (
            ("", "") if result.figure is None else (f"{result.figure:.1e}", f"{result.limit:.0e}")
        )
        rows.append((result.analysis, result.word, *numbers, result.text))
    return _closed(table(rows, (2, 3), 1 if colour else None), report)


def _closed(text: str, report: Report) -> str:
    [deck] = report.decks
    counts = ", ".join(f"{n} {word}" for word, n in Counter(r.word for r in deck.results).items())
    notes = [printable(f"note: {note}") for note in deck.notes]
    return "\n".join([text, "", *notes, f"{counts}{simulator(report)}"])
