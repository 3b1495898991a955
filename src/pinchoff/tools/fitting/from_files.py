"""A card, or one device for several lengths, from files of measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pinchoff.codes import Code
from pinchoff.errors import InputError, ParameterError
from pinchoff.findings import Finding
from pinchoff.models.reference.device import Device
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.tools.fitting.confirmation import confirm
from pinchoff.tools.fitting.lengths import across_lengths
from pinchoff.tools.fitting.outcome import Fit
from pinchoff.tools.fitting.recipes import RECIPES
from pinchoff.tools.fitting.request import Request, terminals_of
from pinchoff.tools.measurements.column_names import column_of
from pinchoff.tools.measurements.data import Data, read_data


@dataclass(frozen=True)
class DataFiles:
    """Each value is for the files that do not say: one for all, or one for each."""

    paths: Sequence[Path]
    #: "w", "l" and "temp".
    conditions: Mapping[str, float | Sequence[float] | None]
    bias: Mapping[str, float | Sequence[float]]
    #: The names of the columns, for files without a heading.
    columns: str | Sequence[str] = ()


def read_files(files: DataFiles, model: type[Device]) -> Data:
    given = {name: value for name, value in files.conditions.items() if value is not None}
    for name, value in files.bias.items():
        column = column_of(name)
        if not column or not (column.name.startswith("v") or column.name == "ib"):
            raise ParameterError(f"--bias takes a voltage or ib, such as vd=1.2, not {name}")
        given[column.name] = column.in_si(np.ravel(value)).tolist()
    names = files.columns
    if isinstance(names, str) and names:
        names = names.split(",")
    return read_data(files.paths, terminals_of(model), given, names)


def fit_data(loader: ModuleLoader, request: Request, data: Data) -> Fit:
    single = request.fit(data)
    lengths = np.unique(single._problem.data.size.get("l", []))
    # A user's model has its own laws of length.
    if len(lengths) < 2 or request.model.name not in RECIPES:
        return confirm(loader, single)
    try:
        parts = [data[data.size["l"] == length] for length in lengths]
        scalable = across_lengths(parts, lambda part, near: request.fit(part, near=near))
    except InputError as error:
        message = f"one card was fitted to all lengths, since for one alone: {error}"
        findings = [*single.findings, Finding(Code.DOUBTFUL_RESULT, message)]
        return confirm(loader, replace(single, findings=findings))
    if single.good:
        scalable = replace(
            scalable, device=single.device, parameters=single.parameters, _single=single
        )
    return confirm(loader, scalable)
