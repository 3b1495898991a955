"""`fit`: from measurements to a card that has run in ngspice."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from pinchoff.arrays import Array
from pinchoff.constants import DEFAULT_TIMEOUT, ROOM_CELSIUS
from pinchoff.errors import InputError, ParameterError, require_numbers
from pinchoff.files import Paths, as_paths
from pinchoff.models.definition.parameter import Parameter, python_name
from pinchoff.models.devices.bipolar_point import BipolarPoint
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.devices.ekv_point import EkvPoint
from pinchoff.models.devices.mosfet_point import MosfetPoint
from pinchoff.models.reference.device import Device, model_of
from pinchoff.models.verilog_a.device import Defines, ModuleDevice
from pinchoff.settings import Settings
from pinchoff.simulator.dut.library import choose
from pinchoff.simulator.dut.python_device import card_device
from pinchoff.simulator.jobs.inputs import names_in
from pinchoff.simulator.jobs.simulator import Models, Simulator, SimulatorConfig, Use
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.tools.fitting.confirmation import confirm
from pinchoff.tools.fitting.diagnosis import diagnose
from pinchoff.tools.fitting.drive import evaluate
from pinchoff.tools.fitting.estimation import Unknown
from pinchoff.tools.fitting.outcome import Fit, RegionError
from pinchoff.tools.fitting.problem import Problem
from pinchoff.tools.fitting.recipes import RECIPES, Recipe
from pinchoff.tools.fitting.search import search
from pinchoff.tools.fitting.selection import Selection, select, within
from pinchoff.tools.measurements.column_names import column_of
from pinchoff.tools.measurements.data import Data, read_data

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
    bias: Mapping[str, float | Sequence[float]] | None = None,
    columns: str | Sequence[str] = (),
    floor: float | None = None,
    fix: Mapping[str, float | None] | Iterable[str] = (),
    free: Iterable[str] = (),
    models: Models = (),
    timeout: float = DEFAULT_TIMEOUT,
    ranges: Mapping[str, Sequence[float]] | None = None,
    start: Device | str | os.PathLike[str] | None = None,
    va: Paths = (),
    defines: Defines = (),
    include_dirs: Paths = (),
) -> Fit:
    """Fit a model to files of measurements. The keywords mean what the command's options do.

    A parameter that `fix` gives no value stays at its default. Raises `PinchoffError` if there is
    no card.
    """
    held = fix if isinstance(fix, Mapping) else dict.fromkeys(names_in(fix or ()))
    require_numbers(w=w, l=l, temp=temp, floor=floor)
    require_numbers(**held)
    for key, values in {**(bias or {}), **(ranges or {})}.items():
        for value in values if isinstance(values, Sequence | np.ndarray) else [values]:
            require_numbers(**{key: value})
    paths = as_paths(files)
    settings = Settings.given(
        va=va, models=models, defines=defines, include_dirs=include_dirs, timeout=timeout
    )
    config = SimulatorConfig.read(settings, Use.BOTH)
    with closing(Simulator(config)) as simulator:
        model = model_to_fit(simulator.models, to)
        first = starting_values(start, model, simulator)
        request = Request(model, name, floor, held, tuple(names_in(free)), first, ranges or {})
        data = read_files(paths, model, {"w": w, "l": l, "temp": temp}, bias or {}, columns)
        return fit_data(simulator.loader, request, data)


def model_to_fit(models: Catalog, name: str) -> type[Device]:
    model = models.get(name.lower())
    if model is None:
        raise ParameterError(
            f"cannot fit {name}", f"choose from {', '.join(models)}, or add --model or --va"
        )
    if issubclass(model, ModuleDevice):
        model = model.with_terminals(min(model.electrical_count(), 4))
    terminals_of(model)
    return model


def terminals_of(model: type[Device]) -> tuple[str, ...]:
    """What the data call the model's terminals."""
    letters = "".join(name[0] for name in model.terminals)
    for kind in ("dgsb", "cbes"):
        if len(letters) in (3, 4) and (letters[0], letters[2]) == (kind[0], kind[2]):
            return tuple(kind[: len(letters)])
    if len(letters) != 2:
        raise ParameterError(
            f"cannot fit {model.name}: its terminals must be d g s (b), c b e (s), or any two"
        )
    return "a", "c"


def starting_values(
    start: Device | str | os.PathLike[str] | None, model: type[Device], simulator: Simulator
) -> dict[str, float]:
    if start is None:
        return {}
    if not isinstance(start, Device):
        start = card_device(choose(Path(start), None), simulator, {}, ROOM_CELSIUS)
    if start.name != model.name:
        raise ParameterError(f"the starting card is of {start.name}", f"add --to {start.name}")
    return {name: float(value) for name, value in start.parameters.items() if name != "m"}


def read_files(
    paths: Sequence[Path],
    model: type[Device],
    settings: Mapping[str, float | Sequence[float] | None],
    bias: Mapping[str, float | Sequence[float]],
    columns: str | Sequence[str],
) -> Data:
    given = {name: value for name, value in settings.items() if value is not None}
    for name, value in bias.items():
        column = column_of(name)
        if not column or not (column.name[0] == "v" or column.name == "ib"):
            raise ParameterError(f"--bias takes a voltage or ib, such as vd=1.2, not {name}")
        given[column.name] = column.in_si(np.ravel(value)).tolist()
    names = columns.split(",") if isinstance(columns, str) and columns else columns
    return read_data(paths, terminals_of(model), given, names)


def fit_data(loader: ModuleLoader, request: "Request", data: Data) -> Fit:
    single = request.fit(data)
    lengths = np.unique(single._problem.data.size.get("l", []))
    # Another's model has its own laws of length.
    if len(lengths) < 2 or request.model.name not in RECIPES:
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
        diagnosis=max(fits, key=lambda each: each.error.rms).diagnosis,
    )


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
        regions = _regions(device, problem)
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
            list(selection.data.notes),
            problem,
            {name: RegionError.of(each) for name, each in errors.items()},
        )
        return (
            outcome
            if outcome.good
            else replace(outcome, diagnosis=diagnose(problem, residuals, regions))
        )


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
    for name in problem.idle(starts, freed):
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
    low, high = parameter.low + margin * (not parameter.low_closed), parameter.high - margin
    reach = abs(start) * (1e4 if default else 1e9)  # a default of 0 says nothing of its size
    return Unknown(name, start, max(low, -reach), min(high, reach))


def _require_points(selection: Selection, least: int) -> None:
    count = int(selection.used.sum())
    if count < least:
        lost = ", ".join(f"{n} {reason}" for reason, n in selection.left_out.items())
        raise InputError(
            f"{selection.data.names[0]}: too few points to fit: {count} are usable and {least} "
            f"are needed{f' ({lost})' * bool(lost)}",
            "add data, lower --floor, or --fix parameters",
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
