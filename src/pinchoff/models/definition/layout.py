"""A model's unknowns and their equations, once it is known which of its nodes collapse."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache

from pinchoff.constants import BOLTZMANN, GROUND
from pinchoff.models.definition.derivative import Differentiator
from pinchoff.models.definition.expression import Expr, lift
from pinchoff.models.definition.functions import where
from pinchoff.models.definition.model import Branch, Model, Noise, Short


class Layout:
    """The unknowns are the terminals, the internal nodes that remain, and the flows.

    Each has a row of currents and one of charges, for all copies. A terminal's rows take in those
    of the nodes behind it. A series resistor then drops out, and a tiny current keeps its digits.
    """

    def __init__(self, model: Model, holding: Sequence[bool | None]) -> None:
        """`holding` says of each of `shorts_of(model)` whether it holds; None if only at times."""
        self.model = model
        self._currents, self.noises = [*model.currents], [*model.noises]
        self._add_resistors()
        flows = [*model.flows]
        #: The unknown that stands for each node and flow, or ground.
        self.place = {node: node for node in (GROUND, *model.nodes)}
        #: Between terminals, or from one to ground. A simulator has no way to collapse these.
        self.dropped_shorts: list[Short] = []
        pairs = list(zip(shorts_of(model), holding, strict=True))
        for short in (short for short, holds in pairs if holds):
            self._merge(short)
        for short in (short for short, holds in pairs if holds is None):
            flows += self._switch(short)
        self.place |= {flow: flow for flow in flows}
        branches = (*self._currents, *model.charges)
        ends = {(self.place[b.plus], self.place[b.minus]) for b in branches}
        joined = {*model.terminals, *(end for pair in ends if pair[0] != pair[1] for end in pair)}
        self.place = {node: to if to in joined else GROUND for node, to in self.place.items()}
        self.unknowns = tuple(n for n, to in self.place.items() if n == to != GROUND)
        #: For each unknown, the position of the terminal that it is or lies behind; or else -1.
        owners = (model.behind.get(name, name) for name in self.unknowns)
        self.owners = [model.terminals.index(x) if x in model.terminals else -1 for x in owners]
        self.is_flow = [name in flows for name in self.unknowns]
        self.is_thermal = [name in model.thermal for name in self.unknowns]
        # A node with branches to ground alone holds some other quantity, such as a charge or noise.
        wired = {*model.terminals, *(end for pair in ends if GROUND not in pair for end in pair)}
        self.is_electrical = [name in wired - model.thermal - {*flows} for name in self.unknowns]

    def _add_resistors(self) -> None:
        for each in self.model.resistors:
            ends = each.terminal, each.node
            through = Expr("voltage", payload=ends) / each.value
            self._currents.append(Branch(*ends, where(each.present, through, 0)))
            if each.is_noisy:
                density = where(each.present, 4 * BOLTZMANN * self.model.kelvin / each.value, 0)
                self.noises.append(Noise(*ends, density, f"r{each.terminal}", None))

    def _kept_and_lost(self, short: Short) -> tuple[str, str] | None:
        order = list(self.place)
        kept, lost = sorted((self.place[short.plus], self.place[short.minus]), key=order.index)
        if kept != lost and lost in self.model.terminals:
            self.dropped_shorts.append(Short(kept, lost, short.holds))
        return None if kept == lost or lost in self.model.terminals else (kept, lost)

    def _merge(self, short: Short) -> None:
        if ends := self._kept_and_lost(short):
            self.place = {node: ends[0] if to == ends[1] else to for node, to in self.place.items()}

    def _switch(self, short: Short) -> list[str]:
        """A short that only some of many instances have carries a flow of its own."""
        if not (ends := self._kept_and_lost(short)):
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
        return [(row in plus) - (row in minus) for row in range(len(self.unknowns))]

    def across(self, plus: str, minus: str) -> list[int]:
        """For each unknown, how it counts in the voltage between two nodes."""
        return [(n == self.place[plus]) - (n == self.place[minus]) for n in self.unknowns]

    def _rows(self, branches: Iterable[Branch]) -> tuple[Expr, ...]:
        totals = [lift(0)] * len(self.unknowns)
        for branch in branches:
            for row, sign in enumerate(self.signs(branch)):
                if sign:
                    totals[row] = (
                        totals[row] + branch.value if sign > 0 else totals[row] - branch.value
                    )
        return tuple(self.model.multiplier * total for total in totals)

    @cached_property
    def capacitances(self) -> tuple[Expr, ...]:
        return tuple(self.model.multiplier * each.value for each in self.model.capacitors)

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
        groups = ({n for n, to in self.place.items() if to == name} for name in self.unknowns)
        return [Differentiator(nodes, guarded=bool(self.model.statements)) for nodes in groups]


@lru_cache(maxsize=64)
def shorts_of(model: Model) -> list[Short]:
    return [*model.shorts, *(Short(r.terminal, r.node, ~r.present) for r in model.resistors)]


@lru_cache(maxsize=64)
def layout_of(model: Model, holding: tuple[bool | None, ...]) -> Layout:
    return Layout(model, holding)
