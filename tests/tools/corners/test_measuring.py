"""Which of the numbers that ngspice prints count as measurements. A stand-in holds the vectors."""

import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.codes import Code
from pinchoff.simulator.running.analysis_cards import Asked
from pinchoff.tools.corners.measuring import Measuring

pytestmark = pytest.mark.quick
TIME = [10.0, 20.0, 30.0]
WHOLE, PART, NONE = (True, []), (True, [Code.NOT_CONFIRMED]), (False, [Code.NO_VALUE])


class Vectors(dict):
    def vector(self, name):
        return np.array(self[name], dtype=complex) if name in self else None

    def execute(self, command):
        del self[command.removeprefix("unlet ")]


def measuring(*cards, vectors=None):
    deck = read_deck(Path("deck.cir"), "\n".join(["title", "R1 a 0 1", *cards, ""]))
    return Measuring(deck, Vectors(time=TIME) if vectors is None else vectors)


def found(run):
    return {name: None if math.isnan(value) else value for name, value in run.values.items()}


def outcome(words, analysis="tran", vectors=None):
    """Whether a printed value is taken, and the codes of what is found."""
    run = measuring(f".meas {analysis} top {words}", vectors=vectors)
    run.analysed([analysis], ["top = 2.5"])
    assert all(each.place.line == 3 and "top" in each.message for each in run.findings)
    return run.values["top"] == 2.5, [each.code for each in run.findings]


def test_each_card_gets_the_value_that_its_own_analysis_prints():
    run = measuring(".MEASURE TRAN Top max v(a)", ".meas tran lost max v(a)", ".meas ac f max v(a)")
    assert found(run) == {"top": None, "lost": None, "f": None}
    run.analysed(["ac"], ["f = 7", "lost = 1"])
    run.analysed(["tran"], ["Measurements", "TOP  =  -1.5E-03 at= 2", "f = 1", "lost = failed"])
    assert found(run) == {"top": -1.5e-3, "lost": None, "f": 7}


def test_a_formula_has_no_value_if_one_of_its_terms_has_none():
    terms = ".meas tran a max v(a)", ".meas tran ab max v(a)"
    run = measuring(*terms, ".meas tran good param='2*ab'", ".meas tran bad param='ab+a'")
    run.analysed(["tran"], ["ab = 1", "good = 2", "bad = 1"])
    assert found(run) == {"a": None, "ab": 1, "good": 2, "bad": None}


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("max v(a)", WHOLE),
        ("max v(a) from=10 to=30", WHOLE),
        ("max v(a) from=25", WHOLE),
        ("max v(a) to=15", WHOLE),
        ("max v(a) from=15 to=20", WHOLE),
        ("max v(a) from=20 to=25", WHOLE),
        ("avg v(a) from=12 to=18", WHOLE),
        ("max v(a) from=12 to=18", NONE),  # it lies between two points
        ("avg v(a) from=30 to=40", NONE),
        ("avg v(a) from=0 to=10", NONE),
        ("avg v(a) from=25 to=15", NONE),
        ("max v(a) from=25 to=40", PART),
        # Rounding is 1e-9 of the run, and the start may be missed by 1e-3 of it.
        ("max v(a) from=20.000000019 to=25", WHOLE),
        ("max v(a) from=20.000000021 to=25", NONE),
        ("max v(a) from=15 to=19.999999981", WHOLE),
        ("max v(a) from=15 to=19.999999979", NONE),
        ("max v(a) to=30.000000019", WHOLE),
        ("max v(a) to=30.000000021", PART),
        ("max v(a) from=9.981", WHOLE),
        ("max v(a) from=9.979", PART),
    ],
)
def test_a_window_must_lie_within_the_run(words, expected):
    assert outcome(words) == expected


@pytest.mark.parametrize(
    ("analysis", "axis", "words", "expected"),
    [
        ("ac", "frequency", "from=40 to=50", NONE),
        ("dc", "temp-sweep", "from=40 to=50", NONE),
        ("dc", "v-sweep", "from=25 to=15", WHOLE),  # a sweep may go either way
        ("dc", "v-sweep", "from=40", NONE),
        ("tran", "frequency", "from=40 to=50", WHOLE),  # without an axis, ngspice has decided
    ],
)
def test_each_analysis_has_its_own_axis(analysis, axis, words, expected):
    assert outcome(f"max v(a) {words}", analysis, Vectors({axis: TIME[::-1]})) == expected


