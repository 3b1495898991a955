"""A designer's numbers as terminal text."""

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.syntax.numbers import with_prefix
from pinchoff.report.terminal import table
from pinchoff.tools.design.operating_table import OperatingTable
from pinchoff.tools.design.plot import Curves
from pinchoff.tools.design.sizing import Sizing


def sizing_text(sizing: Sizing) -> str:
    gm, level = sizing.gm, sizing.inversion_coefficient
    bounded = abs(sizing.gds) > 1e-7 * gm
    ft = with_prefix(gm / (2 * np.pi * sizing.cgg), "Hz") if sizing.cgg else None
    rows = [
        ("W", with_prefix(sizing.width, "m", 6)),
        ("L", with_prefix(sizing.length, "m", 6)),
        ("Vgs", with_prefix(sizing.vgs, "V", 6)),
        ("Vds", with_prefix(sizing.vds, "V")),
        ("Vbs", with_prefix(sizing.vbs + 0.0, "V")),
        ("Vth", with_prefix(sizing.vth, "V")),
        ("Vdsat", with_prefix(sizing.vdsat, "V")),
        ("Id", with_prefix(sizing.current, "A")),
        ("gm", with_prefix(gm, "S")),
        ("gm/Id", f"{abs(gm / sizing.current):.4g} /V"),
    ]
    if level is not None:
        rows.append(("IC", f"{level:.3g}"))
    gain = f"{gm / sizing.gds:.4g}" if bounded else "unbounded: the card has no Early effect"
    rows += [("gain", gain), ("fT", ft or "unknown: the card has no tox")]
    return table(rows)


def operating_text(operating: OperatingTable) -> str:
    tables = []
    for rows in operating.kinds.values():
        cells = [[_cell_text(cell) for cell in row.values()] for row in rows]
        numeric = [n for n, cell in enumerate(rows[0].values()) if not isinstance(cell, str)]
        tables.append(table([list(rows[0]), *cells], numeric))
    return "\n\n".join(tables)


def curves_title(curves: Curves) -> str:
    name = f"{curves.name} ({curves.model})" if curves.model else curves.name
    sizes = [f"{key.upper()} = {with_prefix(value, 'm')}" for key, value in curves.size.items()]
    return ", ".join([name, *sizes, f"{curves.temp:g} °C"]).replace(" um", " µm")


def _cell_text(cell: str | tuple[float | Array, str]) -> str:
    if isinstance(cell, str):
        return cell
    value, unit = float(np.asarray(cell[0])), cell[1]
    if abs(value) < 1e-21:  # only rounding
        value = 0.0
    return with_prefix(value, unit, 3)
