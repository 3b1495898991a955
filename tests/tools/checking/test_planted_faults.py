"""The harness can fail: each fault is planted in the Verilog-A, and must be reported."""

import json
import re

import pytest
from support import ROOT, assert_passed, built, run_pinchoff

import pinchoff

GOOD = (ROOT / "verilog-a/simple_ekv.va").read_text()
CURRENT = "I(br_di_si) <+ ids;"
SWEEP = """sweep
.model n simple_ekv vto=0.5 tox=5n
N1 d g 0 b n w=10u l=1u
Vd d 0 1
Vg g 0 0.8
Vb b 0 -0.3
.dc Vg 0 1.2 0.015 Vd -0.2 1 1.2
.dc temp 20 120 50
"""
WINDOW = "((V(g, s) > 0.61 && V(g, s) < 0.63) ? 1.00001 : 1.0)"
FAULTS = {
    "gain": (CURRENT, "I(br_di_si) <+ 1.00001*ids;"),
    "gain in outputs too": ("ids = type*", "ids = 1.00001*type*"),
    "sign": (CURRENT, "I(br_di_si) <+ -ids;"),
    "body term": ("overdrive = type*(v_g_si - v_b_si)", "overdrive = type*v_g_si"),
    "below 1 nA": (CURRENT, "I(br_di_si) <+ (abs(ids) < 1e-9 ? 1.00001 : 1.0)*ids;"),
    "negative Vds": (CURRENT, "I(br_di_si) <+ (V(di, si) < 0.0 ? 1.00001 : 1.0)*ids;"),
    "hot": (CURRENT, "I(br_di_si) <+ ($temperature > 380.0 ? 1.00001 : 1.0)*ids;"),
    "20 mV window": (CURRENT, f"I(br_di_si) <+ {WINDOW}*ids;"),
    "20 mV window in a charge": ("ddt(q_drain)", f"ddt({WINDOW}*q_drain)"),
    "output alone": ("gm = ddx(", "gm = 1.00001*ddx("),
    "gate leak": (CURRENT, CURRENT + " I(br_g_b) <+ 1e-24*V(g, b);"),
}
HANDWRITTEN = """`include "disciplines.vams"
module square_law(d, g, s, b);
    inout d, g, s, b;
    electrical d, g, s, b;
    parameter real vto = 0.0, kp = 2e-5;
    (* type="instance" *) parameter real w = 1e-4, l = 1e-4;
    real vov, vds;
    analog begin
        vov = max(V(g, s) - vto, 0.0);
        vds = min(V(d, s), vov);
        I(d, s) <+ kp*w/l*(vov - vds/2.0)*vds;
    end
endmodule
"""


def planted(write, old, new):
    assert GOOD.count(old) == 1
    return write(GOOD.replace(old, new), "faulty.va")


def test_the_module_without_a_fault_passes(write):
    assert pinchoff.check(write(SWEEP), va=write(GOOD, "good.va"))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_caught_at_the_device(write, fault):
    report = pinchoff.check(write(SWEEP), va=planted(write, *FAULTS[fault]))
    assert report.exit_code == 1 and not report
    assert any(m.subject == "n1" for r in report.decks[0].results for m in r.mismatches)


def test_the_command_names_the_instance_the_quantity_the_bias_and_both_values(write, tmp_path):
    module, out = planted(write, *FAULTS["gain"]), tmp_path / "report.json"
    result = run_pinchoff("check", write(SWEEP), "--va", module, "--json", out)
    assert result.returncode == 1
    assert re.search(
        r"n1 .* at .*V\(g\)=.*: simulated \S+, reference \S+ \(off by \S+ \w+, allowed",
        result.stdout,
    )
    report = json.loads(out.read_text())
    assert (report["format_version"], report["passed"], report["exit_code"]) == (1, False, 1)
    assert {"pinchoff", "ngspice", "openvaf"} <= report["tools"].keys()
    mismatch = report["decks"][0]["results"][0]["mismatches"][0]
    assert mismatch["simulated"] / mismatch["reference"] == pytest.approx(1.00001, rel=1e-9)
    assert run_pinchoff("check", write(SWEEP), "--va", module, "--rtol", "1e-4").returncode == 0


def levels_that_fail(report):
    assert report.exit_code == 1, report
    return {m.level for result in report.decks[0].results for m in result.mismatches}


@pytest.mark.parametrize(
    ("netlist", "old", "new", "levels"),
    [
        ("miller_opamp", "ddt(q_gate)", "ddt(1.01*q_gate)", {"device", "circuit"}),
        ("miller_opamp", "white_noise(4.0*(", "white_noise(4.001*(", {"device", "circuit"}),
        ("miller_opamp", "flicker_noise(", "flicker_noise(1.001*", {"device", "circuit"}),
        ("sample_and_hold", "ddt(q_source)", "ddt(1.01*q_source)", {"device", "path", "circuit"}),
        ("ota", CURRENT, "I(br_di_si) <+ 1.001*ids;", {"device", "circuit"}),
    ],
)
def test_each_level_catches_a_fault_by_itself(write, netlist, old, new, levels):
    report = pinchoff.check(ROOT / f"netlists/{netlist}.cir", va=planted(write, old, new))
    assert levels_that_fail(report) == levels


def test_a_charge_error_of_one_percent_shows_in_an_oscillator(write):
    text = (ROOT / "verilog-a/square_law.va").read_text().replace("ddt(q_gd)", "ddt(1.01*q_gd)")
    report = pinchoff.check(ROOT / "netlists/ring_oscillator.cir", va=write(text, "faulty.va"))
    assert levels_that_fail(report) == {"device", "path", "circuit"}
    assert report.decks[0].results[0].worst["circuit"] > 1e-3


def test_a_module_that_gives_nan_never_passes(write):
    module = planted(write, CURRENT, "I(br_di_si) <+ ids*sqrt(-1.0 - V(g, s)*V(g, s));")
    assert not pinchoff.check(write(SWEEP), va=module)


def test_a_module_with_only_some_parameters_is_checked(write):
    deck = (
        "t\n.model n square_law vto=0.5 {}\nN1 d g 0 0 n w=5u l=1u m=2\nVd d 0 1\n"
        "Vg g 0 1\n.dc vg 0 2 0.1\n"
    )
    module = write(HANDWRITTEN, "mine.va")
    [outcome] = pinchoff.check(write(deck.format("")), va=module).decks
    assert_passed(outcome, "partial")
    assert outcome.results[0].not_checked == ["noise: the module for square_law has none"]
    report = pinchoff.check(write(deck.format("lambda=0.1")), va=module)
    assert report.exit_code == 1
    assert any("does not declare lambda" in note for note in report.decks[0].notes)


def test_a_module_that_no_deck_uses_is_not_a_pass(write):
    report = pinchoff.check(write(SWEEP), va=write(HANDWRITTEN, "mine.va"))
    assert report.exit_code == 2 and "square_law" in report.errors[0]


def test_the_decks_own_compiled_file_is_the_one_checked_and_only_for_that_deck(write, checker):
    from pinchoff.simulator.jobs.inputs import DeckInput
    from pinchoff.simulator.toolchain.openvaf import compile_file

    binary = write(built(compile_file(planted(write, *FAULTS["gain"]))), "My Dir/Ekv.osdi")
    deck = write(SWEEP + '.control\npre_osdi "My Dir/Ekv.osdi"\n.endc\n', "own.cir")
    assert checker.check(DeckInput(deck)).verdict == "fail"
    assert_passed(checker.check(DeckInput(write(SWEEP))))
    assert pinchoff.check(write(SWEEP), osdi=binary).exit_code == 1
