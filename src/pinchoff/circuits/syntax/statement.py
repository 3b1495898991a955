"""One logical line of a deck, and its words."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pinchoff.errors import InputError
from pinchoff.findings import Place

_EXPRESSION = r"""\{(?:[^{}]|\{[^{}]*\})*\}|'[^']*'|"[^"]*\""""
_WORD = rf"""(?:{_EXPRESSION}|[^\s=(),{{'"])+"""
# A bare value may be a call, as in w=max(a,b).
_VALUE = rf"""\w+\((?:[^()]|\([^()]*\))*\)(?:{_WORD})?|{_WORD}|\([^()]*\)"""
TOKEN = re.compile(rf"({_WORD})(?:\s*=\s*({_VALUE})?|(?=[\s(),]|$)|)")
# Before Python 3.11.5 a possessive repeat of a group goes wrong; an atomic group does not.
_PLAIN = re.compile(r"(?:(?>[\w.+-]+(?:=[\w.+-]+)?)(?: |$))*")
_ASSIGNED = re.compile(r"(?<![\w.<>!=])([^\W\d][\w.]*)\s*(?:\([\w\s,]*\)\s*)?=(?!=)")


def assignments(text: str) -> list[tuple[str, str]]:
    """Each name on a `.param` line, with its expression, which may have spaces and no braces."""
    _, *parts = _ASSIGNED.split(text)
    return [(n.lower(), v.strip(" ,")) for n, v in zip(parts[::2], parts[1::2], strict=True)]


@dataclass(frozen=True)
class Fields:
    """A line's bare words, and its name=value pairs. Brackets and commas only separate."""

    words: tuple[str, ...]
    pairs: dict[str, str]

    @classmethod
    def of(cls, text: str) -> "Fields":
        words, pairs = [], {}
        if _PLAIN.fullmatch(text):  # most lines of a large deck, at a fifth of the cost
            for word in text.split():
                if "=" in word:
                    name, value = word.split("=")
                    pairs[name] = value
                else:
                    words.append(word)
            return cls(tuple(words), pairs)
        for token in TOKEN.finditer(text):
            if token.end() > token.end(1):
                pairs[token[1]] = token[2] or ""
            elif token[1].lower() != "params:":
                words.append(token[1])
        return cls(tuple(words), pairs)

    def __str__(self) -> str:
        return " ".join([*self.words, *(f"{name}={value}" for name, value in self.pairs.items())])


@dataclass(frozen=True)
class Statement:
    """The text has its continuations joined and its comments removed."""

    text: str
    path: Path
    line: int
    last_line: int

    @cached_property
    def keyword(self) -> str:
        """The first word, in lower case."""
        return self.text.split(None, 1)[0].lower()

    @cached_property
    def fields(self) -> Fields:
        """In lower case."""
        return Fields.of(self.text.lower())

    @property
    def place(self) -> Place:
        return Place(self.path, self.line)

    def error(self, message: str, fix: str = "") -> InputError:
        return InputError(message, fix, self.place)

    def with_text(self, text: str) -> "Statement":
        return Statement(text, self.path, self.line, self.last_line)
