"""A `SimulatorConfig`, which can travel with a job, and the `Simulator` made from it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from typing import Self, TypeAlias

from pinchoff.constants import DEFAULT_TIMEOUT
from pinchoff.errors import ParameterError
from pinchoff.models.devices.catalog import Catalog, ModelFile, ModelSource, catalog
from pinchoff.models.reference.device import Device
from pinchoff.models.verilog_a.device import existing_folders, macro_values
from pinchoff.models.verilog_a.preprocessor import Sources
from pinchoff.settings import DEFAULT_SETTINGS, Backend, Settings
from pinchoff.simulator.jobs.versions import tool_versions
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.loader.user_modules import UserFile
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.simulator.toolchain.openvaf import Binary

Models: TypeAlias = ModelSource | Iterable[ModelSource]


class Use(Enum):
    """What is wanted of the Verilog-A files."""

    SIMULATED = auto()
    COMPUTED = auto()
    BOTH = auto()


@dataclass(frozen=True)
class SimulatorConfig:
    """It holds the content of its files, so a worker needs no disk in common with the caller."""

    models: tuple[ModelFile | type[Device], ...] = ()
    supplied: tuple[Binary, ...] = ()
    backend: Backend = Backend.AUTO
    timeout: float = DEFAULT_TIMEOUT
    #: The files that were read, which no output may replace.
    files: frozenset[Path] = field(default_factory=frozenset)
    verilog_a: tuple[UserFile, ...] = ()
    #: -D and -I.
    defines: Mapping[str, str] = field(default_factory=dict, hash=False)
    include_dirs: tuple[Path, ...] = ()

    @classmethod
    def read(
        cls, settings: Settings = DEFAULT_SETTINGS, use: Use = Use.SIMULATED, plain: bool = False
    ) -> Self:
        """Reads the models' files, and compiles those that are to be simulated.

        A job that tests what OpenVAF makes asks for `plain` builds. Others get corrected ones.
        """
        sources, binaries = list(dict.fromkeys(settings.va)), settings.osdi
        if (sources or binaries) and settings.backend == Backend.SPICE:
            raise ParameterError("--va and --osdi need OSDI", "leave out --backend spice")
        for paths, other in ((sources, "osdi"), (binaries, "va")):
            if wrong := [path for path in paths if path.suffix.lower() == f".{other}"]:
                raise ParameterError(
                    "is the other kind of file", f"give it with --{other}", wrong[0]
                )
        read = tuple(map(_model, settings.models))
        macros, folders = macro_values(settings.defines), existing_folders(settings.include_dirs)
        given = [Sources(path, macros, folders) for path in sources]
        supplied = [Binary.read(path) for path in binaries]
        if use is Use.COMPUTED:
            modules = [UserFile.read(each) for each in given]
        else:
            modules = [UserFile.read_if_possible(each) for each in given]
            unbuilt = without_builds(modules, supplied, settings.timeout)
            supplied[:0] = [x.plain_build() if plain else x.corrected_build() for x in unbuilt]
        if use is Use.SIMULATED:
            modules = [UserFile(each, "it is not needed") for each in given]
        files = [*sources, *binaries, *(each.path for each in read if isinstance(each, ModelFile))]
        files += [path for each in given for path in each.files]
        return cls(
            read,
            (*supplied,),
            settings.backend,
            settings.timeout,
            frozenset(files),
            (*modules,),
            macros,
            folders,
        )


def without_builds(
    files: Sequence[UserFile], builds: Sequence[Binary], timeout: float
) -> list[UserFile]:
    """Those that have to be compiled, since no build holds all their modules."""
    if not (files and builds):
        return list(files)
    with Ngspice(timeout) as ngspice:
        built = {name for binary in builds for name in ngspice.modules_in(binary)}
    return [file for file in files if not (file.modules and built.issuperset(file.modules))]


class Simulator:
    """One process's models and ngspice. Each is set up when it is first needed."""

    def __init__(self, config: SimulatorConfig, ngspice: Ngspice | None = None) -> None:
        self.config = config
        self._ngspice = ngspice
        self._loader: ModuleLoader | None = None

    @cached_property
    def models(self) -> Catalog:
        """A module that is named like a Python model is compared with that."""
        found = catalog(self.config.models)
        for file in self.config.verilog_a:
            found |= {name: module for name, module in file.modules.items() if name not in found}
        return found

    @property
    def loader(self) -> ModuleLoader:
        if self._loader is None:
            config = self.config
            self._ngspice = self._ngspice or Ngspice(config.timeout)
            loader = ModuleLoader(self._ngspice, self.models, config.backend, config.supplied)
            loader.unread = {str(x.sources.path): x.unread for x in config.verilog_a if x.unread}
            loader.source_names = {x.sources.path.stem.lower() for x in config.verilog_a}
            self._ngspice.require_working()
            self._loader = loader
        return self._loader

    def loader_for(self, file: UserFile, binary: Binary | None) -> ModuleLoader:
        """With this file in place of the other sources, so that their names cannot clash."""
        builds = [each for each in self.config.supplied if not each.source]
        supplied = [binary, *builds] if binary else builds
        config = replace(self.config, supplied=(*supplied,), verilog_a=(file,))
        loader = Simulator(config, self.loader.ngspice).loader
        loader.has_run = self.loader.has_run
        return loader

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
