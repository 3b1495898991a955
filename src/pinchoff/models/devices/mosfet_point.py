"""A MOSFET's operating point, by the names that designers use."""

import numpy as np

from pinchoff.arrays import Array
from pinchoff.models.reference.operating_point import OperatingPoint, quotient


class MosfetPoint(OperatingPoint):
    """All values are at the terminals, for all `m` copies."""

    _common = "s"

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

    @property
    def gm_over_id(self) -> Array:
        """The transconductance efficiency in 1/V. NaN where no current flows."""
        return abs(quotient(self.gm, self.id))

    @property
    def ro(self) -> Array:
        """1/gds."""
        return quotient(1.0, self.gds)

    @property
    def intrinsic_gain(self) -> Array:
        """gm/gds."""
        return quotient(self.gm, self.gds)

    @property
    def ft(self) -> Array:
        """gm/(2π·Cgg), in hertz. Infinite for a card without capacitances."""
        return abs(quotient(self.gm, 2 * np.pi * self.c["g", "g"]))

    @property
    def inversion_coefficient(self) -> Array:
        """The channel's current over the specific current."""
        return abs(quotient(self.outputs["id"], self.outputs["ispec"]))

    @property
    def vdsat(self) -> Array:
        """The size of Vds at which saturation sets in."""
        return self.outputs["vdsat"]

    @property
    def region(self) -> Array:
        """One of "cutoff", "triode" and "saturation"."""
        vds = abs(self.voltage["di"] - self.voltage["si"])
        conducting = np.where(vds >= self.vdsat, "saturation", "triode")
        off = (self.outputs["id"] == 0) & (self.outputs["gds"] == 0)
        return np.where(off, "cutoff", conducting)[()]
