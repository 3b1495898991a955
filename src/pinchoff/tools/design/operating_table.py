"""Every transistor of a deck at its operating point."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.dc import Op
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import Instance
from pinchoff.circuits.syntax.elements import TRANSISTORS, Kind
from pinchoff.codes import Code
from pinchoff.errors import ConvergenceError, InputError, SimulationError
from pinchoff.findings import Finding, distinct
from pinchoff.models.devices.bipolar_point import BipolarPoint
from pinchoff.models.devices.mosfet import Mosfet
from pinchoff.models.devices.mosfet_point import MosfetPoint
from pinchoff.models.reference.device import model_of
from pinchoff.models.reference.operating_point import OperatingPoint, quotient
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.simulator.bench.bench import Bench, Biases
from pinchoff.simulator.dut.anatomy import DRAIN, GATE, SOURCE
from pinchoff.simulator.dut.references import CircuitReferences
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.running.accuracy import static_warning
from pinchoff.simulator.running.rerun import Rerun
from pinchoff.simulator.running.simulation import Simulation
from pinchoff.simulator.running.typed_run import run_as_typed
from pinchoff.simulator.running.wiring import require_solvable
from pinchoff.tools.design.benched import Benched, Extractor, Line
from pinchoff.tools.design.threshold import saturation_voltage, threshold

_LEAKAGE = 1e-11  # A; a few times what gmin carries
_OFF_BELOW = 0.4  # V under the threshold, where only leakage is left
#: Each column's heading, and its text or its value and unit.
Row = dict[str, str | tuple[float | Array, str]]


@dataclass
class OperatingTable:
    #: Rows by kind of device, since each kind has its own columns.
    kinds: dict[str, list[Row]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def operating_table(loader: ModuleLoader, deck: Deck) -> OperatingTable:
    """The voltages are ngspice's. The rest is the reference's, or else measured on the bench."""
    typed = run_as_typed(loader, deck, only_op=True)
    table = OperatingTable(findings=list(typed.findings))
    step = typed.steps[-1] if typed.steps else None
    if not step or step.label.split()[0] != ".op" or step.skipped:
        if typed.not_followed:
            raise InputError.of(typed.not_followed[-1])
        raise InputError("no op ran", place=deck.path)
    if step.error or step.singular:
        require_solvable(deck, step.circuit, Op())
    if step.error:
        raise InputError.of(step.error)
    if step.follows_changes:
        message = "the circuit is as the control block has it here"
        table.findings.append(Finding(Code.ASSUMED, message, "", step.place))
    rerun = Rerun(typed)
    simulation = rerun.tight(step)
    foreign = {
        name: part.description
        for name, part in step.circuit.unmodelled.items()
        if Kind.of(name) in TRANSISTORS
    }
    if warning := static_warning(step, simulation, rerun):
        table.findings.append(warning)
    references = CircuitReferences(loader.ngspice, deck, step.circuit, typed.loaded.implementations)
    extractor, bench = Extractor(step.circuit.flat), Bench(loader.ngspice)
    rows = [_row(instance, references, simulation) for instance in references.circuit.instances]
    table.findings += (
        Finding(Code.DOUBTFUL_RESULT, x) for x in _disagreements(references, simulation, bench)
    )
    modules = loader.modules_for(deck)
    for name, reason in foreign.items():
        if not (line := extractor.line(name)):
            table.findings.append(
                Finding(
                    Code.LEFT_OUT, f"{name} is left out: it is {reason}, and its card is not listed"
                )
            )
            continue
        volts = simulation.table(line.nodes)[0]
        device = extractor.benched(bench, line, volts, step.circuit.temp)
        module = modules.get(extractor.kind(line))
        is_mosfet = line.name[0] == "m" or _is_fet(module.terminals if module else ())
        try:
            rows.append(_bench_row(line, device, is_mosfet))
        except SimulationError as error:
            table.findings.append(Finding(Code.LEFT_OUT, f"{line.name} is left out: {error}"))
    for kind, row in rows:
        table.kinds.setdefault(kind, []).append(row)
    if not table.kinds:
        raise InputError("has no transistor", place=deck.path)
    table.findings = deck.marked(distinct(table.findings))
    return table


def _disagreements(
    references: CircuitReferences, simulation: Simulation, bench: Bench
) -> Iterator[str]:
    """The voltages come from a build and the rest from its source, which may be another version."""
    for group in references.groups():
        first = group.instances[0]
        if references[first].template.letter != "n":
            continue
        volts, temp = simulation.terminal_volts(group.instances)[0], references.circuit.temp
        templates = [references[each].template for each in group.instances]
        biases = Biases(templates, volts, np.full(len(volts), temp), 1e-15)
        try:
            built, settled = bench.measure(biases).current, group.settle(volts[None], temp)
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
    v = dict(zip(device.terminals, simulation.terminal_volts([instance])[0, 0], strict=True))
    temp = circuit.temp if sized.temp is None else sized.temp

    def at(volts: Iterable[ArrayLike]) -> OperatingPoint:
        named = {f"v{t}": each for t, each in zip(device.terminals, volts, strict=True)}
        return device.evaluate(temp=temp, gmin=references[instance].around.gmin, **named)

    def along(volts: Array) -> Array:
        return np.stack([*at(volts.T).current.values()], axis=-1)

    op = at(v.values())
    row: Row = {"device": instance.name, "card": sized.card_name}
    if isinstance(op, MosfetPoint):
        mosfet: Mosfet[MosfetPoint] = device  # type: ignore[assignment]
        sign, volts = int(mosfet.type), np.array([v[t] for t in "dgsb"])
        vth = threshold(partial(_channel, along, volts, sign), _drive(volts, sign))
        figures = op.id, op.gm, op.gds, op.c["g", "g"], op.inversion_coefficient
        return "mosfet", row | _mosfet_cells(volts, str(op.region), sign * vth, op.vdsat, *figures)
    if _is_fet(device.terminals) and isinstance(device, ModuleDevice):
        volts = np.array(list(v.values()))
        d, g = device.terminals[:2]
        figures = op.current[d], op.g[d, g], op.g[d, d], op.c[g, g], np.array(np.nan)
        row |= _measured_cells(along, volts, *figures)
        return "mosfet", row | ({"Vbs": (np.nan, "V")} if device.electrical_count() < 4 else {})
    if isinstance(op, BipolarPoint):
        idle = max(abs(op.ic), abs(op.ib)) < _LEAKAGE
        row |= {
            "region": "cutoff" if idle else str(op.region),
            "Ic": (op.ic, "A"),
            "Ib": (op.ib, "A"),
        }
        row |= {f"V{t}e": (v[t] - v["e"], "V") for t in "bc"} | {"beta": (op.beta, "")}
        row |= {"gm": (op.gm, "S"), "rpi": (op.rpi, "Ohm"), "ro": (op.ro, "Ohm")}
        row |= {"Cpi": (op.cpi, "F"), "Cmu": (op.cmu, "F")}
        return "bipolar", row | {"fT": (op.ft if op.cpi + op.cmu else np.nan, "Hz")}
    row |= {f"V({t})": (v[t], "V") for t in v} | {f"I({t})": (op.current[t], "A") for t in v}
    if isinstance(device, ModuleDevice) and len(v) > 2:  # it may have hundreds of outputs
        first, control = device.terminals[:2]
        gm, gds = op.g[first, control], op.g[first, first]
        row |= {"gm": (gm, "S"), "gds": (gds, "S"), "gain": (quotient(gm, gds), "")}
        return f"{device.name} {len(v)}", row | {"Cin": (op.c[control, control], "F")}
    outputs = model_of(type(device)).outputs
    return device.name, row | {o.name: (op.outputs[o.name], o.unit) for o in outputs}


def _is_fet(terminals: Sequence[str]) -> bool:
    return len(terminals) > 2 and (terminals[0][0], terminals[2][0]) == ("d", "s")


def _source(volts: Array, sign: int) -> int:
    """The end of the channel that acts as the source."""
    return SOURCE if sign * (volts[DRAIN] - volts[SOURCE]) >= 0 else DRAIN


def _drive(volts: Array, sign: int) -> float:
    return float(sign * (volts[GATE] - volts[_source(volts, sign)]))


def _channel(
    along: Callable[[Array], Array], volts: Array, sign: int, vds: float, gates: Array
) -> Array:
    """`along` gives the terminals' currents, for a row of their voltages at each point."""
    source, moved = _source(volts, sign), np.tile(volts, (len(gates), 1))
    moved[:, 2 - source], moved[:, GATE] = volts[source] + sign * vds, volts[source] + sign * gates
    currents = along(moved)
    return np.asarray(sign * (currents[:, 2 - source] - currents[:, source]) / 2)


