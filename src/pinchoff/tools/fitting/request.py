"""One fit of one card to a table of readings.

The usable readings are selected first. The model's recipe then says which parameters the data can
determine and where each starts, and the user's --fix, --free and --start change that. After the
search, the error is summed up by operating region, and a bad fit gets a diagnosis.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pinchoff.arrays import Array
from pinchoff.constants import ROOM_CELSIUS
from pinchoff.errors import InputError, ParameterError
from pinchoff.models.definition.parameter import Parameter, python_name
from pinchoff.models.devices.bipolar_point import BipolarPoint
from pinchoff.models.devices.ekv_point import EkvPoint
from pinchoff.models.devices.mosfet_point import MosfetPoint
from pinchoff.models.reference.device import Device, model_of
from pinchoff.simulator.dut.kind import DRAIN, SOURCE, named_kind
from pinchoff.tools.fitting.diagnosis import WHOLE, diagnose
from pinchoff.tools.fitting.drive import evaluate
from pinchoff.tools.fitting.estimation import Unknown
from pinchoff.tools.fitting.outcome import Fit, RegionError
from pinchoff.tools.fitting.problem import Problem
from pinchoff.tools.fitting.recipes import RECIPES, Recipe
from pinchoff.tools.fitting.search import search
from pinchoff.tools.fitting.selection import Selection, select, within
from pinchoff.tools.measurements.data import Data

_LEAST_POINTS = 8
_POINTS_PER_UNKNOWN = 2
_STARTS_BY_UNIT = {"Ohm": 10.0, "V": 1.0, "V/m": 1e7, "V/K": 1e-4, "m": 1e-9, "A": 1e-16}


@dataclass(frozen=True)
class Request:
    """What the user asks of a fit."""

    model: type[Device]
    name: str
    floor: float | None = None
    fix: Mapping[str, float | None] = field(default_factory=dict)
    free: tuple[str, ...] = ()
    #: The starting card's values. Those that are not fitted are kept.
    start: Mapping[str, float] = field(default_factory=dict)
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.model().card(self.name)  # refuses a bad name before the work
        if self.floor is not None and self.floor < 0:
            raise ParameterError("--floor is the size of a current, and cannot be negative")

    def fit(
        self, data: Data, least_floor: float = 0.0, near: Mapping[str, float] | None = None
    ) -> Fit:
        """For one of several lengths, `near` has the values at the next, or is empty."""
        model, known = self.model, model_of(self.model)
        data = replace(data, size={k: v for k, v in data.size.items() if k in known.parameters})
        held = {known.parameter(key).name: value for key, value in self.fix.items()}
        polarity = int(np.sign(held.get("type") or 0)) if model.name in RECIPES else 0
        selection = within(select(data, self.floor, least_floor, polarity), self.ranges)
        freed = [known.parameter(key) for key in self.free]
        fixed = _fixed_values(model, selection, held, freed, self.start)
        _require_points(selection, _LEAST_POINTS)
        recipe = RECIPES.get(model.name, lambda _: Recipe([], []))(Problem(model, selection, fixed))
        for reason, points in recipe.outside.items():
            selection = selection.without(points, reason)
        recipe = recipe.without(held).starting_at(self.start)
        first = model(**fixed)
        recipe = recipe.with_more(_unknown(p, getattr(first, python_name(p.name))) for p in freed)
        count = len(recipe.core + recipe.rest)
        if not count:
            raise ParameterError("no parameter is left to fit", "name some with --free")
        _require_points(selection, max(_LEAST_POINTS, _POINTS_PER_UNKNOWN * count))
        problem = Problem(model, selection, fixed)
        _require_effect(problem, recipe, [each.name for each in freed])
        estimates = search(problem, recipe, near)
        values = {
            e.name: e.value
            for e in estimates
            if e.value or known.parameters[e.name].default or e.name in fixed
        }
        sizes = problem.data.size.items()
        own = {name: each[0] for name, each in sizes if name != "m" and not np.ptp(each)}
        device = model(**{**fixed, **values, **own})
        errors = problem.errors(values)
        regions, saturated = _regions(device, problem)
        residuals = errors.pop("current")
        outcome = Fit(
            self.name,
            device,
            {estimate.name: estimate for estimate in estimates},
            RegionError.of(residuals),
            {
                name: RegionError.of(residuals[regions == name])
                for name in sorted({*regions.tolist()})
            },
            selection.floor,
            selection.left_out,
            list(selection.data.findings),
            problem,
            {name: RegionError.of(each) for name, each in errors.items()},
        )
        if outcome.good:
            return outcome
        return replace(outcome, diagnosis=diagnose(problem, residuals, regions, saturated))


def _fixed_values(
    model: type[Device],
    selection: Selection,
    held: Mapping[str, float | None],
    freed: list[Parameter],
    start: Mapping[str, float],
) -> dict[str, float]:
    parameters, temp = model_of(model).parameters, selection.data.temp
    for parameter in freed:
        if (
            parameter.name in held
            or parameter.choices
            or parameter.instance
            or parameter.name == "tnom"
        ):
            raise ParameterError(
                f"{parameter.name} cannot be freed: it is fixed, or not one to fit"
            )
    if named := [name for name in held if name in ("w", "l", "m")]:
        raise ParameterError(f"give {named[0]} with --w or --l, not with --fix")
    fixed = {"type": -1.0} if selection.polarity < 0 and "type" in parameters else {}
    if "tnom" in parameters:
        fixed["tnom"] = float(temp[np.argmin(abs(temp - ROOM_CELSIUS))])
    fixed |= {name: value for name, value in start.items() if name not in selection.data.size}
    fixed |= {name: value for name, value in held.items() if value is not None}
    model(**fixed)
    return fixed


def _require_effect(problem: Problem, recipe: Recipe, freed: Sequence[str]) -> None:
    starts = {each.name: each.start for each in recipe.core + recipe.rest}
    if idle := problem.idle(starts, freed):
        name = idle[0]
        raise ParameterError(
            f"{name} cannot be freed: no current depends on it", f"set it with --fix {name}=VALUE"
        )


def _unknown(parameter: Parameter, value: float) -> Unknown:
    """For a parameter that no recipe fits: from its value, or from just inside its range."""
    name, default = parameter.name, float(value)
    if default > 0 and parameter.low >= 0 and parameter.high > 1e3 * default:
        low, high = (
            max(default / 1e9, parameter.low * 1.000001),
            min(default * 1e9, parameter.high / 1.000001),
        )
        return Unknown(name, default, low, high, "log")
    start = default or _STARTS_BY_UNIT.get(parameter.unit, 0.01)
    margin = 1e-6 * abs(start)
    low = parameter.low if parameter.low_closed else parameter.low + margin
    high = parameter.high - margin
    reach = abs(start) * (1e4 if default else 1e9)  # a default of 0 says nothing of its size
    return Unknown(name, start, max(low, -reach), min(high, reach))


def _require_points(selection: Selection, least: int) -> None:
    count = int(selection.used.sum())
    if count < least:
        lost = ", ".join(f"{n} {reason}" for reason, n in selection.left_out.items())
        reasons = f" ({lost})" if lost else ""
        raise InputError(
            f"{selection.data.names[0]}: too few points to fit: {count} are usable and {least} "
            f"are needed{reasons}",
            "add data, lower --floor, or --fix parameters",
        )


def _regions(device: Device, problem: Problem) -> tuple[Array, set[str]]:
    """The name of each reading's region, and those names that mean a bipolar's saturation."""
    op = evaluate(device, problem.data)
    if isinstance(op, EkvPoint):
        names = np.char.add(np.char.add(op.inversion, " inversion, "), op.region)
    elif isinstance(op, MosfetPoint):
        level = np.where(op.inversion_coefficient < 0.1, "subthreshold, ", "")
        names = np.char.add(level, op.region)
    elif isinstance(op, BipolarPoint):
        currents = np.array([f", I{terminal}" for terminal in problem.data.terminals])
        regions = problem.per_reading(op.region)
        names = np.char.add(regions, currents[problem.terminal])
        return names, set(names[regions == "saturation"].tolist())
    else:
        names = np.full(len(problem.data), WHOLE)
    return problem.per_reading(names), set()


def terminals_of(model: type[Device]) -> tuple[str, ...]:
    """What the data call the model's terminals."""
    count, kind = len(model.terminals), named_kind(model.terminals, by=(DRAIN, SOURCE))
    if count <= len(kind.value):
        return tuple(kind.value[:count])
    if count != 2:
        raise ParameterError(
            f"cannot fit {model.name}: its terminals must be d g s (b), c b e (s), or any two"
        )
    return "a", "c"
