"""Reports as JSON. docs/formats.md describes the format."""

import dataclasses
import json
import math
from typing import Any

from pinchoff.results.verdicts import Report

FORMAT_VERSION = 1


def json_text(report: Report) -> str:
    content = {
        "format": f"pinchoff-{report.job}",
        "format_version": FORMAT_VERSION,
        "passed": report.passed,
        "exit_code": report.exit_code,
    }
    return json.dumps(content | _plain(report), indent=1, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """JSON has no complex numbers, NaN or infinity."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.repr]
        names += [name for name in ("verdict", "word") if hasattr(value, name)]
        return {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    return None if isinstance(value, float) and not math.isfinite(value) else value
