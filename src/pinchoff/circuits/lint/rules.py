"""The list of lint rules, and the walks that show them a deck, a circuit or an option.

A rule is a small function from one kind of subject to its violations. Its docstring has a line that
it objects to. The subjects are a number, a line's tokens, an element in its surroundings, the deck,
and the circuit that ngspice has expanded from it. Only the last needs ngspice to have run.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

from pinchoff.circuits.lint import devices, numbers, subcircuits, temperature, wiring
from pinchoff.circuits.lint.subjects import Expanded, Line, Number, Placed, Violation
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.syntax.cards import CARD_LABELS, SourceCard
from pinchoff.circuits.syntax.elements import SourceElement
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.circuits.syntax.tokens import Role, Token
from pinchoff.codes import Code, Level
from pinchoff.findings import Finding, Place
from pinchoff.models.devices.catalog import Catalog

RULES: list[tuple[type, Callable[[Any], Iterator[Violation]]]] = [
    (Deck, temperature.temperature_card),
    (Number, numbers.infix_number),
    (Number, numbers.atto_amperes),
    (Number, numbers.mega_suffix),
    (Number, numbers.capital_suffix),
    (Number, numbers.letter_for_digit),
    (Line, numbers.glued_parameter),
    (Line, numbers.decimal_comma),
    (Placed, devices.touching_bracket),
    (Placed, devices.kelvin_temp),
    (Placed, subcircuits.dropped_parameter),
    (Placed, subcircuits.m_not_passed),
    (Placed, subcircuits.m_overwritten),
    (Expanded, devices.scale_not_applied),
    (Expanded, wiring.lost_formula),
    (Expanded, devices.default_area),
    (Expanded, devices.size_in_metres),
    (Expanded, wiring.loose_end),
    (Expanded, wiring.unknown_node),
]

_MOST_WARNINGS = 3  # of one kind
_LOWER_CASE_SUFFIX = re.compile(r"[-+]?[\d.]*\d[kunp]")
#: No rule objects to these, and they are most of the numbers in a large deck.
_ORDINARY = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?(meg|[tgkmunpf])?")
#: Passes over probes, strings and names, to find the numbers between them.
_IN_FORMULA = re.compile(
    r"""(?i)\b[vi]\s*\([^()]*\)|"[^"]*"|[^\W\d][\w.]*|(\.?\d[\d.]*(?:e[-+]?\d+)?\w*)"""
)


def lint(subject: object) -> Iterator[Violation]:
    for kind, rule in RULES:
        if kind is type(subject):
            yield from rule(subject)


def lint_deck(deck: Deck, models: Catalog) -> list[Violation]:
    """All that can be told from the text, outside the subcircuits and cards that are not used."""
    violations = list(lint(deck))
    multiplied = subcircuits.multiplied_scopes(deck.top)
    tokens = (token for element in deck.top.elements for token in element.tokens)
    minds_case = any(x.role is Role.VALUE and _LOWER_CASE_SUFFIX.match(x.text) for x in tokens)
    cards: set[SourceCard] = set()
    for scope, element in deck.top.used_elements():
        card, statement = scope.card_of(element), element.statement
        if card and card not in cards:
            cards.add(card)
            violations += lint_card(card)
        found = list(lint(Line(statement.text, element.tokens, element.kind)))
        for _, number in numbers_on(element, deck, minds_case and scope is deck.top):
            found += lint(number)
        found += lint(Placed(element, scope, deck, models, multiplied))
        violations += (_on_line(each, statement) for each in found)
    return _with_few_warnings(violations, deck)


def lint_card(card: SourceCard) -> list[Violation]:
    tokens = card.tokens
    found = list(lint(Line(card.statement.text, tokens, None)))
    for token in tokens:
        if token.key not in CARD_LABELS | {"type"}:
            for text in _numbers_in(token.text):
                found += lint(Number(text, in_formula=text != token.text))
    return [_on_line(each, card.statement) for each in found]


def lint_circuit(deck: Deck, circuit: Circuit) -> list[Finding]:
    return [each.finding for each in _with_few_warnings(lint(Expanded(deck, circuit)), deck)]


def lint_option(text: str, place: Place | None = None) -> list[Finding]:
    """For a number that pinchoff reads itself, in an option or a spec."""
    violations = lint(Number(text, in_option=True, minds_case=True))
    return [replace(each.finding, place=place) for each in violations]


def numbers_on(
    element: SourceElement, deck: Deck, minds_case: bool = False
) -> Iterator[tuple[Token, Number]]:
    """Those that a rule may object to, each with the token that holds it."""
    values = (token for token in element.tokens if token.role is Role.VALUE)
    for position, token in enumerate(values):
        for text in _numbers_in(token.text):
            number = Number(
                text,
                element.kind,
                is_main_value=position == 0 and not token.key and text == token.text,
                in_formula=text != token.text,
                as_ltspice=deck.speaks("lt"),
                minds_case=minds_case,
            )
            yield token, number


@lru_cache(maxsize=4096)
def _numbers_in(value: str) -> tuple[str, ...]:
    found = [number for number in _IN_FORMULA.findall(value) if number]
    if found == [value.lstrip("+-")]:
        found = [value]
    return tuple(text for text in found if not _ORDINARY.fullmatch(text))


def _on_line(violation: Violation, statement: Statement) -> Violation:
    """A line does no harm in a branch of an `.if` that is not taken."""
    conditions = violation.unless_all_1 or ((statement, "0"),)
    return Violation(violation.finding.at(statement.place), violation.correction, conditions)


def _with_few_warnings(violations: Iterable[Violation], deck: Deck) -> list[Violation]:
    """Those that the deck switches off are marked, and do not use up the others' places."""
    kept = []
    counts: Counter[tuple[Code, Level]] = Counter()
    for violation in violations:
        [finding] = deck.marked([violation.finding])
        counts[finding.code, finding.level] += 1
        is_plenty = counts[finding.code, finding.level] > _MOST_WARNINGS
        if not (is_plenty and finding.code.level is Level.WARNING):
            kept.append(replace(violation, finding=finding))
    return kept
