"""What every MOSFET shares: its terminals, its size and its small-signal names."""

from numpy.typing import ArrayLike

from pinchoff.constants import ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.definition.expression import Expr
from pinchoff.definition.network import Network
from pinchoff.definition.parameter import Parameter
from pinchoff.devices.mosfet_point import MosfetPoint
from pinchoff.reference.device import Device


class Mosfet(Device):
    """A four-terminal transistor whose channel runs between the internal nodes di and si."""

    terminals = ("d", "g", "s", "b")
    internal = ("di", "si")

    type = Parameter(1, "", "polarity, 1 for nMOS and -1 for pMOS", choices=(1, -1))
    tnom = Parameter(
        ROOM_CELSIUS, "degC", "temperature of the card, else the simulator's", above=-ZERO_CELSIUS
    )
    w = Parameter(100e-6, "m", "channel width", above=0, instance=True)
    l = Parameter(100e-6, "m", "channel length", above=0, instance=True)

    def evaluate(  # type: ignore[override]
        self,
        vd: ArrayLike = 0.0,
        vg: ArrayLike = 0.0,
        vs: ArrayLike = 0.0,
        vb: ArrayLike = 0.0,
        temp: ArrayLike = ROOM_CELSIUS,
        *,
        gmin: ArrayLike = 0.0,
    ) -> MosfetPoint:
        """The transistor at these voltages and `temp` (°C), which broadcast with its parameters.

        `gmin` is the conductance that a simulator puts across the junctions.
        """
        return MosfetPoint(*self._bind(temp, gmin, {"vd": vd, "vg": vg, "vs": vs, "vb": vb}))

    def _channel(self, net: Network, ids: Expr) -> None:
        """Add the channel current, from drain to source, and report it with its slopes."""
        net.current("di", "si", ids)
        net.output("id", ids, "A", "channel current into the drain")
        net.output("gm", net.ddv(ids, "g"), "S", "gate transconductance")
        net.output("gds", net.ddv(ids, "di"), "S", "drain conductance")
        net.output("gmb", net.ddv(ids, "b"), "S", "bulk transconductance")
        net.output("gs", -net.ddv(ids, "si"), "S", "source conductance")
