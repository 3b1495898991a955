"""A flat deck understood: components, formulas, instances of our models, and all the rest."""

from dataclasses import dataclass, field

from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.waveforms import Drive
from pinchoff.constants import DEFAULT_GMIN, ROOM_CELSIUS
from pinchoff.models.definition.expression import Expr
from pinchoff.models.reference.device import Device

#: The reasons for having no reference that other code acts on.
OTHER_TYPE, UNREAD_MODULE, NO_OHMS = "a device of type", "a module with no reference", "of 0 ohms"


class NotModelledError(Exception):
    """The element has no Python reference. The message says what it is."""


@dataclass(frozen=True)
class Component:
    """R, C, L, K, V, I, E, F, G, H, S or W, by the first letter of its name."""

    name: str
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
    #: Each element that has no Python reference, and why.
    foreign: dict[str, str] = field(default_factory=dict)
    #: The nodes of those, in the order of their lines.
    pins: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def modelled(self) -> list[Component | Instance | Formula]:
        return [*self.components, *self.instances, *self.formulas]

    @property
    def sources_and_passives(self) -> list[Component | Formula]:
        return [*self.components, *self.formulas]

    @property
    def timed(self) -> list[str]:
        """The formulas that depend on the time."""
        lines = self.flat.elements
        return [each.name for each in self.formulas if "time" in lines[each.name].split()]

    @property
    def temp(self) -> float:
        return self.flat.options.get("temp", ROOM_CELSIUS)

    @property
    def tnom(self) -> float:
        return self.flat.options.get("tnom", ROOM_CELSIUS)

    @property
    def gmin(self) -> float:
        return self.flat.options.get("gmin", DEFAULT_GMIN)
