"""A module as a `Device` class."""

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pinchoff.arrays import Values
from pinchoff.constants import ROOM_CELSIUS
from pinchoff.errors import InputError, ParameterError
from pinchoff.files import Paths, as_paths
from pinchoff.models.definition.model import RUN_SETTINGS, Model
from pinchoff.models.definition.parameter import Parameter, parameter_error, python_name
from pinchoff.models.reference.device import Device, declare, model_of
from pinchoff.models.reference.interior import try_interior
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.reference.operating_point import OperatingPoint
from pinchoff.models.verilog_a import arithmetic, syntax
from pinchoff.models.verilog_a.assembly import assemble, output_variables
from pinchoff.models.verilog_a.card import Card
from pinchoff.models.verilog_a.lowering import MULTIPLIER, OFFSET
from pinchoff.models.verilog_a.memory import Memory, memory_of
from pinchoff.models.verilog_a.parser import parse
from pinchoff.models.verilog_a.preprocessor import Sources, preprocess
from pinchoff.models.verilog_a.tokens import NotCoveredError

#: NAME or NAME=VALUE, as -D takes them; or a value for each name.
Defines: TypeAlias = Mapping[str, object] | Iterable[str] | str
_Given: TypeAlias = tuple[tuple[str, float | None], ...]


class ModuleParameter(Parameter):
    """`default` and the range are those of a card that gives nothing."""

    def __init__(self, node: syntax.Parameter, card: Card) -> None:
        value, attributes = card.globals[node.token.text].value, node.attributes
        meaning = attributes.get("desc") or attributes.get("info", "")
        super().__init__(0.0, attributes.get("units", ""), meaning)
        self.node = node
        self.default = value if isinstance(value, int | float) else math.nan
        self.instance = attributes.get("type") == "instance"
        for each in node.ranges:
            if each.token.text == "from" and (bounds := card.bounds(each)):
                self.low, self.high = bounds
                self.low_closed, self.high_closed = each.low_closed, each.high_closed

    def __get__(self, device: Any, owner: type | None = None) -> Any:
        if device is None or self.name in device._values:
            return super().__get__(device, owner)
        value = Card(device.module, dict(device._given(device._values))).cell(self.node.token).value
        return value if arithmetic.is_known(value) else self.default

    def _in_range(self, value: Any) -> Any:
        return np.isfinite(value)  # a range may depend on other parameters, so the device checks it


