"""Finds the terminal that each internal node lies behind, to which its charge is counted."""

from contextlib import suppress

from pinchoff.definition.expression import Expr
from pinchoff.definition.model import Model
from pinchoff.errors import InputError
from pinchoff.verilog_a.branches import Nets


def behind_terminals(model: Model, nets: Nets) -> dict[str, str]:
    """First along branches that the source may collapse, and then along plain resistors."""
    collapsible = []
    for target in nets.targets:
        with suppress(InputError):  # in code that this card does not run
            access = nets.access(target)
            collapsible += [(access.plus, access.minus)] * access.is_potential
    ohmic = [(b.plus, b.minus) for b in model.currents if _is_ohmic(b.value, {b.plus, b.minus})]
    owners = {terminal: terminal for terminal in model.terminals}
    for edges in (collapsible, collapsible + ohmic):
        both_ways = [pair for a, b in edges for pair in ((a, b), (b, a))]
        while found := {
            b: owners[a]
            for a, b in both_ways[::-1]
            if a in owners and b in model.internal and b not in owners
        }:
            owners |= found
    return {node: owner for node, owner in owners.items() if node != owner}


def _is_ohmic(value: Expr, ends: set[str], depth: int = 8) -> bool:
    """Whether it has the voltage between `ends` as a factor."""
    if value.op == "voltage" or not depth:
        return value.op == "voltage" and set(value.payload) == ends
    parts = [_is_ohmic(arg, ends, depth - 1) for arg in value.args] if value.op in _LINEAR else []
    if value.op in ("+", "-"):
        return any(parts) and all(p or _is_zero(x) for p, x in zip(parts, value.args, strict=True))
    return any(parts[:1] if value.op == "/" else parts)


def _is_zero(value: Expr) -> bool:
    """As a noise source or a `ddt` has become, with its factor."""
    return value.is_number(0) or (value.op == "*" and any(x.is_number(0) for x in value.args))


_LINEAR = ("+", "-", "*", "/", "neg")
