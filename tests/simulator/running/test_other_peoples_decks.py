"""Forms that real decks have, each with what plain ngspice makes of it."""

import re

import numpy as np
import pytest
from PySpice.Unit import u_mV, u_um
from support import (
    ROOT,
    UT,
    assert_passed,
    built,
    checking,
    close,
    plain_ngspice,
    recorded,
    run_pinchoff,
)

import pinchoff
from pinchoff.modeling import CHARGE, Device
from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.simulator.toolchain.openvaf import compile_file
from pinchoff.tools.baselines.store import baselines

STAGE = """stage
.model nch nmos level=1 vto=0.7 kp=110u lambda=0.04
Vdd vdd 0 3.3
Vin in 0 1
M1 out in 0 0 nch w=20u l=2u
R1 vdd out 20k
"""
BIPOLAR = "t\n.model q npn {}\nVc c 0 5\nVb b 0 0.65\nQ1 c b 0 q\n"
WARM_CARD = ".model nch nmos level=1 vto={0.7-1m*(temper-27)} kp=100u\n"
BIASED = "Vd d 0 3\nVg g 0 1.5\nM1 d g 0 0 nch w=10u l=1u\n"
OURS = "t\n.model nch square_law vto=0.7 kp=110u\nVd d 0 2\nVg g 0 1.5\nN1 d g 0 0 nch w=10u l=1u\n"
CHANNEL = """`include "disciplines.vams"
module square_law(d, g, s, b);
    inout d, g, s, b;
    electrical d, g, s, b;
    (* type="instance" *) parameter real w = 100u, l = 100u;
    parameter real vto = 0, kp = 2e-5;
    real vov, v;
    analog begin
        vov = max(V(g, s) - vto, 0);
        v = min(V(d, s), vov);
        I(d, s) <+ kp*w/l*(vov - v/2)*v;
        I(d, s) <+ white_noise(8.0/3*1.38064852e-23*$temperature*kp*w/l*v, "thermal");
    end
endmodule
"""
TANK = "t\n.options method=gear\nL1 a 0 1m\nC1 a 0 1u ic=1\n.tran 20u 10m uic\n"
GATE = """t
.subckt both p q y
A1 [p q ] y g1
.model g1 d_and(rise_delay=1n fall_delay=1n)
.ends
V1 a 0 pulse(0 5 1u 1n 1n 1u 2u)
V2 b 0 5
Ain [a b] [da db] in
X1 da db dy both
Aout [dy] [y] out
R1 y 0 1k
.model in adc_bridge(in_low=1 in_high=2)
.model out dac_bridge(out_low=0 out_high=5)
.tran 0.1u 1.5u
"""
CLIP = ".subckt clip a y\nG1 0 y value={limit(2*v(a),-1,1)}\nR1 y 0 1\n.ends\n"


def column(table, name):
    return table.rows[:, table.columns.index(name)]


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        (STAGE + ".options defm=2", "v(out)", 1.223128),
        (f"t\n{WARM_CARD}{BIASED}.temp 100", "i(vd)", -3.22895e-4),
        ("t\nV1 a 0 dc 1 ac 1 distof1 0\nR1 a b 1k\nR2 b 0 1k", "v(b)", 0.5),
        (
            "t\nV1 c 0 5\nR1 c b 470k\nQ1 c b 0 q\n.model q npn (is=1e-14\n+ bf=150\n)",
            "v(b)",
            0.6635231,
        ),
        (
            "t\nV1 a 0 dc 0\nR1 a b 1k\nC1 b 0 1u\n.control\n"
            "alter @v1[pulse] = [ 0 1 0 1u 1u 5m 10m ]\ntran 10u 4m\n.endc",
            "v(b)",
            0.981676,
        ),
        (
            "t\n.model nch simple_ekv vto=0.5\nV1 d 0 1\nV2 g 0 0.8\nR1 d x 1meg\nC1 x 0 1\n"
            "N1 x g 0 0 nch\n.tran 0.1u 2u",
            "v(x)",
            0.0173419,
        ),
    ],
    ids=["defm", "temper", "distof1", "lone bracket", "altered pulse", "large capacitor"],
)
def test_a_deck_passes_with_ngspice_s_value(recorder, write, text, name, value):
    outcome, [table] = recorded(recorder, write(text + "\n"))
    assert_passed(outcome)
    close(column(table, name)[-1], value, 2e-5)


