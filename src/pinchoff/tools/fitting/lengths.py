"""Fits a card at each of several lengths, and pools their errors."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from pinchoff.tools.fitting.outcome import Fit, RegionError

_Part = TypeVar("_Part")


def across_lengths(
    parts: Sequence[_Part], fit_one: Callable[[_Part, Mapping[str, float]], Fit]
) -> Fit:
    """From the longest down, each card near the last, so that those between them are sound."""
    fits: list[Fit] = []
    for part in reversed(parts):
        near = {name: each.value for name, each in fits[0].parameters.items()} if fits else {}
        fits.insert(0, fit_one(part, near))

    def pooled(tables: list[dict[str, RegionError]]) -> dict[str, RegionError]:
        names = dict.fromkeys(name for table in tables for name in table)
        return {name: RegionError.pooled([t[name] for t in tables if name in t]) for name in names}

    left_out = sum((Counter(each.left_out) for each in fits), Counter[str]())
    return replace(
        fits[-1],
        error=RegionError.pooled([each.error for each in fits]),
        regions=pooled([each.regions for each in fits]),
        others=pooled([each.others for each in fits]),
        left_out=dict(left_out),
        lengths=tuple(fits),
        diagnosis=max(fits, key=lambda each: each.error.rms).diagnosis,
    )
