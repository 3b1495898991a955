"""What the reference expects on the bench, each value with the floor that rounding gives it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from pinchoff.arrays import Array, Mask, Values
from pinchoff.circuits.solver.group import bind
from pinchoff.circuits.solver.rounding import ROUNDING
from pinchoff.constants import EPSILON
from pinchoff.models.reference.interior import Interior, inverse, solve_interior, try_interior
from pinchoff.models.reference.kernel import Kernel
from pinchoff.tools.checking.points import Points

_NUDGE = 32 * EPSILON  # of the largest terminal voltage, or of 1 V
#: The scatter counts this many times over, but never for more than this share of a value, and
#: the square of that share of the largest value beside it.
_SCATTER_MARGIN, _MOST_SCATTER = 16, 1e-6
#: In amperes or siemens, or at 1e9 rad/s: the scatter may always be this large.
_ATTO = 1e-18
#: Below this, a source of potential counts as an ideal one, and the bench is told to pivot.
_LEAST_OHMS = 1e-3
#: A value that falls this many times when the voltages are nudged has a pole there.
_POLE, _ANYTHING = 10, 1e100
_GUESS_MARGIN = 100


class Expected(NamedTuple):
    value: Array
    #: What the comparison allows for rounding.
    uncertainty: Array
    #: More than that where the source itself loses most digits. Agreement within it proves nothing.
    scatter: Array


def expect(points: Points) -> "Expectation":
    """Solves each point's reference at its voltages, and with each terminal nudged."""
    references, volts, temp = points.references, points.volts, points.temp
    common = float(temp[0]) if (temp == temp[0]).all() else temp
    sized, around = [each.sized for each in references], [each.around for each in references]
    kernel, count = bind(sized, around, common, points.varying), volts.shape[1]
    reach = np.maximum(abs(volts).max(axis=1), 1.0)
    unit = np.eye(count)
    offsets = np.vstack([0 * unit[:1], unit, -unit])[:, None, :]
    nudged = volts + _NUDGE * reach[:, None] * offsets
    start = solve_interior(kernel, list(volts.T), points.near, points.gives_up).table
    terminals = list(np.moveaxis(nudged, -1, 0))
    state, converged = try_interior(kernel, terminals, start, ramps=False, gives_up=points.gives_up)
    if not converged.all():  # the nudge has left the model's domain
        table = np.where(converged[..., None], state.table, start)
        state = Interior(kernel, list(np.moveaxis(table, -1, 0)))
    scatters = bool(kernel.model.statements)
    if sized[0].builtin and (twin := sized[0].device.builtin):
        state = state.as_builtin_stamps()
        scatters = any(np.any(kernel.inputs["parameter", name]) for name in twin.loses_digits)
    if kernel.model.unfinished and np.isnan(state.static[0]).any():
        kernel.require_finished(state.volts)
    return Expectation(kernel, state, count, scatters)


