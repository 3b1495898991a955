"""Short decks of the kinds that users write, each with the verdict that it has earned."""

from dataclasses import replace

import pytest
from support import assert_passed, run_pinchoff

from pinchoff import PinchoffError, check, simulate
from pinchoff.circuits.analyses.transient import Tran
from pinchoff.codes import Code, Level
from pinchoff.simulator.running.rerun import Rerun

CARD = ".model n nmos level=1 vto=0.4 kp=200u\n"

#: Nothing here is wrong, though rounding or a name could make it look so.
SOUND = {
    "follower": "V1 in 0 6\nE1 x 0 in out 200k\nRo x out 75\n.op",
    "follower with a gain of 1e7": "V1 in 0 6\nE1 x 0 in out 1e7\nRo x out 75\nRl out 0 1k\n.op",
    "difference amplifier": "V1 p 0 2.5\nV2 n 0 2.5\nR1 n m 10k\nR2 m out 10k\nR3 p q 10k\n"
    "R4 q 0 10k\nE1 out 0 q m 1e6\n.op",
    "followers in a row": "V1 a 0 5.77\nE1 x 0 a b 98800\nR1 x b 0.041\nE2 y 0 x c 45900\n"
    "R2 y c 0.82\n.op",
    "balanced amplifier under a source": "V1 a 0 1 ac 1\nR1 a n 310meg\nR2 n out 310meg\n"
    "R3 a p 310meg\nR4 p 0 310meg\nR5 x out 10.33meg\nE1 x 0 p n 2.23meg\nV2 y out 382\n"
    "R6 y 0 460meg\n.ac dec 2 1k 1meg",
    "saturated comparator": "V1 a 0 dc 0.3 ac 1\nB1 b 0 v=tanh(100*v(a))\nR1 b 0 1k\n"
    "R2 a 0 1k\n.ac dec 2 10 1k",
    "gain at the top of a curve": "V1 a 0 dc 0.268 ac 1\nR1 b 0 5530k\n"
    "B1 0 b i=v(a)/5530k/(1+v(a)*v(a)/0.071824)\nR2 a 0 1k\n.ac dec 2 10 1k",
    "node called error": "V1 in 0 pulse(0 1 1u 1u 1u 5u)\nR1 in error 1k\nC1 error 0 1n\n"
    ".tran 1u 20u\n.print tran v(error)",
    "node called /16MHz": "V1 /16MHz 0 sin(0 1 16meg)\nR1 /16MHz 0 1k\n.tran 2n 200n",
    "card named like its device": "V1 c 0 5\nI1 0 b 10u\nQ1 c b 0 Q1\n"
    ".model Q1 npn is=1e-14 bf=100\n.op",
    "node called like a result": "V1 a 0 1\nR1 a input_impedance 1k\nR2 input_impedance 0 3k\n"
    ".tf v(input_impedance) V1",
    "switches in arrays, within their hysteresis": "V1 a 0 1\nS[0] a b a 0 s\nS<1> a b a 0 s\n"
    "R1 b 0 1k\n.model s sw vt=0.5 vh=0.2 ron=10 roff=1meg\n.dc V1 0 1 0.125\n.tran 1u 5u",
    "stage at 200 V": "Vb b 0 250\nVin g 0 sin(0 0.1 1k)\nRp b p 100k\nRk k 0 1.5k\nCk k 0 22u\n"
    "J1 p g k j\n.model j njf vto=-1.5 beta=1m\n.tran 20u 2m",
    "surplus words after noise": "V1 in 0 0 ac 1\nV2 b 0 0\nR1 in out 1k\nR2 out b 1k\n.control\n"
    "noise v(out) V1 dec 10 1 1meg V2 dec 10 1 1meg\n.endc",
}

