"""A bad deck gets one clear message, and a trap fails the check."""

import contextlib
import re
import resource
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import NETLISTS, assert_passed, plain_ngspice, run_pinchoff

import pinchoff
from pinchoff.circuits.lint.rules import lint_deck
from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.models.devices.catalog import catalog
from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.simulator.running import loading
from pinchoff.tools.exporting.convert import Converter

GOOD = """stage
.model nch simple_ekv vto=0.45
N1 d g 0 0 nch w=10u l=1u
R1 vdd d 10k
Vdd vdd 0 1.8
Vg g 0 0.7
.op
"""
DOUBLING = "t\n.subckt s0 a\nR1 a 0 1\n.ends\nX1 a s40\n" + "".join(
    f".subckt s{n + 1} a\nX1 a s{n}\nX2 a s{n}\n.ends\n" for n in range(40)
)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("vto=", "vtoo=", r":2: simple_ekv has no parameter 'vtoo'; did you mean 'vto'"),
        ("vto=0.45", "kappa=2", r":2: kappa = 2 is out of range"),
        ("w=10u", "w=-1u", r":3: w = -1e-06 is out of range"),
        ("w=10u", "ww=10u", r":3: simple_ekv has no parameter 'ww'"),
        ("w=10u", "vto=1", r":3: vto is a card parameter"),
        ("w=10u", "w={size}", r":3: parameter size is not defined"),
        ("g 0 0 nch", "g 0 nch", r":3: n1 has 3 nodes"),
        ("0 nch w", "0 pch w", r":3: this device names no card"),
        ("simple_ekv", "simple_ekw", r":2: no loaded module is called simple_ekw"),
        ("Vg g 0 0.7", "Cg g 0 1p", r":\d: node g has no DC path"),
        (".op", "V2 g 0 1", r":7: v2 closes a loop"),
        (".op", ".include gone.lib", r":7: cannot find gone.lib"),
        (".op", ".dc Vx 0 1 0.1", r":7: cannot sweep vx"),
        (".op", ".dc Vg 0 1 0", r":7: a step of 0 never leads"),
        (".op", ".dc Vg 0 1 1p", r":7: .* past the limit"),
        (".op", ".ac dec 10", r":7: cannot read this analysis; write ac"),
        (".op", ".noise v(d) Vg dec 1 1 10", r":7: the input vg must be a source with an ac value"),
        (".op", ".trna 1n 1u", r":7: .trna is not a dot card"),
        (".op", "X1 d g missing", r":7: there is no subcircuit called missing"),
        (".op", ".subckt a b", r":7: .* never closed"),
        (".op", ".control\nop", r":7: .* never closed"),
        (".op", "X1 d a\n.subckt a n\nX1 n a\n.ends", r":9: this subcircuit calls itself"),
        (".op", "D1 d 0 nothing", r":7: ngspice refuses this line"),
    ],
)
def test_a_mistake_is_placed_and_explained(check_text, old, new, message):
    outcome = check_text(GOOD.replace(old, new))
    assert outcome.verdict == "error"
    [problem] = outcome.problems()
    assert "deck.cir" in problem and re.search(message, problem), problem


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ekv vto=0.45", "ekv(type=-1 vto=0.45)", r":2: ngspice drops type.*; put a space"),
        ("l=1u", "l=1u temp=100", r":3: .* as kelvin.*; write dtemp"),
        ("w=10u l=1u", "w=10 l=1\n.option scale=1u", r":4: ngspice does not apply .option scale"),
        ("10k", "4k7", r":4: ngspice reads 4k7 as 4k; write 4.7k"),
        (".op", "I1 0 d 1A", r":7: .* as atto"),
        (".op", ".temp 0 27 85", r":7: .* list of temperatures"),
        (".op", ".model m nmos vtoo=1\nM1 d g 0 0 m", r":7: .* parameter vtoo, and ignores it"),
        (".op", "X1 d s m=3\n.subckt s a\nN1 a a 0 0 nch\n.ends", r":7: .* does not pass this m"),
        (".op", "X1 d s m=3\n.subckt s a\nR1 a 0 1k m=2\n.ends", r":9: ngspice replaces this m"),
    ],
)
def test_a_trap_fails_the_check(check_text, old, new, message):
    outcome = check_text(GOOD.replace(old, new))
    assert outcome.verdict == "fail"
    assert re.search(message, outcome.traps[0]), outcome.traps


