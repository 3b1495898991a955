"""Changes a source's text at the places that its syntax tree names, and leaves the rest alone."""

import re
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.tokens import SourceFile, Token, tokenize
from pinchoff.simulator.toolchain.openvaf import AMMETER_OHMS

#: Numbers that the optimiser cannot know, since a card could set them.
ZERO, ONE = "pinchoff_zero", "pinchoff_one"
_OPAQUE = {ZERO: 0.0, ONE: 1.0, AMMETER_OHMS: 0.0}
#: Symbols that only a macro can have put side by side, and that would then be read as one.
_JOINED = "(* *) <+ ** ^~ // /*"


class Site(NamedTuple):
    """One use of a construct, and what corrects it."""

    token: Token
    rewrite: Callable[["Editor"], None]


class Editor:
    """For a text with no macros, so that each token is there once. Set `module` before editing."""

    def __init__(self, file: SourceFile, module: syntax.Module) -> None:
        self.module, self._file = module, file
        self._tokens = tokenize(file)
        self._index = {token.offset: n for n, token in enumerate(self._tokens)}
        #: By token: the text that replaces it, and the texts around it with the size of their span.
        self._texts: dict[int, str] = {}
        self._before: dict[int, list[tuple[int, str]]] = defaultdict(list)
        self._after: dict[int, list[tuple[int, str]]] = defaultdict(list)
        self._added: set[tuple[syntax.Module, str]] = set()
        self._names = {token.text.lower() for token in self._tokens}

    def replace(self, token: Token, text: str, last: Token | None = None) -> None:
        """One token, or all from there to `last`."""
        self._replace(self._at(token), self._at(last or token), text)

    def replace_node(self, node: syntax.Node, text: str) -> None:
        self._replace(*self._span(node), text)

    def wrap(self, node: syntax.Node, before: str, after: str) -> None:
        first, last = self._span(node)
        self._before[first].append((last - first, before))
        self._after[last].append((last - first, after))

    def insert_before(self, token: Token, text: str) -> None:
        self._before[self._at(token)].append((len(self._tokens), text))

    def insert_after(self, token: Token, text: str) -> None:
        self._after[self._at(token)].append((len(self._tokens), text))

    def as_call(self, node: syntax.Binary, function: str) -> None:
        """An operator becomes a function of its operands."""
        self.wrap(node, f"{function}(", ")")
        self.replace(node.token, ",")

    def rename(self, old: str, new: str) -> None:
        """Every use of a name in the module, except as the name of an attribute."""
        assert self.module.header_end and self.module.end
        in_attributes = False
        for n in range(self._at(self.module.header_end), self._at(self.module.end)):
            text = self._tokens[n].text
            if text in ("(*", "*)"):
                in_attributes = text == "(*"
            elif text == old and not in_attributes:
                self._texts[n] = new

    def fresh_name(self, stem: str) -> str:
        stem = re.sub(r"^(?=\d)|\W", "_", stem, flags=re.ASCII)
        name, number = stem, 1
        while name.lower() in self._names:
            number += 1
            name = f"{stem}{number}"
        self._names.add(name.lower())
        return name

    def opaque(self, name: str) -> str:
        """One of the numbers above, which is declared if it is not yet."""
        if all(each.token.text != name for each in self.module.declarations):
            value = _OPAQUE[name]
            self.declare(f"parameter real {name} = {value} from [{value}:{value}];")
        return name

    def declare(self, text: str) -> None:
        """Once, at the start of the module."""
        assert self.module.header_end
        if (self.module, text) not in self._added:
            self._added.add((self.module, text))
            indented = "".join(f"\n    {line}" for line in text.splitlines())
            self._after[self._at(self.module.header_end)].append((0, indented))

    def append(self, statement: str) -> None:
        """In an analog block of its own, at the end of the module."""
        assert self.module.end
        self.insert_before(self.module.end, f"    analog {statement}\n")

    def token_before(self, token: Token) -> Token:
        return self._tokens[self._at(token) - 1]

    def opening_of(self, parameter: Token) -> str:
        """The attributes and the keyword of the declaration that holds a parameter."""
        last = self._at(parameter)
        while self._tokens[last].text != "parameter":
            last -= 1
        first = last
        while self._tokens[first - 1].text == "*)":
            first -= 1
            while self._tokens[first].text != "(*":
                first -= 1
        return self._file.text[self._tokens[first].offset : _end(self._tokens[last])]

    def source_of(self, node: syntax.Node) -> str:
        """As it was before any edit."""
        first, last = self._span(node)
        return self._file.text[self._tokens[first].offset : _end(self._tokens[last])]

    def copy_function(self, function: syntax.Function) -> str:
        """Puts a copy in front of it, and gives the copy's name."""
        name, (first, last) = self.fresh_name(f"{function.token.text}_copy"), function.ends
        parts, done = [], first.offset
        for token in self._tokens[self._at(first) : self._at(last)]:
            if token.text == function.token.text:
                parts += [self._file.text[done : token.offset], name]
                done = _end(token)
        self.insert_before(first, "".join([*parts, self._file.text[done : _end(last)], "\n    "]))
        return name

    def text(self) -> str:
        source, parts, done = self._file.text, [], 0
        for n in sorted({*self._texts, *self._before, *self._after}):
            token = self._tokens[n]
            own = self._texts.get(n, source[token.offset : _end(token)])
            # The widest span is outermost, and among equals the one that was wrapped last.
            before = sorted(self._before.get(n, []), key=lambda each: each[0])[::-1]
            after = sorted(self._after.get(n, []), key=lambda each: each[0])
            gap = source[done : token.offset]
            is_inside_cut = not own and n - 1 in self._texts
            parts += ["" if is_inside_cut else gap, *(text for _, text in before)]
            parts += [own, *(text for _, text in after)]
            done = _end(token)
        return "".join([*parts, source[done:]])

    def _at(self, token: Token) -> int:
        return self._index[token.offset]

    def _replace(self, first: int, last: int, text: str) -> None:
        self._texts |= dict.fromkeys(range(first, last + 1), "") | {first: text}

    def _span(self, node: syntax.Node) -> tuple[int, int]:
        """Its first and last token. Of a statement, the last is its semicolon."""
        tokens, own = self._tokens, [self._at(each.token) for each in node.walk()]
        first, last = min(own), max(own)
        if isinstance(node, syntax.Port):
            return first - 1, last + 1
        if tokens[last + 1].text == "(":  # a call with no arguments
            last += 1
        depth = 0
        for token in tokens[first : last + 1]:
            if token.text == "(":
                depth += 1
            elif token.text == ")" and depth:
                depth -= 1
            elif token.text == ")":
                first -= 1
        while depth:
            last += 1
            depth -= tokens[last].text == ")"
        if isinstance(node, syntax.Assignment | syntax.Contribution):
            while tokens[last].text != ";":
                last += 1
        return first, last


