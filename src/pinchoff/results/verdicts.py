"""What a job found."""

from dataclasses import dataclass, field
from enum import StrEnum

from pinchoff.arrays import Array
from pinchoff.results.panel import Panel


class Verdict(StrEnum):
    PASS = "pass"
    #: All that was compared agrees, but something was left out.
    PARTIAL = "partial"
    FAIL = "fail"
    #: Nothing was compared.
    NOT_CHECKED = "not checked"
    ERROR = "error"
    #: Nothing was compared, but the results were stored.
    RECORDED = "recorded"

    @property
    def word(self) -> str:
        return self.upper() if self in (Verdict.FAIL, Verdict.ERROR) else self.value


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
    #: Disagreements that are not between two numbers.
    differences: list[str] = field(default_factory=list)
    error: str | None = None
    recorded: bool = False
    curves: list[Curve] = field(default_factory=list, repr=False)
    panels: list[Panel] = field(default_factory=list, repr=False)

    @property
    def verdict(self) -> Verdict:
        if self.failures:
            return Verdict.FAIL
        if self.error:
            return Verdict.ERROR
        if not self.comparisons:
            return Verdict.RECORDED if self.recorded else Verdict.NOT_CHECKED
        return Verdict.PARTIAL if self.not_checked else Verdict.PASS

    @property
    def word(self) -> str:
        """The verdict as it is printed."""
        return self.verdict.word

    def problems(self) -> list[str]:
        return [*filter(None, [self.error]), *self.differences, *map(str, self.mismatches)]

    def differ(self, text: str) -> None:
        self.failures += 1
        self.differences.append(text)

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
        if verdicts <= {Verdict.RECORDED, Verdict.NOT_CHECKED}:
            return Verdict.RECORDED
        whole = verdicts - {Verdict.RECORDED} == {Verdict.PASS} and not self.not_checked
        return Verdict.PASS if whole else Verdict.PARTIAL

    def problems(self) -> list[str]:
        """Why the deck failed, or could not be checked."""
        own = [*filter(None, [self.error]), *self.traps]
        return own + [problem for result in self.results for problem in result.problems()]

    def left_out(self) -> list[str]:
        each = (text for result in self.results for text in result.not_checked)
        return list(dict.fromkeys([*self.not_checked, *each]))


@dataclass(repr=False)
class Report:
    """The outcome of a job. It is true only if it passed."""

    decks: list[DeckResult]
    tools: dict[str, str] = field(default_factory=dict)
    #: Whether leaving anything out counts as not having done the job.
    strict: bool = False
    #: What went wrong with the run as a whole.
    errors: list[str] = field(default_factory=list)
    #: "check", "qa", "physics" or "corners".
    job: str = "check"

    def undone(self, deck: DeckResult) -> str | None:
        """Why a deck as a whole counts as not done, if it does."""
        if deck.verdict == Verdict.NOT_CHECKED:
            return f"{deck.path}: nothing in it could be compared"
        partly_recorded = deck.verdict == Verdict.RECORDED and deck.left_out()
        if self.strict and (deck.verdict == Verdict.PARTIAL or partly_recorded):
            return f"{deck.path}: not all of it was checked, which --strict asks for"
        return deck.error

    def obstacles(self) -> list[str]:
        """All that kept the job from being done."""
        found: list[str | None] = [*self.errors]
        for deck in self.decks:
            found += [self.undone(deck), *(result.error for result in deck.results)]
        return list(dict.fromkeys(filter(None, found)))

    @property
    def exit_code(self) -> int:
        """0 if all agrees, 1 if something disagrees, 2 if the job could not be done.

        A deck that fails counts as 1, even if its fault then stops an analysis.
        """
        failed = [deck for deck in self.decks if deck.verdict == Verdict.FAIL]
        others = [deck for deck in self.decks if deck.verdict != Verdict.FAIL]
        undone = any(deck.verdict == Verdict.ERROR or self.undone(deck) for deck in others)
        return 2 if undone or self.errors or not self.decks else int(bool(failed))

    @property
    def passed(self) -> bool:
        return self.exit_code == 0

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [f"<Report: {'passed' if self.passed else 'not passed'}>", *self.errors]
        for deck in self.decks:
            lines.append(f"{deck.path}: {deck.verdict}")
            lines += [f"  {line}" for line in deck.problems()]
            lines += [f"  not checked: {line}" for line in deck.left_out()]
        return "\n".join(lines)
