"""One analysis of a deck, in the state in which it runs."""

from dataclasses import dataclass, field

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.base import Analysis
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.findings import Finding, Place

#: The options of the circuit that a command can change, and that are read back after each run.
READ_BACK = ("temp", "tnom", "gmin", "gshunt")
_NUMERICAL = (*READ_BACK, "reltol", "abstol", "vntol", "chgtol", "trtol", "maxorder", "xmu")


@dataclass(eq=False)
class Step:
    label: str
    place: Place
    #: None if it cannot be checked, and then `skipped` or `error` says why.
    analysis: Analysis | None = None
    skipped: Finding | None = None
    error: Finding | None = None
    #: Whether a command has changed the circuit before it.
    follows_changes: bool = False
    circuit: Circuit = field(default_factory=lambda: Circuit(FlatDeck()))
    #: What any other run of this step must list as its circuit.
    listing: FlatDeck = field(default_factory=FlatDeck)
    #: How much of the history leads to it.
    history: int = 0
    options: dict[str, float] = field(default_factory=dict)
    method: str = "trap"
    #: The results as typed, of what the deck saves.
    vectors: dict[str, Array] = field(default_factory=dict)
    #: The reasons to distrust them, short of an error.
    findings: list[Finding] = field(default_factory=list)
    #: Whether an earlier analysis has shown the operating point that this one is linearised at.
    bias_is_known: bool = False
    squared_noise: bool = False
    seconds: float = 0.0

    @property
    def settings(self) -> object:
        """What a variable can change, between two runs of one analysis on one circuit."""
        numbers = (self.options.get(name) for name in _NUMERICAL)
        return self.method, self.squared_noise, *numbers
