"""Rules for calls of subcircuits: their parameters, and the multiplier m."""

import re
from collections.abc import Iterator

from pinchoff.circuits.lint.subjects import Placed, Violation
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.syntax.elements import Element, Kind, SourceElement
from pinchoff.circuits.syntax.hierarchy import Scope
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.codes import Code
from pinchoff.findings import Finding, listed


def dropped_parameter(placed: Placed) -> Iterator[Violation]:
    """`X1 a b amp gian=10`, where amp has no such parameter."""
    deck, call = placed.deck, placed.element
    callee, line = placed.scope.called_by(call), call.statement
    # A call of one of our own models is compared with that model, later.
    if not callee or not callee.header or callee.name in placed.models:
        return
    # A PDK's own calls are its maker's business, and a device on the bench has no line.
    is_users = placed.scope is deck.top or (line.path == deck.path and deck.source.titled)
    if is_users and line.place != callee.header.place:
        for name, finding in dropped_parameters(call, callee).items():
            yield Violation(finding, unless_all_1=((line, call.parameters[name]),))


def dropped_parameters(call: Element, callee: Scope) -> dict[str, Finding]:
    """Those that ngspice drops. Schematic tools write many as 0 or 1, which ask for nothing."""
    found = {}
    for name, text in call.parameters.items():
        value, is_declared = parse_number(text), name in callee.parameters
        if name == "m":
            if value != 1 and is_declared and not callee.uses("m"):
                message = f"subcircuit {callee.name} declares m and never uses it"
                found[name] = Finding(Code.M_UNUSED, message, "write out the copies")
        elif value not in (0, 1) and not is_declared:
            message = f"subcircuit {callee.name} has no parameter {name}, so ngspice ignores it"
            fix = f"correct or remove it; it has {listed(callee.defaults, 20) or 'none'}"
            found[name] = Finding(Code.CALL_PARAMETER, message, fix)
        elif value not in (0, 1, parse_number(callee.defaults.get(name, "0"))) and not callee.uses(
            name
        ):
            message = f"subcircuit {callee.name} declares {name} and never uses it"
            found[name] = Finding(Code.UNUSED_PARAMETER, message, "it has no effect here")
    return found


def m_not_passed(placed: Placed) -> Iterator[Violation]:
    """`X1 d g s b pair m=4`, where pair holds an N line without `m={m}`."""
    element, scope = placed.element, placed.scope
    cause = placed.multiplied.get(scope)
    if not cause or element.kind is not Kind.MODULE or _is_single(cause) or passes_m_on(element):
        return
    card = scope.card_of(element)
    if not card or card.type not in placed.models:
        return
    calls = []
    for outer, call in placed.deck.top.used_elements():
        callee = outer.called_by(call)
        if callee and "m" in call.parameters and scope in callee.used():
            calls.append((call.statement, call.parameters["m"]))
    message = f"ngspice does not pass this m on to {element.name} ({element.statement.place})"
    fix = "write m={m} on that N line"
    finding = Finding(Code.M_NOT_PASSED, message, fix, cause.statement.place)
    yield Violation(finding, unless_all_1=tuple(calls))


def m_overwritten(placed: Placed) -> Iterator[Violation]:
    """`M1 d g s b nch m=2`, in a subcircuit that is called with an m of its own."""
    element, cause = placed.element, placed.multiplied.get(placed.scope)
    if cause and loses_own_m(element, placed.deck):
        message = f"ngspice replaces this m with the one at {cause.statement.place}"
        fix = "use --compat hspice, or declare m=1 on the .subckt line and pass it on"
        own = element.statement, element.parameters["m"]
        yield Violation(Finding(Code.M_OVERWRITTEN, message, fix), unless_all_1=(own,))


def multiplied_scopes(top: Scope) -> dict[Scope, SourceElement]:
    """The subcircuits that ngspice multiplies by itself, each with the call that asks for it."""
    found: dict[Scope, SourceElement] = {}
    pending = [(scope, call, call) for scope, call in top.used_elements() if "m" in call.parameters]
    while pending:
        scope, call, cause = pending.pop()
        callee = scope.called_by(call)
        if not callee or "m" in callee.defaults:
            continue
        if callee not in found or (_is_single(found[callee]) and not _is_single(cause)):
            found[callee] = cause
            pending += [(callee, inner, cause) for inner in callee.elements]
    return found


def _is_single(call: Element) -> bool:
    return parse_number(call.parameters["m"]) == 1


def loses_own_m(element: Element, deck: Deck) -> bool:
    """Whether ngspice, when it multiplies the element's subcircuit, overwrites its m."""
    own = element.parameters.get("m", "m").strip("{}' ")
    differs = own != "m" and parse_number(own) != 1
    return differs and element.kind is not Kind.MODULE and not deck.speaks("hs")


def passes_m_on(element: Element) -> bool:
    return bool(re.search(r"\bm\b", element.parameters.get("m", "")))
