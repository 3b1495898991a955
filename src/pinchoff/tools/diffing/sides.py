"""Reads what the user gave for the old and the new side."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from pinchoff.errors import InputError, ParameterError
from pinchoff.files import VERILOG_A_SUFFIXES
from pinchoff.models.codegen.verilog_a import verilog_a
from pinchoff.models.devices.catalog import ModelFile, catalog, models_in
from pinchoff.models.reference.device import Device, model_of
from pinchoff.models.verilog_a.preprocessor import Sources
from pinchoff.settings import Settings
from pinchoff.simulator.dut.library import Choice, choose
from pinchoff.simulator.jobs.simulator import SimulatorConfig
from pinchoff.simulator.loader.implementations import compiled
from pinchoff.simulator.loader.user_modules import UserFile
from pinchoff.simulator.toolchain.openvaf import Binary

#: A file, the name of a ready card or of one of our models, or a Python model.
Given: TypeAlias = str | os.PathLike[str] | type[Device]


@dataclass(frozen=True, eq=False)
class ModuleSide:
    """A model's equations: a Verilog-A file, a build or a Python model."""

    label: str
    binary: Binary
    files: tuple[Path, ...]
    #: What --device gave.
    name: str | None
    source: UserFile | None = None
    #: Whether the user wrote that source, and so knows its lines.
    is_written: bool = False


@dataclass(frozen=True)
class CardSide:
    """A card or a subcircuit."""

    label: str
    choice: Choice
    config: SimulatorConfig

    @property
    def files(self) -> tuple[Path, ...]:
        return (*self.choice.files, *self.config.files)


Side: TypeAlias = ModuleSide | CardSide


def for_each_side(option: str, values: str | Sequence[str] | None) -> list[str | None]:
    """One value is for both sides, and two are for the old and the new."""
    given = [values] if isinstance(values, str) else list(values or ())
    if len(given) > 2:
        raise ParameterError(f"{option} is given {len(given)} times", "give it once, or twice")
    return [given[0], given[-1]] if given else [None, None]


def read_side(given: Given, name: str | None, section: str | None, settings: Settings) -> Side:
    name = name.lower() if name else None
    if isinstance(given, type) and issubclass(given, Device):
        return _python_side(given, given.name, (), name)
    if not isinstance(given, str | os.PathLike):
        raise ParameterError(f"diff takes paths or subclasses of Device, not {given!r}")
    path, suffix = Path(given), Path(given).suffix.lower()
    if suffix in VERILOG_A_SUFFIXES:
        config = SimulatorConfig.read(replace(settings, va=(), osdi=()))
        file = UserFile.read_if_possible(Sources(path, config.defines, config.include_dirs))
        return ModuleSide(
            str(path), file.corrected_build(), (*file.sources.files,), name, file, True
        )
    if suffix == ".osdi":
        return ModuleSide(str(path), Binary.read(path), (path,), name)
    if suffix == ".py":
        models = {each.name: each for each in models_in(ModelFile.read(path))}
        if len(models) > 1 and name not in models:
            raise InputError(f"give --device one of its models: {', '.join(models)}", place=path)
        return _python_side(
            models.get(name or "") or next(iter(models.values())), str(path), (path,), name
        )
    if not path.exists() and str(path) in catalog():
        return _python_side(catalog()[str(path)], str(path), (), name)
    choice = choose(path, name, section, settings)
    return CardSide(
        f"{path} {section}" if section else str(path), choice, SimulatorConfig.read(settings)
    )


def _python_side(
    device: type[Device], label: str, files: tuple[Path, ...], name: str | None
) -> ModuleSide:
    """It runs as its generated Verilog-A, which also guides the search."""
    model, path = model_of(device), Path(f"{device.name}.va")
    source = UserFile.read_if_possible(Sources(path, texts={path: verilog_a(model)}))
    return ModuleSide(label, compiled(model), files, name, source)
