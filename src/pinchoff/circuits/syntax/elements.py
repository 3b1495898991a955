"""An element's line, parsed once into its name, its nodes, its model and its values.

The first letter of the name says what kind of element it is, and so how many nodes follow. Only
transistors, diodes and calls have a varying number. Their nodes end at the name of their card or
subcircuit, so the parser is told which cards exist. Whatever follows is a value.

The same parser reads a deck as it was typed and as ngspice lists it. Code further on asks for
`nodes` or `parameters`, so a node called 16MHz is never taken for a number.
"""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import Fields, Statement
from pinchoff.circuits.syntax.tokens import Role, Token, value_tokens


class Kind(StrEnum):
    """The value is the first letter of an element's name."""

    CODE_MODEL = "a"
    BEHAVIOURAL = "b"
    CAPACITOR = "c"
    DIODE = "d"
    VCVS = "e"
    CCCS = "f"
    VCCS = "g"
    CCVS = "h"
    CURRENT_SOURCE = "i"
    JFET = "j"
    COUPLING = "k"
    INDUCTOR = "l"
    MOSFET = "m"
    #: A compiled Verilog-A module.
    MODULE = "n"
    LOSSY_LINE = "o"
    COUPLED_LINES = "p"
    BIPOLAR = "q"
    RESISTOR = "r"
    SWITCH = "s"
    LOSSLESS_LINE = "t"
    RC_LINE = "u"
    VOLTAGE_SOURCE = "v"
    CURRENT_SWITCH = "w"
    #: A call of a subcircuit.
    CALL = "x"
    SINGLE_LINE = "y"
    MESFET = "z"
    UNKNOWN = "?"

    @staticmethod
    def of(name: str) -> "Kind":
        """The kind of the element with this name, typed or flattened."""
        return _BY_LETTER.get(name[:1].lower(), Kind.UNKNOWN)


_BY_LETTER = {kind.value: kind for kind in Kind}
PASSIVES = frozenset({Kind.RESISTOR, Kind.CAPACITOR, Kind.INDUCTOR})
SOURCES = frozenset({Kind.VOLTAGE_SOURCE, Kind.CURRENT_SOURCE})
CONTROLLED_SOURCES = frozenset({Kind.VCVS, Kind.CCCS, Kind.VCCS, Kind.CCVS})
SWITCHES = frozenset({Kind.SWITCH, Kind.CURRENT_SWITCH})
#: A module counts as one, since most are.
TRANSISTORS = frozenset({Kind.MOSFET, Kind.BIPOLAR, Kind.JFET, Kind.MESFET, Kind.MODULE})
SEMICONDUCTORS = TRANSISTORS | {Kind.DIODE}
TRANSMISSION_LINES = frozenset(map(Kind, "optuy"))

#: How many nodes, and then how many names of other elements, start the line.
_LEADING: dict[Kind, tuple[int, int]] = {
    **dict.fromkeys((*PASSIVES, *SOURCES, Kind.BEHAVIOURAL), (2, 0)),
    **dict.fromkeys((Kind.VCVS, Kind.VCCS, Kind.SWITCH), (4, 0)),
    **dict.fromkeys((Kind.CCCS, Kind.CCVS, Kind.CURRENT_SWITCH), (2, 1)),
    **dict.fromkeys((Kind.LOSSLESS_LINE, Kind.LOSSY_LINE, Kind.SINGLE_LINE), (4, 0)),
    Kind.RC_LINE: (3, 0),
    Kind.COUPLING: (0, 2),
}
#: Of those, the kinds that may name a card among their values.
_WITH_CARD = PASSIVES | SWITCHES | TRANSMISSION_LINES
#: The kinds whose nodes after the second only sense a voltage.
_SENSING = CONTROLLED_SOURCES | SWITCHES

_NAME = re.compile(r"\s*([^\s(]*)")
#: As ngspice reads a node's name.
_NODE = re.compile(r"[\s=(),]*([^\s=,)]+)")
#: On an A line: a port's type, a node, or the name of a card.
PORT_WORD = re.compile(r"[^\s()\[\]~,]+")
_POLY = re.compile(r"(?i)[\s),]*poly\s*\(\s*(\d{1,4})\s*\)")
_FORMULA = re.compile(r"(?i)[\s),]*((value|vol|cur|table|laplace|freq)\s*[={'(]|table\s+[vi]\s*\()")
#: A formula, and the pairs that follow it.
_UP_TO_PAIRS = re.compile(r"(?is)\s*(.+?)(?:\s+[a-z]\w*\s*=\s*[^\s=]+)*\s*")


@dataclass(eq=False, slots=True)
class Element:
    """All its text is in lower case."""

    text: str
    name: str
    kind: Kind
    nodes: tuple[str, ...]
    controls: tuple[str, ...]
    #: The card or the subcircuit that it names, which need not exist. Empty if it names none.
    model: str
    #: The values without a name, in order.
    arguments: tuple[str, ...]
    parameters: dict[str, str]
    #: The text from its first value on, for the parsers of waveforms and formulas.
    rest: str

    @property
    def pins(self) -> tuple[str, ...]:
        """The nodes that carry current."""
        return self.nodes[:2] if self.kind in _SENSING else self.nodes

    def with_values(self, arguments: tuple[str, ...], parameters: Mapping[str, str]) -> "Element":
        rest = str(Fields(arguments, dict(parameters)))
        words = (self.name, *self.nodes, *self.controls, self.model, rest)
        text = " ".join(word for word in words if word)
        head = self.name, self.kind, self.nodes, self.controls, self.model
        return Element(text, *head, arguments, dict(parameters), rest)

    def with_parameter(self, name: str, value: str) -> "Element":
        others = {key: text for key, text in self.parameters.items() if key != name}
        return self.with_values(self.arguments, others | {name: value})


