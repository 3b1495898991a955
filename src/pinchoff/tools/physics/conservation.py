"""Tests of the laws that any passive device obeys."""

from itertools import product

import numpy as np

from pinchoff.arrays import Array
from pinchoff.results.panel import Panel, Trace
from pinchoff.simulator.dut.kind import DRAIN, GATE, SOURCE
from pinchoff.tools.physics.probe import HEATED, NotApplicableError, Outcome, Probe

_LOOP_STEPS = 300
_CHARGE_LIMIT = 5e-3
_CHANNEL_ALLOWANCE = 20
COPIES = 3


def charge_conservation(probe: Probe) -> Outcome:
    """Round a closed loop of two terminals' voltages, C·dV must add up to nothing."""
    fet = probe.is_fet
    top = probe.vdd if fet else 0.4
    second = 1 if len(probe.names) > 2 else 0
    corners = np.zeros((5, len(probe.names)))
    corners[:, second] = probe.off
    corners[[1, 2], second] = probe.on if fet else top
    corners[[2, 3], 0] = top * (0.8 if fet else 0.5)
    corners[:, 0] += 0.01
    along = np.linspace(0, 4, 4 * _LOOP_STEPS + 1)
    path = np.column_stack([np.interp(along, range(5), column) for column in corners.T])
    driven = sorted({0, second})
    middles, steps = (path[1:] + path[:-1]) / 2, np.diff(path, axis=0)[:, driven]
    moved = np.einsum("pab,pb->pa", probe.capacitances(middles, driven), steps)
    charge = np.cumsum(moved, axis=0)
    swing = np.ptp(charge, axis=0).max()
    left = abs(charge[-1]) / swing
    if fet:  # behind a series resistance, these two also carry a part of the channel's current
        left[[DRAIN, SOURCE]] /= _CHANNEL_ALLOWANCE
    lost = abs(charge.sum(axis=1)).max() / swing
    text = (
        f"the charge left on {probe.names[int(left.argmax())]} after a closed loop, "
        "over the largest swing"
    )
    if lost > left.max():
        text = "the terminals' charges do not add up to zero"
    traces = [Trace(along[1:], charge[:, t], name) for t, name in enumerate(probe.names)]
    panel = Panel("Charge round the loop", ("side of the loop", ""), ("charge", "C"), traces)
    figure = float(max(left.max(), lost))
    if figure > _CHARGE_LIMIT and probe.heats:
        raise NotApplicableError(HEATED)
    if lost <= _CHARGE_LIMIT < figure:
        delayed = _delayed_charge(probe, middles, steps, driven)
        if (abs(charge[-1]) <= delayed)[left > _CHARGE_LIMIT].all():
            name = probe.names[int(left.argmax())]
            raise NotApplicableError(
                f"the charge on {name} cannot be told from its delayed current"
            )
    return Outcome(figure, _CHARGE_LIMIT, text, moved.size, [panel])


def _delayed_charge(probe: Probe, volts: Array, steps: Array, driven: list[int]) -> Array:
    """For each terminal, the most that a lag of its DC current can add to the sum of C·dV."""
    conductance, lag = probe.lags(volts, driven)
    return np.asarray(2 * lag.max() * np.einsum("pab,pb->a", abs(conductance), abs(steps)))


def passivity(probe: Probe) -> Outcome:
    """No current at zero bias, and never any power given out."""
    top = probe.vdd if probe.is_fet else 0.7
    levels = top * np.array([0, 1e-3, 0.02, 0.5, 1])
    volts = np.array(list(product(levels, repeat=min(len(probe.names), 3))))
    volts = probe.device.rows(*volts.T)
    if probe.is_fet:
        volts[:, GATE] *= probe.on / top
    current = probe.currents(volts)
    at_rest = float(abs(current[0]).max())
    power, gross = (volts * current).sum(axis=1), abs(volts * current).sum(axis=1)
    # As a current, a picoampere of which reaches the limit: series resistors round to less.
    given_out = (
        np.maximum(-power - 1e-9 * gross - 10 * probe.rounding * abs(volts).sum(axis=1), 0)
        / np.maximum(abs(volts).max(axis=1), 1e-3)
        / 1e6
    )
    text = "the largest current at zero bias, in amperes"
    if given_out.max() > at_rest:
        place = ", ".join(
            f"V({n}) = {v:.3g}" for n, v in zip(probe.names, volts[given_out.argmax()], strict=True)
        )
        text = f"it gives out {-power[given_out.argmax()]:.2g} W at {place}"
    trace = Trace(gross[gross > 0], power[gross > 0] / gross[gross > 0], dots=True)
    panel = Panel(
        "Power taken in", ("sum of |V·I|", "W"), ("net over that sum", ""), [trace], log_x=True
    )
    return Outcome(max(at_rest, float(given_out.max())), 1e-18, text, len(volts), [panel])


def nyquist(probe: Probe) -> Outcome:
    """In equilibrium the noise is that of the conductance: 4kT·g."""
    fet = probe.is_fet
    gates = np.linspace(probe.gate_levels[0], probe.on, 25) if fet else np.zeros(1)
    volts = probe.device.rows(0.0, gates)
    conductance = probe.small_signal(volts, [0])[1][:, 0, 0]
    conducting = conductance > 1e-11
    if not conducting.any():
        raise NotApplicableError("it does not conduct at zero bias")
    gates = gates[conducting]
    noise = probe.noise(volts[conducting], 0)
    if not (noise.any() or probe.noise(probe.bias[None], 0).any()):
        raise NotApplicableError("it has no noise source, or its card switches them off")
    ratio = noise / (4 * probe.kt * conductance[conducting])
    worst = int(abs(ratio - 1).argmax())
    text = f"the noise is {ratio[worst]:.4g} of 4kT·g"
    if fet:
        text += f" at Vg = {gates[worst]:.2f} V"
    panel = Panel(
        "Noise at Vds = 0",
        probe.label(GATE),
        ("noise over 4kT·g", ""),
        [Trace(gates, ratio, dots=True)],
    )
    return Outcome(float(abs(ratio[worst] - 1)), 0.05, text, len(ratio), [panel])


def multiplicity(probe: Probe, several: Probe) -> Outcome:
    """`several` is the same device with m three times as large."""
    shares = np.linspace(0.4, 1, 7)
    volts = probe.bias * shares[:, None]

    def everything(each: Probe) -> dict[str, Array]:
        current, conductance, capacitance = each.small_signal(volts)
        tables = {"current": current, "conductance": conductance, "capacitance": capacitance}
        return {
            k: v.reshape(len(volts), -1)
            for k, v in (tables | {"noise": each.noise(volts, 0)}).items()
        }

    one, many = everything(probe), everything(several)
    ragged = dict.fromkeys(("current", "conductance"), 10 * probe.rounding)
    errors = {
        name: np.maximum(abs(many[name] / COPIES - values).max(axis=1) - ragged.get(name, 0.0), 0)
        / (abs(values).max(axis=1) + 1e-6 * abs(values).max())
        for name, values in one.items()
        if values.any()
    }
    if not errors:
        raise NotApplicableError("it has no current, capacitance or noise")
    worst = max(errors, key=lambda name: errors[name].max())
    traces = [Trace(shares, error, name, dots=True) for name, error in errors.items()]
    panel = Panel(
        f"m = {COPIES} against {COPIES} devices",
        ("share of the bias", ""),
        ("relative error", ""),
        traces,
    )
    count = sum(one[name].size for name in errors)
    return Outcome(
        float(errors[worst].max()),
        1e-6,
        f"the {worst} of m = {COPIES} against {COPIES} devices",
        count,
        [panel],
    )
