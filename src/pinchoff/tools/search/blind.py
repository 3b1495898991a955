"""Cases for a device with no source: each value of each parameter is in at least one."""

from collections.abc import Mapping, Sequence

import numpy as np

from pinchoff.tools.search.biases import random_biases
from pinchoff.tools.search.knobs import Case, Knob

BIASES_PER_CASE = 12
_FEWEST_CASES = 4


def blind_cases(
    knobs: Sequence[Knob],
    values: Mapping[str, Sequence[float]],
    terminals: int,
    vdd: float,
    budget: int,
) -> list[Case]:
    """All numbers move at once. A switch may turn the others off, so few of those move together."""
    rng = np.random.default_rng(0)
    numbers = [x.name for x in knobs if x.name in values and not x.is_integer]
    switches = [x.name for x in knobs if x.name in values and x.is_integer]
    settings = [(name, value) for name in switches for value in values[name]]
    count = min(budget, _FEWEST_CASES + len(settings)) if values else 0
    cases = []
    for n in range(count):
        changes = {name: float(rng.choice(values[name])) for name in numbers}
        if n < 2:  # so that both ways are tried
            changes = {name: values[name][-n] for name in numbers}
        if n >= (plain := min(_FEWEST_CASES, count // 2)):
            changes |= dict(settings[n - plain :: count - plain])
        cases.append(Case(changes, random_biases(terminals, vdd, BIASES_PER_CASE, rng)))
    return cases
