"""Both sides' curves through a change, and their difference."""

from collections.abc import Mapping

import numpy as np

from pinchoff.arrays import Array
from pinchoff.results.panel import Panel, Trace
from pinchoff.simulator.dut.kind import GATE, DeviceKind, named_kind
from pinchoff.tools.diffing.comparing import Spot
from pinchoff.tools.diffing.pair import Pair
from pinchoff.tools.diffing.readings import MEASURES
from pinchoff.tools.search.knobs import Case

_POINTS = 41


def panels_through(spot: Spot, pair: Pair, vdd: float) -> list[Panel]:
    """Along the frequency where there is one to vary, or else along the controlling voltage."""
    columns, run = pair.columns, spot.compared.run
    column = columns.all[spot.column]
    if column.measure in ("admittance", "noise"):
        same = [n for n, each in enumerate(columns.all) if each[:2] == column[:2]]
        x, axis = columns.frequencies[same], ("frequency", "Hz")
        old, new = run.old.table[spot.row, same], run.new.table[spot.row, same]
    else:
        swept = 0 if named_kind(columns.terminals) is DeviceKind.OTHER else GATE
        biases = spot.biases.rows([0] * _POINTS)
        at = biases.volts[0, swept]
        x, axis = _through(at, vdd), (f"V({columns.terminals[swept]})", "V")
        biases.volts[:, swept] = x
        [curve] = pair.run([Case(run.changes, biases)])
        old, new = curve.old.table[:, spot.column], curve.new.table[:, spot.column]
    unit, curves = MEASURES[column.measure][1], {"old": old, "new": new}
    return [
        _panel(f"{column.quantity}, old and new", x, axis, (column.quantity, unit), curves),
        _panel("their difference", x, axis, ("new - old", unit), {"": new - old}),
    ]


def _panel(
    title: str, x: Array, axis: tuple[str, str], y: tuple[str, str], curves: Mapping[str, Array]
) -> Panel:
    """Values that span many decades get a log axis. Those, and complex ones, are magnitudes."""
    sizes = abs(np.concatenate(list(curves.values())))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    is_log = bool(len(sizes)) and sizes.max() > 1e3 * np.quantile(sizes, 0.25)
    is_spectrum = axis[1] == "Hz"
    if is_log or is_spectrum:
        curves, y = {name: abs(each) for name, each in curves.items()}, (f"|{y[0]}|", y[1])
    traces = [Trace(x, each.real, name, dots=name == "new") for name, each in curves.items()]
    return Panel(title, axis, y, traces, is_spectrum, is_log)


def _through(volts: float, vdd: float) -> Array:
    """A sweep of the supply's length or more, with `volts` as one of its points."""
    sign = -1 if volts < 0 else 1
    sweep = sign * np.linspace(-vdd / 4, max(0.75 * vdd, abs(volts)), _POINTS)
    sweep[abs(sweep - volts).argmin()] = volts
    return sweep
