"""What `diff` prints: the declarations, the largest changes, and what it takes to see them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby
from pathlib import Path

from pinchoff.circuits.syntax.numbers import with_prefix
from pinchoff.codes import Level
from pinchoff.findings import Place, listed
from pinchoff.models.verilog_a.coverage import lines_text
from pinchoff.report.findings_text import finding_line
from pinchoff.report.terminal import closing_lines, counted, printable, remark_lines, table
from pinchoff.results.verdicts import Report, Verdict
from pinchoff.tools.diffing.outcome import Change, DeviceDiff, Line, Tally
from pinchoff.tools.search.knobs import changes_text

_WIDTH = 118
_NOISE_UNIT = " A²/Hz"


def diff_text(report: Report, verbose: bool = False) -> str:
    lines: list[str] = []
    found = [each for each in report.decks if isinstance(each, DeviceDiff)]
    for each in found:
        heading = [f"old: {each.old}", f"new: {each.new}"]
        if each.title:
            heading.append(f"device: {each.title}")
        remarks = [finding_line(x) for x in each.all_findings() if x.level is Level.SKIPPED]
        remarks += [*remark_lines(replace(each, results=[]), verbose), _tally(each.conditions)]
        parts = [
            [*heading, *_declarations(each, verbose)],
            _table(each.changes, verbose),
            [*_parameters(each.changes), *_lines(each, len(each.lines) if verbose else 6)],
            remarks,
        ]
        lines += [printable(line) for part in parts if part for line in (*part, "")]
    own = replace(report, decks=[replace(each, results=[]) for each in found])
    return "\n".join([*lines[:-1], *closing_lines(own, _summary(found), verbose)])


def _declarations(found: DeviceDiff, verbose: bool) -> Iterator[str]:
    in_order = sorted(
        found.declarations, key=lambda each: (not each.breaks, each.kind, each.change)
    )
    for (breaks, kind, change), group in groupby(in_order, lambda x: (x.breaks, x.kind, x.change)):
        names = list(map(str, group))
        lead = f"{counted(len(names), kind)} {change}{', which may break a deck' if breaks else ''}"
        lengths = accumulate(len(name) + 2 for name in names)
        fitting = sum(length < _WIDTH - len(lead) - len(" and 999 more") for length in lengths)
        yield f"{lead}: {listed(names, len(names) if verbose else max(1, fitting))}"


def _table(changes: Sequence[Change], verbose: bool) -> list[str]:
    if not changes:
        return []
    terminals = ", ".join(changes[0].volts)
    rows = [("", "region", "largest", "old", "new", "change", f"at V({terminals})", "°C", "")]
    shown = [each for each in changes if verbose or not _follows(each, changes)]
    for n, each in enumerate(shown):
        label = f"noise, {each.unit}" if each.measure == "noise" else each.measure
        rows.append(
            (
                "" if n and shown[n - 1].measure == each.measure else label,
                each.region,
                each.quantity,
                each.value_text(each.old).removesuffix(_NOISE_UNIT),
                each.value_text(each.new).removesuffix(_NOISE_UNIT),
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
    for side, word in ("new", "changed"), ("old", "deleted"):
        own = [each for each in found.lines if each.side == side]
        if feeding := [each for each in own if each.feeds]:
            yield f"{word} lines that feed this: {_places(feeding, most)}"
        others = [each for each in own if not each.feeds]
        if found.changes and 0 < len(others) <= 4 * most:  # between releases, there are hundreds
            yield f"other {word} lines: {_places(others, most)}"
        if not found.changes and (idle := [each for each in own if each.reached]):
            yield f"{word} lines that ran, and moved nothing: {_places(idle, most)}"


def _places(lines: Sequence[Line], most: int) -> str:
    return lines_text((Place(Path(each.file), each.line) for each in lines), most)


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
