"""The test bench: a voltage source on every terminal of many copies of a device at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pinchoff.arrays import Array, Indices, Values
from pinchoff.netlist.analyses import Frequencies
from pinchoff.netlist.numbers import format_number
from pinchoff.toolchain.ngspice import Ngspice, RefusedError

_FLOATING_OHMS = 1e15
# The factors on reltol and on abstol to try, for devices whose rounding keeps Newton from settling.
_EASING = ((1, 1), (10, 1e3), (1e3, 1e6))


@dataclass(frozen=True)
class Specimen:
    """How a device is written in a deck: `letter` + name, its nodes, and `tail`."""

    letter: str
    tail: str
    #: Cards, subcircuits and options. Specimens in one deck share the blocks that are equal.
    preamble: tuple[tuple[str, ...], ...]
    #: How many copies one deck should hold. Fewer, if they are slow to load.
    copies: int = 60
    behaviour: str | None = None


@dataclass(frozen=True)
class Biases:
    """A specimen, a temperature in °C and a row of terminal voltages for each point."""

    specimens: Sequence[Specimen]
    volts: Array
    temp: Array
    #: How closely ngspice must settle a current, which cannot be finer than its rounding.
    abstol: Values = 1e-30
    #: The terminals that are left open.
    floating: tuple[int, ...] = ()

    def __getitem__(self, points: Indices) -> "Biases":
        abstol = np.broadcast_to(self.abstol, self.temp.shape)[points]
        specimens = [self.specimens[point] for point in points]
        return Biases(specimens, self.volts[points], self.temp[points], abstol, self.floating)


@dataclass(frozen=True)
class Measurement:
    #: (points, terminals): the current into each, or the voltage of one that floats.
    current: Array
    #: (points, outputs); NaN where the device has no such output.
    outputs: Array
    #: (points, frequencies, terminals, terminals): the current into one for a volt on the other.
    admittance: Array
    frequency: Array


class Bench:
    def __init__(self, ngspice: Ngspice) -> None:
        self._ngspice = ngspice

    def measure(
        self, biases: Biases, frequencies: Frequencies | None = None, outputs: Sequence[str] = ()
    ) -> Measurement:
        count, terminals = biases.volts.shape
        driven = [t for t in range(terminals) if t not in biases.floating]
        current, values = np.empty((count, terminals)), np.empty((count, len(outputs)))
        admittance, frequency = np.empty((count, 0, terminals, terminals), complex), np.empty(0)
        for points, deck in self._decks(biases, single=False):
            # A second point goes on from the first, which takes Newton down to rounding.
            current[points] = deck.readings("dc vsweep 0 1 1")[-1, : len(points)]
            values[points] = deck.outputs(outputs, len(points))
            for terminal in driven if frequencies else ():
                response = deck.readings(f"ac {frequencies}", terminal)
                if not len(frequency):
                    frequency = self._ngspice.results("ac", ["frequency"])["frequency"].real
                    admittance = np.full((count, len(frequency), terminals, terminals), np.nan + 0j)
                admittance[points, :, :, terminal] = response.swapaxes(0, 1)[: len(points)]
        return Measurement(current, values, admittance, frequency)

    def noise(
        self, biases: Biases, frequencies: Frequencies, terminals: Sequence[int]
    ) -> tuple[Array, Array]:
        """The frequencies, and the current noise in A²/Hz as (points, frequencies, terminals)."""
        spectra = {}
        for (point,), deck in self._decks(biases, single=True):
            columns = []
            for terminal in terminals:
                deck.run(f"noise v(out{terminal}) vsweep {frequencies}")
                vectors = self._ngspice.results("noise", ["frequency", "onoise_spectrum"])
                columns.append(vectors["onoise_spectrum"] ** 2)
            spectra[point] = np.stack(columns, axis=-1)
        return vectors["frequency"], np.array([spectra[point] for point in sorted(spectra)])

    def _decks(self, biases: Biases, single: bool) -> Iterator[tuple[list[int], "_Deck"]]:
        """Each batch of points, with a deck that is biased for it."""
        ranks: dict[Specimen, int] = {}
        kinds = [ranks.setdefault(specimen, len(ranks)) for specimen in biases.specimens]
        temps: list[float] = biases.temp.tolist()
        order = sorted(range(len(temps)), key=lambda point: (temps[point], kinds[point]))
        abstol = np.broadcast_to(biases.abstol, biases.temp.shape)
        deck: _Deck | None = None
        for temp, same in groupby(order, key=temps.__getitem__):
            rest = list(same)
            size = 1 if single else biases.specimens[rest[0]].copies
            for start in range(0, len(rest), size):
                points = rest[start : start + size]
                specimens = [biases.specimens[point] for point in points]
                if deck and deck.temp == temp and deck.specimens[: len(points)] == specimens:
                    deck.rebias(biases.volts[points])
                else:
                    deck = _Deck(
                        self._ngspice, specimens, biases.volts[points], temp, biases.floating
                    )
                deck.abstol = max(float(abstol[points].sum()), deck.abstol * (len(points) < size))
                yield points, deck


class _Deck:
    """The sources on one terminal of all copies stand on one AC source, which drives them all."""

    def __init__(
        self,
        ngspice: Ngspice,
        specimens: list[Specimen],
        volts: Array,
        temp: float,
        floating: tuple[int, ...],
    ) -> None:
        self._ngspice, self._floating = ngspice, floating
        self.specimens, self.temp, self._volts = specimens, temp, volts.copy()
        self.abstol = 0.0
        self._terminals = range(volts.shape[1])
        self._names = [
            f"t{copy}_{t}" if t in floating else f"vt{copy}_{t}#branch"
            for copy in range(len(specimens))
            for t in self._terminals
        ]
        self._signs = np.array([1 if t in floating else -1 for t in self._terminals])
        self._pending: list[str] = []
        self._load()

    def _load(self) -> None:
        blocks = dict.fromkeys(block for each in self.specimens for block in each.preamble)
        lines = [line for block in blocks for line in block]
        lines += [f".options temp={format_number(self.temp)}", "vsweep sweep 0 0 ac 0"]
        for t in self._terminals:
            lines += [f"vdrive{t} drive{t} 0 0 ac 0", f"hout{t} out{t} 0 vdrive{t} 1"]
        for copy, (specimen, volts) in enumerate(zip(self.specimens, self._volts, strict=True)):
            nodes = [f"t{copy}_{t}" for t in self._terminals]
            lines.append(f"{specimen.letter}copy{copy} {' '.join(nodes)} {specimen.tail}")
            for t, node in enumerate(nodes):
                if t in self._floating:
                    lines.append(f"r{node} {node} 0 {_FLOATING_OHMS:g} noisy=0")
                else:
                    lines.append(f"v{node} {node} drive{t} {format_number(volts[t])}")
        self._ngspice.load(lines, self.specimens[0].behaviour)
        self._pending = []

    def rebias(self, volts: Array) -> None:
        for copy, t in zip(*np.nonzero(volts != self._volts[: len(volts)]), strict=True):
            if t not in self._floating:
                self._pending.append(f"alter @vt{copy}_{t}[dc]={format_number(volts[copy, t])}")
        self._volts[: len(volts)] = volts

    def run(self, analysis: str, driven: int | None = None) -> None:
        drives = [f"alter @vdrive{t}[acmag]={int(t == driven)}" for t in self._terminals]
        for relative, absolute in _EASING:
            tolerances = (
                f"option reltol={1e-12 * relative:g} vntol={1e-13 * relative:g} "
                f"abstol={max(self.abstol * absolute, 1e-24 * (absolute - 1), 1e-30):g} "
                "itl1=500 itl2=500 pivtol=1e-300 pivrel=1e-30"
            )
            try:
                self._ngspice.run(*self._pending, *drives, tolerances, analysis)
            except RefusedError:
                if (relative, absolute) == _EASING[-1]:
                    raise
                self._load()
            else:
                self._pending = []
                return

    def readings(self, analysis: str, driven: int | None = None) -> Array:
        """(points of the analysis, copies, terminals)."""
        self.run(analysis, driven)
        vectors = self._ngspice.results(analysis.split()[0], self._names)
        table = np.array([vectors[name] for name in self._names]).T
        return np.asarray(table.reshape(len(table), len(self.specimens), -1) * self._signs)

    def outputs(self, names: Sequence[str], count: int) -> Array:
        letter = self.specimens[0].letter
        queries = [f"@{letter}copy{copy}[{name}]" for copy in range(count) for name in names]
        found = self._ngspice.ask(queries) if queries else {}
        return np.array([found.get(query, np.nan) for query in queries]).reshape(count, len(names))
