"""Traces a Python model into the expression graph.

The tracer makes an instance of the model's class whose parameters are symbols, and calls its
`equations` method once. Arithmetic on a symbol computes nothing: it adds a node to the graph. The
`Network` that the method is given records the currents, charges and noise sources in a `Model`. The
finished model is then checked for mistakes such as an unconnected node. Any error is reported at
the line of the author's file that caused it.
"""

import inspect
import traceback
from pathlib import Path
from typing import Any

from pinchoff.errors import ModelError
from pinchoff.findings import Place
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
    nodes = [*cls.terminals, *cls.internal]
    if cls.thermal and cls.thermal not in cls.terminals:
        nodes.append(cls.thermal)
    names = [(node, "a terminal or node") for node in nodes]
    for parameter in declared_parameters(cls).values():
        names += [(spelling, "a parameter") for spelling in (parameter.name, *parameter.aliases)]
    for name, kind in names:
        try:
            require_plain(name, kind)
            if name in seen:
                raise ModelError(f"the name {name!r} is used twice", "rename one")
        except ModelError as error:
            raise _at_declaration(error, cls, name) from None
        seen.add(name)


def trace(cls: Any, builtin: bool = False) -> Model:
    """The graph of a `Device` subclass, or of the ngspice built-in that it matches."""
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
        raise as_model_error(error) from error
    try:
        require_plain(cls.name, "a model")
        _check_structure(model)
    except ModelError as error:
        raise _at_declaration(error, cls, "class") from None
    return model


def as_model_error(error: Exception) -> ModelError:
    """An exception from a model's code, placed at the author's line."""
    if isinstance(error, SyntaxError):
        place = Place(Path(error.filename), error.lineno) if error.filename else None
        return ModelError(error.msg, place=place)
    place = _authors_line(error)
    if not isinstance(error, ModelError):
        return ModelError(f"{type(error).__name__}: {error}", place=place)
    if error.finding.place and error.finding.place.file == place.file:
        return ModelError.of(error.finding)
    return ModelError.caused_by(error, place)


def _authors_line(error: Exception) -> Place:
    """The innermost frame in the first file of the traceback that is not pinchoff's."""
    frames = list(traceback.extract_tb(error.__traceback__))
    outside = [frame for frame in frames if not frame.filename.startswith(_PACKAGE)]
    if outside:
        frames = [frame for frame in outside if frame.filename == outside[0].filename]
    return Place(Path(frames[-1].filename), frames[-1].lineno)


def _check_structure(model: Model) -> None:
    if len(model.terminals) < 2:
        raise ModelError("a model needs two terminals or more", "write terminals = ('a', 'c')")
    if not model.currents and not model.charges:
        raise ModelError("the equations add nothing", "call net.current or net.charge")
    limited = {(limit.plus, limit.minus) for limit in model.python.limits}
    for part in walk(limit.value for limit in model.python.limits):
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


def _at_declaration(error: ModelError, cls: type, name: str) -> ModelError:
    """The same error, at the line in the class's source that first mentions `name`."""
    try:
        lines, start = inspect.getsourcelines(cls)
    except (OSError, TypeError):
        return ModelError.of(error.finding.about(cls.__name__))
    marks = (f" {name} =", f" {name}_ =", f'"{name}"', f"'{name}'")
    offset = next((n for n, line in enumerate(lines) if any(m in line for m in marks)), 0)
    file = inspect.getsourcefile(cls) or inspect.getfile(cls)
    return ModelError.caused_by(error, Place(Path(file), start + offset))