class ModuleDevice(Device):
    """A device whose equations are those of a Verilog-A module, lowered for its parameters."""

    module: ClassVar[syntax.Module]
    sources: ClassVar[Sources]
    #: How many terminals come before the last ones that are thermal, or that the module asks about.
    optional_from: ClassVar[int]
    #: For each parameter's name in SPICE, that in the module.
    declared: ClassVar[dict[str, str]]
    #: The same module with each number of ports connected.
    _variants: ClassVar[dict[int, "type[ModuleDevice]"]]
    _assembled: ClassVar[Callable[[_Given, int], Model]]

    def __init_subclass__(cls) -> None:
        pass  # its names are the module's, whatever Python models may use

    def __init__(self, **parameters: ArrayLike) -> None:
        super().__init__(**parameters)
        card = Card(self.module, dict(self._given(self._values)))
        for name, values in self._values.items():
            parameter = model_of(type(self)).parameters[name]
            if isinstance(parameter, ModuleParameter):
                if parameter.node.type == "string":
                    raise parameter_error(name, f"{name} is a string, which cannot be set here")
                for value in np.unique(values).tolist():
                    card.require_in_range(parameter.node, value)

    @classmethod
    def with_terminals(cls, count: int) -> "type[ModuleDevice]":
        """The module with its later ports left open."""
        if not 0 < count <= len(cls.module.ports):
            return cls
        if count not in cls._variants:
            whole = cls._variants[len(cls.module.ports)]
            cls._variants[count] = type(
                cls.__name__, (whole,), {"terminals": whole.terminals[:count]}
            )
            declare(cls._variants[count], model_of(whole).parameters)
        return cls._variants[count]

    @classmethod
    def equations_for(cls, values: Mapping[str, Values]) -> tuple[Model, Mapping[str, Values]]:
        model = cls._assembled(cls._given(values), len(cls.terminals))
        renamed = {cls.declared[name]: value for name, value in values.items()}
        return model, {name: value for name, value in renamed.items() if name in model.parameters}

    @classmethod
    def memory_for(cls, values: Mapping[str, Values]) -> Memory | None:
        """What its variables may carry from one evaluation to the next, if that may matter."""
        return memory_of(cls.module, cls._given(values), len(cls.terminals))

    @classmethod
    @cache
    def asked_settings(cls) -> frozenset[str]:
        """Those of `RUN_SETTINGS` that its source names."""
        texts = (node.value for node in cls.module.walk() if isinstance(node, syntax.Literal))
        return frozenset(RUN_SETTINGS).intersection(texts)

    def require_defaults_in_range(self) -> None:
        """A simulator refuses a card that leaves a parameter at a default outside its range."""
        Card(self.module, dict(self._given(self._values))).require_defaults_in_range()

    @classmethod
    def case_twins(cls, names: Collection[str]) -> list[tuple[str, str]]:
        """For each of a card's names that fits two parameters: the one that is set, and another."""
        given = (each for each in cls.declared.values() if each.lower() in names)
        pairs = ((cls.declared[each.lower()], each) for each in given)
        return [(first, other) for first, other in pairs if first != other]

    @classmethod
    def local_parameter(cls, name: str) -> syntax.Parameter | None:
        """The `localparam` that a card would mean by this name."""
        parameters = (x for x in cls.module.declarations if isinstance(x, syntax.Parameter))
        return next((x for x in parameters if x.local and x.token.text.lower() == name), None)

    @classmethod
    def electrical_count(cls) -> int:
        """How many terminals come before the last ones that are thermal."""
        ports = cls.module.ports
        for count in range(len(ports), 0, -1):
            if cls.module.nets[ports[count - 1]].name != "thermal":
                return count
        return len(ports)

    @classmethod
    def output_names(cls) -> dict[str, bool]:
        """In lower case, each with whether SPICE can give its value."""
        variables = output_variables(cls.module)
        counts = Counter(each.token.text.lower() for each in variables)
        names = ((each.token.text.lower(), each.type) for each in variables)
        return {name: counts[name] == 1 and kind == "real" for name, kind in names}

    @classmethod
    def _given(cls, values: Mapping[str, Values]) -> _Given:
        pairs = ((cls.declared[name], value) for name, value in sorted(values.items()))
        return tuple(
            (name, None if isinstance(value, np.ndarray) else value)
            for name, value in pairs
            if name not in (MULTIPLIER, OFFSET)
        )

    def evaluate(
        self, *, temp: ArrayLike = ROOM_CELSIUS, gmin: ArrayLike = 0.0, **voltages: ArrayLike
    ) -> OperatingPoint:
        """The device at `temp` (°C) and at voltages named after its terminals, such as `vg`.

        Voltages left out are 0, but a last terminal that is thermal or optional is then left open.
        """
        named = [n + 1 for n, terminal in enumerate(self.terminals) if f"v{terminal}" in voltages]
        count = min(len(self.terminals), max([self.optional_from, *named]))
        wired = object.__new__(self.with_terminals(count))
        object.__setattr__(wired, "_values", self._values)
        kernel, volts = wired._bind(temp, gmin, voltages)
        _require_decided(kernel, volts)
        return OperatingPoint(kernel, volts)

    def __reduce__(self) -> tuple[Any, ...]:
        names = self.module.name, self.name
        return _rebuilt, (self.sources, self.name, len(self.terminals), self._values, dict([names]))


def _require_decided(kernel: Kernel, volts: list[Values]) -> None:
    if not (place := kernel.model.module.ideal_source):
        return
    state, converged = try_interior(kernel, volts)
    own = state.static[1][..., len(volts) :, len(volts) :]
    if not converged.all() or (np.linalg.slogdet(own).sign == 0).any():
        raise NotCoveredError(
            "the terminals' voltages do not decide the current of an ideal source, inductor or "
            "ammeter between them",
            "give it a series resistance, or use `check`, which does that for you",
            place,
        )


def _rebuilt(
    sources: Sources,
    name: str,
    terminals: int,
    values: dict[str, Values],
    renamed: Mapping[str, str] | None = None,
) -> Device:
    modules = read_modules(sources, lambda each: (renamed or {}).get(each, each))
    return modules[name].with_terminals(terminals)(**values)


def read_verilog_a(
    path: str | os.PathLike[str],
    module: str | None = None,
    *,
    defines: Defines = (),
    include_dirs: Paths = (),
) -> type[ModuleDevice]:
    """The device class of a Verilog-A module. It needs neither ngspice nor a compiler.

    `module` chooses among several in one file. `defines` and `include_dirs` are -D and -I.
    """
    found = read_modules(Sources(Path(path), macro_values(defines), existing_folders(include_dirs)))
    if module is None and len(found) == 1:
        return next(iter(found.values()))
    if module is None or module.lower() not in found:
        raise ParameterError(f"give module= one of {', '.join(found)}", place=Path(path))
    return found[module.lower()]


