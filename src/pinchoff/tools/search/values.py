"""Finds values for each parameter that are worth trying, by moving one at a time.

A switch gets its other settings, and a number gets a little more and a little less. A default of 0
says nothing of the size that a parameter may have. So each power of ten on a ladder is tried, and
the value is taken that moves the device's response by about one per cent. Many such values can be
set at once, and the device still works.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from pinchoff.arrays import Array
from pinchoff.tools.search.knobs import Changes, Knob

#: For each set of changes, a row of what the device gives at a few biases. NaN if it gives nothing.
Respond: TypeAlias = Callable[[Sequence[Changes]], Array]

_EXPONENTS = np.arange(-36, 29, 4)
_WANTED_EFFECT = 0.01
#: A value that moves the response this many times over is left to the search for single branches.
_MOST_EFFECT = 1e4
_SETTINGS = 6  # of a switch
_LEAST_SCALE = 1e-9


def rounded(value: float) -> float:
    """To three digits, so that a report can print it."""
    return float(f"{value:.3g}")


def values_to_try(
    knobs: Sequence[Knob], respond: Respond, rng: np.random.Generator, context: Changes
) -> dict[str, list[float]]:
    """Each knob is moved away from `context`. One for which no value is found is left out."""
    trials = [_trials(knob, rng) for knob in knobs]
    pairs = [(knob.name, value) for knob, own in zip(knobs, trials, strict=True) for value in own]
    rows = respond([context, *({**context, name: value} for name, value in pairs)])
    effects = np.split(_effects(rows[0], rows[1:]), np.cumsum([len(own) for own in trials]))
    found = {}
    for knob, own, effect in zip(knobs, trials, effects, strict=False):
        if knob.is_integer:
            values = [x for x, size in zip(own, effect, strict=True) if not np.isnan(size)]
        elif knob.value:
            values = [x for x, size in zip(own, effect, strict=True) if size < _MOST_EFFECT]
        else:
            values = _gentle(np.array(own), effect)
        if values:
            found[knob.name] = values
    return found


def _trials(knob: Knob, rng: np.random.Generator) -> list[float]:
    value = knob.value
    if knob.is_integer:
        near = [0, 1, -1, value + 1, value - 1, 2, 3, knob.high, knob.low, 4, 5]
        allowed = (x for x in near if x != value and knob.low <= x <= knob.high and abs(x) < 1e3)
        return [float(x) for x in dict.fromkeys(allowed)][:_SETTINGS]
    if not value:
        sign = 1 if knob.high > 0 else -1
        ladder = [sign * 10.0**n for n in _EXPONENTS.tolist()] + [rounded(knob.high / 3)]
        return sorted((x for x in ladder if x and knob.low < x < knob.high), key=abs)
    spread = 2.5 if knob.is_instance else 1.15
    moved = [value * spread ** (sign * rng.uniform(0.3, 1)) for sign in (1, -1)]
    inside = (float(np.clip(x, (value + knob.low) / 2, (value + knob.high) / 2)) for x in moved)
    return [x for x in map(rounded, inside) if x != value and knob.low <= x <= knob.high]


def _effects(before: Array, after: Array) -> Array:
    """The largest relative change in each row. NaN where the row lacks what `before` has."""
    known = np.isfinite(before)
    if not known.any():
        return np.full(len(after), np.nan)
    before, after = before[known], after[:, known]
    # What was 0 has been switched on, and is measured against the large ones of the rest.
    large = np.quantile(abs(before[before != 0]), 0.9) if before.any() else _LEAST_SCALE
    scale = np.where(before != 0, abs(before), large)
    with np.errstate(all="ignore"):
        return np.asarray((abs(after - before) / scale).max(axis=1))


def _gentle(ladder: Array, effects: Array) -> list[float]:
    """The value whose effect is nearest to the wanted one. Among equals, the nearest to 1."""
    with np.errstate(all="ignore"):
        powers, misses = np.log10(abs(ladder)), np.log10(effects / _WANTED_EFFECT)
    is_usable = np.isfinite(misses)
    candidates = [(round(abs(misses[n])), powers[n]) for n in np.flatnonzero(is_usable)]
    for n in np.flatnonzero(is_usable[:-1] & is_usable[1:]):
        if misses[n] * misses[n + 1] < 0:
            share = misses[n] / (misses[n] - misses[n + 1])
            candidates.append((-1, powers[n] + share * (powers[n + 1] - powers[n])))
    if not candidates:
        return []
    _, power = min(candidates, key=lambda pair: (pair[0], abs(pair[1])))
    return [rounded(math.copysign(10.0**power, ladder[0]))]
