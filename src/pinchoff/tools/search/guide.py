"""Puts a search's cases to the reader, which says what they would reach in the source."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np

from pinchoff.arrays import Array
from pinchoff.errors import InputError
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.models.verilog_a.reach import Reach, Samples
from pinchoff.tools.search.biases import Biases
from pinchoff.tools.search.knobs import Case, Changes, Knob

_POINTS_AT_ONCE = 4096


class Guide:
    """A module's source, ready to say what cases reach. `knobs` are those that it can move."""

    def __init__(self, device: ModuleDevice, knobs: Sequence[Knob]) -> None:
        """Raises `InputError` if the reader cannot follow the source even with no knob."""
        names = [knob.name for knob in knobs]
        try:
            self.reach = Reach(device, names)
        except (InputError, RecursionError):  # such as a contribution in a loop that a symbol ends
            sizes = [x.name for x in knobs if x.is_instance and not x.is_integer]
            try:
                self.reach = Reach(device, names, follows_constants=False)
            except (InputError, RecursionError):
                self.reach = Reach(device, sizes, follows_constants=False)
        self.knobs = [knob for knob in knobs if knob.name in self.reach.names]
        self._given = [device.parameters.get(name, np.nan) for name in self.reach.names]
        self._column = {name: n for n, name in enumerate(self.reach.names)}

    def samples(self, cases: Sequence[Case], inner: dict[str, Array] | None = None) -> Samples:
        """One point for each bias of each case."""
        cards = np.tile(np.array(self._given, dtype=float), (len(cases), 1))
        for row, case in zip(cards, cases, strict=True):
            known = [name for name in case.changes if name in self._column]
            row[[self._column[name] for name in known]] = [case.changes[name] for name in known]
        cards = np.repeat(cards, [len(case.biases.temp) for case in cases], axis=0)
        volts, temp = zip(*(case.biases for case in cases), strict=True)
        return Samples(cards, np.vstack(volts), np.concatenate(temp), inner)

    def reached_by(self, case: Case, inner: dict[str, Array] | None = None) -> int:
        """The goals that any of its biases reaches."""
        return reduce(or_, self.reach.reached(self.samples([case], inner)).goals, 0)

    def responses(self, cards: Sequence[Changes], biases: Biases) -> Array:
        """For each card, all contributions at all the biases."""
        step, rows = _POINTS_AT_ONCE // len(biases.temp), []
        for start in range(0, len(cards), step):
            cases = [Case(each, biases) for each in cards[start : start + step]]
            rows.append(self.reach.contributions(self.samples(cases)).reshape(len(cases), -1))
        return np.vstack(rows)
