"""One declaration of a parameter drives its validation, its documentation and its export."""

import keyword
import math
from typing import Any

import numpy as np

from pinchoff.arrays import Values
from pinchoff.errors import ModelError, ParameterError


class Parameter:
    """A model parameter, declared as a class attribute.

    The range is given by `above` or `at_least`, and `below` or `at_most`; or by `choices`, which
    makes it a whole number. An `instance` parameter may be set on an instance line. `aliases`
    are other spellings. `absent` is the value that switches an effect off, where the default does
    not: it is assumed of a user's module that lacks the parameter.
    """

    def __init__(
        self,
        default: float,
        unit: str,
        meaning: str,
        *,
        above: float | None = None,
        at_least: float | None = None,
        below: float | None = None,
        at_most: float | None = None,
        choices: tuple[int, ...] = (),
        instance: bool = False,
        aliases: tuple[str, ...] = (),
        absent: float | None = None,
    ) -> None:
        if None not in (above, at_least) or None not in (below, at_most):
            raise ModelError("a range has one lower and one upper bound", "remove the other")
        self.default = default
        self.unit = unit
        self.meaning = meaning
        self.low = _bound(above, at_least, -math.inf)
        self.high = _bound(below, at_most, math.inf)
        self.low_closed = at_least is not None
        self.high_closed = at_most is not None
        self.choices = choices
        self.instance = instance
        self.aliases = aliases
        self.absent = absent
        self.name = ""  # in SPICE and Verilog-A; set when the class is made
        if not isinstance(default, int | float) or not self._in_range(default):
            raise ModelError(f"the default {default!r} is outside its own range {self.range}")

    def __set_name__(self, owner: type, attribute: str) -> None:
        self.name = spice_name(attribute)

    def __get__(self, device: Any, owner: type | None = None) -> Any:
        """A number or an array on a device; a symbol while its equations are traced."""
        return self if device is None else device._values.get(self.name, self.default)

    @property
    def range(self) -> str:
        if self.choices:
            return " or ".join(map(str, self.choices))
        return interval_text(self.low, self.high, self.low_closed, self.high_closed)

    def validate(self, value: Any) -> Values:
        """`value` as a float or a read-only array, if all of it is in range."""
        if isinstance(value, float) and self._in_range(value):
            return float(value)
        try:
            array = real_array(value, self.name)
        except ParameterError as error:
            error.parameter = self.name.lower()
            raise
        inside = self._in_range(array)
        if not np.all(inside):
            allowed = self.range if self.choices else f"in {self.range}"
            raise parameter_error(
                self.name,
                f"{self.name} = {array[~inside].flat[0]:g} is out of range",
                f"the {self.meaning} must be {allowed}",
            )
        return float(array) if array.ndim == 0 else array

    def _in_range(self, value: Any) -> Any:
        if self.choices:
            return np.isin(value, self.choices)
        above = value >= self.low if self.low_closed else value > self.low
        return above & (value <= self.high if self.high_closed else value < self.high)


def _bound(exclusive: float | None, inclusive: float | None, unbounded: float) -> float:
    if exclusive is not None:
        return exclusive
    return unbounded if inclusive is None else inclusive


def interval_text(low: float, high: float, low_closed: bool, high_closed: bool) -> str:
    """Such as "[0, inf)"."""
    left = "[" if low_closed else "("
    right = "]" if high_closed else ")"
    return f"{left}{low:g}, {high:g}{right}"


def parameter_error(name: str, message: str, fix: str = "") -> ParameterError:
    """An error about one model parameter, which a caller can trace to the line that set it."""
    error = ParameterError(message, fix)
    error.parameter = name.lower()
    return error


def real_array(value: Any, name: str) -> Any:
    """A read-only copy of `value` as floats, which the caller's later changes cannot reach."""
    if _has_units(value):
        raise ParameterError(
            f"{name} has a unit, which would be lost", "give plain numbers in SI units"
        )
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise ParameterError(f"{name} must be a real number or an array of them, not {value!r}")
    array = array.astype(float)
    array.flags.writeable = False
    return array


def _has_units(value: Any) -> bool:
    """As the arrays of PySpice, Pint and Astropy have."""
    if isinstance(value, list | tuple):
        return any(_has_units(each) for each in value if not isinstance(each, float | int))
    return hasattr(type(value), "unit") or hasattr(type(value), "units")


def spice_name(attribute: str) -> str:
    """`lambda_` is `lambda` outside Python."""
    stem = attribute.removesuffix("_")
    return stem if keyword.iskeyword(stem) else attribute


def python_name(name: str) -> str:
    return f"{name}_" if keyword.iskeyword(name) else name
