"""The parts of a bulk MOSFET outside its channel, with the meaning of SPICE's level 1."""

from collections.abc import Callable

from pinchoff.constants import ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.models.definition.expression import Expr, Value
from pinchoff.models.definition.functions import exp, select, where
from pinchoff.models.definition.network import Network
from pinchoff.models.definition.parameter import Parameter
from pinchoff.models.devices.junction import Temperature, depletion_charge, diode
from pinchoff.models.devices.limiting import critical_voltage, drain_step, gate_step, junction_step
from pinchoff.models.devices.mosfet import Mosfet, Point

FLICKER_TOX = 1e-7  # m; what SPICE assumes for flicker noise when there is no tox


class BulkMosfet(Mosfet[Point]):
    """A MOSFET with overlap capacitances, junctions to the bulk and series resistances."""

    tnom = Parameter(
        ROOM_CELSIUS, "degC", "temperature of the card, else the simulator's", above=-ZERO_CELSIUS
    )
    tox = Parameter(0.0, "m", "oxide thickness, 0 for no channel charge", at_least=0)
    kf = Parameter(0.0, "", "flicker noise coefficient", at_least=0)
    af = Parameter(1.0, "", "flicker noise exponent", above=0)
    rd = Parameter(0.0, "Ohm", "drain resistance, else rsh*nrd", at_least=0)
    rs = Parameter(0.0, "Ohm", "source resistance, else rsh*nrs", at_least=0)
    rsh = Parameter(0.0, "Ohm", "sheet resistance of drain and source", at_least=0)
    is_ = Parameter(0.0, "A", "junction saturation current", at_least=0)
    js = Parameter(0.0, "A/m^2", "junction saturation current density", at_least=0)
    pb = Parameter(0.8, "V", "junction potential", above=0)
    fc = Parameter(0.5, "", "share of pb past which capacitance is linear", at_least=0, below=1)
    cbd = Parameter(0.0, "F", "drain junction capacitance, else cj*ad", at_least=0)
    cbs = Parameter(0.0, "F", "source junction capacitance, else cj*as", at_least=0)
    cj = Parameter(0.0, "F/m^2", "junction bottom capacitance", at_least=0)
    mj = Parameter(0.5, "", "junction bottom grading", at_least=0, below=1)
    cjsw = Parameter(0.0, "F/m", "junction sidewall capacitance", at_least=0)
    mjsw = Parameter(0.5, "", "junction sidewall grading", at_least=0, below=1)
    cgso = Parameter(0.0, "F/m", "gate-source overlap per width", at_least=0)
    cgdo = Parameter(0.0, "F/m", "gate-drain overlap per width", at_least=0)
    cgbo = Parameter(0.0, "F/m", "gate-bulk overlap per length", at_least=0)
    ad = Parameter(0.0, "m^2", "drain area", at_least=0, instance=True)
    as_ = Parameter(0.0, "m^2", "source area", at_least=0, instance=True)
    pd = Parameter(0.0, "m", "drain perimeter", at_least=0, instance=True)
    ps = Parameter(0.0, "m", "source perimeter", at_least=0, instance=True)
    nrd = Parameter(1.0, "", "squares of drain diffusion", at_least=0, instance=True)
    off = Parameter(0, "", "1 starts Newton's method from no bias", choices=(0, 1), instance=True)
    nrs = Parameter(1.0, "", "squares of source diffusion", at_least=0, instance=True)

    def _extrinsic(
        self,
        net: Network,
        temperature: Temperature,
        length: Expr,
        threshold: Callable[[Value], Expr],
    ) -> Expr:
        """Add all three kinds of part. Returns the current from the bulk into the drain.

        `threshold` gives that of an nMOS, from Vsb.
        """
        r_drain = where(net.given(self.rd), self.rd, self.rsh * self.nrd)
        r_source = where(net.given(self.rs), self.rs, self.rsh * self.nrs)
        net.resistor("d", "di", r_drain)
        net.resistor("s", "si", r_source)

        net.charge("g", "di", self.cgdo * self.w * net.v("g", "di"))
        net.charge("g", "si", self.cgso * self.w * net.v("g", "si"))
        net.charge("g", "b", self.cgbo * length * net.v("g", "b"))

        is_factor = exp(temperature.gap_nominal / temperature.ut_nominal - temperature.gap / net.ut)
        by_area = (self.js > 0) & (self.ad > 0) & (self.as_ > 0)
        pb_t = temperature.potential(self.pb)
        cj_factor = temperature.capacitance_factor(self.pb, pb_t, self.mj)
        cjsw_factor = temperature.capacitance_factor(self.pb, pb_t, self.mjsw)

        isat_s, isat_d = (
            is_factor * where(by_area, self.js * area, self.is_) for area in (self.as_, self.ad)
        )
        self._limit(net, threshold, isat_s, isat_d)

        def junction(side: str, isat: Expr, area: Expr, perimeter: Expr, whole: Expr) -> Expr:
            c_bottom = cj_factor * where(net.given(whole), whole, self.cj * area)
            c_wall = cjsw_factor * self.cjsw * perimeter
            vj = self.type * net.v("b", f"{side}i")
            ij = self._junction_current(net, vj, isat)
            q_bottom = depletion_charge(vj, c_bottom, pb_t, self.mj, self.fc)
            q_wall = depletion_charge(vj, c_wall, pb_t, self.mjsw, self.fc)
            net.current("b", f"{side}i", self.type * ij)
            net.charge("b", f"{side}i", self.type * (q_bottom + q_wall))
            return ij

        junction("s", isat_s, self.as_, self.ps, self.cbs)
        return junction("d", isat_d, self.ad, self.pd, self.cbd)

    def _limit(
        self, net: Network, threshold: Callable[[Value], Expr], isat_s: Expr, isat_d: Expr
    ) -> None:
        """As level 1 does it: the gate, then the drain, then the junction that may conduct.

        Each step is a correction, so that a voltage that needs none keeps all its digits.
        """
        vgs_new, vgs_old = (self.type * v for v in net.iterates("g", "si"))
        vds_new, vds_old = (self.type * v for v in net.iterates("di", "si"))
        vbs_new, vbs_old = (self.type * v for v in net.iterates("b", "si"))
        was_reversed = vds_old < 0
        way, low_new, low_old = select(was_reversed, (-1, vds_new, vds_old), (1, 0, 0))
        gate_new = vgs_new - low_new
        gate_limit = gate_step(gate_new, vgs_old - low_old, threshold(low_old - vbs_old))
        gate_cut = gate_limit - gate_new
        vds_limit = way * drain_step(way * vds_new + gate_cut, way * vds_old)
        vgs_limit = vgs_new + gate_cut + where(was_reversed, vds_limit - vds_new, 0)
        critical_s, critical_d = (critical_voltage(isat, net.ut) for isat in (isat_s, isat_d))
        bulk_new, bulk_old, critical = select(
            vds_limit < 0,
            (vbs_new - vds_new, vbs_old - vds_old, critical_d),
            (vbs_new, vbs_old, critical_s),
        )
        bulk_cut = junction_step(bulk_new, bulk_old, critical, net.ut) - bulk_new
        vbs_limit = vbs_new + bulk_cut + where(vds_limit < 0, vds_limit - vds_new, 0)
        net.limit("g", "si", self.type * vgs_limit, self.type * (1 - self.off) * threshold(0.0))
        net.limit("di", "si", self.type * vds_limit)
        net.limit("b", "si", self.type * vbs_limit, self.type * (self.off - 1))

    def _junction_current(self, net: Network, v: Expr, isat: Expr) -> Expr:
        return where(isat > 0, diode(v, isat, net.ut) + net.gmin * v, 0)
