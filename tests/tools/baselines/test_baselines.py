"""Recording baselines, and comparing with them."""

from pathlib import Path

import pytest
from support import ROOT, checking, run_pinchoff

import pinchoff
from pinchoff.simulator.jobs.inputs import DeckInput, deck_inputs
from pinchoff.tools.baselines.store import baselines

RECTIFIER = """no device of ours
.model d d level=3 is=1e-14 cjo=1p
V1 in 0 dc 1 ac 1 sin(0 2 1meg)
D1 in out d
R1 out 0 1000
"""
ANALYSES = [
    ".op",
    ".dc V1 0 2 0.5",
    ".ac dec 2 1k 1g",
    ".tran 10n 1u",
    ".noise v(out) V1 dec 1 1 1k",
]
MIRROR = (ROOT / "netlists/current_mirror.cir").read_text()
STORED = Path(__file__).parent / "stored"


def record(deck, folder, force=False):
    with checking(stored=baselines(folder, None, force)) as checker:
        return checker.report(list(deck_inputs(deck)))


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_change_of_a_hundredth_of_a_percent_moves_a_baseline(write, tmp_path, analysis):
    deck, folder = write(RECTIFIER + analysis), tmp_path / "base"
    assert record(deck, folder).decks[0].verdict == "recorded"
    assert pinchoff.check(deck, baseline=folder).decks[0].verdict == "pass"
    report = pinchoff.check(write(RECTIFIER.replace("1000", "1000.1") + analysis), baseline=folder)
    assert report.exit_code == 1 and report.decks[0].results[0].mismatches[0].level == "baseline"


def test_the_command_says_what_moved_where_and_by_how_much(write, tmp_path):
    deck, folder = write(MIRROR), tmp_path / "base"
    assert run_pinchoff("check", deck, "--record", folder).returncode == 0
    write(MIRROR.replace("kp=200u", "kp=200.02u"))
    result = run_pinchoff("check", deck, "--baseline", folder)
    assert result.returncode == 1 and "against the baseline, v(in) at vout=" in result.stdout
    assert "add --force" in record(deck, folder).decks[0].error
    assert record(deck, folder, force=True).passed and pinchoff.check(deck, baseline=folder)


def test_a_changed_circuit_or_a_damaged_baseline_never_passes(write, tmp_path):
    text, folder = RECTIFIER + ".op\n.dc V1 0 2 0.5\n", tmp_path / "base"
    record(write(text), folder)
    path = folder / "deck.cir.baseline"
    good = path.read_text()
    with checking(stored=baselines(None, folder)) as checker:
        for changed in (
            text.replace(".op\n", ""),
            text + ".ac lin 1 1 1",
            text.replace("out", "o"),
        ):
            assert checker.check(DeckInput(write(changed))).verdict == "fail"
        cuts = [good[:length] for length in range(0, len(good) - 2, 17)]
        for damaged in (
            *cuts,
            good.replace("baseline 2", "baseline 3"),
            good.replace("\n2\t", "\nnan\t"),
        ):
            path.write_text(damaged)
            assert checker.check(DeckInput(write(text))).verdict == "error"
        path.unlink()
        assert "there is no baseline" in checker.check(DeckInput(write(text))).error


def test_a_stored_baseline_of_format_1_still_opens():
    assert (
        pinchoff.check(STORED / "divider.cir", baseline=STORED)
        .decks[0]
        .results[1]
        .worst["baseline"]
        < 1e-6
    )
