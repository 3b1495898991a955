"""A fit as terminal text."""

import math

from pinchoff.circuits.syntax.numbers import with_prefix
from pinchoff.models.reference.device import model_of
from pinchoff.report.terminal import table
from pinchoff.tools.fitting.outcome import BAD_ERROR, Fit


def fit_text(fit: Fit) -> str:
    declared = model_of(type(fit.device)).parameters
    parameters = [("parameter", "value", "uncertainty", "unit", "")]
    for name, estimate in fit.parameters.items():
        spread = (
            f"{estimate.uncertainty:.2g}" if math.isfinite(estimate.uncertainty) else "unbounded"
        )
        flag = ""
        if not estimate.determined:
            flag = "not determined" if estimate.value else "not determined: left off"
        parameters.append((name, f"{estimate.value:.5g}", spread, declared[name].unit, flag))
    lengths = [
        (f"L = {with_prefix(float(x.device.parameters['l']), 'm')}", x.error) for x in fit.lengths
    ]
    errors = [("region", "points", "RMS error", "worst error")]
    for name, error in (*lengths, *(fit.regions | {"all": fit.error} | fit.others).items()):
        errors.append(
            (name, str(error.points), f"{100 * error.rms:.1f} %", f"{100 * error.worst:.1f} %")
        )
    lost = ", ".join(f"{count} {reason}" for reason, count in fit.left_out.items()) or "nothing"
    closing = "The card ran in ngspice and gave the same currents."
    if not fit.good:
        closing = f"This fit is BAD: the RMS error is above {100 * BAD_ERROR:g} %. {fit.diagnosis}"
    summary = f"Left out: {lost}. The noise floor is {with_prefix(fit.floor, 'A', 2)}.\n{closing}"
    if fit.lacks:
        summary = f"Not fitted: {', '.join(fit.lacks)}.\n{summary}"
    if fit.lengths:
        return "\n\n".join([table(errors, (1, 2, 3)), summary])
    return "\n\n".join([table(parameters, (1, 2)), table(errors, (1, 2, 3)), summary])


def fit_title(fit: Fit) -> str:
    error = f"{100 * fit.error.rms:.1f} % RMS error"
    return f"{fit.name} ({fit.device.name}): {error}. Dots are measured."
