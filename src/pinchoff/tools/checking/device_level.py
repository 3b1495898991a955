"""The device level: each instance on the bench, at the voltages that it has in the circuit.

Equal pairs of a device and a bias are measured once, and counted as often as they occur. For each
batch, the currents, outputs, conductances and capacitances are compared with the reference, within
the floor that rounding gives each value. Noise is slow to measure, so outside a noise analysis it
is compared at three points for each card.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from pinchoff.arrays import Array, Indices, Mask
from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.circuits.solver.group import DeviceGroup
from pinchoff.circuits.syntax.numbers import with_prefix
from pinchoff.codes import Code
from pinchoff.errors import CrashError, NegativeNoiseError
from pinchoff.findings import Finding, listed
from pinchoff.results.comparison import Tolerances, compare, make_curve, relative_error
from pinchoff.results.quantity import Measure, Quantity
from pinchoff.results.verdicts import Result
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.references import CircuitReferences, on_bench
from pinchoff.simulator.dut.simulated import SimulatedDevice
from pinchoff.tools.checking.expectation import Expectation, Expected, expect
from pinchoff.tools.checking.module_level import (
    module_findings,
    other_solutions,
    solutions_with_currents,
    with_several_solutions,
)
from pinchoff.tools.checking.points import Points, distinct_points
from pinchoff.tools.search.biases import FREQUENCIES

_BATCH = 4000
_MOST_REPEATS = 150  # points that are measured again, each by itself
_AC = Frequencies("lin", 3, 0, 2e6)  # 0 Hz gives the conductances, and 1 MHz the capacitances
_HIGH = Frequencies("dec", 1, 1e9, FREQUENCIES.stop)
_NOISE = Frequencies("dec", 1, 1, 1e9)
_DIFFERENCE = 1e-3  # V
_MOST_LOST = 0.1  # of the biases, for the verdict to stand
_SHORTED_VOLTS = 1e-6
_NEGLIGIBLE_AMPERES = 1e-12  # ngspice's abstol


class DeviceCheck:
    """`axes` gives the swept values or the time at each point, for messages.

    With `to_poles`, admittances are also compared at frequencies up to the device's own poles.
    """

    def __init__(
        self,
        bench: Bench,
        result: Result,
        tolerance: float,
        axes: Mapping[str, Array],
        to_poles: bool = False,
    ) -> None:
        self._to_poles = to_poles
        self._bench, self._result, self._tolerance, self._axes = bench, result, tolerance, axes

    def run(
        self,
        references: CircuitReferences,
        group: DeviceGroup,
        volts: Array,
        temp: Array,
        noise_checked: set[object] | None,
    ) -> None:
        """`volts` is as for `distinct_points`, and `temp` has a value for each point.

        Noise is compared at every point; or, given `noise_checked`, at a few for each other card.
        """
        self._terminals = group.model.terminals
        points = distinct_points(references, group, volts, temp)
        points = replace(points, gives_up=self._bench.gives_up)
        for start in range(0, len(points.temp), _BATCH):
            batch = points[np.arange(start, min(start + _BATCH, len(points.temp)))]
            self._check(batch, noise_checked)

    def _check(self, points: Points, noise_checked: set[object] | None) -> None:
        first, expected = points.references[0], expect(points)
        measured = self._device(points, expected).with_outputs(points.volts, _AC, first.outputs)
        if self._disagreeing(measured.current, expected.current).any():
            expected = self._in_ngspices_state(points, expected, measured.current)
        if expected.may_have_other_solutions:
            points = replace(points, near=expected.unknowns)
        self._result.add(*module_findings(points, expected, self._terminals))
        currents = [
            Quantity(Measure.CURRENT, f"current into {t}", "A", (t,)) for t in self._terminals
        ]
        self._compare(points, currents, measured.current, expected.current, plot=True)
        if first.outputs:
            self._check_outputs(points, measured.outputs, expected)
        if first.lacking:
            self._skip(f"the outputs {listed(first.lacking, 8)}: the build lacks them")
        self._check_shorts(points, expected)
        self._check_inexact(points, expected)
        self._check_admittance(points, measured.admittance, float(measured.frequency[1]), expected)
        if self._to_poles and expected.has_interior:  # without internal nodes there is no pole
            self._check_poles(points, expected)
        self._report_missing_parts(points, expected)
        if noise_checked is None and first.no_noise:
            self._skip(f"noise: {first.no_noise}")
        elif first.no_noise:
            self._result.add(Finding(Code.COVERAGE, f"noise was not compared: {first.no_noise}"))
        elif noise_checked is None:
            self._check_noise(points, asked_for=True)
        elif len(rows := _samples(points, expected, noise_checked)):
            self._check_noise(points[rows], asked_for=False)

    def _check_admittance(
        self, points: Points, admittance: Array, frequency: float, expected: Expectation
    ) -> None:
        def parts() -> tuple[Array, Array]:
            return admittance[:, 0].real, admittance[:, 1].imag / (2 * np.pi * frequency)

        estimates = expected.conductance(), expected.capacitance(frequency)
        device = self._device(points, expected)
        for row in self._to_repeat(
            np.any(list(map(self._disagreeing, parts(), estimates)), 0), device
        ):
            alone = replace(device, bench=self._bench.afresh()).at(row)
            admittance[row] = alone.with_outputs(points.volts[[row]], _AC, ()).admittance[0]
        siemens, farads = parts()
        names = self._matrix(Measure.CONDUCTANCE, "conductance g", "S")
        self._compare_small_signal(points, names, siemens, estimates[0], expected)
        names = self._matrix(Measure.CAPACITANCE, "capacitance c", "F")
        self._compare_small_signal(points, names, farads, estimates[1], expected)

    def _check_poles(self, points: Points, expected: Expectation) -> None:
        device, hertz = self._device(points, expected), _HIGH.values().tolist()
        admittance = device.admittance(points.volts, _HIGH).admittance
        estimates = zip(*(expected.admittance(f) for f in hertz), strict=True)
        estimate = Expected(*(np.stack(each, axis=1) for each in estimates))
        for row in self._to_repeat(self._disagreeing(admittance, estimate), device):
            alone = replace(device, bench=self._bench.afresh()).at(row)
            admittance[row] = alone.admittance(points.volts[[row]], _HIGH).admittance[0]
        matrix = self._matrix(Measure.CAPACITANCE, "admittance y", "S")
        names = [replace(x, label=f"{x.label} at {f:g} Hz") for f in hertz for x in matrix]
        self._compare_small_signal(points, names, admittance, estimate, expected)

    def _to_repeat(self, disagrees: Mask, device: SimulatedDevice) -> list[int]:
        """One point's tolerances, or the order of pivots that suits it, may cost others digits."""
        if not (self._bench.was_eased or device.pivoting):
            return []
        return [int(row) for row in np.flatnonzero(disagrees)[:_MOST_REPEATS]]

    def _disagreeing(self, simulated: Array, expected: Expected) -> Mask:
        """For each point."""
        error = relative_error(simulated, expected.value, expected.scatter, self._tolerance)
        return np.asarray((error > self._tolerance).reshape(len(error), -1).any(axis=1))

    def _compare_small_signal(
        self,
        points: Points,
        quantities: Sequence[Quantity],
        simulated: Array,
        estimate: Expected,
        expected: Expectation,
    ) -> None:
        """Each of these analyses finds its own operating point, and ngspice does not say which."""
        is_known = np.ones(len(points), dtype=bool)
        suspects = np.flatnonzero(self._disagreeing(simulated, estimate))
        if len(suspects) and expected.may_have_other_solutions:
            is_known[with_several_solutions(points, suspects)] = False
        if not is_known.all():
            self._skip(
                f"{points.names[is_known.argmin()]}: the admittance or noise at some biases, where "
                "the internal nodes have several solutions and ngspice may have taken any"
            )
        self._compare(points, quantities, simulated, estimate, is_known)

    def _in_ngspices_state(
        self, points: Points, expected: Expectation, currents: Array | None = None
    ) -> Expectation:
        """A module's internal nodes may have several solutions, and ngspice may find any one.

        `currents` are those of a sweep. Without them, each point is solved alone, as for noise.
        """
        if not expected.may_have_other_solutions:
            return expected
        inner = self._device(points, expected).inner_values(points.volts, currents is None)
        near, is_other = other_solutions(expected, inner)
        if currents is not None:  # ngspice does not give all of its internal values
            suspects = np.flatnonzero(self._disagreeing(currents, expected.current) & ~is_other)
            for row, unknowns in solutions_with_currents(points, suspects, currents):
                near[row], is_other[row] = unknowns, True
        if not is_other.any():
            return expected
        message = (
            f"{points.names[is_other.argmax()]}: its internal nodes have several solutions at some "
            "biases; ngspice's was confirmed as one of them"
        )
        self._result.add(Finding(Code.SEVERAL_STATES, message))
        return expect(replace(points, near=near))

    def _device(self, points: Points, expected: Expectation) -> SimulatedDevice:
        abstol = np.nan_to_num(expected.current.uncertainty.max(axis=1), nan=0.0, posinf=0.0)
        device = on_bench(self._bench, points.references, points.temp, abstol)
        return replace(device, pivoting=expected.needs_pivoting)

    def _skip(self, message: str) -> None:
        self._result.add(Finding(Code.DEVICE_SKIPPED, message))

    def _matrix(self, measure: Measure, name: str, unit: str) -> list[Quantity]:
        pairs = product(self._terminals, self._terminals)
        return [Quantity(measure, f"{name}[{a},{b}]", unit, (a, b)) for a, b in pairs]

    def _check_outputs(self, points: Points, simulated: Array, expected: Expectation) -> None:
        """A source may leave one undefined at some bias, as gm/Id is where no current flows."""
        names = points.references[0].outputs
        estimate = expected.outputs(names)
        defined = np.isfinite(estimate.value) & np.isfinite(estimate.uncertainty)
        defined |= not expected.kernel.model.statements
        if undefined := [names[n] for n in np.flatnonzero(~defined.all(axis=0))]:
            message = (
                "some outputs were not compared at those biases where they are undefined or all "
                f"rounding: {listed(undefined, 5)}"
            )
            self._result.add(Finding(Code.ROUNDING, message))
        outputs = [Quantity(Measure.OUTPUT, f"output {name}", "", (name,)) for name in names]
        self._compare(points, outputs, simulated, estimate, defined)

    def _check_shorts(self, points: Points, expected: Expectation) -> None:
        volts = dict(zip(self._terminals, points.volts.T, strict=True))
        for short in expected.kernel.layout.dropped_shorts:
            apart = abs(volts[short.minus] - volts.get(short.plus, 0.0))
            if apart.max() > _SHORTED_VOLTS:
                message = (
                    f"{points.names[apart.argmax()]}: the source shorts terminal {short.minus} to "
                    f"{short.plus if short.plus in volts else 'ground'}, but ngspice leaves them "
                    f"{apart.max():.3g} V apart"
                )
                self._result.add(Finding(Code.SHORT_NOT_MADE, message, "join them in the deck"))

    def _check_noise(self, points: Points, asked_for: bool) -> None:
        first, expected = points.references[0], expect(points)
        outputs = [[t] for t in range(len(self._terminals))]
        try:
            estimate = expected.noise(_NOISE.values())
        except NegativeNoiseError as error:
            message = f"{points.names[0]}: {error.finding.message}"
            self._result.add(Finding(Code.NEGATIVE_NOISE, message, error.finding.fix))
            return
        try:
            device = self._device(points, expected)
            hertz, densities = device.noise(points.volts, _NOISE, outputs)
        except CrashError as error:
            if asked_for:
                raise
            self._skip(f"the noise of {points.names[0]}: {error}")
            return
        for row in self._to_repeat(self._disagreeing(densities, estimate), device):
            alone = replace(device, bench=self._bench.afresh()).at(row)
            densities[row] = alone.noise(points.volts[[row]], _NOISE, outputs).density[0]
        if self._disagreeing(densities, estimate).any():
            estimate = self._in_ngspices_state(points, expected).noise(_NOISE.values())
        ours = not (first.sized.builtin or expected.kernel.model.statements)
        silent = ours and not (asked_for or densities.any())
        if silent and estimate.value.any():
            self._skip(f"noise: the module for {first.sized.device.name} has none")
            return
        names = [
            Quantity(Measure.NOISE, f"noise into {t} at {f:g} Hz", "A²/Hz", (t,))
            for f in hertz
            for t in self._terminals
        ]
        self._compare_small_signal(points, names, densities, estimate, expected)

    def _report_missing_parts(self, points: Points, expected: Expectation) -> None:
        """A module may lack a part of its model only where that part carries nothing."""
        wholes = [each.whole for each in points.references if each.whole]
        if len(wholes) < len(points.references):
            return
        currents = expected.current.value
        gap = abs(expect(replace(points, references=wholes)).current.value - currents)
        allowed = (
            Tolerances.circuit * abs(currents).max(axis=1, keepdims=True) + _NEGLIGIBLE_AMPERES
        )
        row = int((gap - allowed).max(axis=1).argmax())
        if not (gap[row] <= allowed[row]).all():
            self._skip(
                f"{points.names[row]}: the module lacks a part of {wholes[row].sized.device.name} "
                f"that carries {with_prefix(gap[row].max(), 'A')} here"
            )

    def _check_inexact(self, points: Points, expected: Expectation) -> None:
        """Where a built-in's stamps are known to be off, compare differences of currents too."""
        inexact = np.zeros(len(points.temp), dtype=bool)
        faults = expected.builtin_faults() if points.references[0].sized.builtin else {}
        for cause, mask in faults.items():
            if mask.any():
                message = (
                    f"{cause}; the reference was made to do the same, and differences of the "
                    "currents were compared too"
                )
                self._result.add(Finding(Code.REFERENCE_ADAPTED, message))
                inexact |= mask
        if inexact.any():
            chosen = points[np.flatnonzero(inexact)]
            count, terminals = chosen.volts.shape
            around = chosen[np.repeat(np.arange(count), 2 * terminals)]
            offsets = _DIFFERENCE * np.vstack([np.eye(terminals), -np.eye(terminals)])
            around = replace(around, volts=around.volts + np.tile(offsets, (count, 1)))
            nearby = expect(around)
            measured = self._device(around, nearby).currents(around.volts)

            def slopes(currents: Array, sign: int = -1) -> Array:
                sides = currents.reshape(count, 2, terminals, terminals).swapaxes(-1, -2)
                return np.asarray((sides[:, 0] + sign * sides[:, 1]) / (2 * _DIFFERENCE))

            floor = slopes(nearby.current.uncertainty, 1)
            estimate = Expected(slopes(nearby.current.value), floor, floor)
            names = self._matrix(Measure.CONDUCTANCE, "difference quotient g", "S")
            self._compare(chosen, names, slopes(measured), estimate)

    def _report_lost_digits(
        self, points: Points, quantities: Sequence[Quantity], is_lost: Mask
    ) -> None:
        rows, (row, column) = is_lost.any(axis=1).sum(), np.argwhere(is_lost)[0]
        message = (
            f"{points.names[row]}: some values at {rows} of {len(points)} biases, such as "
            f"{quantities[column]}, where the source's own rounding takes over six digits"
        )
        if rows > _MOST_LOST * len(points):
            self._result.add(Finding(Code.SWALLOWED, message))
        else:
            self._result.add(Finding(Code.ROUNDING, f"not compared for {message}"))

    def _compare(
        self,
        points: Points,
        quantities: Sequence[Quantity],
        simulated: Array,
        expected: Expected,
        chosen: Mask | None = None,
        plot: bool = False,
    ) -> None:
        def describe(row: int, column: int) -> tuple[str, Quantity, dict[str, float]]:
            where = {name: float(values[points.rows[row]]) for name, values in self._axes.items()}
            volts = zip(self._terminals, points.volts[row], strict=True)
            where |= {f"V({terminal})": float(v) for terminal, v in volts}
            return points.names[row], quantities[column], where | {"temp": float(points.temp[row])}

        shape = len(points.temp), len(quantities)
        simulated, reference, floor, scatter = (x.reshape(shape) for x in (simulated, *expected))
        counted = points.repeats[:, None]
        if chosen is not None:
            counted = counted * chosen.reshape(shape[0], -1)
        is_lost = relative_error(simulated, reference, floor, self._tolerance) > self._tolerance
        is_lost &= relative_error(simulated, reference, scatter, self._tolerance) <= self._tolerance
        if (is_lost := is_lost & (counted > 0)).any():
            self._report_lost_digits(points, quantities, is_lost)
            self._result.not_compared += int((counted * is_lost).sum())
            counted = counted * ~is_lost
        error = compare(
            self._result, "device", simulated, reference, floor, self._tolerance, describe, counted
        )
        row, column = divmod(int(error.argmax()), shape[1])
        if self._axes and (plot or error[row, column] > self._tolerance):
            column = column if error[row, column] > self._tolerance else 0
            own = np.flatnonzero(np.array(points.names) == points.names[row])
            own = own[np.argsort(points.rows[own])]
            label, values = next(iter(self._axes.items()))
            title = f"{points.names[row]}: {quantities[column]}"
            columns = simulated[own, column], reference[own, column], error[own, column]
            axis = label, values[points.rows[own]]
            unit = quantities[column].unit
            self._result.curves.append(make_curve(title, unit, axis, columns, self._tolerance))


def _samples(points: Points, expected: Expectation, noise_checked: set[object]) -> Indices:
    """For each card not in `noise_checked`: the points of highest, middle and lowest current."""
    by_card: dict[object, list[int]] = {}
    for row in np.argsort(abs(expected.current.value).max(axis=1)).tolist():
        each = points.references[row]
        if not each.noise_fault:
            by_card.setdefault(each.template.preamble, []).append(row)
    fresh = [own for card, own in by_card.items() if card not in noise_checked]
    noise_checked.update(by_card)
    return np.unique([own[n] for own in fresh for n in (0, len(own) // 2, -1)]).astype(np.intp)