class Expectation:
    """The floor has two parts. One is how far a value moves when each terminal's voltage is nudged
    by its last few bits, which also covers a bias right on a kink. The other is a share of the
    terms that the simulator sums at each node, as far as that node reaches the terminal.

    Other people's equations may also lose digits by themselves, and a compiler orders them as it
    likes. So for a module read from Verilog-A, the scatter under random rounding is a third part.
    So it is for a built-in that is known to lose digits.
    """

    def __init__(self, kernel: Kernel, state: Interior, terminals: int, scatters: bool) -> None:
        """The first axis of `state` has the points themselves, and then each nudge of them."""
        self.kernel, self._state, self._count, self._scatters = kernel, state, terminals, scatters
        #: All unknowns at each point.
        self.unknowns = state.table[0]
        self._reach = kernel.reach(self.unknowns, 1.0)

    @property
    def has_interior(self) -> bool:
        return len(self._state.volts) > self._count

    @property
    def may_have_other_solutions(self) -> bool:
        """Our own models and the built-in ones have just one."""
        return self.has_interior and bool(self.kernel.model.statements)

    @cached_property
    def needs_pivoting(self) -> bool:
        """An ideal source of potential has no diagonal, and swapped rows mix their rounding."""
        if self.kernel.model.module.reads_port_flows:  # a correct build has such an ammeter
            return True
        diagonal = np.diagonal(self._state.static[1][0], axis1=-2, axis2=-1)
        return bool((abs(diagonal[:, self.kernel.layout.is_flow]) < _LEAST_OHMS).any())

    @cached_property
    def _inner_nudges(self) -> Interior:
        """Along the first axis, each internal unknown in turn is moved by its own rounding."""
        g, count = self._state.static[1][0], self._count
        steps = np.eye(self.unknowns.shape[1])[count:, None]
        terms = abs(inverse(g[:, count:, count:])) @ abs(g[:, count:]) @ self._reach[..., None]
        uncertainty = np.pad(terms[..., 0], ((0, 0), (count, 0)))
        nudged = self.unknowns + _NUDGE * np.maximum(self._reach, uncertainty) * steps
        return Interior(self._state.kernel, list(np.moveaxis(nudged, -1, 0)))

    @cached_property
    def _rough(self) -> Interior:
        return Interior(self._state.kernel.rough(), self._state.volts)

    def _estimate(
        self,
        of: Callable[[Interior], Array],
        size: Callable[[Array], Array] | Array,
        kind: Literal["vector", "matrix", "outputs"] = "vector",
        negligible: Values = 0.0,
    ) -> Expected:
        values = of(self._state)
        moves = abs(values[1:] - values[0]).reshape(2, self._count, *values.shape[1:])
        if self._scatters:  # a source may be undefined on one side of a bias, as at Vds = 0
            moves = np.where(np.isnan(moves), 0.0, moves)
        floor = moves.max(axis=0).sum(axis=0) + ROUNDING * (
            size(values[0]) if callable(size) else size
        )
        widest = floor
        if self._scatters:
            scatter = _SCATTER_MARGIN * np.fmax.reduce(abs(of(self._rough) - values))
            if kind == "matrix":  # a compiler sums a node's slope from those by other voltages
                scatter = scatter.max(axis=-1, keepdims=True)
            most = _MOST_SCATTER * abs(values[0])
            if kind == "outputs":  # which are then not compared
                floor = np.where(scatter > np.maximum(most, floor), np.nan, floor)
            else:
                peers = (-2, -1) if kind == "matrix" else -1
                most = most + _MOST_SCATTER * most.max(axis=peers, keepdims=True) + negligible
            # A floor that is as large as the value is itself only a guess.
            widest = scatter + floor * np.where(floor > abs(values[0]) / 10, _GUESS_MARGIN, 1)
            floor = floor + np.fmin(scatter, most) + _MOST_SCATTER * np.fmin(negligible, _ATTO)
        return Expected(values[0], floor, np.fmax(floor, widest))

    def _nodal(self, rows: Array) -> Array:
        """The matrix as the simulator has it, at the points that are not nudged."""
        return np.asarray(self.kernel.nodal @ rows[0])

    def _as_conductances(self, matrix: Array) -> Array:
        """The size of each term, once the simulator has eliminated the flows.

        That turns a resistor which is written as a potential into a conductance between its nodes.
        """
        filled = self._eliminated(matrix) @ abs(matrix[..., self.kernel.layout.is_flow, :])
        return np.asarray(np.maximum(abs(matrix), filled))

    def _eliminated(self, matrix: Array) -> Array:
        """How much of each flow's row that adds to every row."""
        flows = self.kernel.layout.is_flow
        ohms = abs(np.diagonal(matrix, axis1=-2, axis2=-1)[..., flows])
        siemens = np.where(ohms >= _LEAST_OHMS, 1 / np.maximum(ohms, _LEAST_OHMS), 0.0)
        return np.asarray(abs(matrix[..., flows]) * siemens[..., None, :])

    def _seen(self, transfer: Array, matrix: Array, moves: Array) -> Array:
        """For each terminal, the size of all terms that reach it. `moves` is for each unknown."""
        size = np.asarray(abs(transfer) @ (abs(matrix) @ moves[..., None]))[..., 0]
        return size + size.sum(axis=-1, keepdims=True) if self.needs_pivoting else size

    @cached_property
    def current(self) -> Expected:
        g = self._nodal(self._state.static[1])
        size = self._seen(self._state.transfer(g), self._as_conductances(g), self._reach)
        size += abs(self._state.static[0][0, :, : self._count])

        def currents(state: Interior) -> Array:
            rows, slopes = state.static
            if state is self._state:
                return rows[..., : self._count]
            return np.asarray(state.transfer(slopes) @ rows[..., None])[..., 0]

        return self._estimate(currents, size, negligible=_ATTO)

    def conductance(self) -> Expected:
        state, g = self._state, self._nodal(self._state.static[1])
        moves = abs(state.response(g)).sum(axis=-1)
        size = self._seen(state.transfer(g), self._as_conductances(g), moves)
        # Where a current saturates, its slope is lost beside the current over one volt.
        amperes = abs(self.current.value).max(axis=-1)[:, None, None]
        negligible = _ATTO + _MOST_SCATTER**2 * amperes
        return self._estimate(
            lambda each: each.at_terminals(each.static[1]), size[..., None], "matrix", negligible
        )

    def capacitance(self, frequency: float) -> Expected:
        """The imaginary part of the admittance, over ω."""
        state, omega = self._state, 2 * np.pi * frequency
        y = self._nodal(state.admittance(frequency))
        transfer, response = state.transfer(y), state.response(y)
        moves, lags = abs(response).sum(axis=-1), abs(response.imag).sum(axis=-1)
        size = self._seen(transfer, y.imag, moves) + self._seen(transfer.imag, y, moves)
        size += self._seen(transfer, y, lags)
        return self._estimate(
            lambda each: each.at_terminals(each.admittance(frequency)).imag / omega,
            size[..., None] / omega,
            "matrix",
            _ATTO / 1e9,
        )

    def admittance(self, frequency: float) -> Expected:
        """An internal branch that carries nothing may lie on a kink, which only a pole shows."""
        state = self._state
        y = self._nodal(state.admittance(frequency))
        moves = abs(state.response(y)).sum(axis=-1)
        summed = self._seen(state.transfer(y), self._as_conductances(y), moves)[..., None]

        def at_terminals(each: Interior) -> Array:
            return each.at_terminals(each.admittance(frequency))

        def size(values: Array) -> Array:
            moved = np.nansum(abs(at_terminals(self._inner_nudges) - values), axis=0)
            return np.asarray(summed + moved / ROUNDING)

        return self._estimate(at_terminals, size, "matrix", _ATTO * frequency / 1e9)

    def noise(self, frequency: Array) -> Expected:
        """(points, frequencies, terminals)."""
        terms = np.stack([self._noise_terms(float(f)) for f in frequency], axis=1)

        def densities(state: Interior) -> Array:
            return np.stack([state.noise(float(f)) for f in frequency], axis=2)

        def size(values: Array) -> Array:
            # Rounding is a share of each source's amplitude, not of its power.
            summed = np.sqrt(values * terms) + ROUNDING * terms
            if not (self.has_interior and self._scatters):
                return np.asarray(summed)
            moved = np.nansum(abs(densities(self._inner_nudges) - values), axis=0)
            return np.asarray(summed + moved / ROUNDING)

        expected = self._estimate(densities, size)
        if not self._scatters:
            return expected
        # A density such as 1/I has a pole where I is 0, and there it may come out as anything.
        sources = self._state.noise_densities(1.0)
        is_at_pole = (sources[0] > _POLE * sources[1:].min(axis=0)).any(axis=-1)
        scatter = np.where(is_at_pole[:, None, None], _ANYTHING, expected.scatter)
        return expected._replace(scatter=scatter)

    def _noise_terms(self, frequency: float) -> Array:
        """The power that would come out if nothing cancelled, at any terminal."""
        state, count = self._state, self._count
        y = self._nodal(state.admittance(frequency))
        gains = abs(state.transfer(y))
        gains[..., count:] += gains @ abs(y[..., count:]) @ abs(inverse(y[..., count:, count:]))
        flows = self.kernel.layout.is_flow
        gains[..., flows] = np.maximum(gains[..., flows], gains @ self._eliminated(y))
        amplitudes = gains @ abs(self.kernel.nodal @ self.kernel.noise_incidence)
        densities = state.noise_densities(frequency)[0]
        return np.asarray((amplitudes**2 @ densities[..., None]).sum(axis=-2))

    def outputs(self, names: Sequence[str]) -> Expected:
        chosen = {output.name.lower(): output for output in self.kernel.model.outputs}
        wanted = [chosen[name].value for name in names]
        units = np.array([chosen[name].unit or name for name in names])

        def size(values: Array) -> Array:
            alike = np.nan_to_num(abs(values), posinf=0) @ (units[:, None] == units)
            if not self.has_interior:
                return np.asarray(alike)
            moved = self.kernel.values(wanted, self._inner_nudges.volts) - values
            return np.asarray(alike + abs(moved).sum(axis=0) / ROUNDING)

        with np.errstate(invalid="ignore"):
            return self._estimate(
                lambda each: each.kernel.values(wanted, each.volts), size, "outputs"
            )

    def builtin_faults(self) -> dict[str, Mask]:
        """For each known cause, the points where the built-in's conductances are inexact."""
        faults = self.kernel.model.builtin_faults
        holds = self.kernel.rows([fault.holds for fault in faults], self._state.volts)
        return {fault.message: rows.any(axis=0) for fault, rows in zip(faults, holds, strict=True)}
