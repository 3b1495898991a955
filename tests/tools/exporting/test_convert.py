"""`convert`, judged by plain ngspice."""

import re

import pytest
from support import UT, assert_passed, builtin_type, close, plain_ngspice, run_pinchoff

import pinchoff
from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.models.devices.catalog import catalog
from pinchoff.tools.exporting.export import convert

CARDS = """* vendor cards
.lib typical
.model nch nmos(level=1 vto={vt} kp=50u gamma=0.4 ld=0.1u rsh=20) ; keep me
.MODEL pch PMOS (LEVEL = 1 TOX=20n
* a note between lines
+ NSUB=1e16 U0=250 lambda=0.1)
.endl
"""
DECK = """An old design
.option scale=1u gmin=1e-15 defl=3u reltol=1e-9 vntol=1e-12 tnom=20
.param vt=0.55
.temp 50
.lib cards.lib typical
.subckt pair d g
M1 d g 0 0 nch w={5*2} l=2 nrd=3 ; a trailing comment
M2 d g 0 0 nch w=4 temp=80 off
.ends
X1 d g pair m=3
Mp d g vdd vdd pch W=20 L=1 ad=10 m=2
R1 vdd d 4.7k
Vdd vdd 0 3
Vg g 0 1.1
.control
set numdgt=12
op
print v(d) i(vdd)
.endc
"""


def readings(path):
    output = plain_ngspice(path.name, path.parent)
    values = [float(value) for value in re.findall(r"(?m)^[vi]\(\w+\) = (\S+)", output)]
    assert values and not re.search(r"(?i)error|unrecognized", output), output
    return values


def converted(deck, target="square_law", subcircuits=False):
    output = deck.parent / "new folder" / "out.cir"
    convert(read_deck(deck), output, catalog(), target, subcircuits)
    return output


@pytest.mark.parametrize("backend", ["osdi", "spice"])
def test_the_operating_point_and_the_layout_are_kept(write, backend):
    cards, deck = write(CARDS, "cards.lib"), write(DECK)
    output = deck.parent / "new" / "out.cir"
    assert run_pinchoff("convert", deck, "-o", output, "--backend", backend).returncode == 0
    close(readings(output), readings(deck), 1e-8)
    text = output.read_text()
    for kept in ["; keep me", "* a note between lines", "; a trailing comment", "R1 vdd d 4.7k\n"]:
        assert kept in text
    assert text.startswith("An old design\n") and not re.search(r"(?im)^m", text)
    assert (cards.read_text(), deck.read_text()) == (CARDS, DECK)
    outcome = pinchoff.check(output).decks[0]
    assert_passed(outcome)
    assert outcome.results[0].devices == 3


@pytest.mark.parametrize("subcircuits", [False, True])
def test_the_traps_are_mended(write, subcircuits):
    tail = "Vdd vdd 0 -3\n.control\nset numdgt=12\noption reltol=1e-9\nop\nprint v(d)\n.endc\n"
    trapped = """t
.option scale=1u
.model p square_law(type=-1 vto=-0.5)
.subckt s d
N1 d d 0 0 p w=10 l=2 temp=77 m=2
.ends
X1 d s m=3
R1 vdd d 4k7
I1 d 0 10μ
"""
    meant = (
        "t\n.model p pmos vto=-0.5\nM1 d d 0 0 p w=10u l=2u temp=77 m=6\n"
        "R1 vdd d 4.7k\nI1 d 0 10u\n"
    )
    output = converted(write(trapped + tail), subcircuits=subcircuits)
    close(readings(output), readings(write(meant + tail, "meant.cir")), 1e-8)
    assert pinchoff.check(output)


