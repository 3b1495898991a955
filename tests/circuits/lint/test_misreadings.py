"""What ngspice misreads is a trap, and what was likely not meant is a note."""

import pytest
from support import assert_passed, run_pinchoff

DIVIDER = "t\nV1 a 0 1\nR1 a b 1k\nR2 b 0 1k\n"
CELL = ".subckt cell p size=1 m=1\n.param inner=1\nR1 p 0 {1k*size*inner}\n.ends\n"
FORMULA = "r={9k*(1+0.01*abs(v(b)))}"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("R3 b 0 4,7k", "write 4.7k"),
        ("V2 c b dc 1,5\nR3 c 0 1k", "write 1.5"),
        ("V2 c b sin(0 1,5 60)\nR3 c 0 1k", "write 1.5"),
        (".model d d n=1,8\nD1 b 0 d", "write 1.8"),
        ("R3 b 0 1MΩ", "write 1meg"),
        ("V2 c b sin(0 1 10MHz)\nR3 c 0 1k", "write 10meg"),
        (f"{CELL}X1 b cell sise=2", "has no parameter sise"),
        (f"{CELL}X1 b cell m=2", "never uses it"),
        (
            f".param len=25u\n.model body r rsh=350\nR3 b 0 body l={{len}} {FORMULA}",
            "put r= before",
        ),
    ],
)
def test_a_line_that_ngspice_misreads_fails(check_text, lines, message):
    [trap] = check_text(f"{DIVIDER}{lines}\n").traps
    assert message in trap


@pytest.mark.parametrize(
    "lines",
    [
        ".model q npn\nQ1 b b 0 q ic=0,1",
        "V2 c b pulse(0,5,1n,1n,1n,5n,10n)\nR3 c 0 1k",
        "V2 c b pwl(0,0 1,5)\nR3 c 0 1k",
        "V2 c b sin(0 1 10mHz)\nR3 c 0 1k",
        f"{CELL}X1 b cell inner=2 size=3 m=1 mult=1 sa=0",
        f"{CELL.replace('*inner', '/m')}X1 b cell m=2",
        f"R3 b 0 {FORMULA}",
        ".print op v(a,b) i(v1)",
    ],
)
def test_its_sound_neighbour_passes_without_a_word(check_text, lines):
    outcome = check_text(f"{DIVIDER}{lines}\n")
    assert_passed(outcome)
    assert [note for note in outcome.notes if "no transistor" not in note] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{DIVIDER}R3 b 0 3M", ":5: 3M is in milliohms"),
        (f"{DIVIDER}C1 b 0 1F", ":5: 1F is in femtofarads"),
        (f"{DIVIDER}R3 b 0 1Ok", ":5: ngspice ignores the letters"),
        (f"{DIVIDER}R3 b vd 1k", ":5: nothing else is connected to node vd"),
        (f"{DIVIDER}.print op v(out)", ":5: there is no node out"),
        (f"V2 c 0 SIN(0 17 60){DIVIDER[1:]}", ":1: the first line is the title"),
    ],
)
def test_a_likely_slip_gets_a_note(check_text, text, message):
    outcome = check_text(f"{text}\n")
    assert_passed(outcome)
    assert message in str(outcome.notes)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("R3 b 0 5 k", "write 5k"),
        ("R1 b 0 5k", "two elements are called r1"),
        (".model p pmos vto=\u22120.7\nM1 b b 0 0 p", "typographic dash"),
        (
            ".model n.0 nmos level=54 lmin=1u lmax=2u wmin=1u wmax=2u\nM1 b b 0 0 n w=9u l=1u",
            "no bin of card n",
        ),
        (r".lib C:\LTspice\standard.dio", "paste its .model lines"),
    ],
)
def test_a_refusal_names_the_real_cause(check_text, lines, message):
    assert message in check_text(f"{DIVIDER}{lines}\n").error


def test_a_node_behind_a_huge_inductor_is_no_false_alarm(check_text):
    amplifier = "t\nV1 in 0 0 ac 1\nG1 0 out in back 1m\nR1 out 0 300k\nC1 out 0 1p\n"
    assert_passed(check_text(f"{amplifier}L1 out back 1G\nC2 back 0 1\n.ac dec 20 10 1g\n"))


def test_a_transistor_that_carries_nothing_passes(check_text):
    assert_passed(check_text(f"{DIVIDER}.model n nmos vto=0.2\nM1 d a 0 0 n\nR3 d 0 1k\n"))


def test_convert_says_that_a_dialect_stays(write, tmp_path):
    deck = write(f"{DIVIDER}R3 b 0 2k2\n.model d d\nD1 b 0 d\n.tran 1m\n.end\n")
    result = run_pinchoff("convert", deck, "--compat", "ltspice", "-o", tmp_path / "new.cir")
    assert "set ngbehavior=lta" in result.stderr and ".tran needs a step" in result.stderr
