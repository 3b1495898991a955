"""Text to tokens, each of which knows where it was written."""

import re
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pinchoff.errors import InputError
from pinchoff.findings import Place

_TOKEN = re.compile(
    r"""(?>(?:[ \t\f\v\ufeff]+ | \\[ \t]*\n | //[^\n]*?\\[ \t]*\n | //[^\n]* | /\*.*?\*/)*)
    (?: (?P<name>[A-Za-z_][\w$]*)
      | (?P<unclosed>/\*)
      | (?P<symbol>\(\*(?!\s*\))|\*\)|<\+|\*\*|<<<|>>>|===|!==|[<>=!]=|&&|\|\||<<|>>|\^~|~\^|'\{
          |[-+*/%()\[\]{},;:?=<>!~&|^@\#]|\.(?!\d))
      | (?P<newline>\n)
      | (?P<based>\d*'[sS]?[bodhBODH][\da-fA-F_]+)
      | (?P<number>(?:\d[\d_]*(?:\.[\d_]*)?|\.\d[\d_]*)(?:[eE][-+]?\d+|[TGMKkmunpfa](?!\w))?)
      | (?P<macro>`[A-Za-z_][\w$]*)
      | (?P<system>\$[A-Za-z_][\w$]*)
      | (?P<string>"(?:[^"\\\n]|\\.)*")
      | (?P<escaped>\\\S+)
      | (?P<end>\Z)
      | (?P<stray>.) )""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)


class NotCoveredError(InputError):
    """The source is valid, but uses a construct that the reader does not support."""


class LimitError(InputError):
    """The source is past one of the limits."""


@dataclass(frozen=True, eq=False)
class SourceFile:
    path: Path
    text: str

    @cached_property
    def line_ends(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self.text)]


class Token(NamedTuple):
    kind: str
    text: str
    file: SourceFile
    offset: int
    starts_line: bool = False
    #: The use of the macro that it came from.
    via: "Token | None" = None

    @property
    def line(self) -> int:
        return bisect_left(self.file.line_ends, self.offset) + 1

    @property
    def place(self) -> Place:
        """The file and line that hold it, or the use of the outermost macro that does."""
        return self.via.place if self.via else Place(self.file.path, self.line)

    @property
    def position(self) -> Place:
        """Where its own text is, with the column."""
        column = self.offset - self.file.text.rfind("\n", 0, self.offset)
        return Place(self.file.path, self.line, column)

    def _with_macros(self, message: str) -> str:
        """The message, followed by each use of a macro that led here."""
        uses, use = [], self.via
        while use:
            uses.append(f"in {use.text} at {use.position}")
            use = use.via
        if len(uses) > 4:
            uses = [*uses[:2], "...", uses[-1]]
        return f"{message} ({', '.join(uses)})" if uses else message

    def error(self, message: str, fix: str = "") -> InputError:
        return InputError(self._with_macros(message), fix, self.position)

    def error_from(self, cause: InputError) -> InputError:
        """The same error with its fix, reported at this token."""
        finding = InputError.caused_by(cause, self.position).finding
        return self.error(finding.message, finding.fix)

    def past_limit(self, message: str, fix: str = "") -> LimitError:
        return LimitError(self._with_macros(message), fix, self.position)

    def not_covered(self, construct: str) -> NotCoveredError:
        message = self._with_macros(f"pinchoff does not read {construct}")
        return NotCoveredError(message, place=self.position)


def tokenize(file: SourceFile) -> list[Token]:
    """A character that starts no token becomes a "stray" one, since it may lie in dead text."""
    tokens, starts_line = [], True
    make = tuple.__new__  # faster than Token(...), and this is the innermost loop
    for match in _TOKEN.finditer(file.text):
        kind = match.lastgroup or ""
        if kind == "newline":
            starts_line = True
        elif kind == "end":
            break
        else:
            token = make(Token, (kind, match[kind], file, match.start(kind), starts_line, None))
            if kind == "unclosed":
                raise token.error("this comment is never closed", "add */")
            if kind == "escaped":
                token = token._replace(kind="name", text=token.text[1:])
            tokens.append(token)
            starts_line = False
    return tokens
