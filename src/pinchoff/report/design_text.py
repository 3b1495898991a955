"""A designer's numbers as terminal text."""

import numpy as np

from pinchoff.design.operating_table import OperatingTable
from pinchoff.design.sizing import Sizing
from pinchoff.netlist.numbers import with_prefix
from pinchoff.report.terminal import table


def sizing_text(sizing: Sizing) -> str:
    op, device = sizing.op, sizing.device
    has_charge = bool(op.c["g", "g"])
    rows = [
        ("W", with_prefix(device.w, "m", 6)),
        ("L", with_prefix(device.l, "m", 6)),
        ("Vgs", with_prefix(sizing.vgs, "V", 6)),
        ("Vds", with_prefix(sizing.vds, "V")),
        ("Vbs", with_prefix(sizing.vbs + 0.0, "V")),
        ("Vdsat", with_prefix(float(op.vdsat), "V")),
        ("Id", with_prefix(float(op.id), "A")),
        ("gm", with_prefix(float(op.gm), "S")),
        ("gm/Id", f"{op.gm_over_id:.4g} /V"),
        ("IC", f"{op.inversion_coefficient:.3g}"),
        (
            "gain",
            f"{op.intrinsic_gain:.4g}"
            if op.intrinsic_gain < 1e7
            else "unbounded: the card has no Early effect",
        ),
        ("fT", with_prefix(float(op.ft), "Hz") if has_charge else "unknown: the card has no tox"),
    ]
    return table(rows)


def operating_text(operating: OperatingTable) -> str:
    tables = []
    for rows in operating.kinds.values():
        cells = [
            [
                cell
                if isinstance(cell, str)
                else with_prefix(float(np.asarray(cell[0])), cell[1], 3)
                for cell in row.values()
            ]
            for row in rows
        ]
        numeric = [n for n, cell in enumerate(rows[0].values()) if not isinstance(cell, str)]
        tables.append(table([list(rows[0]), *cells], numeric))
    return "\n\n".join(tables)
