"""The preprocessor: includes, macros and conditional text.

It works on tokens, not on text, so every token keeps its own file and offset. One loop copies
ordinary tokens to the output and acts on directives. An include or a macro calls the same loop on
the file's tokens or on the macro's body, with the arguments substituted. A token from a macro's
body remembers the use that it came from, for error messages. The part of an `ifdef that is not
taken is skipped without being expanded. Depth and output are limited, so recursion ends in an
error.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pinchoff.errors import InputError
from pinchoff.files import read_text
from pinchoff.models.verilog_a import limits
from pinchoff.models.verilog_a.standard import HEADERS, PREDEFINED
from pinchoff.models.verilog_a.tokens import SourceFile, Token, tokenize

_CONDITIONALS = ("`ifdef", "`ifndef", "`elsif", "`else", "`endif")
#: Directives that mean nothing to an analog model. Each runs to the end of its line.
_IGNORED = ("`timescale", "`resetall", "`celldefine", "`endcelldefine", "`line", "`pragma")
_OPENING, _CLOSING = ("(", "[", "{", "(*", "'{"), (")", "]", "}", "*)")


@dataclass
class Sources:
    """A file and what it is read with. Once read it holds every text, and can go to a worker."""

    path: Path
    defines: Mapping[str, str] = field(default_factory=dict)
    include_dirs: tuple[Path, ...] = ()
    #: By path; None for one that was looked for and is not there.
    texts: dict[Path, str | None] = field(default_factory=dict)

    @property
    def files(self) -> list[Path]:
        return [path for path, text in self.texts.items() if text is not None]

    def text_of(self, path: Path) -> str | None:
        if path not in self.texts:
            there = path == self.path or os.path.isfile(path)  # noqa: PTH113 - a name may be too long
            self.texts[path] = read_text(path) if there else None
        return self.texts[path]


class _Macro(NamedTuple):
    #: None if it takes no brackets.
    formals: list[str] | None
    body: list[Token]


def preprocess(sources: Sources) -> list[Token]:
    """Ends with a token of the kind "end"."""
    preprocessor = _Preprocessor(sources)
    file = SourceFile(sources.path, sources.text_of(sources.path) or "")
    preprocessor.run(tokenize(file), 0, ())
    return [*preprocessor.output, Token("end", "", file, len(file.text.rstrip()))]


class _Preprocessor:
    def __init__(self, sources: Sources) -> None:
        self.output: list[Token] = []
        self._sources = sources
        self._tokens: dict[Path, list[Token]] = {}
        self._includes = self._work = 0
        values = dict.fromkeys(PREDEFINED, "1") | dict(sources.defines)
        self._macros = {
            f"`{name}": _Macro(None, tokenize(SourceFile(Path(f"-D {name}"), text)))
            for name, text in values.items()
        }

    def run(self, tokens: list[Token], depth: int, files: tuple[Path, ...]) -> None:
        """`depth` counts the macros around these tokens, and `files` are the includes."""
        opened: list[Token] = []
        at, output = 0, self.output
        while at < len(tokens):
            token = tokens[at]
            at += 1
            if token.kind != "macro":
                output.append(token)
            elif token.text in _CONDITIONALS:
                at = self._conditional(tokens, at, opened)
            elif token.text == "`define":
                at = self._define(tokens, at)
            elif token.text == "`undef":
                self._macros.pop(f"`{_operand(tokens, at, 'name').text}", None)
                at += 1
            elif token.text == "`include":
                self._include(_operand(tokens, at, "string"), depth, files)
                at += 1
            elif token.text in _IGNORED:
                at = _line_end(tokens, at)
            else:
                at = self._expand(tokens, at, depth, files)
        if opened:
            raise opened[-1].error(f"this {opened[-1].text} is never closed", "add `endif")

    def _conditional(self, tokens: list[Token], at: int, opened: list[Token]) -> int:
        """Where to go on from the directive before `at`."""
        directive = tokens[at - 1]
        if directive.text not in ("`ifdef", "`ifndef"):
            if not opened:
                raise directive.error(f"{directive.text} belongs to no `ifdef", "remove it")
            # The part that was taken has ended.
            while tokens[at - 1].text != "`endif":
                at = _next_part(tokens, at, opened[-1])
            opened.pop()
            return at
        while (word := tokens[at - 1].text) != "`endif":
            if word == "`else":
                opened.append(directive)
                return at
            is_defined = f"`{_operand(tokens, at, 'name').text}" in self._macros
            is_taken = not is_defined if word == "`ifndef" else is_defined
            if is_taken:
                opened.append(directive)
                return at + 1
            at = _next_part(tokens, at, directive)
        return at

    def _define(self, tokens: list[Token], at: int) -> int:
        name, end = _operand(tokens, at, "name"), _line_end(tokens, at)
        body, formals = tokens[at + 1 : end], None
        if body and body[0].text == "(" and body[0].offset == name.offset + len(name.text):
            groups, after = _arguments(body, 0, name)
            if any(len(group) != 1 or group[0].kind != "name" for group in groups):
                raise name.error("a macro's arguments must be names, with commas between them")
            body, formals = body[after:], [group[0].text for group in groups]
        self._macros[f"`{name.text}"] = _Macro(formals, body)
        return max(end, at + 1)

    def _include(self, name: Token, depth: int, files: tuple[Path, ...]) -> None:
        self._includes += 1
        if len(files) >= limits.INCLUDE_DEPTH or self._includes > limits.INCLUDES:
            raise name.past_limit(
                f"includes go past the limit of {limits.INCLUDE_DEPTH} deep or "
                f"{limits.INCLUDES:,} in all",
                "look for a file that includes itself",
            )
        file = self._find(name)
        if file.path not in self._tokens:
            self._tokens[file.path] = tokenize(file)
        self._count(len(self._tokens[file.path]), name)
        self.run(self._tokens[file.path], depth, (*files, file.path))

    def _find(self, name: Token) -> SourceFile:
        wanted = name.text[1:-1]
        for folder in (name.file.path.parent, *self._sources.include_dirs):
            path = Path(os.path.normpath(folder / wanted))
            try:
                text = self._sources.text_of(path)
            except InputError as error:
                raise name.error_from(error) from None
            if text is not None:
                return SourceFile(path, text)
        if wanted in HEADERS:
            return SourceFile(Path(f"<{wanted}>"), HEADERS[wanted])
        raise name.error(f"cannot find {wanted}", "correct the name, or give its folder with -I")

    def _expand(self, tokens: list[Token], at: int, depth: int, files: tuple[Path, ...]) -> int:
        use = tokens[at - 1]
        if use.text not in self._macros:
            if use.text.startswith("`default_"):
                raise use.not_covered(use.text)
            raise use.error(f"the macro {use.text} is not defined", "define it, or give it with -D")
        if depth >= limits.MACRO_DEPTH:
            raise use.past_limit(
                f"macros nest past the limit of {limits.MACRO_DEPTH}",
                "look for one that uses itself",
            )
        formals, body = self._macros[use.text]
        actuals: dict[str, list[Token]] = {}
        if formals is not None:
            groups, at = _arguments(tokens, at, use)
            if len(groups) != len(formals):
                raise use.error(f"{use.text} takes {len(formals)} arguments, not {len(groups)}")
            actuals = dict(zip(formals, groups, strict=True))
        expanded = []
        make = tuple.__new__  # faster than Token(...), and this is the innermost loop
        for kind, text, file, offset, _, _ in body:
            if kind == "name" and text in actuals:
                expanded += actuals[text]
            else:
                expanded.append(make(Token, (kind, text, file, offset, False, use)))
        self._count(len(expanded) + 1, use)
        self.run(expanded, depth + 1, files)
        return at

    def _count(self, tokens: int, cause: Token) -> None:
        self._work += tokens
        if self._work > limits.TOKENS:
            raise cause.past_limit(f"the source expands past the limit of {limits.TOKENS:,} tokens")


def _operand(tokens: list[Token], at: int, kind: str) -> Token:
    if at >= len(tokens) or tokens[at].kind != kind:
        wanted = "a name" if kind == "name" else "a file's name in quotes"
        raise tokens[at - 1].error(f"{tokens[at - 1].text} needs {wanted}")
    return tokens[at]


def _line_end(tokens: list[Token], at: int) -> int:
    while at < len(tokens) and not tokens[at].starts_line:
        at += 1
    return at


def _next_part(tokens: list[Token], at: int, opening: Token) -> int:
    """Just after the next `elsif, `else or `endif of the same conditional."""
    depth = 0
    for position in range(at, len(tokens)):
        text = tokens[position].text
        if text in ("`ifdef", "`ifndef"):
            depth += 1
        elif text in _CONDITIONALS and depth == 0:
            return position + 1
        elif text == "`endif":
            depth -= 1
    raise opening.error(f"this {opening.text} is never closed", "add `endif")


def _arguments(tokens: list[Token], at: int, macro: Token) -> tuple[list[list[Token]], int]:
    """The groups between the brackets that open at `at`, and the place after them."""
    if at >= len(tokens) or tokens[at].text != "(":
        raise macro.error(f"{macro.text} needs its arguments in brackets")
    groups: list[list[Token]] = [[]]
    depth = 0
    for position in range(at + 1, len(tokens)):
        token = tokens[position]
        if not depth and token.text == ")":
            if groups == [[]]:  # no arguments, rather than one that is empty
                groups = []
            return groups, position + 1
        if not depth and token.text == ",":
            groups.append([])
        else:
            if token.text in _OPENING:
                depth += 1
            elif token.text in _CLOSING:
                depth -= 1
            groups[-1].append(token)
    raise macro.error(f"the arguments of {macro.text} are never closed", "add )")
