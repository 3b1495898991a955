"""What `--record` stores is what the plain ngspice program gives."""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import assert_passed, close, plain_ngspice, recorded

CIRCUIT = """stage
.param r=10k vt=0.7
.func half(x) {{x/2}}
.options reltol=1e-9 vntol=1e-12 abstol=1e-15 trtol=7e6
.model nch nmos level=1 kp=110u lambda=0.04 cgso=1n {card}
Vdd vdd 0 3.3
Vin in 0 {source}
M1 out in 0 0 nch {sizes}
R1 vdd out {load}
C1 out 0 10p
{settings}
.control
set numdgt=13
{commands}
.endc
.end
"""
SHOW = "let last = v(out)[length(v(out)) - 1]\nprint last"
PARTS = {
    "card": ["vto=0.7", "vto={vt}", "vto={0.7-1m*(temper-27)}", "vto='half(1.3)' tnom=50"],
    "source": [
        "1",
        "dc 1.1 pulse(0 1.2 0 0.2u 0.2u 0 1u)",
        "pulse(0.9 1.2 0.1u)",
        "pulse(0.9 1.2 0.1u 0 0 0.2u)",
        "pulse(0.9 1.2 0 0.1u 0.1u 0.1u 0.4u 1)",
        "sin(1 0.1)",
        "sin(1 0.1 2meg 0.1u 1meg 30)",
        "exp(0.8 1.2)",
        "pwl(0 1 0.2u 1.2 0.3u 1) r=0 td=0.05u",
        "sffm(1 0.1 3meg 2 1meg)",
        "am(1 0.1 0.05 1meg 3meg)",
    ],
    "sizes": ["w=20u l=2u", "w={half(30u)} l=2u m=2", "w=1m"],
    "load": ["{r}", "r={r} tc1=2m", "'2*r' m=2", "{r*(1+temper/300)}"],
}
SETTINGS = [
    ".temp 85",
    ".temp=-20",
    ".temp {100*vt}",
    ".temp 85C",
    ".temp 0 50",
    ".options temp=60",
    ".options tnom=40",
    ".options gmin=1e-7",
    ".options defm=2",
    ".options defl=50u",
    ".options defas=1n",
    ".options method=gear",
    ".options xmu=0.45",
    ".options rshunt=1meg",
    ".ic v(out)=2",
    ".if (vt > 0.65)\nR2 out 0 100k\n.else\nR2 out 0 50k\n.endif",
]
CHANGES = [
    "alter r1 = 2*3.3k",
    "alter @m1[w] = 15u",
    "alter vin dc = 1.05",
    "alter @vin[pulse] = [ 0.9 1.1 0 0.1u 0.1u 0.3u 2u ]",
    "altermod nch kp = 90u",
    "alterparam vt = 0.6",
    "alterparam r = 12k\nreset",
    "reset",
    "set temp = 70",
    "option temp=10",
    "option gmin=1e-8",
    "let x = 3\nif x > 2\nalter vdd = x\nelse\nalter vdd = 5\nend",
    "set v = 2.5\nalter vdd = $v",
]
ANALYSES = ["op", "dc vin 0.8 1.2 0.1", "dc temp 0 50 25", "tran 10n 0.7u", "tran 10n 0.7u uic"]
LOOPS = [
    "{}",
    "foreach c 5p 20p\nalter c1 $c\n{}\nend",
    "let n = 0\nwhile n lt 2\nalter vdd = 3 + n/10\n{}\nlet n = n + 1\nend",
]


@st.composite
def decks(draw):
    parts = {name: draw(st.sampled_from(forms)) for name, forms in PARTS.items()}
    chosen = draw(st.lists(st.sampled_from(SETTINGS), max_size=3, unique=True))
    changes = draw(st.lists(st.sampled_from(CHANGES), max_size=3))
    loop, analysis = draw(st.sampled_from(LOOPS)), draw(st.sampled_from(ANALYSES))
    commands = "\n".join([*changes, loop.format(f"{analysis}\n{SHOW}")])
    commands = commands.replace(SHOW, "print v(out)") if analysis == "op" else commands
    return CIRCUIT.format(**parts, settings="\n".join(chosen), commands=commands)


def printed(deck):
    output = plain_ngspice(deck.name, deck.parent)
    return [float(value) for value in re.findall(r"(?m)^(?:last|v\(out\)) = (\S+)", output)]


def last_values(tables):
    return [table.rows[-1, table.columns.index("v(out)")] for table in tables]


