"""What a compared number is."""

from dataclasses import dataclass
from enum import Enum, auto


class Measure(Enum):
    VOLTAGE = auto()
    CURRENT = auto()
    #: The current into a terminal over a time step, which includes its charge.
    MEAN_CURRENT = auto()
    CONDUCTANCE = auto()
    CAPACITANCE = auto()
    NOISE = auto()
    #: One of a model's operating-point outputs.
    OUTPUT = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Quantity:
    measure: Measure
    #: As reports show it, such as "capacitance c[g,d]".
    label: str
    unit: str = ""
    #: The terminals that it is taken at, or the output's name.
    names: tuple[str, ...] = ()

    @classmethod
    def of_vector(cls, name: str) -> "Quantity":
        """A node's voltage or a branch's current, from ngspice's name for it."""
        if name.endswith("#branch"):
            return cls(Measure.CURRENT, f"i({name.removesuffix('#branch')})", "A")
        return cls(Measure.VOLTAGE, f"v({name})", "V")

    @classmethod
    def of_column(cls, heading: str) -> "Quantity":
        """From the heading of a stored column, such as real:v(out) or G(d,g)."""
        start, bracket, _ = heading.lower().partition("(")  # a node's name may have a colon too
        measure, unit = _COLUMNS.get(start.split(":")[-1] + bracket, (Measure.OTHER, ""))
        return cls(measure, heading, unit)

    def __str__(self) -> str:
        return self.label


_COLUMNS = {
    "v(": (Measure.VOLTAGE, "V"),
    "i(": (Measure.CURRENT, "A"),
    "g(": (Measure.CONDUCTANCE, "S"),
    "c(": (Measure.CAPACITANCE, "F"),
    "n(": (Measure.NOISE, "A²/Hz"),
}
