"""Finds the changes that are beyond rounding.

Neither side has a reference to say how exact it is. So a difference above the tolerance is only a
suspect. Both sides are then run again with each voltage and the temperature nudged in their last
digits, which rounds everything differently, and the difference has to stand well clear of how far
the values move. That is slow, so only the suspects that would be reported are tried.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pinchoff.arrays import Array, Indices
from pinchoff.constants import ROOM_CELSIUS
from pinchoff.tools.diffing.outcome import Change
from pinchoff.tools.diffing.pair import Pair, Run
from pinchoff.tools.diffing.readings import MEASURES, Columns
from pinchoff.tools.diffing.regions import polarity, region
from pinchoff.tools.diffing.versions import Version
from pinchoff.tools.search.biases import Biases
from pinchoff.tools.search.fewest import fewest
from pinchoff.tools.search.knobs import Case, Changes

#: A value counts as at least this share of the largest of its kind at that bias.
_LEAST_SHARE = 1e-3
#: Below these, nothing is a change.
_NEGLIGIBLE = {"current": 1e-21, "conductance": 1e-21, "capacitance": 1e-27, "admittance": 1e-21}
_NEGLIGIBLE |= {"noise": 1e-45, "output": 1e-45}
#: Newton's method may leave this many times the tolerance that it stops at.
_NEWTON_MARGIN = 10
_NUDGES, _NUDGE_VOLTS, _NUDGE_KELVIN, _SCATTER_MARGIN = 4, 1e-13, 1e-11, 8


def peer_sizes(table: Array, columns: Columns) -> Array:
    """For each entry, the largest of its kind at that point and frequency. Outputs have none."""
    sizes = np.nan_to_num(abs(table), posinf=0.0)
    for group in columns.peer_groups:
        sizes[:, group] = sizes[:, group].max(axis=1, keepdims=True)
    return np.asarray(sizes)


class Compared:
    """A run, with its differences."""

    def __init__(self, run: Run, columns: Columns, rtol: float) -> None:
        self.run, self._columns = run, columns
        old, new = run.old.table, run.new.table
        self.is_solved = run.old.is_solved & run.new.is_solved
        with np.errstate(all="ignore"):
            own = np.nan_to_num(np.fmax(abs(old), abs(new)), posinf=0.0)
            self._peers = peer_sizes(own, columns)
            self.is_defined = (np.isfinite(old) | np.isfinite(new)) & self.is_solved[:, None]
            #: Infinite where only one side gives a number.
            self.gap = np.where(
                self.is_defined, np.nan_to_num(abs(new - old), nan=np.inf, posinf=np.inf), 0
            )
        tolerance = np.fmax(rtol, _NEWTON_MARGIN * np.fmax(run.old.reltol, run.new.reltol))
        self.allowed = tolerance[:, None] * np.maximum(own, _LEAST_SHARE * self._peers)
        self.allowed += [_NEGLIGIBLE[each.measure] for each in columns.all]
        #: Whether `allowed` has the rounding that was measured at the point.
        self.is_confirmed = np.zeros(len(old), dtype=bool)

    def shares(self) -> Array:
        """Each difference, as a share of the largest value of its kind. 0 where it is allowed."""
        with np.errstate(all="ignore"):
            return np.where(self.gap > self.allowed, np.fmin(self.gap / self._peers, 2.0), 0.0)

    def region(self, row: int) -> str:
        """As the old side has it."""
        terminals, old = self._columns.terminals, self.run.old
        currents, g = (old.table[:, self._columns.of(x)].real for x in ("current", "conductance"))
        g = g.reshape(len(g), len(terminals), len(terminals))
        sign = polarity(currents, g) if len(terminals) > 2 else 1
        return region(
            terminals, old.biases.volts[row], old.biases.temp[row], currents[row], g[row], sign
        )


class Spot(NamedTuple):
    """The largest change of one kind of quantity at one point."""

    compared: Compared
    row: int
    column: int
    share: float

    @property
    def biases(self) -> Biases:
        return self.compared.run.old.biases.rows([self.row])


class Judge:
    def __init__(self, pair: Pair, rtol: float) -> None:
        self._pair, self._columns, self._rtol = pair, pair.columns, rtol

    def compared(
        self, cases: Sequence[Case], scales: bool = True, inner_of: Sequence[Version] = ()
    ) -> list[Compared]:
        runs = self._pair.run(cases, scales, inner_of)
        return [Compared(run, self._columns, self._rtol) for run in runs]

    def largest(
        self, among: Sequence[Compared], measures: Sequence[str], by_region: bool = True
    ) -> dict[tuple[str, str], Spot]:
        """For each kind of quantity and each region, the largest change that is confirmed."""
        count = 1
        while True:
            ranked = self._suspects(among, measures, by_region)
            pending: dict[tuple[Compared, int], None] = {}
            for spots in ranked.values():
                for spot in spots[:count]:
                    if spot.compared.is_confirmed[spot.row]:
                        break
                    pending[spot.compared, spot.row] = None
            if not pending:
                return {key: spots[0] for key, spots in ranked.items()}
            self._measure_rounding(list(pending))
            count *= 4

    def _suspects(
        self, among: Sequence[Compared], measures: Sequence[str], by_region: bool
    ) -> dict[tuple[str, str], list[Spot]]:
        found = defaultdict(list)
        for compared in among:
            shares = compared.shares()
            for measure in measures:
                columns = self._columns.of(measure)
                for row in np.flatnonzero(shares[:, columns].any(axis=1)).tolist():
                    column = int(columns[self._telling(shares[row, columns], columns)])
                    where = compared.region(row) if by_region and measure != "output" else "any"
                    found[measure, where].append(Spot(compared, row, column, shares[row, column]))
        return {key: sorted(spots, key=_rank) for key, spots in found.items()}

    def _telling(self, shares: Array, columns: Indices) -> int:
        """The largest, at the lowest frequency at which the change has half of its full size."""
        hertz = self._columns.frequencies[columns]
        lowest = hertz[shares >= shares.max() / 2].min()
        return int(
            np.where(hertz == lowest, shares * (1 - 1e-9 * np.arange(len(shares))), 0).argmax()
        )

    def _measure_rounding(self, points: Sequence[tuple[Compared, int]]) -> None:
        rng, cases = np.random.default_rng(0), []
        for compared, row in points:
            volts, temp = compared.run.old.biases.rows([row] * _NUDGES)
            # In pairs of opposite sign, so that both sides of a kink are met.
            steps = rng.uniform(-1, 1, (_NUDGES // 2, volts.shape[1] + 1))
            steps = np.vstack([steps, -steps])
            volts = volts + _NUDGE_VOLTS * np.maximum(abs(volts), 1) * steps[:, 1:]
            cases.append(
                Case(compared.run.changes, Biases(volts, temp + _NUDGE_KELVIN * steps[:, 0]))
            )
        for (compared, row), nudged in zip(points, self._pair.run(cases), strict=True):
            for before, after in (compared.run.old, nudged.old), (compared.run.new, nudged.new):
                compared.allowed[row] += _SCATTER_MARGIN * _scatter(
                    before.table[row], after.table[after.is_solved]
                )
            compared.is_confirmed[row] = True

    def fewest_parameters(self, spot: Spot) -> Changes:
        """The fewest of its case's changes with which that kind of quantity differs at its bias."""
        columns = self._columns.of(self._columns.all[spot.column].measure)
        # What was rounding in the whole case is taken for rounding in its parts.
        rounding = spot.compared.allowed[spot.row, columns]

        def shows(cards: Sequence[Changes]) -> list[bool]:
            tried = self.compared([Case(card, spot.biases) for card in cards], scales=False)
            return [
                bool((x.gap[0, columns] > x.allowed[0, columns] + rounding).any()) for x in tried
            ]

        return fewest(spot.compared.run.changes, shows, at_once=self._pair.cards_at_once)

    def change(self, spot: Spot, where: str) -> Change:
        column, run = self._columns.all[spot.column], spot.compared.run
        old, new = (complex(side.table[spot.row, spot.column]) for side in (run.old, run.new))
        if column.measure != "admittance":
            old, new = old.real, new.real
        [volts], [temp] = (each.tolist() for each in spot.biases)
        return Change(
            column.measure,
            where,
            column.quantity,
            column.names,
            MEASURES[column.measure][1],
            old,
            new,
            float(spot.share),
            dict(zip(self._columns.terminals, volts, strict=True)),
            temp,
            column.frequency,
            dict(run.changes),
        )


def _rank(spot: Spot) -> tuple[float, float]:
    """Among changes of the same size, one at room temperature is the easiest to follow up."""
    temp = spot.compared.run.old.biases.temp[spot.row]
    return -float(f"{spot.share:.3g}"), abs(temp - ROOM_CELSIUS)


def _scatter(value: Array, nudged: Array) -> Array:
    """Infinite where a nudge turns a number into none or back, or where no nudge was solved."""
    if not len(nudged):
        return np.full(len(value), np.inf)
    with np.errstate(all="ignore"):
        moves = np.where(np.isfinite(value) == np.isfinite(nudged), abs(nudged - value), np.inf)
    return np.asarray(np.nan_to_num(moves, nan=0.0, posinf=np.inf).max(axis=0))
