"""The analyses of a circuit that is linearised about its operating point.

ngspice ignores any words after the last frequency, and so do these.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.base import (
    Analysis,
    card_text,
    node_names,
    number,
    require_nodes,
    vector_ending,
)
from pinchoff.circuits.syntax.elements import SOURCES, Element, Kind
from pinchoff.errors import InputError, SimulationError

_SPACINGS = ("dec", "oct", "lin")


@dataclass(frozen=True)
class Frequencies:
    spacing: str
    count: int
    start: float
    stop: float

    @classmethod
    def parse(cls, words: Sequence[str]) -> Self:
        count, start, stop = map(number, words[1:])
        if words[0] not in _SPACINGS or count < 1:
            raise ValueError(words)
        if not (0 <= start <= stop and (start > 0 or words[0] == "lin")):
            raise InputError(
                "frequencies must be positive and rising",
                "change FSTART or FSTOP, and write meg for M",
            )
        return cls(words[0], int(count), start, stop)

    @property
    def points(self) -> float:
        if self.spacing == "lin":
            return self.count
        return self.count * math.log(self.stop / self.start, 10 if self.spacing == "dec" else 2) + 1

    def values(self) -> Array:
        if self.spacing == "lin":
            return np.linspace(self.start, self.stop, self.count)
        base = 10.0 if self.spacing == "dec" else 2.0
        return np.asarray(self.start * base ** (np.arange(int(self.points + 1e-6)) / self.count))

    def axes(self, vectors: Mapping[str, Array]) -> dict[str, Array]:
        frequency = vector_ending("frequency", vectors).real
        if len(frequency) < self.points - 2:
            raise SimulationError(f"ngspice stopped early, at {frequency[-1]:g} Hz")
        return {"frequency": frequency}

    def __str__(self) -> str:
        return card_text(self.spacing, self.count, self.start, self.stop)


@dataclass(frozen=True)
class Ac(Analysis):
    kind = "ac"
    form = "ac dec|oct|lin POINTS FSTART FSTOP"
    is_small_signal = True

    frequencies: Frequencies

    @classmethod
    def parse(cls, words: Sequence[str]) -> Self:
        return cls(Frequencies.parse(words[:4]))

    @property
    def points(self) -> float:
        return self.frequencies.points

    def axes(self, vectors: Mapping[str, Array]) -> dict[str, Array]:
        return self.frequencies.axes(vectors)

    def __str__(self) -> str:
        return f".ac {self.frequencies}"


@dataclass(frozen=True)
class Noise(Analysis):
    kind = "noise"
    form = "noise v(OUT[,REF]) SOURCE dec|oct|lin POINTS FSTART FSTOP"
    is_small_signal = True
    outputs = ("onoise_spectrum", "inoise_spectrum")

    output: tuple[str, ...]  # a node, and perhaps its reference
    source: str
    frequencies: Frequencies

    @classmethod
    def parse(cls, words: Sequence[str]) -> Self:
        at = 3 if words[3] in _SPACINGS else 4
        if words[0] != "v":
            raise ValueError(words)
        frequencies = Frequencies.parse(words[at : at + 4])
        return cls(node_names(words[1 : at - 1]), words[at - 1], frequencies)

    @property
    def points(self) -> float:
        return self.frequencies.points

    def require_possible(self, elements: Mapping[str, Element]) -> None:
        super().require_possible(elements)
        source = elements.get(self.source)
        if not source or "ac" not in (*source.arguments, *source.parameters):
            raise InputError(f"the input {self.source} must be a source with an ac value")
        require_nodes(self.output, elements)

    def axes(self, vectors: Mapping[str, Array]) -> dict[str, Array]:
        return self.frequencies.axes(vectors)

    def __str__(self) -> str:
        return f".noise v({','.join(self.output)}) {self.source} {self.frequencies}"


@dataclass(frozen=True)
class Tf(Analysis):
    kind = "tf"
    form = "tf v(OUT[,REF])|i(VSOURCE) SOURCE"
    is_small_signal = True
    outputs = ("transfer_function", "input_impedance", "output_impedance")

    #: "v" and a node, with perhaps its reference; or "i" and a voltage source.
    probe: str
    output: tuple[str, ...]
    source: str

    @classmethod
    def parse(cls, words: Sequence[str]) -> Self:
        if (words[0], len(words)) not in (("v", 3), ("v", 4), ("i", 3)):
            raise ValueError(words)
        return cls(words[0], node_names(words[1:-1]), words[-1])

    @property
    def source_is_voltage(self) -> bool:
        return Kind.of(self.source) is Kind.VOLTAGE_SOURCE

    def require_possible(self, elements: Mapping[str, Element]) -> None:
        super().require_possible(elements)
        if self.source not in elements or Kind.of(self.source) not in SOURCES:
            raise InputError(f"the input {self.source} must be a V or an I element")
        meter = self.output[0]
        if self.probe == "v":
            require_nodes(self.output, elements)
        elif meter not in elements or Kind.of(meter) is not Kind.VOLTAGE_SOURCE:
            raise InputError(f"the output {meter} must be a V element")

    def axes(self, vectors: Mapping[str, Array]) -> dict[str, Array]:
        vector_ending("transfer_function", vectors)
        return {}

    def __str__(self) -> str:
        return f".tf {self.probe}({','.join(self.output)}) {self.source}"
