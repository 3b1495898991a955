"""Prints a model as a SPICE subcircuit of behavioural sources, for an ngspice without OSDI."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from pinchoff.codegen.infix import InfixPrinter, Text, number
from pinchoff.constants import ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.definition.expression import Expr, lift, walk
from pinchoff.definition.model import MULTIPLICITY, Branch, Model

LIBRARY_NAME = "pinchoff.lib"
DEFAULT_GMIN = 1e-12
_UNSET = "1e99"  # the default of a parameter whose absence means something
# A behavioural source shares nothing between the uses of a value. Past these many operations, a
# shared value gets a node of its own. That slows Newton, so currents put it off for longer.
_CURRENT_INLINE, _CHARGE_INLINE = 400, 25
_FUNCTIONS = {
    "softplus": "(({x} > 3) ? {x} + ln(1 + exp(-{x})) : 2*atanh(1/(1 + 2*exp(-{x}))))",
    "sigmoid": "(({x} > 0) ? 1/(1 + exp(-{x})) : exp({x})/(1 + exp({x})))",
}
_HEADER = f"""\
* pinchoff's models as subcircuits, generated from the Python models. For example:
*     X1 d g s b simple_ekv vto=0.5 w=10u l=1u
* They have currents, charges and temperature. They have no noise and no operating-point outputs,
* do not check their parameters, and cannot see .options gmin or tnom: give those on the X line.
* A default of {_UNSET} stands for "not given".
"""


def library(models: Iterable[Model]) -> str:
    """The text of pinchoff.lib."""
    blocks = (
        "\n".join(part for line in subcircuit(m) for part in _continued(line)) for m in models
    )
    return "\n".join([_HEADER, *(block + "\n" for block in blocks)])


def subcircuit(model: Model) -> list[str]:
    """One model's subcircuit, a statement to a line."""
    return _Subcircuit(model).lines()


class _Namer:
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
            return Text(f"({self.operand(node.args[0]).within(8)} == 0)")
        if node.op in ("log", "sqrt") or (node.op == "pow" and not _is_whole(node.args[1])):
            # ngspice gives up on a value out of range, even one that Newton only passes through.
            base, *rest = (self.operand(arg).text for arg in node.args)
            arguments = ", ".join([f"max({base}, 1e-200)", *rest])
            return Text(f"{self.functions.get(node.op, node.op)}({arguments})")
        if node.op in _FUNCTIONS:
            return Text(_FUNCTIONS[node.op].format(x=self.operand(node.args[0]).within(8)))
        text = super().spell(node)
        # ngspice's two parsers rank comparisons, ?: and a leading minus differently.
        return Text(f"({text.text})") if text.binding < 5 or node.op == "neg" else text


class _Constants(_Spice):
    """What depends on parameters alone is worked out once, in `.param` lines."""

    def __init__(self, model: Model, nodes: Sequence[Expr], namer: _Namer) -> None:
        self._model, self._namer = model, namer
        self.lines: list[str] = []
        self._names: dict[Expr | str, str] = {}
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
            return number(node.payload).within(8)
        if node.op == "parameter" and node.payload not in self.optional:
            return str(node.payload)
        key = node.payload if node.op == "parameter" else node
        if key not in self._names:
            text = self.spell(node).text
            self._names[key] = self._namer(node, "k")
            self.lines.append(f".param {self._names[key]}={{{text}}}")
        return self._names[key]

    def reference(self, node: Expr) -> Text | None:
        return Text(self.name(node)) if node.name or node.op == "parameter" else None

    def spell(self, node: Expr) -> Text:
        if node.op == "number":
            return Text(number(node.payload).within(8))
        if node.op == "simulator":
            return Text("gmin") if node.payload == "gmin" else number(ROOM_CELSIUS)
        if node.op not in ("parameter", "given"):
            return super().spell(node)
        parameter = self._model.parameters[node.payload]
        spellings = [parameter.name, *parameter.aliases]
        if node.op == "given":
            return Text("({})".format(" || ".join(f"({name} < 1e98)" for name in spellings)))
        text = number(parameter.default).within(8)
        for name in spellings:
            text = f"(({name} < 1e98) ? {name} : {text})"
        return Text(text)


class _Sources(_Spice):
    """Prints branches, spelt out in full: ngspice loses its way in nested `.func` calls."""

    def __init__(
        self, roots: Sequence[Expr], constants: _Constants, namer: _Namer, inline: int
    ) -> None:
        self._constants, self._namer = constants, namer
        self._texts: dict[Expr, Text] = {}
        self.nodes_made: dict[Expr, str] = {}
        self._lifted = _choose_nodes(walk(roots), constants, inline)

    def reference(self, node: Expr) -> Text | None:
        if self._constants.covers(node):
            return Text(self._constants.name(node))
        if node.op == "voltage":
            return Text("v({},{})".format(*node.payload))
        if node.op == "simulator":
            return Text(f"(temper + {ZERO_CELSIUS})")
        if node not in self._texts:
            self._texts[node] = text = self.spell(node)
            if node in self._lifted:
                name = self._namer(node, "n")
                self.nodes_made[node] = f"B{name} {name} 0 v={{{text.text}}}"
                self._texts[node] = Text(f"v({name})")
        return self._texts[node]


