"""Tokens to expressions. Each function has its grammar rule above it."""

import re

from pinchoff.models.verilog_a import limits
from pinchoff.models.verilog_a.syntax import (
    Binary,
    Call,
    Conditional,
    Expression,
    Literal,
    Name,
    OddAttributes,
    Port,
    Unary,
)
from pinchoff.models.verilog_a.tokens import Token

#: Loosest first. All associate to the left.
_LEVELS = ("||", "&&", "|", "^ ^~ ~^", "&", "== != === !==", "< <= > >=", "<< >> <<< >>>", "+ -")
BINDING = {op: n for n, ops in enumerate((*_LEVELS, "* / %", "**"), 1) for op in ops.split()}
_SCALES = {"T": 12, "G": 9, "M": 6, "K": 3, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12}
_SCALES |= {"f": -15, "a": -18}
_BASES = {"b": 2, "o": 8, "d": 10, "h": 16}
_KEYWORDS = """analog begin case default else end endcase endfunction endmodule exclude for from
    function if inout input integer module output parameter real repeat while"""
KEYWORDS = frozenset(_KEYWORDS.split())


class ExpressionParser:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens, self._at = tokens, 0
        self._depth = 0
        #: The next token.
        self.token = tokens[0]
        self.odd_attributes: list[OddAttributes] = []

    @property
    def previous(self) -> Token:
        return self._tokens[self._at - 1]

    def take(self) -> Token:
        token = self.token
        if token.kind == "end":
            raise token.error("unexpected end of the source", "look for a missing end")
        self._at += 1
        self.token = self._tokens[self._at]
        return token

    def accept(self, text: str) -> bool:
        found = self.token.text == text
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if self.accept(text):
            return
        if text == ";" and self.token.starts_line:
            raise self.previous.error(f"expected ; after {self.previous.text}")
        raise self.unexpected(text)

    def unexpected(self, wanted: str) -> Exception:
        if self.token.text in ("[", "{", "'{"):
            return self.token.not_covered("arrays, vectors or concatenations")
        return self.token.error(f"expected {wanted}, not {self.token.text[:40] or 'the end'}")

    def name(self) -> Token:
        if self.token.kind != "name" or self.token.text in KEYWORDS:
            raise self.unexpected("a name")
        return self.take()

    def descend(self, levels: int = 1) -> None:
        self._depth += levels
        if self._depth > limits.NESTING:
            raise self.token.past_limit(
                f"the source nests past the limit of {limits.NESTING} levels"
            )

    def attributes(self) -> dict[str, str]:
        """Those in front of what they describe, where the language has them."""
        first = self.token
        found, has_commas = self._attribute_lists()
        if not has_commas:
            self.odd_attributes.append(OddAttributes(first, self.previous, found, self.token))
        return found

    def trailing_attributes(self, owner: Token | None = None) -> dict[str, str]:
        """Those that follow a name, in the declaration that starts at `owner`."""
        first = self.token
        found, _ = self._attribute_lists()
        if self.token is not first:
            self.odd_attributes.append(OddAttributes(first, self.previous, found, owner))
        return found

    # attributes = { "(*" name [ "=" expression ] { [ "," ] name [ "=" expression ] } "*)" }
    def _attribute_lists(self) -> tuple[dict[str, str], bool]:
        """Their values, and whether there are commas between all of them."""
        found, has_commas = {}, True
        while self.accept("(*"):
            while not self.accept("*)"):
                name = self.take()
                value = self.expression() if self.accept("=") else None
                found[name.text] = str(value.value) if isinstance(value, Literal) else ""
                if not self.accept(",") and self.token.text != "*)":
                    has_commas = False
        return found, has_commas

    # expression = binary [ "?" expression ":" expression ]
    def expression(self) -> Expression:
        self.descend()
        value = self._binary(1)
        if self.token.text == "?":
            mark, then = self.take(), self.expression()
            self.expect(":")
            value = Conditional(mark, value, then, self.expression())
        self._depth -= 1
        return value

    # binary = unary { operator unary }
    def _binary(self, loosest: int) -> Expression:
        left = self._unary()
        while (binding := BINDING.get(self.token.text, 0)) >= loosest:
            left = Binary(self.take(), left, self._binary(binding + 1))
        return left

    # unary = ( "+" | "-" | "!" | "~" ) unary | primary
    def _unary(self) -> Expression:
        if self.token.text not in ("-", "+", "!", "~"):
            return self._primary()
        self.descend()
        value = Unary(self.take(), self._unary())
        self._depth -= 1
        return value

    # primary = number | string | "(" expression ")" | name [ arguments ] | system [ arguments ]
    def _primary(self) -> Expression:
        token = self.token
        if token.kind == "name" and token.text not in KEYWORDS:
            self.take()
            if self.token.text == ".":
                raise token.not_covered("hierarchical names")
            return self.call(token) if self.token.text == "(" else Name(token)
        if token.kind in ("number", "based"):
            return Literal(self.take(), _number(token))
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            if isinstance(inner, Binary):
                inner.bracketed = True
            return inner
        if token.kind == "string":
            return Literal(self.take(), re.sub(r"\\(.)", _unescaped, token.text[1:-1]))
        if token.kind == "system":
            return self.call(self.take())
        raise self.unexpected("a value")

    # arguments = "(" [ argument { "," argument } ] ")"       argument = expression | "<" name ">"
    def call(self, name: Token) -> Call:
        arguments: list[Expression] = []
        if self.accept("("):
            while self.token.text != ")":
                if arguments and not self.accept(","):
                    raise self.unexpected("a comma or )")
                if self.accept("<"):
                    arguments.append(Port(self.name()))
                    self.expect(">")
                else:
                    arguments.append(self.expression())
            self.take()
        return Call(name, arguments)


def _unescaped(escape: re.Match[str]) -> str:
    return {"n": "\n", "t": "\t"}.get(escape[1], escape[1])


def _number(token: Token) -> int | float:
    text = token.text.replace("_", "")
    try:
        if token.kind == "based":
            digits = text.partition("'")[2].lower().removeprefix("s")
            return int(digits[1:], _BASES[digits[0]])
        if text.isdigit():
            return int(text) if int(text) <= 2**31 else float(text)
        return float(f"{text[:-1]}e{_SCALES[text[-1]]}" if text[-1] in _SCALES else text)
    except ValueError:
        raise token.error(f"{token.text[:40]} is not a number") from None