def test_reading_back_catches_a_dropped_parameter_by_itself(check_text, monkeypatch, tmp_path):
    monkeypatch.setattr(loading, "lint_deck", lambda *_: [])
    deck = GOOD.replace("ekv vto=0.45", "ekv(vto=0.45)")
    outcome = check_text(deck)
    # ngspice 44 cannot read a Verilog-A card back. There the deck's text must give it away.
    run_pinchoff("export", tmp_path)
    asking = ".control\npre_osdi simple_ekv.osdi\nop\nprint @nch[vto]\n.endc\n.end\n"
    (tmp_path / "ask.cir").write_text(deck + asking)
    if "@nch[vto] is not available" in plain_ngspice("ask.cir", tmp_path):
        monkeypatch.undo()
        assert "put a space before the bracket" in check_text(deck).traps[0]
    else:
        assert ":2: ngspice did not take @nch[vto] = 0.45" in outcome.traps[0]


def test_a_good_deck_after_a_broken_one_gets_its_own_results(write):
    first = write(GOOD.replace(".op", ".dc vg 0 1 0.5"), "1.cir")
    write(GOOD.replace("10k", "{undefined}"), "2.cir")
    last = write(GOOD.replace(".op", "N2 d g 0 0 nch\n.op"), "3.cir")
    report = pinchoff.check(first.parent)
    assert [deck.verdict for deck in report.decks] == ["pass", "error", "pass"]
    assert report.exit_code == 2
    assert_passed(report.decks[2])
    assert report.decks[2].results[0].worst == pinchoff.check(last).decks[0].results[0].worst


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))


def test_hostile_sizes_and_contents_are_refused_in_little_memory(write, tmp_path):
    for n in range(40):
        write(f".include {n + 1}.inc\n" * 2, f"{n}.inc")
    write("R1 a 0 1\n", "40.inc")
    (tmp_path / "folder").mkdir()
    cases = {
        write("t\n.include cycle.cir\n", "cycle.cir"): "includes itself",
        write(DOUBLING, "doubling.cir"): "past the limit",
        write("t\n.include 0.inc\n", "includes.cir"): "past the limit",
        write(bytes(range(256)) * 9, "binary.cir"): "binary file",
        write("", "empty.cir"): "is empty",
        write("only a title\n", "title.cir"): "holds no circuit",
        write(
            "t\nZ1 a 0 0 z\n.model z nmf\nV1 a 0 trrandom(1 1n)\n", "foreign.cir"
        ): "nothing in it could be compared",
        tmp_path / "gone.cir": "no such file",
        tmp_path / "folder": "holds no deck",
    }
    result = run_pinchoff("check", *cases, preexec_fn=cap_memory)
    assert result.returncode == 2
    for line, message in zip(result.stderr.splitlines(), cases.values(), strict=True):
        assert line.startswith(f"error: {tmp_path}") and message in line


def test_a_report_never_replaces_an_input(write):
    card = write(".model nch simple_ekv\n", "card.txt")
    deck = write(GOOD.replace(".model nch simple_ekv vto=0.45", ".include card.txt"))
    for target in (deck, card):
        before = target.read_text()
        result = run_pinchoff("check", deck, "--json", target)
        assert result.returncode == 2 and "is an input" in result.stderr
        assert target.read_text() == before


@st.composite
def damaged_decks(draw):
    text = draw(st.sampled_from(NETLISTS)).read_text()
    debris = [
        "",
        "\n",
        " ",
        "=",
        "(",
        ")",
        "{",
        "}",
        "'",
        '"',
        "+",
        "\n+",
        ".",
        "$",
        ";",
        "\\\\",
        "µ",
    ]
    debris += [
        "\n.ends\n",
        "\n.subckt\n",
        "\n.lib\n",
        "\n.model\n",
        "\nX\n",
        "\nN\n",
        "1e999",
        "\x0c",
        "-",
    ]
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(text)))
        text = text[:at] + draw(st.sampled_from(debris)) + text[at + draw(st.integers(0, 12)) :]
    return text


@settings(max_examples=400)
@given(text=damaged_decks(), subcircuits=st.booleans())
def test_the_reader_answers_damage_with_a_message(text, subcircuits):
    with contextlib.suppress(pinchoff.PinchoffError):
        deck = read_deck(Path("damaged.cir"), text)
        assert all(each.finding.place.line for each in lint_deck(deck, catalog()))
        assert Converter(deck, catalog(), "simple_ekv", subcircuits).text(Path()).endswith("\n")


@settings(max_examples=25)
@given(text=damaged_decks())
def test_the_whole_check_answers_damage_with_a_verdict(checker, text):
    outcome = checker.check(DeckInput(Path("damaged.cir"), text))
    assert outcome.verdict in ("pass", "partial", "not checked") or outcome.problems()


def test_a_singular_circuit_that_ngspice_gets_through_is_no_pass(check_text):
    outcome = check_text(GOOD.replace(".op", "Z1 x y y dd\n.model dd nmf\nI1 0 x 1m"))
    assert outcome.verdict == "partial" and "singular" in outcome.results[0].notes[0]
