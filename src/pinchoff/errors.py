"""The errors that pinchoff raises on purpose. Each message is written for the user."""

from numbers import Real


class PinchoffError(Exception):
    """A job could not be done. The message gives the cause and the mend."""


class ModelError(PinchoffError):
    """A model's definition has a mistake."""


class NegativeNoiseError(ModelError):
    """A noise source has a density below 0."""


class ParameterError(PinchoffError, ValueError):
    """A parameter or an argument is unknown or out of range."""


class InputError(PinchoffError):
    """A user's file is missing or malformed."""


class ToolError(PinchoffError):
    """ngspice or OpenVAF is missing, crashed or ran out of time."""


class CrashError(ToolError):
    """A process died in the middle of a job."""


class SimulationError(ToolError):
    """ngspice is in order, but refused a circuit or found no solution to it."""


class ConvergenceError(PinchoffError):
    """The Python reference found no solution."""


def require_numbers(**arguments: object) -> None:
    """For the Python calls, where "10u" is a likely slip. None stands for "not given"."""
    for name, value in arguments.items():
        if value is not None and not isinstance(value, Real):
            raise ParameterError(f"{name} must be a number, such as 1e-6, not {value!r}")
