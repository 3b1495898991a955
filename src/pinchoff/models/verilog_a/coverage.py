"""How much of a module's source some conditions have reached."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pinchoff.codes import Code
from pinchoff.findings import Finding, Place, listed
from pinchoff.models.verilog_a.marking import GoalKind
from pinchoff.models.verilog_a.reach import Reach

_COUNTED = GoalKind.STATEMENT, GoalKind.BRANCH, GoalKind.TERM
_LISTED = 5


@dataclass(frozen=True)
class Coverage:
    #: For "statements", "branches" and "terms": how many were reached, and how many there are.
    counts: dict[str, tuple[int, int]]
    #: The lines that hold one which was not reached.
    missed: list[Place]

    @classmethod
    def of(cls, reach: Reach, reached: int) -> "Coverage":
        """`reached` has a bit for each of `reach.goals`."""
        total = Counter(goal.kind for goal in reach.goals)
        missed = [goal for goal in reach.goals_in(~reached) if goal.kind in _COUNTED]
        lacking = Counter(goal.kind for goal in missed)
        counts = {x.value: (total[x] - lacking[x], total[x]) for x in _COUNTED}
        return cls(counts, in_order(goal.node.token.place for goal in missed))

    def summary(self) -> str:
        """Such as "9 of 10 statements (90 %) and 2 of 2 branches (100 %)"."""
        *parts, last = [
            f"{reached:,} of {total:,} {name} ({100 * reached // total} %)"
            for name, (reached, total) in self.counts.items()
            if total
        ] or ["no statement"]
        return f"{', '.join(parts)} and {last}" if parts else last


def in_order(places: Iterable[Place]) -> list[Place]:
    return sorted(set(places), key=lambda place: (place.file, place.line or 0))


def lines_text(places: Iterable[Place], most: int) -> str:
    """Such as "a.va:3, 7-9, b.inc:2 and 4 more", with at most `most` runs of lines.

    The folder that all the files are in is left out.
    """
    runs: list[tuple[Path, int, int]] = []
    for place in in_order(places):
        line = place.line or 0
        if runs and runs[-1][0] == place.file and runs[-1][2] == line - 1:
            runs[-1] = place.file, runs[-1][1], line
        else:
            runs.append((place.file, line, line))
    texts, files = [], {file.absolute() for file, _, _ in runs}
    folder = os.path.commonpath([file.parent for file in files]) if files else ""
    for n, (file, first, last) in enumerate(runs):
        lines = str(first) if first == last else f"{first}-{last}"
        name = file.absolute().relative_to(folder)
        texts.append(lines if n and runs[n - 1][0] == file else f"{name}:{lines}")
    return listed(texts, most)


def coverage_findings(coverage: Coverage) -> Iterator[Finding]:
    """The counts, with the first lines that were not reached. A routine note lists all of many."""
    message = f"the conditions reached {coverage.summary()}"
    if coverage.missed:
        message += f"; not reached: {lines_text(coverage.missed, _LISTED)}"
    yield Finding(Code.SOURCE_COVERAGE, message)
    if (every := lines_text(coverage.missed, len(coverage.missed))) not in message:
        yield Finding(Code.LINES_NOT_REACHED, f"all lines that were not reached: {every}")
