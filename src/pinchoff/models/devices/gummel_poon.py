"""SPICE's bipolar transistor."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pinchoff.constants import CHARGE, ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.models.definition.derivative import derivative
from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.functions import exp, maximum, minimum, sqrt, tan, where
from pinchoff.models.definition.network import Network
from pinchoff.models.definition.parameter import Parameter, real_array
from pinchoff.models.devices.bipolar_point import BipolarPoint
from pinchoff.models.devices.electrostatics import intrinsic_density
from pinchoff.models.devices.junction import Temperature, spice_junction
from pinchoff.models.devices.limiting import critical_voltage, junction_step
from pinchoff.models.reference.device import PSPICE_TEMPERATURES, Builtin, Device, Quirk

_MIN_BASE_WIDTH = 1e-4  # of the base's width that the Early effect leaves
#: The parameters for which ngspice has temperature coefficients, and we have not.
_WITH_COEFFICIENTS = "ikf ikr irb nc ne nf nr vaf var itf tf tr mje mjc mjs ns is ise isc iss"
#: Ratings, and what acts only together with `rco` or `tlevc`.
_WITHOUT_EFFECT = """vbe_max vbc_max vce_max pd_max ic_max ib_max te_max rth0
    vo gamma qco quasimod vg cn d cte ctc cts tvje tvjc tvjs"""


def _leakage_as_factors(card: Mapping[str, float]) -> dict[str, float]:
    """ngspice takes a leakage current above 0.1 mA for a multiple of `is`, as SPICE 2 had it."""
    factors = {name: card[name] for name in ("ise", "isc") if card.get(name, 0) > 1e-4}
    return {name: factor * card.get("is", 1e-16) for name, factor in factors.items()}


def _uncharged_substrate(device: Device, start: Mapping[str, float], _: bool) -> dict[str, float]:
    vertical = device.parameters.get("subs", device.parameters["type"]) > 0
    return {"s": start["c" if vertical else "b"]}


class GummelPoon(Device):
    """The Gummel-Poon bipolar transistor, as SPICE's level 1 has it.

    Inside the series resistances, and negated for a pnp:

        If = is*(exp(Vbe/(nf*UT)) - 1)        Ir = is*(exp(Vbc/(nr*UT)) - 1)
        qb = (1 + (1 + 4*(If/ikf + Ir/ikr))^nkf)/(2*(1 - Vbc/vaf - Vbe/var))
        Ib = If/bf + Ir/br + leakage          Ic = (If - Ir)/qb - Ir/br - leakage

    A value of 0 for vaf, var, ikf, ikr, irb, vtf or itf switches that effect off.
    """

    terminals = ("c", "b", "e", "s")
    internal = ("ci", "bi", "ei")
    builtin = Builtin(
        letter="q",
        device="bjt",
        polarities={"npn": 1, "pnp": -1},
        positional=("area",),
        unreadable=("subs",),
        quirk=Quirk(
            "this ngspice's bipolar applies area twice to Ir, and the reference was made to do so",
            changes=lambda values: {"arear": values.get("area", 1.0)},
            probe={"area": 2.0},
            volts=(0.0, 0.6, 0.6, 0.0),
        ),
        own=("type", "arear"),
        idle={"tlev": 0, "tlevc": 0}
        | {f"t{name}{order}": 0 for name in _WITH_COEFFICIENTS.split() for order in (1, 2)}
        | dict.fromkeys(_WITHOUT_EFFECT.split()),
        ignored=(
            "bvcbo",
            "nbvcbo",
            "bvbe",
            "ibvbe",
            "nbvbe",
            "xcjc2",
            "xcjs",
            *PSPICE_TEMPERATURES,
        ),
        loses_digits=("irb",),
        card_rules=_leakage_as_factors,
        initial=(("b", "e"), ("c", "e")),
        uic_rules=_uncharged_substrate,
    )

    type = Parameter(1, "", "polarity, 1 for npn and -1 for pnp", choices=(1, -1))
    is_ = Parameter(1e-16, "A", "saturation current", above=0)
    bf = Parameter(100.0, "", "forward current gain", above=0)
    br = Parameter(1.0, "", "reverse current gain", above=0)
    nf = Parameter(1.0, "", "forward emission coefficient", above=0)
    nr = Parameter(1.0, "", "reverse emission coefficient", above=0)
    vaf = Parameter(0.0, "V", "forward Early voltage", at_least=0, aliases=("va",))
    var = Parameter(0.0, "V", "reverse Early voltage", at_least=0, aliases=("vb",))
    ikf = Parameter(0.0, "A", "forward knee current", at_least=0, aliases=("ik",))
    ikr = Parameter(0.0, "A", "reverse knee current", at_least=0)
    nkf = Parameter(0.5, "", "exponent of high injection", above=0, at_most=1, aliases=("nk",))
    ise = Parameter(0.0, "A", "base-emitter leakage current", at_least=0, aliases=("c2",))
    ne = Parameter(1.5, "", "base-emitter leakage emission coefficient", above=0)
    isc = Parameter(0.0, "A", "base-collector leakage current", at_least=0, aliases=("c4",))
    nc = Parameter(2.0, "", "base-collector leakage emission coefficient", above=0)
    rb = Parameter(0.0, "Ohm", "base resistance at low current", at_least=0)
    rbm = Parameter(0.0, "Ohm", "base resistance at high current, else rb", at_least=0)
    irb = Parameter(0.0, "A", "base current at which rb is halfway to rbm", at_least=0)
    re = Parameter(0.0, "Ohm", "emitter resistance", at_least=0)
    rc = Parameter(0.0, "Ohm", "collector resistance", at_least=0)
    trb1 = Parameter(0.0, "1/K", "linear temperature coefficient of rb", aliases=("trb",))
    trb2 = Parameter(0.0, "1/K^2", "quadratic temperature coefficient of rb")
    trm1 = Parameter(0.0, "1/K", "linear temperature coefficient of rbm")
    trm2 = Parameter(0.0, "1/K^2", "quadratic temperature coefficient of rbm")
    tre1 = Parameter(0.0, "1/K", "linear temperature coefficient of re", aliases=("tre",))
    tre2 = Parameter(0.0, "1/K^2", "quadratic temperature coefficient of re")
    trc1 = Parameter(0.0, "1/K", "linear temperature coefficient of rc", aliases=("trc",))
    trc2 = Parameter(0.0, "1/K^2", "quadratic temperature coefficient of rc")
    cje = Parameter(0.0, "F", "base-emitter capacitance", at_least=0)
    vje = Parameter(0.75, "V", "base-emitter potential", above=0, aliases=("pe",))
    mje = Parameter(0.33, "", "base-emitter grading", at_least=0, below=1, aliases=("me",))
    cjc = Parameter(0.0, "F", "base-collector capacitance", at_least=0)
    vjc = Parameter(0.75, "V", "base-collector potential", above=0, aliases=("pc",))
    mjc = Parameter(0.33, "", "base-collector grading", at_least=0, below=1, aliases=("mc",))
    xcjc = Parameter(1.0, "", "share of cjc behind rb", at_least=0, at_most=1)
    cjs = Parameter(0.0, "F", "substrate capacitance", at_least=0, aliases=("ccs", "csub"))
    vjs = Parameter(0.75, "V", "substrate potential", above=0, aliases=("ps",))
    mjs = Parameter(0.0, "", "substrate grading", at_least=0, below=1, aliases=("ms",))
    iss = Parameter(0.0, "A", "substrate saturation current", at_least=0)
    ns = Parameter(1.0, "", "substrate emission coefficient", above=0)
    subs = Parameter(
        1, "", "substrate at the collector (1) or base (-1), else type", choices=(1, -1)
    )
    fc = Parameter(0.5, "", "share of a potential past which C is linear", at_least=0, below=1)
    tf = Parameter(0.0, "s", "forward transit time", at_least=0)
    xtf = Parameter(0.0, "", "rise of tf with bias", at_least=0)
    vtf = Parameter(0.0, "V", "Vbc scale of that rise", at_least=0)
    itf = Parameter(0.0, "A", "current scale of that rise", at_least=0)
    ptf = Parameter(0.0, "deg", "excess phase at 1/(2*pi*tf)", at_least=0)
    tr = Parameter(0.0, "s", "reverse transit time", at_least=0)
    eg = Parameter(1.11, "V", "band gap for the temperature law of is", above=0)
    xti = Parameter(3.0, "", "temperature exponent of is")
    xtb = Parameter(0.0, "", "temperature exponent of the gains")
    kf = Parameter(0.0, "", "flicker noise coefficient", at_least=0)
    af = Parameter(1.0, "", "flicker noise exponent", above=0)
    tnom = Parameter(
        ROOM_CELSIUS,
        "degC",
        "temperature of the card, else the simulator's",
        above=-ZERO_CELSIUS,
        aliases=("tref",),
    )
    area = Parameter(1.0, "", "area factor", above=0, instance=True)
    off = Parameter(0, "", "1 starts Newton's method from no bias", choices=(0, 1), instance=True)
    arear = Parameter(1.0, "", "further area factor on Ir alone", above=0, instance=True)

    def equations(self, net: Network) -> None:
        ut = net.ut
        temperature = Temperature(net, self.tnom)
        growth = temperature.growth(self.eg, self.xti)
        gain_factor = temperature.ratio**self.xtb
        is_t = self.area * self.is_ * exp(growth)
        ise_t = self.area * self.ise * exp(growth / self.ne) / gain_factor
        isc_t = self.area * self.isc * exp(growth / self.nc) / gain_factor

        vbe = self.type * net.v("bi", "ei")
        vbc = self.type * net.v("bi", "ci")
        forward = spice_junction(vbe, is_t, self.nf * ut)
        reverse = spice_junction(vbc, is_t * self.arear, self.nr * ut)
        leak_e = where(self.ise > 0, spice_junction(vbe, ise_t, self.ne * ut), 0)
        leak_c = where(self.isc > 0, spice_junction(vbc, isc_t, self.nc * ut), 0)
        base_width = maximum(
            1 - vbc * _inverse(self.vaf) - vbe * _inverse(self.var), _MIN_BASE_WIDTH
        )
        injection = (forward * _inverse(self.ikf) + reverse * _inverse(self.ikr)) / self.area
        knee = maximum(1 + 4 * injection, 1e-30)
        qb = (1 + where(self.nkf == 0.5, sqrt(knee), knee**self.nkf)) / (2 * base_width)
        i_ce = self.type * (forward - reverse) / qb
        i_be = self.type * (forward / (self.bf * gain_factor) + leak_e + net.gmin * vbe)
        i_bc = self.type * (reverse / (self.br * gain_factor) + leak_c + net.gmin * vbc)
        net.current("ci", "ei", i_ce)
        net.current("bi", "ei", i_be)
        net.current("bi", "ci", i_bc)
        self._excess_phase(net, forward / qb, i_ce, vbe)
        self._resistances(net, temperature, qb, self.type * (i_be + i_bc))
        self._limit(net, critical_voltage(is_t, ut))

        q_be = temperature.depletion(vbe, self.area * self.cje, self.vje, self.mje, self.fc)
        q_be_all = self.type * (q_be + self.tf * self._stored_current(forward, vbe, vbc, qb))
        cjc_all = self.area * self.cjc
        q_bc = temperature.depletion(vbc, self.xcjc * cjc_all, self.vjc, self.mjc, self.fc)
        q_bc_all = self.type * (q_bc + self.tr * reverse)
        vbx, cbx = self.type * net.v("b", "ci"), (1 - self.xcjc) * cjc_all
        q_bx = self.type * temperature.depletion(vbx, cbx, self.vjc, self.mjc, self.fc)
        net.charge("bi", "ei", q_be_all)
        net.charge("bi", "ci", q_bc_all)
        net.charge("b", "ci", q_bx)
        self._substrate(net, temperature, growth)

        i_c, i_b = i_ce - i_bc, i_be + i_bc
        net.noise("ci", "ei", 2 * (CHARGE * abs(i_c)), "collector")
        net.noise("bi", "ei", 2 * (CHARGE * abs(i_b)), "base")
        net.noise("bi", "ei", self.kf * maximum(abs(i_b), 1e-38) ** self.af, "flicker", exponent=1)
        net.output("ic", i_c, "A", "current into the collector")
        net.output("ib", i_b, "A", "current into the base")
        net.output("gm", net.ddv(i_ce, "bi"), "S", "transconductance")
        net.output("go", net.ddv(i_ce, "ci"), "S", "output conductance")
        net.output("gpi", net.ddv(i_be, "bi"), "S", "base-emitter conductance")
        net.output("gmu", net.ddv(i_bc, "bi"), "S", "base-collector conductance")
        net.output("cpi", -net.ddv(q_be_all, "ei"), "F", "base-emitter capacitance")
        net.output("cmu", -net.ddv(q_bc_all + q_bx, "ci"), "F", "base-collector capacitance")

    def _excess_phase(self, net: Network, transport: Expr, i_ce: Expr, vbe: Expr) -> None:
        delay = self.ptf * (math.pi / 180) * self.tf
        lag = net.builtin_omits_slope(net.lag("lag", transport, delay))
        net.current("ci", "ei", self.type * lag)
        if net.builtin:  # in AC it has a pure delay, in place of the filter
            gain = self.type * derivative(i_ce, vbe)
            net.builtin.delay(("ci", "ei"), ("bi", "ei"), gain, delay)

    def _limit(self, net: Network, critical: Expr) -> None:
        for side, start in (("ei", where(self.off == 1, 0, critical)), ("ci", 0.0)):
            new, old = (self.type * v for v in net.iterates("bi", side))
            limited = junction_step(new, old, critical, net.ut)
            net.limit("bi", side, self.type * limited, self.type * start)

    def _resistances(self, net: Network, temperature: Temperature, qb: Expr, i_base: Expr) -> None:
        r_most = self.rb * temperature.quadratic(self.trb1, self.trb2)
        r_least = where(net.given(self.rbm), self.rbm, self.rb)
        r_least = r_least * temperature.quadratic(self.trm1, self.trm2)
        # Current crowding. The constants are SPICE's roundings of 144/pi^2 and 24/pi^2.
        level = maximum(i_base / (self.irb * self.area), 1e-9)
        z = 14.59025 / 2.4317 * sqrt(level) / (1 + sqrt(1 + 14.59025 * level))
        z2 = z * z
        series = 1 - z2 * (4 / 15 + z2 * (4 / 105 + z2 * 8 / 1575))
        tan_z = tan(z)
        crowding = where(z < 0.03, series, abs(3 * (tan_z - z) / (z * tan_z**2)))
        if net.builtin:  # it has no series, and takes z from a difference
            z = (sqrt(1 + 14.59025 * level) - 1) / 2.4317 / sqrt(level)
            crowding = 3 * (tan(z) - z) / z / tan(z) ** 2
        r_base = (r_least + (r_most - r_least) * where(self.irb > 0, crowding, 1 / qb)) / self.area
        if net.builtin:
            r_base = net.builtin.slope(r_base, r_base, 0)
        net.resistor("c", "ci", self.rc * temperature.quadratic(self.trc1, self.trc2) / self.area)
        net.resistor("b", "bi", r_base, present=self.rb > 0)
        net.resistor("e", "ei", self.re * temperature.quadratic(self.tre1, self.tre2) / self.area)
        net.builtin_inexact(
            (self.rb > 0) & (r_least != r_most),
            "the built-in bipolar leaves the slope of its base resistance out of its conductances",
        )

    def _stored_current(self, forward: Expr, vbe: Expr, vbc: Expr, qb: Expr) -> Expr:
        """What the forward transit time multiplies."""
        by_voltage = exp(minimum(vbc * _inverse(1.44 * self.vtf), 50))
        by_current = where(self.itf > 0, forward / (forward + self.itf * self.area), 1) ** 2
        return where(vbe > 0, forward * (1 + self.xtf * by_voltage * by_current) / qb, forward)

    def _substrate(self, net: Network, temperature: Temperature, growth: Expr) -> None:
        """As in ngspice, a pnp is lateral unless `subs` says otherwise."""
        vertical = where(net.given(self.subs), self.subs, self.type) > 0
        sign = where(vertical, self.type, -self.type)
        v_sub = where(vertical, net.v("s", "ci"), net.v("s", "bi"))
        v_forward = sign * v_sub
        leak = spice_junction(v_forward, self.area * self.iss * exp(growth), self.ns * net.ut)
        i_sub = net.builtin_omits_slope(where(self.iss > 0, sign * leak, 0) + net.gmin * v_sub)
        q_sub = sign * temperature.depletion(v_forward, self.area * self.cjs, self.vjs, self.mjs, 0)
        for node, here in (("ci", vertical), ("bi", ~vertical)):
            net.current("s", node, where(here, i_sub, 0))
            net.charge("s", node, where(here, q_sub, 0))

    def evaluate(  # type: ignore[override]
        self,
        vc: ArrayLike = 0.0,
        vb: ArrayLike = 0.0,
        ve: ArrayLike = 0.0,
        vs: ArrayLike = 0.0,
        temp: ArrayLike = ROOM_CELSIUS,
        *,
        gmin: ArrayLike = 0.0,
    ) -> BipolarPoint:
        """The transistor at these voltages and `temp` (°C), which broadcast with its parameters.

        `gmin` is the conductance that a simulator puts across the junctions.
        """
        return BipolarPoint(*self._bind(temp, gmin, {"vc": vc, "vb": vb, "ve": ve, "vs": vs}))

    @classmethod
    def from_structure(
        cls,
        *,
        emitter_area: ArrayLike,
        base_width: ArrayLike,
        base_doping: ArrayLike,
        base_diffusivity: ArrayLike,
        emitter_width: ArrayLike,
        emitter_doping: ArrayLike,
        emitter_diffusivity: ArrayLike,
        base_lifetime: ArrayLike = math.inf,
        ni: ArrayLike | None = None,
    ) -> Self:
        """The `is`, `bf` and `tf` of a uniformly doped npn at 27 °C. Use `replace` for the rest.

        All units are SI. The diffusivities and the lifetime are those of the minority carriers.
        """
        for name, value in list(locals().items())[1:]:
            if value is not None and not isinstance(value, type):
                real_array(value, name)
        density = intrinsic_density(ROOM_CELSIUS) if ni is None else ni
        base = np.multiply(base_doping, base_width) / np.asarray(base_diffusivity)
        emitter = np.multiply(emitter_doping, emitter_width) / np.asarray(emitter_diffusivity)
        tf = np.square(base_width) / (2 * np.asarray(base_diffusivity))
        saturation = CHARGE * np.multiply(emitter_area, np.square(density)) / base
        return cls(is_=saturation, bf=1 / (tf / np.asarray(base_lifetime) + base / emitter), tf=tf)


def _inverse(value: Expr) -> Expr:
    return where(value > 0, 1 / value, 0)
