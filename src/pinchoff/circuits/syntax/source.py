"""Reads a deck's files into statements: comments, continuations, `.include` and `.lib`."""

import codecs
import contextlib
import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code
from pinchoff.errors import InputError
from pinchoff.files import decoded, read_bytes
from pinchoff.findings import Finding, Place
from pinchoff.ignoring import Ignore, ignorable_codes

_QUOTED = r"""("[^"]*"|'[^']*')"""
_COMMENT = re.compile(rf"{_QUOTED}|;|(?<![^\s,])//|(?<![^\s,])\$")
_PSPICE_COMMENT = re.compile(rf"{_QUOTED}|;")  # there, a $ may start a node's name
_ARGUMENT = re.compile(rf"{_QUOTED}|\S+")
_VALUE_START = r"(((dc|ac) )?[-.]?\d|(sine?|pulse|pwl|exp) *\()"
_CIRCUIT_LINE = re.compile(r"(?i)\.(model|param|temp|opt)|[rclvi]\w*(\s+\w+){2}\s+" + _VALUE_START)
_INCLUDES = (".include", ".inc", ".incl", ".incpslt")
_PATH_VARIABLE = re.compile(r"(?i)\s*\.(inc\w*|lib)\s+\$(?=\w)")
_IGNORE = re.compile(r"(?i)\W*pinchoff\s*:\s*ignore\b([^(]*)")
#: ngspice takes a line that starts with one of these for a comment, and warns.
_STRAY = tuple('=[]?()&%"!:,')
#: The devices whose cards are read line by line.
_NUMERICAL_CARD = re.compile(r"(?i)\.model \S+ (numd|nbjt|numos)\b")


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
    #: The statements with a Greek μ for micro, which `convert` rewrites.
    greek_mu: list[Statement] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    #: The findings that are switched off.
    ignores: list[Ignore] = field(default_factory=list)
    #: Where else an included file may lie.
    search: Sequence[Path] = ()

    def repaired(self, place: Place, cause: str, fix: str, code: Code = Code.REPAIRED) -> None:
        """Say that the deck runs here only because something in it was repaired."""
        message = f"plain ngspice would refuse this deck, since {cause}"
        self.findings.append(Finding(code, message, fix, place))


def read_source(
    path: Path,
    text: str | None = None,
    *,
    titled: bool = True,
    section: str | None = None,
    pspice: bool = False,
    search: Sequence[Path] = (),
) -> Source:
    """Read the deck at `path`, or `text` as if it stood there. A library has no title line."""
    reader = _Reader(Source(path, pspice, search=search))
    return reader.read(reader.text_of(path) if text is None else text, titled, section)


def split_comment(line: str, pspice: bool = False) -> tuple[str, str]:
    """A physical line's code, and the comment that follows it."""
    if line.lstrip().startswith(("*", "#")):
        return "", line
    if ";" not in line and "$" not in line and "//" not in line:
        return line, ""
    variable = _PATH_VARIABLE.match(line)
    start = variable.end() if variable else 0
    for match in (_PSPICE_COMMENT if pspice else _COMMENT).finditer(line, start):
        if not match[1]:
            return line[: match.start()], line[match.start() :]
    return line, ""


def find_file(name: str, statement: Statement, folders: Sequence[Path] = ()) -> Path | None:
    """The file that a statement names, even with Windows' backslashes and letter case.

    It lies in one of `folders`, or else beside the statement's own file.
    """
    name = os.path.expandvars(name).replace("\\", "/")
    for match in (_exactly, _in_any_case):
        for folder in (*folders, statement.path.parent):
            with contextlib.suppress(OSError, ValueError, RuntimeError):
                return match(folder / Path(name).expanduser())
    return None


def _exactly(path: Path) -> Path:
    path.stat()
    return path


def _in_any_case(path: Path) -> Path:
    found = Path(path.anchor)
    for part in path.parts[bool(path.anchor) :]:
        if not (found / part).exists():
            [part] = [x.name for x in found.iterdir() if x.name.lower() == part.lower()]
        found /= part
    return found


