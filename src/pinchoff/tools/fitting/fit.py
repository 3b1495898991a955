"""`fit`: from measurements to a card that has run in ngspice."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing

import numpy as np

from pinchoff.constants import DEFAULT_TIMEOUT
from pinchoff.errors import require_numbers
from pinchoff.files import Paths, as_paths
from pinchoff.models.reference.device import Device
from pinchoff.models.verilog_a.device import Defines
from pinchoff.settings import Settings
from pinchoff.simulator.jobs.inputs import names_in
from pinchoff.simulator.jobs.simulator import Models, Simulator
from pinchoff.tools.fitting.from_files import DataFiles
from pinchoff.tools.fitting.job import FitJob, FitOptions
from pinchoff.tools.fitting.outcome import Fit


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
    settings = Settings.given(
        va=va, models=models, defines=defines, include_dirs=include_dirs, timeout=timeout
    )
    options = FitOptions(to, name, floor, held, tuple(names_in(free)), start, ranges or {})
    source = DataFiles(as_paths(files), {"w": w, "l": l, "temp": temp}, bias or {}, columns)
    job = FitJob(options, source, settings)
    with closing(Simulator(job.config())) as simulator:
        return job.run(simulator)
