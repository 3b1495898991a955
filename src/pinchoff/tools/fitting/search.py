"""The order of a fit: the core, then everything, then what is optional."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.tools.fitting.estimation import Estimate, Unknown, solve
from pinchoff.tools.fitting.problem import Problem
from pinchoff.tools.fitting.recipes import Recipe

_WORTHWHILE = 0.9  # the optional parameters must bring the error down to this share
_APART = 0.75  # and so must a solution that lies apart from that of the next length
_TIE = 0.05  # the residual of a parameter that moves by its own size from one length to the next
_NEARLY_OFF = 1e3


def search(problem: Problem, recipe: Recipe, near: Mapping[str, float] | None) -> list[Estimate]:
    """For one of several lengths, `near` has the values at the next, or is empty."""
    every, optional = recipe.core + recipe.rest, recipe.optional
    if near is not None:
        # Between a value and "off" there is nothing to interpolate.
        every, optional = [_never_off(each) for each in every + optional], []
    penalties = [recipe.penalties(problem)] if recipe.penalties else []

    def residuals(values: Mapping[str, Values]) -> Array:
        parts = [each(values) for each in (problem.with_slopes, *penalties)]
        ties = [_TIE * _distance(each, values[each.name], near) for each in tied]
        return np.concatenate([*parts, *ties], axis=-1)

    tied = [each for each in every if near and each.name in near]
    rough = solve(problem.residuals, recipe.core, {}, rough=True)[0] if recipe.core else []
    estimates, error = solve(residuals, every, _values(rough))
    if near:
        warm, nearly = solve(residuals, every, near)
        estimates = estimates if error < _APART * nearly else warm
    if optional and len(problem.measured) > 4 * len(every + optional):
        fuller, smaller = solve(residuals, every + optional, _values(estimates))
        return fuller if smaller < _WORTHWHILE * error else estimates
    return estimates


def _values(estimates: Sequence[Estimate]) -> dict[str, float]:
    return {each.name: each.value for each in estimates}


def _never_off(unknown: Unknown) -> Unknown:
    if unknown.form != "reciprocal":
        return unknown
    return replace(unknown, high=unknown.start * _NEARLY_OFF, form="log")


def _distance(unknown: Unknown, value: Values, near: Mapping[str, float] | None) -> Array:
    assert near
    before = near[unknown.name]
    if unknown.form == "log":
        return np.asarray(np.log(value / before))
    return np.asarray((value - before) / (3 * max(abs(before), abs(unknown.start))))
