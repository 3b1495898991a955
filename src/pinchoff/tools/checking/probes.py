"""Tries a construct of Verilog-A alone, to see whether this compiler gets it right.

Each construct is written in a few forms, and each form becomes the current of one terminal of a
small module. That module is compiled and put on the bench, and is also read as a reference. If it
cannot be built, each half of its forms is tried.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.constants import ROOM_CELSIUS
from pinchoff.errors import PinchoffError
from pinchoff.models.verilog_a import arithmetic
from pinchoff.models.verilog_a.constructs import CANCELLING_FACTOR, PORT_FLOW, Construct
from pinchoff.models.verilog_a.device import read_modules
from pinchoff.models.verilog_a.preprocessor import Sources
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.computed import ComputedDevice
from pinchoff.simulator.dut.simulated import SimulatedDevice
from pinchoff.simulator.dut.templates import from_card, pin_nodes
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.simulator.toolchain.openvaf import compile_text

_VOLTS = 0.3
_ON_INTEGERS = {"&", "|", "^", "~", "^~", "~^", "<<", ">>", "<<<", ">>>"}
_TOGETHER = 30
_ONE_HERTZ = Frequencies("lin", 1, 1, 1)
_INPUTS = {"x": f"at x = {_VOLTS}, ", "k": "k = 5, "}


class Fault(NamedTuple):
    #: What the compiler's build finds, and what is right.
    text: str
    only_in_slope: bool = False


#: For each construct that has been tried, what goes wrong.
_tried_before: dict[Construct, Fault | None] = {}


def compiler_faults(constructs: Sequence[Construct], ngspice: Ngspice) -> dict[Construct, Fault]:
    """What goes wrong, for each construct that does."""
    fresh = [each for each in constructs if each not in _tried_before]
    forms = [(each, form) for each in fresh for form in _forms(each)]
    faults = []
    with Ngspice(library=ngspice.library) as apart:
        for start in range(0, len(forms), _TOGETHER):
            faults += _tried([form for _, form in forms[start : start + _TOGETHER]], apart)
    _tried_before.update(dict.fromkeys(fresh))
    for (construct, _), fault in zip(forms, faults, strict=True):
        _tried_before[construct] = _tried_before[construct] or fault
    return {each: fault for each in constructs if (fault := _tried_before[each])}


def _forms(construct: Construct) -> list[str]:
    """In the voltage x and the integer parameter k. A compiler folds constants with other code."""
    if construct == PORT_FLOW:
        return ["x + 0.5*I(<port>)"]
    if construct == CANCELLING_FACTOR:
        return ["0.5*(2.0*x + 2.0)"]
    first, *rest = construct.words
    if count := arithmetic.ARITIES.get(first.lstrip("$")):
        if first.endswith("clog2"):
            return [f"x*{first}({n})" for n in ("k", "8", "k + 3")]
        pairs = ("x, 0.4", "0.4, x", "x, x + 0.5", "-x, 2.0", "0.3, 0.4")
        lone = ("1.0 + x", "1.3") if first.endswith("acosh") else ("x", "0.3")
        signed = [] if first.lstrip("$") in ("ln", "log", "log10", "sqrt", "acosh") else ["-x"]
        calls = [f"{first}({each})" for each in (pairs if count == 2 else (*lone, *signed))]
        return [call if "x" in call.partition("(")[2] else f"x*{call}" for call in calls]
    if construct.is_unary:
        return [f"x*({first}k)", f"x*({first}6)"]
    if rest:
        triples = (("6", "7", "4"), ("k", "3", "2"), ("2", "1", "3"), ("0", "2", "2"))
        return [f"x*({a} {first} {b} {rest[0]} {c})" for a, b, c in triples]
    whole = [f"x*({a} {first} {b})" for a, b in (("k", 3), ("7", 2), ("(-k)", 2), ("(-7)", 2))]
    real = [f"x {first} 0.2", f"0.8 {first} x", f"(-x) {first} 2.0"]
    return whole if first in _ON_INTEGERS else [*real, *whole]


def _tried(forms: Sequence[str], ngspice: Ngspice) -> list[Fault | None]:
    """Each form is the current of a terminal. One that cannot be tried has no fault."""
    *ports, spare = pin_nodes(len(forms) + 1)  # ngspice 42 cannot read a device with only one
    lines = [
        f"x = V({t}); I({t}) <+ {form.replace('port', t)};"
        for t, form in zip(ports, forms, strict=True)
    ]
    lines.append(f"I({spare}) <+ V({spare});")
    volts = np.full((1, len(ports) + 1), _VOLTS)
    try:
        reference, build = _built([*ports, spare], lines, ngspice)
        right, found = reference.evaluate(volts[0]), build.admittance(volts, _ONE_HERTZ)
    except PinchoffError:
        half = len(forms) // 2
        return [*_tried(forms[:half], ngspice), *_tried(forms[half:], ngspice)] if half else [None]
    faults: list[Fault | None] = []
    for n, (t, form) in enumerate(zip(ports, forms, strict=True)):
        inputs = "".join(text for name, text in _INPUTS.items() if re.search(rf"\b{name}\b", form))
        slope = found.admittance[0, 0, n, n].real
        if text := _difference(form, found.current[0, n], right.current[t]):
            faults.append(Fault(inputs + text))
        elif text := _difference(f"the slope of {form}", slope, right.g[t, t]):
            faults.append(Fault(inputs + text, only_in_slope=True))
        else:
            faults.append(None)
    return faults


def noise_lag_fault(ngspice: Ngspice) -> str:
    """What goes wrong with a `ddt` of a node that only noise drives, if anything."""
    lines = ["I(t0) <+ V(t0) + V(own);", 'I(own) <+ V(own) + ddt(V(own)) + white_noise(1, "x");']
    with Ngspice(library=ngspice.library) as apart:
        devices = _built(["t0", "t1"], [*lines, "I(t1) <+ V(t1);"], apart, ["own"])
        volts = np.array([[_VOLTS, _VOLTS]])
        right, found = (each.noise(volts, _ONE_HERTZ, [[0]]).density.item() for each in devices)
    return _difference("the noise behind a 1 s lag at 1 Hz", found, right)


def _built(
    ports: list[str], lines: list[str], ngspice: Ngspice, inner: Sequence[str] = ()
) -> tuple[ComputedDevice, SimulatedDevice]:
    """Loads a module of these lines. Gives its reference and its build."""
    listed, path = ", ".join(ports), Path("probe.va")
    nets = ", ".join([*ports, *inner])
    header = f'`include "disciplines.vams"\nmodule probe({listed}); inout {listed};'
    declarations = f"electrical {nets}; parameter integer k = 5; real x;"
    text = "\n".join([header, declarations, "analog begin", *lines, "end", "endmodule", ""])
    device = read_modules(Sources(path, texts={path: text}))["probe"]()
    ngspice.use_modules([compile_text(text, "probe")])
    template = from_card(Kind.MODULE, "probe", {}, {}, {})
    build = SimulatedDevice(device.terminals, ROOM_CELSIUS, Bench(ngspice), template)
    return ComputedDevice.of(device, ROOM_CELSIUS), build


def _difference(what: str, found: float, right: np.typing.ArrayLike) -> str:
    """Empty if the two agree."""
    if np.isclose(found, right, rtol=1e-10, atol=1e-12) or not np.isfinite(right):
        return ""
    return f"it finds that {what} is {found + 0:.6g}, not {np.asarray(right) + 0:.6g}"
