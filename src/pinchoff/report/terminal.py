"""Plain text for the terminal. Users' text is never read as markup, nor as an escape code."""

import re
from collections.abc import Collection, Sequence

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


def check_text(report: Report, colour: bool = False) -> str:
    """The table, then what stands behind each verdict, then the count."""
    rows = [("deck", "analysis", "devices", "comparisons", "worst error", "verdict")]
    details = []
    for deck in report.decks:
        if deck.error or deck.traps:
            rows.append((deck.path, "", "", "", "", deck.verdict.word))
        rows += [_row(deck, result) for result in deck.results]
        if lines := _details(deck):
            details += ["", deck.path, *(f"  {line}" for line in lines)]
    counts = [(sum(d.verdict == verdict for d in report.decks), verdict) for verdict in Verdict]
    summary = ", ".join(f"{count} {verdict}" for count, verdict in counts if count)
    decks = f"{len(report.decks)} deck{'s' * (len(report.decks) != 1)}"
    closing = f"{decks}: {summary}{simulator(report)}"
    return "\n".join(
        [table(rows, (2, 3, 4), 5 if colour else None), *map(printable, details), "", closing]
    )


def simulator(report: Report) -> str:
    """For the closing line: which ngspice ran, if one did, and whether on our own modules."""
    if "ngspice" not in report.tools:
        return ""
    origins = [origin for deck in report.decks for origin in deck.implementations.values()]
    generated = any(re.fullmatch(r"the generated \w+\.va", origin) for origin in origins)
    return f" (ngspice {report.tools['ngspice']}{', generated Verilog-A' * generated})"


def _row(deck: DeckResult, result: Result) -> tuple[str, str, str, str, str, str]:
    label = result.analysis if len(result.analysis) <= 36 else f"{result.analysis[:33]}..."
    worst = f"{max(result.worst.values()):.1e}" if result.worst else ""
    verdict = result.verdict
    if verdict == Verdict.PASS and deck.not_checked:
        verdict = Verdict.PARTIAL
    return deck.path, label, str(result.devices), f"{result.comparisons:,}", worst, verdict.word


def _details(deck: DeckResult) -> list[str]:
    lines = [f"FAIL {trap}" for trap in deck.traps]
    for result in deck.results:
        lines += [f"FAIL {result.analysis}: {text}" for text in result.differences]
        if result.mismatches:
            lines.append(
                f"FAIL {result.analysis}: {result.failures:,} of {result.comparisons:,} "
                "comparisons are out of tolerance. The worst:"
            )
            for level in dict.fromkeys(mismatch.level for mismatch in result.mismatches):
                worst = [m for m in result.mismatches if m.level == level][:_SHOWN_MISMATCHES]
                lines += [f"  {mismatch}" for mismatch in worst]
    notes = [*deck.notes, *(note for result in deck.results for note in result.notes)]
    lines += [f"not checked: {text}" for text in deck.left_out()]
    return lines + [f"note: {text}" for text in dict.fromkeys(notes)]
