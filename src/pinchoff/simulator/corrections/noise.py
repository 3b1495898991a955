"""The noise that OpenVAF gets wrong: where a module has it, and its rewrites."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from functools import partial

from pinchoff.constants import GROUND
from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.branches import Access
from pinchoff.simulator.corrections.dataflow import DataFlow, Term, Use
from pinchoff.simulator.corrections.editing import ZERO, Editor, Site

_NONE: frozenset[Term] = frozenset()


def lost_sources(flow: DataFlow) -> Iterator[Site]:
    """Those that are not simply added to one branch, with a factor that the bias leaves alone."""
    plain, lost = _plain_sources(flow)
    branches: dict[Term, set[Hashable]] = defaultdict(set)
    for use in flow.uses:
        for source in plain[use.value] if use.value else ():
            branches[source].add(use.branch)
    lost.update(source for source, reached in branches.items() if len(reached) > 1)
    return _on_own_nodes(flow, lost)


def sources_in_probed_flows(flow: DataFlow) -> Iterator[Site]:
    plain, probed = _plain_sources(flow)[0], _probed_branches(flow)
    flows = (use for use in flow.uses if use.branch in probed and not use.access.is_potential)
    return _on_own_nodes(flow, {source for x in flows if x.value for source in plain[x.value]})


def _probed_branches(flow: DataFlow) -> set[Hashable]:
    return {use.branch for use in flow.uses if not (use.value or use.access.is_potential)}


def _plain_sources(flow: DataFlow) -> tuple[dict[Term, frozenset[Term]], set[Term]]:
    """The sources that are terms of each value, and those that are used in some other way."""
    plain: dict[Term, frozenset[Term]] = {}
    others: set[Term] = set()
    for term in flow.all_terms:
        inner = _NONE.union(*(plain[arg] for arg in term.args))
        if inner and not _is_linear(term):
            others |= inner
            inner = _NONE
        plain[term] = frozenset([term]) if term.op == "noise" else inner
    return plain, others


def _is_linear(term: Term) -> bool:
    if term.op == "*":
        return not all(arg.is_biased for arg in term.args)
    if term.op == "/":
        return not term.args[1].is_biased
    return term.op in ("+", "-", "neg", "phi")


def _on_own_nodes(flow: DataFlow, sources: Iterable[Term]) -> Iterator[Site]:
    calls = {source.payload for source in sources}
    for call, statement in flow.noise_statements.items():
        if call in calls and isinstance(statement, syntax.Assignment | syntax.Contribution):
            yield Site(call.token, partial(_give_own_node, call, statement))


def _give_own_node(call: syntax.Call, statement: syntax.Statement, editor: Editor) -> None:
    """The source drives a node of unit conductance, whose potential then stands for it."""
    kind = next(each for each in editor.module.nets.values() if each.potential and each.flow)
    node = editor.fresh_name("pinchoff_noise")
    flow, potential = f"{kind.flow}({node})", f"{kind.potential}({node})"
    editor.declare(f"{kind.name} {node};")
    editor.append(f"{flow} <+ {potential} + {editor.opaque(ZERO)};")
    guards = ""
    for choice in statement.walk():
        if isinstance(choice, syntax.Conditional):
            for side, sign in ((choice.then, ""), (choice.otherwise, "!")):
                if call in side.walk():
                    guards += f"if ({sign}({editor.source_of(choice.condition)} )) "
    editor.wrap(statement, f"begin {guards}{flow} <+ -{editor.source_of(call)}; ", " end")
    editor.replace_node(call, potential)


def lagging_noise(flow: DataFlow) -> Iterator[Site]:
    """Nodes and flows that only noise drives, and whose `ddt` is taken."""
    drives = _resting_quantities(flow)
    contained = _contained(flow, drives)
    lagged = {each for term, inner in contained.items() if term.op == "ddt" for each in inner}
    for quantity, uses in drives.items():
        if quantity in lagged:
            yield _kept_with_the_others(uses[0])


def split_loads(flow: DataFlow) -> Iterator[Site]:
    """Nodes and flows that only noise drives, and that several contributions load."""
    drives = _resting_quantities(flow)
    contained = _contained(flow, drives)
    for quantity, uses in drives.items():
        loads = [use for use in uses if use.value and quantity in contained[use.value]]
        if len(loads) > 1:
            yield from map(_kept_with_the_others, loads)


def _kept_with_the_others(use: Use) -> Site:
    """OpenVAF sets a quantity apart when it can prove that it rests at 0.

    Adding a zero that it cannot see through keeps it with the others.
    """

    def rewrite(editor: Editor) -> None:
        assert isinstance(use.statement, syntax.Contribution)
        editor.wrap(use.statement.value, "(", f") + {editor.opaque(ZERO)}")

    return Site(use.call.token, rewrite)


def _contained(flow: DataFlow, quantities: Collection[Hashable]) -> dict[Term, frozenset[Hashable]]:
    """For each term, those of the quantities that it depends on."""
    found: dict[Term, frozenset[Hashable]] = {}
    for term in flow.all_terms if quantities else ():
        own = [_quantity(term.payload)] if isinstance(term.payload, Access) else []
        found[term] = frozenset(x for x in own if x in quantities).union(
            *map(found.__getitem__, term.args)
        )
    return found


def _quantity(probe: Access) -> Hashable:
    return probe.is_potential, frozenset((probe.plus, probe.minus))


def _resting_quantities(flow: DataFlow) -> dict[Hashable, list[Use]]:
    """Each that is 0 without noise, with the contributions that decide it."""
    module, probed = flow.module, _probed_branches(flow)
    between = (x.access for x in flow.uses if x.access.is_potential and x.access.minus != GROUND)
    joined = {*module.ports, *(end for each in between for end in (each.plus, each.minus))}
    drives: dict[Hashable, list[Use]] = defaultdict(list)
    for use in flow.uses:
        ends = frozenset((use.access.plus, use.access.minus))
        if use.value and not use.access.is_potential:
            if use.branch in probed:
                drives[False, ends].append(use)
            if GROUND in ends and not ends & joined:
                drives[True, ends].append(use)
    while drives and flow.noise_statements:
        is_zero: dict[Term, bool] = {}
        for term in flow.all_terms:
            is_zero[term] = _is_zero(term, is_zero, drives)
        resting = {k: v for k, v in drives.items() if all(is_zero[x.value] for x in v if x.value)}
        if len(resting) == len(drives):
            return resting
        drives = resting
    return {}


def _is_zero(term: Term, known: Mapping[Term, bool], resting: Mapping[Hashable, object]) -> bool:
    if isinstance(term.payload, Access):
        return _quantity(term.payload) in resting
    parts = [known[arg] for arg in term.args]
    match term.op:
        case "noise" | "unset":
            return True
        case "+" | "-" | "neg" | "phi":
            return all(parts)
        case "*":
            return any(parts)
        case "/":
            return parts[0] and not term.args[1].is_biased
        case "ddt":
            return parts[0]
    return term.number == 0
