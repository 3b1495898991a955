"""A fit's data against its model, as panels."""

import numpy as np

from pinchoff.arrays import Array
from pinchoff.fitting.outcome import Fit
from pinchoff.fitting.problem import evaluate
from pinchoff.verify.panel import Panel, Trace

_LEAST_POINTS = 4


def fit_panels(fit: Fit) -> list[Panel]:
    """Dots are the readings that were fitted, and lines are the model."""
    problem = fit._problem
    data, sign = problem.data, problem.selection.polarity
    op = evaluate(fit.device, data)
    first, control, *_ = data.terminals
    panels = []
    for title, (plus, minus) in (("Transfer", (1, 2)), ("Output", (0, 2)), ("Reverse", (1, 0))):
        x = sign * data.across(plus, minus)
        traces: list[Trace] = []
        for run in _runs(fit, plus, minus):
            for column, terminal in enumerate(data.terminals):
                shown = run[problem.used[run, column]]
                if len(shown) and (title != "Output" or terminal != control):
                    colour = len(traces) // 2
                    traces.append(
                        Trace(
                            x[shown],
                            abs(data.currents[shown, column]),
                            "measured" * (not traces),
                            True,
                            colour,
                        )
                    )
                    traces.append(
                        Trace(
                            x[shown],
                            abs(op.current[terminal][shown]),
                            "model" * (len(traces) == 1),
                            colour=colour,
                        )
                    )
        names = [data.terminals[plus], data.terminals[minus]][::sign]
        axes = (f"V{''.join(names)}", "V"), (f"|I{first}|" if data.is_mosfet else "|current|", "A")
        if traces:
            panels += [
                Panel(title, *axes, traces),
                Panel(f"{title}, log scale", *axes, traces, log_y=True),
            ]
    errors = Trace(
        abs(problem.measured),
        100 * np.log(abs(problem.currents(_values(fit)) / problem.measured) + 1e-9),
        dots=True,
    )
    return [
        *panels,
        Panel(
            "Error", ("|measured current|", "A"), ("ln(model/measured)", "%"), [errors], log_x=True
        ),
    ]


def _values(fit: Fit) -> dict[str, float]:
    return {name: estimate.value for name, estimate in fit.parameters.items()}


def _runs(fit: Fit, plus: int, minus: int) -> list[Array]:
    """The curves along which this voltage is the one swept."""
    data = fit._problem.data
    if data.is_mosfet and minus == 0:
        return []
    x = data.across(plus, minus)
    # A Gummel plot holds the other junction still, or else the collector.
    held = (
        [(1, 2)]
        if plus == 0
        else [(1, 2)]
        if minus == 0
        else [(0, 2), (0, 1)][: 2 - data.is_mosfet]
    )
    runs: list[Array] = []
    taken = np.zeros(len(data), dtype=bool)
    for pair in held:
        if not data.is_mosfet and minus == 0:
            taken |= fit._problem.selection.polarity * data.across(1, 2) > 0.1
        elif not data.is_mosfet:
            taken |= fit._problem.selection.polarity * data.across(1, 2) < 0.1
        keys = np.column_stack(
            [
                data.across(*pair),
                data.across(3, 2) * data.is_mosfet,
                data.temp,
                data.source,
                *data.size.values(),
            ]
        )
        keys[:, :2] = keys[:, :2].round(4)
        starts = np.flatnonzero(np.diff(keys, axis=0).any(axis=1)) + 1
        for run in np.split(np.arange(len(data)), starts):
            run = run[~taken[run]]
            if len(run) >= _LEAST_POINTS:
                runs.append(run[np.argsort(x[run])])
                taken[run] = True
    return runs
