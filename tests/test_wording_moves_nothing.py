"""No logic reads a message: with every message garbled, the verdicts and the codes stay."""

import pytest
from support import ROOT

import pinchoff
from pinchoff.circuits.parts.circuit import NotModelledError
from pinchoff.findings import Finding

DECKS = {
    "zero_ohms": "V1 a 0 1\nR1 a b 0\nR2 b 0 1k\n.op",
    "other_type": "V1 a 0 1\nR1 a d 1k\nM1 d a 0 0 n\n.model n nmos level=3\n.op\n.sens v(d)",
    "unknown_state": "V1 a 0 1\nR1 a 0 1k\n.control\nop\nsource other.cir\nop\n.endc",
    "out_of_range": "V1 a 0 1\nN1 a a 0 0 n w=-1\n.model n simple_ekv\n.op",
}


def outcome(paths):
    report = pinchoff.check(paths)
    decks = [
        (deck.verdict, [(x.code, x.place) for x in deck.all_findings()]) for deck in report.decks
    ]
    counts = [(x.verdict, x.comparisons) for deck in report.decks for x in deck.results]
    return report.exit_code, decks, counts


@pytest.fixture
def garble(monkeypatch):
    """Reverses each message, so that no search finds its words."""
    make_finding, make_error = Finding.__init__, NotModelledError.__init__

    def finding(self, code, message, fix="", *others, **keywords):
        make_finding(self, code, _garbled(message), _garbled(fix), *others, **keywords)

    def garble():
        monkeypatch.setattr(Finding, "__init__", finding)
        monkeypatch.setattr(
            NotModelledError,
            "__init__",
            lambda e, text, *cause: make_error(e, _garbled(text), *cause),
        )

    return garble


def _garbled(text):
    return text if text.startswith("~") or not text else f"~{text[::-1]}"


def test_the_verdicts_stay(write, garble):
    paths = [write(f"title\n{text}\n", f"{name}.cir") for name, text in DECKS.items()]
    paths += sorted((ROOT / "tests/release/0.2.0/reports").glob("*.cir"))
    before = outcome(paths)
    assert {verdict for verdict, _ in before[1]} == {"pass", "partial", "fail", "error"}
    garble()
    assert outcome(paths) == before
    assert pinchoff.check(paths[0]).decks[0].left_out()[0].startswith("~")
