"""A converted deck finds its operating point as quickly as the original, and finds the same."""

import re

import pytest
from support import close, plain_ngspice, skip_where

from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.differences import Difference
from pinchoff.models.devices.catalog import catalog
from pinchoff.tools.exporting.export import convert

BIPOLAR = """.model n npn is=1e-14 bf=200 vaf=80 rb=50
.model p pnp is=1e-14 bf=100 vaf=50 rb=50
rb vcc bias 47k
q1 bias bias vee n
q2 tail bias vee n
q3 a in tail n
q4 b out tail n
q5 b b vcc p
q6 a b vcc p
q7 c a vcc p
q8 c bias vee n
q9 vcc c out n
"""
MOS = """.model n nmos vto=0.7 kp=100u lambda=0.02 gamma=0.4
.model p pmos vto=-0.8 kp=40u lambda=0.03
rb vcc bias 470k
m1 bias bias vee vee n
m2 tail bias vee vee n
m3 a in tail vee n
m4 b out tail vee n
m5 b b vcc vcc p
m6 a b vcc vcc p
m7 out a vcc vcc p w=900u
"""
JUNCTIONS = """.model z d bv=5 rs=1
.model j njf
j1 vcc in out j 90
r1 vcc a 1k
d1 b a z
d2 b out z
"""


@pytest.mark.parametrize("devices", [BIPOLAR, MOS, JUNCTIONS])
def test_iterations(write, devices):
    skip_where(Difference.NO_INITIAL_LIMITING)
    rest = "vcc vcc 0 15\nvee vee 0 -15\nvin in 0 0.1\nrl out vee 100k\n"
    deck = write(f"t\n{devices}{rest}.control\nop\nprint v(out)\nrusage totiter\n.endc\n")
    convert(read_deck(deck), deck.with_name("out.cir"), catalog(), "square_law", False)
    old, new = (plain_ngspice(name, deck.parent) for name in ("deck.cir", "out.cir"))
    before, after = (int(re.search(r"iterations = (\d+)", text)[1]) for text in (old, new))
    assert after <= before + 3 and ("gmin" in new) == ("gmin" in old)
    close(*(float(re.search(r"v\(out\) = (\S+)", text)[1]) for text in (new, old)), 1e-3)
