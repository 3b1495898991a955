"""What every MOSFET shares: its terminals, its size and its small-signal names."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pinchoff.arrays import Array, Values
from pinchoff.constants import ROOM_CELSIUS
from pinchoff.errors import ParameterError
from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.functions import where
from pinchoff.models.definition.network import Network
from pinchoff.models.definition.parameter import Parameter, real_array
from pinchoff.models.devices.mosfet_point import MosfetPoint
from pinchoff.models.reference.device import Device
from pinchoff.models.reference.kernel import Kernel

_MAX_GATE_VOLTS = 100.0  # V

Point = TypeVar("Point", bound=MosfetPoint, covariant=True)


class Mosfet(Device, Generic[Point]):
    """A four-terminal transistor whose channel runs between the internal nodes di and si."""

    terminals = ("d", "g", "s", "b")
    internal = ("di", "si")

    #: Makes what `evaluate` returns.
    point: Callable[[Kernel, list[Values]], Point]

    type = Parameter(1, "", "polarity, 1 for nMOS and -1 for pMOS", choices=(1, -1))
    w = Parameter(100e-6, "m", "channel width", above=0, instance=True)
    l = Parameter(100e-6, "m", "channel length", above=0, instance=True)
    dvto = Parameter(0.0, "V", "mismatch: added to vto", instance=True)
    dkp = Parameter(0.0, "", "mismatch: relative rise of the current", above=-1, instance=True)

    def evaluate(  # type: ignore[override]
        self,
        vd: ArrayLike = 0.0,
        vg: ArrayLike = 0.0,
        vs: ArrayLike = 0.0,
        vb: ArrayLike = 0.0,
        temp: ArrayLike = ROOM_CELSIUS,
        *,
        gmin: ArrayLike = 0.0,
    ) -> Point:
        """The transistor at these voltages and `temp` (°C), which broadcast with its parameters.

        `gmin` is the conductance that a simulator puts across the junctions.
        """
        return self.point(*self._bind(temp, gmin, {"vd": vd, "vg": vg, "vs": vs, "vb": vb}))

    def gate_voltage(
        self,
        id: ArrayLike,
        vd: ArrayLike,
        vs: ArrayLike = 0.0,
        vb: ArrayLike = 0.0,
        temp: ArrayLike = ROOM_CELSIUS,
    ) -> Array:
        """The gate voltage at which the channel's current has the size of `id`."""
        wanted = abs(real_array(id, "id"))

        def current(drive: Array) -> Array:
            op = self.evaluate(vd, self.type * drive, vs, vb, temp)
            return np.asarray(abs(op.outputs["id"]) * self.m)

        low, high = np.array(-_MAX_GATE_VOLTS), np.array(_MAX_GATE_VOLTS)
        if not np.all((current(low) < wanted) & (wanted < current(high))):
            raise ParameterError(
                f"no gate voltage within {_MAX_GATE_VOLTS:g} V gives that current",
                "change id, vd or w",
            )
        for _ in range(60):  # halves the range down to rounding
            middle = (low + high) / 2
            enough = current(middle) > wanted
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.asarray(self.type * (low + high) / 2)[()]

    def _channel(self, net: Network, ids: Expr) -> None:
        """Add the channel current, from drain to source, and report it with its slopes."""
        net.current("di", "si", ids)
        net.output("id", ids, "A", "channel current into the drain")
        net.output("gm", net.ddv(ids, "g"), "S", "gate transconductance")
        net.output("gds", net.ddv(ids, "di"), "S", "drain conductance")
        net.output("gmb", net.ddv(ids, "b"), "S", "bulk transconductance")
        net.output("gs", -net.ddv(ids, "si"), "S", "source conductance")


def ward_dutton(near: Expr, far: Expr) -> tuple[Expr, Expr]:
    """Each end's share of a channel whose charge density, squared, runs linearly between them."""
    bow = where(near + far > 1e-100, ((near - far) / (near + far)) ** 2 / 60, 0)
    q_near = near / 3 + far / 6 + bow * (4 * near + 6 * far)
    q_far = far / 3 + near / 6 + bow * (4 * far + 6 * near)
    return q_near, q_far