def spelled(name: str) -> str:
    """A name as the source must have it: escaped, unless it is a plain one."""
    if re.fullmatch(r"[A-Za-z_][\w$]*", name, flags=re.ASCII):
        return name
    return f"\\{name} "


def tidied(file: SourceFile) -> str:
    """OpenVAF prints a space after every token of an expansion, and after every run of spaces."""
    tokens, parts = tokenize(file), []
    for token, following in pairwise(tokens):
        gap = file.text[_end(token) : following.offset]
        if "\n" in gap:
            gap = "\n" * min(gap.count("\n"), 2) + gap.rpartition("\n")[2][:-1]
        elif gap != " " or _would_merge(token, following):
            gap = " " if gap else ""
        else:
            gap = ""
        parts += [file.text[token.offset : _end(token)], gap]
    return "".join([*parts, *(token.text for token in tokens[-1:]), "\n"])


def _would_merge(one: Token, other: Token) -> bool:
    if _is_escaped(one):
        return True
    if one.kind != "symbol" and other.kind != "symbol":
        return True
    return one.text[-1] + other.text[0] in _JOINED.split()


def _is_escaped(token: Token) -> bool:
    return token.kind == "name" and token.file.text[token.offset] == "\\"


def _end(token: Token) -> int:
    return token.offset + len(token.text) + _is_escaped(token)
