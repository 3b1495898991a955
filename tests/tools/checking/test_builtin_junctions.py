"""`JunctionDiode` and `JunctionFet` against ngspice's own diode and JFET."""

import re

import numpy as np
import pytest
from support import assert_passed, close, differs, plain_ngspice, skip_where

import pinchoff
from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.codes import Code, Level
from pinchoff.differences import Difference
from pinchoff.models.devices.catalog import catalog
from pinchoff.tools.exporting.export import convert

COMMON = {"fc": (0.2, 0.8), "eg": (0.7, 1.2), "xti": (2, 4), "tnom": (10, 50)}
COMMON |= {"kf": (1e-16, 1e-13), "af": (0.9, 1.5), "is": (1e-15, 1e-11), "n": (1, 2)}
DIODE = COMMON | {"rs": (0.1, 20), "trs": (0, 3e-3), "trs2": (0, 1e-5), "bv": (3, 6)}
DIODE |= {"ibv": (1e-6, 1e-2), "nbv": (1, 3), "tcv": (-2e-3, 2e-3), "cjo": (1e-13, 1e-10)}
DIODE |= {"vj": (0.6, 1), "mj": (0.2, 0.7), "cjp": (1e-14, 1e-12), "php": (0.6, 1)}
DIODE |= {"mjsw": (0.2, 0.5), "fcs": (0.2, 0.8), "ttt1": (0, 3e-3), "ttt2": (0, 1e-5)}
NEWER = {"isr": (1e-13, 1e-9), "nr": (1.5, 3), "ikf": (1e-4, 0.1), "ikr": (1e-4, 0.1)}
NEWER |= {"jsw": (1e-16, 1e-13), "ns": (1, 2), "ikp": (1e-5, 1e-3), "tt": (1e-10, 1e-7)}
JFET = COMMON | {"vto": (-3, -0.5), "beta": (1e-4, 5e-3), "lambda": (0, 0.05), "b": (0.6, 1.1)}
JFET |= {"rd": (1, 50), "rs": (1, 50), "cgs": (1e-13, 5e-12), "cgd": (1e-13, 5e-12)}
JFET |= {"pb": (0.6, 1), "tcv": (0, 3e-3), "vtotc": (-3e-3, 0), "bex": (-2, 0), "betatce": (-1, 0)}
LINE = {"area": (0.5, 4), "m": (1, 3), "dtemp": (-10, 10)}


def drawn(rng, ranges):
    chosen = {name: rng.uniform(*span) for name, span in ranges.items() if rng.random() < 0.6}
    return " ".join(f"{name}={value:.6g}" for name, value in chosen.items())


def random_deck(kind, seed, ours, newer=True):
    """Ten cards, each with a bias of its own."""
    rng, lines = np.random.default_rng(seed), ["ten random cards"]
    for n in range(10):
        if kind == "d":
            card = drawn(rng, DIODE | (NEWER if newer else {}))
            beyond = (
                float(bv[1]) + rng.uniform(0, 0.2) if (bv := re.search(r" bv=(\S+)", card)) else 1
            )
            volts = [rng.uniform(-0.1, 0.9), -rng.uniform(0, 2.5), -beyond][n % 3]
            lines += [f".model c{n} {'junction_diode' if ours else 'd'} {card}"]
            lines += [f"{'n' if ours else 'd'}{n} a{n} 0 c{n} {drawn(rng, LINE | {'pj': (1, 9)})}"]
        else:
            sign, vds = rng.choice([1, -1]), rng.uniform(-3, 5)
            name = f"junction_fet type={sign}" if ours else "njf" if sign > 0 else "pjf"
            volts = sign * (min(vds, 0) + rng.uniform(-2.5, 0.5))
            lines += [f".model c{n} {name} {drawn(rng, JFET)}", f"vd{n} d{n} 0 {sign * vds}"]
            lines += [f"{'n' if ours else 'j'}{n} d{n} a{n} 0 c{n} {drawn(rng, LINE)}"]
        lines.append(f"va{n} a{n} 0 {volts} ac 1")
    lines += ["h1 out 0 va0 1k", f".temp {rng.uniform(-40, 125)}"]
    return "\n".join([*lines, ".noise v(out) va0 dec 1 1 1g", ".ac dec 1 1k 1g", ""])


def has_newer_diode():
    return not differs(Difference.OLDER_DIODE)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("kind", "dj")
