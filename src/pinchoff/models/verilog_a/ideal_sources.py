"""Ideal sources, inductors and ammeters between terminals.

The voltages of the terminals do not decide the current in such a branch, so neither the reference
nor the test bench can hold the terminals at fixed voltages. Both put a resistor in series instead.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pinchoff.constants import GROUND
from pinchoff.models.definition.expression import Expr, walk
from pinchoff.models.definition.model import Branch, Model
from pinchoff.models.reference.kernel import Kernel


def undecided_unknown(model: Model, as_sources: Mapping[str, Expr]) -> str | None:
    """An unknown whose equation needs the terminals to be free, if there is one.

    `as_sources` has the equation of each flow that may belong to a potential source, as such. The
    equations are matched with the unknowns that they contain, with the terminals fixed and free.
    """
    layout, count = Kernel(replace(model), {}).layout, len(model.terminals)
    pairs = zip(layout.unknowns, layout.currents, strict=True)
    pattern = _pattern([as_sources.get(name, row) for name, row in pairs], layout.place)
    pattern[range(count), range(count)] = True
    if pattern.diagonal().all():
        return None
    fixed, free = _unmatched(pattern[count:, count:]), _unmatched(pattern)
    if len(fixed) <= len(free):
        return None
    unmatched = [layout.unknowns[count + n] for n in fixed]
    return next((name for name in unmatched if name in as_sources), unmatched[0])


def _pattern(rows: Sequence[Expr], place: Mapping[str, str]) -> np.ndarray:
    """For each row, whether it contains each unknown."""
    unknowns = [name for name, to in place.items() if name == to and name != GROUND]
    bits = {name: 1 << n for n, name in enumerate(unknowns)} | {GROUND: 0}
    contained: dict[Expr, int] = {}
    for node in walk(rows):
        contained[node] = 0
        if node.op == "voltage":
            contained[node] = bits[place[node.payload[0]]] | bits[place[node.payload[1]]]
        for need in node.needs():
            # What a loop carries on to its next iteration comes later, and may contain anything.
            contained[node] |= contained.get(need, -1)
    return np.array([[contained[row] >> n & 1 for n in range(len(rows))] for row in rows], bool)


def _unmatched(pattern: np.ndarray) -> list[int]:
    """The rows that are left over when each is given an unknown of its own."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    columns = maximum_bipartite_matching(csr_array(pattern), perm_type="column")
    return [int(row) for row in np.flatnonzero(columns < 0)]


@lru_cache(maxsize=32)
def behind_resistors(model: Model, ohms: float) -> Model:
    """The model with a noiseless resistor in series with each terminal, however many copies."""
    outer = {name: f"{name} (outside)" for name in model.terminals}
    resistors = [
        Branch(pin, name, Expr("voltage", payload=(pin, name)) / (ohms * model.multiplier))
        for name, pin in outer.items()
    ]
    return replace(
        model,
        terminals=tuple(outer.values()),
        internal=[*model.terminals, *model.internal],
        currents=[*model.currents, *resistors],
        behind={node: outer[owner] for node, owner in model.behind.items()} | outer,
        module=replace(model.module, ideal_source=None),
    )
