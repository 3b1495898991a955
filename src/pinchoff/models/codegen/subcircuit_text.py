"""Expressions in the two dialects of a subcircuit: `.param` lines and behavioural sources."""

from collections.abc import Collection, Sequence

from pinchoff.constants import LINEAR_ABOVE, ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.models.codegen.infix import ATOM, SUM, InfixPrinter, Text, number
from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.model import Model

UNSET = "1e99"  # the default of a parameter whose absence means something
#: Spelt out at each use: ngspice mishandles nested `.func` calls.
MACROS = {
    "softplus": "(({x} > 3) ? {x} + ln(1 + exp(-{x})) : 2*atanh(1/(1 + 2*exp(-{x}))))",
    "sigmoid": "(({x} > 0) ? 1/(1 + exp(-{x})) : exp({x})/(1 + exp({x})))",
}
_SIMULATOR = {"gmin": "gmin", "tnom": repr(ROOM_CELSIUS)}
_SIMULATOR |= {"linear_above": number(LINEAR_ABOVE).text}
_NGSPICE_FUNCTIONS = (
    "agauss arctan aunif gauss int limit log10 nint pwr sgn sqr temper unif var vec"
)


def subcircuit_name(parameter: str) -> str:
    """A parameter's name on an X line. ngspice cannot read one that is named like a function."""
    return f"{parameter}_" if parameter in _NGSPICE_FUNCTIONS.split() else parameter


def is_positive_integer(node: Expr) -> bool:
    return node.op == "number" and node.payload >= 1 and node.payload.is_integer()


class Namer:
    """Names that no parameter, node or function of ngspice's can have."""

    def __init__(self, model: Model) -> None:
        self._taken = {*model.spellings, *model.nodes}

    def __call__(self, node: Expr, prefix: str) -> str:
        stem = f"{prefix}_{node.name or (node.payload if node.op == 'parameter' else 'part')}"
        numbered = (f"{stem}{n}" for n in range(2, len(self._taken) + 3))
        name = next(name for name in (stem, *numbered) if name not in self._taken)
        self._taken.add(name)
        return name


class _Spice(InfixPrinter):
    def spell(self, node: Expr) -> Text:
        if node.op == "!":
            return Text(f"({self.operand(node.args[0]).within(ATOM)} == 0)")
        if node.op in MACROS:
            return Text(MACROS[node.op].format(x=self.operand(node.args[0]).within(ATOM)))
        if node.op == "pow" and node.args[1].op == "number" and is_positive_integer(-node.args[1]):
            base, power = self.operand(node.args[0]).within(ATOM), node.args[1].payload
            size = f"pow(max(abs({base}), 1e-100), ({power - power % 2}))"
            return Text(f"({base}*{size})" if power % 2 else size)
        if node.op == "pow" and is_positive_integer(node.args[1]) and node.args[1].payload % 2:
            # ngspice's pow drops the sign of its base.
            base = self.operand(node.args[0]).within(ATOM)
            return Text(f"({base}*pow({base}, {node.args[1].payload - 1}))")
        if node.op in ("log", "log10", "sqrt", "pow") and not is_positive_integer(node.args[-1]):
            # ngspice gives up on a value out of range, even one that Newton only passes through.
            base, *rest = (self.operand(arg).text for arg in node.args)
            arguments = ", ".join([f"max({base}, 1e-200)", *rest])
            return Text(f"{self.functions.get(node.op, node.op)}({arguments})")
        text = super().spell(node)
        # ngspice's two parsers rank comparisons, ?: and a leading minus differently.
        return Text(f"({text.text})") if text.binding < SUM or node.op == "neg" else text


class Constants(_Spice):
    """What depends on parameters alone is worked out once, in the `.param` lines of `lines`."""

    def __init__(self, model: Model, nodes: Sequence[Expr], namer: Namer) -> None:
        self._model, self._namer = model, namer
        self.lines: list[str] = []
        self._names: dict[str, str] = {}
        self.optional = {node.payload for node in nodes if node.op == "given"}
        self.optional |= {name for name, p in model.parameters.items() if p.aliases}
        self._varying: set[Expr] = set()
        for node in nodes:
            kelvin = node.op == "simulator" and node.payload == "kelvin"
            if node.biased or kelvin or any(arg in self._varying for arg in node.args):
                self._varying.add(node)

    def covers(self, node: Expr) -> bool:
        return node not in self._varying

    def name(self, node: Expr) -> str:
        """A parameter that holds the value, or a number if ngspice keeps all its digits."""
        if node.op == "number" and float(f"{node.payload:.10e}") == node.payload:
            return number(node.payload).within(ATOM)
        if node.op == "parameter" and node.payload not in self.optional:
            return subcircuit_name(node.payload)
        text = self.spell(node).text
        if text not in self._names:
            self._names[text] = self._namer(node, "k")
            self.lines.append(f".param {self._names[text]}={{{text}}}")
        return self._names[text]

    def reference(self, node: Expr) -> Text | None:
        return Text(self.name(node)) if node.name or node.op == "parameter" else None

    def spell(self, node: Expr) -> Text:
        if node.op == "number":
            return Text(number(node.payload).within(ATOM))
        if node.op == "simulator":
            return Text(_SIMULATOR[node.payload])
        if node.op not in ("parameter", "given"):
            return super().spell(node)
        parameter = self._model.parameters[node.payload]
        spellings = [subcircuit_name(name) for name in (parameter.name, *parameter.aliases)]
        if node.op == "given":
            return Text("({})".format(" || ".join(f"({name} < 1e98)" for name in spellings)))
        text = number(parameter.default).within(ATOM)
        for name in spellings:
            text = f"(({name} < 1e98) ? {name} : {text})"
        return Text(text)


class Sources(_Spice):
    """Prints branches. Each of the `lifted` values is the voltage of a node of its own."""

    def __init__(self, constants: Constants, namer: Namer, lifted: Collection[Expr]) -> None:
        self._constants, self._namer, self._lifted = constants, namer, lifted
        self._texts: dict[Expr, Text] = {}
        #: The name and the expression of each node made so far.
        self.nodes: dict[Expr, tuple[str, str]] = {}

    def reference(self, node: Expr) -> Text:
        if self._constants.covers(node):
            return Text(self._constants.name(node))
        if node.op == "voltage":
            return Text("v({},{})".format(*node.payload))
        if node.op == "simulator":
            return Text(f"(temper + {ZERO_CELSIUS})")
        if node not in self._texts:
            self._texts[node] = text = self.spell(node)
            if node in self._lifted:
                self.nodes[node] = self._namer(node, "n"), text.text
                self._texts[node] = Text(f"v({self.nodes[node][0]})")
        return self._texts[node]
