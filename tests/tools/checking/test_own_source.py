"""A module with no Python twin is checked against its own source."""

import re

import numpy as np
import pytest
from support import ROOT, assert_passed, built, close, run_pinchoff

import pinchoff
from pinchoff.modeling import Device, Parameter
from pinchoff.simulator.toolchain.openvaf import compile_file
from pinchoff.tools.design.characteristics import characteristics

MODULE = """`include "disciplines.vams"
`ifndef GAIN
`define GAIN 1.0
`endif
module fet(D, G, S, T);
inout D, G, S, T; electrical D, G, S, di, si, lag; thermal T;
(* type="instance" *) parameter real W = 1 from (0:inf);
parameter real rd = 0 from [0:inf); parameter integer level = 1;
(* desc="transconductance" *) real gm;
real ids, r2;
analog begin
    r2 = 1 + V(G, si)*V(G, si);
    while (abs(r2*r2 - 1 - exp(8*V(G, si))) > 1e-13*r2*r2)
        r2 = (r2 + (1 + exp(8*V(G, si)))/r2)/2;
    ids = `GAIN*1e-4*W*ln(r2)*tanh(3*V(di, si))*300/($temperature + Temp(T));
    gm = ddx(ids, V(G));
    I(di, si) <+ ids + white_noise(1e-20*abs(ids), "channel") + V(lag);
    I(lag) <+ V(lag) + ddt(1n*V(lag)) + white_noise(1e-24, "slow") - 1e-6*V(G, S);
    I(G, si) <+ ddt(1e-14*W*r2) + 1e-9*V(G, si);
    if (rd > 0) I(D, di) <+ V(D, di)/rd; else V(D, di) <+ 0;
    V(si, S) <+ 5*I(si, S) + ddt(1n*I(si, S));
    Pwr(T) <+ Temp(T)/1e4 + ddt(1e-13*Temp(T)) - ids*V(di, si);
end
endmodule
"""
CARD = ".model card fet rd=30 level=1.6 unknown=1\n"
STAGE = f"""stage
{CARD}.model bare fet
Vdd vdd 0 2
Vin in 0 dc 0.5 ac 1 sin(0.5 0.2 100meg)
R1 vdd out 2k
N1 out in 0 card w=2
N2 out in 0 card w=0.5 dt=10
N3 out in 0 hot bare
Rth hot 0 1e4
"""
ANALYSES = (
    ".dc vin 0 1 0.1 temp 0 50 50\n.ac dec 1 1k 1g\n.noise v(out) vin dec 1 1 1g\n.tran 1n 9n\n"
)
MISCOMPILED = """`include "disciplines.vams"
module wrong(a, b, c);
inout a, b, c; electrical a, b, c; real factor;
analog begin
    factor = 6*7%4;
    I(a, c) <+ hypot(V(a, c), 0.4);
    I(b, c) <+ V(b, c)*factor;
end
endmodule
"""


@pytest.fixture
def module(write):
    return write(MODULE, "fet.va")


def notes(outcome):
    return "\n".join([*outcome.notes, *(note for each in outcome.results for note in each.notes)])


def test_every_analysis_passes_at_every_level(write, module):
    [outcome] = pinchoff.check(write(STAGE + ANALYSES), va=module, strict=True).decks
    assert_passed(outcome)
    assert outcome.results[3].worst.keys() == {"device", "path", "circuit"}


@pytest.mark.parametrize("loaded_by", ["--osdi", "pre_osdi"])
@pytest.mark.parametrize(("gain", "verdict"), [("1.0", "pass"), ("1.00000001", "fail")])
def test_a_build_is_what_runs(write, module, tmp_path, loaded_by, gain, verdict):
    build = tmp_path / "fet.osdi"
    build.write_bytes(built(compile_file(module, {"GAIN": gain})))
    deck = write(STAGE + ".control\npre_osdi fet.osdi\n.endc\n" * (loaded_by == "pre_osdi"))
    [outcome] = pinchoff.check(deck, va=module, osdi=[build] * (loaded_by == "--osdi")).decks
    assert outcome.verdict == verdict and ("may be stale" in notes(outcome)) == (verdict == "fail")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("ddt(1e-14*W", "ddt(1.0001e-14*W"),
        ('1e-24, "slow"', '1.01e-24, "slow"'),
        ("gm = ddx", "gm = 1.0001*ddx"),
        ("Temp(T)/1e4", "Temp(T)/1.001e4"),
        ("1n*I(si", "1.01n*I(si"),
    ],
)
def test_each_part_of_a_module_is_compared(write, module, tmp_path, old, new):
    build = tmp_path / "other.osdi"
    build.write_bytes(built(compile_file(write(MODULE.replace(old, new), "other.va"))))
    assert pinchoff.check(write(STAGE), va=module, osdi=build).exit_code == 1


def test_a_compilers_mistake_is_traced_to_its_lines(write):
    deck = write("t\n.model m wrong\nVa a 0 0.3\nVb b 0 0.3\nN1 a b 0 m\n")
    [outcome] = pinchoff.check(deck, va=write(MISCOMPILED, "wrong.va")).decks
    assert outcome.verdict == "fail"
    for line in (
        r"from \S+:6\b",
        r"from \S+:7\b",
        r":6: .*hypot.* slope is wrong; `pinchoff build`",
        r":5: .*a\*b % c",
    ):
        assert re.search(line, notes(outcome)), notes(outcome)


