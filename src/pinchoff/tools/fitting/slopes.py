"""gm and gds as differences between readings, wherever those stand clear of the scatter."""

from collections.abc import Iterator

import numpy as np

from pinchoff.arrays import Array, Indices
from pinchoff.tools.measurements.data import Data

#: For each slope: the terminal that moves, and the least step of a measured difference in volts.
_SLOPES = {"gm": (1, 0.045), "gds": (0, 0.09)}
_OVER_SCATTER = 30
_LEAST_CURVE = 6
_LEAST_PAIRS = 8


def slope_pairs(data: Data, floor: float) -> dict[str, Indices]:
    """For each slope that the data can bear, the two ends of each difference as (2, pairs)."""
    if not data.is_mosfet:
        return {}
    found = {}
    for name, (terminal, step) in _SLOPES.items():
        pairs = [_pairs(data, curve, terminal, step, floor) for curve in _curves(data, terminal)]
        if sum(each.shape[1] for each in pairs) >= _LEAST_PAIRS:
            found[name] = np.hstack(pairs)
    return found


def _curves(data: Data, terminal: int) -> Iterator[Indices]:
    """Each run of readings along which only that terminal's voltage moves, and one way."""
    rest = np.column_stack([np.delete(data.volts, terminal, 1), data.temp, data.source])
    rest = np.column_stack([rest, *(np.log(size) for size in data.size.values())])
    way = np.sign(np.diff(data.volts[:, terminal])) * (abs(np.diff(rest, axis=0)) < 1e-6).all(1)
    for steps in np.split(np.arange(len(way)), np.flatnonzero(np.diff(way)) + 1):
        if len(steps) >= _LEAST_CURVE - 1 and way[steps[0]]:
            yield np.append(steps, steps[-1] + 1)


def _pairs(data: Data, curve: Indices, terminal: int, step: float, floor: float) -> Indices:
    if data.is_exact:
        return np.array([curve[:-1], curve[1:]])
    volts, current = data.volts[curve, terminal], data.currents[curve, 0]
    apart = max(1, round(step / np.median(abs(np.diff(volts)))))
    # A third difference holds 4.5 times the scatter, and little of a smooth curve.
    scatter = np.median(abs(np.diff(np.log(abs(current)), 3))) / 3
    change: Array = abs(current[apart:] - current[:-apart])
    clear = change > np.maximum(_OVER_SCATTER * scatter * abs(current[apart:]), floor)
    return np.array([curve[:-apart][clear], curve[apart:][clear]])
