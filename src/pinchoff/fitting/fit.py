"""`fit`: from measurements to a card that has run in ngspice."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from pinchoff.arrays import Array
from pinchoff.constants import ROOM_CELSIUS
from pinchoff.definition.parameter import Parameter
from pinchoff.devices.bipolar_point import BipolarPoint
from pinchoff.devices.catalog import Catalog
from pinchoff.devices.ekv_point import EkvPoint
from pinchoff.devices.mosfet_point import MosfetPoint
from pinchoff.errors import InputError, ParameterError, require_numbers
from pinchoff.fitting.confirmation import confirm
from pinchoff.fitting.estimation import Unknown
from pinchoff.fitting.outcome import Fit, RegionError
from pinchoff.fitting.problem import Problem, evaluate
from pinchoff.fitting.recipes import RECIPES, Recipe
from pinchoff.fitting.search import search
from pinchoff.fitting.selection import Selection, select
from pinchoff.jobs.implementations import ModuleLoader
from pinchoff.jobs.inputs import names_in
from pinchoff.jobs.simulator import Models, Simulator, SimulatorConfig
from pinchoff.measurements.column_names import column_of
from pinchoff.measurements.data import Data, read_data
from pinchoff.reference.device import Device, model_of
from pinchoff.toolchain.ngspice import DEFAULT_TIMEOUT

_Part = TypeVar("_Part")
_LEAST_POINTS = 8
_POINTS_PER_UNKNOWN = 2
_STARTS_BY_UNIT = {"Ohm": 10.0, "V": 1.0, "V/m": 1e7, "V/K": 1e-4, "m": 1e-9, "A": 1e-16}


def fit(
    files: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    to: str = "simple_ekv",
    *,
    name: str = "fitted",
    w: float | None = None,
    l: float | None = None,
    temp: float | None = None,
    bias: Mapping[str, float] | None = None,
    columns: str | Sequence[str] = (),
    floor: float | None = None,
    fix: Mapping[str, float | None] | Iterable[str] = (),
    free: Iterable[str] = (),
    models: Models = (),
    timeout: float = DEFAULT_TIMEOUT,
) -> Fit:
    """Fit a model to .mdm, CSV or TSV files. The keywords mean what the command's options do.

    A parameter that `fix` gives no value stays at its default. Raises `PinchoffError` if there is
    no card.
    """
    held = fix if isinstance(fix, Mapping) else dict.fromkeys(names_in(fix or ()))
    require_numbers(**{"w": w, "l": l, "temp": temp, "floor": floor, **(bias or {})})
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(f) for f in files]
    with closing(Simulator(SimulatorConfig.read(models=models, timeout=timeout))) as simulator:
        model = model_to_fit(simulator.models, to)
        data = read_files(paths, model, {"w": w, "l": l, "temp": temp}, bias or {}, columns)
        return fit_data(simulator.loader, model, data, name, floor, held, free)


def model_to_fit(models: Catalog, name: str) -> type[Device]:
    model = models.get(name)
    if model is None or "".join(model.terminals) not in ("dgsb", "cbes"):
        raise ParameterError(
            f"cannot fit {name}; choose from {', '.join(RECIPES)}, or your own model with the "
            "terminals d g s b or c b e s"
        )
    return model


def read_files(
    paths: Sequence[Path],
    model: type[Device],
    settings: Mapping[str, float | None],
    bias: Mapping[str, float],
    columns: str | Sequence[str],
) -> Data:
    for name in bias:
        if not name.startswith("v") or not column_of(name):
            raise ParameterError(f"--bias takes a voltage, such as vd=1.2, not {name}")
    given = {name: value for name, value in settings.items() if value is not None} | dict(bias)
    names = columns.split(",") if isinstance(columns, str) and columns else columns
    return read_data(paths, model.terminals, given, names)


def fit_data(
    loader: ModuleLoader,
    model: type[Device],
    data: Data,
    name: str,
    floor: float | None,
    fix: Mapping[str, float | None],
    free: Iterable[str],
) -> Fit:
    request = Request(model, name, floor, fix, tuple(names_in(free)))
    single = request.fit(data)
    lengths = np.unique(single._problem.data.size.get("l", []))
    if len(lengths) < 2:
        return confirm(loader, single)
    try:
        parts = [data[data.size["l"] == length] for length in lengths]
        scalable = across_lengths(parts, lambda part, near: request.fit(part, near=near))
    except InputError as error:
        single.notes.append(f"one card was fitted to all lengths, since for one alone: {error}")
        return confirm(loader, single)
    if single.good:
        scalable = replace(
            scalable, device=single.device, parameters=single.parameters, _single=single
        )
    return confirm(loader, scalable)


def across_lengths(
    parts: Sequence[_Part], fit_one: Callable[[_Part, Mapping[str, float]], Fit]
) -> Fit:
    """From the longest down, each card near the last, so that those between them are sound."""
    fits: list[Fit] = []
    for part in reversed(parts):
        near = {name: each.value for name, each in fits[0].parameters.items()} if fits else {}
        fits.insert(0, fit_one(part, near))

    def pooled(tables: list[dict[str, RegionError]]) -> dict[str, RegionError]:
        names = dict.fromkeys(name for table in tables for name in table)
        return {name: RegionError.pooled([t[name] for t in tables if name in t]) for name in names}

    left_out = sum((Counter(each.left_out) for each in fits), Counter[str]())
    return replace(
        fits[-1],
        error=RegionError.pooled([each.error for each in fits]),
        regions=pooled([each.regions for each in fits]),
        others=pooled([each.others for each in fits]),
        left_out=dict(left_out),
        lengths=tuple(fits),
    )


@dataclass(frozen=True)
class Request:
    """What the user asks of a fit."""

    model: type[Device]
    name: str
    floor: float | None
    fix: Mapping[str, float | None]
    free: tuple[str, ...]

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
        selection = select(data, self.floor, least_floor)
        held = {known.parameter(key).name: value for key, value in self.fix.items()}
        freed = [known.parameter(key) for key in self.free]
        fixed = _fixed_values(model, selection, held, freed)
        _require_points(selection, _LEAST_POINTS)
        recipe = RECIPES.get(model.name, lambda _: Recipe([], []))(Problem(model, selection, fixed))
        for reason, points in recipe.outside.items():
            selection = selection.without(points, reason)
        recipe = recipe.without(held).with_more(map(_unknown, freed))
        count = len(recipe.core + recipe.rest)
        if not count:
            raise ParameterError("no parameter is left to fit; name some with --free")
        _require_points(selection, max(_LEAST_POINTS, _POINTS_PER_UNKNOWN * count))
        problem = Problem(model, selection, fixed)
        estimates = search(problem, recipe, near)
        values = {e.name: e.value for e in estimates if e.value or known.parameters[e.name].default}
        sizes = problem.data.size.items()
        device = model(
            **fixed, **values, **{k: v[0] for k, v in sizes if k != "m" and not np.ptp(v)}
        )
        errors, regions = problem.errors(values), _regions(device, problem)
        residuals = errors.pop("current")
        return Fit(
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
            list(selection.data.notes),
            problem,
            {name: RegionError.of(each) for name, each in errors.items()},
        )


def _fixed_values(
    model: type[Device],
    selection: Selection,
    held: Mapping[str, float | None],
    freed: list[Parameter],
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
    fixed |= {name: value for name, value in held.items() if value is not None}
    model(**fixed)
    return fixed


def _unknown(parameter: Parameter) -> Unknown:
    """For a parameter that no recipe fits: from its default, or from just inside its range."""
    name, default = parameter.name, parameter.default
    if default > 0 and parameter.low == 0 and parameter.high == math.inf:
        return Unknown(name, default, default / 1e9, default * 1e9, "log")
    low, high = parameter.low + 1e-9 * (not parameter.low_closed), parameter.high - 1e-9
    start = default or _STARTS_BY_UNIT.get(parameter.unit, 0.01)
    return Unknown(name, start, max(low, -1e4 * abs(start)), min(high, 1e4 * abs(start)))


def _require_points(selection: Selection, least: int) -> None:
    count = int(selection.used.sum())
    if count < least:
        lost = ", ".join(f"{n} {reason}" for reason, n in selection.left_out.items())
        raise InputError(
            f"{selection.data.names[0]}: too few points to fit: {count} are usable and {least} are "
            f"needed{f' ({lost})' * bool(lost)}; add data, lower --floor, or --fix parameters"
        )


def _regions(device: Device, problem: Problem) -> Array:
    op = evaluate(device, problem.data)
    if isinstance(op, EkvPoint):
        names = np.char.add(np.char.add(op.inversion, " inversion, "), op.region)
    elif isinstance(op, MosfetPoint):
        level = np.where(op.inversion_coefficient < 0.1, "subthreshold, ", "")
        names = np.char.add(level, op.region)
    elif isinstance(op, BipolarPoint):
        currents = np.array([f", I{terminal}" for terminal in problem.data.terminals])
        return np.asarray(np.char.add(problem.per_reading(op.region), currents[problem.terminal]))
    else:
        names = np.full(len(problem.data), "all")
    return problem.per_reading(names)
