"""Draws panels with Matplotlib."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinchoff.arrays import Array
from pinchoff.errors import InputError
from pinchoff.report.terminal import printable
from pinchoff.results.panel import Panel

_FORMATS = ("png", "svg", "pdf")
_PREFIXES = dict(zip(range(-18, 13, 3), [*"afpnµm", "", *"kMGT"], strict=True))
_STYLE: Any = {"font.size": 9, "axes.grid": True, "grid.alpha": 0.3, "svg.hashsalt": "pinchoff"}
_ENTRIES_INSIDE = 5  # a longer legend would hide the curves
_COLOURS = 10  # past these, a legend cannot tell the curves apart


def image_format(path: Path) -> str:
    name = path.suffix.lower()[1:]
    if name not in _FORMATS:
        raise InputError(f"a plot's name must end in .{', .'.join(_FORMATS)}", place=path)
    return name


def draw(panels: Sequence[Panel], title: str, file_format: str, stacked: bool = False) -> bytes:
    """Side by side, three to a row; or `stacked` on one x axis, the first the tallest."""
    columns = 2 if len(panels) == 4 else min(3, len(panels))
    if stacked:
        columns = 1
    rows = -(-len(panels) // columns)
    height = 4.0 if any(map(_has_legend_beneath, panels)) else 3.2
    size = (5.4, 4.2) if stacked else (4.2 * columns, height * rows + 0.3)
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # A title may be in any script, and a curve may have nothing to show on a log axis.
        warnings.simplefilter("ignore", UserWarning)
        figure = Figure(figsize=size, layout="constrained", dpi=110)
        heights = [2.5, *[1] * (rows - 1)] if stacked else None
        grid = figure.subplots(rows, columns, squeeze=False, sharex=stacked, height_ratios=heights)
        for axes, panel in zip(grid.flat, panels, strict=False):
            _draw_panel(axes, panel)
            if stacked:
                axes.label_outer()
        for axes in grid.flat[len(panels) :]:
            axes.remove()
        if title:
            figure.suptitle(_literal(title))
        output = io.BytesIO()
        figure.savefig(output, format=file_format)
    return output.getvalue()


def _draw_panel(axes: Axes, panel: Panel) -> None:
    x_scale, x_label = _scaled(*panel.x, [trace.x for trace in panel.traces], panel.log_x)
    y_scale, y_label = _scaled(*panel.y, [trace.y for trace in panel.traces], panel.log_y)
    for trace in panel.traces:
        axes.plot(
            trace.x / x_scale,
            trace.y / y_scale,
            "o" if trace.dots else "-",
            markersize=3,
            markerfacecolor="none",
            markeredgewidth=0.7,
            linewidth=1.3,
            label=_literal(trace.label),
            color=None if trace.colour is None else f"C{trace.colour % _COLOURS}",
        )
    axes.set(title=_literal(panel.title), xlabel=_literal(x_label), ylabel=_literal(y_label))
    if panel.log_x:
        axes.set_xscale("log", nonpositive="mask")
    if panel.log_y:
        axes.set_yscale("log", nonpositive="mask")
    if _has_legend_beneath(panel):
        axes.legend(fontsize=7, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    elif 0 < _labels(panel) <= _ENTRIES_INSIDE:
        axes.legend(fontsize=8)


def _labels(panel: Panel) -> int:
    return sum(bool(trace.label) for trace in panel.traces)


def _has_legend_beneath(panel: Panel) -> bool:
    return _ENTRIES_INSIDE < _labels(panel) <= _COLOURS


def _scaled(name: str, unit: str, values: Sequence[Array], log: bool) -> tuple[float, str]:
    """A factor that brings a linear axis near 1, and its label."""
    largest = max((abs(v[np.isfinite(v)]).max(initial=0.0) for v in values), default=0.0)
    exponent = 3 * int(np.log10(largest) // 3) if largest and not log else 0
    if unit not in ("A", "F", "S", "s", "Hz", "C") or exponent not in _PREFIXES:
        exponent = 0
    return 10.0**exponent, f"{name} ({_PREFIXES[exponent]}{unit})" if unit else name


def _literal(text: str) -> str:
    """Matplotlib takes what stands between dollar signs for mathematics."""
    return printable(text).replace("$", r"\$")
