"""A deck means the same however it was typed or saved."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_passed, checking

from pinchoff.circuits.syntax.statement import Fields
from pinchoff.simulator.jobs.inputs import DeckInput

CARD = ".model nch simple_ekv vto=0.45 kp=150u va=20"
DEVICE = "N1 d g 0 0 nch w=10u l=1u"
CLEAN = f"""stage
{CARD}
{DEVICE}
R1 vdd d 10k
Vdd vdd 0 1.8
Vg g 0 0.7
.temp 50
.dc Vg 0.5 0.9 0.1
.end
"""
LIBRARY = f"* corners\n.lib SS\n.model nch simple_ekv vto=0.6\n.endl\n.lib TT\n{CARD}\n.endl TT\n"


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def in_control(commands, deck=CLEAN):
    return deck.replace(".dc Vg 0.5 0.9 0.1", f".control\n{commands}\n.endc")


FORMS = {
    "blank title": changed("stage", ""),
    "title like an element": changed("stage", "R9 d 0 1k"),
    "title like a script": changed("stage", "*ng_script"),
    "continuations": changed(" kp=150u va", "\n* why\n\n+ kp=150u\n  +va"),
    "comments": changed("10k", "10k ; load $x\n* note\n$ whole line").replace(
        "1.8", "1.8 $ supply"
    ),
    "upper case": CLEAN.upper(),
    "tabs": CLEAN.replace(" ", "\t"),
    "indented": CLEAN.replace("\n", "\n  "),
    "brackets": changed("vto=0.45 kp=150u va=20", "(vto = 0.45, kp =150u va= 20)"),
    "units": changed("10k", "10kOhm").replace("1.8", "DC 1800mV").replace("10u", "10um"),
    "micro sign": changed("10u", "10µ"),
    "greek mu": changed("10u", "10μ"),
    "gnd": changed("g 0 0 nch", "g gnd GND nch"),
    "param and func": changed("w=10u", "w={twice(half)}\n+ ")
    + ".param half = 5u\n.func twice(x) {2*x}",
    "quoted expression": changed("vto=0.45", "vto='0.4 + 0.05'"),
    "parameters in dot cards": changed(".temp 50", ".param t=50 top=0.9\n.temp {t}").replace(
        "0.9 0.1", "{top} 0.1"
    ),
    "option temp": changed(".temp 50", ".options noacct reltol=0.01 temp=50 klu"),
    "nodeset": changed(".temp", ".nodeset v(d)=1\n.temp"),
    "subcircuits": changed(
        f"{CARD}\n{DEVICE}",
        f".global g\n.subckt outer x params: k=1\n.subckt inner y size=1u\n{CARD}\n"
        "N1 y g 0 0 nch w={size} l=1u\n.ends\nXi x inner size={k*5u}\n.ends outer\nXo d outer k=2",
    ),
    "sizes on the card": changed("va=20", "va=20 w=10u l=1u").replace("nch w=10u l=1u", "nch"),
    "if": changed(DEVICE, f".param on=1\n.if (on)\n{DEVICE}\n.else\nR9 d 0 1\n.endif"),
    "include": changed(CARD, '.include "My Models/Card.inc"'),
    "include as on Windows": changed(CARD, ".INC my models\\card.INC"),
    "nested include": changed(CARD, ".include 'My Models/outer.inc'"),
    "lib section": changed(CARD, '.lib "My Models/Corners.lib" tt'),
    "lib without a section": changed(CARD, '.lib "My Models/Card.inc"'),
    "no end": changed(".end\n", "").rstrip(),
    "output requests": changed(
        ".end",
        ".print dc v(nothing)\n.plot dc v(d)\n.probe\n.meas dc x find v(d) at=9\n"
        ".backanno\n.save v(g)",
    ),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": changed("10u", "10µ").encode("utf-16"),
    "utf-16 without a mark": changed("10u", "10µ").encode("utf-16-le"),
    "code page": changed("10u l=1u", "10µ l=1u ; Größe").encode("cp1252"),
    "control": in_control("dc Vg 0.5 0.9 0.1\nplot v(d)\nwrdata out v(d)"),
    "control run": changed(".end", ".control\nrun\n.endc"),
    "control option": in_control("option temp=50\ndc vg 0.5 0.9 0.1", changed(".temp 50\n", "")),
    "alter": in_control(
        "alter r1 = 10k\nalter @n1[w]=10u\nalter vdd dc=1.8\naltermod nch vto = 0.45\n"
        "dc vg 0.5 0.9 0.1",
        changed("10k", "1k").replace("10u", "3u").replace("1.8", "1").replace("0.45", "0.2"),
    ),
}


def drain_current(outcome):
    assert_passed(outcome)
    [result] = outcome.results
    return [result.comparisons, *result.curves[0].simulated]


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_result_of_its_clean_twin(check_text, write, form):
    write(CARD + "\n", "My Models/Card.inc")
    write(".include Card.inc\n.end\n", "My Models/outer.inc")
    write(LIBRARY, "My Models/Corners.lib")
    twin = drain_current(check_text(CLEAN))
    assert drain_current(check_text(FORMS[form])) == pytest.approx(twin, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("compat", "load"),
    [
        ("ltspice", "R1 vdd d 9k9\nR2 vdd d 990k"),
        (
            "pspice",
            ".subckt load a b PARAMS: r=1\nR1 a b {r}\n.ends\n"
            "X1 vdd d load PARAMS: r=9801.98019801980",
        ),
        ("hspice", ".subckt load a b\nR1 a b 58811.8811881188 m=2\n.ends\nX1 vdd d load m=3"),
    ],
)
def test_dialects(check_text, write, compat, load):
    twin = drain_current(check_text(changed("10k", "9801.98019801980")))
    with checking(compat=compat) as checker:
        outcome = checker.check(DeckInput(write(changed("R1 vdd d 10k", load))))
    assert drain_current(outcome)[1:] == pytest.approx(twin[1:], rel=1e-9, abs=0)


def test_a_deck_without_an_analysis_gets_op(check_text):
    outcome = check_text(changed(".dc Vg 0.5 0.9 0.1\n", ""))
    assert_passed(outcome)
    assert [result.analysis for result in outcome.results] == [".op"]


@given(st.text("ab1.-+_µ =", max_size=14))
def test_a_plain_line_splits_as_any_other_does(text):
    assert Fields.of(text) == Fields.of(f"{text},")
