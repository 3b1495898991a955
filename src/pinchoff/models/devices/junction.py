"""pn junctions: current, depletion charge and SPICE's temperature laws."""

import math

from pinchoff.constants import BOLTZMANN, CHARGE, ZERO_CELSIUS
from pinchoff.models.definition.expression import Expr, Value, lift
from pinchoff.models.definition.functions import exp, log, maximum, minimum, where
from pinchoff.models.definition.network import Network

_MIN_POTENTIAL = 1e-3  # V; SPICE's law lets a potential cross zero when hot
_REFERENCE_KELVIN = 300.15
_REFERENCE_GAP = 1.1150877  # V, as SPICE rounds it


def diode(v: Expr, saturation: Value, nut: Value) -> Expr:
    """saturation·(exp(v/nut) - 1), continued as a straight line above a megaampere.

    No real bias gets there, but Newton's method does, and must not overflow on the way back.
    """
    return saturation * (exponential(v, saturation, nut) - 1)


def exponential(v: Expr, saturation: Value, nut: Value) -> Expr:
    """The exp(v/nut) of `diode`."""
    knee = log(Expr("simulator", payload="linear_above") / maximum(saturation, 1e-200))
    x = v / nut
    return where(x < knee, exp(x), exp(knee) * (1 + x - knee))


def spice_junction(v: Expr, saturation: Expr, nut: Expr) -> Expr:
    """`diode`, but under reverse bias it nears the saturation current along SPICE's cubic."""
    cubic = -saturation * (1 + (3 / math.e * nut / v) ** 3)
    return where(v >= -3 * nut, diode(v, saturation, nut), cubic)


def depletion_charge(v: Expr, c0: Value, potential: Value, grading: Value, fc: Value) -> Expr:
    """The charge of C = c0/(1 - v/potential)^grading, with C linear in v past fc·potential."""
    knee = minimum(v, lift(fc) * potential)
    excess = v - knee
    width = 1 - knee / potential
    ratio = width ** (-lift(grading))
    power = 1 - grading
    curved = potential * (1 - width * ratio) / power
    straight = ratio * excess * (1 + grading * excess / (2 * width * potential))
    return where(lift(c0) > 0, c0 * (curved + straight), 0)


class Temperature:
    """The device's temperature beside the one at which its parameters were measured."""

    def __init__(self, net: Network, tnom: Expr) -> None:
        kelvin_nom = where(net.given(tnom), tnom, net.tnom) + ZERO_CELSIUS
        t_ratio = net.kelvin / kelvin_nom
        ut_nom = BOLTZMANN * kelvin_nom / CHARGE
        gap = _band_gap(net.kelvin)
        gap_nom = _band_gap(kelvin_nom)
        self.kelvin, self.nominal, self.ratio = net.kelvin, kelvin_nom, t_ratio
        self.ut, self.ut_nominal = net.ut, ut_nom
        self.gap, self.gap_nominal = gap, gap_nom

    def quadratic(self, linear: Expr, square: Expr) -> Expr:
        """The factor that two temperature coefficients give."""
        rise = self.kelvin - self.nominal
        return 1 + rise * (linear + rise * square)

    def growth(self, gap: Expr, exponent: Expr) -> Expr:
        """The logarithm of the factor on an ideal junction's saturation current."""
        return (self.ratio - 1) * gap / self.ut + exponent * log(self.ratio)

    def depletion(self, v: Expr, c0: Expr, nominal: Expr, grading: Value, fc: Value) -> Expr:
        """`depletion_charge`, from a capacitance and a potential at the nominal temperature."""
        potential = self.potential(nominal)
        c_t = c0 * self.capacitance_factor(nominal, potential, grading)
        return depletion_charge(v, c_t, potential, grading, fc)

    def potential(self, nominal: Value) -> Expr:
        """A built-in or surface potential at the device's temperature."""
        shift = self.gap - 3 * self.ut * log(self.ratio)
        least = minimum(_MIN_POTENTIAL, lift(nominal) / 2)
        return maximum(self.ratio * (nominal - self.gap_nominal) + shift, least)

    def capacitance_factor(self, nominal: Value, potential: Expr, grading: Value) -> Expr:
        """What a zero-bias capacitance is multiplied by, as its potential moves."""
        ratio = _REFERENCE_KELVIN / self.nominal
        shift = _REFERENCE_GAP - 3 * self.ut_nominal * ratio * log(ratio)
        reference = ratio * (nominal - self.gap_nominal) + shift
        now = 4e-4 * (self.kelvin - _REFERENCE_KELVIN) + 1 - potential / reference
        then = 4e-4 * (self.nominal - _REFERENCE_KELVIN) + 1 - nominal / reference
        return (1 + grading * now) / (1 + grading * then)


def _band_gap(kelvin: Expr) -> Expr:
    """Silicon's, in volts (Varshni's law)."""
    return 1.16 - 7.02e-4 * kelvin * kelvin / (kelvin + 1108)
