"""Maps a file's columns to the voltage and the current of each terminal.

A file may give node voltages such as vg, differences such as vgs, or a mix. The common terminal
(the source, the emitter or the cathode) is at 0 V unless it has a column, and the other voltages
follow from the differences. A bipolar's base may be driven by a current instead. A missing bulk or
substrate gets its usual connection. Everything that was read, left out or assumed is summarised.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pinchoff.arrays import Array
from pinchoff.errors import InputError
from pinchoff.simulator.dut.kind import DeviceKind, named_kind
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
    #: Which columns were read or left out, and what was assumed.
    summary: str


def wire(readings: Readings, terminals: tuple[str, ...], given: Mapping[str, float]) -> Wired:
    """`given` has the biases for which there may be no column."""
    path, count = readings.path, len(readings)
    columns, origins = _device_columns(readings, terminals, given)
    is_bipolar = named_kind(terminals) is DeviceKind.BIPOLAR
    common = terminals[min(2, len(terminals) - 1)]
    known, used = _potentials(readings, columns, terminals, common)
    lacking = [t for t in terminals[:2] if t not in known]
    if lacking and SWEEP in columns:
        swept = lacking.pop(0)
        known[swept] = known[common] + columns[SWEEP]
        origins[f"v{swept}"] = origins.pop(SWEEP)
        used.append(f"v{swept}")
    forced = lacking == ["b"] and is_bipolar and "ib" in columns
    if forced:
        known["b"] = known[common] + _FORWARD * np.sign(np.nansum(columns["ib"]))
    elif lacking:
        raise InputError(
            f"has no column v{lacking[0]} (it has {', '.join(columns)})",
            f"add it, or give its value with --bias v{lacking[0]}=VOLTS",
            path,
        )
    assumed = []
    if f"v{common}" not in columns:
        assumed.append(f"v{common} = 0")
    for body in terminals[3:]:
        if body in known:
            continue
        if is_bipolar:  # the substrate is put where its diode is off
            known[body] = known["c"]
            assumed.append(f"v{body} = vc")
        elif any(len(name) == 3 for name in used):  # the file has differences, such as vgs
            known[body] = known[common]
            assumed.append(f"v{body} = v{common}")
        else:
            known[body] = np.zeros(count)
            assumed.append(f"v{body} = 0")

    wanted = [terminals[0]]
    if is_bipolar:
        wanted = ["b", "c" if "ic" in columns else "e"]
    measured = wanted[1:] if forced else wanted
    if not any(f"i{terminal}" in columns for terminal in measured):
        raise InputError(
            f"has no column i{terminals[0]} (it has {', '.join(columns)})",
            "add it, or check that --to names the right kind of device",
            path,
        )
    used += [f"i{t}" for t in wanted if f"i{t}" in columns]
    used += [name for name in ("w", "l", "temp") if name in columns]
    missing = np.full(count, np.nan)
    currents = [columns.get(f"i{t}", missing) if t in wanted else missing for t in terminals]
    volts = [known[t] for t in terminals]
    summary = _summary(used, origins, readings.ignored, assumed)
    return Wired(np.column_stack(volts), np.column_stack(currents), forced, summary)


def _device_columns(
    readings: Readings, terminals: tuple[str, ...], given: Mapping[str, float]
) -> tuple[dict[str, Array], dict[str, str]]:
    """The file's columns and the given biases by the device's names, and where each came from."""
    columns, origins = {}, {}
    for name_in_file, values in readings.columns.items():
        name = _for_device(name_in_file, terminals)
        columns[name] = values
        origins[name] = readings.origins.get(name_in_file, name_in_file)
    for given_name, value in given.items():
        name = _for_device(given_name, terminals)
        if name not in columns:
            columns[name] = np.full(len(readings), value)
            origins[name] = f"--bias {value:g}"
        elif not np.allclose(columns[name], value, rtol=1e-3, atol=0):
            raise InputError(
                f"gives its own {name}, which is not {value:g}", "drop that --bias", readings.path
            )
    return columns, origins


def _summary(
    used: list[str], origins: Mapping[str, str], ignored: list[str], assumed: list[str]
) -> str:
    read = [
        name if origins[name].lower() == name else f"{name} from {origins[name]}" for name in used
    ]
    unused = [origin for name, origin in origins.items() if name not in used]
    parts = []
    for verb, items in (("read", read), ("left out", unused + ignored), ("assumed", assumed)):
        if items:
            parts.append(f"{verb} {', '.join(dict.fromkeys(items))}")
    return "; ".join(parts)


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
    for a, b, values in pairs * 3:  # three passes, since one difference may depend on another
        if b in known:
            known.setdefault(a, known[b] + values)
        elif a in known:
            known[b] = known[a] - values
    for a, b, values in pairs:
        if a in known and np.nanmax(abs(known[a] - known[b] - values)) > 5e-3:
            raise InputError(f"v{a}{b} is not v{a} - v{b}", "keep only one of them", readings.path)
    return known, used
