"""Independent sources: their DC, AC and transient values."""

import cmath
import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import Fields

#: The most arguments of each shape. The least is 2.
SHAPES = {"pulse": 8, "sin": 6, "exp": 6, "sffm": 8, "am": 8, "pwl": math.inf}
#: These act only in analyses that are not compared.
_INERT = ("distof1", "distof2")


@dataclass(frozen=True)
class Waveform:
    shape: str
    arguments: tuple[float, ...]
    #: A PWL's `td` and `r`.
    delay: float = 0.0
    repeat_from: float | None = None

    def readings(self, step: float, stop: float) -> "list[Waveform]":
        """With defaults for what is missing or 0, in each way that some ngspice has."""
        if self.shape == "pwl":
            return [self]
        count, given = len(self.arguments), [*self.arguments, *[0.0] * 8]

        def filled(*defaults: float, keeping_zeros: tuple[int, ...] = ()) -> list[float]:
            kept = [n for n in keeping_zeros if n < count]
            return [given[n] if given[n] or n in kept else d for n, d in enumerate(defaults)]

        if self.shape == "pulse":
            rise, fall = (time if time > 0 else step for time in given[3:5])
            widths = [given[5]] if given[5] > 0 else [0.0, stop]
            choices = [
                [*given[:3], rise, fall, width, given[6] if given[6] > 0 else period, given[7]]
                for width in widths
                for period in (rise + fall + width, stop)
            ]
        elif self.shape == "sin":
            choices = [filled(0, 0, 1 / stop, 0, 0, 0)]
        elif self.shape == "exp":
            choices = [filled(0, 0, step, step, (given[2] or step) + step, step)]
        elif self.shape == "am":
            # The older form is AM(VA VO MF FC TD), and gives both sines the same phase.
            depth, level, signal, carrier, delay, _, phase = filled(0, 0, 1 / stop, 0, 0, 0, 0)
            choices = [
                filled(0, 0, 1, 5 / stop, 500 / stop, 0, 0, 0, keeping_zeros=(2, 3, 4)),
                [0.0, depth * level, depth, signal, carrier, delay, phase, phase],
            ]
        else:
            a = filled(0, 0, 5 / stop, 90, 500 / stop, 0, 0, 0, keeping_zeros=(2, 3))
            # The two frequencies have changed places, and a current source has had no delay.
            orders, ends = ((a[2], a[4]), (a[4], a[2])), (a[5:], [-0.0, *a[5:7]])
            choices = [
                [*a[:2], carrier, _limited(a[3], carrier, signal), signal, *end]
                for (carrier, signal), end in product(orders, ends)
            ]
            # The oldest form has no delay, the carrier's phase first, and no limit to the index.
            *oldest, carrier_phase, signal_phase = filled(0, 0, 1 / stop, 0, 1 / stop, 0, 0)
            choices.append([*oldest, -0.0, signal_phase, carrier_phase])
        distinct = {repr(each): tuple(each) for each in choices}
        return [replace(self, arguments=each) for each in distinct.values()]

    @property
    def shortest_period(self) -> float:
        """Of its sines. ngspice sets steps at the corners of other shapes, but not for these."""
        places = {"sin": (2,), "am": (3, 4), "sffm": (2, 4)}.get(self.shape, ())
        hertz = max((abs(self.arguments[n]) for n in places if n < len(self.arguments)), default=0)
        is_flat = self.shape == "sin" and not self.arguments[1]
        return math.inf if is_flat or not hertz else 1 / hertz

    def __call__(self, time: Array) -> Array:
        """The value of a waveform that has all its arguments."""
        return np.asarray(getattr(self, f"_{self.shape}")(time, *self.arguments))

    def _pwl(self, time: Array, *pairs: float) -> Array:
        time, end = time - self.delay, pairs[-2]
        if self.repeat_from is not None and self.repeat_from < end:
            again = self.repeat_from + np.mod(time - self.repeat_from, end - self.repeat_from)
            time = np.where(time > end, again, time)
        # At a vertical step, the value before it holds.
        return np.asarray(np.interp(-time, [-t for t in pairs[-2::-2]], pairs[::-2]))

    def _pulse(self, time: Array, first: float, second: float, *times: float) -> Array:
        delay, rise, fall, width, period, pulses = times
        since = time - delay
        within = np.where(since > period, since - period * np.floor(since / period), since)
        corners = [0, rise, rise + width, rise + width + fall]
        value = np.interp(within, corners, [first, second, second, first])
        return np.where((pulses > 0) & (since > pulses * period), first, value)

    def _sin(self, time: Array, offset: float, amplitude: float, *rest: float) -> Array:
        frequency, delay, damping, phase = rest
        since = np.maximum(time - delay, 0)
        return np.asarray(
            offset + amplitude * _sine(frequency, since, phase) * np.exp(-since * damping)
        )

    def _exp(self, time: Array, first: float, second: float, *times: float) -> Array:
        rise_at, rise, fall_at, fall = times
        risen = -np.expm1(-np.maximum(time - rise_at, 0) / rise)
        fallen = -np.expm1(-np.maximum(time - fall_at, 0) / fall)
        return np.where(time > rise_at, first + (second - first) * (risen - fallen), first)

    def _am(self, time: Array, offset: float, level: float, depth: float, *rest: float) -> Array:
        signal, carrier, delay, signal_phase, carrier_phase = rest
        since = time - delay
        envelope = level + depth * _sine(signal, since, signal_phase)
        return np.where(since > 0, offset + envelope * _sine(carrier, since, carrier_phase), 0.0)

    def _sffm(self, time: Array, offset: float, amplitude: float, *rest: float) -> Array:
        carrier, index, signal, delay, signal_phase, carrier_phase = rest
        since = time - delay
        swing = np.degrees(index * _sine(signal, since, signal_phase))
        value = offset + amplitude * _sine(carrier, since, carrier_phase + swing)
        waits = math.copysign(1, delay) > 0 or delay != 0  # -0 stands for no delay at all
        return np.where(waits & (since <= 0), 0.0, value)


