"""The circuit level: every element, source and kind of analysis."""

import numpy as np
import pytest
from PySpice.Spice.Netlist import Circuit
from support import ROOT, assert_passed, close, plain_ngspice, run_pinchoff

import pinchoff
from pinchoff.results.comparison import relative_error

CARD = ".model n simple_ekv vto=0.5 va=20 tox=5n kf=1e-25\n"
LINEAR = f"""all linear elements
{CARD}
V1 in 0 dc 1 ac 1 30 {{}}
R1 in a 1k tc1=2m tc2=1u
L1 a b 2u m=2
C1 b 0 100p m=3
R2 b 0 r=9k m=2
E1 c 0 b a 3
R3 c d 2k
Vsense d 0 0
F1 0 e Vsense 2
G1 0 e b 0 1m
R4 e 0 700
H1 f 0 Vsense 500
R5 f e 4k
I1 0 e dc 0.2m ac 1m
N1 e b 0 0 n w=10u l=1u
"""
LATCH = """latch
.model n square_law vto=0.6 kp=100u lambda=0.02
Vdd vdd 0 3
R1 vdd a 20k
R2 vdd b 20k
N1 a b 0 0 n w=10u l=1u
N2 b a 0 0 n w=10u l=1u
"""


@pytest.mark.parametrize(
    "analysis",
    [
        ".op",
        ".dc V1 2 -1 -0.5 I1 0 1m 0.5m",
        ".dc temp -40 120 40 V1 0 1 1",
        ".dc V1 0 1 0.5 temp 0 100 50",
        ".dc R4 500 900 100",
        ".dc V1 1 1 1",
        ".ac oct 2 1k 1g",
        ".noise v(e,f) V1 dec 3 1 1g\n.temp 80",
        ".noise v(e) I1 lin 5 1k 1meg",
    ],
)
def test_static_and_small_signal_analyses(check_text, analysis):
    outcome = check_text(LINEAR.format("") + analysis)
    assert_passed(outcome)
    assert "circuit" in outcome.results[0].worst


@pytest.mark.parametrize(
    "wave",
    [
        "pulse(0 1.5 20n 10n 5n 60n 150n)",
        "pulse(0 1.5 20n)",
        "sin(0.8 0.5 8meg 30n 2meg 45)",
        "sin(0.8 0.5)",
        "pwl(10n 0.2 50n 1.5 51n 0 200n 1)",
        "exp(0 1.5 10n 20n 150n 40n)",
        "exp(0 1.5)",
    ],
)
def test_waveforms(check_text, wave):
    assert_passed(check_text(LINEAR.format(wave) + ".tran 2n 300n"))


@pytest.mark.parametrize("series", ["", "rd=100 rs=50 cbd=50f"])
@pytest.mark.parametrize("start", ["", "uic", "100n 1n uic"])
def test_initial_conditions(check_text, start, series):
    deck = LINEAR.format("").replace("100p m=3", "100p m=3 ic=0.4").replace("2u m=2", "2u ic=1m")
    deck = deck.replace("va=20", f"va=20 {series}") + "C2 e 0 1p\n.ic v(b)=1.4 v(e)=0.3\n"
    assert_passed(check_text(deck + f".tran 2n 300n {start}"))


def test_an_lc_oscillator_holds_the_tolerance_over_many_periods(check_text):
    deck = f"""cross-coupled oscillator
{CARD}
Vdd vdd 0 1
L1 vdd a 100n
L2 vdd b 100n
C1 a b 1p
R1 a b 5k
N1 a b 0 0 n w=10u l=1u
N2 b a 0 0 n w=10u l=1u
.ic v(a)=1.1 v(b)=0.9 v(vdd)=1
.tran 0.1n 100n uic
"""
    outcome = check_text(deck)
    assert_passed(outcome)
    late = outcome.results[0].curves[-1].simulated[-200:]
    assert np.ptp(late) > 0.5


@pytest.mark.parametrize("hint", ["", ".nodeset v(a)=3 v(b)=0", ".nodeset v(a)=0 v(b)=3"])
def test_several_states_are_reported_and_not_failed(check_text, hint):
    outcome = check_text(f"{LATCH}{hint}\n.op")
    assert_passed(outcome)
    assert "several DC states" in outcome.results[0].notes[0]


def test_hysteresis_in_a_sweep(check_text):
    outcome = check_text(f"{LATCH}I1 0 a 0\n.dc I1 -3m 1m 0.05m\n.dc I1 3m -0.1m -0.05m")
    assert_passed(outcome)
    assert any("several DC states" in note for r in outcome.results for note in r.notes)


def test_one_state_is_not_reported_as_several(check_text):
    assert check_text(LINEAR.format("")).results[0].notes == []


