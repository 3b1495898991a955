"""Finds out which defaults this ngspice gives a waveform, where its versions differ."""

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.transient import Tran
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.parts.waveforms import Waveform
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.numbers import format_number
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.simulator.toolchain.ngspice import Ngspice, Run


def waveforms_in_force(
    ngspice: Ngspice, circuit: Circuit, analysis: Tran
) -> tuple[dict[str, Waveform], list[Finding]]:
    """For each source, the one of its known readings that the source alone follows."""
    chosen: dict[str, Waveform] = {}
    known: dict[tuple[Kind, Waveform], Waveform] = {}
    findings = []
    for source in circuit.components:
        if not (typed := source.drive and source.drive.waveform):
            continue
        key = source.kind, typed
        if key not in known:
            readings = typed.readings(analysis.step, analysis.stop)
            known[key], matters = readings[0], False
            if len(readings) > 1:
                known[key], matters = _tried(ngspice, *key, readings, analysis)
            if matters:
                message = (
                    f"{source.name}: versions of ngspice differ on this {typed.shape.upper()}; "
                    f"this one runs it as ngspice 46 would {_text(known[key])}"
                )
                findings.append(Finding(Code.WAVEFORM_DEFAULTS, message))
        chosen[source.name] = known[key]
    return chosen, findings


def starts_in_force(ngspice: Ngspice, circuit: Circuit) -> dict[str, Array]:
    """For each source whose DC value depends on the version, the known one that it has here."""
    starts = {}
    for source in circuit.components:
        if source.drive and source.drive.waveform and len(known := source.drive.possible_dc) > 1:
            _load_alone(ngspice, source.kind, source.drive.waveform)
            found = ngspice.tables([Run(["op"], "op", ["a"])])[0].item()
            starts[source.name] = np.array(known[np.argmin(abs(np.array(known) - found))])
    return starts


def _load_alone(ngspice: Ngspice, kind: Kind, typed: Waveform) -> None:
    nodes = "a 0" if kind is Kind.VOLTAGE_SOURCE else "0 a"
    ngspice.load([f"{kind}1 {nodes} {_text(typed)}", "r1 a 0 1"])


def _tried(
    ngspice: Ngspice, kind: Kind, typed: Waveform, readings: list[Waveform], analysis: Tran
) -> tuple[Waveform, bool]:
    """The nearest reading, and whether any other differs from it."""
    _load_alone(ngspice, kind, typed)
    times = f"{format_number(analysis.step)} {format_number(analysis.stop)}"
    command = f"tran {times} 0 {format_number(analysis.stop / 997)}"
    time, value = ngspice.tables([Run([command], "tran", ["time", "a"])])[0].T
    gaps = [float(np.mean(abs(reading(time) - value))) for reading in readings]
    return readings[int(np.argmin(gaps))], max(gaps) > 1e-6 * float(abs(value).max())


def _text(waveform: Waveform) -> str:
    return f"{waveform.shape}({' '.join(map(format_number, waveform.arguments))})"
