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

from pinchoff.circuits.lint import devices, names, numbers, subcircuits, temperature, wiring
from pinchoff.circuits.lint.statements import assigns_values, numbers_in, unusual_numbers
from pinchoff.circuits.lint.subjects import Expanded, Line, Number, Placed, Violation
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.syntax.cards import CARD_LABELS, SourceCard
from pinchoff.circuits.syntax.elements import Kind, SourceElement
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.circuits.syntax.tokens import Role, value_tokens
from pinchoff.codes import Code, Level
from pinchoff.findings import Finding, Place
from pinchoff.models.devices.catalog import Catalog

RULES: list[tuple[type, Callable[[Any], Iterator[Violation]]]] = [
    (Deck, temperature.temperature_card),
    (Deck, temperature.temperature_parameter),
    (Number, numbers.infix_number),
    (Number, numbers.atto_amperes),
    (Number, numbers.mega_suffix),
    (Number, numbers.capital_suffix),
    (Number, numbers.letter_for_digit),
    (Line, numbers.glued_parameter),
    (Line, numbers.decimal_comma),
    (Line, numbers.random_limit),
    (Placed, names.card_as_value),
    (Placed, names.keyword_node),
    (Placed, devices.touching_bracket),
    (Placed, devices.kelvin_temp),
    (Placed, subcircuits.dropped_parameter),
    (Placed, subcircuits.m_not_passed),
    (Placed, subcircuits.m_overwritten),
    (Expanded, devices.scale_not_applied),
    (Expanded, wiring.lost_formula),
    (Expanded, devices.default_area),
    (Expanded, devices.size_in_metres),
    (Expanded, wiring.strong_coupling),
    (Expanded, wiring.loose_end),
    (Expanded, wiring.unknown_node),
]

_MOST_WARNINGS = 3  # of one kind
_LOWER_CASE_SUFFIX = re.compile(r"[-+]?[\d.]*\d[kunp]")
#: On a card, the saturation currents are small enough for atto to be meant.
_LARGE_CURRENT = re.compile(r"i(?!s).*")
_OWN_LIMIT = re.compile(r"(?i)\.(func|param) +limit *\(")
_unusual_numbers = lru_cache(maxsize=4096)(unusual_numbers)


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
    clips = _limit_clips(deck)
    cards: set[SourceCard] = set()
    for scope, element in deck.top.used_elements():
        card, statement = scope.card_of(element), element.statement
        if card and card not in cards:
            cards.add(card)
            violations += lint_card(card)
        found = list(lint(Line(statement.text, element.tokens, element.kind, clips)))
        for number in _numbers_on(element, deck, minds_case and scope is deck.top):
            found += lint(number)
        found += lint(Placed(element, scope, deck, models, multiplied))
        violations += (_on_line(each, statement) for each in found)
    for scope in deck.top.used():
        lines = [scope.header, *scope.directives] if scope.header else scope.directives
        for line in lines:
            violations += (
                _on_line(x, line) for x in _lint_statement(line, deck, minds_case, clips)
            )
    for command in deck.control.program:
        for violation in _lint_statement(command, deck, minds_case, limit_clips=True):
            violations.append(replace(violation, finding=violation.finding.at(command.place)))
    return _with_few_warnings(violations, deck)


def lint_card(card: SourceCard) -> list[Violation]:
    tokens = card.tokens
    found = list(lint(Line(card.statement.text, tokens, None, limit_clips=True)))
    for token in tokens:
        if token.key in CARD_LABELS or token.key == "type":
            continue
        is_current = bool(_LARGE_CURRENT.fullmatch(token.key))
        for text in _unusual_numbers(token.text):
            found += lint(Number(text, in_formula=text != token.text, is_current=is_current))
    return [_on_line(each, card.statement) for each in found]


def _lint_statement(
    statement: Statement, deck: Deck, minds_case: bool, limit_clips: bool
) -> Iterator[Violation]:
    """A dot card other than `.model`, or a command."""
    has_commas = "," in statement.text and assigns_values(statement)
    tokens = value_tokens(statement.text, len(statement.keyword)) if has_commas else []
    yield from lint(Line(statement.text, tokens, None, limit_clips))
    for number in numbers_in(statement, deck, minds_case):
        yield from lint(number)


def _limit_clips(deck: Deck) -> bool:
    in_pspice_mode = deck.speaks("ps") or any(x.keyword == ".incpslt" for x in deck.source.includes)
    lines = (line for scope in deck.top.walk() for line in scope.directives)
    return in_pspice_mode or any(map(_OWN_LIMIT.match, (line.text for line in lines)))


def lint_circuit(deck: Deck, circuit: Circuit) -> list[Finding]:
    return [each.finding for each in _with_few_warnings(lint(Expanded(deck, circuit)), deck)]


def lint_option(text: str, place: Place | None = None) -> list[Finding]:
    """For a number that pinchoff reads itself, in an option or a spec."""
    violations = lint(Number(text, in_option=True, minds_case=True))
    return [replace(each.finding, place=place) for each in violations]


def _numbers_on(element: SourceElement, deck: Deck, minds_case: bool) -> Iterator[Number]:
    """Those that a rule may object to."""
    values = (token for token in element.tokens if token.role is Role.VALUE)
    for position, token in enumerate(values):
        if element.kind is Kind.RC_LINE and not token.key:  # in PSpice, a digital pin such as 1A
            continue
        for text in _unusual_numbers(token.text):
            yield Number(
                text,
                element.kind,
                is_main_value=position == 0 and not token.key and text == token.text,
                in_formula=text != token.text,
                is_current=element.kind is Kind.CURRENT_SOURCE,
                as_ltspice=deck.speaks("lt"),
                minds_case=minds_case,
            )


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
