"""What a job found, and the verdicts that follow from it.

A result holds findings, and its verdict follows from their levels. The lists of strings, such as
`notes` and `traps`, are views of those findings, which released programs and reports rely on.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from pinchoff.arrays import Array
from pinchoff.codes import Code, Level
from pinchoff.findings import Finding, Place, distinct, texts
from pinchoff.ignoring import Ignore, marked
from pinchoff.results.panel import Panel
from pinchoff.results.quantity import Quantity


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
    what: Quantity = field(repr=False)
    #: The bias, and the swept value, frequency or time.
    where: dict[str, float]
    simulated: complex
    reference: complex
    #: Relative, and scaled so that it is above the `tolerance` just when the value is out of it.
    error: float
    tolerance: float
    #: The largest difference that would have passed, in the quantity's unit. NaN if there is none.
    allowed: float = math.nan

    @property
    def difference(self) -> float:
        return abs(self.simulated - self.reference)

    @property
    def quantity(self) -> str:
        return self.what.label

    @property
    def unit(self) -> str:
        return self.what.unit

    def __str__(self) -> str:
        text = f"{self.subject} {self.quantity}"
        if self.where:
            text += " at " + ", ".join(f"{name}={value:.6g}" for name, value in self.where.items())
        text += f": simulated {self.simulated:.12g}, reference {self.reference:.12g}"
        if not math.isfinite(self.difference):
            return text
        if math.isnan(self.allowed):
            return f"{text} (relative error {self.error:.1e}, allowed {self.tolerance:.0e})"
        difference, allowed = (
            f"{each:.3g} {self.unit}".rstrip() for each in (self.difference, self.allowed)
        )
        return f"{text} (off by {difference}, allowed {allowed})"


@dataclass(frozen=True, eq=False)
class Curve:
    """A quantity along an axis, for plots."""

    title: str
    unit: str
    x_label: str
    x: Array
    simulated: Array
    reference: Array
    error: Array
    tolerance: float


@dataclass(kw_only=True)
class _WithFindings:
    #: Its own. A deck's results have theirs.
    findings: list[Finding] = field(default_factory=list, repr=False)

    def add(self, *findings: Finding) -> None:
        self.findings = distinct([*self.findings, *findings])

    def at_level(self, *levels: Level) -> list[Finding]:
        return [finding for finding in self.findings if finding.level in levels]

    @property
    def error(self) -> str | None:
        return next(iter(texts(self.findings, Level.ERROR)), None)

    @property
    def not_checked(self) -> list[str]:
        """What was left out, and why."""
        return texts(self.findings, Level.SKIPPED)

    @property
    def notes(self) -> list[str]:
        return texts(self.findings, Level.WARNING, Level.IGNORED, Level.NOTE)


@dataclass
class Result(_WithFindings):
    """One analysis of one deck."""

    analysis: str
    devices: int = 0
    comparisons: int = 0
    #: How many of the comparisons are out of tolerance.
    failures: int = 0
    #: The worst relative error at each level: "device", "circuit" and so on.
    worst: dict[str, float] = field(default_factory=dict)
    mismatches: list[Mismatch] = field(default_factory=list)
    recorded: bool = False
    #: How many values agree only within a rounding bound that is too wide to confirm them.
    not_compared: int = 0
    #: The line that asks for the analysis.
    place: Place | None = field(default=None, repr=False)
    curves: list[Curve] = field(default_factory=list, repr=False)
    panels: list[Panel] = field(default_factory=list, repr=False)

    def add(self, *findings: Finding) -> None:
        self.failures += sum(finding.level is Level.FAIL for finding in findings)
        super().add(*findings)

    @property
    def differences(self) -> list[str]:
        """Disagreements that are not between two numbers."""
        return texts(self.findings, Level.FAIL)

    @property
    def verdict(self) -> Verdict:
        if self.failures or self.at_level(Level.FAIL, Level.MISREAD):
            return Verdict.FAIL
        if self.at_level(Level.ERROR):
            return Verdict.ERROR
        if not self.comparisons:
            return Verdict.RECORDED if self.recorded else Verdict.NOT_CHECKED
        return Verdict.PARTIAL if self.at_level(Level.SKIPPED) else Verdict.PASS

    @property
    def word(self) -> str:
        """The verdict as it is printed."""
        return self.verdict.word

    def all_findings(self) -> list[Finding]:
        """With one for each mismatch."""
        return [*self.findings, *(Finding(Code.MISMATCH, str(each)) for each in self.mismatches)]

    def problems(self) -> list[str]:
        return texts(self.findings, Level.ERROR) + texts(self.all_findings(), Level.FAIL)


@dataclass
class DeckResult(_WithFindings):
    path: str
    title: str = ""
    results: list[Result] = field(default_factory=list)
    #: What stood in for each of our models.
    implementations: dict[str, str] = field(default_factory=dict)
    #: Whether a module that pinchoff generated was among those.
    ran_generated_module: bool = field(default=False, repr=False)

    @property
    def traps(self) -> list[str]:
        """Where ngspice did not take the deck the way it was typed."""
        return texts(self.findings, Level.MISREAD, Level.FAIL)

    @property
    def is_misread(self) -> bool:
        return bool(self.at_level(Level.MISREAD, Level.FAIL))

    @property
    def verdict(self) -> Verdict:
        verdicts = {result.verdict for result in self.results}
        if self.is_misread or Verdict.FAIL in verdicts:
            return Verdict.FAIL
        if self.at_level(Level.ERROR) or Verdict.ERROR in verdicts:
            return Verdict.ERROR
        if verdicts <= {Verdict.NOT_CHECKED}:
            return Verdict.NOT_CHECKED
        if verdicts <= {Verdict.RECORDED, Verdict.NOT_CHECKED}:
            return Verdict.RECORDED
        if verdicts - {Verdict.RECORDED} == {Verdict.PASS} and not self.at_level(Level.SKIPPED):
            return Verdict.PASS
        return Verdict.PARTIAL

    def all_findings(self) -> list[Finding]:
        """Its own and those of its results, each once."""
        return distinct([*self.findings, *(x for r in self.results for x in r.all_findings())])

    def switch_off(self, ignores: Sequence[Ignore]) -> None:
        for holder in (self, *self.results):
            holder.findings = distinct(marked(holder.findings, ignores))

    def problems(self) -> list[str]:
        """Why the deck failed, or could not be checked."""
        own = texts(self.findings, Level.ERROR) + self.traps
        return own + [problem for result in self.results for problem in result.problems()]

    def left_out(self) -> list[str]:
        return texts(self.all_findings(), Level.SKIPPED)


@dataclass(repr=False)
class Report:
    """The outcome of a job. It is true only if it passed."""

    decks: list[DeckResult]
    tools: dict[str, str] = field(default_factory=dict)
    #: Whether leaving anything out counts as not having done the job.
    strict: bool = False
    #: What went wrong with the run as a whole.
    errors: list[str] = field(default_factory=list)
    #: "check", "qa", "physics", "corners" or "diff".
    job: str = "check"

    def why_undone(self, deck: DeckResult) -> Finding | None:
        """Why a deck as a whole counts as not done, if it does."""
        place = Place(Path(deck.path))
        if deck.verdict == Verdict.NOT_CHECKED:
            return Finding(Code.NOT_DONE, "nothing in it could be compared", "", place)
        partly_recorded = deck.verdict == Verdict.RECORDED and deck.left_out()
        if self.strict and (deck.verdict == Verdict.PARTIAL or partly_recorded):
            message = "not all of it was checked, which --strict asks for"
            return Finding(Code.NOT_DONE, message, "", place)
        return next(iter(deck.at_level(Level.ERROR)), None)

    def undone(self, deck: DeckResult) -> str | None:
        """`why_undone` as text."""
        finding = self.why_undone(deck)
        return str(finding) if finding else None

    def all_errors(self) -> list[Finding]:
        """All that kept the job from being done."""
        found = [Finding(Code.NOT_DONE, text) for text in self.errors]
        for deck in self.decks:
            if finding := self.why_undone(deck):
                found.append(finding)
            found += (each for result in deck.results for each in result.at_level(Level.ERROR))
        return distinct(found)

    def obstacles(self) -> list[str]:
        """`all_errors` as text."""
        return texts(self.all_errors())

    @property
    def exit_code(self) -> int:
        """0 if all agrees, 1 if something disagrees, 2 if the job could not be done.

        A deck that fails counts as 1, even if its fault then stops an analysis.
        """
        if self.errors or not self.decks:
            return 2
        others = [deck for deck in self.decks if deck.verdict != Verdict.FAIL]
        if any(deck.verdict == Verdict.ERROR or self.why_undone(deck) for deck in others):
            return 2
        return 1 if len(others) < len(self.decks) else 0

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
