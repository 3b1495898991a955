"""All the behavioural sources of one form, evaluated at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.parts.circuit import Formula
from pinchoff.circuits.solver.conditions import Conditions
from pinchoff.circuits.solver.group import Stamps
from pinchoff.constants import GROUND
from pinchoff.models.definition.derivative import Differentiator
from pinchoff.models.definition.expression import Expr
from pinchoff.models.reference.numpy_compiler import Key
from pinchoff.models.reference.numpy_program import evaluate


def sensing(outputs: Sequence[Expr], sensed: Sequence[Array], time: Array, temp: Array) -> Array:
    """Parts of a formula, from the values of the unknowns that it senses."""
    inputs: dict[Key, Array] = {("voltage", f"{n}x"): values for n, values in enumerate(sensed)}
    inputs |= {("simulator", "time"): time, ("simulator", "temper"): temp}
    return evaluate(tuple(outputs), inputs)


class FormulaGroup:
    """Each source's unknowns are the two rows that its value enters, and those that it senses."""

    def __init__(self, formulas: Sequence[Formula], index: Mapping[str, int]) -> None:
        value, self._names = formulas[0].value, [f"{n}x" for n in range(len(formulas[0].sensed))]
        slopes = (Differentiator({name}, guarded=True)(value) for name in self._names)
        self._outputs = (value, *slopes)
        ends = ((GROUND, each.branch) if each.branch else each.nodes[:2] for each in formulas)
        pairs = zip(ends, formulas, strict=True)
        self.places = np.array([[index[n] for n in (*two, *each.sensed)] for two, each in pairs])

    def static(self, x: Array, conditions: Conditions) -> Stamps:
        sensed = [x[..., 2 + k] for k in range(len(self._names))]
        time = conditions.time[:, None] + np.zeros(x.shape[:2])
        found = np.moveaxis(sensing(self._outputs, sensed, time, conditions.temp[:, None]), 0, -1)
        signs = np.array([1, -1, *[0] * len(self._names)])
        # The slope of a root is infinite at 0, which is where every solution starts from.
        slopes = np.nan_to_num(found[..., 1:], nan=0.0, posinf=0.0, neginf=0.0)
        slopes = np.pad(slopes, ((0, 0), (0, 0), (2, 0)))
        size = abs(signs) * (abs(found[..., :1]) + abs(slopes * x).sum(axis=-1, keepdims=True))
        return Stamps(signs * found[..., :1], signs[:, None] * slopes[..., None, :], size, size)


def formula_groups(formulas: Sequence[Formula], index: Mapping[str, int]) -> list[FormulaGroup]:
    by_form: dict[tuple[int, int], list[Formula]] = {}
    for each in formulas:
        by_form.setdefault((each.value.serial, len(each.sensed)), []).append(each)
    return [FormulaGroup(alike, index) for alike in by_form.values()]
