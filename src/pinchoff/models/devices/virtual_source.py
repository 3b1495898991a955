"""The virtual-source model of a short transistor."""

from pinchoff.constants import BOLTZMANN
from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.functions import maximum, select, sigmoid, softplus, where
from pinchoff.models.definition.network import Network
from pinchoff.models.definition.parameter import Parameter
from pinchoff.models.devices.mosfet import Mosfet, ward_dutton
from pinchoff.models.devices.mosfet_point import MosfetPoint


class VirtualSource(Mosfet[MosfetPoint]):
    """A short-channel MOSFET: the charge at the top of the source barrier, times its velocity.

    Inside the series resistances, and with source and drain swapped when Vds < 0:

        Id = w*Q*vsat*Fsat        Vt = vto - delta*Vds        Vdsat = vsat*l/mu
        Fsat = (Vds/Vdsat)/(1 + (Vds/Vdsat)^beta)^(1/beta)
        level 0: Q = cinv*max(Vgs - Vt, 0)
        level 1: Q = cinv*n*UT*ln(1 + exp((Vgs - Vt + alpha*UT*Ff)/(n*UT)))
                 Ff = 1/(1 + exp((Vgs - Vt + alpha*UT/2)/(alpha*UT)))

    The bulk terminal has no effect.
    """

    point = MosfetPoint

    vslevel = Parameter(1, "", "level, 1 with subthreshold current and 0 without", choices=(1, 0))
    cinv = Parameter(0.02, "F/m^2", "gate capacitance in inversion", above=0)
    vto = Parameter(0.4, "V", "threshold voltage, negative for an enhancement pMOS")
    delta = Parameter(0.0, "", "DIBL, the fall of Vt per volt of Vds", at_least=0, below=1)
    n = Parameter(1.3, "", "subthreshold slope factor", at_least=1)
    vsat = Parameter(1e5, "m/s", "velocity at the virtual source", above=0)
    mu = Parameter(0.02, "m^2/V/s", "apparent mobility", above=0)
    rsd = Parameter(0.0, "Ohm*m", "series resistance times width, half at each end", at_least=0)
    alpha = Parameter(3.5, "", "shift of Vt from weak to strong inversion, in UT", above=0)
    beta = Parameter(1.8, "", "sharpness of saturation", at_least=1, at_most=10)

    def equations(self, net: Network) -> None:
        r_end = self.rsd / (2 * self.w)
        net.resistor("d", "di", r_end)
        net.resistor("s", "si", r_end)
        vdsat = self.vsat * self.l / self.mu

        v_across = self.type * net.v("di", "si")
        direction, vds, vgs = select(
            v_across >= 0,
            (self.type, v_across, self.type * net.v("g", "si")),
            (-self.type, -v_across, self.type * net.v("g", "di")),
        )
        x = vds / vdsat
        # The same function on both sides, each in the form whose slope loses no digits.
        rising = x / (1 + maximum(x, 1e-30) ** self.beta) ** (1 / self.beta)
        fsat = where(x < 1, rising, (1 + x**-self.beta) ** (-1 / self.beta))
        vto_own = self.vto + self.dvto
        overdrive = vgs - self.type * vto_own
        v_source = self._charge_voltage(overdrive + self.delta * vds, net.ut)
        ids = direction * self.w * self.cinv * self.vsat * v_source * fsat * (1 + self.dkp)
        self._channel(net, ids)
        conductance = self.w / self.l * self.mu * self.cinv
        net.output("vth", vto_own - self.type * self.delta * vds, "V", "threshold voltage")
        net.output("vdsat", vdsat, "V", "saturation voltage")
        net.output("ispec", 2 * self.n * conductance * net.ut**2, "A", "specific current")

        # The channel's far end sees vds only up to saturation. Leaving DIBL out of the charges
        # keeps the capacitances continuous where source and drain trade places.
        near = self._charge_voltage(overdrive, net.ut)
        far = self._charge_voltage(overdrive - vdsat * fsat, net.ut)
        q_near, q_far = ward_dutton(near, far)
        q_gs, q_gd = select(v_across >= 0, (q_near, q_far), (q_far, q_near))
        c_gate = self.type * self.w * self.l * self.cinv
        net.charge("g", "si", c_gate * q_gs)
        net.charge("g", "di", c_gate * q_gd)

        thermal = 4 * (BOLTZMANN * net.kelvin) * conductance * (q_near + q_far)
        net.noise("di", "si", thermal, "thermal")

    def _charge_voltage(self, overdrive: Expr, ut: Expr) -> Expr:
        """Q/cinv, for a gate that is `overdrive` above threshold."""
        ff = sigmoid(-(overdrive / (self.alpha * ut) + 0.5))
        smooth = self.n * ut * softplus((overdrive + self.alpha * ut * ff) / (self.n * ut))
        return where(self.vslevel == 1, smooth, maximum(overdrive, 0))
