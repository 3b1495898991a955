"""Where a bad fit is bad, and the likely cause."""

from collections.abc import Container

import numpy as np

from pinchoff.arrays import Array
from pinchoff.tools.fitting.problem import Problem

#: The only region of a model that names none.
WHOLE = "all"
_MOSTLY = 0.6  # of the squared error


def diagnose(problem: Problem, residuals: Array, regions: Array, saturated: Container[str]) -> str:
    """`regions` has a name for each reading. `saturated` are those of a bipolar in saturation."""
    data, squares = problem.data, residuals**2 / (residuals @ residuals)

    def worst(labels: Array) -> tuple[object, float]:
        shares = {label: float(squares[labels == label].sum()) for label in np.unique(labels)}
        return max(shares.items(), key=lambda each: each[1])

    def lies_at_top(values: Array) -> bool:
        top = values >= np.quantile(values, 0.75)
        return bool(top.mean() < 0.4 and squares[top].sum() > _MOSTLY)

    region, share = worst(regions)
    place = "It is" if region == WHOLE else f"{100 * share:.0f} % of it is in {region}"
    size, source = abs(problem.measured), problem.per_reading(data.source)
    file, share = worst(source)
    in_file = source == file
    if len(data.names) > 1 and share > _MOSTLY > in_file.mean():
        place += f", mostly of {data.names[source[in_file][0]]}"
    output = problem.per_reading(abs(data.across(0, data.common)))
    in_order = residuals[np.argsort(problem.terminal, kind="stable")]
    if np.median(abs(np.diff(in_order))) > 0.6 * np.std(residuals):
        cause = "scatter between neighbouring readings, which no model follows"
    elif region in saturated:
        cause = "an offset or a parasitic in saturation; cut that with --range vce=LOW:HIGH"
    elif lies_at_top(-size):
        cause = "leakage or noise at the smallest currents; raise --floor"
    elif lies_at_top(size):
        cause = "resistance, heating or a limit at the largest currents; cut them with --range"
    elif lies_at_top(output):
        cause = "avalanche or self-heating at the highest voltages; narrow them with --range"
    elif np.ptp(data.temp) > 10:
        cause = "a change with temperature that the model lacks; fit one temperature"
    else:
        cause = (
            "a misread column, or a model that does not suit the device; see the notes and --plot"
        )
    if region == WHOLE:
        place += " spread over the data"
    return f"{place}. The likely cause is {cause}."
