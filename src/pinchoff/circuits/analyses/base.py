"""What every analysis knows: how it is written, what it needs, and when its results are whole."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

from pinchoff.arrays import Array
from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.elements import Element
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.constants import GROUND
from pinchoff.errors import InputError, SimulationError


class Analysis(ABC):
    """`str` gives the dot card, with every number written out."""

    #: Its keyword, which is also what ngspice calls its plots.
    kind: ClassVar[str]
    #: How it is written, for messages.
    form: ClassVar[str]
    #: Whether it linearises the circuit. It then has an operating point beside its results.
    is_small_signal: ClassVar[bool] = False
    is_transient: ClassVar[bool] = False
    #: The vectors that are its results, if those are not the circuit's voltages and currents.
    outputs: ClassVar[tuple[str, ...]] = ()

    @classmethod
    @abstractmethod
    def parse(cls, words: Sequence[str]) -> Self:
        """From the words after the keyword. Raises `ValueError` unless they have its `form`."""

    @property
    def points(self) -> float:
        """About how many it has."""
        return 1

    @property
    def swept(self) -> tuple[str, ...]:
        """The elements whose values it changes, and "temp" if it changes that."""
        return ()

    @property
    def starts_from_dc(self) -> bool:
        return True

    def require_possible(self, elements: Mapping[str, Element]) -> None:
        """Raise unless the circuit has what it sweeps or drives, and the results will fit."""
        if self.points * len(elements) > limits.POINTS_TIMES_ELEMENTS:
            raise InputError(
                f"{self.points:.0f} points of {len(elements)} elements are past the "
                f"limit of {limits.POINTS_TIMES_ELEMENTS:,} values",
                "take larger steps",
            )

    @abstractmethod
    def axes(self, vectors: Mapping[str, Array]) -> dict[str, Array]:
        """The swept values, the frequency or the time at each point of ngspice's results.

        Raises `SimulationError` unless the analysis ran to its end.
        """


def vector_ending(suffix: str, vectors: Mapping[str, Array]) -> Array:
    """The vector that shows that an analysis gave results at all."""
    if suffix in vectors:
        return vectors[suffix]
    for name, values in vectors.items():
        if name.endswith(suffix):
            return values
    raise SimulationError("ngspice gave no values")


def require_nodes(nodes: Sequence[str], elements: Mapping[str, Element]) -> None:
    for node in nodes:
        if node != GROUND and not any(node in element.nodes for element in elements.values()):
            raise InputError(f"the output {node} is not a node", "check its spelling")


def node_names(words: Sequence[str]) -> tuple[str, ...]:
    return tuple(GROUND if word == "gnd" else word for word in words)


def number(word: str) -> float:
    value = parse_number(word)
    if value is None:
        raise ValueError(word)
    return value


def card_text(*parts: str | float) -> str:
    return " ".join(part if isinstance(part, str) else format_number(part) for part in parts)
