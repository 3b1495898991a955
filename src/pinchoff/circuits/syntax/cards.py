"""A `.model` card. Its parameters are read on first use, since a PDK has thousands of cards."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property

from pinchoff.circuits.syntax.statement import Fields, Statement
from pinchoff.circuits.syntax.tokens import Token, value_tokens

#: Labels that vendors put on cards. They carry no physics.
CARD_LABELS = frozenset({"level", "mfg", "vceo", "icrating", "iave", "vpk", "ipk", "diss"})
_HEAD = re.compile(r"\S+\s+([^\s(),=]++)[\s(,]+([^\s(),=]++)(?!\s*=)")


class Card:
    """All its text is in lower case. The name and the type are empty if the line lacks one."""

    def __init__(self, text: str) -> None:
        self.text = text.lower()
        head = _HEAD.match(text)
        self.name = head[1].lower() if head else ""
        self.type = head[2].lower() if head else ""
        self._head_end = head.end() if head else len(text)

    @staticmethod
    def made_of(
        name: str, kind: str, parameters: Mapping[str, str], arguments: Iterable[str] = ()
    ) -> "Card":
        return Card(str(Fields((".model", name, kind, *arguments), dict(parameters))))

    @property
    def body(self) -> str:
        """What follows the type."""
        return self.text[self._head_end :].strip()

    @property
    def arguments(self) -> tuple[str, ...]:
        """The words that are not part of a name=value pair."""
        return self._fields.words

    @property
    def parameters(self) -> dict[str, str]:
        return self._fields.pairs

    @cached_property
    def _fields(self) -> Fields:
        return Fields.of(self.body)

    def with_parameter(self, name: str, value: str) -> "Card":
        others = {key: text for key, text in self.parameters.items() if key != name}
        return Card.made_of(self.name, self.type, others | {name: value}, self.arguments)


class SourceCard(Card):
    """A card as it was typed in a file."""

    def __init__(self, statement: Statement) -> None:
        super().__init__(statement.text)
        self.statement = statement

    @property
    def tokens(self) -> list[Token]:
        """Those after the type."""
        return value_tokens(self.statement.text, self._head_end)

    @property
    def bracket_touches_type(self) -> bool:
        """As in `nmos(level=1`, and not in `nmos( level=1` or `nmos (level=1`."""
        following = self.statement.text[self._head_end : self._head_end + 2]
        return following.startswith("(") and following != "( "


def bin_stem(name: str) -> str:
    """The name by which an element asks for a card: nch for the bin nch.3."""
    stem, _, number = name.rpartition(".")
    return stem if stem and number.isdigit() else name


def model_names(cards: Iterable[str]) -> dict[str, None]:
    """All the names by which an element may ask for one of these cards."""
    return {each: None for name in cards for each in (name, bin_stem(name))}
