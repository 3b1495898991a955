"""Tests along fine sweeps: are the stamped derivatives right, and is everything continuous?

A stamped conductance must lie between the difference quotients of the current on either side of
it. ngspice gives no charges, so a stamped capacitance is compared with the current in a voltage
ramp, less the DC current. For continuity, the most abrupt steps of a sweep are swept again ever
more finely: a jump keeps its size, and a steep slope does not.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pinchoff.arrays import Array
from pinchoff.results.panel import Panel, Trace
from pinchoff.tools.physics.probe import HEATED, Outcome, Probe, Sweep

_RAMP_SECONDS = 2e-6, 2e-4, 2e-2
_JACOBIAN_LIMIT = 2e-3
_RAMP_AMPS = 1e-15  # the least current that a ramp resolves
_LEAST_FARADS = 1e-19  # what is left of that, in the fastest ramp, as a capacitance to judge
_CANDIDATES = 2
_REFINEMENTS = 4


@dataclass(frozen=True)
class _Slopes:
    """Stamped slopes along a sweep, and the difference quotients that lie between its points."""

    letter: str
    unit: str
    sweep: Sweep
    stamped: Array
    quotients: Array
    floor: Array | float

    @cached_property
    def excess(self) -> Array:
        """How far each stamped slope lies outside what the differences on either side allow.

        Allowing either side's value means that a kink is no fault.
        """
        quotients, inner = self.quotients, self.stamped[2:-2]
        left, right = quotients[1:-2], quotients[2:-1]
        allowed = [left, right, 1.5 * left - quotients[:-3] / 2, 1.5 * right - quotients[3:] / 2]
        outside = np.maximum(np.min(allowed, axis=0) - inner, inner - np.max(allowed, axis=0))
        return np.asarray(np.maximum(outside, 0) / (np.maximum(abs(left), abs(right)) + self.floor))


def _conductances(probe: Probe, sweep: Sweep) -> _Slopes:
    quotients = np.diff(sweep.current, axis=0) / np.diff(sweep.x)[:, None]
    floor = 1e-6 * abs(quotients).max() + 1e-10 * abs(sweep.current).max() + 1e-11
    return _Slopes("g", "S", sweep, sweep.conductance, quotients, floor + 1e7 * probe.rounding)


def _capacitances(probe: Probe, sweep: Sweep) -> _Slopes:
    """A fast ramp lags behind a slow device, and a slow one drowns in what Newton leaves of the
    DC current. A wrong slope shows at every speed.
    """
    tried = []
    for seconds in _RAMP_SECONDS:
        tried.append(_ramped(probe, sweep, seconds))
        if tried[-1].excess.max() <= _JACOBIAN_LIMIT:
            break
    return min(tried, key=lambda each: each.excess.max())


def _ramped(probe: Probe, sweep: Sweep, seconds: float) -> _Slopes:
    """A ramp's current, less the DC current, is the slope of the model's charge."""
    swing = sweep.volts[-1] - sweep.volts[0]
    time, current = probe.ramp(sweep.volts[0], swing, seconds, len(sweep.x))
    steps = np.diff(time)
    even = np.flatnonzero(abs(steps / np.median(steps) - 1) < 1e-3)
    kept = slice(even[0] + 2, even[-1] + 2)
    rate = swing[sweep.terminal] / seconds
    static = probe.along(sweep.volts[0], sweep.terminal, sweep.x[0] + rate * time[kept])
    quotients = (current[kept] - static.current)[1:] / rate
    # Behind a series resistance, the charging also delays a terminal's DC current, which the
    # ramp's steps follow less closely.
    conducts = abs(static.current[2:-2]) > 1e-8
    local = abs(quotients[2:-1]).max(axis=1, keepdims=True)
    # Newton leaves 1e-9 of the DC current unsettled. A slower ramp gets no more allowance for that
    # than the fastest, or it would excuse any fault.
    unsettled = 1e-9 * abs(static.current[2:-2]) + _RAMP_AMPS + 10 * probe.rounding
    unsettled *= _RAMP_SECONDS[0] / np.ptp(sweep.x)
    floor = 0.01 * abs(quotients).max() + 15 * conducts * local + unsettled / _JACOBIAN_LIMIT
    return _Slopes("c", "F", static, static.capacitance, quotients, floor)


def jacobian(probe: Probe) -> Outcome:
    cases = [_conductances(probe, sweep) for sweep in probe.fine_sweeps]
    largest, left_out = max(abs(sweep.capacitance).max() for sweep in probe.fine_sweeps), ""
    if largest > _LEAST_FARADS:
        ramped = [_capacitances(probe, sweep) for sweep in probe.fine_sweeps[:2]]
        if max(case.excess.max() for case in ramped) > _JACOBIAN_LIMIT and probe.heats:
            ramped, left_out = [], f"the capacitances: {HEATED}"
        cases += ramped
    elif largest:
        left_out = f"the capacitances: a ramp cannot measure less than {_LEAST_FARADS:g} F"
    worst = cases[int(np.argmax([case.excess.max() for case in cases]))]
    sweep = worst.sweep
    point, row = divmod(int(worst.excess.argmax()), len(probe.names))
    name = f"{worst.letter}[{probe.names[row]},{probe.names[sweep.terminal]}]"
    axis = probe.label(sweep.terminal)
    traces = [
        Trace(sweep.x, worst.stamped[:, row], "stamped"),
        Trace((sweep.x[1:] + sweep.x[:-1]) / 2, worst.quotients[:, row], "differences"),
    ]
    return Outcome(
        float(worst.excess.max()),
        _JACOBIAN_LIMIT,
        f"{name} against differences, at {axis[0]} = {sweep.x[point + 2]:.3f} V",
        sum(case.excess.size for case in cases),
        [Panel(name, axis, (name, worst.unit), traces)],
        left_out,
    )


def _quantities(sweep: Sweep) -> Array:
    """The first terminal's current and conductance, then every terminal's capacitance."""
    return np.column_stack([sweep.current[:, 0], sweep.conductance[:, 0], sweep.capacitance])


def _abruptness(values: Array) -> Array:
    """How far each step differs from the mean of its neighbours, in the direction of its size."""
    steps = np.diff(values)
    beside = np.concatenate([steps[1:2], (steps[:-2] + steps[2:]) / 2, steps[-2:-1]])
    return np.asarray(abs(steps - beside))


def _jump(probe: Probe, sweep: Sweep, column: int, at: int) -> float:
    """Closes in on a step. A jump keeps its size as the step shrinks; a steep slope does not."""
    low, high, sizes = sweep.x[max(at - 1, 0)], sweep.x[min(at + 2, len(sweep.x) - 1)], [0.0]
    for _ in range(_REFINEMENTS):
        x = np.linspace(low, high, 25)
        abruptness = _abruptness(
            _quantities(probe.along(sweep.volts[0], sweep.terminal, x))[:, column]
        )
        at = int(abruptness.argmax())
        if abruptness[at] < sizes[-1] / 3:
            return 0.0
        sizes.append(float(abruptness[at]))
        low, high = x[max(at - 1, 0)], x[min(at + 2, len(x) - 1)]
    return sizes[-1]


def continuity(probe: Probe) -> Outcome:
    limit, count = 1e-4, 0
    worst: tuple[float, Sweep, int, int] = (0.0, probe.fine_sweeps[0], 1, 0)
    for sweep in probe.fine_sweeps:
        table = _quantities(sweep)
        count += table.size
        for column, values in enumerate(table.T):
            if column < 2:
                floor = 1e-6 * abs(values).max() + 1e-12 + 1e6 * probe.rounding
                scale = np.maximum(abs(values[1:]), abs(values[:-1])) + floor
            else:
                scale = np.full(len(values) - 1, abs(table[:, 2:]).max() + 1e-30)
            scores = _abruptness(values) / scale
            for _ in range(_CANDIDATES):
                at = int(scores.argmax())
                if scores[at] > max(limit, worst[0]):
                    size = _jump(probe, sweep, column, at) / scale[at]
                    if size > worst[0]:
                        worst = size, sweep, column, at
                scores[max(at - 5, 0) : at + 6] = 0
    size, sweep, column, at = worst
    first, swept = probe.names[0], probe.names[sweep.terminal]
    names = [
        (f"I({first})", "A"),
        (f"g[{first},{swept}]", "S"),
        *((f"c[{t},{swept}]", "F") for t in probe.names),
    ]
    axis = probe.label(sweep.terminal)
    spans = (
        f"{probe.label(s.terminal)[0]} from {s.x[0]:.1f} to {s.x[-1]:.1f} V"
        for s in probe.fine_sweeps
    )
    text = (
        f"{names[column][0]} steps at {axis[0]} = {sweep.x[at]:.3f} V"
        if size > limit
        else f"no step with {', '.join(spans)}"
    )
    panel = Panel(
        names[column][0], axis, names[column], [Trace(sweep.x, _quantities(sweep)[:, column])]
    )
    return Outcome(float(size), limit, text, count, [panel])
