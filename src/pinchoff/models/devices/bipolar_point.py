"""A bipolar transistor's operating point, by the names that designers use."""

import numpy as np
from numpy.typing import ArrayLike

from pinchoff.arrays import Array
from pinchoff.models.reference.operating_point import OperatingPoint, quotient


class BipolarPoint(OperatingPoint):
    """Values are for all `m` copies. The hybrid-π and T elements lie inside rb, re and rc."""

    @property
    def ic(self) -> Array:
        """The current into the collector."""
        return self.current["c"]

    @property
    def ib(self) -> Array:
        """The current into the base."""
        return self.current["b"]

    @property
    def ie(self) -> Array:
        """The current into the emitter."""
        return self.current["e"]

    @property
    def region(self) -> Array:
        """One of "cutoff", "forward", "reverse" and "saturation", by the junctions' bias."""
        base, sign = self.voltage["bi"], self._parameter("type")
        emitter, collector = (sign * (base - self.voltage[node]) > 0 for node in ("ei", "ci"))
        regions = [emitter & collector, emitter, collector]
        return np.select(regions, ["saturation", "forward", "reverse"], "cutoff")[()]

    @property
    def alpha(self) -> Array:
        """-Ic/Ie."""
        return quotient(-self.ic, self.ie)

    @property
    def beta(self) -> Array:
        """Ic/Ib."""
        return quotient(self.ic, self.ib)

    def beta_at(self, frequency: ArrayLike) -> Array:
        """The complex small-signal current gain, with the collector at AC ground."""
        y = self.admittance(frequency)
        return quotient(y["c", "b"], y["b", "b"])

    @property
    def gm(self) -> Array:
        return self._whole("gm")

    @property
    def rpi(self) -> Array:
        return quotient(1.0, self._whole("gpi"))

    @property
    def re(self) -> Array:
        """The T model's emitter resistance, α/gm."""
        return quotient(1.0, self.gm + self._whole("gpi"))

    @property
    def ro(self) -> Array:
        return quotient(1.0, self._whole("go"))

    @property
    def rmu(self) -> Array:
        return quotient(1.0, self._whole("gmu"))

    @property
    def cpi(self) -> Array:
        return self._whole("cpi")

    @property
    def cmu(self) -> Array:
        return self._whole("cmu")

    @property
    def ft(self) -> Array:
        """gm/(2π·(Cπ + Cµ)), in hertz."""
        return quotient(self.gm, 2 * np.pi * (self.cpi + self.cmu))
