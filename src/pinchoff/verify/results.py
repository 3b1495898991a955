"""What a job found."""

from dataclasses import dataclass, field
from enum import StrEnum

from pinchoff.arrays import Array


class Verdict(StrEnum):
    PASS = "pass"
    #: All that was compared agrees, but something was left out.
    PARTIAL = "partial"
    FAIL = "fail"
    #: Nothing was compared.
    NOT_CHECKED = "not checked"
    ERROR = "error"


@dataclass(frozen=True)
class Mismatch:
    """The worst point of one quantity that is out of tolerance."""

    level: str
    #: An instance's name, or "circuit".
    subject: str
    quantity: str
    #: The bias, and the swept value, frequency or time.
    where: dict[str, float]
    simulated: complex
    reference: complex
    error: float
    tolerance: float

    def __str__(self) -> str:
        place = ", ".join(f"{name}={value:.6g}" for name, value in self.where.items())
        return (
            f"{self.subject} {self.quantity}{' at ' * bool(place)}{place}: "
            f"simulated {self.simulated:.12g}, reference {self.reference:.12g} "
            f"(error {self.error:.1e}, allowed {self.tolerance:.0e})"
        )


@dataclass(frozen=True, eq=False)
class Curve:
    """A quantity along an axis, for plots."""

    title: str
    x_label: str
    x: Array
    simulated: Array
    reference: Array
    error: Array
    tolerance: float


@dataclass
class Result:
    """One analysis of one deck."""

    analysis: str
    devices: int = 0
    comparisons: int = 0
    #: How many of the comparisons are out of tolerance.
    failures: int = 0
    #: The worst relative error at each level: "device", "circuit" and so on.
    worst: dict[str, float] = field(default_factory=dict)
    mismatches: list[Mismatch] = field(default_factory=list)
    #: What was left out, and why.
    not_checked: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    curves: list[Curve] = field(default_factory=list, repr=False)

    @property
    def verdict(self) -> Verdict:
        if self.failures:
            return Verdict.FAIL
        if self.error:
            return Verdict.ERROR
        if not self.comparisons:
            return Verdict.NOT_CHECKED
        return Verdict.PARTIAL if self.not_checked else Verdict.PASS

    def leave_out(self, what: str) -> None:
        if what not in self.not_checked:
            self.not_checked.append(what)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


@dataclass
class DeckResult:
    path: str
    title: str = ""
    results: list[Result] = field(default_factory=list)
    #: Where ngspice did not take the deck the way it was typed.
    traps: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: What stood in for each of our models.
    implementations: dict[str, str] = field(default_factory=dict)
    error: str | None = None

    @property
    def verdict(self) -> Verdict:
        verdicts = {result.verdict for result in self.results}
        if self.traps or Verdict.FAIL in verdicts:
            return Verdict.FAIL
        if self.error or Verdict.ERROR in verdicts:
            return Verdict.ERROR
        if verdicts <= {Verdict.NOT_CHECKED}:
            return Verdict.NOT_CHECKED
        whole = verdicts == {Verdict.PASS} and not self.not_checked
        return Verdict.PASS if whole else Verdict.PARTIAL

    def problems(self) -> list[str]:
        """Why the deck failed, or could not be checked."""
        lines = [*filter(None, [self.error]), *self.traps]
        for result in self.results:
            lines += [*filter(None, [result.error]), *map(str, result.mismatches)]
        return lines


@dataclass(repr=False)
class Report:
    """The outcome of `check`. It is true only if it passed."""

    decks: list[DeckResult]
    tools: dict[str, str] = field(default_factory=dict)
    #: Whether leaving anything out counts as not having done the job.
    strict: bool = False
    #: What went wrong with the run as a whole.
    errors: list[str] = field(default_factory=list)

    @property
    def exit_code(self) -> int:
        """0 if all agrees, 1 if something disagrees, 2 if the job could not be done."""
        verdicts = {deck.verdict for deck in self.decks}
        undone = {Verdict.ERROR, Verdict.NOT_CHECKED, *[Verdict.PARTIAL] * self.strict}
        if self.errors or not verdicts or verdicts & undone:
            return 2
        return int(Verdict.FAIL in verdicts)

    @property
    def passed(self) -> bool:
        return self.exit_code == 0

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [f"<Report: {'passed' if self.passed else 'not passed'}>", *self.errors]
        for deck in self.decks:
            left_out = [*deck.not_checked, *(x for r in deck.results for x in r.not_checked)]
            lines.append(f"{deck.path}: {deck.verdict}")
            lines += [f"  {line}" for line in deck.problems()]
            lines += [f"  not checked: {line}" for line in dict.fromkeys(left_out)]
        return "\n".join(lines)
