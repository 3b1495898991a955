"""Biases just on either side of a condition, which alone show that it has moved a little."""

from collections.abc import Sequence

import numpy as np

from pinchoff.models.verilog_a.marking import GoalKind
from pinchoff.tools.search.biases import Biases
from pinchoff.tools.search.guide import Guide
from pinchoff.tools.search.knobs import Case

_MOST_BRANCHES = 4
#: Each round divides the line between two biases into this many parts.
_PARTS, _ROUNDS = 100, 3


def at_thresholds(guide: Guide, cases: Sequence[Case], wanted: int) -> list[Case]:
    """For some wanted branches: a case that takes it at one of two close biases only."""
    reach = guide.reach
    branches = [goal for goal in reach.goals_in(wanted) if goal.kind is GoalKind.BRANCH]
    if not branches:
        return []
    points = iter(reach.reached(guide.samples(cases)).goals)
    reached = [[next(points) for _ in case.biases.temp] for case in cases]
    found: list[Case] = []
    met = 0
    for goal in branches:
        bit, others = reach.bit[goal], reach.neighbours(goal) & ~reach.bit[goal]
        for case, goals in zip(cases, reached, strict=True):
            inside = [n for n, each in enumerate(goals) if each & bit]
            outside = [n for n, each in enumerate(goals) if each & others and not each & bit]
            if inside and outside and not met & bit and len(found) < _MOST_BRANCHES:
                found.append(_narrowed(guide, case, [inside[0], outside[0]], bit))
                met |= bit | others
    return found


def _narrowed(guide: Guide, case: Case, rows: list[int], bit: int) -> Case:
    ends = case.biases.rows(rows)
    for _ in range(_ROUNDS):
        line = Biases(*(np.linspace(first, last, _PARTS + 1).round(9) for first, last in ends))
        goals = guide.reach.reached(guide.samples([Case(case.changes, line)])).goals
        left = next((n for n, each in enumerate(goals) if n and not each & bit), _PARTS)
        ends = line.rows([left - 1, left])
    return Case(case.changes, ends)
