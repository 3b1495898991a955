"""What kind a device is and which way round it works, with no ngspice."""

import numpy as np
import pytest
from support import ROOT

import pinchoff
from pinchoff.models.devices.gummel_poon import GummelPoon
from pinchoff.models.devices.junction_diode import JunctionDiode
from pinchoff.models.devices.junction_fet import JunctionFet
from pinchoff.simulator.dut.anatomy import examine
from pinchoff.simulator.dut.computed import ComputedDevice
from pinchoff.simulator.dut.kind import DRAIN, SOURCE, DeviceKind, named_kind
from pinchoff.tools.design.characteristics import characteristics

FET, BIPOLAR, OTHER = DeviceKind
SIGNS = pytest.mark.parametrize("sign", [1, -1])


def module(name, **parameters):
    """Read from Verilog-A, a model does not say what its polarity is."""
    model = pinchoff.read_verilog_a(ROOT / f"verilog-a/{name}.va")
    return ComputedDevice.of(model(**parameters), 27.0)


def three_pins(write, current):
    source = f"""`include "disciplines.vams"
module toy(p, q, r); inout p, q, r; electrical p, q, r; analog I(p, r) <+ {current}; endmodule
"""
    return ComputedDevice.of(pinchoff.read_verilog_a(write(source, "toy.va"))(), 27.0)


@pytest.mark.parametrize(
    ("terminals", "kind"),
    [
        ("d g s b", FET),
        ("drain gate source", FET),
        ("c b e", BIPOLAR),
        ("c b e s dt", BIPOLAR),
        ("c g e", OTHER),
        ("s g d", OTHER),
        ("d g", OTHER),
    ],
)
def test_the_kind_that_names_give(terminals, kind):
    assert named_kind(terminals.split()) is kind


def test_only_the_names_that_a_caller_relies_on_count():
    assert named_kind(["d", "tg", "s"]) is OTHER
    assert named_kind(["d", "tg", "s"], by=(DRAIN, SOURCE)) is FET


def test_the_kinds_of_our_models():
    kinds = [ComputedDevice.of(x(), 27.0).kind for x in (JunctionFet, GummelPoon, JunctionDiode)]
    assert kinds == [FET, BIPOLAR, OTHER]


def test_unnamed_pins_are_a_fet_only_if_the_second_switches_the_others(write):
    switched = three_pins(write, "1e-4*V(p, r)*ln(1 + exp((V(q, r) - 0.5)/0.03))")
    assert switched.kind is OTHER and examine(switched, 1.8).kind is FET
    assert examine(three_pins(write, "1e-4*V(p, r)"), 1.8).kind is OTHER


@SIGNS
@pytest.mark.parametrize("vto", [0.5, -1.0], ids=["enhancement", "depletion"])
def test_the_polarity_of_a_mosfet(sign, vto):
    device = module("square_law", type=sign, vto=sign * vto)
    assert device.polarity(1.8) == sign
    for bias in ([3.0, 2.0, 2.0, 0.0], [2.0, 3.0, 3.0, 0.0]):  # off; and with the ends swapped
        assert device.polarity(3.0, sign * np.array(bias)) == sign


@SIGNS
def test_the_polarity_of_a_bipolar(sign):
    assert module("gummel_poon", type=sign).polarity(1.8) == sign
    assert ComputedDevice.of(GummelPoon(type=sign), 27.0).polarity(1.8) == sign


@SIGNS
def test_a_conducting_gate_does_not_turn_a_jfet_round(sign):
    jfet = JunctionFet(type=sign, vto=-1.5)
    assert ComputedDevice.of(jfet, 27.0).polarity(1.8) == sign
    assert characteristics(jfet, 1.8, 27.0)[0].y[0] == ("I(d)" if sign > 0 else "-I(d)")
