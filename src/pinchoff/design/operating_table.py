"""Every transistor of a deck at its operating point."""

from dataclasses import dataclass, field

import numpy as np

from pinchoff.arrays import Array
from pinchoff.devices.bipolar_point import BipolarPoint
from pinchoff.devices.mosfet_point import MosfetPoint
from pinchoff.errors import InputError
from pinchoff.jobs.implementations import ModuleLoader
from pinchoff.netlist.analyses import Op
from pinchoff.netlist.circuit import Instance
from pinchoff.netlist.deck import Deck
from pinchoff.netlist.statement import Fields
from pinchoff.reference.device import model_of
from pinchoff.reference.operating_point import quotient
from pinchoff.running.accuracy import static_note
from pinchoff.running.references import CircuitReferences
from pinchoff.running.rerun import Rerun
from pinchoff.running.simulation import Simulation
from pinchoff.running.typed_run import TypedRun
from pinchoff.running.wiring import require_solvable
from pinchoff.verilog_a.device import ModuleDevice

#: Each column's heading, and its text or its value and unit.
Row = dict[str, str | tuple[float | Array, str]]


@dataclass
class OperatingTable:
    #: Rows by kind of device, since each kind has its own columns.
    kinds: dict[str, list[Row]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def operating_table(loader: ModuleLoader, deck: Deck) -> OperatingTable:
    """The voltages are ngspice's. The rest is the reference's, or ngspice's where there is none."""
    table = OperatingTable(notes=list(deck.source.notes))
    typed = TypedRun(loader, deck, table.notes, only_op=True)
    step = typed.steps[-1] if typed.steps else None
    if not step or step.label.split()[0] != ".op" or step.obstacle:
        raise InputError(
            typed.not_followed[-1] if typed.not_followed else f"{deck.path}: no op ran"
        )
    if step.error or step.singular:
        require_solvable(deck, step.circuit, Op())
    if step.error:
        raise InputError(f"{step.origin}: {step.error}")
    table.notes += typed.not_followed
    if "line" in step.label:
        table.notes.append(f"{step.origin}: the circuit is as the control block has it here")
    rerun = Rerun(typed)
    simulation = rerun.tight(step)
    foreign = {name: reason for name, reason in step.circuit.foreign.items() if name[0] in "mnqjz"}
    others = [_reported_row(loader, step.circuit.flat.elements[n], simulation) for n in foreign]
    table.notes += filter(None, [static_note(step, simulation, rerun)])
    references = CircuitReferences(loader.ngspice, deck, step.circuit, typed.loaded.implementations)
    for instance in references.circuit.instances:
        kind, row = _row(instance, references, simulation)
        table.kinds.setdefault(kind, []).append(row)
    table.kinds |= {"other": others} if others else {}
    table.notes += [
        f"{x} has no Python model; its values are ngspice's own" for x in foreign.values()
    ]
    if not table.kinds:
        raise InputError(f"{deck.path}: has no transistor")
    table.notes = list(dict.fromkeys(table.notes))
    return table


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
    op = device.evaluate(
        temp=temp, gmin=references[instance].around.gmin, **{f"v{t}": v[t] for t in v}
    )
    row: Row = {"device": instance.name, "card": sized.card_name}
    if isinstance(op, MosfetPoint):
        row |= {"region": str(op.region), "Id": (op.id, "A")}
        row |= {f"V{t}s": (v[t] - v["s"], "V") for t in "gdb"} | {"Vdsat": (op.vdsat, "V")}
        row |= {"IC": (op.inversion_coefficient, ""), "gm": (op.gm, "S"), "gds": (op.gds, "S")}
        row |= {"gm/Id": (op.gm_over_id, ""), "gain": (op.intrinsic_gain, "")}
        return "mosfet", row | {"fT": (op.ft if op.c["g", "g"] else np.nan, "Hz")}
    if isinstance(op, BipolarPoint):
        row |= {"region": str(op.region), "Ic": (op.ic, "A"), "Ib": (op.ib, "A")}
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


def _reported_row(loader: ModuleLoader, text: str, simulation: Simulation) -> Row:
    name, *nodes = Fields.of(text).words
    found = loader.ngspice.ask(
        [f"@{name}[{key}]" for key in ("id", "ids", "ic", "gm", "gds", "go", "vdsat")]
    )

    def first(*keys: str) -> float:
        return next((found[f"@{name}[{k}]"] for k in keys if f"@{name}[{k}]" in found), np.nan)

    output, control, common = simulation.table(nodes[:3])[0] if len(nodes) > 3 else [np.nan] * 3
    current, gm, gds = first("id", "ids", "ic"), first("gm"), first("gds", "go")
    row: Row = {"device": name, "I": (current, "A"), "Vin": (control - common, "V")}
    row |= {"Vout": (output - common, "V"), "Vdsat": (first("vdsat"), "V"), "gm": (gm, "S")}
    return row | {
        "gds": (gds, "S"),
        "gm/I": (abs(quotient(gm, current)), ""),
        "gain": (quotient(gm, gds), ""),
    }
