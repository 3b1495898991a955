"""The mends that `convert` makes beside changing devices."""

import os
import re
from pathlib import Path

from pinchoff.circuits.lint.traps import number_traps, temperature_traps
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.syntax.numbers import AMPERES, INFIX_NUMBER
from pinchoff.circuits.syntax.source import arguments, find_file
from pinchoff.models.codegen.subcircuit import LIBRARY_NAME
from pinchoff.models.devices.catalog import Catalog
from pinchoff.tools.exporting.editing import Editor


def mend_numbers(deck: Deck, editor: Editor) -> list[str]:
    """4k7, 1A, a Greek μ and a list of temperatures. Returns a notice for each."""
    notices = []
    for element in (element for scope in deck.top.walk() for element in scope.elements):
        if traps := list(number_traps(element, deck)):
            notices += [f"{trap.place}: mended, since {trap.cause}" for trap in traps]
            edit, nodes = editor[element], 3 if element.keyword[0] in "rclvi" else 10**6
            for position in range(nodes, edit.word_count()):
                edit.set_word(position, _mended(edit.word(position), element.keyword))
            for name, value in edit.pairs().items():
                edit.set(name, _mended(value, element.keyword))
    for statement in deck.source.greek_mu:
        editor[statement].substitute(r"(?<=[\d.])μ", "u")
        notices.append(f"{statement.place}: mended, since ngspice ignores a Greek μ")
    for trap in temperature_traps(deck):
        value, statement = deck.options["temp"]
        value = re.sub(r"(?<=[\d.])[^\d.}']+$", "", value)  # without a unit
        editor[statement].replace_with([f".temp {value}"])
        notices.append(f"{trap.place}: kept only {value}, since {trap.cause}")
    return notices


def _mended(value: str, element: str) -> str:
    if infix := INFIX_NUMBER.fullmatch(value):
        return f"{infix[1]}.{infix[3]}{infix[2]}"
    amperes = AMPERES.fullmatch(value) if element[0] == "i" else None
    return amperes[1] if amperes else value


def mend_loading(
    deck: Deck, editor: Editor, models: Catalog, folder: Path, subcircuits: bool
) -> set[Path]:
    """Drop the old loading of our models, and point the rest at `folder`. Returns files named."""
    named = set()
    for statement in deck.control.osdi:
        whole = " ".join(arguments(statement))
        kept = []
        for name in [whole] if find_file(whole, statement) else arguments(statement):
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