def test_ngspice_works_out_the_ends_that_are_formulas():
    vectors = Vectors(time=TIME)
    cards = ".meas tran a avg v(a) from=10 to=half", ".meas tran b avg v(a) to={2*half}"
    run = measuring(".param half=20", *cards, vectors=vectors)
    added = [line.text.split()[1] for line in run.deck.circuit if line.keyword == ".csparam"]
    names = {formula: name for name, formula in (each.split("=") for each in added)}
    vectors |= {names["{half}"]: [20], names["{2*half}"]: [40]}
    run.analysed(["tran"], ["a = 1", "b = 2"])
    assert [(each.code, each.place.line) for each in run.findings] == [(Code.NOT_CONFIRMED, 5)]


def test_an_end_that_ngspice_lacks_is_left_to_it():
    assert outcome("max v(a) from=40 to=unknown") == WHOLE


@pytest.mark.parametrize(
    ("command", "cards", "expected"),
    [
        ("run", [".tran 1 2", ".op"], ["run"]),
        ("run", [".noise", ".tran 1 2", ".ac"], ["ac", "tran 1 2", "noise"]),
        ("run", [".tran 1 2", ".tran 1 3"], ["tran 1 3", "tran 1 2"]),
        ("tran 1 3", [".tran 1 2", ".noise"], ["tran 1 3"]),
    ],
)
def test_cards_run_singly_unless_only_the_last_is_measured(command, cards, expected):
    asked = [Asked(card, None) for card in cards]
    assert measuring(".meas tran top max v(a)").commands_for(command, asked, FlatDeck()) == expected


@pytest.mark.parametrize("later", [[1, 2], [1j], None])
def test_a_let_counts_while_it_is_one_real_number(later):
    vectors = Vectors(gain=[4])
    run = measuring(vectors=vectors)
    run.calculated("let gain = 2*2", [], False)
    assert found(run) == {"gain": 4}
    del vectors["gain"]
    vectors |= {"gain": later} if later else {}
    for _ in range(2):
        run.calculated("let gain = other", [], False)
        assert found(run) == {}


@pytest.mark.parametrize(("older", "problems"), [({}, []), ({"x": [4]}, [Code.SIMULATION_FAILED])])
def test_a_failed_let_has_no_value_and_an_older_one_spoils_the_run(older, problems):
    run = measuring(vectors=Vectors(older))
    run.calculated("let x = 1/0", [], True)
    assert (found(run), [each.code for each in run.problems]) == ({"x": None}, problems)
    assert all("x" in each.message.split() for each in run.problems)


@pytest.mark.parametrize(
    ("command", "output", "failed", "values", "is_left"),
    [
        ("meas tran top max v(a) from=15", ["top = 3"], False, {"top": 3}, True),
        ("meas tran top max v(a) from=40", ["top = 0"], False, {"top": None}, False),
        ("meas tran top max v(a) from=40", ["top = 0"], True, {"top": None}, True),
        ("meas tran top when v(a)=9", ["out of interval"], False, {"top": None}, True),
        ("meas tran top", [], True, {"top": None}, True),
        ("meas tran", [], True, {}, True),
        ("setscale tran top now", ["top = 3"], False, {}, True),
    ],
)
def test_a_meas_command_counts_if_it_printed_a_value_from_within_the_run(
    command, output, failed, values, is_left
):
    vectors = Vectors(time=TIME, top=[3])
    run = measuring(vectors=vectors)
    run.calculated(command, output, failed)
    assert (found(run), "top" in vectors) == (values, is_left)


def test_only_scalars_that_are_printed_are_kept():
    run, shell = measuring(), SimpleNamespace(scalar={"v(a)": 0.0}.get)
    for expression in ("v(a)", "time"):
        run.shown(expression, shell)
    assert (run.printed, run.values) == ({"v(a)": 0.0}, {})
