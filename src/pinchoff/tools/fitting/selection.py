"""The device's polarity, the noise floor, and which readings a fit uses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.codes import Code
from pinchoff.errors import ParameterError
from pinchoff.findings import Finding
from pinchoff.tools.measurements.data import Data

_LEAST_VDS = 5e-3  # V; nearer 0, the instrument's offset decides the current
_FLOOR_OVER_NOISE = 20
_JUNCTION_OFF, _SUBSTRATE_ON = 0.05, 0.3  # V
_DECADES = 1e-12  # of the largest current, below which nothing is measured


@dataclass(frozen=True, eq=False)
class Selection:
    data: Data
    polarity: int
    floor: float
    #: (points, terminals): the readings to fit.
    used: Mask
    #: How many readings were left out, by reason.
    left_out: dict[str, int]

    def without(self, points: Mask, reason: str) -> "Selection":
        dropped = self.used & (points if points.ndim == 2 else points[:, None])
        counts = self.left_out | ({reason: int(dropped.sum())} if dropped.any() else {})
        return replace(self, used=self.used & ~dropped, left_out=counts)


def select(
    data: Data, floor: float | None, least_floor: float = 0.0, polarity: int = 0
) -> Selection:
    """With no `floor`, it is estimated, and is at least `least_floor`. So is the polarity."""
    measured = ~np.isnan(data.currents)
    # A column that a file has, but with a gap in this row.
    expected = np.array(
        [measured[data.source == file].any(axis=0) for file in range(len(data.names))]
    )
    broken = (expected[data.source] & ~measured) | np.isnan(data.volts).any(axis=1, keepdims=True)
    data = replace(data, volts=np.nan_to_num(data.volts))
    polarity = polarity or _polarity(data)
    if data.is_mosfet:
        data = _with_current_into_drain(data)
    floor = max(_noise_floor(data, polarity), least_floor) if floor is None else floor
    read = expected[data.source]
    read[:, 1] &= ~data.forced
    selection = Selection(data, polarity, floor, read, {})
    selection = selection.without(
        data.forced & ~(polarity * data.currents[:, 1] > 0), "with no base current"
    )
    selection = selection.without(broken, "missing").without(data.at_compliance, "at compliance")
    selection = selection.without(~(abs(data.currents) > floor), "under the noise floor")
    if data.is_mosfet:
        vds = data.across(0, 2)
        selection = selection.without(abs(vds) < _LEAST_VDS, "at Vds = 0")
        selection = selection.without(data.currents[:, 0] * vds < 0, "of the wrong sign")
    return _without_parasitics(selection) if data.is_bipolar else selection


def _without_parasitics(selection: Selection) -> Selection:
    data, sign = selection.data, selection.polarity
    vbe, vbc = sign * data.across(1, 2), sign * data.across(1, 0)
    substrate = (sign > 0) & (data.across(3, 0) > _SUBSTRATE_ON) & (len(data.terminals) > 3)
    idle = np.maximum(vbe, vbc) < _JUNCTION_OFF
    # While a junction conducts, the base's and the emitter's currents are still the transistor's.
    spoilt = substrate[:, None] & (idle[:, None] | (np.arange(len(data.terminals)) == 0))
    spoilt[:, 1] |= substrate & (data.currents[:, 1] < 0)  # unless the base's has turned round
    selection = selection.without(spoilt, "where the substrate diode conducts")
    selection = selection.without(idle, "with both junctions off")
    reversed_base = (
        (vbe > 0.4) & (vbc < 0) & (sign * data.currents[:, 1] < 0) & selection.used[:, 1]
    )
    if reversed_base.sum() < 3:
        return selection
    # Avalanche takes its share of the base's current long before it turns it round.
    return selection.without((vbe > 0.4) & (vbc < vbc[reversed_base].max() / 2), "in avalanche")


def within(selection: Selection, ranges: Mapping[str, Sequence[float]]) -> Selection:
    """Only the points at which each named voltage or current lies between its two limits."""
    data = selection.data
    at = {terminal: n for n, terminal in enumerate(data.terminals)}
    for name, limits in ranges.items():
        letter, ends = name.lower()[:1], [at.get(each, -1) for each in name.lower()[1:]]
        if (
            -1 in ends
            or (letter, len(ends)) not in (("v", 1), ("v", 2), ("i", 1))
            or np.size(limits) != 2
        ):
            first, common = data.terminals[0], data.terminals[data.common]
            raise ParameterError(f"--range takes v{first}{common}=LOW:HIGH or the like, not {name}")
        values = data.currents[:, ends[0]] if letter == "i" else data.volts[:, ends[0]]
        values = data.across(*ends) if len(ends) == 2 else values
        slack = 1e-9 * max(map(abs, limits))
        outside = (values < min(limits) - slack) | (values > max(limits) + slack)
        selection = selection.without(outside, "outside --range")
    return selection


def _largest(data: Data) -> Array:
    return np.asarray(np.nan_to_num(abs(data.currents)).max(axis=1))


def _polarity(data: Data) -> int:
    """By the sign of what drives the largest currents."""
    sizes = _largest(data)
    strong = sizes >= np.quantile(sizes, 0.9)
    if len(data.terminals) == 2:
        return 1
    if data.is_bipolar:
        junctions = np.column_stack([data.across(1, 2), data.across(1, 0)])[strong]
        forward = (junctions > 0.3) & (junctions < 1.3), (junctions < -0.3) & (junctions > -1.3)
        npn, pnp = (sizes[strong][each.any(axis=1)].sum() for each in forward)
        return 1 if npn >= pnp else -1
    gate = data.across(1, 2)
    lean = gate[strong].mean() - gate.mean()
    if not abs(lean) > 1e-3:  # the gate is not swept
        lean = data.across(0, 2).mean()
    return 1 if lean > 0 else -1


def _with_current_into_drain(data: Data) -> Data:
    """Some files give a current's size alone, or count it out of the drain."""
    currents, findings = data.currents.copy(), list(data.findings)
    for file, name in enumerate(data.names):
        own = data.source == file
        if np.nansum(currents[own, 0] * data.across(0, 2)[own]) < 0:
            currents[own] *= -1
            message = f"{name}: Id has the opposite sign to Vds, and was negated"
            findings.append(Finding(Code.DOUBTFUL_DATA, message))
    return replace(data, currents=currents, findings=tuple(findings))


