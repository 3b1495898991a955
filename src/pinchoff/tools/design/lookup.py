"""A FET's gm/Id lookup table, in the layout of Jespers and Murmann that pygmid opens."""

import io
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.io import savemat

from pinchoff.arrays import Array
from pinchoff.codes import Code
from pinchoff.constants import ZERO_CELSIUS
from pinchoff.errors import ParameterError
from pinchoff.findings import Finding, distinct
from pinchoff.simulator.dut.kind import BULK, DRAIN, GATE, SOURCE
from pinchoff.simulator.dut.library import Choice
from pinchoff.simulator.dut.transistor import Transistor, simulated_fet
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.tools.design.sizing import DEFAULT_WIDTH
from pinchoff.tools.design.threshold import threshold

TABLE_FORMAT_VERSION = 1
_MOST_POINTS = 5_000_000
_SECOND_LENGTH = 1.0001  # times the only one
_LETTERS = {"D": DRAIN, "G": GATE, "S": SOURCE, "B": BULK}
_CAPACITANCES = "CGG", "CGS", "CSG", "CGD", "CDG", "CGB", "CDD", "CSS"


@dataclass(frozen=True, eq=False)
class Grid:
    """Sizes of the voltages, whatever the polarity."""

    lengths: Array
    vgs: Array
    vds: Array
    vsb: Array

    def __post_init__(self) -> None:
        axes = {"--l": self.lengths, "--vgs": self.vgs, "--vds": self.vds, "--vsb": self.vsb}
        for flag, values in axes.items():
            if not (len(values) and (np.diff(values) > 0).all()):
                raise ParameterError(f"{flag} needs values in rising order")
            if len(values) == 1 and values is not self.lengths:  # pygmid drops an axis of one
                raise ParameterError(f"{flag} needs two or more values")
        if math.prod(map(len, axes.values())) > _MOST_POINTS:
            raise ParameterError(f"the table is past the limit of {_MOST_POINTS:,} points")


@dataclass(frozen=True)
class TableRequest:
    choice: Choice
    #: The library as the user named it, and its section. The table records both.
    file_name: str
    section: str | None
    parameters: Mapping[str, float]
    grid: Grid
    vdd: float
    temp: float
    noise: bool = False


def lookup_table(
    loader: ModuleLoader,
    request: TableRequest,
    progress: Callable[[int, int, str], None] | None = None,
) -> tuple[bytes, list[Finding]]:
    """The content of the .mat file, and what was found on the way."""
    choice, grid = request.choice, request.grid
    values = {"w": DEFAULT_WIDTH, **request.parameters}
    blocks, findings = [], choice.findings
    for done, length in enumerate(grid.lengths.tolist(), 1):
        fet = simulated_fet(loader, choice, values | {"l": length}, request.vdd, request.temp)
        findings += fet.findings
        blocks.append(_block(fet, grid, request.noise))
        if progress:
            progress(done, len(grid.lengths), f"L = {length:g}")
    lengths = grid.lengths
    if len(lengths) == 1:
        lengths, blocks = lengths * [1, _SECOND_LENGTH], blocks * 2
        message = (
            "pygmid needs two lengths, so the one length is stored twice; a lookup at any other "
            "length gives these same values"
        )
        findings.append(Finding(Code.DOUBTFUL_RESULT, message))
    origin = f"{choice.name} of {request.file_name}"
    fields = {
        "INFO": f"{origin}, by pinchoff and ngspice {loader.ngspice.version}",
        "CORNER": request.section or "NOM",
        "W": round(1e6 * values["w"], 9),
        "FORMAT": TABLE_FORMAT_VERSION,
        "TEMP": request.temp + ZERO_CELSIUS,
        "NFING": 1,
    }
    axes = {"L": (1e6 * lengths).round(9), "VGS": grid.vgs, "VDS": grid.vds, "VSB": grid.vsb}
    tables = {key: np.stack([each[key] for each in blocks]) for key in blocks[0]}
    content = io.BytesIO()
    savemat(
        content,
        {"nch" if fet.sign > 0 else "pch": fields | axes | tables},
        do_compression=True,
        oned_as="column",
    )
    return content.getvalue(), distinct(findings)


def _block(fet: Transistor, grid: Grid, noise: bool) -> dict[str, Array]:
    """Each quantity as (Vgs, Vds, Vsb)."""
    vg, vd, vb = np.meshgrid(grid.vgs, grid.vds, -grid.vsb, indexing="ij")
    current, g, c = fet.slopes(vd, vg, vb, driven=[DRAIN, GATE, SOURCE])
    g, c = _with_bulk(g), _with_bulk(c)
    block = {"ID": current[..., DRAIN], "IG": current[..., GATE]}
    block["IGD"] = _gate_to_drain(fet, vd, vg, vb) if block["IG"].any() else block["IG"]
    block["IGS"] = block["IG"] - block["IGD"]
    block |= {"GM": g[..., DRAIN, GATE], "GMB": g[..., DRAIN, BULK], "GDS": g[..., DRAIN, DRAIN]}
    for key in _CAPACITANCES:
        one, other = _LETTERS[key[1]], _LETTERS[key[2]]
        block[key] = (1 if one == other else -1) * c[..., one, other]
    block["VT"] = np.broadcast_to(_thresholds(fet, grid.vsb, float(grid.vgs[-1] / 2)), vg.shape)
    if noise:
        block["STH"], block["SFL"], _ = fet.noise(vd, vg, vb)
    return block


def _gate_to_drain(fet: Transistor, vd: Array, vg: Array, vb: Array) -> Array:
    """Half of the gate's current with the source, too, at the drain's voltage."""
    return fet.currents(0.0, vg - vd, vb - vd)[..., GATE] / 2


def _thresholds(fet: Transistor, bodies: Sequence[float] | Array, vgs: float) -> list[float]:
    def at(vsb: float) -> float:
        return threshold(lambda vds, gates: fet.drain_current(vds, gates, -vsb), vgs)

    return [at(vsb) for vsb in bodies]


def _with_bulk(slopes: Array) -> Array:
    """Moving all terminals together changes nothing, which gives the slopes by the bulk."""
    driven = slopes[..., :BULK]
    return np.concatenate([driven, -driven.sum(axis=-1, keepdims=True)], axis=-1)
