"""One device for a range of lengths: a subcircuit whose card runs between fitted ones."""

from collections.abc import Iterator, Sequence

import numpy as np

from pinchoff.circuits.syntax.numbers import format_number
from pinchoff.models.reference.device import Device, model_of

#: These act as 1/value, so that is what runs linearly.
RECIPROCAL = frozenset({"va", "ucrit", "phi"})
_PASSED = ("ad", "as", "pd", "ps", "nrd", "nrs", "dtemp", "dvto", "dkp")
_TERMS_PER_LINE = 5


def subcircuit(name: str, devices: Sequence[Device], perimeter: float) -> Iterator[str]:
    """`devices` are in order of length. `perimeter` is the default of pd and ps, in widths."""
    declared = model_of(type(devices[0])).parameters
    lengths = [float(each.parameters["l"]) for each in devices]
    defaults = {"w": f"{devices[0].parameters.get('w', 1e-5):g}", "l": f"{lengths[0]:g}", "m": "1"}
    defaults |= {key: f"{declared[key].default:g}" for key in _PASSED if key in declared}
    if perimeter:
        defaults |= dict.fromkeys(("pd", "ps"), f"{{{perimeter:g}*w}}")
    yield " ".join([".subckt", name, "d g s b", *(f"{k}={v}" for k, v in defaults.items())])
    yield "* Each k is 1 at its own length, and falls linearly in ln(l) to 0 at the next."
    for n, length in enumerate(lengths):
        beside = [*lengths[max(n - 1, 0) : n], *lengths[n + 1 : n + 2]]
        ramps = [f"ln(l/{other!r})/ln({length!r}/{other!r})" for other in beside]
        yield f".param k{n}={{max(0,min({ramps[0]},{ramps[1] if ramps[1:] else 1}))}}"
    limits = f" lmin={lengths[0]!r} lmax={lengths[-1]!r}" if "lmin" in declared else ""
    yield f".model {name}_core {devices[0].name}{limits}"
    for key in dict.fromkeys(key for each in devices for key in each.parameters):
        if not declared[key].instance:
            values = [float(each.parameters.get(key, declared[key].default)) for each in devices]
            yield from _blend(key, values)
    yield " ".join([f"N1 d g s b {name}_core", *(f"{key}={{{key}}}" for key in defaults)])
    yield ".ends"


def _blend(key: str, values: Sequence[float]) -> Iterator[str]:
    if len(set(values)) == 1:
        yield f"+ {key}={format_number(values[0])}"
        return
    opening, closing, terms = "", "", [f"k{n}*({v!r})" for n, v in enumerate(values)]
    if key in RECIPROCAL and min(values) > 0:
        opening, closing, terms = "1/(", ")", [f"k{n}/{v!r}" for n, v in enumerate(values)]
    elif min(values) > 0 and np.ptp(np.log(values)) < 5:
        opening, closing, terms = "exp(", ")", [f"k{n}*ln({v!r})" for n, v in enumerate(values)]
    rows = [
        "+".join(terms[start : start + _TERMS_PER_LINE])
        for start in range(0, len(terms), _TERMS_PER_LINE)
    ]
    yield from (f"+ {key}={{{opening}" + "+\n+   ".join(rows) + f"{closing}}}").split("\n")
