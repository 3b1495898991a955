"""All the resistors and switches of a circuit, evaluated at once."""

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.solver.conditions import Conditions
from pinchoff.circuits.syntax.elements import SWITCHES, Kind
from pinchoff.constants import BOLTZMANN, ZERO_CELSIUS

RESISTIVE = SWITCHES | {Kind.RESISTOR}


class Resistors:
    """Results have a row for each point, and a column for each of `parts`."""

    def __init__(self, circuit: Circuit) -> None:
        self.parts = circuit.components_of(*RESISTIVE)
        self._numbers = {each.name: number for number, each in enumerate(self.parts)}
        self._ohms = np.array([each.value for each in self.parts])
        self._tnom = circuit.tnom
        self._given = {name for each in self.parts for name in each.extras}
        self._columns: dict[str, Array] = {}

    def _column(self, name: str, default: float) -> Array | float:
        if name in self._given and name not in self._columns:
            self._columns[name] = np.array([x.extras.get(name, default) for x in self.parts])
        return self._columns.get(name, default)

    def _temp(self, conditions: Conditions) -> Array:
        own = self._column("temp", np.nan)
        return np.where(np.isnan(own), conditions.temp[:, None] + self._column("dtemp", 0.0), own)

    def conductances(self, conditions: Conditions, ac: bool = False) -> Array:
        ohms = np.tile(self._ohms, (len(conditions), 1))
        for name, values in conditions.resistances.items():
            ohms[:, self._numbers[name]] = values
        if ac:
            ohms = np.where(np.isnan(own := self._column("ac", np.nan)), ohms, own)
        rise = self._temp(conditions) - self._column("tnom", self._tnom)
        factor = 1 + rise * (self._column("tc1", 0.0) + rise * self._column("tc2", 0.0))
        tce = self._column("tce", np.nan)
        factor = np.where(np.isnan(tce), factor, 1.01 ** (tce * rise))
        return np.asarray(self._column("m", 1.0) / (ohms * factor * self._column("scale", 1.0)))

    def noise(self, conditions: Conditions, volts: Array, frequency: Array) -> Array:
        """In A²/Hz, with a row for each frequency. `volts` lies across each, at the one point."""
        siemens, copies = abs(self.conductances(conditions)), self._column("m", 1.0)
        thermal = 4 * BOLTZMANN * (self._temp(conditions) + ZERO_CELSIUS) * siemens
        flicker = self._column("kf", 0.0) * abs(volts * siemens / copies) ** self._column("af", 1.0)
        density = thermal + copies * flicker / frequency[:, None] ** self._column("ef", 1.0)
        return np.asarray(density * (self._column("noisy", 1.0) != 0))
