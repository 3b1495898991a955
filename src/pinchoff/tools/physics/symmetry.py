"""Tests of source-drain symmetry, with Vd = Vx and Vs = -Vx.

In a symmetric FET the current and the imbalance of the capacitances are odd in Vx. Their even
derivatives at Vx = 0 are taken by one-sided differences, with a step that halves again and again.
Those of a smooth function fall with the step, while at a kink they settle on a value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb

import numpy as np

from pinchoff.arrays import Array
from pinchoff.results.panel import Panel, Trace
from pinchoff.simulator.dut.kind import DRAIN, GATE, SOURCE
from pinchoff.tools.physics.probe import NotApplicableError, Outcome, Probe

_STEPS = 2e-3 / 2.0 ** np.arange(9)  # V
_MULTIPLES = np.arange(5)
_PLOTTED = np.linspace(-0.06, 0.06, 121)
_LIMIT = 1e-5


@dataclass(frozen=True)
class _Smoothness:
    #: How far the function is from odd, and the step at 0 in it and its 2nd and 4th derivatives.
    #: Each is relative to the function's own size over one thermal voltage.
    oddness: float
    steps: dict[int, float]

    @property
    def figure(self) -> float:
        """A fault of a lower order spoils the measure of those above it."""
        faults = self.oddness, self.steps[0], self.steps[2]
        return next((fault for fault in faults if fault > _LIMIT), max(faults))


def _smoothness(f: Callable[[Array], Array], ut: float, least_size: float) -> _Smoothness:
    """The even derivatives of a smooth odd function vanish at 0. At a kink they tend to a value."""
    x = _STEPS[:, None] * _MULTIPLES
    tiny = 1e-6 + 1e-8 * np.arange(24)
    values = f(np.concatenate([x.ravel(), -x.ravel(), tiny]))
    right, left = values[: 2 * x.size].reshape(2, *x.shape)
    size = max(abs(right[0, 1]) / _STEPS[0] * ut, least_size)
    noise = abs(np.diff(values[2 * x.size :], 3)).max() + 1e-15 * size
    oddness = max(abs(right + left)[:, 1:].max() - 10 * noise, 0.0) / size
    right[:, 0] = 0  # what an odd function has there, whichever side the model counts 0 to
    steps = {}
    for order in (0, 2, 4):
        weights = [(-1) ** (order - k) * comb(order, k) for k in range(order + 1)]
        quotients = right[:, 1] if order == 0 else right[:, : order + 1] @ weights / _STEPS**order
        # Extrapolating to a step of 0 leaves the kink, and a smooth rest that falls eightfold.
        limits = 2 * quotients[1:] - quotients[:-1]
        clear = abs(limits) > 20 * noise * 2.0**order / _STEPS[1:] ** order
        last = len(clear) - 1 if clear.all() else int(clear.argmin()) - 1
        stays = last > 0 and limits[last] / limits[last - 1] > 0.6
        steps[order] = float(abs(limits[last]) * ut**order / size) if stays else 0.0
    return _Smoothness(float(oddness), steps)


def _outcome(results: list[_Smoothness], points: int, panels: list[Panel]) -> Outcome:
    kinks = [order for order in (0, 2, 4) if any(r.steps[order] > _LIMIT for r in results)]
    if any(result.oddness > _LIMIT for result in results):
        text = "it is not odd in Vx"
    elif not kinks:
        text = "smooth to derivative 5 at least"
    elif kinks[0]:
        text = f"smooth to derivative {kinks[0] - 1}; derivative {kinks[0]} steps at Vx = 0"
    else:
        text = "it steps at Vx = 0"
    return Outcome(max(result.figure for result in results), _LIMIT, text, points, panels)


def _biases(probe: Probe, gate: float, x: Array) -> Array:
    return probe.device.rows(x, gate, -x, -0.1 * probe.vdd)


def _gates(probe: Probe) -> Array:
    """The body bias of these tests raises the threshold a little."""
    return np.asarray(np.minimum(probe.gate_levels + 0.05 * probe.vdd, probe.on))


def gummel(probe: Probe) -> Outcome:
    probe.require_fet()
    results, traces = [], []
    for gate in _gates(probe):

        def across(x: Array, gate: float = gate) -> Array:
            currents = probe.currents(_biases(probe, gate, x))
            return np.asarray((currents[:, DRAIN] - currents[:, SOURCE]) / 2)

        curve = across(_PLOTTED)
        if curve[-1] > 1e-12:  # else it is off, and only its junctions conduct
            results.append(_smoothness(across, probe.ut, 0.0))
            second = np.diff(curve, 2) / np.diff(_PLOTTED)[0] ** 2
            traces.append(Trace(_PLOTTED[1:-1], second / curve[-1], f"Vg = {gate:.2f} V"))
    if not results:
        raise NotApplicableError("it does not conduct; try --vdd")
    panel = Panel("Second derivative", ("Vx", "V"), ("Ix'' / Ix(60 mV)", "1/V²"), traces)
    return _outcome(results, len(results) * 2 * _STEPS.size * _MULTIPLES.size, [panel])


def ac_symmetry(probe: Probe) -> Outcome:
    probe.require_fet()
    results, traces = [], []
    for gate in _gates(probe)[-2:]:
        known: dict[bytes, Array] = {}

        def imbalances(x: Array, gate: float = gate, known: dict[bytes, Array] = known) -> Array:
            if x.tobytes() not in known:
                c = probe.small_signal(_biases(probe, gate, x), [SOURCE, DRAIN])[2]
                pairs = np.array(
                    [[c[:, GATE, 0], c[:, GATE, 1]], [c[:, SOURCE, 0], c[:, DRAIN, 1]]]
                )
                total = abs(pairs).sum(axis=1)
                known[x.tobytes()] = (pairs[:, 0] - pairs[:, 1]) / np.where(
                    total > 0, total, np.nan
                )
            return known[x.tobytes()]

        for row, name in enumerate(("Cgs - Cgd", "Css - Cdd")):
            curve = imbalances(_PLOTTED)[row]
            if np.isfinite(curve).all():
                results.append(_smoothness(lambda x, row=row: imbalances(x)[row], probe.ut, 0.01))  # type: ignore[misc]
                traces.append(Trace(_PLOTTED, curve, f"{name}, Vg = {gate:.2f} V"))
    if not results:
        raise NotApplicableError("it has no capacitance")
    panel = Panel("Capacitance imbalance", ("Vx", "V"), ("difference over sum", ""), traces)
    return _outcome(results, len(results) * 2 * _STEPS.size * _MULTIPLES.size, [panel])


def reciprocity(probe: Probe) -> Outcome:
    """In equilibrium a capacitance matrix is symmetric."""
    fet = probe.is_fet
    gates = np.linspace(probe.deepest, probe.on, 73) + 0.01 / np.pi if fet else np.zeros(1)
    c = probe.capacitances(probe.device.rows(0.0, gates))
    gaps = abs(c - c.swapaxes(1, 2)) / abs(c).max()
    point, a, b = np.unravel_index((gaps - np.eye(len(probe.names))).argmax(), gaps.shape)
    one, other = (f"c[{probe.names[x]},{probe.names[y]}]" for x, y in ((a, b), (b, a)))
    traces = [
        Trace(gates, c[:, a, b], one, dots=not fet),
        Trace(gates, c[:, b, a], other, dots=True),
    ]
    text = f"{one} against {other}, over the largest capacitance"
    if fet:
        text += f", at Vg = {gates[point]:.2f} V"
    panel = Panel("The least reciprocal pair", probe.label(GATE), ("dQ/dV", "F"), traces)
    return Outcome(float(gaps.max()), 0.01, text, gaps.size, [panel])
