"""Prints a model as a SPICE subcircuit of behavioural sources, for an ngspice without OSDI."""

import textwrap
from collections.abc import Iterable

from pinchoff.constants import DEFAULT_GMIN
from pinchoff.models.codegen.infix import number
from pinchoff.models.codegen.subcircuit_plan import ALWAYS, Plan, all_of, any_of
from pinchoff.models.codegen.subcircuit_text import (
    UNSET,
    Constants,
    Namer,
    Sources,
    subcircuit_name,
)
from pinchoff.models.definition.expression import Expr, walk
from pinchoff.models.definition.functions import where
from pinchoff.models.definition.model import MULTIPLICITY, Model

LIBRARY_NAME = "pinchoff.lib"
# A node inside a current hampers Newton's cold start, so currents are inlined further.
_CURRENT_INLINE, _CHARGE_INLINE = 4000, 25
_HEADER = f"""\
* pinchoff's models as subcircuits, generated from the Python models. For example:
*     X1 d g s b simple_ekv vto=0.5 w=10u l=1u
* They have currents, charges and temperature. They have no noise and no operating-point outputs,
* do not check their parameters, and cannot see .options gmin or tnom: give those on the X line.
* Write var_ for var. A default of {UNSET} stands for "not given".
"""


def library(models: Iterable[Model]) -> str:
    """The text of pinchoff.lib."""
    blocks = [_HEADER]
    for model in models:
        lines = [part for line in subcircuit(model) for part in _continued(line)]
        blocks.append("\n".join(lines) + "\n")
    return "\n".join(blocks)


def subcircuit(model: Model) -> list[str]:
    """One model's subcircuit, a statement to a line."""
    currents = {
        f"B{count} {branch.plus} {branch.minus} i": MULTIPLICITY * branch.value
        for count, branch in enumerate(model.currents, 1)
    }
    charges = {
        f"C{count} {branch.plus} {branch.minus} q": MULTIPLICITY * branch.value
        for count, branch in enumerate(model.charges, 1)
    }
    shorts = {}
    for resistor in model.resistors:
        name = resistor.terminal if resistor.is_noisy else resistor.node
        ends = f"r{name} {resistor.terminal} {resistor.node}"
        drop = Expr("voltage", payload=(resistor.terminal, resistor.node))
        currents[f"B{ends} i"] = where(resistor.present, MULTIPLICITY * drop / resistor.value, 0)
        shorts[f"B{ends} i"] = f"V{ends} 0"
    namer = Namer(model)
    constants = Constants(model, walk([*currents.values(), *charges.values()]), namer)
    blocks: dict[str, list[str]] = {"": []}
    for elements, inline in ((currents, _CURRENT_INLINE), (charges, _CHARGE_INLINE)):
        for condition, line in _elements(elements, shorts, constants, namer, inline):
            test = "" if condition is ALWAYS else constants.name(condition)
            blocks.setdefault(test, []).append(line)
    lines = [_subckt_line(model, constants), *constants.lines, *blocks.pop("")]
    for test, block in blocks.items():
        lines += [f".if ({test} > 0)", *block, ".endif"]
    return [*lines, ".ends"]


def _subckt_line(model: Model, constants: Constants) -> str:
    words = [".subckt", model.name, *model.terminals]
    for parameter in model.parameters.values():
        default = UNSET if parameter.name in constants.optional else number(parameter.default).text
        for name in (parameter.name, *parameter.aliases):
            words.append(f"{subcircuit_name(name)}={default}")
    return " ".join([*words, f"gmin={DEFAULT_GMIN}"])


def _elements(
    elements: dict[str, Expr],
    shorts: dict[str, str],
    constants: Constants,
    namer: Namer,
    inline: int,
) -> list[tuple[Expr, str]]:
    """Each line, with the condition on the parameters under which it is there."""
    plan = Plan(list(elements.values()), constants, inline)
    printer = Sources(constants, namer, plan.lifted)
    lines, users = [], dict[Expr, list[Expr]]()
    for start, value in elements.items():
        needed = plan.needed(value.args[0] if start in shorts else value)
        lines.append((needed, f"{start}={{{printer.operand(value).text}}}"))
        if start in shorts:
            lines.append((~needed, shorts[start]))
        for node in walk([value]):
            users.setdefault(node, []).append(needed)
    for node, (name, text) in printer.nodes.items():
        mentioned, used = any_of(users[node]), all_of(plan.guards[node])
        lines.append((all_of([mentioned, used]), f"B{name} {name} 0 v={{{text}}}"))
        if used is not ALWAYS:  # a node that is mentioned must still be tied to something
            lines.append((all_of([mentioned, ~used]), f"R{name} {name} 0 1"))
    return lines


def _continued(line: str) -> list[str]:
    return textwrap.wrap(
        line, 100, subsequent_indent="+ ", break_long_words=False, break_on_hyphens=False
    )
