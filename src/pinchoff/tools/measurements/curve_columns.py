"""A table with several curves side by side: a group of columns for each, or one for each bias."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array
from pinchoff.errors import InputError
from pinchoff.tools.measurements.column_names import Column


def stacked(
    path: Path, columns: Mapping[int, Column], values: Mapping[int, Array]
) -> dict[str, Array]:
    """The curves one after another. A column that belongs to no curve is shared by all."""
    curves: dict[object, dict[str, Array]] = {}
    for at, column in columns.items():
        own = curves.setdefault(column.curve, {})
        if not np.array_equal(own.setdefault(column.name, values[at]), values[at], equal_nan=True):
            raise InputError(
                "two columns have the same meaning", "keep one, or name them with --columns", path
            )
    shared, parts = curves.pop(None, {}), []
    for curve, own in curves.items():
        # Curves of unequal length leave empty cells under the shorter ones.
        filled = ~np.isnan(list(own.values())).all(axis=0)
        part = {name: each[filled] for name, each in (shared | own).items()}
        if isinstance(curve, tuple):
            part[curve[0]] = np.full(filled.sum(), curve[1])
        parts.append(part)
    if not parts:
        return shared
    if not any(len(values) for part in parts for values in part.values()):
        raise InputError("its curves contain no numbers", "export it again", path)
    if any(part.keys() != parts[0].keys() for part in parts):
        raise InputError("its curves do not all have the same columns", "complete them", path)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