def arguments(statement: Statement) -> list[str]:
    """The words after the first, in their own letter case and without quotes."""
    return [match[0].strip("\"'") for match in _ARGUMENT.finditer(statement.text)][1:]


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._parsed: dict[Path, list[Statement]] = {}
        self._included = 0
        self._open: list[tuple[Path, str | None]] = []

    def text_of(self, path: Path) -> str:
        data = read_bytes(path)
        text = decoded(data, path)
        included = path != self._source.path
        if b"\0" in data or (included and data.startswith(codecs.BOM_UTF8)):
            self._source.repaired(
                Place(path), "it cannot read this encoding", "save it as plain UTF-8"
            )
        elif re.search(rb"\r[^\r\n]", data):
            self._source.repaired(
                Place(path), "a CR alone ends no line", "save it with LF line ends"
            )
        return text

    def read(self, text: str, titled: bool, section: str | None) -> Source:
        source = self._source
        if not text.strip():
            raise InputError("is empty", "a deck needs a title line and a circuit", source.path)
        source.files[source.path] = text
        first, _, rest = text.partition("\n")
        if titled and not first.lower().startswith((*_INCLUDES, ".lib ")):
            source.title = re.sub(r"(?i)^\.title\b", "", first.strip()).lstrip("* ")
            text, source.titled = "\n" + rest, True
            if _CIRCUIT_LINE.match(first):
                message = "the first line is the title, and not part of the circuit"
                source.findings.append(Finding(Code.TITLE_LINE, message, "", Place(source.path, 1)))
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
            line = line.lstrip("\ufeff")
            if line.startswith("*#") and line[2:].strip(" \t#*-="):  # a command, to ngspice
                line = f".*# {split_comment(line[2:], pspice=True)[0]}"
            code, comment = split_comment(line, self._source.pspice or in_control)
            if in_control:
                code = re.sub(r"\$ .*|//.*", "", code)
            code = " ".join(code.split()) if '"' not in code else code.strip()
            if comment and (asked := _IGNORE.match(comment)):
                beside = first if code.startswith("+") else number
                self._ignore(asked[1], Place(path, number), beside if code else None)
            if not code:
                continue
            if code.startswith("+") and not parts:
                fix = "note that line 1 is the title"
                raise InputError("this + continues nothing", fix, Place(path, number))
            is_continued = bool(parts) and parts[-1].endswith("\\")
            if code.startswith(_STRAY) and not (in_control or is_continued):
                message = f"ngspice ignores a line that starts with {code[0]}"
                fix = "to continue the one above, start it with +"
                stray = Finding(Code.STRAY_LINE, message, fix, Place(path, number))
                self._source.findings.append(stray)
                continue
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

    def _ignore(self, names: str, comment: Place, line: int | None) -> None:
        """A comment beside a `line` is about that. Any other is about its file or its deck."""
        codes = ignorable_codes([names], comment)
        if not codes:
            raise InputError(
                "this comment names no finding", "write its code after ignore", comment
            )
        whole_deck = line is None and comment.file == self._source.path
        self._source.ignores += (
            Ignore(code, None if whole_deck else comment.file, line) for code in codes
        )

    def _statement(self, parts: list[str], path: Path, first: int, last: int) -> Statement:
        text = " ".join(parts).strip() or "\\\\"
        if _NUMERICAL_CARD.match(text):
            text = "\n+ ".join(parts)
        if text.isascii() or text.lower().startswith((*_INCLUDES, ".lib", "pre_osdi")):
            return Statement(text, path, first, last)
        statement = Statement(re.sub(r"(?<=[\d.])[µμ]", "u", text), path, first, last)
        if re.search(r"[\d.]μ", text):
            self._source.greek_mu.append(statement)
            message = "the Greek letter μ was read as micro, but plain ngspice ignores it"
            self._source.findings.append(
                Finding(Code.GREEK_MU, message, "write u", statement.place)
            )
        return statement

    def _expand(self, statements: list[Statement], path: Path, section: str | None) -> None:
        """Take the statements of one `.lib` section, or those outside any."""
        self._open.append((path.resolve(), section))
        has_sections = any(statement.keyword == ".endl" for statement in statements)
        current: str | None = None
        noted = False
        for statement in statements:
            keyword = statement.keyword
            if keyword == ".lib" and has_sections and _opens_section(statement):
                if section is None and self._source.titled and not noted:
                    noted = True
                    self._source.repaired(
                        statement.place,
                        "it knows a section only in a file that .lib names",
                        "here the section was left out",
                    )
                current = arguments(statement)[0].lower()
            elif keyword == ".endl" and section and current == section:
                break  # of two with one name, the first counts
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
        path, section = self._target(statement)
        self._included += 1
        if (path.resolve(), section) in self._open:
            raise statement.error(f"{path} includes itself, in a cycle", "remove this line")
        if len(self._open) > limits.INCLUDE_DEPTH or self._included > limits.INCLUDES:
            raise statement.error(
                f"includes go past the limit of {limits.INCLUDE_DEPTH} deep or {limits.INCLUDES:,}"
                " in all",
                "look for a file that is included again and again",
            )
        if path not in self._parsed:
            try:
                source.files[path] = self.text_of(path)
            except InputError as error:
                raise InputError.caused_by(error, statement.place) from None
            self._parsed[path] = list(self._split(path, source.files[path]))
        statements = self._parsed[path]
        lines = range(1, source.files[path].count("\n") + 2)
        if section is not None:
            try:
                lines = _section_lines(statements, path, section, lines.stop)
            except InputError as error:
                raise InputError.caused_by(error, statement.place) from None
        start = len(source.statements)
        self._expand(statements, path, section)
        taken = range(start, len(source.statements))
        source.includes[statement] = Inclusion(path, section, lines, taken)

    def _target(self, statement: Statement) -> tuple[Path, str | None]:
        """The file and the section that an include names. An unquoted name may hold spaces."""
        source, words = self._source, arguments(statement)
        if not words:
            raise statement.error(f"{statement.keyword} needs a file name")
        readings: list[tuple[list[str], str | None]] = [(words, None)]
        if statement.keyword == ".lib" and len(words) > 1:
            readings.insert(0, (words[:-1], words[-1].lower()))
        elif len(words) > 1:
            readings.append((words[:1], None))
        # As ngspice looks, when it runs in the deck's folder.
        folders = source.path.parent, *source.search, statement.path.parent, Path()
        for parts, section in readings:
            name = " ".join(parts)
            if path := find_file(name, statement, folders):
                place, code = statement.place, Code.INCLUDE_REPAIRED
                if len(parts) > 1:
                    source.repaired(place, "a space ends the path", "put it in quotes", code)
                elif "$" not in name and not path.match(glob.escape(name.lstrip("~./"))):
                    source.repaired(place, "it finds no such file", f"write {path}", code)
                return path, section
        raise _missing_file(" ".join(readings[0][0]), statement, source.path)