@pytest.mark.parametrize(
    "text",
    [
        BIPOLAR.format("is=1e-15 ise=2 ne=2 isc=3"),
        "t\nV1 a 0 pulse(0 1 0 1u 1u 0 4u)\nI1 0 b pulse(0 1m 1u)\n"
        "R1 a b 1k\nC1 b 0 1n\n.tran 10n 3u",
        STAGE.replace("0.04", "0.04 cgso=1n cgdo=1n cbd=1p").replace("l=2u", "l=2u ic=1,1,0")
        + "C1 out 0 1p ic=1\n.tran 1n 50n uic",
        STAGE.replace("0.04", "0.04 cgso=1n").replace("l=2u", "l=2u off")
        + "C1 out 0 1p\n.nodeset v(out)=2 v(in)=1\n.tran 1n 50n uic",
        BIPOLAR.format("cje=1p cjc=1p cjs=1p").replace("0 q", "0 q ic=0.6,2")
        + ".ic v(c)=5\n.tran 1n 20n uic",
    ],
    ids=["ise as a factor", "pulse defaults", "ic on a MOSFET", "nodeset", "ic on a bipolar"],
)
def test_no_false_alarm(check_text, text):
    assert_passed(check_text(text + "\n"))


@pytest.mark.parametrize(
    ("text", "verdict", "message"),
    [
        (STAGE + ".temp 85C", "fail", r":7: .* runs at 27 °C; write .temp 85$"),
        (STAGE + ".options defas=1e-9", "fail", r":7: ngspice stores defas as the drain's area"),
        (BIPOLAR.format("bf=200vaf=50"), "fail", r":2: ngspice reads 200vaf as one number"),
        (BIPOLAR.format("(bf=300 mfg=Acme)"), "error", r":2: .* acme .* it runs with --compat "),
        (
            STAGE + ".subckt a p n\nR1 p n 1\n.ends\nX1 out a",
            "error",
            r":10: this call has 1 nodes",
        ),
        (STAGE.replace("l=2u", "l=0") + ".op", "error", r"l = 0 is out of range"),
        (STAGE + ".lib $NO_SUCH_ROOT/a.lib tt", "error", r":7: .* NO_SUCH_ROOT is not set"),
    ],
)
def test_the_cause_is_named(check_text, text, verdict, message):
    outcome = check_text(text + "\n")
    assert outcome.verdict == verdict and re.search(message, outcome.problems()[0])


def test_the_card_that_ignores_a_parameter_is_the_one_named(check_text):
    outcome = check_text(STAGE + "M2 out in 0 0 other\n.model other nmos level=3 lambda=0.1\n")
    assert_passed(outcome, "partial")
    assert ":8: ngspice does not know the parameter lambda" in outcome.notes[0]


def test_ngspice_s_fault_in_the_noise_of_a_heated_device_is_named(check_text):
    heated = STAGE.replace("l=2u", "l=2u temp=100").replace("in 0 1", "in 0 1 ac 1")
    assert_passed(check_text(heated))
    outcome = check_text(heated + ".noise v(out) vin dec 1 1 1k\n")
    assert outcome.verdict != "fail" or "adds tnom" in outcome.results[0].notes[-1]
    assert outcome.verdict != "error"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (STAGE + ".include a b/more.lib\n", ":7: .* put it in quotes"),
        (STAGE + '.include "A B\\more.lib"\n', ":7: .* finds no such file"),
        (STAGE + '.lib "a b/more.lib"\n', ":7: .* write .include"),
        (STAGE + ".tran 2m\n", ":7: .* write .tran 2e-06 2m"),
        (STAGE.encode("utf-16"), "save it as plain UTF-8"),
    ],
    ids=["space", "case", "no section", "no step", "encoding"],
)
def test_what_was_mended_gets_a_note(check_text, write, content, cause):
    write("R2 out 0 1meg\n", "a b/more.lib")
    outcome = check_text(content)
    assert_passed(outcome)
    assert "plain ngspice would refuse" in outcome.notes[0] and re.search(cause, outcome.notes[0])
    assert "No. of Data Rows" not in plain_ngspice("deck.cir", write(content).parent)


