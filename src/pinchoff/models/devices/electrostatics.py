"""The MOS capacitor, from Poisson's equation with Boltzmann statistics. All units are SI."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pinchoff.arrays import Array
from pinchoff.constants import (
    BOLTZMANN,
    CHARGE,
    OXIDE_PERMITTIVITY,
    ROOM_CELSIUS,
    SILICON_PERMITTIVITY,
    ZERO_CELSIUS,
)
from pinchoff.errors import ParameterError, require_numbers
from pinchoff.models.definition.parameter import real_array
from pinchoff.models.devices.simple_ekv import SimpleEkv
from pinchoff.models.devices.square_law import SquareLaw

_LARGEST_EXPONENT = 600.0


def intrinsic_density(temp: float) -> float:
    """Silicon's ni in 1/m³: 1e16 at 300 K, and following T^1.5·exp(-Eg/2kT)."""

    def law(kelvin: float) -> float:
        gap = 1.16 - 7.02e-4 * kelvin**2 / (kelvin + 1108)
        return math.pow(kelvin, 1.5) * math.exp(-gap * CHARGE / (2 * BOLTZMANN * kelvin))

    return 1e16 * law(temp + ZERO_CELSIUS) / law(300.0)


@dataclass(frozen=True, kw_only=True)
class _Gate:
    tox: float
    #: The difference of the work functions in volts, and the fixed oxide charge in C/m².
    phi_ms: float = 0.0
    qf: float = 0.0
    temp: float = ROOM_CELSIUS

    def __post_init__(self) -> None:
        require_numbers(**vars(self))
        _require_positive(tox=self.tox, **{"temp above absolute zero": self.temp + ZERO_CELSIUS})
        if self.tox > 1e-3:
            raise ParameterError(f"tox = {self.tox:g} m cannot be right", "give metres, as in 5e-9")

    @property
    def ut(self) -> float:
        return BOLTZMANN * (self.temp + ZERO_CELSIUS) / CHARGE

    @property
    def cox(self) -> float:
        """In F/m²."""
        return OXIDE_PERMITTIVITY / self.tox

    @property
    def vfb(self) -> float:
        return self.phi_ms - self.qf / self.cox


@dataclass(frozen=True, kw_only=True)
class MosCapacitor(_Gate):
    """A gate over uniformly doped silicon. Charges are in C/m², capacitances in F/m².

    `type` is that of the transistor it makes: 1 for a p substrate, -1 for an n substrate.
    """

    #: In 1/m³.
    doping: float
    type: int = 1
    #: In 1/m³; by default silicon's at `temp`.
    ni: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.type not in (1, -1):
            raise ParameterError("type must be 1, for a p substrate, or -1")
        if not 0 < 10 * self._ni < self.doping < math.inf:
            raise ParameterError(
                f"doping must be well above ni, {self._ni:.2g} /m³", "note that it is not per cm³"
            )

    @property
    def _ni(self) -> float:
        return intrinsic_density(self.temp) if self.ni is None else self.ni

    @property
    def psi_b(self) -> float:
        """The size of the bulk's Fermi potential."""
        return self.ut * math.log(self.doping / self._ni)

    @property
    def gamma(self) -> float:
        """The body factor, in √V."""
        return math.sqrt(2 * CHARGE * SILICON_PERMITTIVITY * self.doping) / self.cox

    def threshold(self, vsb: ArrayLike = 0.0) -> Array:
        """The threshold from the source, for a reverse body bias of size `vsb`."""
        bending = 2 * self.psi_b + self.gamma * self._root(vsb)
        return np.asarray(self.vfb + self.type * bending)[()]

    def slope_factor(self, vsb: ArrayLike = 0.0) -> Array:
        """m = 1 + CD/Cox at threshold, which is EKV's 1/kappa."""
        return np.asarray(1 + self.gamma / (2 * self._root(vsb)))[()]

    def swing(self, vsb: ArrayLike = 0.0) -> Array:
        """In volts per decade."""
        return np.asarray(math.log(10) * self.ut * self.slope_factor(vsb))[()]

    def _root(self, vsb: ArrayLike) -> Array:
        bending = 2 * self.psi_b + real_array(vsb, "vsb")
        if not np.all(bending > 0):
            raise ParameterError(f"vsb must be above {-2 * self.psi_b:.3g} V")
        return np.asarray(np.sqrt(bending))[()]

    def depletion_width(self, psi: ArrayLike) -> Array:
        """In the depletion approximation, at a surface potential; 0 in accumulation."""
        return abs(self.depletion_charge(psi)) / (CHARGE * self.doping)

    def depletion_charge(self, psi: ArrayLike) -> Array:
        bending = np.maximum(self.type * real_array(psi, "psi"), 0)
        return np.asarray(-self.type * self.gamma * self.cox * np.sqrt(bending))[()]

    def depletion_surface_potential(self, vg: ArrayLike) -> Array:
        """In the depletion approximation: from 0 in accumulation to 2·psi_b in inversion."""
        drive = np.maximum(self.type * (real_array(vg, "vg") - self.vfb), 0)
        bending = (np.sqrt(self.gamma**2 / 4 + drive) - self.gamma / 2) ** 2
        return np.asarray(self.type * np.minimum(bending, 2 * self.psi_b))[()]

    def charge(self, psi: ArrayLike) -> Array:
        """All the charge in the silicon, at a surface potential."""
        u = self.type * real_array(psi, "psi") / self.ut
        return np.asarray(-self.type * self._unit * self._field(u))[()]

    def gate_voltage(self, psi: ArrayLike) -> Array:
        return np.asarray(self.vfb + real_array(psi, "psi") - self.charge(psi) / self.cox)[()]

    def surface_potential(self, vg: ArrayLike) -> Array:
        """Exact, from accumulation to inversion."""
        return _invert(self.gate_voltage, real_array(vg, "vg"), self.vfb, self.ut)

    def mobile_charge(self, vg: ArrayLike) -> Array:
        """The minority carriers beyond those of the neutral bulk; 0 in accumulation."""
        carriers = self._into_bulk(self._bending(vg), self._minority_per_bending)
        return np.asarray(-self.type * self._unit * carriers)[()]

    def capacitance(self, vg: ArrayLike, high_frequency: bool = False) -> Array:
        """At high frequency the minority carriers can move about, but not change in number."""
        u = self._bending(vg)
        u = np.where(abs(u) < 1e-30, 1e-30, u)
        slope = (-np.expm1(-u) + self._ratio * np.expm1(u)) / (2 * self._field(u))
        if high_frequency:
            inverted = np.maximum(u, 1.0)
            # Their quasi-Fermi level shifts by just enough to keep their number.
            held = self._into_bulk(inverted, self._minority_per_shift)
            shift = self._minority_per_bending(inverted) / held
            per_shift = self._ratio * _excess(inverted) / (2 * self._field(inverted))
            slope = slope - np.where(u > 1, shift * per_shift, 0)
        return np.asarray(1 / (1 / self.cox + self.ut / (self._unit * slope)))[()]

    def square_law(self, mobility: float) -> SquareLaw:
        """The transistor of this process, for a mobility in m²/V·s."""
        return SquareLaw(**self._card(mobility), gamma=self.gamma, phi=2 * self.psi_b)

    def simple_ekv(self, mobility: float) -> SimpleEkv:
        """The transistor of this process, for a mobility in m²/V·s."""
        return SimpleEkv(**self._card(mobility), kappa=1 / self.slope_factor())

    def _card(self, mobility: float) -> dict[str, float]:
        _require_positive(mobility=mobility)
        card = {"type": self.type, "vto": float(self.threshold()), "kp": mobility * self.cox}
        return card | {"tox": self.tox, "tnom": self.temp}

    # Below, u is the band bending towards inversion, in units of UT.

    @property
    def _ratio(self) -> float:
        return (self._ni / self.doping) ** 2

    @property
    def _unit(self) -> float:
        return self.gamma * self.cox * math.sqrt(self.ut)

    def _bending(self, vg: ArrayLike) -> Array:
        return np.asarray(self.type * self.surface_potential(vg) / self.ut)

    def _field(self, u: Array) -> Array:
        return np.asarray(np.sign(u) * np.sqrt(_excess(-u) + self._ratio * _excess(u)))

    def _minority_per_bending(self, u: Array) -> Array:
        return np.asarray(self._ratio * np.expm1(u) / (2 * self._field(u)))

    def _minority_per_shift(self, u: Array) -> Array:
        screening = self._ratio * _excess(u) / (2 * self._field(u) ** 2)
        return np.asarray(self._minority_per_bending(u) * (1 - screening))

    def _into_bulk(self, u: Array, integrand: Callable[[Array], Array]) -> Array:
        """The integral from the bulk to the surface."""
        nodes, weights = np.polynomial.legendre.leggauss(128)
        top = np.maximum(u, 1e-30)
        return np.asarray(integrand(top[..., None] * (nodes + 1) / 2) @ weights * top / 2 * (u > 0))