@pytest.mark.parametrize(
    "card", ["vto=0.7 kp=80u gamma=0.5 phi=0.64", "vto={0.7} kp='80u' gamma=0.5 phi=0.64"]
)
def test_simple_ekv_keeps_saturation_and_gains_a_subthreshold_slope(write, card):
    sweep = "".join(f"alter vg={v}\nop\nprint i(vd)\n" for v in (2.2, 0.1, 0.2))
    deck = write(
        f"t\n.model n nmos {card} lambda=0.05 ld=0.2u is=0\nM1 d g 0 0 n w=10u l=2u\n"
        "Vd d 0 3\nVg g 0 0\n.control\nset numdgt=12\n"
        f"option reltol=1e-9 abstol=1e-25\n{sweep}.endc\n"
    )
    strong, low, high = readings(converted(deck, "simple_ekv"))
    close(strong, readings(deck)[0], 1e-4)
    close(high / low, 2.718281828 ** (0.1 / (UT * (1 + 0.5 / 1.6))), 1e-3)


def test_an_unchanged_include_is_still_included(write):
    write("R1 vdd d 4.7k\n", "parts/load.inc")
    write(CARDS, "cards.lib")
    deck = write(DECK.replace("R1 vdd d 4.7k", ".include parts/load.inc"))
    output = converted(deck)
    assert ".include ../parts/load.inc" in output.read_text()
    close(readings(output), readings(deck), 1e-8)


def test_an_input_is_never_overwritten_and_nothing_to_do_is_an_error(write):
    cards, deck = write(CARDS, "cards.lib"), write(DECK)
    for target in (deck, cards):
        assert "is an input" in run_pinchoff("convert", deck, "-o", target).stderr
    assert (cards.read_text(), deck.read_text()) == (CARDS, DECK)
    result = run_pinchoff("convert", write("t\nR1 a 0 1\n"), "-o", deck.parent / "out.cir")
    assert result.returncode == 2 and "no level-1 device" in result.stderr
    assert not (deck.parent / "out.cir").exists()


def test_export_keeps_a_library_that_is_named_like_a_ready_card(write, tmp_path):
    own = write("* my PDK\n", "sky130.lib")
    stale = write("* pinchoff card, format 1\n", "sg13g2.lib")
    result = run_pinchoff("export", tmp_path)
    assert result.returncode == 0 and "sky130.lib was left alone" in result.stderr
    assert own.read_text() == "* my PDK\n" and ".model sg13g2_nmos_long" in stale.read_text()


def test_a_deck_that_calls_the_library_is_checked_against_its_own_copy(write, tmp_path):
    assert run_pinchoff("export", tmp_path).returncode == 0
    deck = write("t\n.include pinchoff.lib\nX1 d d 0 0 simple_ekv vto=0.5 w=10u l=1u\nV1 d 0 1\n")
    assert pinchoff.check(deck).decks[0].results[0].devices == 1
    library = tmp_path / "pinchoff.lib"
    library.write_text(library.read_text().replace("kappa=0.7", "kappa=0.70001"))
    assert pinchoff.check(deck).exit_code == 1
    misspelt = write(deck.read_text().replace("vto", "vtoo"))
    assert "no parameter 'vtoo'" in pinchoff.check(misspelt).decks[0].error


@pytest.mark.parametrize(
    ("card", "analysis", "notice"),
    [
        ("tox=10n", ".op", ":2: with tox, AC and"),
        ("", ".sens v(d)", ":6: ngspice cannot run .sens"),
    ],
)
def test_what_the_conversion_changes_is_said(write, tmp_path, card, analysis, notice):
    deck = write(f"t\n.model n nmos {card}\nM1 d d 0 0 n\nR1 d a 1k\nV1 a 0 1\n{analysis}\n")
    result = run_pinchoff("convert", deck, "-o", tmp_path / "new.cir", "--to", "square_law")
    assert result.returncode == 0 and notice in result.stderr


def test_another_spelling_on_a_line_reaches_the_subcircuit(write, tmp_path):
    if "perim" not in builtin_type("diode").line_parameters:
        pytest.skip("this ngspice's diode has no perim")
    deck = write("t\n.model dd d jsw=1e-13\nV1 a 0 0.5\nD1 a 0 dd perim=2\n.op\n.end\n")
    assert (
        run_pinchoff(
            "convert", deck, "--backend", "spice", "-o", "new.cir", cwd=tmp_path
        ).returncode
        == 0
    )
    before, after = (pinchoff.simulate(each)["i(v1)"] for each in (deck, tmp_path / "new.cir"))
    close(after, before, 1e-6)
