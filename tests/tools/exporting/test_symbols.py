"""xschem's symbols."""

import re

from pinchoff.modeling import Device
from pinchoff.models.devices.catalog import catalog
from pinchoff.models.reference.device import model_of
from pinchoff.tools.exporting.symbol import symbol


class Star(Device):
    terminals = ("x", "y", "z")

    def equations(self, net):
        net.current("x", "y", net.v("z", "y"))


def test_the_pins_are_the_terminals_in_order_and_lie_apart():
    for device in (*catalog().values(), Star):
        text = symbol(model_of(device))
        places, names = zip(*re.findall(r"(?m)^B 5 (.*) \{name=(\w+)", text), strict=True)
        assert names == device.terminals and len(set(places)) == len(places)
        assert 'format="@name @pinlist @model ' in text and "name=N1 " in text
