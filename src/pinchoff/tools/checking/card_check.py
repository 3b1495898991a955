"""Compares one card of a module with its source, at the biases that the module survives."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pinchoff.arrays import Indices
from pinchoff.circuits.solver.group import DeviceGroup
from pinchoff.codes import Code
from pinchoff.errors import SimulationError
from pinchoff.findings import Finding
from pinchoff.results.verdicts import Result
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.bench.deck import UnsettledError
from pinchoff.simulator.dut.references import CircuitReferences, on_bench
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.checking.device_level import DeviceCheck
from pinchoff.tools.checking.grid import Grid, grid_for
from pinchoff.tools.checking.points import distinct_points
from pinchoff.tools.search.biases import Biases, bias_text
from pinchoff.tools.search.knobs import CASE_SECONDS

#: If ngspice fails at this many biases before it solves one, the others are not tried.
_HOPELESS = 10


class CardCheck:
    """`references` is for a circuit of one instance.

    A check that `gives_up` spends little on the biases that have no solution.
    """

    def __init__(
        self,
        references: CircuitReferences,
        ngspice: Ngspice,
        tolerance: float,
        gives_up: bool = False,
    ) -> None:
        self.references, self._tolerance, self._gives_up = references, tolerance, gives_up
        self._ngspice = ngspice
        self._bench = partial(Bench, ngspice, gives_up=gives_up)
        [self._group] = references.groups()

    @property
    def can_be_benched(self) -> bool:
        """ngspice cannot short two terminals. The bench can, unless it needs series resistors."""
        return not (self._group.layout.dropped_shorts and self._group.model.module.ideal_source)

    def run(self, biases: Biases, result: Result) -> Grid | None:
        """Adds to `result`, and returns the points that were compared."""
        references, group = self.references, self._group
        benched = group
        if group.model.module.ideal_source:
            around = [references[each].behind_resistors.around for each in group.instances]
            benched = DeviceGroup(group.instances, around, references.circuit.temp)
        grid = grid_for(benched, group.model.terminals, biases, self._gives_up)
        result.add(*grid.findings(group.instances[0].sized.device.name))
        if not len(grid.temp):
            return None
        result.devices = 1
        with self._ngspice.within(CASE_SECONDS if self._gives_up else self._ngspice.timeout):
            failures = self._compare(grid, result)
        if len(failures) == len(grid.temp):
            raise failures[0]
        if failures:
            first = min(failures)
            message = (
                f"{len(failures)} of the grid's {len(grid.temp)} biases, such as "
                f"{bias_text(group.model.terminals, grid.volts[first], grid.temp[first])}, where "
                "ngspice finds no solution"
            )
            result.add(Finding(Code.DEVICE_SKIPPED, message))
        return grid.without(list(failures))

    def _compare(self, grid: Grid, result: Result) -> dict[int, SimulationError]:
        """Returns the biases at which ngspice finds no solution. They do not cost the others."""
        references, group = self.references, self._group
        failures: dict[int, SimulationError] = {}

        def compare(rows: Indices, with_noise: bool) -> None:
            check = DeviceCheck(self._bench(), result, self._tolerance, {}, to_poles=True)
            done: set[object] = {references[each].template.preamble for each in group.instances}
            unknowns, temp = grid.unknowns[rows, None], grid.temp[rows]
            try:
                check.run(references, group, unknowns, temp, None if with_noise else done)
            except UnsettledError as error:
                is_first_try = len(rows) == len(grid.temp)
                if is_first_try:
                    failures.update(self._unsettled(grid))
                    rows = np.setdiff1d(rows, list(failures))
                if len(rows) == 1 or (self._gives_up and not is_first_try):
                    failures.update(dict.fromkeys(rows.tolist(), error))
                elif len(rows):
                    for part in np.array_split(rows, 2):
                        compare(part, with_noise)

        for with_noise in (True, False):
            if len(rows := np.flatnonzero(grid.has_noise == with_noise)):
                compare(rows, with_noise)
        return failures

    def _unsettled(self, grid: Grid) -> Iterator[tuple[int, SimulationError]]:
        """Tries each bias by itself, which is much cheaper than comparing it."""
        points = distinct_points(self.references, self._group, grid.volts[:, None], grid.temp)
        failed = 0
        for tried, n in enumerate(np.random.default_rng(0).permutation(len(points)), 1):
            volts, temp, bench = points.volts[n], points.temp[n], self._bench()
            try:
                on_bench(bench, points.references[:1], temp, 1e-14).currents(volts[None])
            except UnsettledError as error:
                failed += 1
                if failed == tried == (_HOPELESS // 2 if self._gives_up else _HOPELESS):
                    raise
                same = (grid.volts == volts).all(axis=1) & (grid.temp == temp)
                yield from ((int(row), error) for row in np.flatnonzero(same))
