"""The voltages, temperatures and frequencies that a device is tried at."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from pinchoff.arrays import Array, Indices
from pinchoff.circuits.analyses.small_signal import Frequencies

#: The last is above the poles of any lumped device.
FREQUENCIES = Frequencies("dec", 1, 1, 1e12)
#: A bias that draws more is scaled down.
MOST_AMPERES = 1.0
#: By this factor, up to this many times; and one with no solution by the last.
SCALE, SCALINGS, UNSOLVED_SCALE = 0.7, 12, 0.4
_TEMPERATURES = (-40.0, 27.0, 125.0)
_RANDOM_POINTS = 30  # at each temperature
#: How many times the supply a wide bias may be.
_WIDEST = 8


class Biases(NamedTuple):
    #: (points, terminals).
    volts: Array
    #: In °C.
    temp: Array

    def rows(self, chosen: Indices | list[int]) -> "Biases":
        return Biases(self.volts[chosen], self.temp[chosen])

    def rounded(self, vdd: float) -> "Biases":
        return Biases(_scaled(self.volts / vdd, vdd), self.temp)

    def followed_by(self, other: "Biases") -> "Biases":
        return Biases(np.vstack([self.volts, other.volts]), np.append(self.temp, other.temp))


def bias_text(terminals: tuple[str, ...], volts: Array, temp: float) -> str:
    pairs = zip(terminals, volts, strict=True)
    return f"{', '.join(f'V({terminal})={v + 0:g}' for terminal, v in pairs)} at {temp:g} °C"


def standard_biases(terminals: int, vdd: float) -> Biases:
    """Of both polarities: no bias, the usual ones of a transistor, and seeded ones anywhere."""
    usual = _usual(terminals)
    draws = np.random.default_rng(0).uniform(-0.5, 0.5, (3, _RANDOM_POINTS, terminals)).round(3)
    volts = [np.vstack([0 * usual[:1], usual, each]) for each in draws]
    return Biases(vdd * np.vstack(volts), np.repeat(_TEMPERATURES, len(volts[0])))


def probing_biases(terminals: int, vdd: float) -> Biases:
    """A few at which nearly every parameter has its effect: on and off, in both polarities."""
    pattern = np.resize([0.6, 0.7, 0.05, -0.15], terminals)
    volts = _scaled(np.array([pattern, -pattern, np.roll(pattern, 1) * 0.8]), vdd)
    return Biases(volts, np.full(len(volts), _TEMPERATURES[-1]))


def random_biases(terminals: int, vdd: float, count: int, rng: np.random.Generator) -> Biases:
    """The first two have a transistor of either polarity on. Some others have equal voltages."""
    volts = rng.uniform(-0.6, 0.6, (count, terminals))
    usual = _usual(terminals)[rng.integers(18, size=count)]
    volts = np.where(rng.random((count, 1)) < 0.3, usual + volts / 10, volts)
    volts[rng.random(volts.shape) < 0.1] = 0
    volts[:2] = 0
    volts[:2, :2] = (rng.uniform(0.55, 1, (2, 2)) * [[1], [-1]])[:count, :terminals]
    return Biases(_scaled(volts, vdd), rng.choice(_TEMPERATURES, count))


def wide_biases(terminals: int, vdd: float, count: int, rng: np.random.Generator) -> Biases:
    """Beyond the supply, for a branch such as breakdown that nothing else reaches."""
    volts = rng.uniform(-1, 1, (count, terminals)) * _WIDEST ** rng.random((count, 1))
    return Biases(_scaled(volts, vdd), rng.choice(_TEMPERATURES, count))


def _scaled(shares: Array, vdd: float) -> Array:
    """To a few digits, so that a report can print them."""
    return (vdd * shares).round(3 - math.floor(math.log10(vdd)))


def _usual(terminals: int) -> Array:
    usual = np.zeros((18, terminals))
    pairs = [(s * a, s * b) for s, a, b in product((1, -1), (0.03, 0.5, 1), (0.1, 0.4, 1))]
    usual[:, :2] = np.array(pairs)[:, :terminals]
    return usual
