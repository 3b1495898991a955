"""Every transistor of a deck at its operating point.

ngspice solves the deck, and gives each device's voltages. A device that has a reference is then
evaluated in NumPy, and any other is taken out and measured on the bench. Our own MOSFETs say what
their region and Vdsat are. For all other FETs, those follow from sweeps around the bias.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.dc import Op
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import Instance
from pinchoff.circuits.syntax.elements import TRANSISTORS, Element, Kind
from pinchoff.codes import Code
from pinchoff.errors import ConvergenceError, InputError, SimulationError
from pinchoff.findings import Finding, distinct
from pinchoff.models.devices.bipolar_point import BipolarPoint
from pinchoff.models.devices.mosfet_point import MosfetPoint
from pinchoff.models.reference.device import model_of
from pinchoff.models.reference.operating_point import OperatingPoint, quotient
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.computed import ComputedDevice
from pinchoff.simulator.dut.device import DeviceUnderTest, acting_source
from pinchoff.simulator.dut.extracted import Extractor
from pinchoff.simulator.dut.kind import BULK, DRAIN, GATE, SOURCE, DeviceKind, named_kind
from pinchoff.simulator.dut.references import CircuitReferences, circuit_references, on_bench
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.running.accuracy import static_warning
from pinchoff.simulator.running.read_back import left_out_of_cards
from pinchoff.simulator.running.rerun import Rerun
from pinchoff.simulator.running.simulation import Simulation
from pinchoff.simulator.running.step import Step
from pinchoff.simulator.running.typed_run import TypedRun, run_as_typed
from pinchoff.tools.design.threshold import saturation_voltage, threshold

_LEAKAGE = 1e-11  # A; a few times what gmin carries
_OFF_BELOW = 0.4  # V under the threshold, where only leakage is left
_NUDGE = 1e-4  # V
#: Each column's heading, and its text or its value and unit.
Row = dict[str, str | tuple[float | Array, str]]


@dataclass
class OperatingTable:
    #: Rows by kind of device, since each kind has its own columns.
    kinds: dict[str, list[Row]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


class _Figures(NamedTuple):
    """Of a transistor's first terminal, and the capacitance of its second."""

    current: Array
    gm: Array
    gds: Array
    cin: Array


def operating_table(loader: ModuleLoader, deck: Deck) -> OperatingTable:
    typed = run_as_typed(loader, deck, only_op=True)
    table = OperatingTable(findings=typed.all_findings)
    step = _op_step(typed, deck)
    if step.follows_changes:
        message = "the circuit is as the control block has it here"
        table.findings.append(Finding(Code.ASSUMED, message, "", step.place))
    table.findings += left_out_of_cards(deck, step.circuit)
    rerun = Rerun(typed)
    simulation = rerun.tight(step)
    if warning := static_warning(step, simulation, rerun):
        table.findings.append(warning)
    circuit, bench = step.circuit, Bench(loader.ngspice)
    references = circuit_references(loader.ngspice, deck, circuit, typed.loaded.implementations)
    rows = [_row(instance, references, simulation) for instance in references.circuit.instances]
    for message in _disagreements(references, simulation, bench):
        table.findings.append(Finding(Code.DOUBTFUL_RESULT, message))
    extractor = Extractor(bench, circuit, loader.modules_for(deck))
    for name, part in circuit.unmodelled.items():
        if Kind.of(name) not in TRANSISTORS:
            continue
        element = circuit.flat.elements[name]
        if not (device := extractor.device(element)):
            message = f"{name} is left out: it is {part.description}, and its card is not listed"
            table.findings.append(Finding(Code.LEFT_OUT, message))
            continue
        volts = simulation.table(element.nodes)[0]
        try:
            rows.append(_bench_row(element, device, volts))
        except SimulationError as error:
            table.findings.append(Finding(Code.LEFT_OUT, f"{name} is left out: {error}"))
    for kind, row in rows:
        table.kinds.setdefault(kind, []).append(row)
    if not table.kinds:
        raise InputError("has no transistor", place=deck.path)
    table.findings = deck.marked(distinct(table.findings))
    return table