#: The line that is meant ends in a comment. Then come the verdict, the code and words of its text.
DOUBTFUL = {
    "aliased sine": (
        "V1 in 0 sin(0 1 1meg)\nR1 in 0 1k\n.tran 1m 100m ; here",
        ("partial", Code.ALIASED, ""),
    ),
    "unused dtemp": (
        ".subckt load a dtemp=0\nR1 a 0 1k\n.ends\nI1 0 a 1m\nX1 a load dtemp=80 ; here\n.op",
        ("pass", Code.UNUSED_PARAMETER, "dtemp"),
    ),
    "a parameter called temp": (
        ".param temp=125 ; here\nI1 0 a 1m\nR1 a 0 1k tc1=0.01\n.op",
        ("pass", Code.NO_EFFECT, ".temp"),
    ),
    "start of a misspelt node": (
        "R1 cap 0 1k\nC1 cap 0 1u\n.ic v(caps)=5 ; here\n.tran 10u 5m",
        ("pass", Code.NGSPICE_WARNING, "caps"),
    ),
    "odd power": (
        "V1 a 0 -2\nB1 b 0 v=v(a)^3 ; here\nR1 b 0 1k\n.op",
        ("pass", Code.LOST_SIGN, "pwr"),
    ),
    "limit": (
        "V1 in 0 sin(0 1 1k)\nB1 out 0 v=limit(2*v(in),-1,1) ; here\nR1 out 0 1k\n.tran 10u 1m",
        ("fail", Code.RANDOM_LIMIT, "--compat pspice"),
    ),
    "4k7 in a parameter": (
        ".param r=4k7 ; here\nV1 a 0 1\nR1 a 0 {r}\n.op",
        ("fail", Code.INFIX_NUMBER, "4.7k"),
    ),
    "amperes in a parameter": (
        ".param load=2A ; here\nI1 0 a {load}\nR1 a 0 10\n.op",
        ("fail", Code.ATTO_AMPERES, "write 2"),
    ),
    "megahertz in a parameter": (
        ".param f=1MHz ; here\nV1 a 0 sin(0 1 {f})\nR1 a 0 10\n.op",
        ("fail", Code.MEGA_SUFFIX, "1meg"),
    ),
    "amperes on a card": (
        ".model q npn(bf=100 ikf=2A) ; here\nV1 c 0 5\nI1 0 b 10u\nQ1 c b 0 q\n.op",
        ("fail", Code.ATTO_AMPERES, "write 2"),
    ),
    "megahertz in an analysis": (
        "V1 a 0 ac 1\nR1 a 0 10\n.AC DEC 10 1 10MHZ ; here",
        ("fail", Code.MEGA_SUFFIX, "10meg"),
    ),
    "megohms in alter": (
        "V1 a 0 1\nR1 a 0 10\n.control\nalter r1 = 2Mohm ; here\nop\n.endc",
        ("fail", Code.MEGA_SUFFIX, "2meg"),
    ),
    "another simulator's card": (
        ".model m nmos level=1 vto=1 kp=2 rg=5 rds=1meg tt=100n ; here\nV1 d 0 5\nV2 g 0 3\n"
        "M1 d g 0 0 m\n.op",
        ("partial", Code.VENDOR_PARAMETER, "rg"),
    ),
    "another simulator's function": (
        "V1 in 0 sin(0 1 1k)\nB1 out 0 v=if(v(in)>0,5,0) ; here\nR1 out 0 1k\n.tran 10u 1m",
        ("error", Code.REFUSED, "--compat pspice"),
    ),
    "coupling above one": (
        "V1 v 0 sin(0 1 1k)\nR0 v x 1\nL1 x 0 1m\nL2 y 0 1m\nK1 L1 L2 1.2 ; here\nR1 y 0 50\n"
        ".tran 10u 3m",
        ("error", Code.STRONG_COUPLING, "k1"),
    ),
}


