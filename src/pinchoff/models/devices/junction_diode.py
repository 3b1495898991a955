"""SPICE's junction diode."""

from collections.abc import Mapping

from pinchoff.arrays import Values
from pinchoff.constants import CHARGE, ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.differences import Difference
from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.functions import exp, log, maximum, sqrt, where
from pinchoff.models.definition.network import Network
from pinchoff.models.definition.parameter import Parameter
from pinchoff.models.devices.junction import (
    Temperature,
    depletion_charge,
    diode,
    exponential,
    spice_junction,
)
from pinchoff.models.devices.limiting import critical_voltage, junction_step
from pinchoff.models.reference.device import PSPICE_TEMPERATURES, Builtin, Device, Quirk

_MIN_SATURATION = 1e-28  # A; ngspice's epsmin
_MIN_INJECTION = 1e-18  # A; below it, SPICE applies no knee
#: Ratings, and what acts only together with an effect that the model lacks.
_WITHOUT_EFFECT = """fv_max bv_max id_max te_max pd_max rth0 cth0 ntun xtitun keg
    gap1 gap2 cta ctc ctp tpb tvj tphp lm lp wm wp xom xoi xm xp xw"""


def _clamp_saturation(card: Mapping[str, float]) -> dict[str, float]:
    return {"is": _MIN_SATURATION} if card.get("is", 1) < _MIN_SATURATION else {}


def _lost_sidewall_breakdown(values: Mapping[str, Values]) -> dict[str, float]:
    if "bv" in values and "jsw" in values and "ns" not in values:
        return {"swbreak": 0.0}
    return {}


