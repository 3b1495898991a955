"""What `diff` found."""

import cmath
from collections.abc import Iterable
from dataclasses import dataclass, field

from pinchoff.circuits.syntax.numbers import with_prefix
from pinchoff.findings import listed
from pinchoff.results.verdicts import DeckResult, Result, Verdict
from pinchoff.tools.diffing.regions import IDLE_REGIONS
from pinchoff.tools.search.knobs import changes_text

_WORDS = {Verdict.PASS: "same", Verdict.FAIL: "differs"}


@dataclass(frozen=True)
class Declaration:
    """One that differs between the two sides."""

    #: "terminal", "output", "parameter" or "alias"; or a parameter's "default", "value", "range",
    #: "type", or its "kind", which is instance or model.
    kind: str
    name: str
    #: "added", "removed" or "changed".
    change: str
    old: str = ""
    new: str = ""
    #: Whether a deck that works with the old side may be refused by the new one.
    breaks: bool = False

    def __str__(self) -> str:
        return f"{self.name} {self.old} -> {self.new}" if self.change == "changed" else self.name


@dataclass(frozen=True)
class Change:
    """The largest change of one kind of quantity in one operating region."""

    #: "current", "conductance", "capacitance", "admittance", "noise" or "output".
    measure: str
    region: str
    #: Such as "i[d]", "g[d,g]" or an output's name.
    quantity: str
    #: The terminal that it is taken at and the one that is driven; or the output's name.
    names: tuple[str, ...]
    unit: str
    old: complex
    new: complex
    #: The difference, as a share of the largest quantity of its kind at that bias.
    share: float
    volts: dict[str, float]
    #: In °C.
    temp: float
    #: In Hz. It is 0 for a current or an output.
    frequency: float
    #: Those that were moved from their defaults, or from the card.
    parameters: dict[str, float]

    @property
    def size(self) -> str:
        """Such as "+2.5 %", or "x 300"."""
        if not cmath.isfinite(self.new):
            return "lost"
        if not (self.old and cmath.isfinite(self.old)):
            return "new"
        ratio = self.new / self.old
        if abs(ratio) > 10 or 0 < abs(ratio) < 0.1:
            return f"x {abs(ratio) if isinstance(ratio, complex) else ratio:.3g}"
        if isinstance(ratio, complex):
            return f"{100 * abs(ratio - 1):.3g} %"
        return f"{100 * (ratio - 1):+.3g} %"

    def value_text(self, value: complex) -> str:
        """A complex one is given by its magnitude."""
        number = abs(value) if isinstance(value, complex) else value
        if self.measure == "noise":  # a prefix would be squared with the ampere
            return f"{number:.4g} {self.unit}"
        return with_prefix(number, self.unit)

    def __str__(self) -> str:
        where = [f"V({terminal})={v + 0:g}" for terminal, v in self.volts.items()]
        where.append(f"{self.temp:g} °C")
        if self.frequency:
            where.append(with_prefix(self.frequency, "Hz"))
        text = (
            f"{self.region}: {self.quantity} goes from {self.value_text(self.old)} to "
            f"{self.value_text(self.new)} ({self.size}) at {', '.join(where)}"
        )
        if self.parameters:
            text += f", with {listed(changes_text(self.parameters), 12)}"
        return text


def worst_of(changes: Iterable[Change]) -> Change:
    """The largest, and if possible one in a region that a circuit works in."""
    return max(changes, key=lambda each: (each.region not in IDLE_REGIONS, each.share))


@dataclass(frozen=True)
class Line:
    """A line of Verilog-A that was changed."""

    #: "new"; or "old" for one that was deleted.
    side: str
    file: str
    line: int
    #: The kinds of quantity whose reported change it feeds.
    feeds: list[str]
    #: Whether all that it holds ran in some condition that was compared.
    reached: bool


@dataclass
class Tally:
    """Of the conditions that were tried. A condition is a card, a bias and a temperature."""

    cards: int = 0
    compared: int = 0
    #: Those at which a side rejects its parameters or does not converge.
    old_failed: int = 0
    new_failed: int = 0
    both_failed: int = 0


@dataclass
class DiffResult(Result):
    @property
    def word(self) -> str:
        return _WORDS.get(self.verdict, self.verdict.word)


@dataclass
class DeviceDiff(DeckResult):
    """It has a result for what a deck may use, and one for each kind of quantity."""

    #: The two sides, as they were given.
    old: str = ""
    new: str = ""
    declarations: list[Declaration] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    conditions: Tally = field(default_factory=Tally)
    #: For statements, branches and terms of the source: how many were reached, and of how many.
    coverage: dict[str, list[int]] = field(default_factory=dict)
    #: The lines of the source that hold one which was not reached.
    not_reached: list[str] = field(default_factory=list)
