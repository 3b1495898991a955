"""The one reader of what ngspice prints.

ngspice reports trouble only as text, mixed with its results and with echoes of the deck's lines.
So a user's name may stand anywhere in that text: a node called `error` starts a row of a table.
Rows of data are therefore recognised first. Every other pattern is tied to the start of a line or
to a whole phrase of ngspice's, which no name can imitate, since a name has no space.

Code elsewhere asks for a `Topic`, and never searches the text.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from pinchoff.codes import Code
from pinchoff.findings import Finding


class Topic(Enum):
    """The comments say what a message's `subject` is."""

    #: A printed value or a row of a table. Its name.
    DATA = auto()
    #: The echo of a card. Its name.
    CARD = auto()
    #: Leads the echo of a line that was refused. Its number, if ngspice gives one.
    LINE_REFUSED = auto()
    #: The parameter.
    UNKNOWN_PARAMETER = auto()
    #: The parameter.
    UNDEFINED_PARAMETER = auto()
    #: The function.
    UNKNOWN_FUNCTION = auto()
    UNKNOWN_DOT_CARD = auto()
    DUPLICATE_NAME = auto()
    NO_MODEL = auto()
    WRONG_PIN_COUNT = auto()
    #: A node at which it is singular.
    SINGULAR_MATRIX = auto()
    SOURCE_STEPPING = auto()
    #: It has taken the end of a short transient for the operating point.
    TRANSIENT_OP = auto()
    #: The step became too small. The instance or the node that it blames, if any.
    TIME_STEP = auto()
    #: Any other sign that Newton's iteration is in trouble.
    CONVERGENCE = auto()
    #: A value out of range spoils one Newton iteration, and ngspice goes on to try again.
    OUT_OF_RANGE = auto()
    INTERRUPTED = auto()
    ABORTED = auto()
    NOTHING_SAVED = auto()
    MEASUREMENT_FAILED = auto()
    NO_SUCH_COMMAND = auto()
    NO_SUCH_VECTOR = auto()
    WRONG_ARGUMENT_COUNT = auto()
    #: The library's last words, which say nothing of the cause.
    EXIT = auto()
    #: Progress, and remarks that ask for nothing.
    ROUTINE = auto()
    OTHER = auto()


_NUMBER = r"[-+]?(?:\.?\d[\d.]*(?:e[-+]?\d+)?|nan|inf),?"
#: The first that matches counts.
_TOPICS = [
    (topic, re.compile(pattern, re.IGNORECASE))
    for topic, pattern in (
        (Topic.DATA, rf"^(\S*[^\s:])(?: ?= ?{_NUMBER}(?: |$)|(?: {_NUMBER})+(?: \*)?$)"),
        (Topic.CARD, r"^\.model (\S+)"),
        (Topic.LINE_REFUSED, r"^(?:Error on line|(?:Error in )?netlist line no\.)(?: (\d+))?"),
        (Topic.MEASUREMENT_FAILED, r"^Error: measure |^\.?meas\w* .* failed!"),
        (Topic.UNKNOWN_PARAMETER, r"unrecognized parameter \((\w+)\)"),
        (Topic.UNDEFINED_PARAMETER, r"undefined (?:parameter|number) \[(.*?)\]"),
        (Topic.UNKNOWN_FUNCTION, r"no such function '(\w+)'"),
        (Topic.UNKNOWN_DOT_CARD, r"unimplemented dot command"),
        (Topic.DUPLICATE_NAME, r"device already exists"),
        (
            Topic.NO_MODEL,
            r"find (?:a valid|definition of) model|can't find model|unknown (?:model|device) type",
        ),
        (Topic.WRONG_PIN_COUNT, r"^too (?:few|many) parameters"),
        (Topic.SINGULAR_MATRIX, r"singular matrix(?:: check nodes? (\S+))?"),
        (Topic.SOURCE_STEPPING, r"source stepping"),
        (Topic.TRANSIENT_OP, r"transient op finished"),
        (Topic.TIME_STEP, r"timestep too small.* trouble with (?:node|\S+-instance) \"?([^\s\"]+)"),
        (
            Topic.CONVERGENCE,
            r"gmin stepping|timestep too small|iteration limit|too many iterations|non-?convergence"
            r"|convergence (?:problem|not reached)|matrix is singular|(?:not|to) converge",
        ),
        (Topic.OUT_OF_RANGE, r" out of range for "),
        (Topic.INTERRUPTED, r"(?:simulation|analysis) interrupted"),
        (Topic.ABORTED, r"(?:simulation(?:\(s\))?|analysis) aborted"),
        (Topic.NOTHING_SAVED, r"no data saved"),
        (Topic.NO_SUCH_COMMAND, r"no such command"),
        (Topic.NO_SUCH_VECTOR, r"is not available"),
        (Topic.WRONG_ARGUMENT_COUNT, r"too (?:few|many) args"),
        (Topic.EXIT, r"cannot recover and awaits|fatal error in ngspice"),
        (
            Topic.ROUTINE,
            r"^(?:note|reference value|reset re-loads)\b|no dc value, transient time 0 value used"
            r"|simulation skipped by 'uic'|now using transient initial conditions"
            r"|as direct linear solver$",
        ),
    )
]
_ERROR = re.compile(r"(?i)^\W*error\b\W*")
_FAILURE = re.compile(
    r"^\W*(?:error\b|fatal\b|mif-error|doanalyses:|netlist line no)|simulation\(s\) aborted"
    r"|is out of bounds|^OSDI\(fatal\)|^OSDI\(err\) \S+ .*\b(?:error|fatal)",
    re.IGNORECASE,
)
#: What a module prints itself, which says why it has stopped.
_FROM_MODULE = re.compile(r"(?i)OSDI\S* \S+ .*\b(?:error|fatal)")
_MAY_MATTER = re.compile(r"(?i)error|fatal|warning|of bounds")
_WARNING = re.compile(r"(?i)^\W*warning\b\W*")
_ABOUT_CONVERGENCE = (
    Topic.CONVERGENCE,
    Topic.TIME_STEP,
    Topic.SINGULAR_MATRIX,
    Topic.SOURCE_STEPPING,
)


