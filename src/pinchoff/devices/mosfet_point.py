"""A MOSFET's operating point, by the names that designers use."""

from pinchoff.arrays import Array
from pinchoff.reference.operating_point import OperatingPoint


class MosfetPoint(OperatingPoint):
    """All values are at the terminals, for all `m` copies."""

    @property
    def id(self) -> Array:
        """The current into the drain."""
        return self.current["d"]

    @property
    def gm(self) -> Array:
        """dId/dVg."""
        return self.g["d", "g"]

    @property
    def gds(self) -> Array:
        """dId/dVd."""
        return self.g["d", "d"]

    @property
    def gmb(self) -> Array:
        """dId/dVb."""
        return self.g["d", "b"]

    @property
    def gs(self) -> Array:
        """-dId/dVs, which equals gm + gds + gmb."""
        return -self.g["d", "s"]
