"""The interface to a device under test.

Every measurement takes `volts`, with a row of terminal voltages for each point, and returns arrays
whose first axis is the point. Currents are positive into a terminal. A caller should ask for all
its points at once, since both implementations are far quicker in batches.

Kind and polarity follow from the terminals and the currents, so they are written only here.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pinchoff.arrays import Array, Values
from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.simulator.bench.deck import UnsettledError
from pinchoff.simulator.dut.kind import DRAIN, GATE, SOURCE, DeviceKind, named_kind

LINEAR_VDS = 0.05  # V
_JUNCTION_OFF, _JUNCTION_ON = 0.3, 0.7  # V
_CONDUCTING = 1e-7  # A


class Slopes(NamedTuple):
    #: (points, terminals).
    current: Array
    #: dI/dV and dQ/dV as (points, terminals, terminals). NaN by a terminal that was not driven.
    conductance: Array
    capacitance: Array


class SmallSignal(NamedTuple):
    current: Array
    frequency: Array
    #: (points, frequencies, terminals, terminals): the current into one for a volt on the other.
    #: NaN by a terminal that was not driven.
    admittance: Array


class Noise(NamedTuple):
    frequency: Array
    #: (points, frequencies, outputs).
    density: Array


@dataclass(frozen=True, eq=False)
class DeviceUnderTest(ABC):
    terminals: tuple[str, ...]
    #: In °C: one value, or one for each point.
    temp: Values

    @abstractmethod
    def currents(self, volts: Array) -> Array:
        """(points, terminals)."""

    @abstractmethod
    def sweep(self, volts: Array, step: Array, count: int) -> Array:
        """Currents as (points, count, terminals), as each point moves on by `step`."""

    @abstractmethod
    def slopes(self, volts: Array, driven: Sequence[int] | None = None) -> Slopes:
        """At low frequency, by the voltages of the `driven` terminals, or else of all."""

    @abstractmethod
    def admittance(
        self, volts: Array, frequencies: Frequencies, driven: Sequence[int] | None = None
    ) -> SmallSignal:
        """By the voltages of the `driven` terminals, or else of all."""

    @abstractmethod
    def noise(
        self, volts: Array, frequencies: Frequencies, outputs: Sequence[Sequence[int]]
    ) -> Noise:
        """An output is a driven terminal, in A²/Hz; or a floating one or a pair, in V²/Hz."""

    def conductance(self, volts: Array, into: int, by: int) -> tuple[Array, Array]:
        """The current into one terminal, and its slope by one voltage: `slopes` for a search."""
        current, g, _ = self.slopes(volts, [by])
        return current[:, into], g[:, into, by]

    @property
    def kind(self) -> DeviceKind:
        """Four terminals are drain, gate, source and bulk, unless they are named as a bipolar's."""
        named = named_kind(self.terminals)
        if named is DeviceKind.OTHER and len(self.terminals) == 4:
            return DeviceKind.FET
        return named

    def polarity(self, vdd: float, bias: Array | None = None) -> int:
        """1 for an n-type transistor and -1 for a p-type, by trial with up to `vdd` on the gate.

        Given a FET's `bias` in a circuit, the trial keeps its source and its bulk there.
        """
        if bias is not None:
            low, high = self.channel_current(bias, 1, LINEAR_VDS, np.array([-vdd, vdd]))
            return 1 if high > low else -1
        if self.kind is DeviceKind.BIPOLAR:
            return self._conducting_sign(self.rows(_JUNCTION_ON, _JUNCTION_ON))
        # One that conducts at rest may have a junction for a gate, which vdd would drive hard.
        gently = self.rows(LINEAR_VDS, np.array([-_JUNCTION_OFF, _JUNCTION_OFF]))
        low, high = -self.currents(gently)[:, SOURCE]
        if min(low, high) > _CONDUCTING and abs(high / low - 1) > 1e-3:
            return 1 if high > low else -1
        return self._conducting_sign(self.rows(LINEAR_VDS, vdd))

    def _conducting_sign(self, volts: Array) -> int:
        """The sign of `volts` with which the first terminal carries more current."""
        currents, failure = {}, None
        for sign in (1, -1):
            try:
                currents[sign] = abs(self.currents(sign * volts)[0, 0])
            except UnsettledError as error:  # some models have no solution the wrong way round
                failure = error
        if failure and not currents:
            raise failure
        return max(currents, key=currents.__getitem__)

    def rows(self, *volts: ArrayLike) -> Array:
        """A row of terminal voltages for each element of the broadcast arrays.

        Terminals that are left out get 0, and a voltage for one that the device lacks is dropped.
        """
        count = len(self.terminals)
        columns = np.broadcast_arrays(*volts, *np.zeros(count))[:count]
        return np.stack(columns, axis=-1).reshape(-1, count).astype(float)

    def channel_current(self, bias: Array, sign: int, vds: float, gates: Array) -> Array:
        """A FET's, at two or more evenly spaced Vgs, with its source and its bulk as in `bias`.

        `vds`, `gates` and the result are mirrored if `sign` is -1.
        """
        source = acting_source(bias, sign)
        drain = SOURCE if source == DRAIN else DRAIN
        first, step = bias.astype(float), np.zeros(len(bias))
        first[drain], first[GATE] = bias[source] + sign * vds, bias[source] + sign * gates[0]
        step[GATE] = sign * (gates[-1] - gates[0]) / (len(gates) - 1)
        [currents] = self.sweep(first[None], step, len(gates))
        return np.asarray(sign * (currents[:, drain] - currents[:, source]) / 2)


def acting_source(bias: Array, sign: int) -> int:
    """The end of a FET's channel that acts as the source."""
    return SOURCE if sign * (bias[DRAIN] - bias[SOURCE]) >= 0 else DRAIN
