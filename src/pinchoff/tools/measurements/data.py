"""Measurements from any number of files, as one table of points."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.codes import Code
from pinchoff.constants import LARGEST_LENGTH, ROOM_CELSIUS
from pinchoff.errors import InputError, ParameterError
from pinchoff.findings import Finding, Place, distinct, listed
from pinchoff.simulator.dut.kind import DeviceKind, named_kind
from pinchoff.tools.measurements.layouts import read_file
from pinchoff.tools.measurements.readings import Readings, size_from_name
from pinchoff.tools.measurements.wiring import Wired, wire

_LARGEST_USUAL_CURRENT = 2.0  # A
_DEFAULTS = {"temp": ROOM_CELSIUS, "m": 1.0}

#: A file's contents, and the values that the caller gave for it.
_File = tuple[Readings, dict[str, float]]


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
    findings: tuple[Finding, ...] = ()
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
        return named_kind(self.terminals) is DeviceKind.FET

    @property
    def is_bipolar(self) -> bool:
        return named_kind(self.terminals) is DeviceKind.BIPOLAR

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
    paths = list(paths)
    if not paths:
        raise InputError("no file was given to fit")
    files: list[_File] = []
    for number, path in enumerate(paths):
        own = {name: _for_file(name, value, number, len(paths)) for name, value in given.items()}
        files += [(readings, own) for readings in read_file(path, columns)]
    wired = []
    for readings, own in files:
        biases = {name: value for name, value in own.items() if name[0] in "vi"}
        wired.append(wire(readings, terminals, biases))
    findings = list(_file_findings(files, wired))
    wanted = ["temp"]
    if terminals == DeviceKind.FET.value:
        if any(_gives_size(readings, own) for readings, own in files):
            wanted += ["w", "l", "m"]
        else:
            message = "no W or L is given, so the card is for the model's default size"
            findings.append(Finding(Code.ASSUMED, message))
    settings = {}
    for name in wanted:
        settings[name] = np.concatenate([_setting(each, name, own) for each, own in files])
        for readings, own in files:
            findings += _setting_findings(readings, name, own)
    counts = [len(each) for each, _ in files]
    return Data(
        terminals,
        np.concatenate([each.volts for each in wired]),
        np.concatenate([each.currents for each in wired]),
        settings.pop("temp"),
        settings,
        np.repeat(np.arange(len(files)), counts),
        np.concatenate(
            [_at_compliance(each, w) for (each, _), w in zip(files, wired, strict=True)]
        ),
        np.repeat([each.forced for each in wired], counts),
        tuple(each.path.name for each, _ in files),
        tuple(distinct(findings)),
    )


def _file_findings(files: Sequence[_File], wired: Sequence[Wired]) -> Iterator[Finding]:
    """Each file's own findings, then one summary for each group of files that were read alike."""
    names_by_summary: dict[str, list[str]] = {}
    for (readings, _), wiring in zip(files, wired, strict=True):
        names_by_summary.setdefault(wiring.summary, []).append(readings.path.name)
        yield from readings.findings
        peak = np.nan_to_num(abs(wiring.currents)).max()
        if peak > _LARGEST_USUAL_CURRENT:
            yield Finding(
                Code.DOUBTFUL_DATA,
                f"its currents reach {peak:.3g} A",
                "if they are not in amperes, give their unit, as in a heading Id (uA)",
                Place(readings.path),
            )
    for summary, names in names_by_summary.items():
        yield Finding(Code.ASSUMED, f"{listed(names, 1)}: {summary}")


def _gives_size(readings: Readings, given: Mapping[str, float]) -> bool:
    names = {*readings.columns, *readings.settings, *given, *size_from_name(readings.path)}
    return "w" in names or "l" in names


def _for_file(name: str, given: float | Sequence[float], number: int, count: int) -> float:
    values = np.ravel(given)
    if len(values) not in (1, count):
        raise ParameterError(
            f"{name} is given {len(values)} times for {count} files",
            "give it once, or once for each",
        )
    return float(values[number % len(values)])


def _setting_findings(
    readings: Readings, name: str, given: Mapping[str, float]
) -> Iterator[Finding]:
    own = readings.columns.get(name, readings.settings.get(name))
    if own is None and name == "temp" and name not in given:
        yield Finding(
            Code.ASSUMED, f"where no temperature is given, {ROOM_CELSIUS:g} °C was assumed"
        )
    if own is not None and name in given and not np.allclose(own, given[name], rtol=1e-6, atol=0):
        message = f"{readings.path} gives its own {name}, which was used in place of --{name}"
        yield Finding(Code.NO_EFFECT, message)


def _setting(readings: Readings, name: str, given: Mapping[str, float]) -> Array:
    values = readings.columns.get(name, readings.settings.get(name))
    if values is None:
        values = given.get(name, size_from_name(readings.path).get(name))
    if values is None and name in ("w", "l"):
        raise InputError(
            f"does not give {name.upper()}", f"add --{name}, such as --{name} 1u", readings.path
        )
    if values is None:
        values = _DEFAULTS[name]
    values = np.broadcast_to(values, len(readings))
    if np.isnan(values).any():
        raise InputError(f"its column for {name} has a gap", "fill it in", readings.path)
    if name in ("w", "l") and not ((values > 0) & (values < LARGEST_LENGTH)).all():
        raise InputError(
            f"{name.upper()} = {values.max():g} m cannot be right",
            f"give its unit, as in --{name} 10u or a heading {name.upper()} (um)",
            readings.path,
        )
    return np.asarray(values, dtype=float)


def _at_compliance(readings: Readings, wired: Wired) -> Mask:
    """The points at which the instrument was at its compliance limit."""
    limited = np.zeros(len(wired.volts), dtype=bool)
    if readings.compliance:
        for name, limit in readings.compliance.items():
            if name in readings.columns:
                limited |= abs(readings.columns[name]) >= 0.99 * limit
    else:
        measured = wired.currents[:, :1] if wired.forced else wired.currents
        for amperes in np.nan_to_num(abs(measured.T)):
            limited |= _looks_clipped(amperes, wired.volts)
    return limited


def _looks_clipped(amperes: Array, volts: Array) -> Mask:
    """A limit that the file does not state shows as a round maximum that the current stays at."""
    peak = amperes.max()
    near_peak = amperes >= 0.998 * peak
    at_peak = amperes >= 0.9997 * peak
    at_several_drives = len(set(volts[near_peak, 1].round(2))) > 2
    is_flat = at_peak.sum() > 2 and np.ptp(volts[at_peak, 0]) > 0.1
    is_round = peak > 0 and abs(float(f"{peak:.1e}") / peak - 1) < 1e-3
    if is_round and (at_several_drives or is_flat):
        return np.asarray(near_peak)
    return np.zeros(len(amperes), dtype=bool)
