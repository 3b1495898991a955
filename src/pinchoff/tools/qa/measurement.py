"""Runs one variant of one test, and undoes its transformation.

A variant swaps the symmetric pins, takes the p-type device with every voltage negated, or puts 100
copies in parallel. Undoing that must give the standard variant's results again. Each column is
also kept as ngspice would print it, since the Coalition's references were read from its printout.
"""

import math
from itertools import product

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.simulator.toolchain.ngspice import THERMAL_NAMES
from pinchoff.tools.qa.result_file import ResultFile
from pinchoff.tools.qa.setting import MakeDevice, Setting
from pinchoff.tools.qa.spec import Bias, Test

_COPIES = 100
_P_TYPE = "noFlip_P", "Flip_P"
_FLIPPED = "Flip_N", "Flip_P"


def measure(
    make_device: MakeDevice, test: Test, variant: str, gmin: float | None
) -> tuple[ResultFile, dict[str, Array]]:
    """The results, and the temperature, the voltages and the frequency of each row."""
    pins = test.pins
    sign = -1 if variant in _P_TYPE else 1
    copies = _COPIES if variant == "m" else 1
    setting = _setting(test, variant, gmin)
    temp, grid = _grid(test)
    volts = sign * grid
    places = [[pins.index(pin) for pin in output.pins] for output in test.outputs]
    steps, frequency = volts.shape[1], np.ones(1)
    points, temps = volts.reshape(-1, len(pins)), np.repeat(temp, steps)
    if test.kind == "dc":
        step = (volts[0, -1] - volts[0, 0]) / max(steps - 1, 1)
        found = make_device(setting, temp).sweep(volts[:, 0], step, steps)
        heat = [
            n
            for n in setting.floating
            if pins[n] in test.thermal or pins[n].lower() in THERMAL_NAMES
        ]
        found = found * [1 if n in heat else sign for n in range(len(pins))]
        columns = [found[..., at] / (1 if at in setting.floating else copies) for (at,) in places]
        rounded = list(map(_as_printed, columns))
    elif test.kind == "noise":
        sweep = test.frequencies or Frequencies("lin", 1, 1, 1)
        frequency, noise = make_device(setting, temps).noise(points, sweep, places)
        columns = [
            noise[..., n] * (copies if {*at} & {*setting.floating} else 1 / copies)
            for n, at in enumerate(places)
        ]
        rounded = list(map(_as_printed, columns))
    else:
        sweep = test.frequencies or Frequencies("lin", 1, 0.5 / math.pi, 0.5 / math.pi)
        driven = sorted({b for _, b in places})
        _, frequency, y = make_device(setting, temps).admittance(points, sweep, driven)
        y = y / copies
        printed_y = _as_printed(y.real) + 1j * _as_printed(y.imag)
        columns, rounded = (
            [
                _small_signal(output.letter, matrix[..., a, b], hertz, a == b)
                for output, (a, b) in zip(test.outputs, places, strict=True)
            ]
            for matrix, hertz in ((y, frequency), (printed_y, _as_printed(frequency)))
        )
    rows = np.repeat(grid.reshape(-1, len(pins)), len(frequency), axis=0)
    where = {"temp": np.repeat(temps, len(frequency))}
    where |= {
        f"V({pin})": v for pin, v in zip(test.pins, rows.T, strict=True) if pin not in test.floating
    }
    if test.kind != "dc":
        where["Freq"] = np.tile(frequency, len(temps))
    heading, first = _first_column(test, where)
    table = np.column_stack([first, *(column.ravel() for column in columns)])
    printed = np.column_stack([column.ravel() for column in rounded])
    return ResultFile([heading, *map(str, test.outputs)], table, printed), where


def _setting(test: Test, variant: str, gmin: float | None) -> Setting:
    instance, options = dict(test.instance), dict(test.options)
    if gmin is not None:
        options["gmin"] = gmin
    if variant == "m":
        own = [
            parse_number(instance.pop(name)) or 1.0
            for name in list(instance)
            if name.lower() == "m"
        ]
        instance["m"] = format_number(_COPIES * math.prod(own))
    selection = test.p_type if variant in _P_TYPE else test.n_type
    floating = tuple(n for n, pin in enumerate(test.pins) if pin in test.floating)
    order = list(range(len(test.pins)))
    if variant in _FLIPPED:
        a, b = map(test.pins.index, test.symmetric)
        order[a], order[b] = b, a
    return Setting(
        test.element_kind,
        tuple(test.pins),
        selection,
        test.model,
        instance,
        options,
        floating,
        tuple(order),
    )


def _grid(test: Test) -> tuple[Array, Array]:
    """A temperature for each curve, and the voltages as (curves, steps, pins)."""
    listed = test.listed.values if test.listed else (0.0,)
    outer = list(product(test.temperatures, listed))
    if test.swept_temperatures:
        outer = [(temp, value) for value in listed for temp in test.swept_temperatures]
    shape = len(outer), len(test.swept.values) if test.swept else 1
    own: dict[str, tuple[Bias, Array]] = {p: (b, np.array(b.values)) for p, b in test.fixed.items()}
    if test.listed:
        own[test.listed.pin] = test.listed, np.array(outer)[:, 1:]
    if test.swept:
        own[test.swept.pin] = test.swept, np.array(test.swept.values)

    def voltage(pin: str | None, depth: int = 0) -> Array:
        if depth > len(test.pins):
            raise test.origin.error(
                "the biases refer to each other in a circle", "tie one to ground"
            )
        if pin not in own:
            return np.zeros(shape)
        return np.asarray(own[pin][1] + voltage(own[pin][0].against, depth + 1))

    return np.array(outer)[:, 0], np.stack([voltage(pin) for pin in test.pins], axis=-1)


def _as_printed(values: Array) -> Array:
    """To the digits that ngspice prints: seven, or six after a minus sign."""
    with np.errstate(all="ignore"):
        unit = 10.0 ** (np.floor(np.log10(abs(values))) - np.where(values < 0, 5, 6))
        return np.where(values == 0, 0.0, np.round(values / unit) * unit)


def _small_signal(letter: str, y: Array, frequency: Array, diagonal: bool) -> Array:
    if letter == "G":
        return y.real
    with np.errstate(all="ignore"):
        farads = (1 if diagonal else -1) * y.imag / (2 * np.pi * frequency)
        return np.asarray(farads if letter == "C" else y.imag / y.real)


def _first_column(test: Test, where: dict[str, Array]) -> tuple[str, Array]:
    if test.kind != "dc" and test.frequencies and test.frequencies.start != test.frequencies.stop:
        return "Freq", where["Freq"]
    if test.swept_temperatures:
        return "Temp", where["temp"]
    if test.swept:
        against = where.get(f"V({test.swept.against})", 0.0)
        return f"V({test.swept.pin})", np.round(where[f"V({test.swept.pin})"] - against, 12)
    pin = next(p for p in test.pins if not (test.listed and p == test.listed.pin))
    return f"V({pin})", where.get(f"V({pin})", 0 * where["temp"])
