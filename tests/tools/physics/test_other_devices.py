"""`physics` finds out what a device is, and judges only what it can measure."""

import pytest
from support import run_pinchoff

import pinchoff
from pinchoff import PinchoffError, run_physics

MODULES = """`include "disciplines.vams"
`define CHANNEL(vs, vd) 4e-6*(pow(ln(1 + exp((vs)/(2*$vt))), 2) - pow(ln(1 + exp((vd)/(2*$vt))), 2))
module toy(d, g, s, b);
    inout d, g, s, b; electrical d, g, s, b; thermal heat;
    parameter real vto = 0.5, kappa = 0.7, glitch_at = 100, shelf = 0, cth = 0, cg = 1e-14;
    parameter real rth = 1e-9 from (0:inf);
    real i, q, vp;
    analog begin
        vp = kappa*(V(g, b) - vto);
        i = `CHANNEL(vp - V(s, b), vp - V(d, b))/(1 + Temp(heat)/300);
        if (shelf > 0) i = i/pow(1 + exp(-4*shelf*(V(g, b) - 0.3)), 0.25);
        q = cg*V(g, b);
        if (abs(V(g, b) - glitch_at) < 5m) q = q + 2*cg*(V(g, b) - glitch_at);
        I(d, s) <+ i;
        I(g, b) <+ ddt(q);
        Pwr(heat) <+ Temp(heat)/rth + ddt(cth*Temp(heat)) - i*V(d, s);
    end
endmodule
module hot(n1, n2, n3, n4);
    inout n1, n2, n3, n4; electrical n1, n2, n3; thermal n4;
    real i;
    analog begin
        i = `CHANNEL(V(n2, n3) - 0.5, V(n2, n1) - 0.5)/(1 + Temp(n4)/300);
        I(n1, n3) <+ i;
        Pwr(n4) <+ Temp(n4)/1000 - i*V(n1, n3);
    end
endmodule
module flagged(p, n);
    inout p, n; electrical p, n;
`ifdef PASSIVE
    analog I(p, n) <+ V(p, n)/1000;
`else
    analog I(p, n) <+ V(p, n)/1000 + 1e-3;
`endif
endmodule
"""
RANDOM = """.subckt nm d g s b m=1
.model nch simple_ekv vto={0.5+agauss(0,0.03/sqrt(m),1)} tox=5n
N1 d g s b nch m={m}
.ends
"""


@pytest.fixture
def physics(write):
    def run(card, *tests, **options):
        cards, source = write(f"{card}\n", "card.lib"), write(MODULES, "modules.va")
        return run_physics(cards, tests=tests, va=source, **options).decks[0]

    return run


@pytest.mark.parametrize(
    ("card", "test", "verdict", "words"),
    [
        ("vto=-2.5", "gummel", "pass", "smooth"),
        ("glitch_at=-0.9", "continuity", "fail", "c[g,g] steps at V(g) = -0.9"),
        ("vto=0.9 kappa=0.42", "tree-top", "pass", "flat top"),
        ("vto=0.9 kappa=0.42 shelf=12", "tree-top", "fail", "second plateau"),
        ("rth=25 cth=1e-4", "jacobian", "partial", "thermal lag"),
        ("rth=25 cth=1e-4", "charge-conservation", "not checked", "thermal lag"),
        ("rth=25", "charge-conservation", "pass", ""),
        ("cg=1e-20", "jacobian", "partial", "cannot measure less than"),
    ],
)
def test_a_verdict_on_a_small_fet(physics, card, test, verdict, words):
    [result] = physics(f".model n toy {card}", test).results
    assert result.verdict == verdict and words in result.text


def test_a_thermal_pin_is_left_open_and_three_terminals_can_be_a_fet(physics):
    outcome = physics(".model h hot", "gummel")
    assert outcome.results[0].verdict == "pass"
    assert outcome.notes[0].endswith("n1 drain; n2 gate; n3 source; n4 thermal, left open")


@pytest.mark.parametrize(("kind", "taken"), [("njf", "an n-type"), ("pjf", "a p-type")])
def test_a_junction_gate_is_not_driven_into_conduction(write, kind, taken):
    card = write(f".model j {kind} vto=-2 cgs=1p cgd=1p\n", "j.lib")
    [outcome] = run_physics(card, tests=["passivity", "reciprocity"]).decks
    assert outcome.verdict == "pass" and taken in outcome.notes[0]
    assert 0.3 < abs(float(outcome.notes[0].split("on at ")[1].split()[0])) < 0.7


def test_random_mismatch_is_held_at_its_mean(write):
    [outcome] = run_physics(write(RANDOM, "nm.lib"), "nm", tests="multiplicity").decks
    assert outcome.verdict == "pass" and "held at their means" in outcome.notes[1]


def test_what_ngspice_says_of_a_card_is_passed_on(physics):
    assert "parameter rr" in " ".join(physics(".model n toy rr=5", "passivity").notes)
    with pytest.raises(PinchoffError, match=r"card\.lib:1: .*rth is out of bounds"):
        physics(".model n toy rth=-5")
    with pytest.raises(PinchoffError, match=r"the modules given are .*toy"):
        physics(".model n toi")


def test_a_verilog_a_file_needs_no_card(write):
    source = write(MODULES, "modules.va")
    with pytest.raises(PinchoffError, match="give --device one of its modules"):
        run_physics(source)
    assert not run_physics(source, "flagged", tests="passivity").passed
    options = "--device", "flagged", "--test", "passivity", "-D", "PASSIVE"
    assert run_pinchoff("physics", source, *options).returncode == 0


@pytest.mark.parametrize(
    ("current", "test"),
    [("1m*abs(V(a, c))", "passivity"), ("1m*V(a, c) - 1m*(V(a, c) < -1)", "continuity")],
)
def test_a_fault_at_negative_bias_is_found(write, current, test):
    header = '`include "disciplines.vams"\nmodule m(a, c); inout a, c; electrical a, c;\n'
    module = write(f"{header}analog I(a, c) <+ {current};\nendmodule\n", "m.va")
    assert pinchoff.run_physics(module, tests=test).exit_code == 1