def test_a_path_may_start_with_an_environment_variable(recorder, write, tmp_path, monkeypatch):
    write("* corners\n.lib tt\n.model q npn is=1e-14\n.endl\n", "pdk/corners.lib")
    monkeypatch.setenv("PDK_ROOT", str(tmp_path / "pdk"))
    deck = write("t\n.lib $PDK_ROOT/corners.lib tt $ typical\nI1 0 b 100u\nQ1 b b 0 q\n")
    outcome, [table] = recorded(recorder, deck)
    assert_passed(outcome)
    close(column(table, "v(b)"), UT * np.log(1e-4 / 1.01e-14), 1e-6)


def test_a_settings_file_gives_the_mode_the_path_and_options(write, tmp_path):
    write(CLIP, "pdk/clip.lib")
    settings = "set ngbehavior=ps\nset sourcepath = ( $sourcepath pdk )\noption temp=50\n"
    write(settings, ".spiceinit")
    write("t\n.include clip.lib\nV1 in 0 0.3\nX1 in out clip\nB1 t 0 v=temper\n.op\n")
    assert "give that with --spiceinit" in run_pinchoff("check", "deck.cir", cwd=tmp_path).stderr
    result = run_pinchoff(
        *["check", "deck.cir", "--spiceinit", ".spiceinit", "--record", "b"], cwd=tmp_path
    )
    assert result.returncode == 0, result.stderr
    names, values = (tmp_path / "b/deck.cir.baseline").read_text().split("\n")[4:6]
    stored = dict(zip(names.split(), map(float, values.split()), strict=True))
    close([stored["v(out)"], stored["v(t)"]], [0.6, 50], 1e-9)


def test_pspice_s_functions_are_recorded(write, tmp_path):
    with checking(compat="pspice", stored=baselines(tmp_path, None)) as checker:
        _, [table] = recorded((checker, tmp_path), write(f"t\n{CLIP}V1 in 0 0.3\nX1 in out clip\n"))
    close(column(table, "v(out)"), 0.6, 1e-9)


def test_digital_parts_are_recorded(recorder, write):
    outcome, [table] = recorded(recorder, write(GATE))
    assert outcome.verdict == "recorded"
    close(column(table, "v(y)")[[0, -1]], [0, 5], 1e-9)


def test_a_code_model_s_file_goes_with_the_deck(recorder, write):
    write("0 0\n1e-6 2\n2e-6 2\n", "Data/Ramp.txt")
    card = '.model f filesource (file="Data/Ramp.txt" amploffset=[0] amplscale=[1])'
    _, [table] = recorded(recorder, write(f"t\nA1 %v([a]) f\n{card}\nR1 a 0 1\n.tran 0.1u 1.5u\n"))
    close(column(table, "v(a)")[-1], 2, 1e-9)


def test_a_baseline_keeps_the_method_and_the_note_says_what_it_costs(recorder, write):
    deck = write(TANK + ".meas tran top max v(a) from=9m to=10m\n")
    outcome, [table] = recorded(recorder, deck)
    assert_passed(outcome)
    top = float(re.search(r"top\s*=\s*(\S+)", plain_ngspice(deck.name, deck.parent))[1])
    close(column(table, "v(a)")[column(table, "time") >= 9e-3].max(), top, 1e-3)
    mend = re.search(r"in v\(a\) at time=.* add `(.*)`", outcome.results[0].notes[0])[1]
    mended, [table] = recorded(recorder, write(TANK.replace(".options method=gear", mend)))
    assert mended.results[0].notes == [] and column(table, "v(a)")[-200:].max() > 0.99


