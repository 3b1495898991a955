"""AC and noise analyses about an operating point."""

from typing import NamedTuple

import numpy as np

from pinchoff.arrays import Array
from pinchoff.constants import BOLTZMANN, ZERO_CELSIUS
from pinchoff.solver.linear import Matrices, scatter_matrix
from pinchoff.solver.newton import ROUNDING
from pinchoff.solver.system import System


class Estimate(NamedTuple):
    """A value, and how far rounding alone may move it."""

    value: Array
    uncertainty: Array


class SmallSignal:
    """`x` is one row of unknowns. Results have a row for each frequency."""

    def __init__(self, system: System, x: Array, frequency: Array) -> None:
        self._system, self._x, self._frequency = system, x, frequency
        conditions = system.conditions()
        g = system.static(x, conditions, ac=True).jacobian.values
        c = system.dynamic(x, conditions).jacobian.values
        self._matrices = Matrices(system.pattern, g + 2j * np.pi * frequency[:, None] * c)
        self._factors = self._matrices.factored()

    def ac(self) -> Estimate:
        drives = np.array([[s.drive.ac for s in self._system.sources if s.drive]], dtype=complex)
        x = self._factors.solve(-self._system.excitation(drives))
        x -= self._factors.solve(self._matrices.times(x) + self._system.excitation(drives))
        size = Matrices(self._system.pattern, abs(self._matrices.values)).times(abs(x))
        return Estimate(x, self._factors.spread(ROUNDING * size))

    def noise(self, output: tuple[str, ...], source: str) -> tuple[Estimate, Estimate]:
        """The output's noise in V/√Hz, and the same referred to the input source."""
        system, pattern = self._system, self._system.pattern
        probe = np.zeros(system.size + 1)
        for node, sign in zip(output, (1, -1), strict=False):
            probe[system.index[node]] += sign
        # One transposed solve gives the output's response to a current at every node.
        response = self._factors.solve(probe[:-1], transposed=True)
        terms = abs(self._matrices.values * response[:, pattern.rows])
        size = terms @ scatter_matrix(pattern.columns, pattern.size).T
        doubt = self._factors.spread(ROUNDING * size, transposed=True)
        response, doubt = (np.pad(array, ((0, 0), (0, 1))) for array in (response, doubt))
        power, power_doubt = np.zeros((2, len(response)))
        for plus, minus, density in self._noise_sources():
            power += (abs(response[:, plus] - response[:, minus]) ** 2 * density).sum(axis=1)
            power_doubt += ((doubt[:, plus] + doubt[:, minus]) ** 2 * density).sum(axis=1)
        drive = system.excitation(np.array([[float(s.name == source) for s in system.sources]]))[0]
        gain, gain_doubt = abs(response[:, :-1] @ drive), doubt[:, :-1] @ abs(drive)
        gain = np.maximum(gain, 1e-10)  # as SPICE bounds it
        volts, volts_doubt = np.sqrt(power), np.sqrt(power_doubt)
        referred = Estimate(volts / gain, (volts_doubt + volts * gain_doubt / gain) / gain)
        return Estimate(volts, volts_doubt), referred

    def _noise_sources(self) -> list[tuple[Array, Array, Array]]:
        system, temp = self._system, self._system.circuit.temp
        siemens = abs(system.resistor_conductances(system.conditions()))
        plus, minus = system.ends(system.resistors).T
        sources = [(plus, minus, 4 * BOLTZMANN * (temp + ZERO_CELSIUS) * siemens)]
        for group, places, volts in zip(
            system.groups, system.places, system.device_volts(self._x), strict=True
        ):
            grounded = np.pad(places, ((0, 0), (0, 1)), constant_values=system.size)
            for a, b, density in group.noise(volts, temp, self._frequency):
                sources.append((grounded[:, a], grounded[:, b], density))
        return sources
