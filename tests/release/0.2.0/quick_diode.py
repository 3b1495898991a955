from pinchoff.modeling import Device, Network, critical_voltage, diode, junction_step


class QuickDiode(Device):
    """An ideal diode that limits its steps."""

    terminals = ("a", "c")

    def equations(self, net: Network) -> None:
        net.current("a", "c", diode(net.v("a", "c"), 1e-14, net.ut))
        critical = critical_voltage(1e-14, net.ut)
        new, old = net.iterates("a", "c")
        net.limit("a", "c", junction_step(new, old, critical, net.ut), start=critical)