@pytest.mark.parametrize(("method", "noted"), [("gear", True), ("trap", False)])
def test_an_error_that_comes_late_in_a_long_transient_is_found(check_text, method, noted):
    text = "t\nI1 0 a pulse(0 1m 8u 1n 1n 10n 1)\nL1 a 0 1u\nC1 a 0 1n\n.tran 1n 12u\n"
    [result] = check_text(f"{text}.options method={method}\n").results
    times = [float(re.search(r"v\(a\) at time=(\S+)", note)[1]) for note in result.notes]
    assert len(times) == noted and all(time > 8e-6 for time in times)


def test_a_large_circuit_may_hold_a_node_that_only_sources_touch(check_text):
    loads = "".join(f"R{n} a 0 1k\n" for n in range(2000))
    text = f"t\nV1 top 0 1\nV2 top a 0\n{loads}.ic v(top)=1\n.tran 1n 2n uic\n"
    assert_passed(check_text(text))


def test_a_loose_sweep_gets_a_note_whose_mend_works(check_text):
    text = "t\n.model n nmos level=54\nM1 d g 0 0 n w=1u l=1u\nVd d 0 1\nVg g 0 0\nVs s 0 0\n"
    text += ".model e simple_ekv vto=0.8\nN1 d g s 0 e\n.dc Vg 0 0.6 0.05\n"
    note = check_text(text).results[0].notes[-1]
    mend = re.search(r"% from the converged result in i\(v.\) at vg=.* add `(.*)`", note)[1]
    assert "converged" not in str(check_text(f"{text}{mend}\n").results[0].notes)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("V1 a 0 1\n.tran 100n 10u", "V1 a 0 pulse(1 0 5.04u 1n 1n 10n 20u)\n.tran 100n 10u"),
        *(
            (f"V1 a 0 1\n{part.format(1)}", f"V1 a 0 1\n{part.format(5)}")
            for part in (
                "G1 0 v_pinchoff_n a 0 {}m\nR2 v_pinchoff_n 0 1k",
                ".model n nmos\nM1 a a 0 0 n\nXm1 a b\n.subckt b p\nG1 0 mid p 0 {}m\n"
                "R1 mid 0 1k\n.ends",
            )
        ),
    ],
    ids=["glitch", "named like a meter", "named like a device's own"],
)
def test_a_baseline_misses_nothing(recorder, write, before, after):
    recorded(recorder, write(f"t\nR1 a 0 1k\n{before}\n"))
    assert pinchoff.check(write(f"t\nR1 a 0 1k\n{after}\n"), baseline=recorder[1]).exit_code == 1


@pytest.mark.parametrize("seed", ["", ".options seed=random"])
def test_a_random_deck_is_seeded_and_says_so(recorder, write, seed):
    text = "t\nV1 a 0 1\nR1 a 0 {agauss(1k,100,1)}\n.control\nop\nprint i(v1)\n.endc\n"
    outcome, [table] = recorded(recorder, write(f"{text}{seed}\n"))
    assert ":3: the deck is random" in outcome.notes[0]
    assert pinchoff.check(outcome.path, baseline=recorder[1], strict=True)
    plain = plain_ngspice("a.cir", write(text + ".options seed=1\n.end\n", "a.cir").parent)
    close(column(table, "i(v1)"), float(re.search(r"i\(v1\) = (\S+)", plain)[1]), 1e-5)