def deck_of(lines):
    return f"a deck\n{lines}\n.end\n"


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_deck_passes(check_text, name):
    assert_passed(check_text(deck_of(SOUND[name])))


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubtful_line_is_named(check_text, name):
    lines, (verdict, code, words) = DOUBTFUL[name]
    deck = deck_of(lines)
    line = deck[: deck.index("; here")].count("\n") + 1
    outcome = check_text(deck)
    found = [each for each in outcome.all_findings() if each.code is code]
    assert outcome.verdict == verdict, outcome.all_findings()
    assert [each.place.line for each in found] == [line], outcome.all_findings()
    assert words in str(found[0]).lower()


def test_a_node_of_200_volts_is_compared_at_every_step(check_text):
    (result,) = check_text(deck_of(SOUND["stage at 200 V"])).results
    assert result.not_compared == 0


def test_the_kick_of_a_coil_is_no_false_alarm(check_text):
    lines = (
        "V1 v 0 12\nVg g 0 pulse(5 0 1m 1n 1n 1 2)\nL1 v x 10m\nR1 x y 10\nS1 y 0 g 0 s\n"
        ".model s sw vt=2.5 ron=0.1\n.tran 10u 2m"
    )
    assert check_text(deck_of(lines)).verdict in ("pass", "partial")


def test_an_instance_of_an_array_is_checked_like_any_other(check_text):
    lines = (
        "V1 vdd 0 1.2\nV2 g 0 0.6\nR1 vdd d 10k\n{} d g fet\n.subckt fet d g\n"
        "M1 d g 0 0 n w=1u l=1u\n.ends\n.model n nmos level=54 version=4.8\n.op"
    )
    plain, arrayed = (check_text(deck_of(lines.format(name))) for name in ("XM0", "XM[0]"))
    assert arrayed.results[0].comparisons == plain.results[0].comparisons > 0
    assert [x.code for x in arrayed.all_findings()] == [x.code for x in plain.all_findings()]


def test_a_switch_that_chatters_is_named_with_a_remedy_that_works(check_text):
    lines = (
        "V1 v 0 5\nR1 v c 10k\nC1 c 0 100n\nS1 c 0 c 0 s\n.model s sw vt=2.5 ron=10 {}\n"
        ".tran 10u 3m uic"
    )
    (problem,) = check_text(deck_of(lines.format(""))).problems()
    assert "s1" in problem.lower() and "vh" in problem
    assert ".nodeset" not in problem
    assert not check_text(deck_of(lines.format("vh=0.5"))).problems()


def test_a_current_that_is_only_rounding_gets_no_warning_on_accuracy(check_text):
    # All of the inverter's current returns through Vdd, so none flows in Vlow.
    lines = (
        "Vlow low 0 0\nVdd vdd low 3.3\nVin in low 0\n"
        "M1 out in low low n w=4u l=0.5u\nM2 out in vdd vdd p w=8u l=0.5u\n"
        ".model n nmos level=1 vto=0.6 kp=100u lambda=0.05 rd=0.1 rs=0.1\n"
        ".model p pmos level=1 vto=-0.6 kp=50u lambda=0.05 rd=0.1 rs=0.1\n.dc Vin 0 3.3 0.02"
    )
    findings = check_text(deck_of(lines)).all_findings()
    assert not [each for each in findings if each.code is Code.INACCURATE and "vlow" in str(each)]


def test_op_has_a_table_for_another_simulators_card(write):
    done = run_pinchoff("op", write(deck_of(DOUBTFUL["another simulator's card"][0])))
    assert done.returncode == 0
    assert "vendor-parameter" in done.stdout + done.stderr
    assert " 4 " in done.stdout  # kp/2 · (3 − 1)² amperes


def test_simulate_refuses_a_singular_circuit(write):
    deck = write(deck_of("V1 in 0 10\nR1 in a 10k\nC1 a 0 100u\nC4 x y 1u\n.op"))
    with pytest.raises(PinchoffError) as raised:
        simulate(deck)
    assert raised.value.finding.code is Code.SINGULAR_CIRCUIT


