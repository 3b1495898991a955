"""SPICE's junction FET."""

from pinchoff.constants import BOLTZMANN, ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.models.definition.derivative import derivative
from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.functions import exp, maximum, minimum, select, where
from pinchoff.models.definition.network import Network
from pinchoff.models.definition.parameter import Parameter
from pinchoff.models.devices.junction import Temperature, spice_junction
from pinchoff.models.devices.limiting import critical_voltage, gate_step, junction_step
from pinchoff.models.reference.device import PSPICE_TEMPERATURES, Builtin, Device


class JunctionFet(Device):
    """The junction FET, as SPICE's level 1 has it.

    Voltages are negated for a p-channel device, but vto is not: it is negative for a depletion
    device of either kind. With Vov = Vgs - vto and b = 1, and the ends swapped when Vds < 0:

        Id = 0                                           Vov <= 0
             beta*(2*Vov - Vds)*Vds*(1 + lambda*Vds)     Vds < Vov
             beta*Vov^2*(1 + lambda*Vds)                 otherwise

    Any other b mixes in a cubic law, for a channel whose doping has a tail.
    """

    terminals = ("d", "g", "s")
    internal = ("di", "si")
    builtin = Builtin(
        letter="j",
        device="jfet",
        polarities={"njf": 1, "pjf": -1},
        positional=("area",),
        unreadable=("area",),  # it comes back multiplied by m
        idle={"nlev": 2, "gdsnoi": None, "m": 0.5, "isr": 0, "nr": None, "alpha": 0, "vk": None},
        ignored=("m", "isr", "nr", "alpha", "vk", *PSPICE_TEMPERATURES),
        initial=(("d", "s"), ("g", "s")),
    )

    type = Parameter(1, "", "polarity, 1 for an n channel and -1 for a p channel", choices=(1, -1))
    vto = Parameter(-2.0, "V", "threshold voltage", aliases=("vt0",))
    beta = Parameter(1e-4, "A/V^2", "transconductance parameter", at_least=0)
    lambda_ = Parameter(0.0, "1/V", "channel-length modulation", at_least=0)
    b = Parameter(1.0, "", "doping tail")
    rd = Parameter(0.0, "Ohm", "drain resistance", at_least=0)
    rs = Parameter(0.0, "Ohm", "source resistance", at_least=0)
    is_ = Parameter(1e-14, "A", "gate saturation current", at_least=0)
    n = Parameter(1.0, "", "gate emission coefficient", above=0)
    cgs = Parameter(0.0, "F", "gate-source capacitance", at_least=0)
    cgd = Parameter(0.0, "F", "gate-drain capacitance", at_least=0)
    pb = Parameter(1.0, "V", "gate potential", above=0)
    fc = Parameter(0.5, "", "share of pb past which C is linear", at_least=0, at_most=0.95)
    tcv = Parameter(0.0, "V/K", "fall of vto with temperature")
    vtotc = Parameter(0.0, "V/K", "rise of vto with temperature, else -tcv")
    bex = Parameter(0.0, "", "temperature exponent of beta")
    betatce = Parameter(0.0, "%/K", "exponential rise of beta with temperature, in place of bex")
    eg = Parameter(1.11, "V", "band gap for the temperature law of is", at_least=0)
    xti = Parameter(0.0, "", "temperature exponent of is")
    kf = Parameter(0.0, "", "flicker noise coefficient", at_least=0)
    af = Parameter(1.0, "", "flicker noise exponent", at_least=0)
    tnom = Parameter(
        ROOM_CELSIUS, "degC", "temperature of the card, else the simulator's", above=-ZERO_CELSIUS
    )
    off = Parameter(0, "", "1 starts Newton's method from no bias", choices=(0, 1), instance=True)
    area = Parameter(1.0, "", "area factor", above=0, instance=True)

    def equations(self, net: Network) -> None:
        net.require(self.pb != self.vto, "vto must not equal pb")
        temperature = Temperature(net, self.tnom)
        rise = net.kelvin - temperature.nominal
        vto_t = self.vto + where(net.given(self.vtotc), self.vtotc, -self.tcv) * rise
        by_heat = 1.01 ** (self.betatce * rise)
        beta_t = self.beta * where(net.given(self.betatce), by_heat, temperature.ratio**self.bex)
        is_t = self.is_ * exp(temperature.growth(self.eg / self.n, self.xti))
        pinch_off = self.pb - self.vto
        tail = (1 - self.b) / where(pinch_off != 0, pinch_off, 1)

        vgs = self.type * net.v("g", "si")
        vgd = self.type * net.v("g", "di")
        v_across = self.type * net.v("di", "si")
        # Source and drain trade places, so that vds is never negative.
        direction, vds, v_gate = select(
            v_across >= 0, (self.type, v_across, vgs), (-self.type, -v_across, vgd)
        )
        vov = maximum(v_gate - vto_t, 0)
        vds_eff = minimum(vds, vov)
        square = self.b * (2 * vov - vds_eff)
        cubic = tail * (vds_eff**2 + 3 * vov * (vov - vds_eff))
        channel = self.area * beta_t * (1 + self.lambda_ * vds) * (square + cubic) * vds_eff
        ids = direction * channel
        net.current("di", "si", ids)
        r_drain, r_source = self.rd / self.area, self.rs / self.area
        net.resistor("d", "di", r_drain)
        net.resistor("s", "si", r_source)
        critical = critical_voltage(is_t, net.ut)

        def gate(side: str, v: Expr, c0: Expr) -> Expr:
            node = f"{side}i"
            leak: Expr = self.type * (
                spice_junction(v, self.area * is_t, self.n * net.ut) + net.gmin * v
            )
            charge = self.type * temperature.depletion(v, self.area * c0, self.pb, 0.5, self.fc)
            net.current("g", node, leak)
            net.charge("g", node, charge)
            new, old = (self.type * each for each in net.iterates("g", node))
            limited = gate_step(junction_step(new, old, critical, net.ut), old, vto_t)
            net.limit("g", node, self.type * limited, self.type * (self.off - 1))
            return leak

        gate("s", vgs, self.cgs)
        i_drain = ids - gate("d", vgd, self.cgd)
        g_noise = 2 / 3 * abs(derivative(channel, vov))
        net.noise("di", "si", 4 * (BOLTZMANN * net.kelvin) * g_noise, "thermal")
        net.noise("di", "si", self.kf * maximum(abs(i_drain), 1e-38) ** self.af, "flicker", 1)
        net.output("id", ids, "A", "channel current into the drain")
        net.output("gm", net.ddv(ids, "g"), "S", "transconductance")
        net.output("gds", net.ddv(ids, "di"), "S", "drain conductance")
