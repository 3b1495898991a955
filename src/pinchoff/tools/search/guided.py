"""Chooses cases by what they reach in a module's source.

Running a case is dear, and asking the reader what it would reach is cheap. So each case is the best
of a few hundred candidates, by the number of goals that it reaches first. Some candidates move
nearly all parameters a little, which leaves no term at 0 and no two sizes alike. Others start from
an earlier case, and move the parameters that lie nearest to the conditions which that case came
close to. The best of them are then crossed. This is greybox fuzzing, with a seed.

To have moved a parameter while it fed a result is a goal too, as is each setting of a switch.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial, reduce
from itertools import islice
from operator import or_
from typing import NamedTuple, TypeVar

import numpy as np

from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.marking import Goal
from pinchoff.tools.search.biases import Biases, probing_biases, random_biases, wide_biases
from pinchoff.tools.search.blind import BIASES_PER_CASE
from pinchoff.tools.search.guide import Guide
from pinchoff.tools.search.knobs import Case, Changes, Knob
from pinchoff.tools.search.values import rounded, values_to_try

_T = TypeVar("_T")

_CANDIDATES, _CROSSINGS = 48, 24
#: The ordinary and the wide biases that a candidate is tried at, and those of one that is chosen.
_TRIAL_BIASES, _FINAL_BIASES = (7, 1), (112, 32)
#: The search ends after this many rounds in a row that reach nothing new.
_PATIENCE = 6
#: On this many cards, the search tries to give a size to a parameter that is 0.
_ATTEMPTS = 8
#: A point whose largest contribution exceeds the usual one this many times is not used.
_MOST_GROWTH, _USUAL_SIZE = 1e3, 0.1
#: A wanted goal counts as this many others, until it has been reached in this many cases.
_WANTED_WEIGHT, _WANTED_CASES = 1000, 3


class _Card(NamedTuple):
    changes: Changes
    #: Those of them that were aimed at a goal.
    novelty: Changes


@dataclass(frozen=True, eq=False)
class _Candidate:
    changes: Changes
    novelty: Changes
    biases: Biases
    #: For each bias, the goals that it reaches. 0 for one that cannot be used.
    at_bias: list[int]
    #: All that it reaches, with the bits for the parameters that it moves.
    goals: int


def guided_cases(
    guide: Guide, first: Biases, vdd: float, budget: int, wanted: int = 0, is_mild: bool = False
) -> list[Case]:
    """Up to `budget` cases, beside the card as it is at the biases `first`.

    `wanted` has the bits of the goals that matter most. Extreme values may pile up from case to
    case, until the equations lose all their digits. If `is_mild`, a case has only one or two.
    """
    if not budget:
        return []
    search = _Search(guide, first, vdd, wanted, is_mild)
    cases, idle = list(search.further_biases()), 0
    while len(cases) < budget and idle < _PATIENCE and search.has_work():
        case = search.next_case()
        idle = 0 if case else idle + 1
        if case:
            cases.append(case)
    return cases


@lru_cache(maxsize=10_000)
def _weight(goal: Goal) -> int:
    """A long arm has many goals behind it."""
    return 1 + sum(isinstance(node, syntax.Assignment) for node in goal.node.walk())


class _Search:
    def __init__(self, guide: Guide, first: Biases, vdd: float, wanted: int, is_mild: bool) -> None:
        self._guide, self._reach, self._vdd = guide, guide.reach, vdd
        self._rng, self._terminals = np.random.default_rng(0), first.volts.shape[1]
        self._is_mild = is_mild
        self._knobs = {knob.name: knob for knob in guide.knobs}
        bits = dict(zip(self._knobs, self._reach.parameter_bits(), strict=True))
        #: One that the source never uses is moved anywhere, since another build may use it.
        self._feeds = {name: bit or -1 for name, bit in bits.items()}
        self._levers, self._neighbours = cache(self._reach.levers), cache(self._reach.neighbours)
        self._probing = probing_biases(self._terminals, vdd)
        self._values: dict[str, list[float]] = {}
        #: How often a value has been looked for. It may take the right card for one to show.
        self._attempts: Counter[str] = Counter()
        self._sized_on: set[_Candidate] = set()
        #: The bit for having moved a number, or for having given a switch one setting.
        self._move_bits: dict[tuple[str, float | None], int] = {}
        sizes = self._reach.reached(guide.samples([Case({}, first)])).size
        usual = np.median(sizes[np.isfinite(sizes)]) if np.isfinite(sizes).any() else 0.0
        self._largest = _MOST_GROWTH * max(_USUAL_SIZE, float(usual))
        self._chosen = self._tried_out([_Card({}, {})], [first])
        self._covered = self._chosen[0].goals
        #: The wanted goals that have been reached in fewer than 1, 2, ... cases.
        self._wanted = [wanted] * _WANTED_CASES
        self._find_values([x for x in guide.knobs if x.value or x.is_integer], {})

    def has_work(self) -> bool:
        everything = (1 << (len(self._reach.goals) + len(self._move_bits))) - 1
        is_untried = len(self._attempts) < len(self._knobs)
        return bool(everything & ~self._covered or self._wanted[-1] or is_untried)

    def further_biases(self) -> Iterator[Case]:
        """The card as it is, if other biases reach more."""
        case = self._settled({}, fill=False)
        if case:
            yield case

    def next_case(self) -> Case | None:
        parents = [self._chosen[-1], *map(self._any, [self._chosen] * 3)]
        for parent in parents:
            self._size_zeros(parent)
        cards = [self._broad() for _ in range(_CANDIDATES // 3)]
        for parent in parents:
            near = self._near_misses(parent)
            count = (_CANDIDATES - _CANDIDATES // 3) // len(parents)
            cards += [self._aimed(parent, near) for _ in range(count)]
        best = self._best_of(cards)
        if not best:
            return None
        best = self._best_of([self._crossed(best) for _ in range(_CROSSINGS)], best[:1])
        return self._settled(best[0].changes, fill=True, known=best[0].biases)

    def _any(self, choices: Sequence[_T]) -> _T:
        return choices[int(self._rng.integers(len(choices)))]

    def _find_values(self, knobs: Sequence[Knob], context: Changes) -> None:
        if not knobs:
            return
        self._attempts.update(knob.name for knob in knobs)
        respond = partial(self._guide.responses, biases=self._probing)
        found = values_to_try(knobs, respond, self._rng, context)
        for knob in knobs:
            if self._feeds[knob.name] == -1 and not knob.value and knob.high > 0:
                found.setdefault(knob.name, [min(1.0, knob.high / 2)])
        self._values |= found
        for name, values in found.items():
            for setting in values if self._knobs[name].is_integer else [None]:
                position = len(self._reach.goals) + len(self._move_bits)
                self._move_bits.setdefault((name, setting), 1 << position)

    def _size_zeros(self, parent: _Candidate) -> None:
        """A parameter that is 0 can be given a size only on a card where it feeds a result."""
        if parent in self._sized_on:
            return
        self._sized_on.add(parent)
        lacking = (x for x in self._guide.knobs if x.name not in self._values)
        hopeful = (x for x in lacking if self._attempts[x.name] < _ATTEMPTS)
        self._find_values(
            [x for x in hopeful if self._feeds[x.name] & parent.goals], parent.changes
        )

    def _broad(self) -> _Card:
        """Most numbers move a little, and some switches are set."""
        shares = self._any([0.1, 0.3, 0.6]), self._any([1, 1, 1, 0.7, 0.2])
        draws = self._rng.random((len(self._values), 2)).tolist()
        changes = {
            name: values[int(which * len(values))]
            for (name, values), (chance, which) in zip(self._values.items(), draws, strict=True)
            if chance < shares[0 if self._knobs[name].is_integer else 1]
        }
        return _Card(changes, {k: v for k, v in changes.items() if self._knobs[k].is_integer})

    def _near_misses(self, parent: _Candidate) -> list[Goal]:
        """The goals not yet reached that it comes close to, each as often as it deserves a try."""
        near, missing = [], ~self._covered | self._wanted[-1] & ~parent.goals
        for goal in self._reach.goals_in(missing):
            if self._neighbours(goal) & parent.goals and self._levers(goal)[0]:
                is_wanted = self._reach.bit[goal] & self._wanted[-1]
                near += [goal] * (_WANTED_WEIGHT if is_wanted else _weight(goal))
        return near

    def _aimed(self, parent: _Candidate, near: Sequence[Goal]) -> _Card:
        """With the parameters that have got a size since, and with a try at some near misses."""
        changes, aimed = self._inherited(parent.changes), {}
        if parent is self._chosen[-1] or self._rng.random() < 0.5:
            unset = (x for x in self._values if x not in changes and not self._knobs[x].is_integer)
            changes |= {name: self._any(self._values[name]) for name in unset}
        for _ in range(self._any([1] if self._is_mild else [1, 3, 10, 30]) if near else 0):
            positions, numbers = self._levers(self._any(near))
            for _ in range(self._any([1, 1, 2])):
                rank = min(self._rng.geometric(0.4), len(positions)) - 1
                knob = self._guide.knobs[positions[rank]]
                aimed[knob.name] = self._bold(knob, changes.get(knob.name, knob.value), numbers)
        return _Card(changes | aimed, aimed)

    def _inherited(self, changes: Changes) -> dict[str, float]:
        if not self._is_mild:
            return dict(changes)
        return {name: x for name, x in changes.items() if x in self._values.get(name, ())}

    def _bold(self, knob: Knob, value: float, numbers: Collection[float]) -> float:
        """A value on the other side of some condition, with luck."""
        size = abs(value or self._any(self._values.get(knob.name, [1.0])))
        far = size * 10 ** self._rng.normal(0, 1.5)
        choices = [0.0, far, -far, -value]
        for edge in (knob.low, knob.high, *numbers):
            # ngspice may read 0.95 as the next float, so only a whole number is met exactly.
            choices += [edge] if float(edge).is_integer() else [0.98 * edge, 1.02 * edge]
        choices += [number + far * self._any([-1, 1]) for number in numbers]
        choices = [knob.value, *(rounded(each) for each in choices if abs(each) < 1e30)]
        if knob.is_integer:
            whole = (float(round(each)) for each in choices if abs(each) < 100)
            choices = [*self._values.get(knob.name, []), *whole]
        return self._any(
            [x for x in choices if knob.low <= x <= knob.high and x != value] or [value]
        )

    def _crossed(self, best: Sequence[_Candidate]) -> _Card:
        """The best, with what is new in a few others."""
        changes = dict(best[0].changes)
        for _ in range(self._any([1, 2, 4, 8])):
            changes |= self._inherited(self._any(best).novelty)
        return _Card(changes, {})

    def _best_of(
        self, cards: Sequence[_Card], others: Sequence[_Candidate] = ()
    ) -> list[_Candidate]:
        """Those that reach something new, the best first."""
        found = self._tried_out(cards, [self._biases(*_TRIAL_BIASES) for _ in cards])
        gaining = [each for each in (*others, *found) if self._gain(each.goals)]
        return sorted(gaining, key=lambda each: -self._gain(each.goals))

    def _gain(self, goals: int) -> int:
        wanted = sum((goals & each).bit_count() for each in self._wanted)
        return (goals & ~self._covered).bit_count() + _WANTED_WEIGHT * wanted

    def _biases(self, ordinary: int, wide: int) -> Biases:
        biases = random_biases(self._terminals, self._vdd, ordinary, self._rng)
        return biases.followed_by(wide_biases(self._terminals, self._vdd, wide, self._rng))

    def _tried_out(self, cards: Sequence[_Card], biases: Sequence[Biases]) -> list[_Candidate]:
        cases = [Case(self._moved(x.changes), own) for x, own in zip(cards, biases, strict=True)]
        reached = self._reach.reached(self._guide.samples(cases))
        usable = zip(reached.goals, (reached.size <= self._largest).tolist(), strict=True)
        points = iter([goals if is_usable else 0 for goals, is_usable in usable])
        candidates = []
        for card, case in zip(cards, cases, strict=True):
            at_bias = list(islice(points, len(case.biases.temp)))
            if case.changes and 4 * sum(map(bool, at_bias)) <= len(at_bias):
                at_bias = [0] * len(at_bias)
            goals = self._with_moves(case.changes, reduce(or_, at_bias))
            candidates.append(_Candidate(case.changes, card.novelty, case.biases, at_bias, goals))
        return candidates

    def _moved(self, changes: Changes) -> Changes:
        return {name: x for name, x in changes.items() if x != self._knobs[name].value}

    def _with_moves(self, changes: Changes, goals: int) -> int:
        moves = 0
        for name, value in changes.items():
            bit = self._move_bits.get((name, value if self._knobs[name].is_integer else None), 0)
            if self._feeds[name] & goals:
                moves |= bit
        return goals | moves

    def _settled(self, changes: Changes, fill: bool, known: Biases | None = None) -> Case | None:
        """The card with the biases that reach the most, if those reach anything new."""
        biases = self._biases(*_FINAL_BIASES)
        if known:
            biases = biases.followed_by(known)
        [tried] = self._tried_out([_Card(changes, {})], [biases])
        is_ordinary = (abs(tried.biases.volts).max(axis=1) <= self._vdd).tolist()
        usable = [n for n, goals in enumerate(tried.at_bias) if goals]
        ordinary = [n for n in usable if is_ordinary[n]]
        rows, goals = list[int](), 0
        for among in (ordinary, usable):
            while among and len(rows) < BIASES_PER_CASE:
                row = max(among, key=lambda n: self._gain(tried.at_bias[n] & ~goals))
                if not self._gain(tried.at_bias[row] & ~goals):
                    break
                rows.append(row)
                goals |= tried.at_bias[row]
        if fill:
            rows += [n for n in ordinary if n not in rows][: BIASES_PER_CASE - len(rows)]
        goals = self._with_moves(changes, reduce(or_, (tried.at_bias[n] for n in rows), 0))
        if not self._gain(goals):
            return None
        self._covered |= goals
        self._wanted = [
            each & ~(goals & ~rarer)
            for each, rarer in zip(self._wanted, [0, *self._wanted], strict=False)
        ]
        self._chosen.append(_Candidate(changes, {}, tried.biases.rows(rows), [], goals))
        return Case(changes, tried.biases.rows(rows))
