"""SPICE's voltage limiting for Newton's method. It affects convergence, never the solution."""

import math

from pinchoff.constants import LINEAR_ABOVE
from pinchoff.models.definition.expression import Expr, Value
from pinchoff.models.definition.functions import log, maximum, minimum, where


def critical_voltage(saturation: Value, nut: Expr) -> Expr:
    """Where a junction's curve bends most sharply, and a good place to start from."""
    return nut * log(nut / (math.sqrt(2) * maximum(saturation, 1e-200)))


def junction_step(new: Expr, old: Expr, critical: Expr, nut: Expr) -> Expr:
    """Above `critical`, the voltage moves by the logarithm of what was proposed."""
    climb = (new - old) / nut
    stride = nut * (2 + log(where(climb > 0, climb - 2, 2 - climb)))
    damped = where(old > 0, old + where(climb > 0, stride, -stride), nut * log(abs(new) / nut))
    straight = critical + nut * log(LINEAR_ABOVE / nut)  # from here on, `diode` needs no help
    steep = (new > critical) & (abs(climb) > 2) & (old < straight)
    return where(steep, damped, maximum(new, where(old > 0, -old, 2 * old) - 1))


def gate_step(new: Expr, old: Expr, threshold: Expr) -> Expr:
    """A gate's voltage stops on each side of the threshold before it goes further."""
    over = old - threshold
    fully_on = where(new >= threshold + 3.5, old - over - 1, threshold + 2)
    least = where(over >= 3.5, fully_on, where(over >= 0, threshold - 0.5, old + 2 * over - 2))
    most = where(over >= 3.5, old + 2 * over + 2, threshold + where(over >= 0, 4, 0.5))
    return minimum(maximum(new, least), most)


def drain_step(new: Expr, old: Expr) -> Expr:
    """For a drain that was not below its source."""
    high = old >= 3.5
    return minimum(maximum(new, where(high, 2, -0.5)), where(high, 3 * old + 2, 4))
