"""Reports as JSON. docs/formats.md describes the format."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

from pinchoff.codes import Level
from pinchoff.findings import Finding, Place
from pinchoff.results.verdicts import DeckResult, Mismatch, Report, Result

FORMAT_VERSION = 1
#: What a report holds beside the fields of each class.
_PROPERTIES: dict[type, tuple[str, ...]] = {
    DeckResult: ("traps", "not_checked", "notes", "error", "verdict"),
    Result: ("not_checked", "notes", "differences", "error", "verdict", "word"),
    Mismatch: ("quantity", "difference", "unit"),
}


def json_text(report: Report) -> str:
    content = {
        "format": f"pinchoff-{report.job}",
        "format_version": FORMAT_VERSION,
        "passed": report.passed,
        "exit_code": report.exit_code,
    }
    return json.dumps(content | _plain(report), indent=1, allow_nan=False) + "\n"


def _findings(deck: DeckResult) -> list[dict[str, Any]]:
    """One that has no place of its own gets that of its analysis, or else the deck."""
    whole = Place(Path(deck.path))
    found: list[tuple[Finding, str | None]] = [(each.at(whole), None) for each in deck.findings]
    for result in deck.results:
        found += [(x.at(result.place or whole), result.analysis) for x in result.all_findings()]
    found.sort(key=lambda pair: list(Level).index(pair[0].level))
    return [_finding(*pair) for pair in found]


def _finding(finding: Finding, analysis: str | None) -> dict[str, Any]:
    assert finding.place
    return {
        "code": finding.code,
        "level": finding.level,
        "file": str(finding.place.file),
        "line": finding.place.line,
        "message": finding.message,
        "fix": finding.fix or None,
        "analysis": analysis,
    }


def _plain(value: Any) -> Any:
    """JSON has no complex numbers, NaN or infinity."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.repr]
        names += next((more for kind, more in _PROPERTIES.items() if isinstance(value, kind)), ())
        content = {name: _plain(getattr(value, name)) for name in names}
        if isinstance(value, DeckResult):
            content["findings"] = _findings(value)
        return content
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    return None if isinstance(value, float) and not math.isfinite(value) else value
