"""Runs a model's equations once, on symbols, and reports mistakes at the author's line."""

import inspect
import traceback
from pathlib import Path
from typing import Any

from pinchoff.errors import ModelError
from pinchoff.models.definition.expression import Expr, walk
from pinchoff.models.definition.model import Model
from pinchoff.models.definition.names import naming_variables, require_plain
from pinchoff.models.definition.network import Network
from pinchoff.models.definition.parameter import Parameter

_PACKAGE = str(Path(__file__).parents[2])


def declared_parameters(cls: type) -> dict[str, Parameter]:
    """A class's parameters: its own first, then those it inherits."""
    found: dict[str, Parameter] = {}
    for base in cls.__mro__:
        for value in vars(base).values():
            if isinstance(value, Parameter):
                found.setdefault(value.name, value)
    return found


def check_declarations(cls: Any) -> None:
    """Raise, naming the line, if a class's own names cannot be exported."""
    seen: set[str] = set()
    own = [cls.thermal] if cls.thermal and cls.thermal not in cls.terminals else []
    names = [(node, "a terminal or node") for node in (*cls.terminals, *cls.internal, *own)]
    for parameter in declared_parameters(cls).values():
        names += [(spelling, "a parameter") for spelling in (parameter.name, *parameter.aliases)]
    for name, kind in names:
        try:
            require_plain(name, kind)
            if name in seen:
                raise ModelError(f"the name {name!r} is used twice", "rename one")
        except ModelError as error:
            raise ModelError(f"{_declaration_site(cls, name)}: {error}") from None
        seen.add(name)


def trace(cls: Any, builtin: bool = False) -> Model:
    """The graph of a `Device` subclass, or of the device of ngspice's that it is the twin of."""
    parameters = declared_parameters(cls)
    model = Model(cls.name, inspect.cleandoc(cls.__doc__ or ""), tuple(cls.terminals), parameters)
    symbols = object.__new__(cls)
    values = {name: Expr("parameter", payload=name) for name in parameters}
    object.__setattr__(symbols, "_values", values)
    network = Network(model, tuple(cls.internal), cls.thermal, builtin)
    try:
        with naming_variables():
            symbols.equations(network)
    except Exception as error:
        raise ModelError(describe_mistake(error)) from error
    try:
        require_plain(cls.name, "a model")
        _check_structure(model)
    except ModelError as error:
        raise ModelError(f"{_declaration_site(cls, 'class')}: {error}") from None
    return model


def describe_mistake(error: Exception) -> str:
    """An exception from a model's code, as "file:line: cause"."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}:{error.lineno}: {error.msg}"
    frames = traceback.extract_tb(error.__traceback__)
    foreign = [frame for frame in frames if not frame.filename.startswith(_PACKAGE)]
    own = [frame for frame in foreign if frame.filename == foreign[0].filename]
    frame = (own or frames)[-1]
    if isinstance(error, ModelError) and str(error).startswith(frame.filename):
        return str(error)
    cause = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
    return f"{frame.filename}:{frame.lineno}: {cause}"


def _check_structure(model: Model) -> None:
    if len(model.terminals) < 2:
        raise ModelError("a model needs two terminals or more", "write terminals = ('a', 'c')")
    if not model.currents and not model.charges:
        raise ModelError("the equations add nothing", "call net.current or net.charge")
    limited = {(limit.plus, limit.minus) for limit in model.limits}
    for part in walk(limit.value for limit in model.limits):
        if part.op == "previous" and part.payload not in limited:
            raise ModelError(f"net.iterates{part.payload} needs a net.limit of the same nodes")
    joined = {end for branch in model.currents for end in (branch.plus, branch.minus)}
    joined |= {resistor.node for resistor in model.resistors}
    for node in (*model.thermal, *model.internal):
        if node in model.thermal - joined:
            raise ModelError(f"nothing heats {node!r}", "call net.heat(watts, resistance)")
        if node not in joined:
            raise ModelError(
                f"internal node {node!r} is joined to no terminal",
                f"write net.resistor(terminal, {node!r}, ohms), or give it a net.current",
            )


def _declaration_site(cls: type, name: str) -> str:
    """The line in the class's source that first mentions `name`."""
    try:
        lines, start = inspect.getsourcelines(cls)
    except (OSError, TypeError):
        return cls.__name__
    marks = (f" {name} =", f" {name}_ =", f'"{name}"', f"'{name}'")
    offset = next((n for n, line in enumerate(lines) if any(m in line for m in marks)), 0)
    return f"{inspect.getsourcefile(cls)}:{start + offset}"