class JunctionDiode(Device):
    """The junction diode, as SPICE has it.

    With V the voltage inside the series resistance, the bottom carries

        I = is*(exp(V/(n*UT)) - 1) + isr*(exp(V/(nr*UT)) - 1)*((1 - V/vj)^2 + 0.005)^(mj/2)

    which high injection turns into I/(1 + sqrt(I/ikf)). The sidewall adds a like current. If bv is
    given, breakdown sets in so that ibv flows at -bv. A knee current of 0 means none.
    """

    terminals = ("a", "c")
    internal = ("ai",)
    builtin = Builtin(
        letter="d",
        device="diode",
        polarities={"d": None},
        positional=("area",),
        gmin_once=True,
        own=("swbreak",),
        card_spellings={"m": "mj"},
        card_rules=_clamp_saturation,
        idle=dict.fromkeys(("tlev", "tlevc", "tm1", "tm2", "jtun", "jtunsw", "vp"), 0)
        | dict.fromkeys(_WITHOUT_EFFECT.split()),
        ignored=("ibvl", "nbvl", "ibv1", "nbv1", "tikf", "tbv2", *PSPICE_TEMPERATURES),
        older_laws={
            Difference.OLDER_DIODE: ("isr", "ikf", "ikr", "ikp", "jsw", "tt"),
            Difference.DIODE_AREA_TWICE: ("m",),
        },
        older_noise=Difference.DIODE_AREA_TWICE,
        quirk=Quirk(
            "this ngspice's diode loses its sidewall current in breakdown unless ns is given, and "
            "the reference was made to do so",
            changes=_lost_sidewall_breakdown,
            probe={"pj": 1.0},
            volts=(-5.0, 0.0),
            card={"bv": 5.0, "jsw": 1e-14},
        ),
    )

    is_ = Parameter(1e-14, "A", "saturation current", above=0, aliases=("js",))
    n = Parameter(1.0, "", "emission coefficient", above=0)
    isr = Parameter(0.0, "A", "recombination current", at_least=0)
    nr = Parameter(2.0, "", "emission coefficient of isr", above=0)
    ikf = Parameter(0.0, "A", "forward knee current", at_least=0, aliases=("ik",))
    ikr = Parameter(0.0, "A", "reverse knee current", at_least=0)
    bv = Parameter(0.0, "V", "breakdown voltage, else none", at_least=0, aliases=("vb", "vrb"))
    ibv = Parameter(1e-3, "A", "current at bv, whatever the area", at_least=0, aliases=("ib",))
    nbv = Parameter(1.0, "", "emission coefficient of breakdown, else n", above=0, aliases=("nz",))
    tcv = Parameter(0.0, "V/K", "fall of bv with temperature", aliases=("tbv1",))
    jsw = Parameter(0.0, "A", "sidewall saturation current", at_least=0, aliases=("isw",))
    ns = Parameter(1.0, "", "sidewall emission coefficient, else n", above=0)
    ikp = Parameter(0.0, "A", "sidewall knee current", at_least=0)
    swbreak = Parameter(1.0, "", "factor on the sidewall's current in breakdown", at_least=0)
    rs = Parameter(0.0, "Ohm", "series resistance", at_least=0)
    trs = Parameter(0.0, "1/K", "linear temperature coefficient of rs", aliases=("trs1",))
    trs2 = Parameter(0.0, "1/K^2", "quadratic temperature coefficient of rs")
    cjo = Parameter(0.0, "F", "junction capacitance", at_least=0, aliases=("cj0", "cj"))
    vj = Parameter(1.0, "V", "junction potential", above=0, aliases=("pb",))
    mj = Parameter(0.5, "", "grading, which is m on a built-in's card", at_least=0)
    fc = Parameter(0.5, "", "share of vj past which C is linear", at_least=0, below=1)
    cjp = Parameter(0.0, "F", "sidewall capacitance", at_least=0, aliases=("cjsw",))
    php = Parameter(1.0, "V", "sidewall potential", above=0, aliases=("vjsw",))
    mjsw = Parameter(0.33, "", "sidewall grading", at_least=0, below=1)
    fcs = Parameter(0.5, "", "share of php past which C is linear", at_least=0, below=1)
    tt = Parameter(0.0, "s", "transit time", at_least=0)
    ttt1 = Parameter(0.0, "1/K", "linear temperature coefficient of tt")
    ttt2 = Parameter(0.0, "1/K^2", "quadratic temperature coefficient of tt")
    eg = Parameter(1.11, "V", "band gap for the temperature law of is", at_least=0)
    xti = Parameter(3.0, "", "temperature exponent of is")
    kf = Parameter(0.0, "", "flicker noise coefficient", at_least=0)
    af = Parameter(1.0, "", "flicker noise exponent", at_least=0)
    tnom = Parameter(
        ROOM_CELSIUS,
        "degC",
        "temperature of the card, else the simulator's",
        above=-ZERO_CELSIUS,
        aliases=("tref",),
    )
    area = Parameter(1.0, "", "area factor", above=0, instance=True)
    off = Parameter(0, "", "1 starts Newton's method from no bias", choices=(0, 1), instance=True)
    pj = Parameter(0.0, "", "perimeter factor", at_least=0, instance=True, aliases=("perim",))

    def equations(self, net: Network) -> None:
        net.require(self.mj != 1, "mj must not be 1")
        temperature = Temperature(net, self.tnom)
        growth = temperature.growth(self.eg, self.xti)
        is_t = self.area * self.is_ * exp(growth / self.n)
        isw_t = self.pj * self.jsw * exp(growth / self.ns)
        nut = self.n * net.ut
        nut_wall = where(net.given(self.ns), self.ns, self.n) * net.ut
        n_break = where(net.given(self.nbv), self.nbv, self.n)
        nut_break = n_break * net.ut
        breaks = net.given(self.bv)
        onset = self._onset(temperature, is_t + isw_t, n_break)

        v = net.v("ai", "c")
        avalanche = -exponential(-(v + onset), is_t, nut_break)
        broken = breaks & (v < -onset)
        ideal = where(broken & (v < -3 * nut), is_t * avalanche, spice_junction(v, is_t, nut))
        bottom = ideal + self._recombination(net, temperature, growth, maximum(v, -3 * nut))
        wall = where(
            broken & (v < -3 * nut_wall),
            self.swbreak * isw_t * avalanche,
            spice_junction(v, isw_t, nut_wall),
        )
        i_bottom = _past_knee(bottom, self.area * where(v >= -3 * nut, self.ikf, -self.ikr))
        i_wall = where(isw_t > 0, _past_knee(wall, self.pj * self.ikp), 0)
        current = i_bottom + i_wall + net.gmin * v
        net.current("ai", "c", current)
        r_series = self.rs * temperature.quadratic(self.trs, self.trs2) / self.area
        net.resistor("a", "ai", r_series)

        q_stored = self.tt * temperature.quadratic(self.ttt1, self.ttt2) * current
        q_bottom = temperature.depletion(v, self.area * self.cjo, self.vj, self.mj, self.fc)
        charge = q_stored + q_bottom + self._wall_charge(net, temperature, v)
        net.charge("ai", "c", charge)

        net.noise("ai", "c", 2 * (CHARGE * abs(current)), "shot")
        net.noise("ai", "c", self.kf * maximum(abs(current), 1e-38) ** self.af, "flicker", 1)
        net.output("id", current, "A", "current into the anode")
        net.output("gd", net.ddv(current, "ai"), "S", "junction conductance")
        net.output("cd", net.ddv(charge, "ai"), "F", "junction capacitance")

        critical = critical_voltage(is_t + isw_t, nut)
        new, old = net.iterates("ai", "c")
        beyond = -(new + onset)
        held_back = junction_step(beyond, -(old + onset), critical, nut_break)
        reverse = where(abs(held_back - beyond) > 0, -(held_back + onset), new)
        near_breakdown = breaks & (new < 0) & (new < 10 * nut_break - onset)
        limited = where(near_breakdown, reverse, junction_step(new, old, critical, nut))
        net.limit("ai", "c", limited, where(self.off == 1, 0, critical))

    def _onset(self, temperature: Temperature, saturation: Expr, n: Expr) -> Expr:
        """The reverse voltage at which the exponential of breakdown starts.

        It lies u·UT below bv, where u = n·ln(room + u).
        """
        bv_t = self.bv - self.tcv * (temperature.kelvin - temperature.nominal)
        room = self.ibv / saturation + 1 - bv_t / temperature.ut
        u = n * log(room + n * log(room + n * log(1 + self.ibv / saturation)))
        for _ in range(2):  # Newton's method
            total = room + u
            u = n * (total * log(total) - u) / (total - n)
        return where(room >= 1, bv_t - u * temperature.ut, bv_t)

    def _recombination(self, net: Network, temperature: Temperature, growth: Expr, v: Expr) -> Expr:
        width = 1 - v / temperature.potential(self.vj)
        base = width**2 + 0.005
        generation = base ** (self.mj / 2)
        if net.builtin:
            generation = net.builtin.slope(generation, v, -self.mj * width * generation**2 / base)
        net.builtin_inexact(
            (self.isr > 0) & (self.mj > 0) & (v > -3 * self.n * net.ut),
            "the built-in diode's conductance is not the slope of its recombination current",
        )
        isr_t = self.area * self.isr * exp(growth / self.nr)
        return where(self.isr > 0, diode(v, isr_t, self.nr * net.ut) * generation, 0)

    def _wall_charge(self, net: Network, temperature: Temperature, v: Expr) -> Expr:
        potential = temperature.potential(self.php)
        c_wall = self.pj * self.cjp * temperature.capacitance_factor(self.php, potential, self.mjsw)
        q_wall = depletion_charge(v, c_wall, potential, self.mjsw, self.fcs)
        if not net.builtin:
            return q_wall
        # Where C turns linear, the built-in's charge jumps: it goes on from the bottom's formula.
        vj_t, knee = temperature.potential(self.vj), self.fcs * potential
        theirs = depletion_charge(self.fc * vj_t, c_wall, vj_t, self.mj, self.fc)
        ours = depletion_charge(knee, c_wall, potential, self.mjsw, self.fcs)
        return q_wall + where(v >= knee, theirs - ours, 0)


def _past_knee(current: Expr, knee: Expr) -> Expr:
    """High injection acts on a current that has the sign of `knee`."""
    injected = (current * knee > 0) & (abs(current) > _MIN_INJECTION)
    over_knee = current / where(knee != 0, knee, 1)
    return current / (1 + where(injected, sqrt(over_knee), 0))
