"""From a file's columns to the voltage and the current of each terminal."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pinchoff.arrays import Array
from pinchoff.errors import InputError
from pinchoff.tools.measurements.column_names import SWEEP
from pinchoff.tools.measurements.readings import Readings

_FORWARD = 0.7  # V; a first guess at a base that is driven by a current


@dataclass(frozen=True, eq=False)
class Wired:
    #: (points, terminals). A current that was not measured is NaN.
    volts: Array
    currents: Array
    #: Whether the base's current is given in place of its voltage.
    forced: bool
    #: What was taken for what.
    account: str


def wire(readings: Readings, terminals: tuple[str, ...], given: Mapping[str, float]) -> Wired:
    """`given` has the biases for which there may be no column."""
    path, count, zero = readings.path, len(readings), np.zeros(len(readings))
    renamed = {name: _for_device(name, terminals) for name in readings.columns}
    columns = {renamed[name]: values for name, values in readings.columns.items()}
    origins = {new: readings.origins.get(old, old) for old, new in renamed.items()}
    for name, value in ((_for_device(name, terminals), value) for name, value in given.items()):
        if name not in columns:
            columns[name], origins[name] = np.full(count, value), f"--bias {value:g}"
        elif not np.allclose(columns[name], value, rtol=1e-3, atol=0):
            raise InputError(
                f"gives its own {name}, which is not {value:g}", "drop that --bias", path
            )
    common = terminals[min(2, len(terminals) - 1)]
    known, used = _potentials(readings, columns, terminals, common)
    lacking = [t for t in terminals[:2] if t not in known]
    if lacking and SWEEP in columns:
        known[swept := lacking.pop(0)] = known[common] + columns[SWEEP]
        origins[f"v{swept}"] = origins.pop(SWEEP)
        used.append(f"v{swept}")
    forced = lacking == ["b"] and terminals[0] == "c" and "ib" in columns
    if forced:
        known["b"] = known[common] + _FORWARD * np.sign(np.nansum(columns["ib"]))
    elif lacking:
        raise InputError(
            f"has no column v{lacking[0]} (it has {', '.join(columns)})",
            f"add it, or give its value with --bias v{lacking[0]}=VOLTS",
            path,
        )
    assumed = [f"v{common} = 0"] * (f"v{common}" not in columns)
    for body in (t for t in terminals[3:] if t not in known):
        # With differences alone, a bulk that is not named is at the source.
        # A bipolar's substrate is put where its diode is off.
        follows = "c" if terminals[0] == "c" else common * any(len(name) == 3 for name in used)
        known[body] = known[follows] if follows else zero
        assumed.append(f"v{body} = {f'v{follows}' if follows else 0}")
    wanted = ["b", "c" if "ic" in columns else "e"] if terminals[0] == "c" else [terminals[0]]
    if not any(f"i{terminal}" in columns for terminal in wanted[forced:]):
        raise InputError(
            f"has no column i{terminals[0]} (it has {', '.join(columns)})",
            "add it, or check that --to names the right kind of device",
            path,
        )
    used += [f"i{t}" for t in wanted if f"i{t}" in columns]
    used += [name for name in ("w", "l", "temp") if name in columns]
    idle = [*(origin for name, origin in origins.items() if name not in used), *readings.ignored]
    parts = {
        "read": [
            name if origins[name].lower() == name else f"{name} from {origins[name]}"
            for name in used
        ],
        "left out": idle,
        "assumed": assumed,
    }
    currents = [
        columns.get(f"i{t}", zero + np.nan) if t in wanted else zero + np.nan for t in terminals
    ]
    account = "; ".join(
        f"{verb} {', '.join(dict.fromkeys(what))}" for verb, what in parts.items() if what
    )
    volts = np.column_stack([known[t] for t in terminals])
    return Wired(volts, np.column_stack(currents), forced, account)


def _for_device(name: str, terminals: tuple[str, ...]) -> str:
    """A substrate is a MOSFET's b and a bipolar's s, and a diode's Vd and Id are its anode's."""
    if len(terminals) == 2:
        return {"vd": "va", "id": "ia", "vk": "vc", "vak": "vac"}.get(name, name)
    return name.replace("u", terminals[-1]) if len(terminals) == 4 and name[0] in "vi" else name


def _potentials(
    readings: Readings, columns: Mapping[str, Array], terminals: tuple[str, ...], common: str
) -> tuple[dict[str, Array], list[str]]:
    """Those that the columns fix, and the names of the columns that do."""
    known = {t: columns[f"v{t}"] for t in terminals if f"v{t}" in columns}
    pairs = [
        (a, b, columns[f"v{a}{b}"]) for a in terminals for b in terminals if f"v{a}{b}" in columns
    ]
    used = [*(f"v{t}" for t in known), *(f"v{a}{b}" for a, b, _ in pairs)]
    known.setdefault(common, np.zeros(len(readings)))
    for a, b, values in pairs * 3:  # one difference may lean on another
        if b in known:
            known.setdefault(a, known[b] + values)
        elif a in known:
            known[b] = known[a] - values
    for a, b, values in pairs:
        if a in known and np.nanmax(abs(known[a] - known[b] - values)) > 5e-3:
            raise InputError(f"v{a}{b} is not v{a} - v{b}", "keep only one of them", readings.path)
    return known, used
