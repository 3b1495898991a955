"""`GummelPoon` against ngspice's own bipolar transistor."""

import re

import numpy as np
import pytest
from support import assert_passed, close, differs, plain_ngspice

from pinchoff import GummelPoon
from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.differences import Difference
from pinchoff.models.devices.catalog import catalog
from pinchoff.tools.exporting.export import convert

RANGES = {"is": (1e-17, 1e-14), "bf": (20, 300), "br": (0.2, 5), "nf": (1, 1.1), "nr": (1, 1.1)}
RANGES |= {"vaf": (20, 100), "var": (8, 30), "ikf": (1e-3, 0.1), "ikr": (1e-3, 0.1)}
RANGES |= {"ise": (1e-16, 1e-13), "ne": (1.2, 2), "isc": (1e-16, 1e-13), "nc": (1.2, 2)}
RANGES |= {"rb": (50, 300), "re": (0.5, 5), "rc": (5, 50), "fc": (0.2, 0.8), "xcjc": (0.2, 1)}
RANGES |= {f"cj{x}": (1e-13, 3e-12) for x in "ecs"} | {f"vj{x}": (0.6, 0.9) for x in "ecs"}
RANGES |= {f"mj{x}": (0.2, 0.5) for x in "ecs"} | {"tf": (1e-11, 1e-9), "tr": (1e-9, 1e-8)}
RANGES |= {"xtf": (0.5, 5), "vtf": (1, 8), "itf": (1e-3, 0.1), "eg": (1.05, 1.2), "xti": (2, 4)}
RANGES |= {"xtb": (0, 2), "kf": (1e-16, 1e-13), "af": (0.9, 1.5), "tnom": (10, 50)}
RANGES |= {"ptf": (5, 60), "nkf": (0.4, 0.9), "tre1": (0, 3e-3), "trc2": (0, 1e-5)}
RANGES |= {"trb1": (0, 3e-3), "trm1": (0, 3e-3)}


def random_deck(seed, ours=False):
    rng = np.random.default_rng(seed)
    sign = rng.choice([1, -1])
    card = {name: rng.uniform(*span) for name, span in RANGES.items() if rng.random() < 0.6}
    if "rb" in card and rng.random() < 0.4:
        card |= {"rbm": rng.uniform(5, 40)} | ({"irb": 1e-5} if rng.random() < 0.5 else {})
    card |= {"subs": rng.choice([1, -1])} if rng.random() < 0.2 else {}
    line = {"area": rng.uniform(0.5, 4), "m": rng.uniform(1, 3), "dtemp": rng.uniform(-10, 10)}
    line = {name: value for name, value in line.items() if rng.random() < 0.5}
    # The seed's last two bits pick the region.
    vbe, vbc = (rng.uniform(0.3, 0.8) if seed & bit else -rng.uniform(0, 4) for bit in (1, 2))
    kind = f"gummel_poon type={sign}" if ours else "npn" if sign > 0 else "pnp"
    return f"""random card {seed}
.model card {kind} {" ".join(f"{k}={v:.6g}" for k, v in card.items())}
{"N" if ours else "Q"}1 c b 0 s card {" ".join(f"{k}={v:.6g}" for k, v in line.items())}
Vc c 0 {sign * (vbe - vbc)}
Vb b 0 {sign * vbe} ac 1
Vs s 0 {rng.uniform(-3, 3)}
H1 out 0 Vc 1k
.temp {rng.uniform(-40, 150)}
.noise v(out) Vb dec 1 1 1g
.ac dec 1 1k 1g
"""


@pytest.mark.parametrize("seed", range(200))
def test_the_builtin_agrees_on_a_random_card(check_text, seed):
    deck = random_deck(seed)
    outcome = check_text(deck)
    if "temp=" in deck and differs(Difference.NOISE_IGNORES_DTEMP):
        assert_passed(outcome, "partial")
    else:
        assert_passed(outcome)
    if "rbm" in deck:
        assert "slope of its base resistance" in outcome.results[0].notes[0]


@pytest.mark.parametrize("seed", range(20))
def test_the_verilog_a_agrees_on_a_random_card(check_text, seed):
    assert_passed(check_text(random_deck(seed, ours=True)))


SWITCH = """a saturating switch, with the old spellings
.model q npn(bf=80 va=50 vb=9 ik=0.1 rb=100 rc=10 ccs=1p tf=0.3n tr=6n cje=3p pe=0.8 me=0.4
+ cjc=2p pc=0.8 mc=0.3 ps=0.7 ms=0.2 xcjc=0.5 {})
Vcc vcc 0 5
Vin in 0 dc 0.75 pulse(0 3 5n 2n 2n 30n 100n)
R1 in b 2k
R2 vcc c 1k
Q1 c b 0 q 2
.tran 1n 100n {}
.control
set numdgt=12
option reltol=1e-10
op
print v(c)
.endc
"""


@pytest.mark.parametrize("start", ["", "uic"])
@pytest.mark.parametrize("extra", ["", "ptf=40 iss=1e-15"])
def test_a_transient(check_text, start, extra):
    assert_passed(check_text(SWITCH.format(extra, start)))


def test_a_parameter_that_we_lack_is_named_and_the_device_is_not_checked(check_text):
    outcome = check_text(SWITCH.format("tnf1=1m", ""))
    assert outcome.verdict == "partial"
    assert "q1: a device with tnf1" in outcome.results[0].not_checked[0]


def test_excess_phase_delays_the_collector_current():
    device = GummelPoon(tf=1e-9, ptf=30)
    hertz = 0.1 / (2 * np.pi * 1e-9)
    y = device.evaluate(vb=0.7, vc=3).admittance(hertz)["c", "b"]
    close([np.degrees(np.angle(y)), abs(y)], [-3, device.evaluate(vb=0.7, vc=3).gm], 1e-3)


@pytest.mark.parametrize("subcircuits", [False, True])
def test_convert(write, subcircuits):
    deck = write(SWITCH.format("", ""))
    convert(read_deck(deck), deck.with_name("out.cir"), catalog(), "square_law", subcircuits)
    old, new = (plain_ngspice(name, deck.parent) for name in ("deck.cir", "out.cir"))
    close(*(float(re.search(r"v\(c\) = (\S+)", text)[1]) for text in (new, old)), 1e-8)


@pytest.mark.parametrize(
    ("extra", "verdict"), [("tlev=0 tnf1=0 vce_max=40", "pass"), ("tnf1=1m", "partial")]
)
def test_a_parameter_that_we_lack_costs_nothing_at_its_default(check_text, extra, verdict):
    deck = f"t\n.model q npn rb=9 ikf=1m tf=1n {extra}\nVc c 0 5\nVb b 0 0.8 ac 1\nQ1 c b 0 q\n"
    assert check_text(deck + ".temp 60\n.ac dec 1 1k 1g\n").verdict == verdict