def test_every_command_sees_the_same_circuit(write, tmp_path):
    def output(command):
        result = run_pinchoff(*command.split(), cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        return result.stdout

    write(f"t\n{WARM_CARD}{BIASED}.temp 100\n", "warm.cir")
    assert "323 uA" in output("op warm.cir")
    commands = ".control\nalter m1 w=20u\naltermod nch vto=0.5\nop\n.endc\n"
    write(f"t\n.model nch nmos vto=0.7 kp=100u lambda=0.02\n{BIASED}{commands}", "altered.cir")
    assert "1.06 mA" in output("op altered.cir")
    write(WARM_CARD.replace("{0.7-1m*(temper-27)}", "0.627"), "plain.lib")
    sizing = "--device nch --id 100u --gm-id 5 --l 1u --temp 100"
    assert output(f"size warm.cir {sizing}") == output(f"size plain.lib {sizing}")
    fitted = output("fit warm.cir --device nch --to square_law --w 10u --l 1u")
    close(float(re.search(r"vto=(\S+)", fitted)[1]), 0.7, 1e-3)
    write(STAGE.replace("l=2u", "l=0"))
    assert "l = 0 is out of range" in run_pinchoff("op", "deck.cir", cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("text", "module", "verdict", "message"),
    [
        (OURS, CHANNEL, "pass", ""),
        (OURS, CHANNEL.replace("8.0/3", "8.0"), "fail", "noise into"),
        (OURS, CHANNEL.replace('(* type="instance" *)', ""), "fail", "unknown parameter (w)"),
        (OURS.replace("l=1u", "l=1u ad=4p"), CHANNEL, "fail", "unknown parameter (ad)"),
        (OURS.replace("0 0 nch", "0 b nch") + "Vb b 0 0.75\n", CHANNEL, "partial", "lacks a part"),
    ],
    ids=["sound", "loud", "no instance attribute", "undeclared", "no junctions"],
)
def test_a_pass_covers_the_whole_module(write, text, module, verdict, message):
    report = pinchoff.check(write(text), va=write(module, "mine.va"))
    assert report.decks[0].verdict == verdict and message in repr(report)


def test_a_module_that_never_ran_is_no_pass(write):
    text = OURS.replace("0 0 nch", "0 0 ekv") + ".model ekv simple_ekv\n"
    report = pinchoff.check(write(text), va=write(CHANNEL, "mine.va"))
    assert report.exit_code == 2 and "mine.va: its module square_law ran in no" in report.errors[0]


def test_a_build_that_lacks_the_module_is_not_helped_out(checker, write):
    misspelt = write(CHANNEL.replace("module square_law", "module square_lwa"), "mine.va")
    write(built(compile_file(misspelt)), "build.osdi")
    outcome = checker.check(DeckInput(write(OURS + ".control\npre_osdi build.osdi\n.endc\n")))
    assert ":2: build.osdi holds no module square_law" in outcome.error


def test_a_module_with_the_simulator_s_thermal_voltage_gets_a_hint(write):
    text = (ROOT / "verilog-a/simple_ekv.va").read_text()
    module = re.sub(r"ut = `PINCHOFF_K.*;", "ut = $vt;", text)
    deck = write("t\n.model n simple_ekv\nN1 d d 0 0 n\nVd d 0 0.3\n")
    [result] = pinchoff.check(deck, va=write(module, "mine.va")).decks[0].results
    assert result.verdict == "fail" and "mine.va uses $vt" in result.notes[-1]


class Shot(Device):
    terminals = ("a", "b")

    def equations(self, net):
        current = 1e-3 * net.v("a", "b")
        net.current("a", "b", current)
        net.noise("a", "b", 2 * CHARGE * current, "shot")


def test_a_negative_noise_density_is_named(write):
    with pytest.raises(pinchoff.PinchoffError, match='"shot" is negative at this bias'):
        Shot().evaluate(va=-1.0).noise(1.0)
    deck = "t\n.model s shot\nV1 i 0 -2 ac 1\nR1 i a 1k\nN1 a 0 s\n.noise v(a) v1 dec 1 1 10\n"
    outcome = pinchoff.check(write(deck), models=Shot).decks[0]
    [problem] = outcome.problems()
    assert outcome.verdict == "fail" and '"shot" is negative' in problem


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: pinchoff.SimpleEkv().evaluate(vg=u_mV(np.array([700.0, 800.0]))),
        lambda: pinchoff.SimpleEkv().evaluate(vg=[u_mV(np.array([700.0]))]),
        lambda: pinchoff.SimpleEkv(w=u_um(np.array([1.0, 2.0]))),
    ],
)
def test_a_value_with_a_unit_is_never_taken_bare(attempt):
    with pytest.raises(pinchoff.PinchoffError, match="has a unit"):
        attempt()
