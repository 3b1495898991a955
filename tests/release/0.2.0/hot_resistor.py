from pinchoff.modeling import Device, Network, Parameter


class HotResistor(Device):
    """A resistor that its own power warms."""

    terminals = ("p", "n")
    thermal = "rise"

    r = Parameter(100.0, "Ohm", "resistance at 300 K", above=0)
    rth = Parameter(500.0, "K/W", "thermal resistance", at_least=0)
    cth = Parameter(1e-9, "J/K", "thermal capacitance", at_least=0)

    def equations(self, net: Network) -> None:
        v = net.v("p", "n")
        i = v / (self.r * net.kelvin / 300)
        net.current("p", "n", i)
        net.heat(v * i, self.rth, self.cth)