def _ragged(sizes: Array, top: float) -> Array:
    """The scatter of small readings along a sweep, which on a smooth curve is next to nothing."""
    with np.errstate(all="ignore"):
        bends = np.diff(np.log(sizes), 2)
    zigzag = (bends[1:] * bends[:-1] < 0) & (np.minimum(abs(bends[1:]), abs(bends[:-1])) > 0.15)
    largest = np.max([sizes[n : len(sizes) - 3 + n] for n in range(4)], axis=0)
    scatter = sizes[1:-2] * np.minimum(abs(bends[:-1]) / 2, 1)
    return np.asarray(scatter[zigzag & (largest < 1e-4 * top)])


def _noise_floor(data: Data, polarity: int) -> float:
    """Well above the small readings that do not follow the drive, or that have the wrong sign."""
    top = float(_largest(data).max(initial=0.0))
    idle = []
    if data.is_mosfet:
        vds, current = data.across(0, 2), data.currents[:, 0]
        idle.append(current[(current * vds < 0) & (abs(vds) > 0.04)])
    drives = polarity * np.column_stack([data.across(1, 2), data.across(1, 0)])
    if len(data.terminals) == 2:
        drive = data.across(0, 1)
    elif data.is_mosfet:
        drive = drives[:, 0]
    else:
        drive = drives.max(axis=1)
    for file in range(len(data.names)):
        own = data.source == file
        steps = np.diff(drive[own])
        step = float(np.median(steps)) if len(steps) else 0.0
        if abs(step) < 1e-4 or len(steps) < 4:
            continue
        lag = max(1, round(0.05 / abs(step)))
        in_step = abs((drive[own][lag:] - drive[own][:-lag]) / (lag * step) - 1) < 0.5
        for sizes in abs(data.currents[own].T):
            lower, upper = (sizes[:-lag], sizes[lag:])[:: 1 if step > 0 else -1]
            idle.append(_ragged(sizes, top))
            idle.append(lower[in_step & (upper < 1.2 * lower) & (lower < 1e-4 * top)])
    sizes = abs(np.concatenate([np.empty(0), *idle]))
    level = float(np.quantile(sizes, 0.8)) if len(sizes) >= 3 else 0.0
    return float(f"{max(_FLOOR_OVER_NOISE * level, _DECADES * top):.2g}")
