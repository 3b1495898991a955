"""Finds the terminal that each internal node lies behind, to which its charge is counted."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pinchoff.constants import DEFAULT_GMIN
from pinchoff.errors import InputError
from pinchoff.models.definition.model import Model
from pinchoff.models.reference.interior import Interior
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.verilog_a.branches import Nets

_FOLLOWS = 0.6  # more than half, so that a floating body has no terminal


def behind_terminals(model: Model, nets: Nets) -> dict[str, str]:
    """First along the branches that the source may collapse; then by what happens at no bias."""
    edges = _collapsible_edges(nets)
    owners = {terminal: terminal for terminal in model.terminals}
    unassigned = set(model.internal) - model.thermal
    while True:
        # In reverse, so that the first edge to a node wins.
        found = {b: owners[a] for a, b in reversed(edges) if a in owners and b in unassigned}
        if not found:
            break
        owners |= found
        unassigned -= found.keys()
    behind = {node: owner for node, owner in owners.items() if node != owner}
    return behind | _followers(replace(model, behind=behind), unassigned)


def _collapsible_edges(nets: Nets) -> list[tuple[str, str]]:
    """The ends of each branch that has a potential contribution, in both directions."""
    edges = []
    for target in nets.targets:
        with suppress(InputError):  # in code that this card does not run
            access = nets.access(target)
            if access.is_potential:
                edges += [(access.plus, access.minus), (access.minus, access.plus)]
    return edges


def _followers(model: Model, nodes: set[str]) -> dict[str, str]:
    """Those of the nodes whose voltage follows one terminal's at zero bias, and that terminal."""
    kernel = Kernel(model, {}, gmin=DEFAULT_GMIN)
    layout = kernel.layout
    rows = [n for n, name in enumerate(layout.unknowns) if name in nodes]
    rows = [n for n in rows if layout.is_electrical[n]]
    if not rows:
        return {}
    state = Interior(kernel, [np.zeros(1)] * len(layout.unknowns))
    with np.errstate(all="ignore"):
        gains = state.response(state.static[1])[0]
    followers = (n for n in rows if _FOLLOWS < gains[n].max() < 1 / _FOLLOWS)
    return {layout.unknowns[n]: model.terminals[gains[n].argmax()] for n in followers}
