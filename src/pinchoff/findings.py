"""A finding is anything that a job has to tell the user. Logic reads its code, never its words."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from pinchoff.codes import Code, Level


@dataclass(frozen=True)
class Place:
    """A file, and perhaps a position in it. Lines and columns count from 1."""

    file: Path
    line: int | None = None
    column: int | None = None

    def __str__(self) -> str:
        parts = (self.file, self.line, self.column)
        return ":".join(str(part) for part in parts if part is not None)


@dataclass(frozen=True)
class Finding:
    code: Code
    #: What was found, in lower case and without a full stop.
    message: str
    #: What the user can do about it, if that is known.
    fix: str = ""
    place: Place | None = None
    ignored: bool = False

    @property
    def level(self) -> Level:
        return Level.IGNORED if self.ignored else self.code.level

    def at(self, place: Place) -> Self:
        """The same finding at `place`, unless it has a place already."""
        return self if self.place else replace(self, place=place)

    def about(self, subject: str) -> Self:
        """The same finding, with its message led by what it is about."""
        return replace(self, message=f"{subject}: {self.message}")

    def __str__(self) -> str:
        """The form that the released lists of strings and error messages have."""
        text = f"{self.message}; {self.fix}" if self.fix else self.message
        return f"{self.place}: {text}" if self.place else text


def distinct(findings: Iterable[Finding]) -> list[Finding]:
    """Each finding once, in the order given."""
    return list(dict.fromkeys(findings))


def by_level(findings: Iterable[Finding]) -> list[Finding]:
    """Each finding once, the most important first."""
    return sorted(distinct(findings), key=lambda finding: list(Level).index(finding.level))


def texts(findings: Iterable[Finding], *levels: Level) -> list[str]:
    """The findings of these levels, or else all, for the lists of strings that users get."""
    chosen = []
    for finding in findings:
        if finding.level in levels or not levels:
            chosen.append(f"ignored {finding.code}: {finding}" if finding.ignored else str(finding))
    return chosen


def listed(names: Iterable[str], most: int) -> str:
    """For a message: "a, b, c and 4 more"."""
    every = list(names)
    shown = ", ".join(every[:most])
    return f"{shown} and {len(every) - most} more" if len(every) > most else shown