def _missing_file(name: str, statement: Statement, deck: Path) -> InputError:
    if unset := re.search(r"\$\{?(\w+)", os.path.expandvars(name)):
        return statement.error(
            f"cannot find {name}, since the environment variable {unset[1]} is not set", "set it"
        )
    if re.match(r"[A-Za-z]:[\\/]", name):
        fix = "copy that file beside the deck, or paste its .model lines in"
    else:
        fix = f"a relative path starts from {statement.path.parent}"
        if settings := start_file(deck):
            fix += f"; if {settings} says where it lies, give that with --spiceinit"
    return statement.error(f"cannot find {name}", fix)


def start_file(deck: Path) -> Path | None:
    """The file of settings that plain ngspice would read in the deck's folder."""
    paths = (deck.parent / name for name in (".spiceinit", "spice.rc"))
    return next(filter(os.path.isfile, paths), None)


def _section_lines(statements: list[Statement], path: Path, section: str, end: int) -> range:
    openers = [s for s in statements if s.keyword == ".lib" and _opens_section(s)]
    starts = {arguments(opener)[0].lower(): opener.last_line + 1 for opener in openers[::-1]}
    if section not in starts:
        listed = ", ".join(list(starts)[::-1][:20]) or "none"
        raise InputError(f"{path} has no section {section!r}", f"it has: {listed}")
    ends = (s.line for s in statements if s.keyword == ".endl" and s.line >= starts[section])
    return range(starts[section], next(ends, end))


def _opens_section(statement: Statement) -> bool:
    words = arguments(statement)
    return len(words) == 1 and not re.search(r"[./\\]", words[0])
