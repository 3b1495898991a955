"""The simple EKV model."""

from numpy.typing import ArrayLike

from pinchoff.arrays import Array
from pinchoff.constants import BOLTZMANN, OXIDE_PERMITTIVITY, ROOM_CELSIUS
from pinchoff.models.definition.derivative import derivative
from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.functions import exp, log, select, softplus, sqrt, tanh, where
from pinchoff.models.definition.network import Network
from pinchoff.models.definition.parameter import Parameter, real_array
from pinchoff.models.devices.bulk_mosfet import FLICKER_TOX, BulkMosfet
from pinchoff.models.devices.ekv_point import EkvPoint, saturation_voltage
from pinchoff.models.devices.junction import Temperature

_MAX_BIAS = 4.0  # V
_DIBL_VOLTS = 0.2  # V; where sigmal sets in
_SOFT_VOLTS = 0.2  # V; how gradually cgl sets in
_LENGTH_TOLERANCE = 1e-9  # for the rounding of a length at the end of its range
_TINY = 1e-100  # V; keeps the slope of a root finite


class SimpleEkv(BulkMosfet[EkvPoint]):
    """A long-channel MOSFET, in one equation from weak to strong inversion.

    With voltages taken from the bulk, and negated for a pMOS, as is vto:

        Id = Is*(F(Vs) - F(Vd))
        Is = 2*(w/l)*kp*UT^2/kappa
        F(V) = ln^2(1 + exp((kappa*(Vg - vto) - V)/(2*UT)))

    The effects beyond this equation are off by default. Accumulation is not modelled.
    """

    point = EkvPoint

    vto = Parameter(0.5, "V", "threshold voltage, negative for an enhancement pMOS")
    kappa = Parameter(0.7, "", "gate coupling, 1/n", above=0, at_most=1)
    kp = Parameter(200e-6, "A/V^2", "mobility times oxide capacitance", above=0)
    va = Parameter(0.0, "V", "Early voltage, fixed part", at_least=0)
    val = Parameter(0.0, "V/m", "Early voltage per length", at_least=0)
    tcv = Parameter(0.0, "V/K", "fall of vto with temperature")
    bex = Parameter(0.0, "", "temperature exponent of mobility")
    theta = Parameter(0.0, "1/V", "mobility reduction by channel charge", at_least=0)
    thetab = Parameter(0.0, "1/V", "mobility reduction by body bias", at_least=0, at_most=2)
    ucrit = Parameter(0.0, "V/m", "field at which velocity saturates, 0 for none", at_least=0)
    sigma = Parameter(0.0, "", "DIBL, the fall of vto per volt of Vds", at_least=0, at_most=1)
    sigmab = Parameter(0.0, "1/V", "rise of sigma with body bias", at_least=0, at_most=1)
    phi = Parameter(0.0, "V", "surface potential, 0 for a linear body effect", at_least=0)
    share = Parameter(0.0, "", "charge sharing, which weakens the body effect", above=-1, below=1)
    nweak = Parameter(0.0, "", "relative rise of the subthreshold swing", above=-0.5)
    # v·tanh(v/0.05) is even, smooth, and within 5e-9 of |v| from 0.5 V on.
    vround = Parameter(0.05, "V", "width over which the size of Vds is rounded at 0", at_least=1e-3)
    sigmal = Parameter(
        0.0, "V", "DIBL that grows as the logarithm of Vds", at_least=-0.02, at_most=0.2
    )
    clm = Parameter(0.0, "", "channel-length modulation, per e-fold of Vds", at_least=0)
    vclm = Parameter(0.5, "V", "Vds past saturation at which clm turns logarithmic", above=0)
    kclm = Parameter(1.0, "", "where clm sets in, as a multiple of Vdsat", above=0)
    kappaq = Parameter(0.0, "", "gate coupling of the charges, 0 for kappa", at_least=0, at_most=1)
    dvtq = Parameter(0.0, "V", "rise of the size of vto for the charges")
    cgl = Parameter(0.0, "F/m", "overlap per width that a gate above its end adds", at_least=0)
    excess = Parameter(0.0, "", "relative rise of thermal noise in strong saturation", above=-1)
    excessw = Parameter(0.0, "", "the same in weak saturation", above=-1)
    kfq = Parameter(
        0.0, "", "power of the channel's charge in flicker noise", at_least=-2, at_most=2
    )
    lmin = Parameter(0.0, "m", "the least length that the card is for", at_least=0)
    lmax = Parameter(0.0, "m", "the greatest length that the card is for, 0 for any", at_least=0)

    def equations(self, net: Network) -> None:
        long_enough = self.l >= self.lmin * (1 - _LENGTH_TOLERANCE)
        short_enough = (self.lmax == 0) | (self.l <= self.lmax * (1 + _LENGTH_TOLERANCE))
        net.require(long_enough & short_enough, "l is outside the card's range, lmin to lmax")
        ut = net.ut
        temperature = Temperature(net, self.tnom)
        vto_t = self.type * (self.vto + self.dvto - self.tcv * (net.kelvin - temperature.nominal))
        kp_t = self.kp * (1 + self.dkp) * temperature.ratio**self.bex
        ispec = 2 * (self.w / self.l) * kp_t * ut**2 / self.kappa
        v_early = self.va + self.val * self.l

        overdrive = self.type * net.v("g", "b") - vto_t
        vs = self.type * net.v("si", "b")
        vd = self.type * net.v("di", "b")
        vds = self.type * net.v("di", "si")
        # Smooth stand-ins for the sign of vds, its size, and the lower of vs and vd.
        vds_sign = tanh(vds / self.vround)
        vds_size = vds * vds_sign
        v_low = (vs + vd - vds_size) / 2

        shifted = (self.sigma > 0) | (self.sigmab > 0) | (self.share != 0)
        shifted = shifted | (self.phi > 0) | (self.nweak != 0) | (self.sigmal != 0)
        vp, slope_ratio = select(
            shifted,
            self._pinch_off(overdrive, vds, vds_size, v_low, ut),
            (self.kappa * overdrive, 1),
        )
        x_forward = (vp - vs) / (2 * ut)
        x_reverse = (vp - vd) / (2 * ut)
        root_forward = softplus(x_forward)
        root_reverse = softplus(x_reverse)
        forward = root_forward**2
        reverse = root_reverse**2

        early = where(v_early > 0, 1 + vds_size / v_early, 1)
        slowed = (self.theta > 0) | (self.thetab > 0) | (self.ucrit > 0)
        mobility = where(slowed, self._mobility(root_forward, root_reverse, vds_sign, v_low, ut), 1)
        shortened = where(self.clm > 0, self._shortening(forward + reverse, vds_size, ut), 1)
        i_unit = ispec * slope_ratio * early * mobility * shortened
        ids = self.type * i_unit * (forward - reverse)
        self._channel(net, ids)
        net.output("ispec", ispec, "A", "specific current")
        net.output("i_forward", ispec * forward, "A", "forward current")
        net.output("i_reverse", ispec * reverse, "A", "reverse current")

        # The charges are always those of the plain equation, which keeps them reciprocal.
        kappa_q = where(self.kappaq > 0, self.kappaq, self.kappa)
        overdrive_q = overdrive - self.dvtq
        plain = [softplus((kappa_q * overdrive_q - v) / (2 * ut)) ** 2 for v in (vs, vd)]
        apart = shifted | (self.kappaq > 0) | (self.dvtq != 0)
        f_source, f_drain = select(apart, plain, (forward, reverse))
        cox = OXIDE_PERMITTIVITY / where(self.tox > 0, self.tox, FLICKER_TOX)
        c_gate = self.w * self.l * cox
        self._channel_charge(net, c_gate, kappa_q, f_source, f_drain, overdrive_q)
        for end in ("si", "di"):
            above = _SOFT_VOLTS * softplus(self.type * net.v("g", end) / _SOFT_VOLTS)
            q_overlap = self.type * self.cgl * self.w * above
            net.charge("g", end, where(self.cgl > 0, q_overlap, 0))

        # The channel's conductance at each end, in units of i_unit/ut.
        g_source = derivative(forward, x_forward) / 2
        g_drain = derivative(reverse, x_reverse) / 2
        g_noise = i_unit / ut * _channel_mean(g_source, g_drain)
        gm_core = self.kappa * i_unit / ut * (g_source - g_drain)
        g_sum = g_source + g_drain + 1
        hot = where(self.excess != 0, 1 + self.excess * ((g_source - g_drain) / g_sum) ** 2, 1)
        weak = where(self.excessw != 0, 1 + self.excessw * tanh(vds / (4 * ut)) ** 2 / g_sum, 1)
        trapped = where(self.kfq != 0, g_sum**self.kfq, 1)
        net.noise("di", "si", 4 * (BOLTZMANN * net.kelvin) * g_noise * hot * weak, "thermal")
        net.noise("di", "si", self.kf / c_gate * gm_core**2 * trapped, "flicker", exponent=self.af)

        self._extrinsic(net, temperature, self.l, lambda vsb: vto_t + (1 / self.kappa - 1) * vsb)

    def vdsat(self, id: ArrayLike, ratio: float = 100.0, temp: ArrayLike = ROOM_CELSIUS) -> Array:
        """The Vds at which a saturation current `id` is `ratio` times the reverse current."""
        op = self.evaluate(temp=temp)
        coefficient = abs(real_array(id, "id")) / (op.outputs["ispec"] * self.m)
        return saturation_voltage(coefficient, ratio, op.thermal_voltage)

    def _pinch_off(
        self, overdrive: Expr, vds: Expr, vds_size: Expr, v_low: Expr, ut: Expr
    ) -> list[Expr]:
        """The pinch-off voltage with its second-order terms, and n over its value at threshold."""
        dibl = self.sigma * vds_size + self.sigmab * _bounded(v_low) * _bounded(vds_size)
        dibl_log = where(self.sigmal != 0, self.sigmal / 2 * log(1 + (vds / _DIBL_VOLTS) ** 2), 0)
        drive = overdrive + dibl + self.share * v_low + dibl_log
        # The gate's drive is psi + gamma*sqrt(psi), with gamma such that n = 1/kappa at psi = phi.
        gamma = 2 * sqrt(self.phi) * (1 / self.kappa - 1)
        above_flat_band = 4 * ut * softplus((drive + self.phi + gamma * sqrt(self.phi)) / (4 * ut))
        psi = (sqrt(above_flat_band + gamma**2 / 4 + _TINY) - gamma / 2) ** 2
        n = 1 + gamma / (2 * sqrt(psi + 4 * ut))
        vp_body, n_ratio = select(
            self.phi > 0, (psi - self.phi, self.kappa * n), (self.kappa * drive, 1)
        )
        below_threshold = 4 * ut * softplus((v_low - vp_body) / (4 * ut))
        stretch = where(self.nweak != 0, self.nweak / (1 + self.nweak) * below_threshold, 0)
        return [vp_body + stretch, n_ratio]

    def _mobility(self, source: Expr, drain: Expr, vds_sign: Expr, v_low: Expr, ut: Expr) -> Expr:
        """Mobility over its low-field value, from the root of F at each end."""
        vertical = exp(-self.thetab * _bounded(v_low)) / (1 + self.theta * ut * (source + drain))
        # The current over the most that the fuller end can carry at the saturation velocity.
        fuller = (source + drain + vds_sign * (source - drain)) / 2
        load = vertical * (source**2 - drain**2) * ut / (self.ucrit * self.l * (fuller + 1))
        return where(self.ucrit > 0, vertical / sqrt(1 + load**2), vertical)

    def _shortening(self, level: Expr, vds_size: Expr, ut: Expr) -> Expr:
        """The rise of the current with the part of Vds that lies beyond saturation."""
        v_saturation = self.kclm * 2 * ut * (sqrt(level + 1) + 1)
        beyond = vds_size * (1 - 1 / sqrt(1 + (vds_size / v_saturation) ** 2))
        rise: Expr = self.clm * log(1 + beyond / self.vclm)
        return 1 + rise

    def _channel_charge(
        self, net: Network, c_gate: Expr, kappa: Expr, forward: Expr, reverse: Expr, overdrive: Expr
    ) -> None:
        """The charge q at each end solves q^2 + q = F; Ward and Dutton's rule shares it out."""
        qs = forward / (0.5 + sqrt(0.25 + forward))
        qd = reverse / (0.5 + sqrt(0.25 + reverse))
        q_unit = -2 * self.type * c_gate * net.ut / kappa
        bow = ((qs - qd) / (qs + qd + 1)) ** 2 / 60
        source_share = q_unit * (qs / 3 + qd / 6 + bow * (5 + 4 * qs + 6 * qd))
        drain_share = q_unit * (qd / 3 + qs / 6 + bow * (5 + 4 * qd + 6 * qs))
        depletion = self.type * (1 - kappa) * c_gate * overdrive
        gate_share = depletion - kappa * (source_share + drain_share)
        q_source, q_drain, q_gate = select(
            self.tox > 0, (source_share, drain_share, gate_share), (0, 0, 0)
        )
        net.charge("si", "b", q_source)
        net.charge("di", "b", q_drain)
        net.charge("g", "b", q_gate)


def _bounded(bias: Expr) -> Expr:
    """The same in real use; but a linear law carried out to 100 V would turn the current round."""
    return _MAX_BIAS * tanh(bias / _MAX_BIAS)


def _channel_mean(source: Expr, drain: Expr) -> Expr:
    """The mean along the channel of a q whose q^2 + q runs linearly from end to end."""
    return (source + drain) / 2 + (source - drain) ** 2 / (6 * (source + drain + 1))