def _limited(index: float, carrier: float, signal: float) -> float:
    """An FM index that keeps the frequency from falling below 0."""
    return max(min(index, carrier / signal if signal else index), 0)


def _sine(frequency: float, time: Array, degrees: Array | float) -> Array:
    return np.asarray(np.sin(2 * np.pi * frequency * time + np.radians(degrees)))


@dataclass(frozen=True)
class Drive:
    """What a V or an I element puts out."""

    #: None if the waveform's value at time 0 stands for it.
    given_dc: float | None
    ac: complex
    waveform: Waveform | None

    @property
    def dc(self) -> float:
        return self.possible_dc[0]

    @property
    def possible_dc(self) -> list[float]:
        """Versions of ngspice differ on where some waveforms start."""
        if self.given_dc is not None or not self.waveform:
            return [self.given_dc or 0.0]
        starts = (float(each(np.zeros(1))[0]) for each in self.waveform.readings(1.0, 1.0))
        return list(dict.fromkeys(starts))


def source_groups(text: str) -> dict[str, list[float]]:
    """What follows a source's nodes, as each word and the numbers after it."""
    groups: dict[str, list[float]] = {}
    current = "dc"
    for word in Fields.of(text.replace("=", " ")).words:
        value = parse_number(word)
        if value is not None:
            groups.setdefault(current, []).append(value)
        else:
            current = "sin" if word == "sine" else word
            groups[current] = []
    return groups


def parse_drive(groups: dict[str, list[float]]) -> Drive | None:
    """None if the source has something that is not modelled."""
    groups = {name: values for name, values in groups.items() if name not in _INERT}
    dc, ac = groups.pop("dc", []), groups.pop("ac", [0.0]) or [1.0]
    delay, repeat = (groups.pop(name, []) if "pwl" in groups else [] for name in ("td", "r"))
    if len(groups) > 1 or len(ac) > 2 or max(map(len, (dc, delay, repeat))) > 1:
        return None
    waveform = None
    for shape, values in groups.items():
        if not 2 <= len(values) <= SHAPES.get(shape, 0):
            return None
        if shape == "pwl" and (len(values) % 2 or values[::2] != sorted(values[::2])):
            return None
        repeat_from = repeat[0] if repeat and repeat[0] >= 0 else None
        waveform = Waveform(shape, tuple(values), sum(delay), repeat_from)
    phasor = cmath.rect(ac[0], math.radians([*ac, 0.0][1]))
    return Drive(dc[0] if dc else None, phasor, waveform)
