"""The kept interface as lines of text. Run this at a release, to store its snapshot."""

import dataclasses
import enum
import inspect
import typing

import typer

import pinchoff
import pinchoff.modeling
from pinchoff import pytest_plugin
from pinchoff.cli.app import app
from pinchoff.models.devices.catalog import catalog
from pinchoff.models.reference.device import model_of


def _commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        yield f"command {name}".strip()
        hints = typing.get_type_hints(command.callback)
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            flags = [f"argument {arguments.index(each)}"] if each in arguments else each.opts
            for flag in flags:
                yield f"command {name} {flag}"
                if not each.required:
                    yield f"command {name} {flag} = {_shown(each.default)}"
                if each.multiple or each.nargs == -1:
                    yield f"command {name} {flag} repeats"
                for choice in _choices(hints.get(each.name)):
                    yield f"command {name} {flag} takes {_shown(choice)}"


def _choices(hint):
    kinds = [kind for kind in (hint, *typing.get_args(hint)) if isinstance(kind, enum.EnumType)]
    return [choice for kind in kinds for choice in kind]


def _plugin_flags():
    flags = []

    class Recorder:
        def getgroup(self, _):
            return self

        def addoption(self, flag, **_):
            flags.append(f"pytest {flag}")

    pytest_plugin.pytest_addoption(Recorder())
    return flags


def _shown(value):
    return str(value) if isinstance(value, str) else repr(value)


def _signature(name, function):
    yield name
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = f" at {position}" * (each.kind <= each.POSITIONAL_OR_KEYWORD)
        yield f"{name}({each.name}{place})"
        if each.default is not each.empty:
            yield f"{name}({each.name}={_shown(each.default)})"


def _members(name, cls):
    yield name
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    yield from (f"{name}.{field.name}" for field in fields if not field.name.startswith("_"))
    for attribute in dir(cls):
        value = inspect.getattr_static(cls, attribute)
        if inspect.isfunction(value) or isinstance(value, classmethod):
            if not attribute.startswith("_"):
                yield from _signature(f"{name}.{attribute}", getattr(cls, attribute))
        elif not attribute.startswith("_") and not hasattr(Exception, attribute):
            yield f"{name}.{attribute}"


def _python_names():
    modeling = pinchoff.modeling
    for module in (pinchoff, modeling):
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(value):
                yield from _signature(full, value)
            elif inspect.isclass(value):
                yield from _members(full, value)
            else:
                yield f"{full} = {value!r}"
    for made in (modeling.Parameter, pinchoff.MosCapacitor, pinchoff.ThinBody):
        yield from _signature(made.__name__, made)


def _models():
    for name, device in catalog().items():
        model = model_of(device)
        yield f"model {name} {' '.join(model.terminals)}"
        yield from (f"model {name} output {output.name}" for output in model.outputs)
        for each in model.parameters.values():
            for spelling in (each.name, *each.aliases):
                yield f"model {name} {spelling} = {each.default!r} {each.unit}".strip()
            if each.instance:
                yield f"model {name} {each.name} on an instance"
        yield from _members(f"model {name} point", type(device().evaluate()))


def interface():
    lines = [*_commands(), *_plugin_flags(), *_python_names(), *_models()]
    return list(dict.fromkeys(" ".join(line.split()) for line in lines))


if __name__ == "__main__":
    print("\n".join(interface()))
