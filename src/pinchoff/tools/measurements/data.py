"""Measurements from any number of files, as one table of points."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.constants import LARGEST_LENGTH, ROOM_CELSIUS
from pinchoff.errors import InputError, ParameterError
from pinchoff.tools.measurements.layouts import read_file
from pinchoff.tools.measurements.readings import Readings, size_from_name
from pinchoff.tools.measurements.wiring import Wired, wire

_LARGEST_USUAL_CURRENT = 2.0  # A


@dataclass(frozen=True, eq=False)
class Data:
    """The terminals are drain, gate, source, bulk; or collector, base, emitter, substrate.

    A JFET has the first three of a MOSFET's, and a diode an anode and a cathode.
    """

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
    #: Where the base's current is given, and its voltage is only a guess.
    forced: Mask
    names: tuple[str, ...]
    notes: list[str] = field(default_factory=list)
    #: Whether a simulator gave them, so that they have no scatter.
    is_exact: bool = False

    def __len__(self) -> int:
        return len(self.temp)

    def __getitem__(self, chosen: Array) -> "Data":
        arrays = ("volts", "currents", "temp", "source", "at_compliance", "forced")
        size = {name: values[chosen] for name, values in self.size.items()}
        return replace(self, size=size, **{name: getattr(self, name)[chosen] for name in arrays})

    @property
    def is_mosfet(self) -> bool:
        return self.terminals[0] == "d"

    @property
    def is_bipolar(self) -> bool:
        return self.terminals[0] == "c"

    @property
    def common(self) -> int:
        """The source, the emitter or the cathode."""
        return min(2, len(self.terminals) - 1)

    def across(self, plus: int, minus: int) -> Array:
        """A terminal that the device lacks counts as the common one."""
        plus, minus = (n if n < len(self.terminals) else self.common for n in (plus, minus))
        return np.asarray(self.volts[:, plus] - self.volts[:, minus])


def read_data(
    paths: Iterable[Path],
    terminals: tuple[str, ...],
    given: Mapping[str, float | Sequence[float]],
    columns: Sequence[str] = (),
) -> Data:
    """`given` has w, l, temp and biases such as vd, for the files that do not say.

    Each is one value, or one for each file.
    """
    paths, notes = list(paths), list[str]()
    if not paths:
        raise InputError("no file was given to fit")
    files = [
        (readings, own)
        for n, path in enumerate(paths)
        for own in [{name: _for_file(name, value, n, len(paths)) for name, value in given.items()}]
        for readings in read_file(path, columns)
    ]
    wired = [
        wire(each, terminals, {k: v for k, v in own.items() if k[0] in "vi"}) for each, own in files
    ]
    accounts: dict[str, list[str]] = {}
    for (each, _), wiring in zip(files, wired, strict=True):
        accounts.setdefault(wiring.account, []).append(each.path.name)
        notes += each.notes
        if (top := np.nan_to_num(abs(wiring.currents)).max()) > _LARGEST_USUAL_CURRENT:
            notes.append(
                f"{each.path}: its currents reach {top:.3g} A; if they are not in amperes, "
                "give their unit, as in a heading Id (uA)"
            )
    notes += (
        f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {account}"
        for account, names in accounts.items()
    )
    wanted = ["temp"]
    if len(terminals) == 4 and terminals[0] == "d":
        sized = any(
            {"w", "l"} & {*each.columns, *each.settings, *own, *size_from_name(each.path)}
            for each, own in files
        )
        wanted += ["w", "l", "m"] * sized
        notes += ["no W or L is given, so the card is for the model's default size"] * (not sized)
    settings = {
        name: np.concatenate([_setting(each, name, own, notes) for each, own in files])
        for name in wanted
    }
    counts = [len(each) for each, _ in files]
    return Data(
        terminals,
        np.concatenate([each.volts for each in wired]),
        np.concatenate([each.currents for each in wired]),
        settings.pop("temp"),
        settings,
        np.repeat(np.arange(len(files)), counts),
        np.concatenate([_limited(each, w) for (each, _), w in zip(files, wired, strict=True)]),
        np.repeat([each.forced for each in wired], counts),
        tuple(each.path.name for each, _ in files),
        list(dict.fromkeys(notes)),
    )


def _for_file(name: str, given: float | Sequence[float], number: int, count: int) -> float:
    values = np.ravel(given)
    if len(values) not in (1, count):
        raise ParameterError(
            f"{name} is given {len(values)} times for {count} files",
            "give it once, or once for each",
        )
    return float(values[number % len(values)])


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
            f"does not give {name.upper()}", f"add --{name}, such as --{name} 1u", readings.path
        )
    if values is None and name == "temp":
        notes.append(f"where no temperature is given, {ROOM_CELSIUS:g} °C was assumed")
    values = np.broadcast_to(
        {"temp": ROOM_CELSIUS, "m": 1.0}[name] if values is None else values, len(readings)
    )
    if np.isnan(values).any():
        raise InputError(f"its column for {name} has a gap", "fill it in", readings.path)
    if name in ("w", "l") and not ((values > 0) & (values < LARGEST_LENGTH)).all():
        raise InputError(
            f"{name.upper()} = {values.max():g} m cannot be right",
            f"give its unit, as in --{name} 10u or a heading {name.upper()} (um)",
            readings.path,
        )
    return np.asarray(values, dtype=float)


def _limited(readings: Readings, wired: Wired) -> Mask:
    """Where the instrument held a value at its limit."""
    volts, currents = wired.volts, wired.currents[:, :1] if wired.forced else wired.currents
    limited = np.zeros(len(volts), dtype=bool)
    for name, limit in readings.compliance.items():
        if name in readings.columns:
            limited |= abs(readings.columns[name]) >= 0.99 * limit
    for sizes in () if readings.compliance else np.nan_to_num(abs(currents.T)):
        # Without a stated limit: the same round largest value at several drives, or dead flat.
        top = sizes.max()
        flat, level = sizes >= 0.998 * top, sizes >= 0.9997 * top
        drives = len(set(volts[flat, 1].round(2)))
        is_held = drives > 2 or (level.sum() > 2 and np.ptp(volts[level, 0]) > 0.1)
        if top and abs(float(f"{top:.1e}") / top - 1) < 1e-3 and is_held:
            limited |= flat
    return limited
