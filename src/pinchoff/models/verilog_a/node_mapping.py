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
    edges = []
    for target in nets.targets:
        with suppress(InputError):  # in code that this card does not run
            access = nets.access(target)
            edges += [
                (access.plus, access.minus),
                (access.minus, access.plus),
            ] * access.is_potential
    owners, open_nodes = {t: t for t in model.terminals}, set(model.internal) - model.thermal
    while found := {b: owners[a] for a, b in edges[::-1] if a in owners and b in open_nodes}:
        owners |= found
        open_nodes -= found.keys()
    behind = {node: owner for node, owner in owners.items() if node != owner}
    kernel = Kernel(replace(model, behind=behind), {}, gmin=DEFAULT_GMIN)
    layout = kernel.layout
    rest = [
        n
        for n, name in enumerate(layout.unknowns)
        if name in open_nodes and layout.is_electrical[n]
    ]
    if rest:
        state = Interior(kernel, [np.zeros(1)] * len(layout.unknowns))
        with np.errstate(all="ignore"):
            moves = state.response(state.static[1])[0]
        followers = (n for n in rest if _FOLLOWS < moves[n].max() < 1 / _FOLLOWS)
        behind |= {layout.unknowns[n]: model.terminals[moves[n].argmax()] for n in followers}
    return behind
