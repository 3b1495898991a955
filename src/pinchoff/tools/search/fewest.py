"""Finds the fewest of a case's parameters that it takes to show something."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from pinchoff.tools.search.knobs import Changes

#: For each set of changes, whether it still shows.
Shows: TypeAlias = Callable[[Sequence[Changes]], Sequence[bool]]


def fewest(changes: Changes, shows: Shows, at_once: int = 1, most: int = 12) -> Changes:
    """A part of `changes` that shows it, and from which no parameter can be left out.

    The shortest beginning of the list that shows it ends in a parameter that is needed, and the
    rest is searched again. `shows` is asked about `at_once` lengths at a time. If it
    takes more than `most` parameters, all that have not been ruled out by then are kept.
    """
    needed: list[str] = []
    rest = list(changes)

    def card(names: Sequence[str]) -> Changes:
        return {name: value for name, value in changes.items() if name in names}

    while rest and len(needed) <= most:
        too_short, enough = -1, len(rest)
        while enough - too_short > 1:
            spread = np.linspace(too_short, enough, at_once + 2)[1:-1].round().astype(int)
            # Often nothing more is needed, so that is asked first.
            lengths = sorted({*spread.tolist()} - {too_short, enough}) or [too_short + 1]
            if too_short < 0:
                lengths = [0, *lengths[1:]]
            results = shows([card([*needed, *rest[:length]]) for length in lengths])
            enough = next((n for n, it in zip(lengths, results, strict=True) if it), enough)
            too_short = max([too_short, *(n for n in lengths if n < enough)])
        needed, rest = needed + rest[:enough][-1:], rest[: max(enough - 1, 0)]
    if rest:
        return card([*needed, *rest])
    for name in needed[:-1]:
        if shows([card(others := [each for each in needed if each != name])])[0]:
            needed = others
    return card(needed)