def test_a_baseline_does_not_stop_a_jfet_from_being_compared(write, tmp_path):
    deck = write(
        deck_of(
            "V1 vdd 0 10\nVg g 0 -1\nJ1 d g 0 jn\nR1 vdd d 1k\nT1 d 0 o 0 z0=50 td=1n\n"
            "R2 o 0 100k\n.model jn njf vto=-2 beta=1m\n.op"
        )
    )
    run_pinchoff("check", deck, "--record", tmp_path / "stored")
    (outcome,) = check(deck, baseline=tmp_path / "stored").decks
    assert (outcome.results[0].devices, outcome.verdict) == (1, "partial")


@pytest.mark.parametrize(("rtol", "verdict"), [(4e-7, "fail"), (6e-7, "pass"), (1e-9, "fail")])
def test_a_tight_tolerance_is_obeyed(write, tmp_path, rtol, verdict):
    # The divider's output and its current both move by 5e-7.
    divider = deck_of("V1 a 0 1\nR1 a b 1k\nR2 b 0 {}\n.op")
    run_pinchoff("check", write(divider.format("1000")), "--record", tmp_path / "stored")
    report = check(write(divider.format("1000.001")), baseline=tmp_path / "stored", rtol=rtol)
    assert report.decks[0].verdict == verdict


def test_what_ngspice_warns_of_reaches_the_user(check_text):
    lines = "V1 a 0 1\nD1 a 0 d\n.model d d is=1e-14 ikf=1e-40\n.op"
    warnings = [x for x in check_text(deck_of(lines)).all_findings() if x.level is Level.WARNING]
    assert [each.code for each in warnings] == [Code.NGSPICE_WARNING]
    assert "IKF too small" in warnings[0].message


@pytest.mark.parametrize(
    "switch", ["W1 in out Vc s\n.model s csw it=0.5m", "S1 in out in 0 s\n.model s sw vt=0.5"]
)
def test_a_closed_switch_that_ngspice_opens_in_ac_is_named(switch, check_text):
    lines = (
        f"V1 in 0 1 ac 1\nI1 0 c 1m\nVc c 0 0\nR1 out 0 1k\n{switch} ron=1 roff=1meg\n"
        ".ac lin 1 1k 1k"
    )
    outcome = check_text(deck_of(lines))
    causes = [each for each in outcome.all_findings() if each.code is Code.LIKELY_CAUSE]
    # A version of ngspice without this fault passes.
    assert (outcome.verdict, len(causes)) in [("fail", 1), ("pass", 0)]


@pytest.mark.quick
@pytest.mark.parametrize(("first", "retried"), [(1e-9, False), (1e-9 / 64, True), (1e-11, False)])
def test_a_first_step_of_an_eighth_was_taken_again(first, retried):
    assert Tran.parse(["1u", "10u"]).is_retried(first) == retried


@pytest.mark.parametrize(
    ("retried", "point", "verdict"),
    [(False, 1, "fail"), (True, 1, "not checked"), (True, 9, "fail")],
)
def test_a_retried_start_excuses_an_early_error(check_text, monkeypatch, retried, point, verdict):
    deck = "t\nV1 a 0 sin(0 1 100k)\nR1 a b 1k\nC1 b 0 1n\n.tran 1u 10u\n"
    monkeypatch.setattr(Tran, "is_retried", lambda *_: retried)
    assert_passed(check_text(deck))
    tight = Rerun.tight

    def spoiled(*arguments, **keywords):
        simulation = tight(*arguments, **keywords)
        volts = simulation.points["b"].copy()
        volts[point] += 1e-3
        return replace(simulation, points=simulation.points | {"b": volts})

    monkeypatch.setattr(Rerun, "tight", spoiled)
    outcome = check_text(deck)
    assert outcome.verdict == verdict
    assert (Code.RETRIED_START in [x.code for x in outcome.all_findings()]) == (verdict != "fail")
