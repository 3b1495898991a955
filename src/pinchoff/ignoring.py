"""Switches findings off, as `--ignore` and a deck's comments ask. They stay in the report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

from pinchoff.codes import Code
from pinchoff.errors import ParameterError
from pinchoff.findings import Finding, Place


@dataclass(frozen=True)
class Ignore:
    """One code, switched off everywhere, in one file, or on one line of it."""

    code: Code
    file: Path | None = None
    line: int | None = None

    def covers(self, finding: Finding) -> bool:
        if finding.code is not self.code:
            return False
        if self.file is None:
            return True
        place = finding.place
        return place is not None and place.file == self.file and self.line in (None, place.line)


def ignorable_codes(texts: Iterable[str], place: Place | None = None) -> list[Code]:
    """The codes in texts such as "loose-end, mega-suffix"."""
    names = (name for text in texts for name in str(text).lower().replace(",", " ").split())
    return [_ignorable(name, place) for name in names]


def _ignorable(name: str, place: Place | None) -> Code:
    codes = {code.value: code for code in Code}
    if name not in codes:
        near = get_close_matches(name, codes, n=1)
        fix = f"write {near[0]}" if near else "write the code that follows a message in brackets"
        raise ParameterError(f"there is no finding called {name}", fix, place)
    code = codes[name]
    if not code.level.can_be_ignored:
        raise ParameterError(
            f"{code} cannot be ignored", "only lint rules, warnings and notes can", place
        )
    return code


def marked(findings: Iterable[Finding], ignores: Sequence[Ignore]) -> list[Finding]:
    """The findings, with those that are switched off marked as ignored."""
    result = []
    for finding in findings:
        if any(ignore.covers(finding) for ignore in ignores):
            finding = replace(finding, ignored=True)
        result.append(finding)
    return result
