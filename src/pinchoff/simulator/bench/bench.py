"""The test bench: biases any device, and returns currents, admittances and noise for grids.

Loading a deck costs far more than solving it. So the points are sorted by temperature and device,
and cut into batches. A deck has a copy of the device for each point of a batch, and the next batch
only alters its sources, unless it needs other devices. Tools reach the bench through
`dut.simulated.SimulatedDevice`.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pinchoff.arrays import Array, Values
from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.circuits.syntax.numbers import format_number
from pinchoff.errors import SimulationError
from pinchoff.simulator.bench.deck import BenchDeck, InstanceTemplate, Request, Wiring, eased_reltol
from pinchoff.simulator.toolchain.ngspice import Ngspice

_MOST_SAVED = 2000  # outputs in one deck; ngspice's time grows as their square
#: The name of a device, or of one inside a subcircuit, and then that of its unknown.
_OWN_UNKNOWN = re.compile(r"(\w\.)?\wcopy(?P<copy>\d+)[^#]*#(?P<name>.+)")


@dataclass(frozen=True)
class Biases:
    """A device, a temperature in °C and a row of terminal voltages for each point."""

    templates: Sequence[InstanceTemplate]
    volts: Array
    temp: Array
    #: How closely ngspice must settle a current, which cannot be finer than its rounding.
    abstol: Values
    #: The terminals that are left open.
    floating: tuple[int, ...] = ()
    #: Without it, each node keeps its own row, and a tiny current all its digits. None leaves it
    #: to the modules that are loaded.
    pivoting: bool | None = None


@dataclass(frozen=True)
class Measurement:
    #: (points, terminals): the current into each, or the voltage of one that floats.
    current: Array
    #: (points, outputs).
    outputs: Array
    #: (points, frequencies, terminals, terminals): the current into one for a volt on the other.
    #: NaN for a terminal that was not driven.
    admittance: Array
    frequency: Array


class Bench:
    def __init__(
        self, ngspice: Ngspice, accepts_leak: bool = False, gives_up: bool = False
    ) -> None:
        """Source stepping can leave gmin from every node to ground. That spoils a current, but it
        is no part of an admittance, so a caller that reads only those may accept it.

        A bench that `gives_up` tries only a few ways to reach a solution.
        """
        self._ngspice, self._accepts_leak = ngspice, accepts_leak
        self.gives_up, self.has_leaked = gives_up, False
        self._deck: BenchDeck | None = None
        self._easings: dict[InstanceTemplate, int] = {}
        #: The card parameters that ngspice has said it ignores.
        self.ignored: set[str] = set()

    @property
    def was_eased(self) -> bool:
        """Whether some point has needed looser tolerances, which later points then get too."""
        return any(self._easings.values())

    @property
    def reltol(self) -> float:
        """The loosest relative tolerance that a point has needed, or that later ones will get."""
        return eased_reltol(max(self._easings.values(), default=0))

    def afresh(self) -> "Bench":
        return Bench(self._ngspice, self._accepts_leak, self.gives_up)

    def measure(
        self,
        biases: Biases,
        frequencies: Frequencies | None = None,
        outputs: Sequence[str] = (),
        driven: Sequence[int] | None = None,
    ) -> Measurement:
        """Any set of points: each gets a copy of its device."""
        count, terminals = biases.volts.shape
        if driven is None:
            driven = [t for t in range(terminals) if t not in biases.floating]
        current, values = np.empty((count, terminals)), np.empty((count, len(outputs)))
        admittance, frequency = np.empty((count, 0, terminals, terminals), complex), np.empty(0)
        # Saving a large model's outputs takes longer than running it, so they get a pass of their
        # own, in which they stay saved from batch to batch.
        passes: list[tuple[bool, Sequence[int]]] = [(True, ())]
        if frequencies and outputs:
            passes.append((False, driven))
        elif frequencies:
            passes = [(True, driven)]
        easings, most = self._easings, max(1, _MOST_SAVED // (1 + len(outputs)))
        for with_dc, drives in passes:
            self._easings = dict(easings)
            for points, deck in self._decks(biases, most=most if with_dc else _MOST_SAVED):
                requests = []
                if with_dc:
                    # A second point goes on from the first, which takes Newton down to rounding.
                    saved = deck.output_names(outputs)
                    requests.append(Request("dc", "vsweep 0 1 1", deck.meters, outputs=saved))
                names = [*deck.meters, "frequency"]
                requests += [Request("ac", str(frequencies), names, t) for t in drives]
                tables = deck.run(requests)
                if with_dc:
                    static = tables.pop(0)
                    current[points] = deck.readings(static)[-1]
                    values[points] = static[-1, len(deck.meters) :].reshape(len(points), -1)
                for terminal, response in zip(drives, tables, strict=False):
                    if not len(frequency):
                        frequency = response[:, -1].real
                        shape = count, len(frequency), terminals, terminals
                        admittance = np.full(shape, complex(np.nan, np.nan))
                    admittance[points, :, :, terminal] = deck.readings(response).swapaxes(0, 1)
        return Measurement(current, values, admittance, frequency)

    def inner_values(self, biases: Biases, alone: bool = False) -> list[dict[str, float]]:
        """For each point, the devices' own unknowns by their names, in lower case.

        With `alone`, each point gets a deck of its own, as it does for noise.
        """
        found: list[dict[str, float]] = [{} for _ in biases.templates]
        for points, deck in self._decks(biases, most=1 if alone else _MOST_SAVED):
            deck.run([Request("dc", "vsweep 0 1 1", deck.meters)])
            for name, values in self._ngspice.results("dc").items():
                if own := _OWN_UNKNOWN.fullmatch(name):
                    found[points[int(own["copy"])]][own["name"]] = float(values[-1])
        return found

    def sweep(self, biases: Biases, step: Array, count: int) -> Array:
        """Currents as (points, count, terminals), each point moved by `step` again and again.

        This is much faster than a copy for every bias.
        """
        currents = np.empty((len(biases.volts), count, len(step)))
        for points, deck in self._decks(biases, tuple(step)):
            [table] = deck.run([Request("dc", f"vsweep 0 {count - 0.5} 1", deck.meters)])
            rows = deck.readings(table)
            if len(rows) != count:
                raise SimulationError(f"ngspice swept {len(rows)} of {count} points")
            currents[points] = rows.swapaxes(0, 1)
        return currents

    def ramp(self, biases: Biases, swing: Array, seconds: float, steps: int) -> tuple[Array, Array]:
        """Times and currents as one point's voltages move by `swing`, in backward Euler steps."""
        [(_, deck)] = self._decks(biases, tuple(swing), seconds)
        step = format_number(seconds / steps)
        times = f"{step} {format_number(seconds)} 0 {step}"
        [table] = deck.run([Request("tran", times, [*deck.meters, "time"])])
        return table[:, -1], deck.readings(table)[:, 0]

    def noise(
        self, biases: Biases, frequencies: Frequencies, outputs: Sequence[Sequence[int]]
    ) -> tuple[Array, Array]:
        """The frequencies, and the noise densities as (points, frequencies, outputs).

        An output is a driven terminal, in A²/Hz; or a floating one or a pair, in V²/Hz.
        """
        names = ["frequency", "onoise_spectrum"]
        spectra = {}
        for (point,), deck in self._decks(biases, most=1):
            requests = [
                Request("noise", f"{deck.noise_output(each)} vsweep {frequencies}", names)
                for each in outputs
            ]
            tables = np.stack(deck.run(requests), axis=-1)
            frequency, spectra[point] = tables[:, 0, 0], tables[:, 1] ** 2
        return frequency, np.array([spectra[point] for point in sorted(spectra)])

    def _decks(
        self,
        biases: Biases,
        gains: tuple[float, ...] = (),
        seconds: float = 0.0,
        most: int = _MOST_SAVED,
    ) -> Iterator[tuple[list[int], BenchDeck]]:
        """Each batch of up to `most` points, with a deck that is biased for it."""
        ranks: dict[InstanceTemplate, int] = {}
        kinds = [ranks.setdefault(template, len(ranks)) for template in biases.templates]
        temps: list[float] = biases.temp.tolist()
        order = sorted(range(len(temps)), key=lambda point: (temps[point], kinds[point]))
        abstol = np.broadcast_to(biases.abstol, biases.temp.shape)
        pivoting = biases.pivoting
        if pivoting is None:
            pivoting = any(each.has_ammeter for each in self._ngspice.modules)
        wiring = Wiring(biases.floating, gains, seconds)
        for temp, same in groupby(order, key=temps.__getitem__):
            rest = list(same)
            size = min(most, biases.templates[rest[0]].copies)
            # Each copy works through a stretch of its own, so a new device needs one new deck.
            batches = -(-len(rest) // size)
            for points in (rest[start::batches] for start in range(batches)):
                templates = [biases.templates[point] for point in points]
                if not (self._deck and self._deck.can_serve(templates, wiring)):
                    deck = BenchDeck(self._ngspice, templates, biases.volts[points], wiring)
                    self.ignored.update(*deck.load().unknown_parameters.values())
                    self._deck = deck
                self._deck.easing = self._easings.get(templates[0], 0)
                self._deck.pivoting = pivoting
                self._deck.accepts_leak, self._deck.gives_up = self._accepts_leak, self.gives_up
                self._deck.bias(biases.volts[points], temp, float(abstol[points].sum()))
                yield points, self._deck
                self.has_leaked |= self._deck.has_leaked
                self._easings[templates[0]] = self._deck.easing


def require_finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise SimulationError("the device gives values that are not finite")
    return values
