"""The base of every model."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NoReturn, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from pinchoff.arrays import Values
from pinchoff.constants import ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.differences import Difference
from pinchoff.errors import ModelError, ParameterError
from pinchoff.models.definition.expression import walk
from pinchoff.models.definition.model import Condition, Model
from pinchoff.models.definition.network import Network
from pinchoff.models.definition.parameter import Parameter, parameter_error, python_name, real_array
from pinchoff.models.definition.trace import check_declarations, trace
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.reference.operating_point import OperatingPoint

_MODELS: "WeakKeyDictionary[type[Device], Model]" = WeakKeyDictionary()
_BUILTINS: "dict[type[Device], Model]" = {}

#: PSpice allows these on any card, and ngspice on none.
PSPICE_TEMPERATURES = ("t_measured", "t_abs", "t_rel_global", "t_rel_local")


@dataclass(frozen=True)
class Quirk:
    """A fault that some versions of a built-in have, and the parameters that imitate it."""

    description: str
    changes: Callable[[Mapping[str, Values]], Mapping[str, Values]]
    #: Instance parameters and terminal voltages at which it shows.
    probe: Mapping[str, float]
    volts: tuple[float, ...]
    #: The card's parameters for that.
    card: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Builtin:
    """The level-1 device of ngspice that has the same equations as a model, which is its twin."""

    letter: str
    #: Each card type, such as "pmos", and the `type` that it stands for; None if there is none.
    polarities: Mapping[str, int | None]
    #: Parameters that give the built-in a capacitance unlike ours, and what that is called.
    unlike_charges: tuple[str, ...] = ()
    unlike_charges_name: str = ""
    #: The versions of ngspice whose noise is unlike ours.
    older_noise: Difference | None = None
    #: The built-in's name in ngspice's list of devices.
    device: str = ""
    #: Whether the built-in adds gmin once, however large its m.
    gmin_once: bool = False
    #: Whether the model has every parameter of the built-in, which then ignores any other.
    complete: bool = False
    #: Instance parameters that may follow the model's name as bare numbers.
    positional: tuple[str, ...] = ()
    #: Parameters that the built-in lacks, and those that it takes but does not report.
    own: tuple[str, ...] = ("type",)
    unreadable: tuple[str, ...] = ()
    #: Card parameters that the model lacks, each with the value at which it changes nothing.
    #: None stands for any value.
    idle: Mapping[str, float | None] = field(default_factory=dict)
    #: Those of other simulators that vendors' cards give, and that ngspice leaves out.
    ignored: tuple[str, ...] = ()
    #: Card parameters that the model knows by another name.
    card_spellings: Mapping[str, str] = field(default_factory=dict)
    #: For versions of ngspice with older laws, the parameters that bring those into play.
    older_laws: Mapping[Difference, tuple[str, ...]] = field(default_factory=dict)
    #: Card parameters with which the built-in's own arithmetic loses digits.
    loses_digits: tuple[str, ...] = ()
    quirk: Quirk | None = None
    #: From a card's values, those that the built-in takes to mean something else.
    card_rules: Callable[[Mapping[str, float]], Mapping[str, float]] = lambda _: {}
    #: For each value of `ic`, the terminal that it sets and the one that it is measured from.
    initial: tuple[tuple[str, str], ...] = ()
    #: From those voltages and whether the device is `off`, any that it starts from instead.
    uic_rules: Callable[["Device", Mapping[str, float], bool], Mapping[str, float]] = lambda *_: {}


class Device:
    """A model with values for its parameters. Immutable; the parameters may be arrays."""

    #: The module's name in Verilog-A and SPICE. By default the class's name, in snake case.
    name: ClassVar[str]
    terminals: ClassVar[tuple[str, ...]] = ()
    internal: ClassVar[tuple[str, ...]] = ()
    #: The name of a node, or of a terminal, whose potential is the rise in temperature.
    thermal: ClassVar[str | None] = None
    builtin: ClassVar[Builtin | None] = None

    m = Parameter(1.0, "", "number of devices in parallel", above=0, instance=True)
    dtemp = Parameter(0.0, "K", "temperature above the circuit's", instance=True)

    _values: dict[str, Values]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        if "builtin" not in vars(cls):
            cls.builtin = None  # a variation on a twin is no longer the twin
        check_declarations(cls)

    def __init__(self, **parameters: ArrayLike) -> None:
        model = model_of(type(self))
        values: dict[str, Values] = {}
        for spelling, value in parameters.items():
            parameter = model.parameter(spelling)
            if parameter.name in values:
                message = f"{parameter.name} is given twice, once as {spelling}"
                raise parameter_error(parameter.name, message)
            values[parameter.name] = parameter.validate(value)
        _require_broadcast(values)
        if requirements := model.python.requirements:
            holds = Kernel(model, values).rows([each.holds for each in requirements])
            for requirement, met in zip(requirements, holds, strict=True):
                if not np.all(met):
                    raise _unmet(requirement, model)
        object.__setattr__(self, "_values", values)

    def equations(self, net: Network) -> None:
        """Describe one copy of the device: read voltages from `net`, and add branches to it."""
        raise ModelError(f"{type(self).__name__} has no equations", "define equations(self, net)")

    @classmethod
    def equations_for(cls, values: Mapping[str, Values]) -> tuple[Model, Mapping[str, Values]]:
        """The graph for these parameters, and the values of those that are symbols in it."""
        return model_of(cls), values

    @property
    def parameters(self) -> dict[str, Values]:
        """The parameters that were given, by their SPICE names."""
        return dict(self._values)

    def replace(self, **changes: ArrayLike) -> Self:
        """A device with some parameters changed."""
        model = model_of(type(self))
        return type(self)(**self._values | {model.parameter(k).name: v for k, v in changes.items()})

    def evaluate(
        self, *, temp: ArrayLike = ROOM_CELSIUS, gmin: ArrayLike = 0.0, **voltages: ArrayLike
    ) -> OperatingPoint:
        """The device at `temp` (°C) and at voltages named after its terminals, such as `vg`.

        Voltages left out are 0. Voltages, temperature and parameters broadcast together. `gmin` is
        the conductance that a simulator puts across junctions.
        """
        return OperatingPoint(*self._bind(temp, gmin, voltages))

    def card(self, name: str) -> str:
        """The `.model` line for this device. `m` is left out: it belongs on an instance line."""
        if not re.fullmatch(r"[A-Za-z_][\w.]*", str(name), re.ASCII):
            raise ParameterError(f"{name!r} cannot name a card", "use letters, digits and _")
        if any(np.ndim(value) for value in self._values.values()):
            raise ParameterError("a card takes one value for each parameter, not an array")
        pairs = (f"{k}={v!r}".removesuffix(".0") for k, v in self._values.items() if k != "m")
        return " ".join([".model", name, self.name, *pairs])

    def _bind(
        self, temp: ArrayLike, gmin: ArrayLike, voltages: Mapping[str, ArrayLike]
    ) -> tuple[Kernel, list[Values]]:
        names = [f"v{terminal}" for terminal in self.terminals]
        for name in voltages:
            if name not in names:
                raise ParameterError(f"{self.name} takes {', '.join(names)} and temp, not {name}")
        given = {"temp": temp, "gmin": gmin, **dict.fromkeys(names, 0.0), **voltages}
        inputs = {name: _finite(value, name) for name, value in given.items()}
        _require_broadcast(self._values | inputs)
        if np.any(inputs["temp"] + self.dtemp <= -ZERO_CELSIUS):
            raise ParameterError("temp is at or below absolute zero", "give it in °C")
        kernel = Kernel(*self.equations_for(self._values), inputs["temp"], inputs["gmin"])
        # As arrays, single voltages do not each get a program compiled for them.
        return kernel, [np.asarray(inputs[name]) for name in names]

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"a device is immutable; use device.replace({name}=...)")

    def __eq__(self, other: object) -> bool:
        return (
            type(other) is type(self)
            and isinstance(other, Device)
            and self._values.keys() == other._values.keys()
            and all(np.array_equal(v, other._values[k]) for k, v in self._values.items())
        )

    def __hash__(self) -> int:
        return hash((type(self), frozenset(self._values)))

    def __repr__(self) -> str:
        pairs = (f"{python_name(name)}={value!r}" for name, value in self._values.items())
        return f"{type(self).__name__}({', '.join(pairs)})"


def model_of(device: type[Device]) -> Model:
    """The equations of a device class, traced once."""
    # Not kept on the class, which a cluster may pickle whole.
    return _MODELS.get(device) or _MODELS.setdefault(device, trace(device))


def builtin_model_of(device: type[Device]) -> Model:
    """The equations as the matching ngspice built-in has them."""
    return _BUILTINS.get(device) or _BUILTINS.setdefault(device, trace(device, builtin=True))


def declare(device: type[Device], parameters: dict[str, Parameter]) -> None:
    """For a class that makes a graph for each card. `model_of` then gives its names alone."""
    _MODELS[device] = Model(device.name, device.__doc__ or "", device.terminals, parameters)


def _unmet(requirement: Condition, model: Model) -> ParameterError:
    """The error names the requirement's only parameter, or else its only instance parameter."""
    names = {node.payload for node in walk([requirement.holds]) if node.op == "parameter"}
    if len(names) > 1:
        names = {name for name in names if model.parameters[name].instance}
    if len(names) == 1:
        return parameter_error(names.pop(), requirement.message)
    return ParameterError(requirement.message)


def _finite(value: ArrayLike, name: str) -> Values:
    array = real_array(value, name)
    with np.errstate(all="ignore"):  # a sum is the quicker test, though it can overflow
        is_finite = np.isfinite(array.sum()) or np.isfinite(array).all()
    if not is_finite:
        raise ParameterError(f"{name} contains NaN or infinity", "give finite numbers")
    return float(array) if array.ndim == 0 else np.asarray(array)


def _require_broadcast(values: Mapping[str, Values]) -> None:
    shapes = {name: value.shape for name, value in values.items() if isinstance(value, np.ndarray)}
    try:
        np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ParameterError(f"these shapes do not broadcast together: {listed}") from None
