"""The repairs that `convert` makes beside changing devices."""

import itertools
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from pinchoff.circuits.control.modules import file_names
from pinchoff.circuits.lint.rules import lint_deck
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.syntax.source import find_file
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.circuits.syntax.tokens import Role
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.models.codegen.subcircuit import LIBRARY_NAME
from pinchoff.models.devices.catalog import Catalog
from pinchoff.tools.exporting.editing import Edit, Editor


class Renamed(NamedTuple):
    """What a converted device of the top level has become."""

    name: str
    outputs: frozenset[str]
    has_copies: bool


def repair_numbers(deck: Deck, editor: Editor, models: Catalog) -> Iterator[Finding]:
    """Applies each correction that lint is certain of, and rewrites a Greek μ."""
    lines = {line.place: line for line in (*deck.source.statements, *deck.control.program)}
    for violation in lint_deck(deck, models):
        finding = violation.finding
        if not (violation.correction and finding.place) or finding.ignored:
            continue
        (typed, correction), line = violation.correction, lines[finding.place]
        if finding.code in (Code.TEMPERATURE_LIST, Code.TEMPERATURE_UNIT):
            editor[line].replace_with([f".temp {correction}"])
            yield _converted(f"kept only {correction}, since {finding.message}", line)
        else:
            _correct(editor[line], line, deck, typed, correction)
            yield _converted(f"fixed, since {finding.message}", line)
    for statement in deck.source.greek_mu:
        editor[statement].substitute(r"(?<=[\d.])μ", "u")
        yield _converted("fixed, since ngspice ignores a Greek μ", statement)


def _correct(edit: Edit, line: Statement, deck: Deck, typed: str, correction: str) -> None:
    """A node or a card may have the same text, and stays: those come first, or stand in v()."""
    found = deck.top.element_on(line)
    names = [token.text for token in found.tokens if token.role is not Role.VALUE] if found else []
    left_alone = itertools.repeat(typed, names.count(typed))

    def corrected(match: re.Match[str]) -> str:
        return match[0] if match[1] else next(left_alone, correction)

    edit.substitute(rf"((?i:\b[vi]\s*\([^()]*\)))|(?<![\w.]){re.escape(typed)}(?![\w.])", corrected)


def repair_saving(deck: Deck, renamed: Mapping[str, Renamed]) -> tuple[list[str], list[Finding]]:
    """`savecurrents` passes over a module, so the outputs that the deck uses get a `.save` card."""
    option = deck.mention(r"^\.?opt.*\bsavecurrents")
    if not option:
        return [], []
    saved, findings = [], []
    for line in deck.source.statements:
        for name, output in re.findall(r"@([^\s\[]+)\[(\w+)\]", line.text.lower()):
            if name not in renamed or line.keyword.startswith("alter"):
                continue
            new = renamed[name]
            if output in new.outputs:
                saved.append(f"@{new.name}[{output}]")
            if output not in new.outputs or new.has_copies:
                lack = "gives for one copy" if output in new.outputs else "does not have"
                message = f"@{name}[{output}] is an output that the new device {lack}"
                fix = "measure it with a source of 0 V"
                findings.append(Finding(Code.CONVERTED, message, fix, line.place))
    if not saved:
        message = "savecurrents saves nothing of the converted devices"
        fix = "name their outputs in a .save card"
        return [], [*findings, Finding(Code.CONVERTED, message, fix, option.place)]
    everything = [] if deck.mention(r"^\.?save\b") else ["all"]
    return [" ".join([".save", *everything, *dict.fromkeys(saved)])], findings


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
