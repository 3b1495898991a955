"""The branches that OpenVAF gets wrong: where a module has them, and their rewrites."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import partial

from pinchoff.models.verilog_a import syntax
from pinchoff.simulator.corrections.dataflow import DataFlow, Term, Use
from pinchoff.simulator.corrections.editing import Editor, Site, spelled
from pinchoff.simulator.toolchain.openvaf import AMMETER_OHMS


def port_flows(flow: DataFlow) -> Iterator[Site]:
    """The rest of the module moves to a net behind the port, with an ammeter in between."""
    ports: dict[str, list[Use]] = defaultdict(list)
    for use in flow.uses:
        if use.access.name.startswith("<"):
            ports[use.access.plus].append(use)
    for port, uses in ports.items():
        yield Site(uses[0].call.token, partial(_meter_port, flow, port))


def _meter_port(flow: DataFlow, port: str, editor: Editor) -> None:
    module, inside = flow.module, editor.fresh_name(f"{port}_inside")
    discipline, ends = module.nets[port], f"{spelled(port)}, {inside}"
    editor.declare(f"{discipline.name} {inside};")
    editor.append(_ammeter(editor, discipline, ends))
    lists = [*module.branches.values(), *(use.call.arguments for use in flow.uses)]
    for end in {end for each in lists for end in each if end.token.text == port}:
        editor.replace_node(end, ends if isinstance(end, syntax.Port) else inside)
    for use in flow.uses:
        is_of_port = use.access.name.startswith("<") and use.access.plus == port
        if is_of_port and use.call.arguments[0].token.text in module.branches:
            editor.replace_node(use.call.arguments[0], ends)


def _ammeter(editor: Editor, discipline: syntax.Discipline, ends: str) -> str:
    """A plain 0 would collapse the two nets, and with them the flow between them."""
    ohms = editor.opaque(AMMETER_OHMS)
    return f"{discipline.potential}({ends}) <+ {ohms}*{discipline.flow}({ends});"


def _ends(use: Use) -> str:
    return ", ".join(spelled(each.token.text) for each in use.call.arguments)


def _by_branch(flow: DataFlow) -> Iterator[list[Use]]:
    """The contributions and the probes of the flow, for each branch."""
    branches: dict[Hashable, dict[syntax.Call, Use]] = defaultdict(dict)
    for use in flow.uses:
        if (use.value or not use.access.is_potential) and not use.access.name.startswith("<"):
            known = branches[use.branch].get(use.call)
            # In a loop, a potential is 0 only if it is so at every turn.
            if not known or _is_zero_potential(known):
                branches[use.branch][use.call] = use
    return (list(uses.values()) for uses in branches.values())


def bare_probes(flow: DataFlow) -> Iterator[Site]:
    def rewrite(use: Use, editor: Editor) -> None:
        editor.append(_ammeter(editor, flow.module.nets[use.access.plus], _ends(use)))

    for uses in _by_branch(flow):
        if not any(use.value for use in uses) and uses[0].access.plus in flow.module.nets:
            yield Site(uses[0].call.token, partial(rewrite, uses[0]))


def reversed_probes(flow: DataFlow) -> Iterator[Site]:
    """Those that name the nets in the other order, before the branch's first contribution."""

    def rewrite(probe: Use, first: Use, editor: Editor) -> None:
        editor.replace_node(probe.call, f"(-{probe.call.token.text}({_ends(first)}))")

    for uses in _by_branch(flow):
        first = next((use for use in uses if use.value), uses[0])
        for probe in uses[: uses.index(first) if first.value else None]:
            if probe.access.plus != first.access.plus:
                yield Site(probe.call.token, partial(rewrite, probe, first))


def false_collapses(flow: DataFlow) -> Iterator[Site]:
    """Potentials of 0 that OpenVAF leaves open, or collapses although the branch has more."""

    def rewrite(use: Use, editor: Editor) -> None:
        assert isinstance(use.statement, syntax.Contribution)
        probe = f"{flow.module.nets[use.access.plus].flow}({_ends(use)})"
        editor.replace_node(use.statement.value, f"{editor.opaque(AMMETER_OHMS)}*{probe}")

    for uses in _by_branch(flow):
        for use in uses:
            if _is_zero_potential(use) and use.access.plus in flow.module.nets:
                assert isinstance(use.statement, syntax.Contribution)
                is_collapsed = isinstance(use.statement.value, syntax.Literal)
                if not is_collapsed or any(_forbids_collapse(x, use, uses) for x in uses):
                    yield Site(use.call.token, partial(rewrite, use))


def _is_zero_potential(use: Use) -> bool:
    return use.access.is_potential and use.value is not None and use.value.number == 0


def _forbids_collapse(other: Use, collapse: Use, uses: list[Use]) -> bool:
    """Whether it runs together with the collapse, as far as the nesting of `if`s tells.

    A flow after a collapse that only some cards have is left alone: models make it 0 for those.
    """
    is_inside = other.arms[: len(collapse.arms)] == collapse.arms
    is_around = collapse.arms[: len(other.arms)] == other.arms
    if other.value is None:
        return is_inside or is_around
    if other.value.number == 0 or _is_noise(other.value):
        return False
    if other.access.is_potential:
        return is_inside or is_around
    return is_inside and uses.index(other) > uses.index(collapse)


def _is_noise(term: Term, depth: int = 6) -> bool:
    """Whether it is a noise source, or a multiple or a sum of those."""
    if term.op == "noise" or not depth:
        return term.op == "noise"
    parts = (_is_noise(arg, depth - 1) for arg in term.args)
    return all(parts) if term.op in ("+", "-") else term.op in ("*", "/", "neg") and any(parts)
