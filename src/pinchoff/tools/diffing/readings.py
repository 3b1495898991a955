"""Runs one side on the bench, and gives all that it reads as one table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from pinchoff.arrays import Array, Indices, Mask
from pinchoff.codes import Code
from pinchoff.errors import CrashError, SimulationError, ToolError
from pinchoff.findings import Finding
from pinchoff.simulator.bench.bench import Bench, Measurement
from pinchoff.simulator.bench.deck import UnsettledError
from pinchoff.simulator.dut.simulated import SimulatedDevice
from pinchoff.simulator.jobs.simulator import Simulator
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.diffing.versions import Benched
from pinchoff.tools.search.biases import (
    FREQUENCIES,
    MOST_AMPERES,
    SCALE,
    SCALINGS,
    UNSOLVED_SCALE,
    Biases,
)
from pinchoff.tools.search.knobs import CASE_SECONDS

#: Each kind of quantity, its letter and its unit.
MEASURES = {
    "current": ("i", "A"),
    "conductance": ("g", "S"),
    "capacitance": ("c", "F"),
    "admittance": ("y", "S"),
    "noise": ("noise", "A²/Hz"),
    "output": ("", ""),
}
_CAPACITANCE_HERTZ = 1e6
_ABSTOL = 1e-15
#: The points after one that needed a looser tolerance than this start from the tightest again.
_KEPT_RELTOL = 1e-9
#: After this many failures with no success, the rest of a card's biases are given up.
_HOPELESS = 4
#: After this many failures, little is spent on the next.
_PATIENT_FAILURES = 2


class Column(NamedTuple):
    measure: str
    names: tuple[str, ...]
    frequency: float = 0.0

    @property
    def quantity(self) -> str:
        letter, _ = MEASURES[self.measure]
        return f"{letter}[{','.join(self.names)}]" if letter else self.names[0]


@dataclass(frozen=True)
class Columns:
    """What is read at each point."""

    terminals: tuple[str, ...]
    outputs: tuple[str, ...]

    @cached_property
    def all(self) -> list[Column]:
        hertz, pairs = FREQUENCIES.values().tolist(), list(product(self.terminals, repeat=2))
        return [
            *(Column("current", (each,)) for each in self.terminals),
            *(Column("conductance", pair, hertz[0]) for pair in pairs),
            *(Column("capacitance", pair, _CAPACITANCE_HERTZ) for pair in pairs),
            *(Column("admittance", pair, f) for f in hertz[1:] for pair in pairs),
            *(Column("noise", (each,), f) for f in hertz for each in self.terminals),
            *(Column("output", (each,)) for each in self.outputs),
        ]

    @cached_property
    def frequencies(self) -> Array:
        return np.array([each.frequency for each in self.all])

    @cached_property
    def _measures(self) -> Array:
        return np.array([each.measure for each in self.all])

    def of(self, measure: str) -> Indices:
        return np.flatnonzero(self._measures == measure)

    @cached_property
    def peer_groups(self) -> list[list[int]]:
        """The columns of one kind and frequency. Outputs are in none."""
        groups = defaultdict(list)
        for n, each in enumerate(self.all):
            if each.measure != "output":
                groups[each.measure, each.frequency].append(n)
        return list(groups.values())

    def row(self, current: Array, admittance: Array, noise: Array, outputs: Array) -> Array:
        """From one point's readings, of which `admittance` and `noise` are by frequency."""
        count = len(self.terminals)
        y = admittance[:, :count, :count]
        farads = y[np.argmin(abs(FREQUENCIES.values() - _CAPACITANCE_HERTZ))].imag
        farads = farads / (2 * np.pi * _CAPACITANCE_HERTZ)
        parts = current[:count], y[0].real, farads, y[1:], noise, outputs
        return np.concatenate([np.ravel(each) for each in parts])


class Request(NamedTuple):
    #: None for a card that the side cannot have.
    device: Benched | None
    biases: Biases
    #: Whether to spend little on a bias with no solution, as for a card that a search has made up.
    gives_up: bool


