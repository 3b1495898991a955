"""Leads from a mismatch of a Verilog-A module back to the lines of its source."""

from collections.abc import Iterator, Sequence

from pinchoff.codes import Code
from pinchoff.findings import Finding, Place, listed
from pinchoff.models.definition.expression import walk
from pinchoff.models.definition.layout import Layout
from pinchoff.models.definition.model import Statement
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.constructs import Construct, ConstructFinder
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.results.quantity import Measure
from pinchoff.results.verdicts import Mismatch
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.checking.probes import compiler_faults, noise_lag_fault

_LISTED = 6
_MOST_SOURCES = 4


def blame(
    device: ModuleDevice, mismatches: Sequence[Mismatch], ngspice: Ngspice
) -> Iterator[Finding]:
    layout = Kernel(*device.equations_for(device.parameters)).layout
    suspects: dict[syntax.Node, Place] = {}
    said: set[tuple[Place, ...]] = set()
    for mismatch in mismatches:
        measure, name = mismatch.what.measure, mismatch.what.names[0]
        if measure is Measure.OUTPUT:
            found = _assignments(device.module, name)
        else:
            statements = _contributions(layout, name, measure)
            found = {each.syntax.value: each.syntax.token.place for each in statements}
        suspects |= found
        lines = tuple(dict.fromkeys(found.values()))
        if lines and lines not in said and len(said) < _MOST_SOURCES:
            said.add(lines)
            sources = listed(map(str, lines), _LISTED)
            message = f"{mismatch.subject} {mismatch.quantity} comes from {sources}"
            yield Finding(Code.LIKELY_CAUSE, message)
    is_noise = any(each.what.measure is Measure.NOISE for each in mismatches)
    if is_noise and (lags := _noise_lags(layout)) and (fault := noise_lag_fault(ngspice)):
        message = f"this OpenVAF drops the ddt of a node that only noise drives: {fault}"
        yield Finding(Code.LIKELY_CAUSE, message, "", lags[0])
    yield from _compiler_faults(device.module, list(suspects), ngspice)


def _compiler_faults(
    module: syntax.Module, suspects: Sequence[syntax.Node], ngspice: Ngspice
) -> Iterator[Finding]:
    finder, places = ConstructFinder(module), dict[Construct, Place]()
    for value in suspects:
        places = finder.constructs(value) | places
    faults = compiler_faults(list(places), ngspice)
    wrong_alone = {
        construct.words[0]
        for construct, fault in faults.items()
        if len(construct.words) == 1 and not fault.only_in_slope
    }
    for construct, fault in faults.items():
        if len(construct.words) == 1 or wrong_alone.isdisjoint(construct.words):
            message = f"this OpenVAF gets {construct} wrong: {fault.text}"
            yield Finding(Code.LIKELY_CAUSE, message, "", places[construct])


def _contributions(layout: Layout, terminal: str, measure: Measure) -> list[Statement]:
    """Those of the right kind that reach the terminal, or a node behind it."""
    row = layout.unknowns.index(terminal)
    running = [
        each for each in layout.model.statements if not each.value.is_number(0) or _calls(each)
    ]
    near = [each for each in running if layout.signs(each)[row]] or running
    wanted = {Measure.NOISE: {"white_noise", "flicker_noise"}, Measure.CAPACITANCE: {"ddt"}}.get(
        measure
    )
    if wanted:
        return [each for each in near if _calls(each) & wanted] or near
    static = [x for x in near if any(node.op == "voltage" for node in walk([x.value]))]
    return near if measure is Measure.MEAN_CURRENT else static or near


def _noise_lags(layout: Layout) -> list[Place]:
    """The contributions with a `ddt` that name a noise source's own node."""
    signals = {name for n, name in enumerate(layout.unknowns) if not layout.is_electrical[n]}
    noisy = signals & {end for noise in layout.noises for end in (noise.plus, noise.minus)}
    return [
        each.syntax.token.place
        for each in layout.model.statements
        if "ddt" in _calls(each) and noisy & {node.token.text for node in each.syntax.value.walk()}
    ]


def _calls(statement: Statement) -> set[str]:
    nodes = statement.syntax.value.walk()
    return {node.token.text for node in nodes} & {"white_noise", "flicker_noise", "ddt"}


def _assignments(module: syntax.Module, name: str) -> dict[syntax.Node, Place]:
    nodes = (node for statement in module.analog for node in statement.walk())
    return {
        node.value: node.token.place
        for node in nodes
        if isinstance(node, syntax.Assignment) and node.token.text.lower() == name
    }
