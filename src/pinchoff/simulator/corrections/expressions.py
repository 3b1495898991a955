"""The operators and functions that OpenVAF gets wrong: where a module has them, and their rewrites.

Most become a call of a small function, so that each operand is still written and computed once.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from pinchoff.models.verilog_a import syntax
from pinchoff.simulator.corrections.cancelling import Product
from pinchoff.simulator.corrections.dataflow import DataFlow, Term
from pinchoff.simulator.corrections.editing import ONE, Editor, Site

#: Above this, the rewritten `limexp` goes on as a straight line, so that it cannot overflow.
LIMEXP_CEILING = 230.0
_LARGEST_INTEGER = 2**31 - 1
_INVERSES = {"asin": "sin", "acos": "cos", "atan": "tan", "acosh": "cosh"}
_ORDERINGS = ("<", "<=", ">", ">=")
_Node = TypeVar("_Node", bound=syntax.Node)


def _function(kind: str, name: str, inputs: str, *lines: str) -> tuple[str, str]:
    """A name, and the text of a function whose inputs and result are all of one type."""
    body = [f"        {line.replace('result', f'pinchoff_{name}')}" for line in lines]
    header = [f"analog function {kind} pinchoff_{name};", f"    input {inputs};"]
    declared = f"    {kind} {inputs};"
    return name, "\n".join([*header, declared, "    begin", *body, "    end", "endfunction"])


_FUNCTIONS = dict(
    [
        _function("real", "settled", "x, limited", "result = limited == x ? x : limited;"),
        _function("real", "hypot", "a, b", f"result = sqrt((a*a + b*b)*{ONE});"),
        _function(
            "real",
            "atan2",
            "y, x",
            f"if (abs(y) > abs(x)) result = (y > 0.0 ? 1.0 : -1.0)*{math.pi / 2!r} - atan(x/y);",
            "else if (x > 0.0) result = atan(y/x);",
            f"else if (x < 0.0) result = atan(y/x) + (y < 0.0 ? -1.0 : 1.0)*{math.pi!r};",
        ),
        _function("real", "unless", "starting, x, limited", "result = starting ? x : limited;"),
        _function("real", "ceil", "x", "result = -floor(-x);"),
        _function("real", "sqrt", "x", f"if (x != 0.0) result = sqrt(x*{ONE});"),
        _function("real", "remainder", "a, b", "result = a - b*floor((a - (a % b))/b + 0.5);"),
        _function(
            "real",
            "limexp",
            "x",
            f"if (x < {LIMEXP_CEILING}) result = exp(x);",
            f"else result = exp({LIMEXP_CEILING})*(x - {LIMEXP_CEILING - 1});",
        ),
        _function(
            "integer",
            "power",
            "a, b",
            "if (b >= 0 || abs(a) == 1) result = pow(a, b);",
        ),
        _function(
            "integer",
            "shift",
            "a, n",
            "result = a >> n;",
            "if (n > 0) result = result & ((2 << (31 - n)) - 1);",
        ),
        _function(
            "integer",
            "signed_shift",
            "a, n",
            "result = a < 0 ? -1 - ((-1 - a) >> n) : a >> n;",
        ),
    ]
)


def _declared(editor: Editor, function: str) -> str:
    if ONE in _FUNCTIONS[function]:
        editor.opaque(ONE)
    name = f"pinchoff_{function}"
    if name not in editor.module.functions:
        editor.declare(_FUNCTIONS[function])
    return name


def _by_function(node: syntax.Call | syntax.Binary, function: str) -> Site:
    def rewrite(editor: Editor) -> None:
        if isinstance(node, syntax.Binary):
            editor.as_call(node, _declared(editor, function))
        else:
            editor.replace(node.token, _declared(editor, function))

    return Site(node.token, rewrite)


def _wrapped(node: syntax.Node, before: str, after: str) -> Site:
    return Site(node.token, lambda editor: editor.wrap(node, before, after))


def _found(
    flow: DataFlow, kind: type[_Node], words: Sequence[str], test: Callable[[Term], object] = bool
) -> Iterator[_Node]:
    """The calls or operators of these names for which some value passes the test."""
    for node, terms in flow.terms.items():
        is_named = node.token.text.removeprefix("$") in words
        if is_named and isinstance(node, kind) and any(map(test, terms)):
            yield node


def calls_with_a_slope(name: str, flow: DataFlow) -> Iterator[Site]:
    for call in _found(flow, syntax.Call, [name], lambda term: term.is_biased):
        yield _by_function(call, name)


def ceilings(flow: DataFlow) -> Iterator[Site]:
    for call in _found(flow, syntax.Call, ["ceil"], lambda x: x.args and x.args[0].number is None):
        yield _by_function(call, "ceil")


def limexps(flow: DataFlow) -> Iterator[Site]:
    for call in _found(flow, syntax.Call, ["limexp"]):
        yield _by_function(call, "limexp")


def limits_at_start(flow: DataFlow) -> Iterator[Site]:
    """ngspice has no earlier voltage when a transient starts, and so limits a step from 0 V."""

    def rewrite(call: syntax.Call, editor: Editor) -> None:
        start = f'analysis("ic"), {editor.source_of(call.arguments[0])}'
        editor.wrap(call, f"{_declared(editor, 'unless')}({start}, ", ")")

    asked = {arg.payload for term in flow.all_terms if term.op == "analysis" for arg in term.args}
    has_charge = any(term.op == "ddt" for term in flow.all_terms)
    if has_charge and "ic" not in asked:  # or else the source sees to it by itself
        for call in _found(flow, syntax.Call, ["limit"], lambda term: term.args):
            yield Site(call.token, partial(rewrite, call))


def reversed_limits(flow: DataFlow) -> Iterator[Site]:
    """Of a voltage that was first read the other way round, in a module that takes a `ddx`."""

    def rewrite(call: syntax.Call, editor: Editor) -> None:
        voltage = editor.source_of(call.arguments[0])
        editor.wrap(call, f"{_declared(editor, 'settled')}({voltage}, ", ")")

    first: dict[frozenset[str], str] = {}
    reversed_probes = set()
    for use in (each for each in flow.uses if each.access.is_potential and not each.value):
        plus, minus = use.access.plus, use.access.minus
        if first.setdefault(frozenset((plus, minus)), plus) != plus:
            reversed_probes.add(use.call)
    if any(node.token.text == "ddx" for node in flow.module.walk()):
        for call in _found(flow, syntax.Call, ["limit"], lambda term: term.args):
            if call.arguments[0] in reversed_probes:
                yield Site(call.token, partial(rewrite, call))


def roots_of_squares(flow: DataFlow) -> Iterator[Site]:
    def is_of_square(root: Term) -> bool:
        inner = root.args[0] if root.args else root
        if inner.op in ("pow", "**"):
            return inner.args[-1].number == 2
        return inner.op == "*" and inner.args[0] is inner.args[1]

    for call in _found(flow, syntax.Call, ["sqrt"], is_of_square):
        yield _by_function(call, "sqrt")


def roots_of_clamped(flow: DataFlow) -> Iterator[Site]:
    def is_of_clamped(root: Term) -> bool:
        factors = (x for arg in root.args for x in Product.of(arg).above)
        choices = (x for x in factors if x.op == "phi" and x.is_biased)
        return any(option.number == 0 for each in choices for option in each.args)

    for call in _found(flow, syntax.Call, ["sqrt"], is_of_clamped):
        is_corrected = any(node.token.text == ONE for node in call.walk())
        if not is_corrected:
            yield _by_function(call, "sqrt")


def inverses(flow: DataFlow) -> Iterator[Site]:
    def undoes(outer: Term) -> bool:
        return any(inner.op == _INVERSES.get(outer.op) for inner in outer.args)

    def rewrite(call: syntax.Call, editor: Editor) -> None:
        editor.wrap(call.arguments[0], f"{editor.opaque(ONE)}*(", ")")

    for call in _found(flow, syntax.Call, list(_INVERSES), undoes):
        yield Site(call.token, partial(rewrite, call))


def real_remainders(flow: DataFlow) -> Iterator[Site]:
    for node in _found(flow, syntax.Binary, ["%"], lambda x: x.is_biased and not x.is_integer):
        yield _by_function(node, "remainder")


def integer_powers(flow: DataFlow) -> Iterator[Site]:
    for node in _found(flow, syntax.Binary, ["**"], lambda term: term.is_integer):
        yield _by_function(node, "power")


def right_shifts(flow: DataFlow) -> Iterator[Site]:
    for node in _found(flow, syntax.Binary, [">>"], lambda x: (x.args[0].number or -1) < 0):
        yield _by_function(node, "shift")


def arithmetic_shifts(flow: DataFlow) -> Iterator[Site]:
    for node in _found(flow, syntax.Binary, [">>>"]):
        yield _by_function(node, "signed_shift")
    for node in _found(flow, syntax.Binary, ["<<<"]):
        yield Site(node.token, partial(Editor.replace, token=node.token, text="<<"))


def complements(flow: DataFlow) -> Iterator[Site]:
    def rewrite(node: syntax.Unary, editor: Editor) -> None:
        editor.replace(node.token, "-1 - ")
        editor.wrap(node, "(", ")")

    for node in _found(flow, syntax.Unary, ["~"]):
        yield Site(node.token, partial(rewrite, node))


def large_integers(flow: DataFlow) -> Iterator[Site]:
    for node in flow.terms:
        text = node.token.text.replace("_", "")
        if isinstance(node, syntax.Literal) and text.isdigit() and float(text) > _LARGEST_INTEGER:
            yield _wrapped(node, "", ".0")


def groupings(flow: DataFlow) -> Iterator[Site]:
    """OpenVAF binds % more tightly than * and /, and == as tightly as <."""
    for node in _found(flow, syntax.Binary, ["%"]):
        if _is_bare(node.left, ("*", "/")):
            yield _wrapped(node.left, "(", ")")
    for node in _found(flow, syntax.Binary, ["==", "!="]):
        if _is_bare(node.right, _ORDERINGS):
            yield _wrapped(node.right, "(", ")")


def _is_bare(node: syntax.Expression, operators: Sequence[str]) -> bool:
    return isinstance(node, syntax.Binary) and node.token.text in operators and not node.bracketed


def truths_compared(flow: DataFlow) -> Iterator[Site]:
    """A truth is compared with a number as though that were a truth too, which 0 and 1 are."""
    for node in _found(flow, syntax.Binary, ["==", "!="]):
        for one, other in ((node.left, node.right), (node.right, node.left)):
            is_truth = any(term.type == "truth" for term in flow.terms[one])
            if is_truth and any(
                x.type != "truth" and x.number not in (0, 1) for x in flow.terms[other]
            ):
                yield _wrapped(one, "((", ") ? 1 : 0)")
