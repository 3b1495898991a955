"""The pieces of an element's line or of a card, each with the role that it has there."""

from enum import Enum, auto
from typing import NamedTuple

from pinchoff.circuits.syntax.statement import TOKEN


class Role(Enum):
    NODE = auto()
    #: The name of another element, such as the source whose current controls an F.
    CONTROL = auto()
    #: The name of a card or of a subcircuit.
    MODEL = auto()
    #: A number, an expression, or a keyword such as dc or off.
    VALUE = auto()


class Token(NamedTuple):
    """`text` is as it was typed, and stands from `start` to `end` in its statement."""

    text: str
    role: Role
    start: int
    end: int
    #: For the value of a name=value pair, the name in lower case.
    key: str = ""


def value_tokens(text: str, start: int = 0) -> list[Token]:
    """The bare words and the pairs from `start` on. Brackets and commas only separate."""
    tokens = []
    for match in TOKEN.finditer(text, start):
        word, value = match.groups()
        end = match.end()
        if end > match.end(1):
            value = value or ""
            tokens.append(Token(value, Role.VALUE, end - len(value), end, word.lower()))
        elif word.lower() != "params:":
            tokens.append(Token(word, Role.VALUE, match.start(), end))
    return tokens
