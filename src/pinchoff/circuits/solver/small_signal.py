"""AC, noise and transfer-function analyses about an operating point."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.circuits.analyses.small_signal import Tf
from pinchoff.circuits.solver.conditions import Boundary, Conditions
from pinchoff.circuits.solver.linear import Factors, Matrices, scatter_matrix
from pinchoff.circuits.solver.rounding import ROUNDING, rounding_bound
from pinchoff.circuits.solver.system import INSIDE, System
from pinchoff.models.definition.model import Slopes

#: The share by which the operating point is moved, to see how much each slope depends on it.
_NUDGE = 1e-6


class Estimate(NamedTuple):
    """A value, and how far rounding alone may move it."""

    value: Array
    uncertainty: Array


class SmallSignal:
    """`x` is one row of unknowns. Results have a row for each frequency.

    `start` is the sweep's first frequency, where `frequency` is only a part of the sweep.
    """

    def __init__(
        self,
        system: System,
        x: Array,
        conditions: Conditions,
        frequency: Array,
        slopes: Slopes = Slopes.BUILTIN_AC,
        start: float | None = None,
    ) -> None:
        self._system, self._x, self._conditions = system, x, conditions
        self._frequency = frequency
        omega = 2 * np.pi * np.append(frequency[0] if start is None else start, frequency)
        closed = replace(conditions, boundary=None)
        g = system.static(x, closed, slopes).jacobian.values
        # Where a curve has a top or saturates, its slope is a difference of equal terms, and has
        # their rounding. They are as large as the slope is nearby, or at 0 V.
        nearby, unbiased = (
            system.static(share * x, closed, slopes).jacobian.values for share in (1 + _NUDGE, 0)
        )
        sizes = abs(nearby - g) / _NUDGE + abs(unbiased - g)
        self._slope_sizes = np.nan_to_num(sizes, nan=0.0, posinf=0.0)
        c = system.dynamic(x, conditions, slopes=slopes).jacobian.values
        values = g + 1j * omega[:, None] * c + system.further_admittance(x, omega)
        self._first = Matrices(system.pattern, values[:1])
        self._matrices = Matrices(system.pattern, values[1:])

    @cached_property
    def _factors(self) -> Factors:
        return self._matrices.factored()

    @property
    def _entry_sizes(self) -> Array:
        return np.asarray(abs(self._matrices.values) + self._slope_sizes)

    def ac(self, outside: Boundary | None = None, simulated: Array | None = None) -> Estimate:
        """`outside` holds phasors. What it does not measure is taken from `simulated`."""
        system = self._system
        drives = np.array([[s.drive.ac for s in system.sources if s.drive]], dtype=complex)
        constant = system.excitation(drives).repeat(len(self._frequency), axis=0)
        inside = np.zeros(constant.shape)
        if outside:
            assert simulated is not None
            rows = system.boundary_rows
            left = -(self._matrices.times(self._with_interior(simulated)) + constant)[:, rows]
            current = np.where(outside.inferred, left, outside.current)
            constant[:, rows] += current - outside.siemens * outside.volts
            self._matrices.values[:, system.diagonal[rows]] += outside.siemens
            inside[:, rows] = abs(current) + INSIDE * abs(outside.volts).max(axis=1, keepdims=True)
        return self._solve(constant, inside)

    def _with_interior(self, visible: Array) -> Array:
        """All unknowns, with the devices' own solved for."""
        pattern, count = self._system.pattern, visible.shape[1]
        held = np.where(
            pattern.rows < count, pattern.rows == pattern.columns, self._matrices.values
        )
        return (
            Matrices(pattern, held)
            .factored()
            .solve(np.pad(visible, ((0, 0), (0, pattern.size - count))))
        )

    def _solve(self, constant: Array, size: Values = 0.0) -> Estimate:
        x = self._factors.solve(-constant)
        x -= self._factors.solve(self._matrices.times(x) + constant)
        size = size + Matrices(self._system.pattern, self._entry_sizes).times(abs(x))
        # A node that should be at 0 keeps the rounding of the refinement.
        least = ROUNDING**2 * abs(x).max(axis=1, keepdims=True)
        return Estimate(x, self._rounding(size) + least)

    def _rounding(self, size: Array, transposed: bool = False) -> Array:
        is_node = self._system.is_voltage
        return rounding_bound(
            self._matrices, self._factors, size, is_node, 0.0, transposed, self._first
        )

    def _unit(self, source: str) -> Array:
        system = self._system
        return system.excitation(np.array([[float(s.name == source) for s in system.sources]]))

    def _probe(self, names: Sequence[str]) -> Array:
        """Picks an unknown, or the difference of two."""
        probe = np.zeros(self._system.size + 1)
        for name, sign in zip(names, (1, -1), strict=False):
            probe[self._system.index[name]] += sign
        return probe[:-1]

    def transfer(self, analysis: Tf) -> Estimate:
        """The gain; and for the input and the output, the impedance that a current sees there, or
        the admittance that a voltage does.
        """
        by_voltage = analysis.probe == "v"
        output = self._probe(analysis.output if by_voltage else [f"{analysis.output[0]}#branch"])
        drive = self._unit(analysis.source)
        if not analysis.source_is_voltage:  # ngspice leaves the source's m out
            drive = np.sign(drive)
        load = -output[None] if by_voltage else self._unit(analysis.output[0])
        driven, loaded = self._solve(drive), self._solve(load)
        # A source's own current counts out of its positive end.
        seen = [(driven, output), (driven, drive[0] if analysis.source_is_voltage else -drive[0])]
        seen.append((loaded, output if by_voltage else -output))
        values = [(each.value.real @ probe, each.uncertainty @ abs(probe)) for each, probe in seen]
        return Estimate(*np.moveaxis(np.array(values), 0, -1))

    def noise(self, output: tuple[str, ...], source: str) -> tuple[Estimate, Estimate]:
        """The output's noise in V/√Hz, and the same referred to the input source."""
        pattern = self._system.pattern
        # One transposed solve gives the output's response to a current at every node.
        response = self._factors.solve(self._probe(output), transposed=True)
        terms = self._entry_sizes * abs(response[:, pattern.rows])
        size = terms @ scatter_matrix(pattern.columns, pattern.size).T
        spread = self._rounding(size, transposed=True)
        response, spread = (np.pad(array, ((0, 0), (0, 1))) for array in (response, spread))
        power, power_spread = np.zeros((2, len(response)))
        for plus, minus, density in self._noise_sources():
            across = abs(response[:, plus] - response[:, minus])
            off = spread[:, plus] + spread[:, minus]
            power += (across**2 * density).sum(axis=1)
            power_spread += (off * (2 * across + off) * density).sum(axis=1)
        drive = self._unit(source)[0]
        gain, gain_spread = abs(response[:, :-1] @ drive), spread[:, :-1] @ abs(drive)
        gain = np.maximum(gain, 1e-10)  # as SPICE bounds it
        volts = np.sqrt(power)
        volts_spread = np.sqrt(power + power_spread) - volts
        referred = Estimate(volts / gain, (volts_spread + volts * gain_spread / gain) / gain)
        return Estimate(volts, volts_spread), referred

    def _noise_sources(self) -> list[tuple[Array, Array, Array]]:
        system, temp = self._system, self._system.circuit.temp
        plus, minus = system.ends(system.resistors.parts).T
        volts = np.append(self._x[0], 0.0)
        thermal = system.resistors.noise(
            self._conditions, volts[plus] - volts[minus], self._frequency
        )
        sources = [(plus, minus, thermal)]
        for group, places, volts in zip(
            system.groups, system.places, system.device_volts(self._x), strict=True
        ):
            grounded = np.pad(places, ((0, 0), (0, 1)), constant_values=system.size)
            for a, b, density in group.noise(volts, temp, self._frequency):
                sources.append((grounded[:, a], grounded[:, b], density))
        return sources
