"""Reads a deck's files into statements: comments, continuations, `.include` and `.lib`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pinchoff.errors import InputError
from pinchoff.files import read_text
from pinchoff.netlist import limits
from pinchoff.netlist.statement import Statement

_QUOTED = r"""("[^"]*"|'[^']*')"""
_COMMENT = re.compile(rf"{_QUOTED}|;|(?<![^\s,])//|(?<![^\s,])\$")
_PSPICE_COMMENT = re.compile(rf"{_QUOTED}|;")  # there, a $ may start a node's name
_ARGUMENT = re.compile(rf"{_QUOTED}|\S+")
_INCLUDES = (".include", ".inc", ".incl")


@dataclass(frozen=True)
class Inclusion:
    """What an `.include` or a `.lib` brought in."""

    path: Path
    section: str | None
    #: The numbers of the file's lines that were taken.
    lines: range
    #: Their place in `Source.statements`, with those of deeper includes.
    statements: range


@dataclass
class Source:
    """A deck with its includes read in place."""

    path: Path
    pspice: bool = False
    #: Whether the first line was taken as the title.
    titled: bool = False
    title: str = ""
    statements: list[Statement] = field(default_factory=list)
    #: The text of each file that was read.
    files: dict[Path, str] = field(default_factory=dict)
    includes: dict[Statement, Inclusion] = field(default_factory=dict)
    #: The statements with a Greek μ for micro, which plain ngspice ignores.
    greek_mu: list[Statement] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_source(
    path: Path,
    text: str | None = None,
    *,
    titled: bool = True,
    section: str | None = None,
    pspice: bool = False,
) -> Source:
    """Read the deck at `path`, or `text` as if it stood there. A library has no title line."""
    return _Reader(path, pspice).read(read_text(path) if text is None else text, titled, section)


def split_comment(line: str, pspice: bool = False) -> tuple[str, str]:
    """A physical line's code, and the comment that follows it."""
    if line.lstrip().startswith(("*", "#")):
        return "", line
    if ";" not in line and "$" not in line and "//" not in line:
        return line, ""
    for match in (_PSPICE_COMMENT if pspice else _COMMENT).finditer(line):
        if not match[1]:
            return line[: match.start()], line[match.start() :]
    return line, ""


def find_file(name: str, statement: Statement) -> Path | None:
    """The file that a statement names, even with Windows' backslashes and letter case."""
    name = name.replace("\\", "/")
    try:
        path = statement.path.parent / Path(name).expanduser()
        if path.exists():
            return path
        found = Path(path.anchor)
        for part in path.parts[bool(path.anchor) :]:
            if not (found / part).exists():
                [part] = [x.name for x in found.iterdir() if x.name.lower() == part.lower()]
            found /= part
    except (OSError, ValueError, RuntimeError):
        return None
    return found


def arguments(statement: Statement) -> list[str]:
    """The words after the first, in their own letter case and without quotes."""
    return [match[0].strip("\"'") for match in _ARGUMENT.finditer(statement.text)][1:]