def _mosfet_cells(
    volts: Array, region: str, vth: float, vdsat: float | Array, *figures: Array
) -> Row:
    current, gm, gds, cgg, level = figures
    vd, vg, _, vb = [*(volts - volts[SOURCE]), np.nan][:4]
    row: Row = {"region": region, "Id": (current, "A"), "Vgs": (vg, "V"), "Vds": (vd, "V")}
    row |= {"Vbs": (vb, "V"), "Vdsat": (vdsat, "V"), "IC": (level, "")}
    row |= {"gm": (gm, "S"), "gds": (gds, "S"), "gm/Id": (abs(quotient(gm, current)), "")}
    ft = abs(gm / (2 * np.pi * cgg)) if cgg else np.nan
    return row | {"gain": (quotient(gm, gds), ""), "fT": (ft, "Hz"), "Vth": (vth, "V")}


def _measured_cells(along: Callable[[Array], Array], volts: Array, *figures: Array) -> Row:
    """For a MOSFET that does not say what its polarity or its Vdsat is."""
    far = 2 + abs(volts[GATE] - volts[SOURCE])
    low, high = _channel(along, volts, 1, 0.05, np.array([-far, far]))
    sign = 1 if high > low else -1
    vgs, vds = _drive(volts, sign), float(abs(volts[DRAIN] - volts[SOURCE]))
    channel = partial(_channel, along, volts, sign)
    vth = threshold(channel, vgs)
    vdsat = saturation_voltage(channel, vgs, vth)
    region = (
        "cutoff"
        if vgs < vth - _OFF_BELOW or np.isnan(vdsat)
        else "triode"
        if vds < vdsat
        else "saturation"
    )
    return _mosfet_cells(
        volts, region, sign * vth, np.nan if region == "cutoff" else vdsat, *figures
    )


def _bench_row(line: Line, device: Benched, is_mosfet: bool) -> tuple[str, Row]:
    (current, g, c), volts = device.slopes(), device.volts
    row: Row = {"device": line.name, "card": line.card.rpartition(":")[2]}
    if len(volts) == 2:
        row |= {"V": (volts[0] - volts[1], "V"), "I": (current[0], "A"), "g": (g[0, 0], "S")}
        return "two terminals", row | {"C": (c[0, 0], "F")}
    gm, gds, cin = g[0, 1], g[0, 0], c[1, 1]
    if is_mosfet:
        figures = current[0], gm, gds, cin, np.array(np.nan)
        return "mosfet", row | _measured_cells(device.along, volts, *figures)
    row |= {"I": (current[0], "A"), "Iin": (current[1], "A"), "Vin": (volts[1] - volts[2], "V")}
    row |= {"Vout": (volts[0] - volts[2], "V"), "gm": (gm, "S"), "gds": (gds, "S")}
    row |= {"gm/I": (abs(quotient(gm, current[0])), ""), "gain": (quotient(gm, gds), "")}
    return "other", row | {"Cin": (cin, "F")}