@dataclass(eq=False, slots=True)
class SourceElement(Element):
    """An element as it was typed in a file."""

    statement: Statement
    #: All that follows its name.
    tokens: list[Token]


def parse_element(text: str, models: Container[str] = ()) -> Element:
    """`models` holds the names by which it may ask for a card."""
    return Element(*_parse(text, models)[0])


def parse_source_element(statement: Statement, models: Container[str] = ()) -> SourceElement:
    fields, tokens = _parse(statement.text, models)
    return SourceElement(*fields, statement, tokens)  # type: ignore[call-arg]


def _parse(text: str, models: Container[str]) -> tuple[tuple[Any, ...], list[Token]]:
    """The fields of an `Element`, and the tokens that they come from."""
    head = _NAME.match(text)
    assert head
    name, start = head[1].lower(), head.end()
    kind = Kind.of(name)
    if kind in _LEADING:
        tokens = _with_fixed_nodes(text, start, kind, models)
    elif kind is Kind.CODE_MODEL:
        tokens = _with_ports(text, start)
    else:
        tokens = _with_nodes_up_to_model(text, start, kind, models)
    nodes, controls, arguments, model = [], [], [], ""
    parameters: dict[str, str] = {}
    previous_key = ""
    for word, role, _, _, key in tokens:
        word = word.lower()
        if role is Role.NODE:
            nodes.append(word)
        elif role is Role.CONTROL:
            controls.append(word)
        elif role is Role.MODEL:
            model = word
        elif not key:
            arguments.append(word)
        elif key == previous_key and key in _LISTS:
            parameters[key] += f",{word}"
        else:
            parameters[key] = word
        previous_key = key
    rest_start = start
    for token in tokens:
        if token.role is Role.VALUE:
            break
        rest_start = token.end
    rest = text[rest_start:].lower().lstrip("), ")
    head_fields = text.lower(), name, kind, tuple(nodes), tuple(controls), model
    return (*head_fields, tuple(arguments), parameters, rest), tokens


def _with_fixed_nodes(text: str, start: int, kind: Kind, models: Container[str]) -> list[Token]:
    nodes, controls = _LEADING[kind]
    tokens: list[Token] = []
    start = _take_names(text, start, Role.NODE, min(nodes, 2), tokens)
    nodes = max(nodes - 2, 0)
    if kind is Kind.BEHAVIOURAL or (kind in CONTROLLED_SOURCES and _FORMULA.match(text, start)):
        return tokens + _formula(text, start)
    if kind in CONTROLLED_SOURCES and (poly := _POLY.match(text, start)):
        nodes, controls, start = nodes * int(poly[1]), controls * int(poly[1]), poly.end()
    start = _take_names(text, start, Role.NODE, nodes, tokens)
    start = _take_names(text, start, Role.CONTROL, controls, tokens)
    values = _with_lists(value_tokens(text, start), kind)
    if kind in _WITH_CARD and (at := _last_model(values, models)) is not None:
        values[at] = values[at]._replace(role=Role.MODEL)
    return tokens + values


def _take_names(text: str, start: int, role: Role, count: int, tokens: list[Token]) -> int:
    """Adds up to `count` names to `tokens`, and returns where they end."""
    for _ in range(count):
        if not (name := _NODE.match(text, start)):
            break
        tokens.append(Token(name[1], role, name.start(1), name.end()))
        start = name.end()
    return start


def _formula(text: str, start: int) -> list[Token]:
    """A formula is one value, whatever spaces it has."""
    if not (found := _UP_TO_PAIRS.fullmatch(text, start)):
        return []
    return [Token(found[1], Role.VALUE, *found.span(1)), *value_tokens(text, found.end(1))]


def _with_ports(text: str, start: int) -> list[Token]:
    words = list(PORT_WORD.finditer(text, start))
    tokens = []
    for word in words:
        if word is words[-1]:
            role = Role.MODEL
        elif word[0].startswith("%"):
            role = Role.VALUE
        else:
            role = Role.NODE
        tokens.append(Token(word[0], role, *word.span()))
    return tokens


def _with_nodes_up_to_model(
    text: str, start: int, kind: Kind, models: Container[str]
) -> list[Token]:
    tokens = _with_lists(value_tokens(text, start), kind)
    at = None if kind is Kind.CALL else _last_model(tokens, models)
    if not at:  # the first word is a node, so here no card is named: take the last word for one
        bare = [n for n, token in enumerate(tokens) if not token.key]
        if bare and kind is not Kind.CALL and tokens[bare[-1]].text.lower() == "off":
            bare.pop()
        if not bare:
            return tokens
        at = bare[-1]
    for n, (word, _, first, last, key) in enumerate(tokens[: at + 1]):
        if not key:
            tokens[n] = Token(word, Role.MODEL if n == at else Role.NODE, first, last)
    return tokens


def _last_model(tokens: list[Token], models: Container[str]) -> int | None:
    """The last, since a node may have a card's name."""
    for n in range(len(tokens) - 1, -1, -1):
        if not tokens[n].key and tokens[n].text.lower() in models:
            return n
    return None


#: The parameters that take a list, as in ic=1,2,3, and the kinds of element on which they do.
_LISTS = {"ic": (SEMICONDUCTORS - {Kind.MODULE}) | TRANSMISSION_LINES, "tc": PASSIVES}


def _with_lists(tokens: list[Token], kind: Kind) -> list[Token]:
    """Gives the numbers that continue a list the key of its first."""
    for n in range(1, len(tokens)):
        key, token = tokens[n - 1].key, tokens[n]
        continues = key in _LISTS and kind in _LISTS[key] and not token.key
        if continues and parse_number(token.text) is not None:
            tokens[n] = token._replace(key=key)
    return tokens
