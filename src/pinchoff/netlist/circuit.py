"""A flat deck understood: linear components, instances of our models, and all the rest."""

from dataclasses import dataclass, field

from pinchoff.constants import ROOM_CELSIUS
from pinchoff.netlist.flat import FlatDeck
from pinchoff.netlist.waveforms import Drive
from pinchoff.reference.device import Device


@dataclass(frozen=True)
class Component:
    """R, C, L, V, I, E, F, G or H, by the first letter of its name."""

    name: str
    nodes: tuple[str, ...]
    value: float = 0.0
    drive: Drive | None = None
    #: The source whose current controls an F or an H.
    control: str = ""
    #: m, ic, tc1 and tc2, where given.
    extras: dict[str, float] = field(default_factory=dict)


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
    #: Each element that has no Python reference, and why.
    foreign: dict[str, str] = field(default_factory=dict)

    @property
    def modelled(self) -> list[Component | Instance]:
        return [*self.components, *self.instances]

    @property
    def temp(self) -> float:
        return self.flat.options.get("temp", ROOM_CELSIUS)

    @property
    def tnom(self) -> float:
        return self.flat.options.get("tnom", ROOM_CELSIUS)

    @property
    def gmin(self) -> float:
        return self.flat.options.get("gmin", 1e-12)
