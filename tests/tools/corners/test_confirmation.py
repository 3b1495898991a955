"""How the worst run is repeated, and what the repeat says. Nothing here runs ngspice."""

import math
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from pinchoff.circuits.analyses.parsing import parse_analysis
from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.simulator.running.analysis_cards import Asked
from pinchoff.tools.corners import confirmation
from pinchoff.tools.corners.confirmation import judge_repeat, measure_finely
from pinchoff.tools.corners.job import Measured
from pinchoff.tools.corners.limits import Limit

pytestmark = pytest.mark.quick
STUCK = Measured(error=Finding(Code.NO_CONVERGENCE, "stuck"))
WIDE = Limit(low=1)


def judged(typed, fine, limit=WIDE):
    if not isinstance(fine, Measured):
        fine = Measured({"gain": fine})
    findings = judge_repeat("gain", limit, typed, "run 7", fine)
    assert all("gain" in each.message and "run 7" in each.message for each in findings)
    return [each.code for each in findings]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("typed", "fine", "warns"),
    [
        (100, 99.0, False),
        (100, 98.99, True),
        (99.0, 100, False),
        (98.99, 100, True),
        (100, 100, False),
    ],
)
def test_a_value_may_move_by_1_percent_of_the_larger(sign, typed, fine, warns):
    assert judged(sign * typed, sign * fine, Limit(-200, 200)) == [Code.INACCURATE] * warns


@pytest.mark.parametrize(("fine", "warns"), [(0.99e-3, False), (1.01e-3, True)])
def test_a_value_near_0_may_move_by_1e_4_of_its_nearer_limit(fine, warns):
    assert judged(0.0, fine, Limit(-10, 500)) == [Code.INACCURATE] * warns


@pytest.mark.parametrize(
    ("typed", "fine", "codes"),
    [
        (1.001, 1.0, []),
        (1.001, 0.999, [Code.SPEC_MISSED]),
        (1.1, 0.9, [Code.INACCURATE, Code.SPEC_MISSED]),
        (0.999, 0.998, []),  # the miss has its finding already
        (0.999, 1.001, []),
    ],
)
def test_a_repeat_that_crosses_the_limit_fails(typed, fine, codes):
    assert judged(typed, fine) == codes


def test_a_repeat_without_the_value_is_outside_the_limit():
    assert judged(2, math.nan) == judged(2, Measured()) == [Code.INACCURATE, Code.SPEC_MISSED]


def test_a_repeat_that_fails_confirms_nothing():
    assert judged(2, STUCK) == [Code.NOT_CONFIRMED]


def test_a_printed_value_counts_unless_there_is_a_measured_one():
    assert judged(2, Measured(printed={"gain": 2})) == []
    assert judged(2, Measured({"gain": 2}, printed={"gain": 0})) == []


def test_the_warning_has_both_values_and_a_fix():
    [warning] = judge_repeat("gain", WIDE, 25.5, "run 7", Measured({"gain": 31.5}))
    assert "25.5" in warning.message and "31.5" in warning.message and warning.fix


@pytest.fixture
def repeat(monkeypatch):
    """Repeats a run whose attempts end as told, and returns what would have been run."""

    def repeat(*outcomes, **typed):
        made = SimpleNamespace(attempts=[], seconds=[])
        ngspice = SimpleNamespace(
            within=lambda time: nullcontext(made.seconds.append(time)),
            vector={"gain": np.array([4.0])}.get,
        )
        simulator = SimpleNamespace(loader=SimpleNamespace(ngspice=ngspice))

        def measure_with(measuring, temp, given):
            assert given is simulator
            made.attempts.append(measuring)
            return outcomes[len(made.attempts) - 1]

        monkeypatch.setattr(confirmation, "measure_with", measure_with)
        deck = read_deck(Path("deck.cir"), "t\nR1 a 0 1\n.meas ac top max v(a)\n")
        made.measured = measure_finely(deck, Measured(**typed), simulator)
        return made

    return repeat


def commands(measuring, *cards, sources=()):
    asked = [Asked(card, None) for card in cards]
    return measuring.commands_for("run", asked, FlatDeck.from_listing(["r1 a 0 1", *sources]))


def test_looser_tolerances_are_tried_only_if_the_tight_ones_fail(repeat):
    done = Measured({"top": 1.0})
    assert len(repeat(done).attempts) == 1
    made = repeat(STUCK, done)
    assert made.measured is done
    assert [commands(each, ".op") for each in made.attempts] == [
        ["option reltol=1e-06 vntol=1e-09 abstol=1e-15", "run"],
        ["option reltol=0.0001 vntol=1e-07 abstol=1e-13", "run"],
    ]


def test_a_repeat_is_never_looser_than_the_deck(repeat):
    [attempt] = repeat(Measured(), tolerances={"reltol": 1e-8, "vntol": 1e-6}).attempts
    assert commands(attempt, ".op")[0] == "option reltol=1e-08 vntol=1e-09 abstol=1e-15"


def test_a_repeat_has_100_times_the_time_and_10_seconds_and_no_second_chance(repeat):
    late = Measured(error=Finding(Code.TIMEOUT, "late"))
    made = repeat(late, seconds=3.0)
    assert (made.seconds, made.measured) == ([310], late)


def test_the_other_analyses_run_as_they_were_typed(repeat):
    [attempt] = repeat(Measured()).attempts
    assert commands(attempt, ".op", ".ac dec 5 1 1k")[1:] == ["ac dec 5 1 1k", "op"]
    _, first, second = commands(attempt, ".tran 1u 1m 0.5m uic", ".op")
    tran = parse_analysis(f".{second}")
    assert (first, tran.step, tran.stop, tran.start, tran.uic) == ("op", 1e-6, 1e-3, 5e-4, True)


@pytest.mark.parametrize(
    ("source", "longest"),
    [
        ("v1 a 0 1", 1e-6 / 5),
        ("v1 a 0 sin(0 1 1k)", 1e-6 / 5),
        ("i1 a 0 sin(0 1 1meg)", 1e-6 / 100),
        ("v1 a 0 sin(0 1 1g)", 1e-3 / 200_000),
    ],
)
def test_steps_are_a_fifth_as_long_and_resolve_each_sine_within_reason(repeat, source, longest):
    [attempt] = repeat(Measured()).attempts
    _, command = commands(attempt, ".tran 1u 1m", sources=[source])
    # Slightly under, so that the steps do not keep to the same phases of the sine.
    assert 0.97 < parse_analysis(f".{command}").max_step / longest < 0.99


def test_refining_stops_at_two_million_steps(repeat):
    [attempt] = repeat(Measured()).attempts
    _, command = commands(attempt, ".tran 2u 2")
    assert parse_analysis(f".{command}").max_step == 1e-6


def test_an_analysis_that_cannot_be_checked_is_repeated_all_the_same(repeat):
    [attempt] = repeat(Measured()).attempts
    assert commands(attempt, ".tran 1u 1m", ".sens v(a)")[-1] == "sens v(a)"


def test_the_repeat_reads_its_values_from_the_simulator(repeat):
    [attempt] = repeat(Measured()).attempts
    attempt.calculated("let gain = 2*2", [], False)
    assert attempt.values["gain"] == 4
