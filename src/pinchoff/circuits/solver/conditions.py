"""What varies from one point of an analysis to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from pinchoff.arrays import Array, Indices, Mask, Values


@dataclass(frozen=True)
class Boundary:
    """What the parts with no reference do to the unknowns in `System.boundary`, at each point.

    They draw the current that was measured. A conductance to the voltage that was measured keeps
    the circuit from being singular, and carries nothing if the rest of it is right.
    """

    current: Array
    volts: Array
    siemens: Array
    #: For each unknown, whether its current was not measured. It is then what the rest leaves.
    inferred: Mask

    def __getitem__(self, points: Indices | slice) -> "Boundary":
        return Boundary(
            self.current[points], self.volts[points], self.siemens[points], self.inferred
        )


@dataclass(frozen=True)
class Conditions:
    """Each has a row for each point."""

    temp: Array
    time: Array
    #: The value of each independent source, in the order of `System.sources`.
    drives: Array
    #: The resistances of swept resistors and of switches, by name.
    resistances: Mapping[str, Array] = field(default_factory=dict)
    boundary: Boundary | None = None

    def __len__(self) -> int:
        return len(self.temp)

    def __getitem__(self, points: Indices | slice) -> Self:
        return replace(
            self,
            temp=self.temp[points],
            time=self.time[points],
            drives=self.drives[points],
            resistances={name: values[points] for name, values in self.resistances.items()},
            boundary=self.boundary[points] if self.boundary else None,
        )

    @property
    def device_temp(self) -> Values:
        return float(self.temp[0]) if (self.temp == self.temp[0]).all() else self.temp[:, None]