class _Reader:
    def __init__(self, path: Path, pspice: bool) -> None:
        self._source = Source(path, pspice)
        self._parsed: dict[Path, list[Statement]] = {}
        self._included = 0
        self._open: list[tuple[Path, str | None]] = []

    def read(self, text: str, titled: bool, section: str | None) -> Source:
        source = self._source
        if not text.strip():
            raise InputError(f"{source.path}: is empty; a deck needs a title line and a circuit")
        source.files[source.path] = text
        first, _, rest = text.partition("\n")
        if titled and not first.lower().startswith((*_INCLUDES, ".lib ")):
            source.title = re.sub(r"(?i)^\.title\b", "", first.strip()).lstrip("* ")
            text, source.titled = "\n" + rest, True
            if re.match(r"(?i)\.(model|param|temp|opt)|[rclvi]\w*(\s+\w+){2}\s+(dc )?\d", first):
                source.notes.append(
                    f"{source.path}:1: the first line is the title, and not part of the circuit"
                )
        statements = list(self._split(source.path, text))
        if section is not None:
            section = section.lower()
            _section_lines(statements, source.path, section, 0)
        self._expand(statements, source.path, section)
        return source

    def _split(self, path: Path, text: str) -> Iterator[Statement]:
        parts: list[str] = []
        first = last = 0
        in_control = False
        for number, line in enumerate(text.split("\n"), 1):
            code = split_comment(line.lstrip("\ufeff"), self._source.pspice or in_control)[0]
            code = " ".join(code.split()) if '"' not in code else code.strip()
            if not code:
                continue
            if code.startswith("+") and not parts:
                raise InputError(
                    f"{path}:{number}: this + continues nothing; note that line 1 is the title"
                )
            if parts and parts[-1].endswith("\\\\"):
                parts[-1] = parts[-1][:-2]
            elif not code.startswith("+"):
                if parts:
                    yield self._statement(parts, path, first, last)
                parts, first = [], number
            parts.append(code.removeprefix("+"))
            last = number
            if code.lower().startswith((".control", ".endc")):
                in_control = code.lower().startswith(".control")
        if parts:
            yield self._statement(parts, path, first, last)

    def _statement(self, parts: list[str], path: Path, first: int, last: int) -> Statement:
        text = " ".join(parts).strip() or "\\\\"
        if text.isascii() or text.lower().startswith((*_INCLUDES, ".lib", "pre_osdi")):
            return Statement(text, path, first, last)
        statement = Statement(re.sub(r"(?<=[\d.])[µμ]", "u", text), path, first, last)
        if re.search(r"[\d.]μ", text):
            self._source.greek_mu.append(statement)
            self._source.notes.append(
                f"{statement.origin}: the Greek letter μ was read as micro, but plain ngspice "
                "ignores it; write u"
            )
        return statement

    def _expand(self, statements: list[Statement], path: Path, section: str | None) -> None:
        """Take the statements of one `.lib` section, or those outside any."""
        self._open.append((path.resolve(), section))
        has_sections = any(statement.keyword == ".endl" for statement in statements)
        current: str | None = None
        for statement in statements:
            keyword = statement.keyword
            if keyword == ".lib" and has_sections and _opens_section(statement):
                current = arguments(statement)[0].lower()
            elif keyword == ".endl":
                current = None
            elif current != section:
                continue
            elif keyword == ".lib" or keyword in _INCLUDES:
                self._include(statement)
            elif len(self._source.statements) < limits.STATEMENTS:
                self._source.statements.append(statement)
            else:
                raise statement.error(f"the deck has more than {limits.STATEMENTS:,} lines")
        self._open.pop()

    def _include(self, statement: Statement) -> None:
        source = self._source
        path, section = _target(statement)
        self._included += 1
        if (path.resolve(), section) in self._open:
            raise statement.error(f"{path} includes itself, in a cycle; remove this line")
        if len(self._open) > limits.INCLUDE_DEPTH or self._included > limits.INCLUDES:
            raise statement.error(
                f"includes go past the limit of {limits.INCLUDE_DEPTH} deep or "
                f"{limits.INCLUDES:,} in all; look for a file that is included again and again"
            )
        if path not in self._parsed:
            try:
                source.files[path] = read_text(path)
            except InputError as error:
                raise statement.error(str(error)) from None
            self._parsed[path] = list(self._split(path, source.files[path]))
        statements = self._parsed[path]
        lines = range(1, source.files[path].count("\n") + 2)
        if section is not None:
            try:
                lines = _section_lines(statements, path, section, lines.stop)
            except InputError as error:
                raise statement.error(str(error)) from None
        start = len(source.statements)
        self._expand(statements, path, section)
        taken = range(start, len(source.statements))
        source.includes[statement] = Inclusion(path, section, lines, taken)


def _section_lines(statements: list[Statement], path: Path, section: str, end: int) -> range:
    openers = [s for s in statements if s.keyword == ".lib" and _opens_section(s)]
    starts = {arguments(opener)[0].lower(): opener.last_line + 1 for opener in openers}
    if section not in starts:
        listed = ", ".join(list(starts)[:20]) or "none"
        raise InputError(f"{path} has no section {section!r}; it has: {listed}")
    ends = (s.line for s in statements if s.keyword == ".endl" and s.line >= starts[section])
    return range(starts[section], next(ends, end))


def _opens_section(statement: Statement) -> bool:
    words = arguments(statement)
    return len(words) == 1 and not re.search(r"[./\\]", words[0])


def _target(statement: Statement) -> tuple[Path, str | None]:
    """The file and the section that an include names. An unquoted name may hold spaces."""
    words = arguments(statement)
    if not words:
        raise statement.error(f"{statement.keyword} needs a file name")
    readings: list[tuple[str, str | None]] = [(" ".join(words), None)]
    if statement.keyword == ".lib" and len(words) > 1:
        readings.insert(0, (" ".join(words[:-1]), words[-1].lower()))
    for name, section in readings:
        if path := find_file(name, statement):
            return path, section
    raise statement.error(
        f"cannot find {readings[0][0]}; a relative path starts from {statement.path.parent}"
    )