def test_the_builtin_agrees_on_random_cards(check_text, kind, seed):
    skip_where(Difference.DIODE_AREA_TWICE if kind == "d" else Difference.NOISE_IGNORES_DTEMP)
    outcome = check_text(random_deck(kind, seed, False, has_newer_diode()))
    # Behind a small rs, a reverse-biased diode's admittance is lost in rounding.
    left_out = [x for x in outcome.all_findings() if x.level is Level.SKIPPED]
    assert all(x.code is Code.SWALLOWED and x.message.startswith("input noise") for x in left_out)
    assert_passed(outcome, "partial" if left_out else "pass")
    assert outcome.results[0].devices == 10


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", "dj")
def test_the_verilog_a_agrees_on_random_cards(check_text, kind, seed):
    assert_passed(check_text(random_deck(kind, seed, True)))


CLIPPER = """a JFET follower that drives a clipper
.model dd d(is=2.5n rs=0.6 n=1.75 cjo=4p m=0.4 bv=1.5 ibv=0.1m iave=0.2 vpk=75 {})
.model jj njf(vto=-1.5 beta=2m lambda=0.01 rs=5 cgs=3p cgd=2p)
vdd vdd 0 9
vss vss 0 -9
vin in 0 dc 0.3 sin(0 4 10meg)
j1 vdd in s jj 2
rs s vss 2k
r1 s out 1k
d1 out 0 dd area=3
.tran 1n 150n {}
"""
PRECISE_OP = """.control
set numdgt=12
option reltol=1e-10
op
print v(out)
.endc
"""


@pytest.mark.parametrize("start", ["", "uic"])
def test_a_transient(check_text, start):
    extra = "tt=5n isr=1n cjp=1p pj=2 fcs=0.3" * has_newer_diode()
    assert_passed(check_text(CLIPPER.format(extra, start)))


def test_an_older_law_is_no_failure(check_text):
    outcome = check_text(CLIPPER.format("ikf=1m", ""))
    assert_passed(outcome, "pass" if has_newer_diode() else "partial")


@pytest.mark.parametrize(
    ("line", "difference"),
    [
        ("D1 a 0 d m=2", Difference.DIODE_AREA_TWICE),
        ("D1 a 0 d area=3", Difference.DIODE_AREA_TWICE),
        ("J1 a 0 0 j dtemp=50", Difference.NOISE_IGNORES_DTEMP),
    ],
)
def test_an_older_versions_fault_is_no_failure(check_text, line, difference):
    cards = ".model d d rs=10\n.model j njf rs=10\nV1 in 0 1 ac 1\nR1 in a 1k\n"
    outcome = check_text(f"t\n{cards}{line}\n.op\n.noise v(a) V1 dec 1 1 1k\n")
    assert_passed(outcome, "partial" if differs(difference) else "pass")


def test_what_ngspice_ignores_on_a_vendors_card_is_named(check_text):
    outcome = check_text(CLIPPER.format("ibvl=1u", ""))
    assert_passed(outcome, "partial")
    assert "ibvl, which ngspice's diode ignores" in outcome.left_out()[0]
    assert check_text(CLIPPER.format("cjoo=1p", "")).verdict == "fail"


@pytest.mark.parametrize("subcircuits", [False, True])
def test_convert(write, subcircuits):
    deck = write(CLIPPER.format("", "") + PRECISE_OP)
    convert(read_deck(deck), deck.with_name("out.cir"), catalog(), "square_law", subcircuits)
    assert "mj=0.4" in deck.with_name("out.cir").read_text()
    old, new = (plain_ngspice(name, deck.parent) for name in ("deck.cir", "out.cir"))
    close(*(float(re.search(r"v\(out\) = (\S+)", text)[1]) for text in (new, old)), 1e-8)


def test_a_rectifier(write):
    deck = write(
        "t\nv1 a 0 sin(0 5 1k)\nd1 a b dd\nr1 b 0 1k\n.model dd d is=1e-14\n.tran 10u 2m\n"
    )
    assert pinchoff.check(deck, strict=True)
    close(pinchoff.simulate(deck)["v(b)"].max(), 4.30634, 1e-5)


def test_a_users_model_keeps_a_name_that_we_took_later(write):
    text = (
        "from pinchoff.modeling import *\nclass JunctionDiode(Device):\n terminals = ('p', 'n')\n"
    )
    own = write(
        text + " def equations(self, net): net.current('p', 'n', net.v('p', 'n'))\n", "d.py"
    )
    deck = write("t\nv1 a 0 2\nn1 a 0 own\n.model own junction_diode\n")
    close(pinchoff.simulate(deck, models=own)["i(v1)"], -2, 1e-12)
