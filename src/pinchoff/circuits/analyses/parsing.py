"""Reads an analysis from a dot card or a control command."""

from pinchoff.circuits.analyses.base import Analysis
from pinchoff.circuits.analyses.dc import Dc, Op
from pinchoff.circuits.analyses.small_signal import Ac, Noise, Tf
from pinchoff.circuits.analyses.transient import Tran
from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.statement import Fields
from pinchoff.errors import InputError

_CLASSES: dict[str, type[Analysis]] = {each.kind: each for each in (Op, Dc, Ac, Tran, Noise, Tf)}
CHECKABLE = tuple(_CLASSES)
UNCHECKABLE = ("sens", "pz", "disto", "pss", "sp", "hb")


def parse_analysis(text: str) -> Analysis:
    """Raises `InputError`, without a place, if the line is malformed or past the limits."""
    kind, *words = Fields.of(text.lower().lstrip(".")).words
    try:
        analysis = _CLASSES[kind].parse(words)
    except (ValueError, IndexError):
        raise InputError("cannot read this analysis", f"write {_CLASSES[kind].form}") from None
    if not analysis.points <= limits.POINTS:
        raise InputError(
            f"this analysis has {analysis.points:.3g} points, past the limit of {limits.POINTS:,}",
            "take larger steps",
        )
    return analysis
