"""What `diff` prints: the declarations, the largest changes, and what it takes to see them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from pinchoff.circuits.syntax.numbers import with_prefix
from pinchoff.codes import Level
from pinchoff.findings import Place, listed
from pinchoff.models.verilog_a.coverage import lines_text
from pinchoff.report.findings_text import finding_line
from pinchoff.report.terminal import closing_lines, counted, printable, remark_lines, table
from pinchoff.results.verdicts import Report, Verdict
from pinchoff.tools.diffing.outcome import Change, DeviceDiff, Tally
from pinchoff.tools.search.knobs import changes_text


def diff_text(report: Report, verbose: bool = False) -> str:
    lines: list[str] = []
    most = 10**6 if verbose else 5
    found = [each for each in report.decks if isinstance(each, DeviceDiff)]
    for each in found:
        heading = f"{each.path}, card {each.title}" if each.title else each.path
        remarks = [finding_line(x) for x in each.all_findings() if x.level is Level.SKIPPED]
        remarks += [*remark_lines(replace(each, results=[]), verbose), _tally(each.conditions)]
        parts = [
            [heading, *_declarations(each, most)],
            _table(each.changes, verbose),
            [*_parameters(each.changes), *_lines(each, 2 * most)],
            remarks,
        ]
        lines += [printable(line) for part in parts if part for line in (*part, "")]
    own = replace(report, decks=[replace(each, results=[]) for each in found])
    return "\n".join([*lines[:-1], *closing_lines(own, _summary(found), verbose)])


def _declarations(found: DeviceDiff, most: int) -> Iterator[str]:
    in_order = sorted(
        found.declarations, key=lambda each: (not each.breaks, each.kind, each.change)
    )
    for (breaks, kind, change), group in groupby(in_order, lambda x: (x.breaks, x.kind, x.change)):
        names = list(map(str, group))
        lead = f"{counted(len(names), kind)} {change}{', which may break a deck' if breaks else ''}"
        yield f"  {lead}: {listed(names, most - 2 if change == 'changed' else 2 * most)}"


def _table(changes: Sequence[Change], verbose: bool) -> list[str]:
    if not changes:
        return []
    terminals = ", ".join(changes[0].volts)
    rows = [("", "region", "largest", "old", "new", "change", f"at V({terminals})", "°C", "")]
    shown = [each for each in changes if verbose or not _follows(each, changes)]
    for n, each in enumerate(shown):
        rows.append(
            (
                "" if n and shown[n - 1].measure == each.measure else each.measure,
                each.region,
                each.quantity,
                each.value_text(each.old),
                each.value_text(each.new),
                each.size,
                ", ".join(f"{volts + 0:g}" for volts in each.volts.values()),
                f"{each.temp:g}",
                with_prefix(each.frequency, "Hz")
                if each.measure in ("admittance", "noise")
                else "",
            )
        )
    return table(rows, (3, 4, 5, 7)).split("\n")


def _follows(change: Change, changes: Sequence[Change]) -> bool:
    """Whether it is an admittance that only repeats what conductances and capacitances show."""
    alike = (each for each in changes if each.parameters == change.parameters)
    slow = (each.share for each in alike if each.measure in ("conductance", "capacitance"))
    return change.measure == "admittance" and change.share <= 2 * max(slow, default=0.0)


def _parameters(changes: Sequence[Change]) -> Iterator[str]:
    cards: dict[str, dict[str, None]] = {}
    for each in changes:
        cards.setdefault(listed(changes_text(each.parameters), 12), {})[each.measure] = None
    for card, measures in cards.items():
        needed = f"shown with {card}" if card else "no parameter has to move"
        yield f"{', '.join(measures)}: {needed}"


def _lines(found: DeviceDiff, most: int) -> Iterator[str]:
    feeding = [Place(Path(each.file), each.line) for each in found.lines if each.feeds]
    others = [Place(Path(x.file), x.line) for x in found.lines if x.reached and not x.feeds]
    if feeding:
        yield f"changed lines that feed this: {lines_text(feeding, most)}"
    if others:
        lead = (
            "other changed lines" if found.changes else "changed lines that ran, and moved nothing"
        )
        yield f"{lead}: {lines_text(others, most)}"


def _tally(tally: Tally) -> str:
    text = f"compared at {counted(tally.compared, 'condition')} on {counted(tally.cards, 'card')}"
    if failed := tally.old_failed + tally.new_failed + tally.both_failed:
        text += f"; at {failed:,} more, the parameters were rejected or ngspice found no solution"
    return text


def _summary(found: Sequence[DeviceDiff]) -> str:
    verdicts = {each.verdict for each in found}
    if any(each.changes for each in found):
        return "the two differ"
    if Verdict.FAIL in verdicts:
        return "nothing moved, but the declarations differ"
    return "nothing moved" if verdicts == {Verdict.PASS} else "nothing moved in what was compared"
