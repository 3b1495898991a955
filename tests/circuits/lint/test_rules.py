"""Each deck in cases/ says what lint must find, in a comment on the line. Nothing else is found."""

import re
from pathlib import Path

import pytest

from pinchoff.circuits.lint.rules import lint_circuit, lint_deck, lint_option
from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.interpret import interpret
from pinchoff.codes import Code, Level
from pinchoff.models.devices.catalog import catalog
from pinchoff.settings import Settings

pytestmark = pytest.mark.quick
CASES = sorted((Path(__file__).parent / "cases").glob("*.cir"))
EXPECTED = re.compile(r"; expect ([\w-]+)(?:: (.*))?")


def circuit_of(deck, lines=None):
    """A deck without subcircuits is its own listing."""
    lines = lines or [statement.text.lower() for statement in deck.circuit]
    return interpret(FlatDeck.from_listing(lines), deck, catalog())


def findings_in(path):
    deck = read_deck(path)
    findings = [violation.finding for violation in lint_deck(deck, catalog())]
    if path.stem in ("names", "sizes", "wiring"):
        findings += lint_circuit(deck, circuit_of(deck))
    return findings


def linted(text, **settings):
    deck = read_deck(Path("deck.cir"), f"title\n{text}\n", Settings.given(**settings))
    return [violation.finding for violation in lint_deck(deck, catalog())]


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_lint_finds_what_the_deck_expects(path):
    expected = {}
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if found := EXPECTED.search(line):
            expected[number, found[1]] = found[2] or ""
    findings = findings_in(path)
    assert sorted((each.place.line, each.code) for each in findings) == sorted(expected)
    for finding in findings:
        assert expected[finding.place.line, finding.code] in finding.fix


def test_every_misreading_that_needs_no_ngspice_has_a_case():
    found = {finding.code for path in CASES for finding in findings_in(path)}
    read_back = {Code.CARD_PARAMETER, Code.VALUE_NOT_TAKEN, Code.LOST_FORMULA}
    assert {code for code in Code if code.level is Level.MISREAD} - found == read_back


@pytest.mark.parametrize(("listed", "count"), [("v(a)/25u", 1), ("v(a)/(9k*v(a))", 0)])
def test_a_formula_that_ngspice_lost_is_found_in_its_listing(listed, count):
    deck = read_deck(Path("deck.cir"), "title\nV1 a 0 1\nR1 a 0 l={25u} r={9k*v(a)}\n")
    circuit = circuit_of(deck, ["v1 a 0 1", f"br1 a 0 i={listed}"])
    assert [each.code for each in lint_circuit(deck, circuit)] == [Code.LOST_FORMULA] * count


def test_in_ltspice_mode_only_a_passive_part_may_have_an_infix_number():
    findings = linted("R1 a 0 4k7\nV1 a 0 1k5", compat="ltspice")
    assert [(each.code, each.place.line) for each in findings] == [(Code.INFIX_NUMBER, 3)]


def test_a_deck_in_capitals_means_its_suffixes_as_spice_does():
    assert linted("R1 A 0 3M\nR2 A 0 1K\nC1 A 0 1F") == []


def test_warnings_of_one_kind_stop_at_three_and_misreadings_do_not():
    lines = [f"Ra{n} a 0 {n}M\nRb{n} a 0 {n}k7" for n in range(1, 6)]
    codes = [finding.code for finding in linted("\n".join(lines))]
    assert (codes.count(Code.CAPITAL_SUFFIX), codes.count(Code.INFIX_NUMBER)) == (3, 5)


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("1A", [Code.ATTO_AMPERES]),
        ("10MHz", [Code.MEGA_SUFFIX]),
        ("10M", [Code.CAPITAL_SUFFIX]),
        ("4k7", []),
        ("10uA", []),
        ("10meg", []),
    ],
)
def test_an_option_s_number_meets_the_same_rules(text, codes):
    assert [finding.code for finding in lint_option(text)] == codes
