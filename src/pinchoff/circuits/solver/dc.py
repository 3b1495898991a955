"""DC solutions: from a cold start, from a given start, and the search for others."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pinchoff.arrays import Array, Indices, Mask
from pinchoff.circuits.solver.conditions import Conditions
from pinchoff.circuits.solver.newton import newton
from pinchoff.circuits.solver.rounding import rounding_bound
from pinchoff.circuits.solver.system import System, Terms

_HOLD = 1e10  # S; how SPICE holds a node at its .ic
_SHUNTS = (1e-2, 1e-17)  # S; where gmin stepping starts, and its last step before 0
_MAX_STAGES = 120
_OTHER_STARTS = 12


class DcProblem:
    """A circuit under some conditions. The nodes in `held` are kept at those voltages."""

    def __init__(
        self, system: System, conditions: Conditions, held: Mapping[str, float] | None = None
    ) -> None:
        self.system, self.conditions = system, conditions
        self._held = held or {}
        self._hold, self._held_at = np.zeros((2, system.size))
        for node, volts in self._held.items():
            if system.index.get(node, system.size) < system.size:
                self._hold[system.index[node]], self._held_at[system.index[node]] = _HOLD, volts

    def __getitem__(self, points: Indices) -> "DcProblem":
        return DcProblem(self.system, self.conditions[points], self._held)

    def solve_from(self, start: Array) -> tuple[Array, Mask]:
        return newton(self._equations, start, self.system.is_voltage)

    def solve_cold(self) -> tuple[Array, Mask]:
        """Newton from 0 V everywhere; then gmin stepping; then source stepping."""
        x, solved = self.solve_from(np.zeros((len(self.conditions), self.system.size)))
        for step_sources in (False, True):
            if not solved.all():
                left = np.flatnonzero(~solved)
                x[left], solved[left] = self[left]._continue(step_sources)
        return x, solved

    def residual(self, x: Array) -> Array:
        return self._equations(x, np.arange(len(x))).value

    def uncertainty(self, x: Array) -> Array:
        """How far rounding alone may move each unknown of a solution."""
        terms = self._equations(x, np.arange(len(x)))
        jacobian = terms.jacobian
        return rounding_bound(jacobian, jacobian.factored(), terms.size, self.system.is_voltage)

    def other_solutions(self, x: Array) -> Array:
        """Solutions at the first point, from seeded starts within the voltages of `x`."""
        voltages = x[0, self.system.is_voltage]
        low, high = voltages.min(initial=0.0), voltages.max(initial=0.0)
        starts = np.random.default_rng(0).uniform(low, high, (_OTHER_STARTS, self.system.size))
        problem = self[np.zeros(_OTHER_STARTS, dtype=np.intp)]
        visible = (starts * self.system.is_voltage)[:, : len(self.system.names)]
        starts = self.system.with_internal_nodes(visible, self._unbiased_interiors(visible))
        found, solved = newton(problem._equations, starts, self.system.is_voltage, iterations=30)
        inside = (found >= low - 0.1) & (found <= high + 0.1) | ~self.system.is_voltage
        return np.asarray(found[solved & inside.all(axis=1)])

    def _unbiased_interiors(self, visible: Array) -> list[Array]:
        pairs = zip(self.system.groups, self.system.device_volts(visible), strict=True)
        return [group.unbiased(v) for group, v in pairs]

    def _equations(
        self, x: Array, points: Indices, shunt: Array | None = None, share: Array | None = None
    ) -> Terms:
        conditions = self.conditions[points]
        held_at = self._held_at
        if share is not None:
            conditions = replace(conditions, drives=conditions.drives * share[:, None])
            held_at = held_at * share[:, None]
        terms = self.system.static(x, conditions)
        leak = self._hold if shunt is None else self._hold + shunt[:, None] * self.system.is_voltage
        terms.jacobian.values[:, self.system.diagonal] += leak
        value = terms.value + leak * x - self._hold * held_at
        return replace(terms, value=value, size=terms.size + leak * abs(x))

    def _continue(self, step_sources: bool) -> tuple[Array, Mask]:
        """Walk from an easy circuit to the real one, each point at its own pace."""
        count = len(self.conditions)
        x = np.zeros((count, self.system.size))
        reached, stride = np.full(count, -0.1), np.full(count, 0.1)
        for _ in range(_MAX_STAGES):
            moving = np.flatnonzero((reached < 1) & (stride > 1e-4))
            if not len(moving):
                break
            goal = np.clip(reached[moving] + stride[moving], 0, 1)
            found, solved = self[moving]._stage(x[moving], goal, step_sources)
            x[moving[solved]], reached[moving[solved]] = found[solved], goal[solved]
            stride[moving] *= np.where(solved, 1.5, np.where(goal > 0, 0.25, 0))
        return x, reached >= 1

    def _stage(self, start: Array, progress: Array, step_sources: bool) -> tuple[Array, Mask]:
        first, last = _SHUNTS
        shunt = (
            np.full_like(progress, 1e-12) if step_sources else first * (last / first) ** progress
        )
        shunt[progress >= 1] = 0
        share = progress if step_sources else np.ones_like(progress)

        def equations(x: Array, points: Indices) -> Terms:
            return self._equations(x, points, shunt[points], share[points])

        return newton(equations, start, self.system.is_voltage, iterations=50)
