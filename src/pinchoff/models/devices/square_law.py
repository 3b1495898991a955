"""The square-law model: SPICE's level 1."""

from pinchoff.constants import BOLTZMANN, CHARGE, OXIDE_PERMITTIVITY, SILICON_PERMITTIVITY
from pinchoff.differences import Difference
from pinchoff.models.definition.derivative import derivative
from pinchoff.models.definition.expression import Expr, Value, lift
from pinchoff.models.definition.functions import log, maximum, minimum, select, sqrt, where
from pinchoff.models.definition.network import Network
from pinchoff.models.definition.parameter import Parameter
from pinchoff.models.devices.bulk_mosfet import FLICKER_TOX, BulkMosfet
from pinchoff.models.devices.junction import Temperature, diode
from pinchoff.models.devices.meyer import add_meyer_capacitances
from pinchoff.models.devices.mosfet import ward_dutton
from pinchoff.models.devices.mosfet_point import MosfetPoint
from pinchoff.models.reference.device import PSPICE_TEMPERATURES, Builtin

_INTRINSIC_DENSITY = 1.45e10  # 1/cm^3, as SPICE has it
#: PSpice's parasitics, and what other levels have, which vendors leave on a level-1 card.
_OF_OTHER_SIMULATORS = """rg rds rb n tt jssw pbsw wd
    xj nfs ucrit uexp utra vmax neff xqc delta theta eta kappa capop acm"""


