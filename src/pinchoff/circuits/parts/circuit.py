"""A flat deck understood: components, formulas, instances of our models, and all the rest."""

from dataclasses import dataclass, field
from enum import Enum, auto

from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.waveforms import Drive
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.constants import DEFAULT_GMIN, ROOM_CELSIUS
from pinchoff.models.definition.expression import Expr
from pinchoff.models.reference.device import Device


class Cause(Enum):
    """Why an element has no reference."""

    #: Its card is of a type or a level that we have no model of.
    OTHER_TYPE = auto()
    #: Its Verilog-A uses something that the reader does not know.
    UNREAD_MODULE = auto()
    ZERO_OHMS = auto()
    OUT_OF_RANGE = auto()
    #: It has some other form or parameter that is not modelled.
    OTHER_FORM = auto()


class NotModelledError(Exception):
    """The element has no Python reference. `description` says what it is."""

    def __init__(self, description: str, cause: Cause = Cause.OTHER_FORM) -> None:
        super().__init__(description)
        self.description, self.cause = description, cause


@dataclass(frozen=True)
class Unmodelled:
    """An element that has no Python reference."""

    cause: Cause
    #: Completes the sentence "m1 is ...".
    description: str
    #: The nodes that it may send current into.
    pins: tuple[str, ...]


@dataclass(frozen=True)
class Component:
    """A passive part, a coupling, a source or a switch."""

    name: str
    kind: Kind
    nodes: tuple[str, ...]
    value: float = 0.0
    drive: Drive | None = None
    #: The source whose current controls an F, an H or a W; or the inductors of a K.
    controls: tuple[str, ...] = ()
    #: Its other parameters, with those of its card.
    extras: dict[str, float] = field(default_factory=dict)

    @property
    def sensed(self) -> tuple[str, ...]:
        """The unknowns that control it."""
        return (*self.nodes[2:], *(f"{name}#branch" for name in self.controls))


@dataclass(frozen=True, eq=False)
class Formula:
    """A source whose value is an expression of time, temperature and the circuit's unknowns."""

    name: str
    #: Those that it drives, and then those that it senses.
    nodes: tuple[str, ...]
    #: The name of a voltage source's own current; empty for a current source.
    branch: str
    #: In `value`, the voltage of node "0x" stands for the first of these, and so on.
    sensed: tuple[str, ...]
    value: Expr
    depends_on_time: bool = False
    #: What it raises to an odd power, where ngspice gets that wrong for a negative base: the sign
    #: of the value, or if that is kept, the sign of the slope.
    odd_power_bases: tuple[Expr, ...] = ()
    keeps_sign: bool = False


@dataclass(frozen=True, eq=False)
class SizedDevice:
    """A card and an instance's own parameters. Instances that are set up alike share one."""

    device: Device
    #: Whether ngspice's own level-1 device stands in the deck, rather than our model.
    builtin: bool
    card_name: str
    #: As typed, by main name: before `scale`, and without a built-in's polarity.
    card_values: dict[str, float]
    line_values: dict[str, float]
    #: A built-in's own temperature in °C, which overrides the circuit's.
    temp: float | None = None
    #: The card's parameters whose values the built-in's own rules have changed.
    reinterpreted: tuple[str, ...] = ()


@dataclass(frozen=True)
class Instance:
    name: str
    nodes: tuple[str, ...]
    sized: SizedDevice
    #: A built-in's own `ic`, and whether it is `off`.
    initial: tuple[float, ...] = ()
    off: bool = False


@dataclass
class Circuit:
    flat: FlatDeck
    components: list[Component] = field(default_factory=list)
    instances: list[Instance] = field(default_factory=list)
    formulas: list[Formula] = field(default_factory=list)
    unmodelled: dict[str, Unmodelled] = field(default_factory=dict)

    def set_unmodelled(self, name: str, description: str, cause: Cause = Cause.OTHER_FORM) -> None:
        """The caller takes the element out of the other lists."""
        self.unmodelled[name] = Unmodelled(cause, description, self.flat.elements[name].pins)

    def components_of(self, *kinds: Kind) -> list[Component]:
        return [each for each in self.components if each.kind in kinds]

    @property
    def modelled(self) -> list[Component | Instance | Formula]:
        return [*self.components, *self.instances, *self.formulas]

    @property
    def sources_and_passives(self) -> list[Component | Formula]:
        return [*self.components, *self.formulas]

    @property
    def timed(self) -> list[str]:
        """The formulas that depend on the time."""
        return [each.name for each in self.formulas if each.depends_on_time]

    @property
    def temp(self) -> float:
        return self.flat.options.get("temp", ROOM_CELSIUS)

    @property
    def tnom(self) -> float:
        return self.flat.options.get("tnom", ROOM_CELSIUS)

    @property
    def gmin(self) -> float:
        return self.flat.options.get("gmin", DEFAULT_GMIN)
