"""What a run may be given: files, folders, PySpice circuits, and names to choose by."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from pinchoff.codes import Code
from pinchoff.errors import ParameterError
from pinchoff.files import DECK_SUFFIXES, VERILOG_A_SUFFIXES
from pinchoff.findings import Finding, Place

#: A path, a `Circuit` or a simulator of PySpice or InSpice, or several of them.
Decks: TypeAlias = str | os.PathLike[str] | Iterable[Any] | Any
_CIRCUIT_LIBRARIES = ("PySpice.", "InSpice.")


@dataclass(frozen=True)
class DeckInput:
    """A file, or `text` that stands for one."""

    path: Path
    text: str | None = None
    #: Why there is nothing to read.
    problem: Finding | None = None
    #: Its path below the folder that it was found in.
    name: str = ""

    @property
    def is_verilog_a(self) -> bool:
        return self.path.suffix.lower() in VERILOG_A_SUFFIXES and not self.problem


def deck_inputs(decks: Decks) -> Iterator[DeckInput]:
    if isinstance(decks, str | os.PathLike):
        yield from _from_path(decks)
    elif any(base.__module__.startswith(_CIRCUIT_LIBRARIES) for base in type(decks).__mro__):
        yield DeckInput(Path("<circuit>"), str(decks))
    elif isinstance(decks, Iterable) and not isinstance(decks, bytes):
        for each in decks:
            yield from deck_inputs(each)
    else:
        raise ParameterError(
            f"give paths, or PySpice or InSpice circuits, not {type(decks).__name__}"
        )


def _from_path(name: str | os.PathLike[str]) -> Iterator[DeckInput]:
    path = Path(name)
    if not os.fspath(name):
        yield DeckInput(
            path, problem=Finding(Code.BAD_INPUT, "the path is empty", "name a deck or a folder")
        )
    elif not os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
        yield DeckInput(path)
    else:
        found = [
            each
            for each in sorted(path.rglob("*"))
            if each.suffix.lower() in DECK_SUFFIXES
            and not each.is_dir()
            and not any(part.startswith(".") for part in each.relative_to(path).parts)
        ]
        yield from (DeckInput(each, name=each.relative_to(path).as_posix()) for each in found)
        if not found:
            message = f"holds no deck ({', '.join(DECK_SUFFIXES)})"
            yield DeckInput(path, problem=Finding(Code.BAD_INPUT, message, "", Place(path)))


def names_in(names: str | Iterable[str]) -> list[str]:
    """One name, or several."""
    return [names] if isinstance(names, str) else list(names)


def chosen_names(kind: str, asked: Iterable[str], known: Iterable[str]) -> list[str]:
    """The names asked for, or else all."""
    chosen, offered = list(dict.fromkeys(asked)), list(dict.fromkeys(known))
    for name in chosen:
        if name not in offered:
            raise ParameterError(f"there is no {kind} {name}", f"choose from {', '.join(offered)}")
    return chosen or offered
