"""Changes a deck's text while keeping its comments and layout."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from pinchoff.circuits.syntax.source import Inclusion, Source, arguments, split_comment
from pinchoff.circuits.syntax.statement import TOKEN, Statement
from pinchoff.files import read_bytes

_BREAK = "\x1f"  # stands for a line break and its comments; patterns take it for a space


class Edit:
    """One statement's physical lines, as one text."""

    def __init__(self, statement: Statement, source: Source) -> None:
        lines = source.files[statement.path].split("\n")[statement.line - 1 : statement.last_line]
        self.original = lines
        codes, self._gaps = [], [""]
        for line in lines:
            code, comment = split_comment(line, source.pspice)
            if not code.strip():
                self._gaps[-1] += f"\n{line}"
                continue
            lead = re.match(r"\s*\+?", code)
            assert lead
            self._gaps[-1] += "\n" + lead[0]
            codes.append(code[lead.end() :].rstrip())
            self._gaps.append(code[len(code.rstrip()) :] + comment)
        self._text = _BREAK.join(codes)
        self._replacement: list[str] | None = None

    def lines(self) -> list[str]:
        if self._replacement is not None:
            return self._replacement
        codes = ["", *self._text.split(_BREAK)]
        lines = "".join(map(str.__add__, codes, self._gaps))[1:].split("\n")
        return [line for line in lines if line.strip() != "+"]

    def replace_with(self, lines: list[str]) -> None:
        """The old lines stay, as comments."""
        self._replacement = [*(f"* {line}" for line in self.original), *lines]

    def substitute(self, pattern: str | re.Pattern[str], new: str | Callable[..., str]) -> None:
        self._text = re.sub(pattern, new, self._text)

    def word(self, position: int) -> str:
        return self._words()[position][0]

    def word_count(self) -> int:
        return len(self._words())

    def pairs(self) -> dict[str, str]:
        return {token[1].lower(): token[2] for token in TOKEN.finditer(self._text) if token[2]}

    def set_word(self, position: int, text: str) -> None:
        self._splice(*self._words()[position].span(), text)

    def value(self, name: str) -> str | None:
        return self.pairs().get(name)

    def set(self, name: str, value: str) -> None:
        if pairs := self._pairs(name):
            self._splice(*pairs[-1].span(2), value)
        else:
            self._text += f" {name}={value}"

    def remove(self, name: str) -> None:
        for pair in reversed(self._pairs(name)):
            # With any list that follows, as in ic=1,2,3, and with one of the spaces around it.
            rest = re.match(r"(\s*,\s*[-+.\d][^\s,)]*)* *", self._text[pair.end() :])
            assert rest
            self._splice(pair.start(), pair.end() + rest.end(), "")
        self._text = re.sub(rf" +(?={_BREAK}|$)", "", self._text)

    def _words(self) -> list[re.Match[str]]:
        return [token for token in TOKEN.finditer(self._text) if token.end() == token.end(1)]

    def _pairs(self, name: str) -> list[re.Match[str]]:
        return [t for t in TOKEN.finditer(self._text) if t[2] and t[1].lower() == name]

    def _splice(self, start: int, end: int, text: str) -> None:
        breaks = _BREAK * self._text.count(_BREAK, start, end)
        self._text = self._text[:start] + text + breaks + self._text[end:]


class Editor:
    """An included file that changes, or that plain ngspice could not read, is copied in."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._edits: dict[Statement, Edit] = {}

    def __getitem__(self, statement: Statement) -> Edit:
        if statement not in self._edits:
            self._edits[statement] = Edit(statement, self._source)
        return self._edits[statement]

    def lines(self, folder: Path) -> list[str]:
        """The deck's lines, for a file in `folder`."""
        source = self._source
        count = source.files[source.path].rstrip("\n").count("\n") + 1
        return list(self._render(source.path, range(1, count + 1), folder))

    def _render(self, path: Path, numbers: range, folder: Path) -> Iterator[str]:
        source = self._source
        lines = source.files[path].split("\n")
        special = {s.line: s for s in (*source.includes, *self._edits) if s.path == path}
        skip_to = 0
        for number in numbers:
            statement = special.get(number)
            if number <= skip_to:
                continue
            if statement is None:
                inside_end = path != source.path and lines[number - 1].strip().lower() == ".end"
                yield f"* {lines[number - 1]}" if inside_end else lines[number - 1]
                continue
            skip_to = statement.last_line
            if statement in self._edits:
                yield from self._edits[statement].lines()
            else:
                yield from self._include(statement, source.includes[statement], folder)

    def _include(self, statement: Statement, inclusion: Inclusion, folder: Path) -> Iterator[str]:
        name = Path(os.path.relpath(inclusion.path.resolve(), folder.resolve())).as_posix()
        taken = self._source.statements[inclusion.statements.start : inclusion.statements.stop]
        unchanged = not any(each in self._edits for each in taken)
        if unchanged and re.fullmatch(r"[\w./+\-]+", name, re.ASCII) and self._is_plain(inclusion):
            yield f".lib {name} {inclusion.section}" if inclusion.section else f".include {name}"
            return
        yield f"* Copied from: {statement.text}"
        yield from self._render(inclusion.path, inclusion.lines, folder)
        yield f"* End of {inclusion.path.name}"

    def _is_plain(self, inclusion: Inclusion) -> bool:
        data = read_bytes(inclusion.path)
        if b"\0" in data or data.startswith(b"\xef\xbb\xbf") or b"\r" in data.replace(b"\r\n", b""):
            return False
        return all(
            inner.path == statement.path.parent / arguments(statement)[0] and self._is_plain(inner)
            for statement, inner in self._source.includes.items()
            if statement.path == inclusion.path and statement.line in inclusion.lines
        )
