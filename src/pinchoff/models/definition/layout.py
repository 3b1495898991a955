"""A model's unknowns and their equations, once it is known which of its nodes collapse.

The parameters decide which shorts are active: a series resistance of 0 is one, and so is `V(a, b)
<+ 0` in Verilog-A. An active short merges its two nodes. With arrays of parameters, a short may be
active in only some instances, and then its current becomes an extra unknown. A node with no branch
left is merged with ground. Each remaining unknown gets one row, which is the signed sum of the
branches at its node, and the Jacobian is the derivative of those rows by the unknowns.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from pinchoff.arrays import Array
from pinchoff.constants import BOLTZMANN, GROUND
from pinchoff.models.definition.derivative import Differentiator
from pinchoff.models.definition.expression import Expr, lift
from pinchoff.models.definition.functions import where
from pinchoff.models.definition.model import Branch, Model, Noise, Short, incidence


class Layout:
    """The unknowns are the terminals, the internal nodes that remain, and the flows.

    Each has a row of currents and one of charges, for all copies. A terminal's rows include those
    of the nodes behind it. A series resistor then drops out, and a tiny current keeps its digits.
    """

    def __init__(self, model: Model, active: Sequence[bool | None]) -> None:
        """`active` has an entry for each of `shorts_of(model)`; None if instances differ."""
        self.model = model
        self._currents, self.noises = [*model.currents], [*model.noises]
        self._add_resistors()
        #: The unknown that stands for each node and flow, or ground.
        self.place = {node: node for node in (GROUND, *model.nodes)}
        #: Between terminals, or from one to ground. A simulator has no way to collapse these.
        self.dropped_shorts: list[Short] = []
        flows = [*model.module.flows, *self._apply_shorts(active)]
        self.place |= {flow: flow for flow in flows}

        branches = (*self._currents, *model.charges)
        ends = {(self.place[b.plus], self.place[b.minus]) for b in branches}
        connected = set(model.terminals)
        # A node whose only branches go to ground is some other quantity, such as a charge or noise.
        electrical = set(model.terminals)
        for plus, minus in ends:
            if plus != minus:
                connected.update((plus, minus))
            if GROUND not in (plus, minus):
                electrical.update((plus, minus))
        electrical -= {*model.thermal, *flows}
        self.place = {node: to if to in connected else GROUND for node, to in self.place.items()}

        self.unknowns = tuple(n for n, to in self.place.items() if n == to and n != GROUND)
        #: For each unknown, the position of the terminal that it is or lies behind; or else -1.
        owners = (model.behind.get(name, name) for name in self.unknowns)
        self.owners = [model.terminals.index(x) if x in model.terminals else -1 for x in owners]
        self.is_flow = [name in flows for name in self.unknowns]
        self.is_thermal = [name in model.thermal for name in self.unknowns]
        self.is_electrical = [name in electrical for name in self.unknowns]

    def _apply_shorts(self, active: Sequence[bool | None]) -> list[str]:
        """Merge the shorted nodes. Returns the flows that switched shorts add."""
        shorts = list(zip(shorts_of(self.model), active, strict=True))
        for short, is_active in shorts:
            if is_active:
                self._merge(short)
        flows = []
        for short, is_active in shorts:
            if is_active is None:
                flows += self._switch(short)
        return flows

    def _add_resistors(self) -> None:
        for each in self.model.resistors:
            ends = each.terminal, each.node
            through = Expr("voltage", payload=ends) / each.value
            self._currents.append(Branch(*ends, where(each.present, through, 0)))
            if each.is_noisy:
                density = where(each.present, 4 * BOLTZMANN * self.model.kelvin / each.value, 0)
                self.noises.append(Noise(*ends, density, f"r{each.terminal}", None))

    def _nodes_to_merge(self, short: Short) -> tuple[str, str] | None:
        """The node that stays and the one that goes; None if there is nothing to merge."""
        order = list(self.place)
        kept, removed = sorted((self.place[short.plus], self.place[short.minus]), key=order.index)
        if kept == removed:
            return None
        if removed in self.model.terminals:
            self.dropped_shorts.append(Short(kept, removed, short.holds))
            return None
        return kept, removed

    def _merge(self, short: Short) -> None:
        if ends := self._nodes_to_merge(short):
            self.place = {node: ends[0] if to == ends[1] else to for node, to in self.place.items()}

    def _switch(self, short: Short) -> list[str]:
        """A short that only some of many instances have carries a flow of its own."""
        if not (ends := self._nodes_to_merge(short)):
            return []
        name = f"short({ends[0]},{ends[1]},{len(self._currents)})"
        flow = Expr("voltage", payload=(name, GROUND))
        equation = where(short.holds, Expr("voltage", payload=ends), flow)
        self._currents += [Branch(*ends, flow), Branch(name, GROUND, equation)]
        return [name]

    @cached_property
    def currents(self) -> tuple[Expr, ...]:
        return self._rows(self._currents)

    @cached_property
    def charges(self) -> tuple[Expr, ...]:
        return self._rows(self.model.charges)

    @cached_property
    def _rows_of(self) -> Mapping[str, set[int]]:
        """The rows that a branch at each node counts in."""
        rows = {name: {n, self.owners[n]} - {-1} for n, name in enumerate(self.unknowns)}
        return {node: rows.get(to, set()) for node, to in self.place.items()}

    def signs(self, branch: Branch) -> list[int]:
        """For each row, 1 if the branch leaves it and -1 if it arrives."""
        plus, minus = self._rows_of[branch.plus], self._rows_of[branch.minus]
        return [incidence(row in plus, row in minus) for row in range(len(self.unknowns))]

    def across(self, plus: str, minus: str) -> list[int]:
        """For each unknown, how it counts in the voltage between two nodes."""
        return [incidence(n == self.place[plus], n == self.place[minus]) for n in self.unknowns]

    def reported(self, vectors: Mapping[str, Array], instance: str, points: int) -> Array:
        """(points, unknowns): the instance's own unknowns as ngspice gives them, or else NaN."""
        table = np.full((points, len(self.unknowns)), np.nan)
        for node, unknown in self.place.items():
            name = f"{instance}#{node.replace(f',{GROUND})', ')')}".lower()
            if name in vectors and unknown != GROUND:
                table[:, self.unknowns.index(unknown)] = vectors[name]
        return table

    def _rows(self, branches: Iterable[Branch]) -> tuple[Expr, ...]:
        totals = [lift(0)] * len(self.unknowns)
        for branch in branches:
            for row, sign in enumerate(self.signs(branch)):
                if sign > 0:
                    totals[row] = totals[row] + branch.value
                elif sign < 0:
                    totals[row] = totals[row] - branch.value
        return tuple(self.model.multiplier * total for total in totals)

    @cached_property
    def capacitances(self) -> tuple[Expr, ...]:
        return tuple(self.model.multiplier * each.value for each in self.model.builtin.capacitors)

    @cached_property
    def noise_densities(self) -> tuple[Expr, ...]:
        return tuple(self.model.multiplier * noise.value for noise in self.noises)

    @cached_property
    def noise_exponents(self) -> tuple[Expr, ...]:
        return tuple(lift(0) if n.exponent is None else n.exponent for n in self.noises)

    def slope(self, quantity: Expr, unknown: int) -> Expr:
        return self._by_unknown[unknown](quantity)

    def jacobian(self, quantities: Sequence[Expr]) -> tuple[Expr, ...]:
        """The derivative of each quantity by each unknown, row after row."""
        return tuple(by(value) for value in quantities for by in self._by_unknown)

    @cached_property
    def _by_unknown(self) -> list[Differentiator]:
        guarded = bool(self.model.module.statements)
        groups = ({n for n, to in self.place.items() if to == name} for name in self.unknowns)
        return [Differentiator(nodes, guarded=guarded) for nodes in groups]


@lru_cache(maxsize=64)
def shorts_of(model: Model) -> list[Short]:
    return [*model.module.shorts, *(Short(r.terminal, r.node, ~r.present) for r in model.resistors)]


@lru_cache(maxsize=64)
def layout_of(model: Model, active: tuple[bool | None, ...]) -> Layout:
    return Layout(model, active)
