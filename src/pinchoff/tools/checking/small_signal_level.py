"""ngspice's AC, noise and transfer-function results against our own.

Each is solved about ngspice's operating point, once the circuit level has compared that with ours.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.small_signal import Noise, Tf
from pinchoff.circuits.solver.conditions import Conditions
from pinchoff.circuits.solver.small_signal import Estimate, SmallSignal
from pinchoff.circuits.solver.system import System
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.numbers import with_prefix
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.models.definition.model import Slopes
from pinchoff.models.reference.operating_point import quotient
from pinchoff.results.quantity import Measure, Quantity
from pinchoff.simulator.running.simulation import Simulation
from pinchoff.tools.checking.circuit_level import CircuitCheck, batches
from pinchoff.tools.checking.observed import boundary

_OPEN_OHMS = 1e20  # the most that ngspice gives for an impedance
#: By unit, the size beside which a result counts as 0.
_USUAL_SIZES = {"": 1.0, "Ω": 1.0, "S": 1e-6, "V/√Hz": 1e-9, "A/√Hz": 1e-12}


def compare_ac(check: CircuitCheck, simulation: Simulation, conditions: Conditions) -> None:
    system = check.system
    simulated = simulation.table(system.names, spectra=True)
    outside = boundary(system, simulation, spectra=True)
    parts = []
    for rows, solver in _solvers(system, simulation, conditions):
        found = solver.ac(outside[rows] if outside else None, simulated[rows])
        parts.append([array[:, : check.visible] for array in found])
    reference, floor = map(np.concatenate, zip(*parts, strict=True))
    axes = {"frequency": simulation.spectra["frequency"].real}
    check.compare_unknowns(simulated, reference, floor, axes)


def compare_noise(
    check: CircuitCheck, simulation: Simulation, conditions: Conditions, analysis: Noise
) -> None:
    parts = []
    for _, solver in _solvers(check.system, simulation, conditions):
        output, referred = solver.noise(analysis.output, analysis.source)
        parts.append([np.stack(each, axis=1) for each in zip(output, referred, strict=True)])
    reference, floor = map(np.concatenate, zip(*parts, strict=True))
    input_unit = "V" if Kind.of(analysis.source) is Kind.VOLTAGE_SOURCE else "A"
    quantities = [
        Quantity(Measure.NOISE, "output noise", "V/√Hz"),
        Quantity(Measure.NOISE, "input noise", f"{input_unit}/√Hz"),
    ]
    simulated = simulation.outputs(analysis)
    axes = {"frequency": simulation.spectra["frequency"].real}
    check.compare_outputs(
        quantities, simulated, Estimate(reference, floor), _scales(quantities), axes
    )


def compare_transfer(
    check: CircuitCheck, simulation: Simulation, conditions: Conditions, analysis: Tf
) -> None:
    """Where a voltage source stands, the admittance is compared, since that may well be 0."""
    x = _operating_point(check.system, simulation, conditions)
    solver = SmallSignal(check.system, x, conditions, np.zeros(1), Slopes.BUILTIN_DC)
    reference, floor = solver.transfer(analysis)
    simulated = simulation.outputs(analysis)
    by_admittance = np.array([False, analysis.source_is_voltage, analysis.probe == "i"])
    quantities = [Quantity(Measure.OTHER, "gain")]
    for side, is_admittance in zip(("input", "output"), by_admittance[1:], strict=True):
        name, unit = ("admittance", "S") if is_admittance else ("impedance", "Ω")
        quantities.append(Quantity(Measure.OTHER, f"{side} {name}", unit))
    if by_admittance[2] and simulated[0, 2] == _OPEN_OHMS and reference[0, 2] * _OPEN_OHMS > 1:
        quantities.pop()
        message = (
            f"the output impedance at a current, which ngspice gives as {_OPEN_OHMS:g}; it is "
            f"{with_prefix(1 / reference[0, 2], 'Ohm')}"
        )
        check.result.add(Finding(Code.CIRCUIT_SKIPPED, message))
    simulated = np.where(by_admittance, quotient(1.0, simulated), simulated)
    floor = floor + by_admittance / _OPEN_OHMS
    count = len(quantities)
    expected = Estimate(reference[:, :count], floor[:, :count])
    check.compare_outputs(quantities, simulated[:, :count], expected, _scales(quantities), {})


def _scales(quantities: Sequence[Quantity]) -> Array:
    return np.array([_USUAL_SIZES[each.unit] for each in quantities])


def _solvers(
    system: System, simulation: Simulation, conditions: Conditions
) -> Iterator[tuple[slice, SmallSignal]]:
    """One for each batch of frequencies."""
    x = _operating_point(system, simulation, conditions)
    frequency = simulation.spectra["frequency"].real
    for rows in batches(len(frequency), system):
        yield rows, SmallSignal(system, x, conditions, frequency[rows], start=frequency[0])


def _operating_point(system: System, simulation: Simulation, conditions: Conditions) -> Array:
    inner = simulation.inner_values(system.groups)
    return system.settled(simulation.table(system.names), conditions, inner)
