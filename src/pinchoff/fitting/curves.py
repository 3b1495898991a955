"""A fit's data against its model, as panels."""

from dataclasses import replace

import numpy as np

from pinchoff.arrays import Array
from pinchoff.fitting.outcome import Fit
from pinchoff.fitting.problem import Problem, evaluate
from pinchoff.reference.operating_point import OperatingPoint
from pinchoff.results.panel import Panel, Trace

_LEAST_POINTS = 4
#: Each kind of curve, by the two terminals whose voltage is swept.
_SWEPT = {"Transfer": (1, 2), "Output": (0, 2), "Reverse": (1, 0)}


def fit_panels(fit: Fit) -> list[Panel]:
    """Dots are the readings that were fitted, and lines are the model."""
    if fit.lengths:
        return [
            replace(panel, title=f"{panel.title}, L = {1e6 * each.device.parameters['l']:g} µm")
            for each in fit.lengths
            for panel in fit_panels(each)
            if panel.title in ("Transfer, log scale", "Output")
        ]
    problem = fit._problem
    data, op = problem.data, evaluate(fit.device, problem.data)
    y_axis = f"|I{data.terminals[0]}|" if data.is_mosfet else "|current|", "A"
    panels = []
    for title, swept in _SWEPT.items():
        name, x = _voltage(problem, swept)
        axes = (name, "V"), y_axis
        if traces := _traces(problem, op, title, x):
            panels.append(Panel(title, *axes, traces))
            panels.append(Panel(f"{title}, log scale", *axes, traces, log_y=True))
    modelled = np.column_stack([op.current[t] for t in data.terminals])[problem.used]
    percent = 100 * np.log(abs(modelled / problem.measured) + 1e-9)
    errors = [Trace(abs(problem.measured), percent, dots=True)]
    axes = ("|measured current|", "A"), ("ln(model/measured)", "%")
    return [*panels, Panel("Error", *axes, errors, log_x=True)]


def _voltage(problem: Problem, pair: tuple[int, int]) -> tuple[str, Array]:
    """A voltage's name and values, turned round for a p-type device."""
    data, sign = problem.data, problem.selection.polarity
    return "V" + "".join(data.terminals[n] for n in pair[::sign]), sign * data.across(*pair)


def _traces(problem: Problem, op: OperatingPoint, kind: str, x: Array) -> list[Trace]:
    data = problem.data
    traces: list[Trace] = []
    for run in _runs(problem, kind):
        for column, terminal in enumerate(data.terminals):
            shown = run[problem.used[run, column]]
            if len(shown) and (kind, column) != ("Output", 1):
                colour, label = len(traces) // 2, _label(problem, shown, terminal)
                measured, modelled = data.currents[shown, column], op.current[terminal][shown]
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
    parts += [f"{data.temp[points[0]]:g} °C"] * bool(np.ptp(data.temp))
    return ", ".join(parts)


def _runs(problem: Problem, kind: str) -> list[Array]:
    """The points of each curve of this kind, in the order of the swept voltage."""
    data = problem.data
    held, taken = [(1, 2)], np.zeros(len(data), dtype=bool)
    if kind == "Transfer":  # a Gummel plot holds the collector still, or else the other junction
        held = [(0, 2)] if data.is_mosfet else [(0, 2), (0, 1)]
    if not data.is_mosfet:
        vbe = problem.selection.polarity * data.across(1, 2)
        taken = vbe > 0.1 if kind == "Reverse" else vbe < 0.1
    elif kind == "Reverse":
        return []
    x, runs = data.across(*_SWEPT[kind]), []
    for pair in held:
        volts = data.across(*pair).round(4), data.across(3, 2).round(4) * data.is_mosfet
        keys = np.column_stack([*volts, data.temp, data.source, *data.size.values()])
        starts = np.flatnonzero(np.diff(keys, axis=0).any(axis=1)) + 1
        for run in np.split(np.arange(len(data)), starts):
            run = run[~taken[run]]
            if len(run) >= _LEAST_POINTS:
                runs.append(run[np.argsort(x[run])])
                taken[run] = True
    return runs