class SquareLaw(BulkMosfet[MosfetPoint]):
    """SPICE's level-1 MOSFET, with gate charges that are conserved.

    With Vov = Vgs - Vt, and source and drain swapped when Vds < 0:

        Vt = vto + gamma*(sqrt(phi + Vsb) - sqrt(phi))
        Id = 0                                                   Vov <= 0
             kp*(w/leff)*(Vov - Vds/2)*Vds*(1 + lambda*Vds)      Vds < Vov
             kp*(w/leff)*Vov^2/2*(1 + lambda*Vds)                otherwise

    where leff = l - 2*ld. No current flows in the channel below threshold.
    """

    point = MosfetPoint
    builtin = Builtin(
        letter="m",
        device="mos1",
        polarities={"nmos": 1, "pmos": -1},
        unlike_charges=("tox",),
        unlike_charges_name="Meyer gate capacitance",
        older_noise=Difference.OLDER_MOSFET_NOISE,
        complete=True,
        ignored=(*_OF_OTHER_SIMULATORS.split(), *PSPICE_TEMPERATURES),
        gmin_once=True,
        initial=(("d", "s"), ("g", "s"), ("b", "s")),
        uic_rules=lambda _, start, off: dict.fromkeys(start, 0.0) if off else {},
    )

    vto = Parameter(0.0, "V", "threshold voltage, else from nsub", aliases=("vt0",))
    kp = Parameter(2e-5, "A/V^2", "mobility times oxide capacitance, else from tox", at_least=0)
    gamma = Parameter(0.0, "V^0.5", "body-effect factor, else from nsub", at_least=0)
    phi = Parameter(0.6, "V", "surface potential, else from nsub", above=0)
    lambda_ = Parameter(0.0, "1/V", "channel-length modulation", at_least=0)
    ld = Parameter(0.0, "m", "lateral diffusion")
    uo = Parameter(600.0, "cm^2/V/s", "surface mobility", at_least=0, aliases=("u0",))
    nsub = Parameter(0.0, "1/cm^3", "substrate doping, used with tox", at_least=0)
    nss = Parameter(0.0, "1/cm^2", "surface state density")
    tpg = Parameter(1, "", "gate: 1 unlike the substrate, -1 like it, 0 metal", choices=(1, 0, -1))
    nlev = Parameter(2, "", "ngspice's choice of noise equations", choices=(0, 1, 2, 3))
    gdsnoi = Parameter(1.0, "", "channel noise factor for nlev = 3", at_least=0)
    is_ = Parameter(1e-14, "A", "junction saturation current", at_least=0, absent=0.0)

    def equations(self, net: Network) -> None:
        temperature = Temperature(net, self.tnom)
        leff = self.l - 2 * self.ld
        net.require(leff > 0, "l must be more than 2*ld")
        cox = OXIDE_PERMITTIVITY / where(self.tox > 0, self.tox, FLICKER_TOX)
        kp_nom, phi_nom, gamma_nom, vto_nom = self._from_process(net, temperature, cox)
        net.output("kp_nom", kp_nom, "A/V^2", "kp, as given or derived")
        net.output("gamma_nom", gamma_nom, "V^0.5", "gamma, as given or derived")
        net.output("phi_nom", phi_nom, "V", "phi, as given or derived")
        beta = kp_nom * (1 + self.dkp) / temperature.ratio**1.5 * self.w / leff
        phi_t = temperature.potential(phi_nom)
        gap_shift = self.type * (temperature.gap_nominal - temperature.gap) / 2
        vbi = (
            self.type * (vto_nom + self.dvto)
            - gamma_nom * sqrt(phi_nom)
            + gap_shift
            + (phi_t - phi_nom) / 2
        )

        # Source and drain trade places, so that vds is never negative.
        v_across = self.type * net.v("di", "si")
        direction, vds, vgs, vsb = select(
            v_across >= 0,
            (self.type, v_across, self.type * net.v("g", "si"), self.type * net.v("si", "b")),
            (-self.type, -v_across, self.type * net.v("g", "di"), self.type * net.v("di", "b")),
        )
        root_phi = sqrt(phi_t)

        def root(bias: Value) -> Expr:
            """Under forward body bias it goes on as its tangent."""
            tangent = maximum(root_phi + bias / (2 * root_phi), 0)
            return where(lift(bias) >= 0, sqrt(phi_t + bias), tangent)

        root_bias = root(vsb)
        if net.builtin:
            root_bias = net.builtin.slope(root_bias, vsb, where(root_bias > 0, 0.5 / root_bias, 0))
        vt = vbi + gamma_nom * root_bias
        vov = maximum(vgs - vt, 0)
        vds_eff = minimum(vds, vov)
        beta_eff = beta * (1 + self.lambda_ * vds)
        channel = beta_eff * (vov - vds_eff / 2) * vds_eff
        ids = direction * channel
        self._channel(net, ids)
        net.output("vth", self.type * vt, "V", "threshold voltage, with the sign of vto")
        net.output("vdsat", vov, "V", "saturation voltage")
        ispec = 2 * (1 + gamma_nom / (2 * root_phi)) * beta * net.ut**2
        net.output("ispec", ispec, "A", "specific current, as EKV would have it")
        net.builtin_inexact(
            (vsb < -1e-10) & (gamma_nom > 0) & (vov > 0),
            "under forward body bias, level 1's gmb is not the slope of its current",
        )

        c_gate = self.w * leff * cox
        vov_far = vov - vds_eff  # what is left of the overdrive at the drain
        v_bulk = vgs + vsb - (vbi - phi_t)
        depleted = gamma_nom * minimum(sqrt(gamma_nom**2 / 4 + v_bulk) - gamma_nom / 2, root_bias)
        # The bulk's charge runs from accumulation to the depletion that holds once a channel forms.
        body = where(v_bulk > 0, depleted, v_bulk)
        if net.builtin:
            c_oxide = where(self.tox > 0, c_gate, 0)
            add_meyer_capacitances(net.builtin, c_oxide, v_across >= 0, vgs - vt, vds, phi_t)
        else:
            self._gate_charge(net, c_gate, v_across, vov, vov_far, body)
        ibd = self._extrinsic(net, temperature, leff, lambda bias: vbi + gamma_nom * root(bias))

        gm_core = derivative(channel, vov)
        g_all_regions = self.gdsnoi * beta * where(vov > 0, vov + vov_far**2 / (vov + vov_far), 0)
        g_noise = 2 / 3 * where(self.nlev < 3, gm_core, g_all_regions)
        by_current = maximum(abs(self.type * ids - ibd), 1e-38) ** self.af
        flicker = self.kf * where(
            self.nlev < 2,
            by_current / where(self.nlev == 0, leff * leff * cox, c_gate),
            gm_core**2 / c_gate,
        )
        net.noise("di", "si", 4 * (BOLTZMANN * net.kelvin) * g_noise, "thermal")
        net.noise("di", "si", flicker, "flicker", exponent=where(self.nlev < 2, 1, self.af))

    def _from_process(self, net: Network, temperature: Temperature, cox: Expr) -> list[Expr]:
        """kp, phi, gamma and vto: each as given, or else derived from the process."""
        doped = (self.tox > 0) & net.given(self.nsub)
        net.require(~doped | (self.nsub > _INTRINSIC_DENSITY), "nsub must be above 1.45e10 /cm^3")
        kp = where((self.tox > 0) & ~net.given(self.kp), 1e-4 * self.uo * cox, self.kp)
        phi_doping = 2 * temperature.ut_nominal * log(maximum(self.nsub, 1) / _INTRINSIC_DENSITY)
        phi = where(doped & ~net.given(self.phi), maximum(phi_doping, 0.1), self.phi)
        gamma_doping = sqrt(2e6 * SILICON_PERMITTIVITY * (CHARGE * self.nsub)) / cox
        gamma = where(doped & ~net.given(self.gamma), gamma_doping, self.gamma)
        half_gap = temperature.gap_nominal / 2
        gate_work = where(self.tpg == 0, -0.05 - half_gap, -self.type * self.tpg * half_gap)
        vfb = gate_work - self.type * phi / 2 - 1e4 * (CHARGE * self.nss) / cox
        vto_doping = vfb + self.type * (gamma * sqrt(phi) + phi)
        return [kp, phi, gamma, where(doped & ~net.given(self.vto), vto_doping, self.vto)]

    def _gate_charge(
        self, net: Network, c_gate: Expr, v_across: Expr, near: Expr, far: Expr, body: Expr
    ) -> None:
        """Ward and Dutton's shares of the channel, from the overdrives at its two ends."""
        q_unit = self.type * c_gate
        q_near, q_far = ward_dutton(near, far)
        shares = [*select(v_across >= 0, (q_near, q_far), (q_far, q_near)), body]
        q_gs, q_gd, q_gb = select(self.tox > 0, [q_unit * share for share in shares], (0, 0, 0))
        net.charge("g", "si", q_gs)
        net.charge("g", "di", q_gd)
        net.charge("g", "b", q_gb)

    def _junction_current(self, net: Network, v: Expr, isat: Expr) -> Expr:
        # Level 1 steps to the full reverse current at -3·UT, and always adds gmin.
        return where(v > -3 * net.ut, diode(v, isat, net.ut), -isat) + net.gmin * v