def macro_values(defines: Defines) -> dict[str, str]:
    """The text of each macro. A name without a value is defined as 1."""
    if isinstance(defines, str):
        defines = [defines]
    if not isinstance(defines, Mapping):
        parts = (text.partition("=") for text in defines)
        defines = {name: value if equals else "1" for name, equals, value in parts}
    texts = {}
    for name, value in defines.items():
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) or not str(value).isprintable():
            raise ParameterError(f"{name!r} cannot be defined so", "write NAME or NAME=VALUE")
        texts[name] = str(int(value) if isinstance(value, bool) else value)
    return texts


def existing_folders(names: Paths) -> tuple[Path, ...]:
    paths = tuple(as_paths(names))
    for path in paths:
        if not path.is_dir():
            raise InputError("is not a folder", "-I takes the folder of included files", path)
    return paths


def read_modules(
    sources: Sources, rename: Callable[[str], str] = str
) -> dict[str, type[ModuleDevice]]:
    """By their names in SPICE, which `rename` gives from those in the source."""
    tokens = preprocess(sources)
    modules = parse(tokens)
    if not modules:
        raise InputError("holds no Verilog-A module", "check the file's name", sources.path)
    seen = set()
    for module in modules:
        if module.name.lower() in seen:
            raise module.token.error(
                f"SPICE ignores case, so {module.name} is there twice", "rename one"
            )
        seen.add(module.name.lower())
    optional_ports = {
        tokens[n + 2].text for n, x in enumerate(tokens[:-2]) if x.text == "$port_connected"
    }
    names = {rename(module.name).lower(): module for module in modules}
    return {name: _device_class(x, name, sources, optional_ports) for name, x in names.items()}


def _device_class(
    module: syntax.Module, spice_name: str, sources: Sources, optional_ports: set[str]
) -> type[ModuleDevice]:
    parameters, declared = _parameters(module)
    terminals = tuple(port.lower() for port in module.ports)
    required = len(terminals)
    while required > 2:
        last = module.ports[required - 1]
        if last not in optional_ports and module.nets[last].name != "thermal":
            break
        required -= 1

    @lru_cache(maxsize=32)
    def assembled(given: _Given, connected: int) -> Model:
        try:
            return assemble(module, dict(given), connected)
        except RecursionError:
            raise module.token.error("this module nests too deeply", "flatten it") from None

    members: dict[str, Any] = {
        "__doc__": f"The module {module.name} of {sources.path}.",
        "name": spice_name,
        "terminals": terminals if len(set(terminals)) == len(terminals) else tuple(module.ports),
        "module": module,
        "sources": sources,
        "optional_from": required,
        "declared": declared,
        "_variants": {},
        "_assembled": staticmethod(assembled),
    }
    device: type[ModuleDevice] = type(module.name, (ModuleDevice,), members)
    for name, parameter in parameters.items():
        for attribute in {python_name(name), python_name(declared[name])}:
            if attribute in ("m", "dtemp") or not hasattr(device, attribute):
                setattr(device, attribute, parameter)
    device._variants[len(terminals)] = device
    declare(device, parameters)
    return device


def _parameters(module: syntax.Module) -> tuple[dict[str, Parameter], dict[str, str]]:
    """By their names in SPICE, which ignores case; and each one's name in the module."""
    card = Card(module, {})
    parameters: dict[str, Parameter] = {}
    declared: dict[str, str] = {}
    for node in card.parameters:
        if node.local:
            continue
        original = node.token.text
        name = original.lower()
        if name in parameters:  # SPICE reaches only the first of two that differ in case
            name = f"{original}_2" if name == original else original
        parameters[name], declared[name] = ModuleParameter(node, card), original
        aliases = [alias for alias, target in module.aliases.items() if target.text == original]
        spellings = (form for each in (original, *aliases) for form in (each.lower(), each))
        spellings = (form for form in spellings if form not in parameters)
        parameters[name].aliases = tuple(each for each in dict.fromkeys(spellings) if each != name)
    taken = {spelling for name, each in parameters.items() for spelling in (name, *each.aliases)}
    copies = [
        alias.lower() for alias, target in module.aliases.items() if target.text == MULTIPLIER
    ]
    name = "_mfactor" if "m" in taken else "m"
    aliases = [alias for alias in copies if alias != name]
    meaning = "number of devices in parallel"
    parameters[name] = Parameter(1.0, "", meaning, above=0, instance=True, aliases=tuple(aliases))
    declared[name] = MULTIPLIER
    if taken.isdisjoint(("dt", "dtemp")):
        meaning = "temperature above the circuit's"
        parameters["dtemp"], declared["dtemp"] = Parameter(0.0, "K", meaning, instance=True), OFFSET
    for name, parameter in parameters.items():
        parameter.name = name
    return parameters, declared
