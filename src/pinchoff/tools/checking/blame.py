"""Leads from a mismatch of a Verilog-A module back to the lines of its source."""

import contextlib
from collections.abc import Iterator, Sequence

from pinchoff.codes import Code
from pinchoff.errors import InputError
from pinchoff.findings import Finding, Place, listed
from pinchoff.models.definition.expression import walk
from pinchoff.models.definition.layout import Layout
from pinchoff.models.definition.model import Statement
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.results.quantity import Measure
from pinchoff.results.verdicts import Mismatch
from pinchoff.simulator.corrections.corrected import faults_in

_LISTED = 6
_MOST_SOURCES = 4


def blame(device: ModuleDevice, mismatches: Sequence[Mismatch]) -> Iterator[Finding]:
    layout = Kernel(*device.equations_for(device.parameters)).layout
    said: set[tuple[Place, ...]] = set()
    for mismatch in mismatches:
        measure, name = mismatch.what.measure, mismatch.what.names[0]
        if measure is Measure.OUTPUT:
            found = _assignments(device.module, name)
        else:
            statements = _contributions(layout, name, measure)
            found = [each.syntax.token.place for each in statements]
        lines = tuple(dict.fromkeys(found))
        if lines and lines not in said and len(said) < _MOST_SOURCES:
            said.add(lines)
            sources = listed(map(str, lines), _LISTED)
            message = f"{mismatch.subject} {mismatch.quantity} comes from {sources}"
            yield Finding(Code.LIKELY_CAUSE, message)


def known_faults(device: ModuleDevice) -> Iterator[Finding]:
    """The constructs in the source that this OpenVAF is known to get wrong."""
    with contextlib.suppress(InputError, RecursionError):  # in code that the card does not reach
        for each in faults_in(device.sources, [device.module]):
            message = f"this OpenVAF gets {each.row.written} wrong: {each.row.effect}"
            if len(each.places) > 1:
                message += f" ({each.lines(_LISTED)})"
            fix = "`pinchoff build` makes a corrected module"
            yield Finding(Code.LIKELY_CAUSE, message, fix, each.places[0])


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


def _calls(statement: Statement) -> set[str]:
    nodes = statement.syntax.value.walk()
    return {node.token.text for node in nodes} & {"white_noise", "flicker_noise", "ddt"}


def _assignments(module: syntax.Module, name: str) -> list[Place]:
    assignments = (node for node in module.walk() if isinstance(node, syntax.Assignment))
    return [node.token.place for node in assignments if node.token.text.lower() == name]