def _op_step(typed: TypedRun, deck: Deck) -> Step:
    """Raises unless an operating point was found."""
    step = typed.steps[-1] if typed.steps else None
    if not step or step.skipped or not isinstance(step.analysis, Op | None):
        if typed.not_followed:
            raise InputError.of(typed.not_followed[-1])
        raise InputError("no op ran", place=deck.path)
    if step.error:
        raise InputError.of(step.error)
    return step


def _disagreements(
    references: CircuitReferences, simulation: Simulation, bench: Bench
) -> Iterator[str]:
    """The voltages come from a build and the rest from its source, which may be another version."""
    for group in references.groups():
        first = group.instances[0]
        if not references[first].is_module:
            continue
        volts, temp = simulation.terminal_volts(group.instances)[0], references.circuit.temp
        build = on_bench(bench, [references[each] for each in group.instances], temp, 1e-15)
        try:
            built, settled = build.currents(volts), group.settle(volts[None], temp)
        except (SimulationError, ConvergenceError) as error:
            yield f"the build of {first.sized.device.name} was not compared: {error}"
            continue
        written = group.static(settled, temp).value[0] @ group.nominal.spread
        if not np.allclose(built, written, rtol=1e-4, atol=_LEAKAGE):
            yield (
                f"the build of {first.sized.device.name} that ran disagrees with its source, so "
                "its rows are wrong; run `pinchoff check`"
            )


def _row(
    instance: Instance, references: CircuitReferences, simulation: Simulation
) -> tuple[str, Row]:
    sized, circuit = instance.sized, references.circuit
    device = sized.device
    takes_tnom = "tnom" in model_of(type(device)).parameters and "tnom" not in device.parameters
    if takes_tnom and not isinstance(device, ModuleDevice):
        device = device.replace(tnom=references[instance].around.tnom)
    volts = simulation.terminal_volts([instance])[0, 0]
    temp = circuit.temp if sized.temp is None else sized.temp
    computed = ComputedDevice.of(device, temp, references[instance].around.gmin)
    op, v = computed.evaluate(volts), dict(zip(device.terminals, volts, strict=True))
    row: Row = {"device": instance.name, "card": sized.card_name}
    if isinstance(op, MosfetPoint):
        return "mosfet", row | _own_mosfet_cells(computed, volts, op)
    if isinstance(device, ModuleDevice) and _is_fet(computed):
        row |= _measured_fet_cells(computed, volts, _figures(op, device.terminals))
        if device.electrical_count() <= BULK:
            row["Vbs"] = np.nan, "V"
        return "mosfet", row
    if isinstance(op, BipolarPoint):
        return "bipolar", row | _bipolar_cells(op, v)
    row |= {f"V({t})": (v[t], "V") for t in v} | {f"I({t})": (op.current[t], "A") for t in v}
    if isinstance(device, ModuleDevice) and len(v) > 2:  # it may have hundreds of outputs
        _, gm, gds, cin = _figures(op, device.terminals)
        row |= {"gm": (gm, "S"), "gds": (gds, "S"), "gain": (quotient(gm, gds), "")}
        return f"{device.name} {len(v)}", row | {"Cin": (cin, "F")}
    outputs = model_of(type(device)).outputs
    return device.name, row | {o.name: (op.outputs[o.name], o.unit) for o in outputs}


def _bench_row(element: Element, device: DeviceUnderTest, volts: Array) -> tuple[str, Row]:
    """The conductances are differences, since some built-ins leave self-heating out of AC."""
    slopes = device.slopes(volts[None], [DRAIN, GATE])
    current, c = slopes.current[0], slopes.capacitance[0]
    nudges = _NUDGE * np.eye(len(volts))[:2]
    moved = device.currents(volts + np.vstack([nudges, -nudges]))[:, DRAIN]
    gds, gm = (moved[:2] - moved[2:]) / (2 * _NUDGE)
    row: Row = {"device": element.name, "card": element.model.rpartition(":")[2]}
    if len(volts) == 2:
        row |= {"V": (volts[0] - volts[1], "V"), "I": (current[0], "A"), "g": (gds, "S")}
        return "two terminals", row | {"C": (c[0, 0], "F")}
    if _is_fet(device):
        figures = _Figures(current[DRAIN], gm, gds, c[GATE, GATE])
        return "mosfet", row | _measured_fet_cells(device, volts, figures)
    row |= {"I": (current[0], "A"), "Iin": (current[1], "A"), "Vin": (volts[1] - volts[2], "V")}
    row |= {"Vout": (volts[0] - volts[2], "V"), "gm": (gm, "S"), "gds": (gds, "S")}
    row |= {"gm/I": (abs(quotient(gm, current[0])), ""), "gain": (quotient(gm, gds), "")}
    return "other", row | {"Cin": (c[1, 1], "F")}


