"""Source stepping leaves gmin on every node, which spoils a current and not an admittance."""

import pytest
from support import run_pinchoff

from pinchoff import run_qa
from pinchoff.codes import Code
from pinchoff.simulator.bench import deck

SPEC = """keyLetter d
nTypeSelectionArguments d
pins a c
test one
biases V(c)=0
biasSweep V(a)=0.4,0.6,0.1
modelParameters is=1e-14 cjo=1p
outputs {}
"""


@pytest.mark.parametrize(("output", "has_result"), [("C(a,a) G(a,a)", True), ("I(a)", False)])
def test_only_an_ac_test_survives_it(write, monkeypatch, output, has_result):
    suite = write(SPEC.format(output), "qaSpec").parent
    assert run_pinchoff("qa", suite, "--record").returncode == 0
    # No small model needs it, so the bench is told that every run did.
    stepping = [each for each in deck._STRATEGIES if each.source_stepping]
    monkeypatch.setattr(deck, "_STRATEGIES", stepping)
    monkeypatch.setattr(deck.BenchDeck, "_leaks", lambda *_: True)
    report = run_qa(suite)
    assert report.passed is has_result
    assert (Code.STEPPING in {x.code for x in report.decks[0].all_findings()}) is has_result