def test_m_and_dtemp_in_plain_ngspice(write, tmp_path):
    """Current, charge and noise of m=3 against three devices, at top level and in a subcircuit."""
    assert run_pinchoff("export", tmp_path).returncode == 0
    one = "d g 0 0 n w=10u l=1u"
    forms = [
        ".temp 77\n" + "".join(f"N{k} {one}\n" for k in range(3)),
        f"N1 {one} m=3 dtemp=50",
        f".subckt s d g\nN1 {one} m=3 dt=50\n.ends\nX1 d g s",
        f".subckt s d g\nN1 {one} m={{m}} dtemp=50\n.ends\nX1 d g s m=3",
    ]
    readings = []
    for form in forms:
        deck = f"""t
.model n simple_ekv tox=5n kf=1e-25 rs=30
{form}
Vd d 0 1
Vg g 0 0.6 ac 1
H1 out 0 Vd 1
.control
pre_osdi simple_ekv.osdi
set numdgt=14
option reltol=1e-10
op
print i(vd)
ac lin 1 1meg 1meg
print imag(i(vg))
noise v(out) vg lin 1 1k 1k
print onoise_spectrum
.endc
"""
        lines = plain_ngspice(write(deck), tmp_path).splitlines()
        readings.append(
            [float(x.split(" = ")[1]) for x in lines if x.startswith(("i(", "imag(", "onoise"))]
        )
        assert pinchoff.check(write(deck))
    assert len(readings[0]) == 3
    close(readings[1:], [readings[0]] * 3, 1e-8)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        ("Z1 e 0 0 zz\n.model zz nmf", "z1: a MESFET"),
        ("B1 z 0 v=hertz*v(e)^2", "b1: a behavioural source"),
        ("M1 e b 0 0 bs l=1u w=1u\n.model bs nmos level=54", "m1: a device of type nmos level 54"),
        ("T1 e 0 z 0 z0=50 td=5n\nRz z 0 1k", "t1: a transmission line"),
        ("A2 e z amp\n.model amp gain", "XSPICE"),
        ("Vz z 0 trrandom(1 10n 0 1)\nRz z 0 1k", "vz: a source with a waveform"),
        (".option rshunt=1g", "rshunt"),
    ],
)
def test_in_a_mixed_circuit_our_devices_are_still_checked(check_text, other, reason):
    outcome = check_text(LINEAR.format("sin(1 0.2 10meg)") + f"{other}\n.op\n.tran 5n 100n")
    assert_passed(outcome, "partial")
    for result in outcome.results:
        assert result.devices == 1 and ("circuit" in result.worst) == (reason != "rshunt")
        assert reason in " ".join(result.not_checked)
    assert ("path" in outcome.results[1].worst) == (reason != "rshunt")


def test_strict_turns_anything_left_out_into_exit_2(write):
    deck = write(LINEAR.format("") + ".op\n.sens v(e)")
    assert run_pinchoff("check", deck).returncode == 0
    result = run_pinchoff("check", deck, "--strict")
    assert (
        result.returncode == 2 and ".sens is not an analysis that can be checked" in result.stdout
    )


def test_a_pyspice_circuit():
    circuit = Circuit("from PySpice")
    circuit.V("dd", "vdd", circuit.gnd, 1.8)
    circuit.R(1, "vdd", "out", 47e3)
    device = pinchoff.SimpleEkv(w=10e-6, l=1e-6, m=2)
    pinchoff.add_device(circuit, 1, device, "out", "out", circuit.gnd, circuit.gnd)
    report = pinchoff.check(circuit)
    assert report.passed and report.decks[0].results[0].devices == 1
    with pytest.raises(pinchoff.PinchoffError, match="cannot be a name"):
        pinchoff.add_device(circuit, 2, device, "a\n.control", 0, 0, 0)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nothing_that_is_not_finite_can_agree(bad):
    one, odd = np.ones(1), np.array([bad])
    for values in [(odd, one, 0), (one, odd, 0), (odd, odd, 0), (one, one, odd)]:
        assert relative_error(*values, 1e-9) == np.inf


def test_noise_is_checked_where_ngspice_keeps_no_operating_point(monkeypatch):
    """As in ngspice 39."""
    monkeypatch.setattr(
        "pinchoff.simulator.toolchain.ngspice.Ngspice.has_results", lambda *_: False
    )
    assert_passed(pinchoff.check(ROOT / "netlists/common_emitter.cir").decks[0])


@pytest.mark.parametrize("analysis", [".dc vg 0.6 0.7 0.1", ".ac dec 1 1meg 1g", ".tran 1n 2n"])
def test_a_circuit_large_enough_for_ngspices_other_solver(check_text, analysis):
    lines = ["large", "Vdd vdd 0 1.8", "Vg g 0 0.6 ac 1", ".model n simple_ekv va=20 tox=5n"]
    lines += [f"N{i} d{i} g 0 0 n w={1 + i % 3}u l=1u\nR{i} vdd d{i} 10k" for i in range(1000)]
    outcome = check_text("\n".join([*lines, analysis]))
    assert_passed(outcome)
    assert outcome.results[0].devices == 1000
