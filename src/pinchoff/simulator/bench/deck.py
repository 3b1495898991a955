"""One deck of the test bench: copies of devices, with a voltage source on every terminal.

Each source sets a bias and measures a current. The sources on one terminal of all copies stand on
one more source, which gives them all the AC drive, and that in turn may follow a swept source.
An analysis starts at the tightest tolerances. Whenever ngspice does not converge, the deck is
loaded again and the next of `_STRATEGIES` is tried.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.numbers import format_number
from pinchoff.errors import SimulationError
from pinchoff.simulator.toolchain.messages import Message, Messages, Topic
from pinchoff.simulator.toolchain.ngspice import NO_OPTRAN, Ngspice, RefusedError, Run

_FLOATING_OHMS = 1e15
# reltol and the least abstol to try in turn, for devices whose rounding keeps Newton from settling.
_EASING = ((1e-12, 1e-30), (1e-11, 1e-18), (1e-9, 1e-14), (1e-8, 1e-11), (1e-6, 1e-9))
_NO_SOURCE_STEPPING = "optran 1 1 0 0 0 0"
_LEAKING = Messages(
    [Message("source stepping left a conductance on every node", Topic.SOURCE_STEPPING)]
)


class _Strategy(NamedTuple):
    pivoting: bool
    reltol: float
    least_abstol: float
    source_stepping: bool


# Source stepping can leave gmin from every node to ground, so each is tried without it first.
# Pivoting costs a tiny current its digits, so that comes last, unless it is asked for.
_STRATEGIES = tuple(
    _Strategy(pivoting, *tolerances, stepping)
    for pivoting, tolerances, stepping in product((False, True), _EASING, (False, True))
)


#: The few that are tried where a point may be left out, since each failure is slow.
_FEW = [
    _STRATEGIES.index(_Strategy(pivoting, *_EASING[level], source_stepping=False))
    for pivoting, level in ((False, 0), (False, 2), (True, 2))
]


def eased_reltol(easing: int) -> float:
    return _STRATEGIES[easing].reltol


class Wiring(NamedTuple):
    floating: tuple[int, ...]
    #: How far each terminal follows the swept source.
    gains: tuple[float, ...]
    #: The length of that source's ramp, or 0.
    seconds: float


@dataclass(frozen=True)
class InstanceTemplate:
    """How a device is written in a deck: a name of this `kind`, its nodes, and `tail`."""

    kind: Kind
    tail: str
    #: Cards, subcircuits and options. Devices in one deck share the blocks that are equal.
    preamble: tuple[tuple[str, ...], ...]
    #: How many copies one deck should have. ngspice's time for a run grows as their square.
    copies: int = 36
    behaviour: str | None = None
    #: The bench's terminal at each of the device's, if not in order.
    order: tuple[int, ...] = ()
    #: In series with each terminal, for a device that cannot be held at fixed voltages.
    series_ohms: float = 0.0
    #: For a module that reads them: the reltol, vntol and abstol that the bench has to keep.
    tolerances: tuple[float, float, float] | None = None


class DeviceRefusedError(SimulationError):
    """ngspice or the model stops at the card or the bias, and not for want of convergence."""


class NoDeviceError(SimulationError):
    """ngspice never found the model, so its refusal says nothing about that."""


class UnsettledError(SimulationError):
    """ngspice finds no solution, whichever way it is asked."""


class Request(NamedTuple):
    """An analysis, such as "dc", and the vectors to read after it."""

    analysis: str
    arguments: str
    names: Sequence[str]
    #: The terminal that gets the AC drive.
    driven: int | None = None
    #: Devices' output variables, which must be saved. They are read after `names`.
    outputs: Sequence[str] = ()


class BenchDeck:
    """Nothing reaches ngspice until `load` is called."""

    def __init__(
        self, ngspice: Ngspice, templates: list[InstanceTemplate], volts: Array, wiring: Wiring
    ) -> None:
        self._ngspice, self._templates, self._wiring = ngspice, templates, wiring
        self._floating = wiring.floating
        self._volts = volts.copy()
        self._temp, self._abstol, self.easing = 27.0, 0.0, 0
        self.pivoting = self.accepts_leak = self.has_leaked = self.gives_up = False
        self._terminals = range(volts.shape[1])
        #: The vectors that give each copy's terminal currents, or a floating terminal's voltage.
        self.meters = [
            f"t{copy}_{t}" if t in self._floating else f"vt{copy}_{t}#branch"
            for copy in range(len(templates))
            for t in self._terminals
        ]
        self._signs = np.array([1 if t in self._floating else -1 for t in self._terminals])
        self._title: str | None = None
        self._pending: list[str] = []
        self._driven: int | None = None
        self._saved: tuple[str, ...] = ()

    def can_serve(self, templates: list[InstanceTemplate], wiring: Wiring) -> bool:
        """Whether new voltages will do, in place of loading another deck."""
        loaded = self._ngspice.circuit == self._title and wiring == self._wiring
        return loaded and self._templates == templates

    def bias(self, volts: Array, temp: float, abstol: float) -> None:
        values = volts.tolist()
        self._pending += [
            f"alter @vt{copy}_{t}[dc]={format_number(values[copy][t])}"
            for copy, t in np.argwhere(volts != self._volts).tolist()
            if t not in self._floating
        ]
        self._volts, self._temp, self._abstol = volts.copy(), temp, abstol

    def load(self) -> Messages:
        """Returns ngspice's warnings."""
        try:
            warnings = self._ngspice.load(self._lines(), self._templates[0].behaviour)
        except RefusedError as refusal:
            is_missing = refusal.messages.first(Topic.NO_MODEL)
            error = NoDeviceError if is_missing else DeviceRefusedError
            raise error(f"ngspice refuses the device: {refusal}") from None
        self._title = self._ngspice.circuit
        self._pending, self._driven, self._saved = [], None, ()
        return warnings

    def _lines(self) -> list[str]:
        _, gains, seconds = self._wiring
        blocks = dict.fromkeys(block for each in self._templates for block in each.preamble)
        lines = [line for block in blocks for line in block]
        ramp = f"pwl(0 0 {format_number(seconds)} 1)\n.options maxord=1" if seconds else ""
        lines.append(f"vsweep sweep 0 0 ac 0 {ramp}")
        for t in self._terminals:
            base = f"base{t}" if gains and gains[t] else "0"
            lines += [f"vdrive{t} drive{t} {base} 0 ac 0", f"hout{t} out{t} 0 vdrive{t} 1"]
            if base != "0":
                lines.append(f"e{base} {base} 0 sweep 0 {format_number(gains[t])}")
        for copy, (template, volts) in enumerate(zip(self._templates, self._volts, strict=True)):
            # ngspice saves no vector for a node that is named like a device's own. A behavioural
            # source, which a subcircuit may hold, could not refer to it.
            mark = "" if template.kind is Kind.CALL else "#internal"
            nodes = [f"t{copy}_{t}{'' if t in self._floating else mark}" for t in self._terminals]
            pins = nodes
            if ohms := template.series_ohms:
                pins = [f"in{node}" for node in nodes]
                lines += [
                    f"rin{copy}_{t} {nodes[t]} {pins[t]} {ohms:g} noisy=0" for t in self._terminals
                ]
            wired = " ".join(pins[t] for t in template.order or self._terminals)
            lines.append(f"{template.kind}copy{copy} {wired} {template.tail}")
            for t, node in enumerate(nodes):
                if t in self._floating:
                    lines.append(f"r{node} {node} 0 {_FLOATING_OHMS:g} noisy=0")
                else:
                    lines.append(f"vt{copy}_{t} {node} drive{t} {format_number(volts[t])}")
        return lines

    def run(self, requests: Sequence[Request]) -> list[Array]:
        """For each request, a row for each point of its analysis and a column for each name."""
        while True:
            try:
                tables = self._ngspice.tables(list(self._runs(requests)))
                if _STRATEGIES[self.easing].source_stepping and self._leaks(requests, tables):
                    if not self.accepts_leak:
                        raise RefusedError.saying(_LEAKING)
                    # The leak stays until the deck is loaded again.
                    self.has_leaked, self._title = True, None
            except RefusedError as refusal:
                if not refusal.messages.are_about_convergence:
                    raise DeviceRefusedError(f"ngspice fails on the bench: {refusal}") from None
                numbers = _FEW if self.gives_up else range(len(_STRATEGIES))
                later = [number for number in numbers if number > self.easing]
                if not later:
                    raise UnsettledError(f"ngspice fails on the bench: {refusal}") from None
                self.easing = later[0]
                self.load()
            else:
                self._pending, self._driven = [], requests[-1].driven
                return tables

    def _leaks(self, requests: Sequence[Request], tables: Sequence[Array]) -> bool:
        """Whether a device's currents fail to add up to zero, or ngspice admits to a leak."""
        driven = [t for t in self._terminals if t not in self._floating]
        for request, table in zip(requests, tables, strict=True):
            if request.names[0] == self.meters[0]:
                currents = self.readings(table)[..., driven]
                if (abs(currents.sum(axis=-1)) > 1e-12 * abs(currents).sum(axis=-1) + 1e-14).any():
                    return True
        return self._ngspice.leaks()

    def _runs(self, requests: Sequence[Request]) -> Iterator[Run]:
        biasing, before = self._pending, self._driven
        stepping = NO_OPTRAN if _STRATEGIES[self.easing].source_stepping else _NO_SOURCE_STEPPING
        for analysis, arguments, names, driven, outputs in requests:
            commands = list(biasing)
            if driven != before:
                switched = {driven, before} - {None}
                commands += [f"alter @vdrive{t}[acmag]={int(t == driven)}" for t in switched]
            commands += [stepping, self._options(analysis)]
            if tuple(outputs) != self._saved:
                commands.append("delete all")
                commands += [f"save all {part}" for part in _command_sized(outputs)]
                self._saved = tuple(outputs)
            yield Run([*commands, f"{analysis} {arguments}"], analysis, [*names, *outputs])
            biasing, before = [], driven

    def _options(self, analysis: str) -> str:
        pivots, reltol, least, _ = _STRATEGIES[self.easing]
        if analysis == "tran":
            reltol, least = max(reltol, 1e-9), max(least, 1e-15)
        # A high threshold keeps the entries from growing, and their rounding with them.
        pivrel = 0.5 if self.pivoting else 1e-3 if pivots else 1e-30
        eased = reltol, reltol / 10, max(self._abstol, least)
        reltol, vntol, abstol = self._templates[0].tolerances or eased
        return (
            f"option temp={format_number(self._temp)} reltol={reltol:g} vntol={vntol:g} "
            f"abstol={abstol:g} trtol=1e15 itl1=200 itl2=200 itl4=50 "
            f"pivtol=1e-300 pivrel={pivrel}"
        )

    def noise_output(self, terminals: Sequence[int]) -> str:
        """The current of one driven terminal, or else the voltage of one or between two."""
        if len(terminals) == 1 and terminals[0] not in self._floating:
            return f"v(out{terminals[0]})"
        return f"v({','.join(f't0_{t}' if t in self._floating else '0' for t in terminals)})"

    def output_names(self, outputs: Sequence[str]) -> list[str]:
        """The vectors of these output variables, copy after copy."""
        copies = enumerate(self._templates)
        return [f"@{each.kind}copy{copy}[{name}]" for copy, each in copies for name in outputs]

    def readings(self, table: Array) -> Array:
        """(points of the analysis, copies, terminals), from a table that starts with `meters`."""
        metered = table[:, : len(self.meters)]
        return np.asarray(metered.reshape(len(table), len(self._templates), -1) * self._signs)


def _command_sized(names: Sequence[str]) -> Iterator[str]:
    """ngspice cuts a command short at 1,023 characters."""
    size = 1000 // (1 + max(map(len, names), default=0))
    return (" ".join(names[start : start + size]) for start in range(0, len(names), size))
