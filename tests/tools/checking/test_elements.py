"""Behavioural sources, couplings, switches, cards of passives, and parts with no reference.

Each passes as it is, and fails once the reference is given a slightly different circuit.
"""

from dataclasses import replace

import pytest
from support import assert_passed

from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.simulator.running import loading

HEAD = (
    "t\nv1 a 0 0.7 ac 1 sin(0.2 1 100k)\nv2 b 0 -0.4\nr1 a c 1k\nr2 c 0 2k\nc1 c 0 1n\n.temp 70\n"
)
ANALYSES = ".dc v1 -1.03 1.5 0.25\n.ac dec 1 1k 1meg\n.tran 0.5u 12u\n"
NOISE = ".noise v(c) v1 dec 1 1 1meg\n"
MOS = "m1 c a b b n w=200u l=20u\n.model n nmos vto=0.3 gamma=0.4 tox=20n rs=50 cgso=1n\n"
#: Lines, and a number in them to change.
ELEMENTS = {
    "b current": ("b1 c 0 i=1m*tanh(v(a,b)*1.5)+1u*temper tc1=0.01", "1.5"),
    "b voltage": ("b1 d 0 v=v(a)>0.1 ? 2.5*v(a)**3 : -v(b)^2/(1+abs(i(v1)))\nr3 d c 1k", "2.5"),
    "functions": (
        "b1 c 0 i=1m*(1.5*pwl(v(a),-1,0,0,1,1,-2)+min(v(a),0.3)*u(v(a))+uramp(v(a))+u2(v(a))"
        "+pwr(v(a),3)+pow(v(a),3)+exp(v(b))*ln(2+v(a))+nint(v(a))+(!(v(a)>0&&v(b)<0||v(a)<-1)))",
        "1.5",
    ),
    "value": ("g1 c 0 value={1m*sqrt(2.5+v(a))}", "2.5"),
    "poly": ("g1 c 0 poly(2) a 0 b a 1m 2m 3m 4m 5m 6m 7m 8.5m 9m 1m 2m 3m", "8.5"),
    "poly of currents": ("h1 d 0 poly(1) v1 0.5 100 2.5e5\nr3 d c 1k", "2.5"),
    "table": ("e1 d 0 table {v(a)} = (-0.5,0) (0.2,1.5) (0.72,-1)\nr3 d c 1k", "1.5"),
    "behavioural parts": ("r3 c 0 r={1k*(2.5+v(a))}\nc2 c 0 q={1n*v(c)*(2+v(c))}", "2.5"),
    "coupling": ("l1 c d 1m\nr3 d 0 1k\nl2 e 0 4m\nr4 e 0 1k\nk1 l1 l2 0.85", "0.85"),
    "switch": ("s1 c 0 a 0 sw\n.model sw sw vt=0.8 vh=0.05 ron=150 roff=1meg", "150"),
    "threshold": ("s1 c 0 a b sw\n.model sw sw vt=1.3699 ron=100 roff=1meg", "1.3699"),
    "current switch": ("w1 b 0 v1 sw\n.model sw csw it=0.3m ih=0.1m ron=150 roff=1meg", "150"),
    "resistor card": ("r3 c 0 rm l=9u w=2u dtemp=9\n.model rm r rsh=150 narrow=0.1u tc1=2m", "150"),
    "resistor's ac": ("r3 c 0 1k ac=350 m=2 scale=3 tce=0.1", "350"),
    "noisy": ("r3 c 0 1k noisy=0\nr4 c 0 2k rm\n.model rm r kf=2.5e-9 af=2\n" + NOISE, "2.5"),
    "capacitor card": ("c2 c 0 cm l=1m w=2m\n.model cm c cj=1m cjsw=1n tc1=2.5m tnom=20", "2.5"),
    "inductor card": ("l1 c d lm tc2=1u\nr3 d 0 1k\n.model lm l ind=1m tc1=2.5m", "2.5"),
    "transfer function": ("r3 c 0 150 ac=1\n.tf v(c,b) v1\ni1 0 c 1m\n.tf v(c) i1", "150"),
    "meyer": (MOS + ".tran 0.5u 12u uic", "20n"),
}
FOREIGN = {
    "m1": "m1 c a 0 0 n w=9u l=1u\n.model n nmos level=8 version=3.3.0",
    "t1": "t1 c 0 d 0 z0=500 td=1u\nr3 d 0 1k",
    "a1": "a1 c d amp\n.model amp gain gain=3\nr3 d 0 1k",
    "b1": "b1 d 0 v=ddt(v(a))*1u\nf1 c 0 b1 0.5\nr3 d 0 1k",
}


