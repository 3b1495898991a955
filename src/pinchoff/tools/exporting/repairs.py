"""The repairs that `convert` makes beside changing devices."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from pinchoff.circuits.control.modules import file_names
from pinchoff.circuits.lint.rules import lint, numbers_on
from pinchoff.circuits.lint.subjects import Violation
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.syntax.elements import SourceElement
from pinchoff.circuits.syntax.source import find_file
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.circuits.syntax.tokens import Token
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.models.codegen.subcircuit import LIBRARY_NAME
from pinchoff.models.devices.catalog import Catalog
from pinchoff.tools.exporting.editing import Edit, Editor


def repair_numbers(deck: Deck, editor: Editor) -> Iterator[Finding]:
    """Applies each correction that lint is certain of, and rewrites a Greek μ."""
    for scope in deck.top.walk():
        for element in scope.elements:
            for token, number in numbers_on(element, deck):
                for violation in _correctable(number, element.statement, deck):
                    assert violation.correction
                    _correct(editor[element.statement], element, token, violation.correction)
                    yield _converted(f"fixed, since {violation.finding.message}", element.statement)
    for statement in deck.source.greek_mu:
        editor[statement].substitute(r"(?<=[\d.])μ", "u")
        yield _converted("fixed, since ngspice ignores a Greek μ", statement)
    if "temp" in deck.options:
        card = deck.options["temp"][1]
        for violation in _correctable(deck, card, deck):
            editor[card].replace_with([f".temp {violation.correction}"])
            message = f"kept only {violation.correction}, since {violation.finding.message}"
            yield _converted(message, card)


def _correctable(subject: object, line: Statement, deck: Deck) -> Iterator[Violation]:
    """What the user has switched off stays as it was typed."""
    for violation in lint(subject):
        [finding] = deck.marked([violation.finding.at(line.place)])
        if violation.correction and not finding.ignored:
            yield violation


def _correct(edit: Edit, element: SourceElement, token: Token, correction: str) -> None:
    """The line may have been edited already, so the token is found again by its text."""
    if token.key and edit.value(token.key) == token.text:
        edit.set(token.key, correction)
    for position in range(1 + len(element.nodes) + len(element.controls), edit.word_count()):
        if edit.word(position) == token.text and token.text.lower() != element.model:
            edit.set_word(position, correction)


def _converted(message: str, line: Statement) -> Finding:
    return Finding(Code.CONVERTED, message, "", line.place)


def repair_loading(
    deck: Deck, editor: Editor, models: Catalog, folder: Path, subcircuits: bool
) -> set[Path]:
    """Drop the old loading of our models, and point the rest at `folder`. Returns files named."""
    named = set()
    for statement in deck.control.osdi:
        kept = []
        for name in file_names(statement):
            path = find_file(name, statement) or statement.path.parent / name
            named.add(path)
            if Path(name.replace("\\", "/")).stem.lower() not in models:
                kept.append(Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix())
        if any(not re.fullmatch(r"[\w./+\-]+", name) for name in kept):
            raise statement.error(
                "ngspice cannot load this path from the new deck", "move the file"
            )
        editor[statement].replace_with([f"pre_osdi {name}" for name in kept])
    for statement, inclusion in deck.source.includes.items():
        if subcircuits and inclusion.path.name == LIBRARY_NAME:
            editor[statement].replace_with([])
    return named
