"""Leads from a mismatch of a Verilog-A module back to the lines of its source."""

import re
from collections.abc import Iterator, Sequence

from pinchoff.models.definition.expression import walk
from pinchoff.models.definition.layout import Layout
from pinchoff.models.definition.model import Statement
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.models.verilog_a.feeding import Construct, Feeders
from pinchoff.results.verdicts import Mismatch
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.checking.probes import compiler_faults, noise_lag_fault

_LISTED = 6
_NAMED = re.compile(r"(?:into |\[|output )(\w+)")


def blame(device: ModuleDevice, mismatches: Sequence[Mismatch], ngspice: Ngspice) -> Iterator[str]:
    layout = Kernel(*device.equations_for(device.parameters)).layout
    suspects: dict[syntax.Node, str] = {}
    said: set[str] = set()
    for mismatch in mismatches:
        kind, name = mismatch.quantity.split()[0], _NAMED.findall(mismatch.quantity)[0]
        if kind == "output":
            found = _assignments(device.module, name)
        else:
            found = {
                x.syntax.value: str(x.syntax.token.place)
                for x in _contributions(layout, name, kind)
            }
        suspects |= found
        lines = list(dict.fromkeys(found.values()))
        listed = ", ".join(lines[:_LISTED]) + ", ..." * (len(lines) > _LISTED)
        if lines and listed not in said and len(said) < 4:
            said.add(listed)
            yield f"{mismatch.subject} {mismatch.quantity} comes from {listed}"
    lags = _noise_lags(layout) if any(x.quantity.startswith("noise") for x in mismatches) else []
    if lags and (fault := noise_lag_fault(ngspice)):
        yield f"{lags[0]}: this OpenVAF drops the ddt of a node that only noise drives: {fault}"
    feeders, places = Feeders(device.module), dict[Construct, str]()
    for value in suspects:
        places = feeders.constructs(value) | places
    faults = compiler_faults(list(places), ngspice)
    wrong_alone = {
        each.words[0]
        for each, fault in faults.items()
        if "slope" not in fault and not each.words[1:]
    }
    for construct, fault in faults.items():
        if not (construct.words[1:] and wrong_alone & {*construct.words}):
            yield f"{places[construct]}: this OpenVAF gets {construct} wrong: {fault}"


def _contributions(layout: Layout, terminal: str, kind: str) -> list[Statement]:
    """Those of the right kind that reach the terminal, or a node behind it."""
    row = layout.unknowns.index(terminal)
    running = [
        each for each in layout.model.statements if not each.value.is_number(0) or _calls(each)
    ]
    near = [each for each in running if layout.signs(each)[row]] or running
    wanted = {"noise": {"white_noise", "flicker_noise"}, "capacitance": {"ddt"}}.get(kind)
    if wanted:
        return [each for each in near if _calls(each) & wanted] or near
    static = [x for x in near if any(node.op == "voltage" for node in walk([x.value]))]
    return near if kind == "mean" else static or near


def _noise_lags(layout: Layout) -> list[str]:
    """The contributions with a `ddt` that name a noise source's own node."""
    signals = {name for n, name in enumerate(layout.unknowns) if not layout.is_electrical[n]}
    noisy = signals & {end for noise in layout.noises for end in (noise.plus, noise.minus)}
    return [
        str(each.syntax.token.place)
        for each in layout.model.statements
        if "ddt" in _calls(each) and noisy & {node.token.text for node in each.syntax.value.walk()}
    ]


def _calls(statement: Statement) -> set[str]:
    nodes = statement.syntax.value.walk()
    return {node.token.text for node in nodes} & {"white_noise", "flicker_noise", "ddt"}


def _assignments(module: syntax.Module, name: str) -> dict[syntax.Node, str]:
    nodes = (node for statement in module.analog for node in statement.walk())
    return {
        node.value: str(node.token.place)
        for node in nodes
        if isinstance(node, syntax.Assignment) and node.token.text.lower() == name
    }