def misread(monkeypatch, change):
    """From here on, the reference is of a circuit whose lines have this change."""
    interpret = loading.interpret

    def changed(flat, *rest, **options):
        lines = [line.text for line in (*flat.elements.values(), *flat.cards.values())]
        assert lines != list(map(change, lines))
        other = FlatDeck.from_listing(map(change, lines))
        return interpret(
            replace(flat, elements=other.elements, cards=other.cards), *rest, **options
        )

    monkeypatch.setattr(loading, "interpret", changed)


@pytest.mark.parametrize("name", ELEMENTS)
def test_an_element_passes_and_a_fault_in_it_does_not(check_text, monkeypatch, name):
    lines, number = ELEMENTS[name]
    deck = f"{HEAD}{ANALYSES}{lines}\n"
    assert_passed(check_text(deck))
    if name == "meyer":
        monkeypatch.setattr("pinchoff.models.devices.meyer._LEAST_VDSAT", 0.2)
        monkeypatch.setattr("pinchoff.models.reference.device._BUILTINS", {})
    else:
        misread(
            monkeypatch,
            lambda text: (
                text.replace(number, f"{float(number) * 1.001:.5}", 1)
                if text[:2] not in ("v1", "v2")
                else text
            ),
        )
    assert check_text(deck).verdict == "fail"


@pytest.mark.parametrize("name", FOREIGN)
def test_the_rest_is_confirmed_round_a_part_with_no_reference(check_text, monkeypatch, name):
    deck = f"{HEAD}{ANALYSES}{FOREIGN[name]}\n"
    outcome = check_text(deck)
    assert_passed(outcome, "partial")
    assert [text.split(":")[0] for text in outcome.left_out()] == [name]
    assert all(result.comparisons and "--record" in str(result.notes) for result in outcome.results)
    # This resistor meets nothing but the ground and the part's own node.
    misread(monkeypatch, lambda text: text.replace("r2 c 0 2k", "r2 c 0 2.02k"))
    assert {result.verdict for result in check_text(deck).results} == {"fail"}


def test_a_switch_that_takes_its_control_back_into_the_hysteresis(check_text):
    deck = "t\ni1 0 c 1m\nc1 c 0 1n\ns1 c 0 c 0 sw\n.model sw sw vt=1 vh=0.5 ron=100 roff=1g\n"
    assert_passed(check_text(deck + ".tran 10n 5u uic\n"))


def test_an_output_impedance_that_ngspice_gets_wrong_is_given(check_text):
    outcome = check_text("t\nv1 a 0 1\nr1 a b 2k\nv2 b 0 0\n.tf i(v2) v1\n")
    assert_passed(outcome, "partial")
    assert outcome.left_out()[0].endswith("it is 2 kOhm")


def test_time_in_a_formula(check_text):
    deck = HEAD + "b1 c 0 i=1m*cos(1e6*time)\n.tran 1u 9u\n.op\n"
    assert_passed(check_text(deck))
    outcome = check_text(deck.replace(".op", ".dc v1 0 1 0.5"))
    assert outcome.verdict == "partial" and "the last swept value" in outcome.left_out()[0]


def test_a_winding_across_a_source_costs_only_the_start(check_text, monkeypatch):
    deck = "t\nv1 a 0 sin(0 9 60)\nl1 a 0 1\nl2 b 0 10m\nk1 l1 l2 0.9\nr1 b 0 9\n.tran 1m 20m\n"
    outcome = check_text(deck)
    assert_passed(outcome, "partial")
    assert "the start at time 0" in outcome.left_out()[0]
    misread(monkeypatch, lambda text: text.replace("0.9", "0.901"))
    assert check_text(deck).verdict == "fail"


def test_a_junction_across_a_supply_is_named(check_text):
    outcome = check_text("t\nv1 a 0 15\nd1 a 0 d\n.model d d\n.options itl1=900\n")
    assert outcome.verdict == "error"
