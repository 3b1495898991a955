"""The syntax tree. Each node keeps a token, for messages."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from pinchoff.models.verilog_a.tokens import Token


@dataclass(eq=False, slots=True)
class Node:
    token: Token

    def children(self) -> Iterator[Node]:
        for name in self.__dataclass_fields__:
            value = getattr(self, name)
            if isinstance(value, Node):
                yield value
            elif isinstance(value, list):
                yield from (item for item in value if isinstance(item, Node))

    def walk(self) -> Iterator[Node]:
        """This node and all below it."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(node.children())


@dataclass(eq=False, slots=True)
class Literal(Node):
    value: int | float | str


@dataclass(eq=False, slots=True)
class Name(Node):
    pass


@dataclass(eq=False, slots=True)
class Port(Node):
    """<name>, in I(<name>)."""


@dataclass(eq=False, slots=True)
class Unary(Node):
    operand: Expression


@dataclass(eq=False, slots=True)
class Binary(Node):
    left: Expression
    right: Expression
    #: Whether it is in brackets of its own.
    bracketed: bool = False


@dataclass(eq=False, slots=True)
class Conditional(Node):
    condition: Expression
    then: Expression
    otherwise: Expression


@dataclass(eq=False, slots=True)
class Call(Node):
    """Of a function, an access function, or a system function or task."""

    arguments: list[Expression]


Expression: TypeAlias = Literal | Name | Port | Unary | Binary | Conditional | Call


@dataclass(eq=False, slots=True)
class Variable(Node):
    #: "real", "integer" or "string".
    type: str
    initial: Expression | None = None
    attributes: dict[str, str] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class Range(Node):
    """A `from` or an `exclude`, by its token. A single value has it at both ends."""

    low: Expression
    high: Expression
    low_closed: bool = True
    high_closed: bool = True


@dataclass(eq=False, slots=True)
class Parameter(Node):
    #: Empty if its default decides.
    type: str
    default: Expression
    ranges: list[Range]
    attributes: dict[str, str]
    local: bool


@dataclass(eq=False, slots=True)
class Assignment(Node):
    """The token is the variable."""

    value: Expression


@dataclass(eq=False, slots=True)
class Contribution(Node):
    target: Call
    value: Expression


@dataclass(eq=False, slots=True)
class Block(Node):
    statements: list[Statement]
    declarations: list[Variable | Parameter] = field(default_factory=list)


@dataclass(eq=False, slots=True)
class Arm(Node):
    """One way through an `if` or a `case`. Without conditions, it is the default."""

    conditions: list[Expression]
    body: Statement
    #: The last token of a `default` that is written out.
    end: Token | None = None


@dataclass(eq=False, slots=True)
class Choice(Node):
    """An `if` with its `else if` chain; or, with a `subject`, a `case`. It ends in a default."""

    subject: Expression | None
    arms: list[Arm]


@dataclass(eq=False, slots=True)
class While(Node):
    condition: Expression
    body: Statement


@dataclass(eq=False, slots=True)
class Repeat(Node):
    count: Expression
    body: Statement


@dataclass(eq=False, slots=True)
class Event(Node):
    #: The names of the events, any of which starts the body.
    events: list[str]
    body: Statement


Statement: TypeAlias = Assignment | Contribution | Block | Choice | While | Repeat | Event | Call


@dataclass(eq=False, slots=True)
class Function(Node):
    type: str
    #: Each argument's name and direction, in order.
    arguments: dict[str, str]
    body: Block
    #: Its `analog` and its `endfunction`.
    ends: tuple[Token, Token]


@dataclass(eq=False)
class Discipline:
    name: str
    #: The access functions; empty where it has no such nature.
    potential: str = ""
    flow: str = ""


@dataclass(frozen=True, eq=False)
class OddAttributes:
    """Attributes as ADMS had them: after what they describe, or with no commas between them."""

    first: Token
    last: Token
    values: dict[str, str]
    #: The token that they belong in front of. None if they describe no parameter or variable.
    owner: Token | None


@dataclass(eq=False)
class Module:
    token: Token
    #: The semicolon that ends its header, and its `endmodule`.
    header_end: Token | None = None
    end: Token | None = None
    ports: list[str] = field(default_factory=list)
    nets: dict[str, Discipline] = field(default_factory=dict)
    grounds: set[str] = field(default_factory=set)
    #: Each named branch's nets, or its port.
    branches: dict[str, list[Expression]] = field(default_factory=dict)
    #: In the order declared, since each may depend on those before it.
    declarations: list[Variable | Parameter] = field(default_factory=list)
    aliases: dict[str, Token] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    #: The `analog initial` blocks, and the other `analog` blocks.
    initial: list[Statement] = field(default_factory=list)
    analog: list[Statement] = field(default_factory=list)
    #: The left side of every contribution.
    targets: list[Call] = field(default_factory=list)
    odd_attributes: list[OddAttributes] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.token.text

    def walk(self) -> Iterator[Node]:
        """Every node of its declarations, functions and blocks."""
        for root in (*self.declarations, *self.functions.values(), *self.initial, *self.analog):
            yield from root.walk()