@dataclass(frozen=True)
class Message:
    text: str
    topic: Topic = Topic.OTHER
    subject: str = ""
    is_failure: bool = False
    #: Whether it came on standard error.
    is_complaint: bool = True

    @classmethod
    def read(cls, line: str, is_complaint: bool) -> "Message":
        text, topic, subject = " ".join(line.split()), Topic.OTHER, ""
        for candidate, pattern in _TOPICS:
            if found := pattern.search(text):
                topic, subject = candidate, found[1] if found.lastindex else ""
                break
        is_failure = topic not in (Topic.DATA, Topic.OUT_OF_RANGE) and bool(_FAILURE.search(text))
        return cls(text, topic, subject, is_failure, is_complaint)


class Messages:
    """All that ngspice said in answer to one request."""

    def __init__(self, messages: Iterable[Message] = ()) -> None:
        self._messages = list(messages)

    @classmethod
    def read(cls, output: Iterable[str], complaints: Iterable[str]) -> "Messages":
        """Of standard output, only failures and warnings are kept: the rest is results."""
        kept = []
        for line in output:
            if not _MAY_MATTER.search(line):
                continue
            message = Message.read(line, is_complaint=False)
            is_warning = message.topic is not Topic.DATA and _WARNING.match(message.text)
            if message.is_failure or is_warning or _FROM_MODULE.match(message.text):
                kept.append(message)
        kept += (Message.read(line, is_complaint=True) for line in complaints if line.strip())
        return cls(kept)

    def __iter__(self) -> Iterator[Message]:
        return iter(self._messages)

    def __len__(self) -> int:
        return len(self._messages)

    def __add__(self, other: "Messages") -> "Messages":
        return Messages([*self, *other])

    def first(self, *topics: Topic) -> Message | None:
        return next((message for message in self if message.topic in topics), None)

    def without(self, *topics: Topic) -> "Messages":
        return Messages(message for message in self if message.topic not in topics)

    def from_first_failure(self) -> "Messages":
        start = next((n for n, message in enumerate(self) if message.is_failure), 0)
        return Messages(self._messages[start:])

    @property
    def failed(self) -> bool:
        return any(message.is_failure for message in self)

    @property
    def are_about_convergence(self) -> bool:
        """Whether looser tolerances might help."""
        return bool(self.first(*_ABOUT_CONVERGENCE))

    @property
    def command_error(self) -> str:
        """The first error that a command met, without the word "Error". Empty if there was none."""
        for message in sorted(self, key=lambda each: not each.is_complaint):
            is_error = message.topic is not Topic.DATA and _ERROR.match(message.text)
            if is_error or message.topic is Topic.WRONG_ARGUMENT_COUNT:
                return _ERROR.sub("", message.text).rstrip(".") or "an error"
        return ""

    @property
    def unknown_parameters(self) -> dict[str, list[str]]:
        """For each card, the parameters that ngspice does not know and ignores."""
        unknown: dict[str, list[str]] = {}
        card = ""
        for message in self:
            if message.topic is Topic.CARD:
                card = message.subject
            elif message.topic is Topic.UNKNOWN_PARAMETER:
                unknown.setdefault(card, []).append(message.subject)
        return unknown

    @property
    def warnings(self) -> list[str]:
        """Those that are about nothing that has a topic, each with the lines that continue it."""
        groups: list[list[Message]] = []
        for message in self:
            has_lead = message.is_failure or _WARNING.match(message.text)
            is_alone = message.topic is Topic.ROUTINE or not message.is_complaint
            if has_lead or is_alone or not groups or not groups[-1][-1].is_complaint:
                groups.append([])
            groups[-1].append(message)
        texts = []
        for group in groups:
            is_plain = all(each.topic in (Topic.OTHER, Topic.CARD, Topic.DATA) for each in group)
            if is_plain and not group[0].is_failure:
                lines = dict.fromkeys(each.text for each in group)
                texts.append(_WARNING.sub("", " ".join(lines), count=1)[:300])
        return texts

    @property
    def summary(self) -> str:
        """ngspice's own words, from its first failure on."""
        shown = (
            self.without(Topic.OUT_OF_RANGE, Topic.EXIT, Topic.ROUTINE)._messages or self._messages
        )
        shown = list(Messages(shown).from_first_failure())
        return " ".join(each.text for each in shown[:4])[:400] or "no reason given"

    def failure(self) -> Finding:
        """Why an analysis failed."""
        singular = (each for each in self if each.topic is Topic.SINGULAR_MATRIX and each.subject)
        if message := next(singular, None):
            return Finding(
                Code.SINGULAR_CIRCUIT,
                f"the circuit is singular at {message.subject}",
                "give every node a DC path to ground, and look for a loop of voltage sources",
            )
        if self.are_about_convergence:
            cause = f"ngspice finds no solution ({self.summary})"
            return Finding(Code.NO_CONVERGENCE, cause)
        cause = f"ngspice could not run this analysis: {self.summary}"
        return Finding(Code.SIMULATION_FAILED, cause)
