"""The errors that pinchoff raises on purpose. Each carries a finding that is written for users."""

from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import ClassVar, Self

from pinchoff.codes import Code, Level
from pinchoff.findings import Finding, Place


class PinchoffError(Exception):
    """A job could not be done. The text gives the place, the cause and the fix."""

    default_code: ClassVar[Code] = Code.NOT_DONE

    def __init__(
        self,
        message: str = "",
        fix: str = "",
        place: Place | Path | None = None,
        code: Code | None = None,
    ) -> None:
        if isinstance(place, Path):
            place = Place(place)
        self.finding = Finding(code or self.default_code, message, fix, place)
        #: What else was found before the job ended, which may explain the error.
        self.related: list[Finding] = []
        super().__init__(str(self.finding))

    @property
    def findings(self) -> list[Finding]:
        return [self.finding, *self.related]

    @classmethod
    def of(cls, finding: Finding) -> Self:
        """The error for a finding that ends the job."""
        code = finding.code if finding.code.level is Level.ERROR else None
        return cls(finding.message, finding.fix, finding.place, code)

    @classmethod
    def caused_by(cls, cause: "PinchoffError", place: Place | Path) -> Self:
        """The same error, reported at the line that led to it."""
        inner = cause.finding
        message = f"{inner.place}: {inner.message}" if inner.place else inner.message
        return cls(message, inner.fix, place, inner.code)


class ModelError(PinchoffError):
    """A model's definition has a mistake."""

    default_code = Code.BAD_MODEL


class NegativeNoiseError(ModelError):
    """A noise source has a density below 0."""


class ParameterError(PinchoffError, ValueError):
    """A parameter or an argument is unknown or out of range."""

    default_code = Code.BAD_PARAMETER
    #: The model parameter that is out of range, if that is the cause.
    parameter: str | None = None


class InputError(PinchoffError):
    """A user's file is missing or malformed."""

    default_code = Code.BAD_INPUT


class MisreadError(InputError):
    """ngspice does not take the deck the way that it was typed, so the deck fails."""

    @classmethod
    def of_all(cls, findings: Sequence[Finding]) -> Self:
        first, *others = findings
        error = cls(first.message, first.fix, first.place, first.code)
        error.related = others
        return error


class ToolError(PinchoffError):
    """ngspice or OpenVAF is missing, crashed or ran out of time."""

    default_code = Code.TOOL_FAILED


class CrashError(ToolError):
    """A process died in the middle of a job."""

    default_code = Code.CRASH


class SimulationError(ToolError):
    """ngspice is in order, but refused a circuit or found no solution to it."""

    default_code = Code.SIMULATION_FAILED


class ConvergenceError(PinchoffError):
    """The Python reference found no solution."""

    default_code = Code.REFERENCE_FAILED


def require_numbers(**arguments: object) -> None:
    """For the Python calls, where "10u" is a likely mistake. None stands for "not given"."""
    for name, value in arguments.items():
        if value is not None and not isinstance(value, Real):
            raise ParameterError(f"{name} must be a number, such as 1e-6, not {value!r}")