def _choose_nodes(nodes: Sequence[Expr], constants: _Constants, inline: int) -> set[Expr]:
    uses: Counter[Expr] = Counter()
    for node in nodes:
        uses.update(node.args * (3 if node.op in _FUNCTIONS else 1))
    # Every node starts at 0 V, so a divisor or the base of a power cannot be one.
    fragile: set[Expr] = set()
    for node in reversed(nodes):
        if node.op == "/":
            fragile.add(node.args[1])
        if node.op == "log" or (node.op in ("pow", "sqrt") and not _is_whole(node.args[-1])):
            fragile.add(node.args[0])
        if node in fragile and node.op in ("*", "/", "neg", "min", "max", "pow", "where"):
            fragile.update(node.args)
    sizes: dict[Expr, int] = {}
    lifted = set()
    for node in nodes:
        copies = 3 if node.op in _FUNCTIONS else 1
        sizes[node] = 1 + (
            0 if constants.covers(node) else copies * sum(map(sizes.__getitem__, node.args))
        )
        smooth = node.op not in ("<", "<=", ">", ">=", "==", "!=", "&&", "||", "!")
        liftable = smooth and node.args and node not in fragile and not constants.covers(node)
        if liftable and sizes[node] * (uses[node] - 1) > inline:
            lifted.add(node)
            sizes[node] = 1
    return lifted


class _Subcircuit:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._currents = [Branch(b.plus, b.minus, MULTIPLICITY * b.value) for b in model.currents]
        self._charges = [Branch(b.plus, b.minus, MULTIPLICITY * b.value) for b in model.charges]
        self._ohmic = [
            MULTIPLICITY * Expr("voltage", payload=(r.terminal, r.node)) / r.value
            for r in model.resistors
        ]
        static = [*(branch.value for branch in self._currents), *self._ohmic]
        dynamic = [branch.value for branch in self._charges]
        self._nodes = walk([*static, *dynamic, *(r.present for r in model.resistors)])
        namer = _Namer(model)
        self._constants = _Constants(model, self._nodes, namer)
        self._static = _Sources(static, self._constants, namer, _CURRENT_INLINE)
        self._dynamic = _Sources(dynamic, self._constants, namer, _CHARGE_INLINE)

    def lines(self) -> list[str]:
        model = self._model
        elements = [
            *self._resistors(),
            *self._branches(self._currents, self._static, "B{} {} {} i={{{}}}"),
            *self._branches(self._charges, self._dynamic, "C{} {} {} q={{{}}}"),
        ]
        defaults = [
            f"{name}={_UNSET if p.name in self._constants.optional else number(p.default).text}"
            for p in model.parameters.values()
            for name in (p.name, *p.aliases)
        ]
        return [
            " ".join([".subckt", model.name, *model.terminals, *defaults, f"gmin={DEFAULT_GMIN}"]),
            *self._constants.lines,
            *elements,
            ".ends",
        ]

    def _resistors(self) -> Iterator[str]:
        for resistor, current in zip(self._model.resistors, self._ohmic, strict=True):
            ends = f"r{resistor.terminal} {resistor.terminal} {resistor.node}"
            source = f"B{ends} i={{{self._static.operand(current).text}}}"
            present = self._constants.name(self._needed(resistor.present))
            yield from (f".if ({present} != 0)", source, ".else", f"V{ends} 0", ".endif")

    def _branches(self, branches: Sequence[Branch], printer: _Sources, form: str) -> list[str]:
        """Each source, and each node that one needs, left out where the parameters make it 0."""
        guarded: list[tuple[Expr, str]] = []
        users: dict[Expr, list[Expr]] = {}
        for count, branch in enumerate(branches, 1):
            needed = self._needed(branch.value)
            text = printer.operand(branch.value).text
            guarded.append((needed, form.format(count, branch.plus, branch.minus, text)))
            for node in walk([branch.value]):
                users.setdefault(node, []).append(needed)
        nodes = [(_any(users.get(n, [lift(1)])), line) for n, line in printer.nodes_made.items()]
        blocks: dict[str, list[str]] = {}
        for needed, line in (*nodes, *guarded):
            test = "" if needed.is_number(1) else self._constants.spell(needed).text
            blocks.setdefault(test, []).append(line)
        lines = blocks.pop("", [])
        for test, block in blocks.items():
            lines += [f".if ({test})", *block, ".endif"]
        return lines

    def _needed(self, node: Expr) -> Expr:
        """A condition on the parameters without which `node` is 0, or false."""
        if node.op == "number" or node is MULTIPLICITY:
            return lift(not node.is_number(0))
        if self._constants.covers(node):
            return node != 0
        if node.op in ("neg", "/") or (node.op == ">" and node.args[1].is_number(0)):
            return self._needed(node.args[0])
        if node.op in ("*", "&&"):
            return _all(map(self._needed, node.args))
        if node.op in ("+", "-", "||"):
            return _any(map(self._needed, node.args))
        if node.op == "where" and node.args[2].is_number(0):
            return self._needed(node.args[0])
        return lift(1)


def _all(conditions: Iterable[Expr]) -> Expr:
    rest = [c for c in conditions if not c.is_number(1) and not _is_polarity(c)]
    return lift(1) if not rest else rest[0] if len(rest) == 1 else rest[0] & _all(rest[1:])


def _any(conditions: Iterable[Expr]) -> Expr:
    distinct = list({(c.op, c.args[:1]) if c.op == "!=" else c: c for c in conditions}.values())
    if any(condition.is_number(1) for condition in distinct):
        return lift(1)
    return distinct[0] if len(distinct) == 1 else distinct[0] | _any(distinct[1:])


def _is_polarity(condition: Expr) -> bool:
    return condition.op == "!=" and condition.args[0].payload == "type"


def _is_whole(node: Expr) -> bool:
    return node.op == "number" and node.payload >= 1 and node.payload.is_integer()


def _continued(line: str) -> list[str]:
    return textwrap.wrap(
        line, 100, subsequent_indent="+ ", break_long_words=False, break_on_hyphens=False
    )
