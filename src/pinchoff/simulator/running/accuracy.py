"""How far the run as typed is from the converged one, and the options that would close the gap."""

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.small_signal import Noise
from pinchoff.circuits.syntax.numbers import with_prefix
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.results.quantity import Measure, Quantity
from pinchoff.simulator.running.rerun import OtherCircuitError, Rerun
from pinchoff.simulator.running.simulation import AS_TYPED, Simulation
from pinchoff.simulator.running.step import Step

_WORTH_A_WARNING = 0.01
#: Values below these, and below this share of the largest of their kind, count for as much.
_VOLTS, _AMPERES, _OF_LARGEST = 1e-5, 1e-13, 1e-9
#: A transient's voltage is judged by its own peak, but by no less than this share of the largest.
_OF_LARGEST_PEAK = 1e-3
_NOT_REPEATED = "run alone, it gives other results than in the deck", "put a reset before it"
_FINE_STEPS = ("method=trap reltol=1e-6", "method=trap reltol=1e-5")


def static_warning(step: Step, tight: Simulation, rerun: Rerun) -> Finding | None:
    """Raises `OtherCircuitError` if the tolerances are not what sets the two runs apart."""
    warning = _static_gap(step, tight)
    # Two runs at the deck's own tolerances may differ by as much as those.
    amperes = max(_AMPERES, step.options.get("abstol", 0.0) / _WORTH_A_WARNING)
    if warning:
        again = tight if tight.precision is AS_TYPED else rerun.unchanged(step)
        if _static_gap(step, again, amperes):
            raise OtherCircuitError(*_NOT_REPEATED)
    return warning


def _static_gap(step: Step, tight: Simulation, amperes: float = _AMPERES) -> Finding | None:
    small_signal = "frequency" in tight.spectra
    converged = tight.spectra if small_signal else tight.points
    axes = {"frequency": converged["frequency"].real} if small_signal else tight.axes
    names = [
        name for name in _shared(step, converged) if len(step.vectors[name]) == len(converged[name])
    ]
    if step.squared_noise and Noise.outputs[0] in converged:
        converged = {name: converged[name] ** 2 for name in names}
    if not names:
        return None
    typed, values = (np.array([each[name] for name in names]) for each in (step.vectors, converged))
    is_current, floor = np.array([name.endswith("#branch") for name in names]), np.empty(len(names))
    for kind, least in ((~is_current, _VOLTS), (is_current, amperes)):
        largest = abs(values[kind]).max(initial=0.0)
        floor[kind] = max(_OF_LARGEST * largest if small_signal else least, 1e-300)
    sizes = np.maximum(abs(values), floor[:, None])
    errors = (
        np.where(np.maximum(abs(typed), abs(values)) > floor[:, None], abs(typed - values), 0)
        / sizes
    )
    return _warning(step, names, errors, values, axes, str(tight.precision))


def transient_warning(step: Step, rerun: Rerun) -> Finding | None:
    if step.method == "trap" and step.options.get("reltol", 1.0) <= 1e-6:
        return None
    if not _is_repeatable(step):
        return None
    for options in _FINE_STEPS:
        # Where the start of the finer run shows an error already, the rest is not worth its time.
        for fine in rerun.in_stages(step, options):
            warning = _transient_gap(step, fine, options)
            if warning or fine.axes["time"][-1] >= step.vectors["time"][-1] * (1 - 1e-6):
                return warning
    message = f"{step.label}: ngspice does not finish with finer steps, so its accuracy is unknown"
    return Finding(Code.INACCURATE, message)


def as_typed(step: Step, rerun: Rerun) -> Simulation:
    """A transient with every vector, which must come out as it did in the typed run."""
    simulation = rerun.unchanged(step)
    if _is_repeatable(step) and _transient_gap(step, simulation, ""):
        raise OtherCircuitError(*_NOT_REPEATED)
    return simulation


def _is_repeatable(step: Step) -> bool:
    return "time" in step.vectors and not step.listing.has_waveform("trnoise", "trrandom")


def _transient_gap(step: Step, fine: Simulation, options: str) -> Finding | None:
    """Voltages only: a current's jumps fall between any two runs' points."""
    time, fine_time = step.vectors["time"], fine.axes["time"]
    names = [name for name in _shared(step, fine.points) if not name.endswith("#branch")]
    if not names:
        return None
    typed, values = (
        np.array([each[name] for name in names]) for each in (step.vectors, fine.points)
    )
    covered = (time >= fine_time[0]) & (time <= fine_time[-1] * (1 + 1e-6))
    # The finer run may have stopped before a voltage has peaked.
    peaks = abs(np.hstack([values, typed[:, time > fine_time[-1]]])).max(axis=1, keepdims=True)
    # Between its points, the finer run is known only to lie between its neighbours.
    after = np.searchsorted(fine_time, time).clip(1, len(fine_time) - 1)
    ends = values[:, [after - 1, after]]
    nearest = typed.clip(ends.min(axis=1), ends.max(axis=1))
    sizes = np.maximum(peaks, max(_VOLTS, _OF_LARGEST_PEAK * peaks.max()))
    errors = abs(typed - nearest) * covered / sizes
    return _warning(step, names, errors, nearest, {"time": time}, options)


def _shared(step: Step, converged: dict[str, Array]) -> list[str]:
    scales = ("time", "frequency")
    shared = (name for name in step.vectors if name in converged and name not in scales)
    return [n for n in shared if not n.endswith("-sweep") and "#" not in n.removesuffix("#branch")]


def _warning(
    step: Step, names: list[str], errors: Array, values: Array, axes: dict[str, Array], options: str
) -> Finding | None:
    """`errors` and the converged `values` have a row for each name."""
    errors = np.nan_to_num(errors)
    if not errors.max() > _WORTH_A_WARNING:
        return None
    vector, row = divmod(int(errors.argmax()), errors.shape[1])
    name = names[vector]
    what = Quantity.of_vector(name)
    if step.analysis and step.analysis.outputs and name in step.analysis.outputs:
        what = Quantity(Measure.OTHER, name)
    where = str(what)
    if axes:
        where += " at " + ", ".join(f"{axis}={swept[row]:.6g}" for axis, swept in axes.items())
    typed, converged = (
        with_prefix(abs(value) if np.iscomplexobj(value) else value, what.unit)
        for value in (step.vectors[name][row], values[vector, row])
    )
    message = (
        f"{step.label}: as typed, ngspice is {100 * errors.max():.3g} % from the converged result "
        f"in {where} ({typed} for {converged})"
    )
    return Finding(Code.INACCURATE, message, f"add `.options {options}`")