@settings(max_examples=50, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(text=decks())
def test_a_baseline_equals_plain_ngspice_or_a_trap_is_named(recorder, write, text):
    deck = write(text)
    outcome, tables = recorded(recorder, deck)
    if outcome.traps:
        assert re.search("85C|list of temperatures|defas", outcome.traps[0]), outcome.traps
    else:
        assert outcome.verdict in ("pass", "partial", "recorded"), outcome.problems()
        close(last_values(tables), printed(deck), 1e-6, 1e-9)


PLAIN = CIRCUIT.format(
    card="vto={vt}", source="1", sizes="w=20u l=2u", load="{r}", settings="{}", commands="{}"
).split("{}")
SCRIPTS = {
    "two loops": "foreach a 1 1.1\nforeach b 3, 3.3\nalter vin $a\nalter vdd $b\nRUN\nend\nend",
    "break and continue": (
        "let n = 0\nrepeat\nlet n = n + 1\nif n = 2\ncontinue\nend\nif n > 4\nbreak\nend\n"
        "alter vdd = n\nRUN\nend"
    ),
    "dowhile": "let n = 5\ndowhile n < 3\nalter vdd = n\nRUN\nend",
    "goto": "goto skip\nalter vdd = 9\nlabel skip\nRUN",
    "a list": "set loads = ( 1k 2k 3k )\nalter r1 $loads[2]\nRUN\nalter vdd $#loads\nRUN",
    "a vector": "compose g values 0.9 1.1\nforeach v $&g\nalter vin $v\nRUN\nend",
    "a result steers": "RUN\nwhile v(out) > 2.6\nalter vin = @vin[dc] + 0.02\nRUN\nend",
    "a plot's name": "RUN\nset old = $curplot\nalter r1 5k\nRUN\nalter vdd = {$old}.v(out)\nRUN",
    "alterparam": "foreach v 0.5 0.6\nalterparam vt = $v\nreset\nRUN\nend",
    "seeded draws": "setseed 7\nrepeat 2\nalter r1 = 10k + 1k*sgauss(0)\nRUN\nend",
    "goto in a block": "if 1\ngoto skip\nalter vdd = 9\nlabel skip\nRUN\nend",
    "batch mode": "if $?batchmode\nalter vdd 2\nend\nif $?sharedmode\nalter vin 2\nend\nRUN",
    "the environment": "alter vdd $supply\nRUN",
    "a terminal's name": "set debug=2 mode=debug\nstrcmp f $mode debug\nalter vdd $debug+$f\nRUN",
    "letter case": "setcs c=FF\nstrcmp f $c ff\nif $f\nalter vdd 2\nend\nRUN",
    "pre_set comes after reading": "pre_set no_auto_gnd\n.endc\nR2 out gnd 9k\n.control\nRUN",
    "in an idle .subckt": ".endc\n.subckt s a\n.control\nalter vdd 2\n.endc\n.ends\n.control\nRUN",
    "par()": ".endc\n.meas dc x max par('v(out)*2')\n.control\nRUN\nalter vdd v(pa_00)\nRUN",
    "quit": "RUN\nquit\nalter vdd 1\nRUN",
    "a comment that is a command": ".endc\n*# alter vdd 2\n.control\nRUN",
}


@pytest.mark.parametrize("script", SCRIPTS)
def test_a_control_block_is_followed(recorder, write, script, monkeypatch):
    monkeypatch.setenv("supply", "2.5")
    commands = SCRIPTS[script].replace("RUN", "op\nprint v(out)")
    deck = write(PLAIN[0] + PLAIN[1] + commands + PLAIN[2])
    outcome, tables = recorded(recorder, deck)
    assert_passed(outcome)
    close(last_values(tables), printed(deck), 1e-8)


def test_a_measurement_steers_the_next_analysis(recorder, write):
    commands = "dc vin 0.8 1.4 0.01\nmeas dc at when v(out)=2\nalter vin = at\nop\nprint v(out)"
    deck = write(PLAIN[0] + PLAIN[1] + commands + PLAIN[2])
    outcome, tables = recorded(recorder, deck)
    assert_passed(outcome)
    close(last_values(tables)[1:], printed(deck), 1e-8)


def test_random_parameters_are_drawn_again_at_each_reset(recorder, write):
    commands = "setseed 3\nrepeat 3\nlet x = sgauss(0)\nreset\nop\nprint v(out)\nend"
    deck = write(PLAIN[0] + "R2 out 0 {agauss(50k, 10k, 1)}" + PLAIN[1] + commands + PLAIN[2])
    outcome, tables = recorded(recorder, deck)
    assert_passed(outcome)
    close(last_values(tables), printed(deck), 1e-8)
    assert len(np.unique(last_values(tables))) == 3


def test_the_cards_run_in_the_state_that_the_block_leaves(recorder, write):
    outcome, tables = recorded(
        recorder, write(PLAIN[0] + ".op" + PLAIN[1] + "alter vin 0" + PLAIN[2])
    )
    assert_passed(outcome)
    close(last_values(tables), [3.3], 1e-6)


@pytest.mark.parametrize(
    "command", ["source other.cir", "alter r1 = `echo 1k`", "alias op op", "altermod nch file=x"]
)
def test_an_analysis_in_an_unknown_state_is_neither_passed_nor_recorded(recorder, write, command):
    commands = f"op\n{command}\ndc vin 0 1 0.5"
    outcome, tables = recorded(recorder, write(PLAIN[0] + PLAIN[1] + commands + PLAIN[2]))
    assert [result.verdict for result in outcome.results] == ["pass", "not checked"]
    assert outcome.verdict == "partial" and command in outcome.not_checked[0]
    assert [table.analysis for table in tables] == [".op"]


@pytest.mark.parametrize("command", ["alter r9 = 1k", "alterparam nothing = 1", "shell ls"])
def test_a_command_that_does_nothing_here_is_named(check_text, command):
    outcome = check_text(PLAIN[0] + PLAIN[1] + f"{command}\nop" + PLAIN[2])
    assert_passed(outcome, "partial")
    assert ":14: not followed" in outcome.not_checked[0] and command in outcome.not_checked[0]


def test_a_second_run_of_another_circuit_earns_no_pass(check_text, monkeypatch):
    from pinchoff.simulator.running import meters

    real = meters._metered
    monkeypatch.setattr(
        meters, "_metered", lambda *args: [x.replace("20u", "21u") for x in real(*args)]
    )
    outcome = check_text(PLAIN[0] + PLAIN[1] + "tran 10n 100n" + PLAIN[2])
    assert outcome.verdict == "partial" and "m1 differs between" in outcome.left_out()[0]


def test_one_deck_s_settings_do_not_reach_the_next(recorder, write):
    plain = write(PLAIN[0] + PLAIN[1] + "op\nprint v(out)" + PLAIN[2])
    recorded(recorder, write(PLAIN[0] + PLAIN[1] + "set scale=2 temp=90\nop" + PLAIN[2], "a.cir"))
    close(last_values(recorded(recorder, plain)[1]), printed(plain), 1e-8)


@pytest.mark.parametrize(
    "commands",
    [
        "print sgauss(0)\nalter r1 = 10k + 1k*sgauss(0)",
        "alter r1 r=2k tc1=0",
        ".endc\n.probe i(r1)\n.control\nop\nif r1#branch > 1u\nalter vdd 2\nend",
    ],
)
def test_what_depends_on_something_left_out_is_not_recorded(recorder, write, commands):
    deck = write(PLAIN[0] + PLAIN[1] + commands + "\ndc vin 0 1 1" + PLAIN[2])
    outcome, tables = recorded(recorder, deck)
    assert outcome.verdict != "pass" and not any("dc" in table.analysis for table in tables)


@pytest.mark.parametrize(
    "lines",
    [
        ".if (k > 1)\nR2 out 0 4k7\n.else\nR2 out 0 4.7k\n.endif",
        ".subckt s a\nR2 a 0 9k m={k}\n.ends\nX1 out s m=2",
        ".model n square_law\n.subckt s a\nN1 a a 0 0 n\n.ends\nX1 out s m={k}",
    ],
)
@pytest.mark.parametrize(("k", "verdict"), [(1, "pass"), (2, "fail")])
def test_a_trap_counts_only_where_it_changes_the_circuit(check_text, lines, k, verdict):
    outcome = check_text(PLAIN[0] + f".param k={k}\n{lines}" + PLAIN[1] + "op" + PLAIN[2])
    assert outcome.verdict == verdict and bool(outcome.traps) == (k == 2), outcome.problems()


def test_of_two_sections_with_one_name_the_first_counts(recorder, write):
    write(".lib tt\nR2 out 0 9k\n.endl\n.lib tt\nR3 out 0 1k\n.endl\n", "a.lib")
    deck = write(PLAIN[0] + ".lib a.lib tt" + PLAIN[1] + "op\nprint v(out)" + PLAIN[2])
    close(last_values(recorded(recorder, deck)[1]), printed(deck), 1e-8)
