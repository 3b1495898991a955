"""Finds the models: those in this package, and those in users' files."""

import importlib
import inspect
import os
import pkgutil
import sys
import types
import uuid
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeAlias

from pinchoff.errors import ModelError
from pinchoff.files import read_text
from pinchoff.models.definition.trace import as_model_error
from pinchoff.models.reference.device import Device, model_of

Catalog: TypeAlias = dict[str, type[Device]]
ModelSource: TypeAlias = type[Device] | os.PathLike[str] | str

#: An earlier release left these names free, so a user's model of that name replaces ours.
_REPLACEABLE = ("junction_diode", "junction_fet")


class ModelFile(NamedTuple):
    path: Path
    text: str

    @classmethod
    def read(cls, path: os.PathLike[str] | str) -> "ModelFile":
        if Path(path).suffix.lower() in (".va", ".osdi"):
            raise ModelError("is not Python", f"give it with --{Path(path).suffix[1:]}", Path(path))
        return cls(Path(path), read_text(Path(path)))


def catalog(extra: Iterable[ModelSource | ModelFile] = ()) -> Catalog:
    """Our models by name, with the given classes and the models in the given Python files."""
    found = dict(_shipped())
    for source in extra:
        if isinstance(source, type):
            if not _register(found, source):
                raise _name_clash(source, source.__name__)
        else:
            file = source if isinstance(source, ModelFile) else ModelFile.read(source)
            for device in models_in(file):
                if not _register(found, device):
                    raise _name_clash(device, file.path)
    return found


def _register(found: Catalog, device: type[Device]) -> bool:
    """Add the device. False if another one has its name."""
    if device.name in _REPLACEABLE and found[device.name] is _shipped()[device.name]:
        found[device.name] = device
    return found.setdefault(device.name, device) is device


def _name_clash(device: type[Device], origin: Path | str) -> ModelError:
    """`origin` is the model's file, or else the name of its class."""
    message = f"there is a model called {device.name} already"
    if isinstance(origin, Path):
        return ModelError(message, "rename the class", origin)
    return ModelError(f"{origin}: {message}", "rename the class")


@cache
def _shipped() -> Catalog:
    names = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    modules = (importlib.import_module(f"{__package__}.{name}") for name in names)
    return {device.name: device for module in modules for device in _defined_in(module)}


def _defined_in(module: types.ModuleType) -> list[type[Device]]:
    return [
        value
        for value in vars(module).values()
        if inspect.isclass(value)
        and issubclass(value, Device)
        and value.__module__ == module.__name__
        and value.equations is not Device.equations
    ]


def models_in(file: ModelFile) -> list[type[Device]]:
    path, text = file
    module = types.ModuleType(f"pinchoff_model_{uuid.uuid4().hex}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # inspect looks there for a class's source
    try:
        exec(compile(text, str(path), "exec"), vars(module))
    except Exception as error:
        raise as_model_error(error) from error
    devices = _defined_in(module)
    if not devices:
        raise ModelError("defines no model", "write a subclass of Device with `equations`", path)
    for device in devices:
        model_of(device)
    return devices
