"""Measurements from any number of files, as one table of points."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.constants import LARGEST_LENGTH, ROOM_CELSIUS
from pinchoff.errors import InputError
from pinchoff.files import read_text
from pinchoff.measurements.mdm import is_mdm, read_mdm
from pinchoff.measurements.readings import Readings, size_from_name
from pinchoff.measurements.table import read_table

_LARGEST_USUAL_CURRENT = 2.0  # A


@dataclass(frozen=True, eq=False)
class Data:
    """The terminals are drain, gate, source, bulk; or collector, base, emitter, substrate."""

    terminals: tuple[str, ...]
    #: (points, terminals). A current that was not measured is NaN.
    volts: Array
    currents: Array
    temp: Array
    #: w, l and m for each point, as far as the model has them.
    size: dict[str, Array]
    #: The number of each point's file.
    source: Array
    at_compliance: Mask
    names: tuple[str, ...]
    notes: list[str] = field(default_factory=list)
    #: Whether a simulator gave them, so that they have no scatter.
    is_exact: bool = False

    def __len__(self) -> int:
        return len(self.temp)

    def __getitem__(self, chosen: Array) -> "Data":
        arrays = ("volts", "currents", "temp", "source", "at_compliance")
        size = {name: values[chosen] for name, values in self.size.items()}
        return replace(self, size=size, **{name: getattr(self, name)[chosen] for name in arrays})

    @property
    def is_mosfet(self) -> bool:
        return self.terminals[0] == "d"

    def across(self, plus: int, minus: int) -> Array:
        return np.asarray(self.volts[:, plus] - self.volts[:, minus])


def read_data(
    paths: Iterable[Path],
    terminals: tuple[str, ...],
    given: Mapping[str, float],
    columns: Sequence[str] = (),
) -> Data:
    """`given` has w, l, temp and voltages such as vd, for the files that do not say."""
    notes: list[str] = []
    files = []
    for path in paths:
        text = read_text(path)
        files.append(read_mdm(path, text) if is_mdm(text) else read_table(path, text, columns))
    if not files:
        raise InputError("no file was given to fit")
    volts = [_voltages(each, terminals, given) for each in files]
    currents = [_currents(each, terminals) for each in files]
    for each, amperes in zip(files, currents, strict=True):
        if (top := np.nan_to_num(abs(amperes)).max()) > _LARGEST_USUAL_CURRENT:
            notes.append(
                f"{each.path}: its currents reach {top:.3g} A; if they are not in amperes, "
                "give their unit, as in a heading Id (uA)"
            )
    wanted = ("w", "l", "m", "temp") if terminals[0] == "d" else ("temp",)
    settings = {
        name: np.concatenate([_setting(each, name, given, notes) for each in files])
        for name in wanted
    }
    return Data(
        terminals,
        np.concatenate(volts),
        np.concatenate(currents),
        settings.pop("temp"),
        settings,
        np.repeat(np.arange(len(files)), [len(each) for each in volts]),
        np.concatenate(
            [_limited(each, v, i) for each, v, i in zip(files, volts, currents, strict=True)]
        ),
        tuple(each.path.name for each in files),
        list(dict.fromkeys(notes)),
    )


def _count(readings: Readings) -> int:
    return len(next(iter(readings.columns.values())))


def _voltages(readings: Readings, terminals: tuple[str, ...], given: Mapping[str, float]) -> Array:
    columns = {
        name: np.full(_count(readings), value) for name, value in given.items()
    } | readings.columns
    known = {t: columns[f"v{t}"] for t in terminals if f"v{t}" in columns}
    known.setdefault(terminals[2], np.zeros(_count(readings)))
    pairs = [
        (a, b, columns[f"v{a}{b}"]) for a in terminals for b in terminals if f"v{a}{b}" in columns
    ]
    for a, b, values in pairs * 3:  # one difference may lean on another
        if b in known:
            known.setdefault(a, known[b] + values)
        elif a in known:
            known[b] = known[a] - values
    for a, b, values in pairs:
        if a in known and np.nanmax(abs(known[a] - known[b] - values)) > 5e-3:
            raise InputError(f"{readings.path}: v{a}{b} is not v{a} - v{b}; keep only one of them")
    # With differences alone, a bulk that is not named is at the source.
    known.setdefault(terminals[3], known[terminals[2]] * bool(pairs))
    for terminal in terminals[:2]:
        if terminal not in known:
            raise InputError(
                f"{readings.path}: has no column v{terminal} (it has "
                f"{', '.join(readings.columns)}); "
                f"add it, or give its value with --bias v{terminal}=VOLTS"
            )
    return np.column_stack([known[terminal] for terminal in terminals])


def _currents(readings: Readings, terminals: tuple[str, ...]) -> Array:
    """A MOSFET's drain current; a bipolar's base current, and its collector's or emitter's."""
    wanted = ["d"] if terminals[0] == "d" else ["b", "c" if "ic" in readings.columns else "e"]
    if not any(f"i{terminal}" in readings.columns for terminal in wanted):
        raise InputError(
            f"{readings.path}: has no column i{terminals[0]} (it has "
            f"{', '.join(readings.columns)}); "
            "add it, or check that --to names the right kind of device"
        )
    absent = np.full(_count(readings), np.nan)
    return np.column_stack(
        [readings.columns.get(f"i{t}", absent) if t in wanted else absent for t in terminals]
    )


def _setting(readings: Readings, name: str, given: Mapping[str, float], notes: list[str]) -> Array:
    values = readings.columns.get(name, readings.settings.get(name))
    if (
        values is not None
        and name in given
        and not np.allclose(values, given[name], rtol=1e-6, atol=0)
    ):
        notes.append(f"{readings.path} gives its own {name}, which was used in place of --{name}")
    if values is None:
        values = given.get(name, size_from_name(readings.path).get(name))
    if values is None and name in ("w", "l"):
        raise InputError(
            f"{readings.path}: does not give {name.upper()}; add --{name}, such as --{name} 1u"
        )
    if values is None and name == "temp":
        notes.append(f"where no temperature is given, {ROOM_CELSIUS:g} °C was assumed")
    values = np.broadcast_to(
        {"temp": ROOM_CELSIUS, "m": 1.0}[name] if values is None else values, _count(readings)
    )
    if name in ("w", "l") and not ((values > 0) & (values < LARGEST_LENGTH)).all():
        raise InputError(
            f"{readings.path}: {name.upper()} = {values.max():g} m cannot be right; give its unit, "
            f"as in --{name} 10u or a heading {name.upper()} (um)"
        )
    return np.asarray(values, dtype=float)


def _limited(readings: Readings, volts: Array, currents: Array) -> Mask:
    """Where the instrument held a value at its limit."""
    limited = np.zeros(len(volts), dtype=bool)
    for name, limit in readings.compliance.items():
        if name in readings.columns:
            limited |= abs(readings.columns[name]) >= 0.99 * limit
    for sizes in () if readings.compliance else np.nan_to_num(abs(currents.T)):
        # Without a stated limit: the same round largest value at several drives.
        top = sizes.max()
        flat = sizes >= 0.998 * top
        if (
            top
            and abs(float(f"{top:.1e}") / top - 1) < 1e-3
            and len(set(volts[flat, 1].round(2))) > 2
        ):
            limited |= flat
    return limited
