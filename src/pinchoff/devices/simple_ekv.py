"""The simple EKV model."""

from pinchoff.constants import BOLTZMANN, OXIDE_PERMITTIVITY
from pinchoff.definition.derivative import derivative
from pinchoff.definition.expression import Expr
from pinchoff.definition.functions import select, softplus, sqrt, tanh, where
from pinchoff.definition.network import Network
from pinchoff.definition.parameter import Parameter
from pinchoff.devices.bulk_mosfet import FLICKER_TOX, BulkMosfet
from pinchoff.devices.junction import Temperature

_ABS_WIDTH = 0.05  # V; v·tanh(v/width) is even, smooth, and within 5e-9 of |v| from 0.5 V on


class SimpleEkv(BulkMosfet):
    """A long-channel MOSFET, in one equation from weak to strong inversion.

    With voltages taken from the bulk, and negated for a pMOS, as is vto:

        Id = Is*(F(Vs) - F(Vd))
        Is = 2*(w/l)*kp*UT^2/kappa
        F(V) = ln^2(1 + exp((kappa*(Vg - vto) - V)/(2*UT)))

    Accumulation is not modelled.
    """

    vto = Parameter(0.5, "V", "threshold voltage, negative for an enhancement pMOS")
    kappa = Parameter(0.7, "", "gate coupling, 1/n", above=0, at_most=1)
    kp = Parameter(200e-6, "A/V^2", "mobility times oxide capacitance", above=0)
    va = Parameter(0.0, "V", "Early voltage, fixed part", at_least=0)
    val = Parameter(0.0, "V/m", "Early voltage per length", at_least=0)
    tcv = Parameter(0.0, "V/K", "fall of vto with temperature")
    bex = Parameter(0.0, "", "temperature exponent of mobility")

    def equations(self, net: Network) -> None:
        ut = net.ut
        temperature = Temperature(net, self.tnom)
        vto_t = self.type * (self.vto - self.tcv * (net.kelvin - temperature.nominal))
        kp_t = self.kp * temperature.ratio**self.bex
        ispec = 2 * (self.w / self.l) * kp_t * ut**2 / self.kappa
        v_early = self.va + self.val * self.l

        vg = self.type * net.v("g", "b")
        vs = self.type * net.v("si", "b")
        vd = self.type * net.v("di", "b")
        vds = net.v("di", "si")
        vp = self.kappa * (vg - vto_t)
        x_forward = (vp - vs) / (2 * ut)
        x_reverse = (vp - vd) / (2 * ut)
        root_forward = softplus(x_forward)
        root_reverse = softplus(x_reverse)
        forward = root_forward**2
        reverse = root_reverse**2
        early = where(v_early > 0, 1 + vds * tanh(vds / _ABS_WIDTH) / v_early, 1)
        ids = self.type * ispec * early * (forward - reverse)
        self._channel(net, ids)
        net.output("ispec", ispec, "A", "specific current")
        net.output("i_forward", ispec * forward, "A", "forward current")
        net.output("i_reverse", ispec * reverse, "A", "reverse current")

        cox = OXIDE_PERMITTIVITY / where(self.tox > 0, self.tox, FLICKER_TOX)
        c_gate = self.w * self.l * cox
        self._channel_charge(net, c_gate, forward, reverse, vg - vto_t)

        # The channel's conductance at each end, in units of ispec/ut.
        g_source = derivative(forward, x_forward) / 2
        g_drain = derivative(reverse, x_reverse) / 2
        g_noise = ispec * early / ut * _channel_mean(g_source, g_drain)
        gm_core = self.kappa * ispec * early / ut * (g_source - g_drain)
        net.noise("di", "si", 4 * (BOLTZMANN * net.kelvin) * g_noise, "thermal")
        net.noise("di", "si", self.kf / c_gate * gm_core**2, "flicker", exponent=self.af)

        self._extrinsic(net, temperature, self.l)

    def _channel_charge(
        self, net: Network, c_gate: Expr, forward: Expr, reverse: Expr, overdrive: Expr
    ) -> None:
        """The charge q at each end solves q^2 + q = F; Ward and Dutton's rule shares it out."""
        qs = forward / (0.5 + sqrt(0.25 + forward))
        qd = reverse / (0.5 + sqrt(0.25 + reverse))
        q_unit = -2 * self.type * c_gate * net.ut / self.kappa
        bow = ((qs - qd) / (qs + qd + 1)) ** 2 / 60
        source_share = q_unit * (qs / 3 + qd / 6 + bow * (5 + 4 * qs + 6 * qd))
        drain_share = q_unit * (qd / 3 + qs / 6 + bow * (5 + 4 * qd + 6 * qs))
        depletion = self.type * (1 - self.kappa) * c_gate * overdrive
        gate_share = depletion - self.kappa * (source_share + drain_share)
        q_source, q_drain, q_gate = select(
            self.tox > 0, (source_share, drain_share, gate_share), (0, 0, 0)
        )
        net.charge("si", "b", q_source)
        net.charge("di", "b", q_drain)
        net.charge("g", "b", q_gate)


def _channel_mean(source: Expr, drain: Expr) -> Expr:
    """The mean along the channel of a q whose q^2 + q runs linearly from end to end."""
    return (source + drain) / 2 + (source - drain) ** 2 / (6 * (source + drain + 1))
