"""Fits `simple_ekv`'s capacitances, junctions and noise to a simulated transistor."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.constants import OXIDE_PERMITTIVITY
from pinchoff.models.devices.mosfet_point import MosfetPoint
from pinchoff.models.devices.simple_ekv import SimpleEkv
from pinchoff.tools.fitting.estimation import Estimate, Residuals, Unknown, solve
from pinchoff.tools.fitting.outcome import RegionError

#: Those that do not hold a junction's, as (terminal, by terminal).
CAPACITANCES = ("g", "g"), ("g", "d"), ("g", "s"), ("d", "g"), ("d", "s")
PARAMETERS = frozenset(
    [
        "tox",
        "kappaq",
        "dvtq",
        "cgbo",
        "cgso",
        "cgdo",
        "cgl",
        "cj",
        "cjsw",
        "mj",
        "mjsw",
        "pb",
        "excess",
        "excessw",
        "kf",
        "af",
        "kfq",
    ]
)
_OF_THE_GATE = 0.2  # an error is relative to a capacitance plus this share of the gate's


@dataclass(frozen=True, eq=False)
class Readings:
    """Values at rows of vd, vg and vb, mirrored for a pMOS; the source is at 0."""

    volts: Array
    values: Array
    #: Instance parameters for each row.
    size: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Dynamics:
    temp: float
    #: A column for each of `CAPACITANCES`.
    capacitances: Readings
    #: The columns are thermal noise, flicker noise at 1 Hz, and its exponent.
    noise: Readings
    #: The drain's capacitance to the bulk, if the device takes an area and a perimeter.
    junction: Readings | None


@dataclass(frozen=True)
class DynamicsFit:
    """A device, and the parts of it that have been fitted so far."""

    device: SimpleEkv
    temp: float
    #: The parameters that the user has fixed.
    held: Container[str]
    estimates: tuple[Estimate, ...] = ()
    errors: dict[str, RegionError] = field(default_factory=dict)

    def at(self, readings: Readings, values: Mapping[str, Values]) -> MosfetPoint:
        vd, vg, vb = self.device.type * readings.volts.T
        return self.device.replace(**readings.size, **values).evaluate(vd, vg, 0.0, vb, self.temp)

    def with_part(
        self,
        part: str,
        residuals: Residuals,
        unknowns: Sequence[Unknown],
        tied: Callable[[Mapping[str, float]], Mapping[str, Values]] = lambda _: {},
    ) -> "DynamicsFit":
        """`tied` gives the parameters that follow from the fitted ones."""
        free = [each for each in unknowns if each.name not in self.held]
        estimates = solve(residuals, free, {})[0] if free else []
        values = {each.name: each.value for each in estimates}
        return replace(
            self,
            device=self.device.replace(**values, **tied(values)),
            estimates=(*self.estimates, *estimates),
            errors=self.errors | {part: RegionError.of(residuals(values))},
        )


def fit_dynamics(device: SimpleEkv, data: Dynamics, held: Container[str]) -> DynamicsFit:
    """Each part is fitted in turn, to a device whose currents are settled."""
    fit = _capacitances(DynamicsFit(device, data.temp, held), data.capacitances)
    if data.junction:
        fit = _junction(fit, data.junction)
    return _flicker_noise(_thermal_noise(fit, data.noise), data.noise)


def _capacitances(fit: DynamicsFit, readings: Readings) -> DynamicsFit:
    measured, device = readings.values, fit.device
    gate = abs(measured[:, 0])
    if not gate.min() > 0:
        return fit
    scale = abs(measured) + _OF_THE_GATE * gate[:, None]

    def alike(values: Mapping[str, Values]) -> dict[str, Values]:
        both = "cgso" in values and "cgdo" not in fit.held
        return {"cgdo": values["cgso"]} if both else {}

    def residuals(values: Mapping[str, Values]) -> Array:
        c = fit.at(readings, {**values, **alike(values)}).c
        parts = [(c[pair] - measured[:, n]) / scale[:, n] for n, pair in enumerate(CAPACITANCES)]
        return np.concatenate(np.broadcast_arrays(*parts), axis=-1)

    width = float(device.w * device.m)
    tox = OXIDE_PERMITTIVITY * width * float(device.l) / gate.max()
    overlap = max(abs(measured[:, 1]).min() / width, 1e-12)
    unknowns = [
        Unknown("tox", tox, tox / 3, tox * 30, "log"),
        Unknown("kappaq", 0.75, 0.3, 0.999),
        Unknown("dvtq", 0.01, -0.5, 0.5),
        Unknown("cgbo", 1e-10, 1e-14, 1e-6, "log"),
        Unknown("cgso", overlap, 1e-14, 1e-7, "log"),
        Unknown("cgl", overlap / 10, 1e-14, 1e-7, "log"),
    ]
    return fit.with_part("capacitances", residuals, unknowns, alike)


def _junction(fit: DynamicsFit, readings: Readings) -> DynamicsFit:
    def residuals(values: Mapping[str, Values]) -> Array:
        return np.asarray(np.log(abs(fit.at(readings, values).c["d", "b"] / readings.values)))

    unknowns = [
        Unknown("cj", 1e-3, 1e-7, 1, "log"),
        Unknown("cjsw", 1e-10, 1e-14, 1e-7, "log"),
        Unknown("mj", 0.4, 0.01, 0.9),
        Unknown("mjsw", 0.3, 0.01, 0.9),
        Unknown("pb", 0.8, 0.3, 1.5),
    ]
    return fit.with_part("junctions", residuals, unknowns)


def _thermal_noise(fit: DynamicsFit, readings: Readings) -> DynamicsFit:
    thermal = readings.values[:, 0]
    if not thermal.min() > 0:
        return fit

    def residuals(values: Mapping[str, Values]) -> Array:
        return np.asarray(np.log(fit.at(readings, {**values, "kf": 0.0}).noise(1.0)["d"] / thermal))

    unknowns = [Unknown("excess", 0.1, -0.9, 30), Unknown("excessw", 0.1, -0.9, 30)]
    return fit.with_part("thermal noise", residuals, unknowns)


def _flicker_noise(fit: DynamicsFit, readings: Readings) -> DynamicsFit:
    _, flicker, exponent = readings.values.T
    if not flicker.min() > 0:
        return fit
    if "af" not in fit.held:
        fit = replace(fit, device=fit.device.replace(af=round(float(np.median(exponent)), 3)))

    def density(values: Mapping[str, Values]) -> Array:
        return fit.at(readings, values).noise(1.0)["d"]

    floor = density({"kf": 0.0})
    kf = 1e-24 * float(np.median(flicker / (density({"kf": 1e-24}) - floor)))
    return fit.with_part(
        "flicker noise",
        lambda values: np.log((density(values) - floor + 1e-9 * flicker) / flicker),
        [Unknown("kf", kf, kf / 1e4, kf * 1e4, "log"), Unknown("kfq", 0.1, -2, 2)],
    )
