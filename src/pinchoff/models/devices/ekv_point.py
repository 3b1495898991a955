"""The hand calculations that only the EKV equation allows."""

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.constants import OXIDE_PERMITTIVITY
from pinchoff.errors import ParameterError
from pinchoff.models.devices.mosfet_point import MosfetPoint
from pinchoff.models.reference.operating_point import quotient

_WEAK_BELOW, _STRONG_ABOVE = 0.1, 10.0


class EkvPoint(MosfetPoint):
    """The parts of the current are those of the core equation, before the Early effect, mobility
    reduction and velocity saturation. They have the sign of the drain's current.
    """

    @property
    def forward_current(self) -> Array:
        """IF, which the source end sets."""
        return self._signed("i_forward")

    @property
    def reverse_current(self) -> Array:
        """IR, which the drain end sets."""
        return self._signed("i_reverse")

    @property
    def inversion_coefficient(self) -> Array:
        """F at the end of the channel that has more charge."""
        return np.asarray(np.maximum(*self._ends))[()]

    @property
    def inversion(self) -> Array:
        """One of "weak", "moderate" (a coefficient from 0.1 to 10) and "strong"."""
        coefficient = self.inversion_coefficient
        levels = [coefficient < _WEAK_BELOW, coefficient > _STRONG_ABOVE]
        return np.select(levels, ["weak", "strong"], "moderate")[()]

    @property
    def vdsat(self) -> Array:
        """The size of Vds at which IF/IR = 100."""
        return self.vdsat_for(100)

    def vdsat_for(self, ratio: float) -> Array:
        """The size of Vds at which IF/IR = `ratio`."""
        return saturation_voltage(self.inversion_coefficient, ratio, self.thermal_voltage)

    @property
    def weak_inversion_current(self) -> Array:
        """The exponential law that the current tends to, carried on at any bias."""
        with np.errstate(all="ignore"):
            source, drain = (np.expm1(np.sqrt(f)) ** 2 for f in self._ends)
            return self._signed("ispec", source - drain)

    @property
    def strong_inversion_current(self) -> Array:
        """The square law that the current tends to, carried on at any bias."""
        source, drain = (np.maximum(_argument(f), 0) ** 2 for f in self._ends)
        return self._signed("ispec", source - drain)

    @property
    def drift_current(self) -> Array:
        source, drain = self._charges
        return self._signed("ispec", source**2 - drain**2)

    @property
    def diffusion_current(self) -> Array:
        source, drain = self._charges
        return self._signed("ispec", source - drain)

    @property
    def channel_charge(self) -> dict[str, Array]:
        """The mobile charge in C/m² at the ends "s" and "d". It needs `tox`."""
        tox = self._parameter("tox")
        if np.any(np.equal(tox, 0)):
            raise ParameterError("the channel's charge needs the oxide thickness", "give tox")
        unit = -2 * self._parameter("type") * OXIDE_PERMITTIVITY / tox / self._parameter("kappa")
        return {
            end: unit * self.thermal_voltage * q for end, q in zip("sd", self._charges, strict=True)
        }

    @property
    def _ends(self) -> list[Array]:
        return [
            quotient(self.outputs[f"i_{way}"], self.outputs["ispec"])
            for way in ("forward", "reverse")
        ]

    @property
    def _charges(self) -> list[Array]:
        return [f / (0.5 + np.sqrt(0.25 + f)) for f in self._ends]

    def _signed(self, output: str, factor: Values = 1.0) -> Array:
        return np.asarray(self._whole(output) * self._parameter("type") * factor)[()]


def saturation_voltage(coefficient: Array, ratio: float, ut: Array) -> Array:
    if not ratio > 1:
        raise ParameterError(f"the ratio IF/IR must be above 1, not {ratio}")
    level = np.maximum(coefficient, 1e-100)
    return np.asarray(2 * ut * (_argument(level) - _argument(level / ratio)))[()]


def _argument(f: Array) -> Array:
    """The x at which ln²(1 + exp(x)) = f."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.sqrt(f) + np.log(-np.expm1(-np.sqrt(f))))
