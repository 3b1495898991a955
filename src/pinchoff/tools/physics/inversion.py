"""Tests of how a MOSFET passes from weak to strong inversion."""

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.results.panel import Panel, Trace
from pinchoff.simulator.dut.kind import BULK, GATE, SOURCE
from pinchoff.tools.physics.probe import NotApplicableError, Outcome, Probe

_LIMIT = 0.05
_PLATEAU = 0.5  # of the slopes on either side
_DEEPEST = 1e-7  # of the largest current


def _transfer(probe: Probe, drain: float) -> tuple[Array, Array, Mask]:
    """Gate voltages, the channel's current, and where that stands clear of any leakage."""
    gates = np.arange(probe.gate_levels[0] - 0.6, probe.on, 0.005)
    currents = probe.currents(probe.device.rows(drain, gates))
    channel = -currents[:, SOURCE]
    leakage = abs(currents[:, GATE])
    if drain < 0.1:
        leakage = leakage + abs(currents[:, BULK:]).sum(axis=1)
    clear = channel > np.maximum(
        100 * leakage, max(_DEEPEST * channel[-1], 1e-14, 1e4 * probe.rounding)
    )
    clear[: np.flatnonzero(~clear).max(initial=-1) + 1] = False
    if clear.sum() < 20:
        raise NotApplicableError("its channel current does not stand clear of its leakage")
    return gates, channel, clear


def _rise_after_peak(values: Array) -> float:
    tail = values[values.argmax() :]
    return float((tail / np.minimum.accumulate(tail)).max() - 1)


def _second_fall(efficiency: Array) -> float:
    """If it falls, levels off and falls again: the smaller of the two falls, over the top."""
    tail = efficiency[efficiency.argmax() :]
    rate = -np.diff(tail)
    before, after = np.maximum.accumulate(rate), np.maximum.accumulate(rate[::-1])[::-1]
    level = tail[1:][rate < _PLATEAU * np.minimum(before, after)]
    return float(np.minimum(tail[0] - level, level - tail[-1]).max(initial=0) / tail[0])


def slope_ratio(probe: Probe) -> Outcome:
    """From its diffusion limit in weak inversion, the ratio falls steadily to 1."""
    probe.require_fet()
    gates, low, clear = _transfer(probe, 0.01)
    high = _transfer(probe, 0.02)[1]
    ratio = ((high + low) / (3 * np.maximum(high - low, 1e-6 * abs(low) + 1e-300)))[clear]
    first, second = -np.expm1(-np.array([0.01, 0.02]) / probe.ut)
    limit = (second + first) / (3 * (second - first))
    faults = {
        f"the ratio peaks at {ratio.max():.4g}, against {limit:.3f} for diffusion": abs(
            ratio.max() / limit - 1
        ),
        f"the ratio ends at {ratio[-1]:.4g}, against 1 for drift": abs(ratio[-1] - 1),
        "the ratio rises again past its peak": 5 * _rise_after_peak(ratio),
    }
    text = max(faults, key=faults.__getitem__)
    traces = [
        Trace(gates[clear], ratio, "device"),
        Trace(gates[clear], 0 * ratio + limit, "diffusion"),
    ]
    panel = Panel("Slope ratio", probe.label(GATE), ("ratio", ""), traces)
    return Outcome(float(faults[text]), _LIMIT, text, len(ratio), [panel])


def tree_top(probe: Probe) -> Outcome:
    """gm/Id has a flat top below q/kT, and falls from there."""
    probe.require_fet()
    gates, channel, clear = _transfer(probe, probe.vdd / 2)
    gates, logarithm = gates[clear], np.log(channel[clear])
    efficiency = np.diff(logarithm) / np.diff(gates) * probe.ut
    peak = int(efficiency.argmax())
    below = efficiency[np.searchsorted(logarithm[: peak + 1], logarithm[peak] - np.log(30))]
    top = efficiency[peak]
    excess = 0.0 if top <= 1 + 1e-6 else top - 1 + _LIMIT
    spike = (top / below - 1) / 2 if below > 0 else 1.0
    faults = {
        f"gm/Id peaks at {top:.3g} of q/kT": excess,
        f"gm/Id has a spike, {top / below:.3g} times its level below": spike,
        "gm/Id rises again past its peak": 5 * _rise_after_peak(np.maximum(efficiency, 1e-6)),
        "gm/Id levels off on a second plateau": _second_fall(efficiency),
    }
    text = max(faults, key=faults.__getitem__)
    figure = float(faults[text])
    if figure <= _LIMIT:
        text = next(iter(faults)) + ", with a flat top"
    trace = Trace(np.exp(logarithm[1:]), efficiency)
    panel = Panel(
        "Tree top", ("channel current", "A"), ("gm/Id over q/kT", ""), [trace], log_x=True
    )
    return Outcome(figure, _LIMIT, text, len(efficiency), [panel])
