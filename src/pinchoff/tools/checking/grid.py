"""Fits the biases of a search to what a module survives, and solves its reference at them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.circuits.solver.group import DeviceGroup
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.models.definition.layout import Layout
from pinchoff.models.definition.model import Stop
from pinchoff.models.reference.interior import Interior, try_interior
from pinchoff.models.reference.kernel import Kernel
from pinchoff.tools.search.biases import (
    MOST_AMPERES,
    SCALE,
    SCALINGS,
    UNSOLVED_SCALE,
    Biases,
    bias_text,
)

#: A bias that heats the device by more is scaled down.
_MOST_KELVIN = 200.0
#: How often one with no solution is, since each attempt is slow.
_UNSOLVED_SCALINGS = 2
#: A model may be written for one polarity only. With fewer biases than this left, it is in doubt.
_LEAST_SHARE = 0.2


@dataclass
class Grid:
    """A row of terminal voltages, a row of all unknowns, and a temperature, for each point."""

    layout: Layout
    volts: Array
    unknowns: Array
    temp: Array
    #: Whether the source's noise is a number. The rest is compared even where it is not.
    has_noise: Mask
    #: Those at which the source gives no finite result, and which were left out.
    undefined: list[str] = field(default_factory=list)
    #: Where the source ends the simulation at a bias that was tried.
    stops: dict[Stop, None] = field(default_factory=dict)

    def without(self, rows: Collection[int]) -> "Grid":
        kept = np.setdiff1d(np.arange(len(self.temp)), list(rows))
        volts, unknowns, temp = self.volts[kept], self.unknowns[kept], self.temp[kept]
        return Grid(self.layout, volts, unknowns, temp, self.has_noise[kept])

    def potentials(self) -> dict[str, Array]:
        """Of each node, collapsed ones too, and each flow, by its name in lower case."""
        columns = dict(zip(self.layout.unknowns, self.unknowns.T, strict=True))
        zero = np.zeros(len(self.temp))
        return {node.lower(): columns.get(to, zero) for node, to in self.layout.place.items()}

    def findings(self, module: str) -> Iterator[Finding]:
        for stop in self.stops:
            message = f"at some biases {module} {stop}; the grid was kept clear of those"
            yield Finding(Code.SOURCE_STOPS, message)
        total = len(self.temp) + len(self.undefined)
        if lacking := int((~self.has_noise).sum()):
            message = (
                f"{module}: the noise at {lacking} of the grid's {total} biases, since the "
                "source gives no finite density there"
            )
            yield _left_out(message, self.has_noise.sum() / total)
        if self.undefined:
            message = (
                f"{module}: {len(self.undefined)} of the grid's {total} biases, such as "
                f"{self.undefined[0]}, since the source has no finite solution there"
            )
            yield _left_out(message, len(self.temp) / total)


def _left_out(message: str, remaining_share: float) -> Finding:
    if remaining_share < _LEAST_SHARE:
        return Finding(Code.DEVICE_SKIPPED, message, "check it in a deck")
    return Finding(Code.UNDEFINED_BIASES, f"left out for {message}")


def grid_for(
    group: DeviceGroup, terminals: tuple[str, ...], biases: Biases, gives_up: bool = False
) -> Grid:
    """Each bias is scaled down until the device survives it, and left out if that does not help."""
    volts, temp = biases.volts.copy(), biases.temp
    layout = group.layout
    unknowns = np.zeros((len(temp), len(layout.unknowns)))
    grid = Grid(layout, volts, unknowns, temp, np.ones(len(temp), bool))
    for short in layout.dropped_shorts:
        kept = [volts[:, n] for n, name in enumerate(layout.unknowns) if name == short.plus]
        volts[:, layout.unknowns.index(short.minus)] = kept[0] if kept else 0
    first, is_usable, failures = volts.copy(), np.zeros(len(temp), bool), np.zeros(len(temp))
    rows = np.arange(len(temp))
    for round_ in range(1, SCALINGS + 1):
        kernel = group.kernel(temp[rows, None])
        with np.errstate(all="ignore"):
            state, settled = try_interior(
                kernel, list(volts[rows].T[..., None]), ramps=False, gives_up=gives_up
            )
            is_solved = (settled & _is_finite(state))[:, 0]
            is_mild = _is_mild(kernel, state)
            grid.has_noise[rows] = _has_noise(state)[:, 0]
        is_usable[rows] = is_solved & ~_stops(kernel, state, is_solved, grid)
        grid.unknowns[rows] = state.table[:, 0]
        failures[rows] += ~is_solved
        again = ~(is_usable[rows] & is_mild) & (
            failures[rows] <= (1 if gives_up else _UNSOLVED_SCALINGS)
        )
        again &= volts[rows].any(axis=1) & (round_ < SCALINGS)
        rows, scale = rows[again], np.where(is_solved, SCALE, UNSOLVED_SCALE)[again]
        if not len(rows):
            break
        volts[rows] = (scale[:, None] * volts[rows]).round(4)
    grid.undefined = [bias_text(terminals, first[n], temp[n]) for n in np.flatnonzero(~is_usable)]
    grid.volts, grid.unknowns, grid.temp = (x[is_usable] for x in (volts, grid.unknowns, temp))
    grid.has_noise = grid.has_noise[is_usable]
    return grid


def _is_finite(state: Interior) -> Mask:
    """Whether the currents, the charges and their slopes are all numbers."""
    slopes = (state.static[1] + state.dynamic[1]).sum(axis=-1)
    return np.asarray(np.isfinite((state.static[0] + slopes).sum(axis=-1)))


def _has_noise(state: Interior) -> Mask:
    kernel = state.kernel.with_simulator({"in_noise": 1.0})
    noise = kernel.values(state.kernel.layout.noise_densities, state.volts)
    return np.asarray(np.isfinite(noise).all(axis=-1))


def _is_mild(kernel: Kernel, state: Interior) -> Mask:
    amperes = abs(state.static[0][..., : len(kernel.model.terminals)]).max(axis=-1)
    kelvin = abs(state.table[..., kernel.layout.is_thermal]).max(axis=-1, initial=0)
    return np.asarray((amperes <= MOST_AMPERES) & (kelvin <= _MOST_KELVIN))[:, 0]


def _stops(kernel: Kernel, state: Interior, is_solved: Mask, grid: Grid) -> Mask:
    """Whether the source ends the simulation at each bias. `grid` gets the places."""
    stops = kernel.model.module.stops
    holds = (kernel.rows([stop.holds for stop in stops], state.volts)[..., 0] != 0) & is_solved
    grid.stops |= {stop: None for stop, row in zip(stops, holds, strict=True) if row.any()}
    return np.asarray(holds.any(axis=0))
