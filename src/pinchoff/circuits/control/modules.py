"""The compiled files that a deck's `pre_osdi` lines name."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pinchoff.circuits.syntax.source import arguments, find_file
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.errors import InputError
from pinchoff.files import read_bytes


@dataclass(frozen=True)
class ModuleFile:
    statement: Statement
    #: As it was typed.
    name: str
    path: Path
    #: None if there is no such file, which need be no mistake for one of our own models.
    content: bytes | None


def file_names(statement: Statement) -> list[str]:
    """One for each word, unless the words together name a file."""
    words = arguments(statement)
    return [" ".join(words)] if find_file(" ".join(words), statement) else words


def read_modules(statements: Iterable[Statement]) -> Iterator[ModuleFile]:
    for statement in statements:
        for name in file_names(statement):
            # Plain ngspice looks in the folder that it runs in.
            here = Statement("", Path(statement.path.name), 1, 1)
            path = find_file(name, statement) or find_file(name, here)
            try:
                content = read_bytes(path) if path else None
            except InputError as error:
                raise InputError.caused_by(error, statement.place) from None
            yield ModuleFile(statement, name, path or Path(name), content)