def _is_fet(device: DeviceUnderTest) -> bool:
    return named_kind(device.terminals, by=(DRAIN, SOURCE)) is DeviceKind.FET


def _figures(op: OperatingPoint, terminals: Sequence[str]) -> _Figures:
    out, control = terminals[:2]
    return _Figures(op.current[out], op.g[out, control], op.g[out, out], op.c[control, control])


def _gate_drive(volts: Array, sign: int) -> float:
    return float(sign * (volts[GATE] - volts[acting_source(volts, sign)]))


def _polarity(device: DeviceUnderTest, volts: Array) -> int:
    return device.polarity(2 + abs(volts[GATE] - volts[SOURCE]), volts)


def _own_mosfet_cells(device: DeviceUnderTest, volts: Array, op: MosfetPoint) -> Row:
    sign = _polarity(device, volts)
    vth = threshold(partial(device.channel_current, volts, sign), _gate_drive(volts, sign))
    figures = _figures(op, device.terminals)
    row = _fet_cells(volts, figures, str(op.region), sign * vth, op.vdsat)
    return row | {"IC": (op.inversion_coefficient, "")}


def _measured_fet_cells(device: DeviceUnderTest, volts: Array, figures: _Figures) -> Row:
    """For a FET that does not say what its region or its Vdsat is."""
    sign = _polarity(device, volts)
    vgs, vds = _gate_drive(volts, sign), float(abs(volts[DRAIN] - volts[SOURCE]))
    channel = partial(device.channel_current, volts, sign)
    vth = threshold(channel, vgs)
    vdsat = saturation_voltage(channel, vgs, vth)
    if vgs < vth - _OFF_BELOW or np.isnan(vdsat):
        region, vdsat = "cutoff", np.nan
    elif vds < vdsat:
        region = "triode"
    else:
        region = "saturation"
    return _fet_cells(volts, figures, region, sign * vth, vdsat)


def _fet_cells(
    volts: Array, figures: _Figures, region: str, vth: float, vdsat: float | Array
) -> Row:
    current, gm, gds, cgg = figures
    vd, vg, _, vb = [*(volts - volts[SOURCE]), np.nan][:4]
    row: Row = {"region": region, "Id": (current, "A"), "Vgs": (vg, "V"), "Vds": (vd, "V")}
    row |= {"Vbs": (vb, "V"), "Vdsat": (vdsat, "V"), "IC": (np.nan, "")}
    row |= {"gm": (gm, "S"), "gds": (gds, "S"), "gm/Id": (abs(quotient(gm, current)), "")}
    ft = abs(gm / (2 * np.pi * cgg)) if cgg else np.nan
    return row | {"gain": (quotient(gm, gds), ""), "fT": (ft, "Hz"), "Vth": (vth, "V")}


def _bipolar_cells(op: BipolarPoint, v: dict[str, float]) -> Row:
    region = "cutoff" if max(abs(op.ic), abs(op.ib)) < _LEAKAGE else str(op.region)
    row: Row = {"region": region, "Ic": (op.ic, "A"), "Ib": (op.ib, "A")}
    row |= {f"V{t}e": (v[t] - v["e"], "V") for t in "bc"} | {"beta": (op.beta, "")}
    row |= {"gm": (op.gm, "S"), "rpi": (op.rpi, "Ohm"), "ro": (op.ro, "Ohm")}
    row |= {"Cpi": (op.cpi, "F"), "Cmu": (op.cmu, "F")}
    return row | {"fT": (op.ft if op.cpi + op.cmu else np.nan, "Hz")}
