from pinchoff.modeling import CHARGE, Device, Network, Parameter, depletion_charge, diode


class MyDiode(Device):
    """A junction diode."""

    terminals = ("a", "c")
    internal = ("ai",)

    is_ = Parameter(1e-14, "A", "saturation current", above=0)
    n = Parameter(1.0, "", "emission coefficient", above=0)
    rs = Parameter(0.0, "Ohm", "series resistance", at_least=0)
    cjo = Parameter(0.0, "F", "zero-bias capacitance", at_least=0)
    vj = Parameter(0.8, "V", "junction potential", above=0)
    tt = Parameter(0.0, "s", "transit time", at_least=0)

    def equations(self, net: Network) -> None:
        v = net.v("ai", "c")
        i_diode = diode(v, self.is_, self.n * net.ut)
        i_junction = i_diode + net.gmin * v
        q_depletion = depletion_charge(v, self.cjo, self.vj, grading=0.5, fc=0.5)
        net.resistor("a", "ai", self.rs)
        net.current("ai", "c", i_junction)
        net.charge("ai", "c", q_depletion + self.tt * i_junction)
        net.noise("ai", "c", 2 * CHARGE * (i_diode + 2 * self.is_) / self.n, "shot")
        net.output("gd", net.ddv(i_junction, "ai"), "S", "junction conductance")