def test_a_lag_on_a_node_that_only_noise_drives_is_traced(write):
    [outcome] = pinchoff.check(
        write(STAGE), va=write(MODULE.replace(" - 1e-6*V(G, S)", ""), "fet.va")
    ).decks
    assert outcome.verdict == "fail" and "fet.va:18: this OpenVAF gets `ddt`" in notes(outcome)


def test_what_the_reader_does_not_cover_is_not_checked(write):
    text = MODULE.replace("+ V(lag);", "+ V(lag) + 1e-9*$abstime;")
    report = pinchoff.check(write(STAGE), va=write(text, "fet.va"))
    assert report.exit_code == 2 and "does not read $abstime" in str(report)


def test_a_short_between_terminals_that_ngspice_drops_is_no_pass(write):
    text = MISCOMPILED.replace("I(a, c) <+ hypot(V(a, c), 0.4)", "V(a, c) <+ 0").replace("%4", "")
    deck = write("t\n.model m wrong\nVa x 0 0.3\nRa x a 1k\nVb b 0 0.3\nN1 a b 0 m\n")
    report = pinchoff.check(deck, va=write(text, "wrong.va"))
    assert report.exit_code == 1 and "shorts terminal" in str(report)
    assert pinchoff.check(write(text, "wrong.va")).decks[0].verdict == "partial"


def test_an_output_that_the_build_lacks_is_no_pass(write, module, tmp_path):
    build = tmp_path / "old.osdi"
    build.write_bytes(built(compile_file(module)))
    newer = MODULE.replace("real ids,", '(* desc="new" *) real ids; real')
    [outcome] = pinchoff.check(write(STAGE), va=write(newer, "new.va"), osdi=build).decks
    assert outcome.verdict == "partial" and "lacks" in outcome.results[0].not_checked[0]


def test_an_integer_output_is_named_and_stops_nothing(write):
    text = MODULE.replace("real ids,", '(* desc="region" *) integer region; real ids,')
    [outcome] = pinchoff.check(write(STAGE), va=write(text, "fet.va")).decks
    assert outcome.verdict == "pass" and "outputs region" in notes(outcome)


def test_a_file_alone_is_checked_on_a_grid(write, module):
    [plain] = pinchoff.check(module).decks
    assert_passed(plain)
    assert "6 of 6 branches (100 %)" in notes(plain)
    [carded] = pinchoff.check(module, card=write(CARD, "cards.lib"), parameters={"w": 3}).decks
    assert_passed(carded)
    assert pinchoff.check(write(MISCOMPILED, "wrong.va")).exit_code == 1


def test_macros_and_folders_reach_the_reader_and_the_compiler(write, tmp_path):
    (tmp_path / "inc").mkdir()
    write("`define GAIN (2*`HALF)\n", "inc/gain.h")
    module, deck = write('`include "gain.h"\n' + MODULE, "fet.va"), write(STAGE)
    flags = ["--va", module, "-D", "HALF=0.7", "-I", tmp_path / "inc"]
    assert run_pinchoff("check", deck, "--strict", "-j", "2", *flags).returncode == 0
    swept = write(STAGE + ANALYSES, "swept.cir")
    assert "gm" in run_pinchoff("op", swept, *flags).stdout
    picture = tmp_path / "fet.png"
    assert run_pinchoff("plot", deck, "--device", "card", "-o", picture, *flags).returncode == 0
    missing = run_pinchoff("check", deck, *flags[:4])
    assert missing.returncode == 2 and "fet.va:1:10" in missing.stderr


class Heated(Device):
    terminals = ("p", "n")
    internal = ("middle",)
    thermal = "rise"
    rth = Parameter(0.0, "K/W", "thermal resistance", at_least=0)

    def equations(self, net):
        through = net.v("p", "middle") / (1 + net.rise / 100)
        net.current("p", "middle", through)
        net.current("middle", "n", net.v("middle", "n") / 2)
        net.heat(through * net.v("p", "middle"), self.rth, 1e-9)


def test_a_python_model_has_free_and_thermal_nodes():
    op = Heated(rth=[0, 50]).evaluate(vp=[3, 4])
    # At 1 A and 100 K, the first half has 2 Ohm and takes 2 W.
    close([op.current["p"], op.voltage["rise"]], [[1, 1], [0, 100]], 1e-13)
    close(op.g["p", "p"][0], 1 / 3, 1e-14)
    assert np.isfinite(op.admittance(1e6)["p", "p"]).all()


@pytest.mark.parametrize("backend", ["osdi", "spice"])
def test_such_a_model_runs_in_ngspice(write, backend):
    deck = "t\n.model a heated rth=20\n.model b heated\nN1 x 0 a m=2\nN2 x 0 b\n"
    deck += "V1 x 0 1 ac 1 sin(1 1 10meg)\n.dc v1 0 2 1\n.ac dec 1 1k 1g\n.tran 2n 50n\n"
    assert_passed(pinchoff.check(write(deck), models=Heated, backend=backend).decks[0])


@pytest.mark.parametrize(("sign", "label"), [(1, "I(d)"), (-1, "-I(d)")])
def test_a_module_with_a_drain_and_a_gate_is_plotted_as_a_transistor(sign, label):
    device = pinchoff.read_verilog_a(ROOT / "verilog-a/square_law.va")(type=sign, vto=0.5 * sign)
    transfer = characteristics(device, 1.5, 27)[1]
    assert transfer.y[0] == label
    close(transfer.traces[1].y[-1], 2e-5 / 2, 1e-6)
