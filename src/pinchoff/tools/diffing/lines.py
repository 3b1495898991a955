"""What the compared conditions reached in the source, and which changed lines feed a change."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import or_

import numpy as np

from pinchoff.findings import Place
from pinchoff.models.verilog_a.coverage import in_order
from pinchoff.tools.diffing.comparing import Compared, Spot
from pinchoff.tools.diffing.outcome import Line
from pinchoff.tools.diffing.plan import Source
from pinchoff.tools.search.knobs import Case


def reached_in(source: Source, points: Sequence[tuple[Compared, int]]) -> list[int]:
    """For each point, the goals that it reaches with the internal voltages that ngspice found."""
    sides = [(x.run.new if source.is_new else x.run.old, x.run.changes, row) for x, row in points]
    cases = [Case(changes, side.biases.rows([row])) for side, changes, row in sides]
    known = [side.inner[row] for side, _, row in sides]
    names = {name for each in known for name in each}
    inner = {name: np.array([each.get(name, np.nan) for each in known]) for name in names}
    return source.guide.reach.reached(source.guide.samples(cases, inner)).goals if cases else []


def all_reached(source: Source, runs: Sequence[Compared]) -> int:
    points = [(each, row) for each in runs for row in np.flatnonzero(each.is_solved).tolist()]
    return reduce(or_, reached_in(source, points), 0)


def changed_lines(
    source: Source, reached: int, spots: Mapping[tuple[str, str], Spot]
) -> list[Line]:
    """Without those that can feed no result."""
    at_spots = reached_in(source, [(spot.compared, spot.row) for spot in spots.values()])
    feeds: dict[Place, dict[str, None]] = {}
    missed: set[Place] = set()
    for edit in source.edits:
        own = source.guide.reach.bits_of([edit.node])
        fed = [measure for (measure, _), goals in zip(spots, at_spots, strict=True) if goals & own]
        is_missed = bool(source.bits(edit) & ~reached)
        if own or is_missed:
            for place in edit.lines:
                feeds.setdefault(place, {}).update(dict.fromkeys(fed))
            missed.update(edit.lines if is_missed else ())
    side = "new" if source.is_new else "old"
    return [
        Line(side, str(x.file), x.line or 0, list(feeds[x]), x not in missed)
        for x in in_order(feeds)
    ]
