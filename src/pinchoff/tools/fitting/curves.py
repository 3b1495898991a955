"""A fit's data against its model, as panels."""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from pinchoff.arrays import Array
from pinchoff.results.panel import Panel, Trace
from pinchoff.tools.fitting.drive import evaluate
from pinchoff.tools.fitting.outcome import Fit
from pinchoff.tools.fitting.problem import Problem

_LEAST_POINTS = 4
_MOST_CURVES = 10


class _Sweep(StrEnum):
    """The value is a panel's title."""

    DIODE = "Diode"
    TRANSFER = "Transfer"
    OUTPUT = "Output"
    REVERSE = "Reverse"
    REVERSE_OUTPUT = "Reverse output"


#: The two terminals whose voltage is swept.
_SWEPT = {
    _Sweep.DIODE: (0, 1),
    _Sweep.TRANSFER: (1, 2),
    _Sweep.OUTPUT: (0, 2),
    _Sweep.REVERSE: (1, 0),
    _Sweep.REVERSE_OUTPUT: (2, 0),
}
_OUTPUTS = _Sweep.OUTPUT, _Sweep.REVERSE_OUTPUT
_REVERSED = _Sweep.REVERSE, _Sweep.REVERSE_OUTPUT


def fit_panels(fit: Fit) -> list[Panel]:
    """Dots are the readings that were fitted, and lines are the model."""
    if fit.lengths:
        return [panel for each in fit.lengths for panel in _main_panels(each)]
    curves, error = _panels(fit)
    return [*curves.values(), error]


def _main_panels(fit: Fit) -> list[Panel]:
    """For one of several lengths."""
    (curves, error), length = _panels(fit), 1e6 * fit.device.parameters["l"]
    wanted = (_Sweep.TRANSFER, True), (_Sweep.OUTPUT, False)
    main = [curves[key] for key in wanted if key in curves]
    return [replace(p, title=f"{p.title}, L = {length:g} µm") for p in main or [error]]


def _panels(fit: Fit) -> tuple[dict[tuple[_Sweep, bool], Panel], Panel]:
    """The curves by their sweep and whether the scale is logarithmic; and the error."""
    problem = fit._problem
    data, op = problem.data, evaluate(fit.device, problem.data)
    currents = np.column_stack([op.current[t] for t in fit.device.terminals[: len(data.terminals)]])
    y_axis = f"|I{data.terminals[0]}|" if data.is_mosfet else "|current|", "A"
    sweeps = [_Sweep.TRANSFER, _Sweep.OUTPUT, *_REVERSED]
    if len(data.terminals) == 2:
        sweeps = [_Sweep.DIODE]
    panels = {}
    for sweep in sweeps:
        name, x = _voltage(problem, _SWEPT[sweep])
        axes = (name, "V"), y_axis
        every = _traces(problem, currents, sweep, x)
        total = len(every) // 2
        chosen = np.unique(np.linspace(0, total - 1, min(total, _MOST_CURVES)).round().astype(int))
        traces = [
            replace(t, colour=n) for n, at in enumerate(chosen) for t in every[2 * at : 2 * at + 2]
        ]
        if traces:
            title = sweep.value
            if len(chosen) < total:
                title += f", {len(chosen)} of {total} curves"
            panels[sweep, False] = Panel(title, *axes, traces)
            panels[sweep, True] = Panel(f"{sweep}, log scale", *axes, traces, log_y=True)
    modelled = currents[problem.used]
    percent = 100 * np.log(abs(modelled / problem.measured) + 1e-9)
    errors = [Trace(abs(problem.measured), percent, dots=True)]
    axes = ("|measured current|", "A"), ("ln(model/measured)", "%")
    return panels, Panel("Error", *axes, errors, log_x=True)


def _voltage(problem: Problem, pair: tuple[int, int]) -> tuple[str, Array]:
    """A voltage's name and values, turned round for a p-type device."""
    data, sign = problem.data, problem.selection.polarity
    return "V" + "".join(
        data.terminals[min(n, len(data.terminals) - 1)] for n in pair[::sign]
    ), sign * data.across(*pair)


def _traces(problem: Problem, currents: Array, kind: _Sweep, x: Array) -> list[Trace]:
    data = problem.data
    traces: list[Trace] = []
    for run in _runs(problem, kind):
        for column, terminal in enumerate(data.terminals):
            shown = run[problem.used[run, column]]
            if len(shown) and not (kind in _OUTPUTS and column == 1):
                colour, label = len(traces) // 2, _label(problem, shown, terminal)
                measured, modelled = data.currents[shown, column], currents[shown, column]
                traces.append(Trace(x[shown], abs(measured), "", True, colour))
                traces.append(Trace(x[shown], abs(modelled), label, False, colour))
    return traces


def _label(problem: Problem, points: Array, terminal: str) -> str:
    """What is held still along a curve, as far as it differs among the curves."""
    data = problem.data
    parts = [] if data.is_mosfet else [f"I{terminal}"]
    for pair in [(0, 2), (1, 2), (3, 2) if data.is_mosfet else (0, 1)]:
        name, volts = _voltage(problem, pair)
        if np.ptp(volts[points]) < 1e-3 < np.ptp(volts):
            parts.append(f"{name} = {round(volts[points[0]], 3) + 0.0:g} V")
    if data.is_bipolar and np.ptp(abs(data.currents[points, 1])) < 1e-3 * abs(
        data.currents[points[0], 1]
    ):
        parts.append(f"Ib = {1e6 * data.currents[points[0], 1]:.3g} µA")
    if np.ptp(data.temp):
        parts.append(f"{data.temp[points[0]]:g} °C")
    return ", ".join(parts)


def _runs(problem: Problem, kind: _Sweep) -> list[Array]:
    """The points of each curve of this kind, in the order of the swept voltage."""
    data = problem.data
    base = np.log(abs(np.nan_to_num(data.currents[:, 1])) + 1e-30).round(2)
    vbe, vbc, vce = (data.across(*pair).round(4) for pair in ((1, 2), (1, 0), (0, 2)))
    # What a curve of each kind may hold still. A Gummel plot holds the collector or a junction.
    held = {_Sweep.DIODE: [0 * vce], _Sweep.TRANSFER: [vce], _Sweep.OUTPUT: [vbe]}
    taken = np.zeros(len(data), dtype=bool)
    if data.is_bipolar:
        held = {_Sweep.TRANSFER: [vce, vbc], _Sweep.OUTPUT: [vbe, base], _Sweep.REVERSE: [vce, vbe]}
        held[_Sweep.REVERSE_OUTPUT] = [vbc, base]
        taken = (problem.selection.polarity * vce < 0) != (kind in _REVERSED)
    body = data.across(3, 2).round(4) if data.is_mosfet else np.zeros(len(data))
    x, runs = data.across(*_SWEPT[kind]), []
    for still in held.get(kind, []):
        keys = np.column_stack([still, body, data.temp, data.source, *data.size.values()])
        starts = np.flatnonzero(np.diff(keys, axis=0).any(axis=1)) + 1
        for run in np.split(np.arange(len(data)), starts):
            run = run[~taken[run]]
            if len(run) >= _LEAST_POINTS and np.ptp(x[run]) > 0.05:
                runs.append(run[np.argsort(x[run])])
                taken[run] = True
    return runs