@dataclass(frozen=True, kw_only=True)
class ThinBody(_Gate):
    """A fully depleted, undoped film: there is no depletion charge, so the slope factor is 1."""

    #: The electrons in 1/m² at flat band.
    ns0: float
    #: 2 for a film with a gate on each side.
    gates: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_positive(ns0=self.ns0, gates=self.gates)

    @property
    def swing(self) -> float:
        """In volts per decade."""
        return math.log(10) * self.ut

    def charge(self, psi: ArrayLike) -> Array:
        return np.asarray(-CHARGE * self.ns0 * np.exp(real_array(psi, "psi") / self.ut))[()]

    def gate_voltage(self, psi: ArrayLike) -> Array:
        oxide = -self.charge(psi) / (self.gates * self.cox)
        return np.asarray(self.vfb + real_array(psi, "psi") + oxide)[()]

    def surface_potential(self, vg: ArrayLike) -> Array:
        from scipy.special import wrightomega

        drive = (real_array(vg, "vg") - self.vfb) / self.ut
        offset = math.log(CHARGE * self.ns0 / (self.gates * self.cox * self.ut))
        return np.asarray(self.ut * (drive - wrightomega(drive + offset).real))[()]

    def mobile_charge(self, vg: ArrayLike) -> Array:
        return self.charge(self.surface_potential(vg))

    def capacitance(self, vg: ArrayLike) -> Array:
        film = -self.mobile_charge(vg) / self.ut
        return np.asarray(film / (1 + film / (self.gates * self.cox)))[()]


def _excess(u: Array) -> Array:
    """exp(u) - 1 - u, without losing digits near 0."""
    series = u * u / 2 * (1 + u / 3 * (1 + u / 4 * (1 + u / 5 * (1 + u / 6))))
    return np.where(abs(u) < 0.01, series, np.expm1(np.minimum(u, _LARGEST_EXPONENT)) - u)


def _invert(gate_voltage: Callable[[Array], Array], vg: Array, vfb: float, ut: float) -> Array:
    """Bisection: the surface potential lies between 0 and the gate's voltage from flat band."""
    drive = np.clip(vg - vfb, -_LARGEST_EXPONENT * ut, _LARGEST_EXPONENT * ut)
    low, high = np.minimum(drive, 0), np.maximum(drive, 0)
    for _ in range(64):
        middle = (low + high) / 2
        above = gate_voltage(middle) > vg
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.asarray((low + high) / 2)[()]


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ParameterError(f"{name} must be a positive number, not {value}")
