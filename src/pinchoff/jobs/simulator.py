"""A `SimulatorConfig`, which can travel with a job, and the `Simulator` made from it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self, TypeAlias

from pinchoff.devices.catalog import Catalog, ModelFile, ModelSource, catalog
from pinchoff.errors import ParameterError, require_numbers
from pinchoff.jobs.backend import Backend
from pinchoff.jobs.implementations import ModuleLoader
from pinchoff.jobs.versions import tool_versions
from pinchoff.reference.device import Device
from pinchoff.toolchain.ngspice import DEFAULT_TIMEOUT, Ngspice
from pinchoff.toolchain.openvaf import Binary, compile_file

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Models: TypeAlias = ModelSource | Iterable[ModelSource]


@dataclass(frozen=True)
class SimulatorConfig:
    """It holds the content of its files, so a worker needs no disk in common with the caller."""

    models: tuple[ModelFile | type[Device], ...] = ()
    supplied: tuple[Binary, ...] = ()
    backend: Backend = Backend.AUTO
    timeout: float = DEFAULT_TIMEOUT
    #: The files that were read, which no output may replace.
    files: frozenset[Path] = field(default_factory=frozenset)

    @classmethod
    def read(
        cls,
        va: Paths | None = None,
        osdi: Paths | None = None,
        models: Models | None = None,
        backend: str = Backend.AUTO,
        timeout: float = DEFAULT_TIMEOUT,
    ) -> Self:
        require_numbers(timeout=timeout)
        if backend not in list(Backend):
            raise ParameterError(f"backend must be one of {', '.join(Backend)}, not {backend!r}")
        sources, binaries = _paths(va), _paths(osdi)
        if (sources or binaries) and backend == Backend.SPICE:
            raise ParameterError("--va and --osdi need OSDI; leave out --backend spice")
        for paths, other in ((sources, "osdi"), (binaries, "va")):
            if wrong := [path for path in paths if path.suffix.lower() == f".{other}"]:
                raise ParameterError(
                    f"{wrong[0]}: is the other kind of file; give it with --{other}"
                )
        single = isinstance(models, str | os.PathLike | type | Device)
        read = tuple(map(_model, [models] if single else models or ()))  # type: ignore[arg-type]
        supplied = (*map(compile_file, sources), *map(Binary.read, binaries))
        files = [*sources, *binaries, *(each.path for each in read if isinstance(each, ModelFile))]
        return cls(read, supplied, Backend(backend), timeout, frozenset(files))


class Simulator:
    """One process's models and ngspice. Each is set up when it is first needed."""

    def __init__(self, config: SimulatorConfig, ngspice: Ngspice | None = None) -> None:
        self.config = config
        self._ngspice = ngspice
        self._loader: ModuleLoader | None = None

    @cached_property
    def models(self) -> Catalog:
        return catalog(self.config.models)

    @property
    def loader(self) -> ModuleLoader:
        if self._loader is None:
            config = self.config
            self._ngspice = self._ngspice or Ngspice(config.timeout)
            loader = ModuleLoader(self._ngspice, self.models, config.backend, config.supplied)
            self._ngspice.require_working()
            self._loader = loader
        return self._loader

    def versions(self) -> dict[str, str]:
        return tool_versions(self._ngspice if self._loader else None)

    def unused(self) -> dict[str, str] | None:
        """Each supplied module that no job has asked for, and its file. None if not known yet."""
        return self._loader.unused() if self._loader else None

    def close(self) -> None:
        if self._ngspice:
            self._ngspice.close()


def _model(source: object) -> ModelFile | type[Device]:
    if isinstance(source, str | os.PathLike):
        return ModelFile.read(source)
    if isinstance(source, type) and issubclass(source, Device):
        return source
    raise ParameterError(f"models takes subclasses of Device, or their files, not {source!r}")


def _paths(names: Paths | None) -> list[Path]:
    return [Path(names)] if isinstance(names, str | os.PathLike) else list(map(Path, names or ()))