@dataclass
class Readings:
    #: Some may have been scaled down.
    biases: Biases
    #: (points, columns). Complex, and NaN where there is no solution.
    table: Array
    #: The relative tolerance that each point was solved to.
    reltol: Array
    #: For each point, the internal unknowns by name, if they were asked for.
    inner: list[dict[str, float]]
    failure: Finding | None = None

    @property
    def is_solved(self) -> Mask:
        return np.asarray(~np.isnan(self.reltol))


@dataclass(frozen=True)
class Reader:
    """A job: the readings for each request."""

    requests: Sequence[Request]
    columns: Columns
    #: Whether a bias may be scaled down until the device survives it.
    scales: bool = False
    wants_inner: bool = False

    def __call__(self, simulator: Simulator) -> list[Readings]:
        ngspice, found = simulator.loader.ngspice, []
        for request in self.requests:
            with ngspice.within(CASE_SECONDS if request.gives_up else ngspice.timeout):
                found.append(self._read(*request, ngspice))
        return found

    def _read(
        self, device: Benched | None, biases: Biases, gives_up: bool, ngspice: Ngspice
    ) -> Readings:
        count = len(biases.temp)
        table = np.full((count, len(self.columns.all)), np.nan, complex)
        volts, inner = biases.volts.copy(), [dict[str, float]() for _ in range(count)]
        found = Readings(Biases(volts, biases.temp), table, np.full(count, np.nan), inner)
        if device is None:
            return found
        ngspice.use_modules(device.modules)
        bench, failures = Bench(ngspice, gives_up=gives_up), 0
        benched = SimulatedDevice((), 0.0, bench, device.template, abstol=_ABSTOL)
        for n, temp in enumerate(biases.temp.tolist()):
            if n >= _HOPELESS and not found.is_solved.any():
                break
            if benched.bench.reltol > _KEPT_RELTOL:
                benched = replace(benched, bench=benched.bench.afresh())
            benched = replace(benched, temp=temp)
            try:
                self._point(benched, device.pins, found, n)
            except (SimulationError, CrashError) as error:
                found.failure = found.failure or error.finding
                failures += 1
                bench = Bench(ngspice, gives_up=gives_up or failures >= _PATIENT_FAILURES)
                benched = replace(benched, bench=bench)
            except ToolError as error:
                if not (gives_up and error.finding.code is Code.TIMEOUT):
                    raise
                found.failure = error.finding
                break
        return found

    def _point(self, device: SimulatedDevice, pins: int, found: Readings, n: int) -> None:
        count = len(self.columns.terminals)
        volts = np.pad(found.biases.volts[[n]], ((0, 0), (0, pins - count)))
        device, volts, measured = self._survived(device, volts)
        noise = device.noise(volts, FREQUENCIES, [[t] for t in range(count)]).density
        parts = measured.current, measured.admittance, noise, measured.outputs
        if not (np.isfinite(measured.current).all() and np.isfinite(measured.admittance).all()):
            raise SimulationError("the device gives values that are not finite")
        if self.wants_inner:
            [found.inner[n]] = device.inner_values(volts)
        found.table[n] = self.columns.row(*(each[0] for each in parts))
        found.biases.volts[n], found.reltol[n] = volts[0, :count], device.bench.reltol

    def _survived(
        self, device: SimulatedDevice, volts: Array
    ) -> tuple[SimulatedDevice, Array, Measurement]:
        """The readings at `volts`, or at a bias that was scaled down from there."""
        may_fail = self.scales
        for _ in range(SCALINGS * self.scales):
            try:
                measured = device.with_outputs(volts, FREQUENCIES, self.columns.outputs)
            except UnsettledError:
                if not may_fail:
                    raise
                device, may_fail = replace(device, bench=device.bench.afresh()), False
                volts = (UNSOLVED_SCALE * volts).round(3)
                continue
            if abs(measured.current).max() <= MOST_AMPERES:
                return device, volts, measured
            volts = (SCALE * volts).round(3)
        return device, volts, device.with_outputs(volts, FREQUENCIES, self.columns.outputs)
