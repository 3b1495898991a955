"""The declarations and statements that OpenVAF gets wrong, and their rewrites."""

from collections.abc import Iterator, Sequence
from functools import partial

from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.interpreter import has_effect
from pinchoff.models.verilog_a.tokens import Token
from pinchoff.simulator.corrections.dataflow import DataFlow, Term
from pinchoff.simulator.corrections.editing import Editor, Site

#: Operators that mean something else on reals, or do not take them.
_ON_INTEGERS = ("/", "%", "**", "&", "|", "^", "^~", "~^", "~", "<<", ">>", "<<<", ">>>")


def _parameters(flow: DataFlow) -> list[syntax.Parameter]:
    return [each for each in flow.module.declarations if isinstance(each, syntax.Parameter)]


def local_parameters(flow: DataFlow) -> Iterator[Site]:
    def rewrite(name: str, editor: Editor) -> None:
        editor.rename(name, editor.fresh_name(f"{name}_local"))

    for each in _parameters(flow):
        if each.local:
            yield Site(each.token, partial(rewrite, each.token.text))


def untyped_parameters(flow: DataFlow) -> Iterator[Site]:
    """Those with a whole number as default, unless the module needs an integer there."""
    untyped: dict[Term, frozenset[syntax.Parameter]] = {}
    as_integer: set[syntax.Parameter] = set()
    candidates = []
    for term in flow.all_terms:
        inner = frozenset[syntax.Parameter]().union(*(untyped[arg] for arg in term.args))
        if isinstance(term.payload, syntax.Parameter):
            inner = frozenset() if term.payload.type else inner | {term.payload}
            if term.is_integer and not (term.payload.type or term.payload.local):
                candidates.append(term.payload)
        untyped[term] = inner if term.type == "integer" else frozenset()
        is_plain_power = term.op == "**" and (term.args[1].number or 0) > 0
        if term.op in _ON_INTEGERS and not is_plain_power:
            as_integer |= untyped[term]
    for each in candidates:
        if each not in as_integer and each in flow.module.declarations:
            yield Site(each.token, partial(_declare_real, each))


def _declare_real(parameter: syntax.Parameter, editor: Editor) -> None:
    """Where it shares a declaration with others, it gets one of its own."""
    again = f"; {editor.opening_of(parameter.token)} "
    if (before := editor.token_before(parameter.token)).text == ",":
        editor.replace(before, again)
    editor.insert_before(parameter.token, "real ")
    declarations = editor.module.declarations
    for following in declarations[declarations.index(parameter) + 1 :][:1]:
        if (before := editor.token_before(following.token)).text == ",":
            editor.replace(before, again)


def final_steps(flow: DataFlow) -> Iterator[Site]:
    """The last point of an analysis is past changing, so what is computed there is left out."""
    never = "if (1) begin end else "  # a bare `if (0)` would take an `else` that follows
    for node in flow.module.walk():
        is_final = isinstance(node, syntax.Event) and set(node.events) == {"final_step"}
        if is_final and isinstance(node, syntax.Event) and has_effect(node.body, flow.module):
            yield Site(node.token, partial(Editor.insert_before, token=node.token, text=never))


def case_defaults(flow: DataFlow) -> Iterator[Site]:
    """Those that may hold a choice. Any call may, once it is inlined or rewritten."""

    def rewrite(arm: syntax.Arm, end: Token, editor: Editor) -> None:
        editor.insert_before(arm.body.token, "case (1) 1: ")
        editor.insert_after(end, " endcase")

    for arm in flow.module.walk():
        if isinstance(arm, syntax.Arm) and arm.end and not all(map(_is_straight, arm.body.walk())):
            yield Site(arm.token, partial(rewrite, arm, arm.end))


def _is_straight(node: syntax.Node) -> bool:
    if isinstance(node, syntax.Binary):
        return node.token.text in ("+", "-", "*", "/")
    plain = syntax.Literal | syntax.Name | syntax.Unary | syntax.Assignment | syntax.Block
    return isinstance(node, plain)


def nested_calls(flow: DataFlow) -> Iterator[Site]:
    """Calls of a function that is called again, directly or not, in a later argument."""
    functions = flow.module.functions

    def called(nodes: Sequence[syntax.Node]) -> set[str]:
        found, pending = set[str](), list(nodes)
        while pending:
            calls = (x.token.text for x in pending.pop().walk() if isinstance(x, syntax.Call))
            for name in (functions.keys() & calls) - found:
                found.add(name)
                pending.append(functions[name].body)
        return found

    def rewrite(call: syntax.Call, editor: Editor) -> None:
        editor.replace(call.token, editor.copy_function(functions[call.token.text]))

    for call in flow.terms:
        is_own = isinstance(call, syntax.Call) and call.token.text in functions
        if (
            is_own
            and isinstance(call, syntax.Call)
            and call.token.text in called(call.arguments[1:])
        ):
            yield Site(call.token, partial(rewrite, call))


def odd_attributes(flow: DataFlow) -> Iterator[Site]:
    def rewrite(odd: syntax.OddAttributes, editor: Editor) -> None:
        editor.replace(odd.first, "", odd.last)
        pairs = [f'{name}="{_escaped(text)}"' for name, text in odd.values.items()]
        if odd.owner and pairs:
            editor.insert_before(odd.owner, f"(* {', '.join(pairs)} *) ")

    for odd in flow.module.odd_attributes:
        yield Site(odd.first, partial(rewrite, odd))


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
