"""Prints a model as a self-contained Verilog-A module.

The generator collects every value that the module needs, and `Schedule` orders them into
assignments and `if` blocks, under the author's own variable names. The analog block is then printed
in a fixed order: the set-up that does not depend on the bias, voltage limiting, the equations, the
contributions and the outputs. No derivative is printed, since the Verilog-A compiler makes those.
The declarations and the few helper functions that the equations call go in front.
"""

import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

from pinchoff.constants import BOLTZMANN, CHARGE, GROUND, LINEAR_ABOVE
from pinchoff.models.codegen.infix import UNARY, InfixPrinter, Text, number
from pinchoff.models.codegen.probes import voltage_texts
from pinchoff.models.codegen.schedule import IfBlock, Schedule, Step, is_biased
from pinchoff.models.definition.expression import Expr, walk
from pinchoff.models.definition.model import Model, Resistor
from pinchoff.models.definition.parameter import Parameter

_INDENT = "    "
_WIDTH = 100
_FREE_STEP = 0.01  # V; most steps are smaller, and to look at each costs a tenth of a transient
_SIMULATOR = {
    "kelvin": "$temperature",
    "linear_above": number(LINEAR_ABOVE).text,
    "gmin": '$simparam("gmin", 0.0)',
    "tnom": '$simparam("tnom", 27.0)',
}
_BOOLEAN_OPS = {"<", "<=", ">", ">=", "==", "!=", "&&", "||", "!", "given"}
#: How the output of m copies follows from that of one, by its unit.
_MULTIPLICITY = dict.fromkeys(("A", "S", "A/V", "A/V^2", "F", "C", "W", "A^2/Hz"), "multiply")
_MULTIPLICITY |= dict.fromkeys(("Ohm", "V/A", "K/W", "V^2/Hz"), "divide")
_CONSTANTS = {BOLTZMANN: "PINCHOFF_K", CHARGE: "PINCHOFF_Q"}
_FUNCTIONS = {
    "softplus": """\
// ln(1 + exp(x)). 2*atanh(u/(2 + u)) is ln(1 + u) with no digits lost when u is small.
analog function real softplus;
    input x;
    real x, u;
    begin
        if (x > 0.0) begin
            softplus = x + ln(1.0 + exp(-x));
        end else begin
            u = exp(x);
            softplus = 2.0*atanh(u/(2.0 + u));
        end
    end
endfunction""",
    "sigmoid": """\
// 1/(1 + exp(-x)), without overflow.
analog function real sigmoid;
    input x;
    real x, u;
    begin
        if (x > 0.0) begin
            sigmoid = 1.0/(1.0 + exp(-x));
        end else begin
            u = exp(x);
            sigmoid = u/(1.0 + u);
        end
    end
endfunction""",
    "previous": """\
// For $limit: one reads the voltage of the last iteration, and the other sets the next.
analog function real last_iterate;
    input proposed, previous;
    real proposed, previous;
    last_iterate = previous + 0.0*proposed;
endfunction

analog function real next_iterate;
    input proposed, previous, chosen;
    real proposed, previous, chosen;
    begin
        if (chosen != proposed) $discontinuity(-1);
        next_iterate = chosen + 0.0*previous;
    end
endfunction""",
}


def verilog_a(model: Model) -> str:
    """The text of the model's .va file."""
    return _Module(model).text()


class _Module(InfixPrinter):
    functions: ClassVar[dict[str, str]] = {"log": "ln", "log10": "log"}

    def __init__(self, model: Model) -> None:
        self.model = model
        limits = model.python.limits
        limit_values = [part for limit in limits for part in (limit.value, limit.start)]
        self.roots = [*_needed_values(model), *limit_values]
        #: The variable that holds each limited voltage.
        self.limited = {(x.plus, x.minus): f"v_{x.plus}_{x.minus}" for x in limits}
        self.limiting = {node for node in walk(limit_values) if node.biased}
        limit_variables = []
        for name in self.limited.values():
            limit_variables += [name, f"{name}_last"]
        if limits:
            limit_variables.append("starting")

        ends = [(b.plus, b.minus) for b in (*model.currents, *model.charges, *model.noises)]
        ends += [(resistor.terminal, resistor.node) for resistor in model.resistors]
        used = {end for pair in ends for end in pair}
        #: A terminal that carries nothing still gets a branch, to show that this is meant.
        self.unused = [(t, ends[0][1]) for t in model.terminals if t not in used and ends]
        self.branches = {pair: "br_{}_{}".format(*pair) for pair in (*ends, *self.unused)}

        outputs = [output.name for output in model.outputs]
        # An output doubles as the variable of the same name.
        own = {o.value: o.name for o in model.outputs if o.value.name == o.name}
        taken = [model.name, *model.spellings, *model.nodes, *outputs, *self.branches.values()]
        self.schedule = Schedule(self.roots, own, taken + limit_variables)
        nodes = walk(self.roots)
        self.voltages = voltage_texts(
            (node.payload for node in nodes if node.op == "voltage"), self.limited
        )
        self.fallbacks = _nominal_fallbacks(nodes)
        stored = [(n.op, name) for n, name in self.schedule.names.items() if name not in outputs]
        self.flags = [name for op, name in stored if op in _BOOLEAN_OPS]
        self.variables = [name for op, name in stored if op not in _BOOLEAN_OPS] + limit_variables

    def reference(self, node: Expr) -> Text | None:
        if node in self.schedule.names:
            return Text(self.schedule.names[node])
        return None

    def spell(self, node: Expr) -> Text:
        match node.op:
            case "number" if node.payload in _CONSTANTS:
                return Text(f"`{_CONSTANTS[node.payload]}")
            case "number":
                return number(node.payload)
            case "parameter":
                return Text(node.payload)
            case "given":
                return Text(f"$param_given({node.payload})")
            case "simulator":
                return Text(_SIMULATOR[node.payload])
            case "voltage" if node.payload[1] == GROUND:
                return Text(f"{self._natures(node.payload)[0]}({node.payload[0]})")
            case "proposed":
                return Text("V({}, {})".format(*node.payload))
            case "previous":
                return Text(f"{self.limited[node.payload]}_last")
            case "voltage":
                return self.voltages[node.payload]
            case "where" if node in self.fallbacks:
                return self.operand(node.args[1])
            case "ddv" if not _depends_on(node.args[0], node.payload[0]):
                return Text("0.0")
            case "ddv":
                return Text(f"ddx({self.operand(node.args[0]).text}, V({node.payload[0]}))")
        return super().spell(node)

    def text(self) -> str:
        model = self.model
        about = f"{model.name}: {model.description}\n\nGenerated by pinchoff from the Python model."
        ops = {node.op for node in walk(self.roots)}
        if model.python.limits:
            ops.add("previous")
        body = _paragraphs(
            self._nodes(),
            self._parameters(instance=True),
            self._parameters(instance=False),
            self._output_declarations(),
            *(text.splitlines() for name, text in _FUNCTIONS.items() if name in ops),
            _listing("real", self.variables) + _listing("integer", self.flags),
            ["analog begin", *_indented(self._analog()), "end"],
        )
        lines = _paragraphs(
            [f"// {line}".rstrip() for line in about.splitlines()],
            ['`include "disciplines.vams"'],
            [
                "// The values that ngspice uses; `P_K and $vt differ from them.",
                *(f"`define {name} {value!r}" for value, name in _CONSTANTS.items()),
            ],
            [f"module {model.name}({', '.join(model.terminals)});", *_indented(body), "endmodule"],
        )
        return "\n".join(lines) + "\n"

    def _nodes(self) -> list[str]:
        return [
            *_listing("inout", self.model.terminals),
            *_listing("electrical", (n for n in self.model.nodes if n not in self.model.thermal)),
            *_listing("thermal", self.model.thermal),
            *(
                f"branch ({', '.join(end for end in ends if end != GROUND)}) {name};"
                for ends, name in self.branches.items()
            ),
        ]

    def _parameters(self, instance: bool) -> list[str]:
        # The simulator itself applies m, as $mfactor.
        chosen = [p for p in self.model.parameters.values() if p.instance == instance]
        chosen = [p for p in chosen if p.name != "m"]
        if not chosen:
            return []
        kind = 'type="instance", ' if instance else ""
        rows = [
            (
                f"(* {kind}units={_quoted(p.unit)},",
                f"desc={_quoted(p.meaning)} *)",
                f"parameter {'integer' if p.choices else 'real'}",
                p.name,
                f"= {self._default(p)}",
                f"{_range(p)};",
            )
            for p in chosen
        ]
        aliases = [f"aliasparam {alias} = {p.name};" for p in chosen for alias in p.aliases]
        title = f"// {'Instance' if instance else 'Model'} parameters"
        return [title, *_aligned(rows), *aliases]

    def _default(self, parameter: Parameter) -> str:
        if parameter.name in self.fallbacks.values():
            return _SIMULATOR["tnom"]
        return str(int(parameter.default)) if parameter.choices else number(parameter.default).text

    def _output_declarations(self) -> list[str]:
        rows = [
            (
                f"(* units={_quoted(o.unit)},{_multiplicity(o.unit)}",
                f"desc={_quoted(o.meaning)} *)",
                f"real {o.name};",
            )
            for o in self.model.outputs
        ]
        if not rows:
            return []
        title = "// Operating-point outputs. ngspice gives them for one of the m copies."
        return [title, *_aligned(rows)]

    def _analog(self) -> list[str]:
        model = self.model
        setup = [step for step in self.schedule.steps if not is_biased(step)]
        limiting, equations = [], []
        for step in self.schedule.steps:
            node = step.results[0] if isinstance(step, IfBlock) else step
            if node in self.limiting:
                limiting.append(step)
            elif is_biased(step):
                equations.append(step)
        currents = [self._flow(b.plus, b.minus, self._text_of(b.value)) for b in model.currents]
        currents += [self._flow(*ends, "0.0") for ends in self.unused]
        sections = {
            "Set-up": [*self._steps(setup), *self._requirements()],
            "Limits to Newton's steps, where the simulator has iniLim": self._limits(limiting),
            "Equations": list(self._steps(equations)),
            "Currents": currents,
            "Charges": [
                self._flow(b.plus, b.minus, f"ddt({self._text_of(b.value)})") for b in model.charges
            ],
            "Series resistances": [line for r in model.resistors for line in self._resistor(r)],
            "Noise": list(self._noises()),
            "Outputs": [
                f"{output.name} = {self._text_of(output.value)};"
                for output in model.outputs
                if self._text_of(output.value) != output.name
            ],
        }
        titled = ([f"// {title}", *lines] for title, lines in sections.items() if lines)
        return [part for line in _paragraphs(*titled) for part in _wrapped(line)]

    def _text_of(self, node: Expr) -> str:
        return self.operand(node).text

    def _natures(self, ends: tuple[str, str]) -> tuple[str, str]:
        return ("Temp", "Pwr") if self.model.thermal.intersection(ends) else ("V", "I")

    def _flow(self, plus: str, minus: str, value: str) -> str:
        return f"{self._natures((plus, minus))[1]}({self.branches[plus, minus]}) <+ {value};"

    def _limits(self, steps: Iterable[Step]) -> list[str]:
        """Simulators with iniLim keep one history for each voltage, however often it is limited."""
        limits = [
            (self.limited[x.plus, x.minus], f"V({x.plus}, {x.minus})", x)
            for x in self.model.python.limits
        ]
        if not limits:
            return []
        stepped = [*self._steps(steps), *(f"{v} = {self._text_of(x.value)};" for v, _, x in limits)]
        has_history = " || ".join(f"abs({name}_last) > 0.0" for name, _, _ in limits)
        moves = " || ".join(f"abs({v} - {name}_last) > {_FREE_STEP}" for name, v, _ in limits)
        return [
            "// ngspice takes a transient's first charges from its first iteration, and hands the",
            "// first points of a sweep a history of zeros. Neither is limited, nor a small step.",
            'starting = $simparam("iniLim", -1.0);',
            "`ifdef __OPENVAF__",
            'if (analysis("ic") && $abstime > 0.0) starting = -1.0;',
            "`endif",
            *(f"{name}_last = $limit({probe}, last_iterate);" for name, probe, _ in limits),
            "if (starting > 0.0) begin",
            *_indented(f"{name} = {self._text_of(limit.start)};" for name, _, limit in limits),
            f"end else if (starting == 0.0 && ({moves}) && ({has_history})) begin",
            *_indented(stepped),
            "end else begin",
            *_indented(f"{name} = {probe};" for name, probe, _ in limits),
            "end",
            *(f"{name} = $limit({probe}, next_iterate, {name});" for name, probe, _ in limits),
        ]

    def _steps(self, steps: Iterable[Step]) -> Iterator[str]:
        for step in steps:
            if isinstance(step, IfBlock):
                yield f"if ({self._text_of(step.condition)}) begin"
                yield from _indented(self._side(step, 0))
                yield "end else begin"
                yield from _indented(self._side(step, 1))
                yield "end"
            else:
                yield f"{self._text_of(step)} = {self.spell(step).text};"

    def _side(self, block: IfBlock, side: int) -> Iterator[str]:
        yield from self._steps(block.sides[side])
        for result in block.results:
            yield f"{self._text_of(result)} = {self._text_of(result.args[1 + side])};"

    def _requirements(self) -> Iterator[str]:
        for condition in self.model.python.requirements:
            message = f"{self.model.name}: {condition.message}".replace("%", "%%")
            yield f"if (!({self._text_of(condition.holds)})) begin"
            yield f"{_INDENT}$fatal(1, {_quoted(f'Error: {message}')});"
            yield "end"

    def _resistor(self, resistor: Resistor) -> Iterator[str]:
        ends = resistor.terminal, resistor.node
        branch, ohms = self.branches[ends], self.operand(resistor.value).within(UNARY)
        density = f"4.0*`{_CONSTANTS[BOLTZMANN]}*{self._text_of(self.model.kelvin)}/{ohms}"
        yield f"if ({self._text_of(resistor.present)}) begin"
        potential = f"{self._natures(ends)[0]}({branch})"
        yield _INDENT + self._flow(*ends, f"{potential}/{ohms}")
        if resistor.is_noisy:
            yield _INDENT + self._flow(*ends, f'white_noise({density}, "r{resistor.terminal}")')
        yield "end else begin"
        yield f"{_INDENT}{potential} <+ 0.0;"
        yield "end"

    def _noises(self) -> Iterator[str]:
        for noise in self.model.noises:
            if noise.exponent is None:
                call = f"white_noise({self._text_of(noise.value)}"
            else:
                call = (
                    f"flicker_noise({self._text_of(noise.value)}, {self._text_of(noise.exponent)}"
                )
            yield self._flow(noise.plus, noise.minus, f"{call}, {_quoted(noise.name)})")


def _needed_values(model: Model) -> list[Expr]:
    """All that the analog block computes, apart from voltage limiting."""
    values = [condition.holds for condition in model.python.requirements]
    values += [branch.value for branch in (*model.currents, *model.charges, *model.noises)]
    values += [noise.exponent for noise in model.noises if noise.exponent is not None]
    for resistor in model.resistors:
        values += [resistor.value, resistor.present]
    values += [output.value for output in model.outputs]
    if model.resistors:
        values.append(model.kelvin)
    return values


def _nominal_fallbacks(nodes: Sequence[Expr]) -> dict[Expr, str]:
    """Each "this parameter if it is given, else the simulator's tnom", and the parameter's name.

    That becomes the parameter's default. In the analog block, $simparam would make OpenVAF repeat
    all that depends on temperature in every iteration.
    """
    uses = Counter(arg.payload for node in nodes for arg in node.args if arg.op == "parameter")
    found: dict[Expr, str] = {}
    for node in nodes:
        if node.op != "where":
            continue
        name = node.args[0].payload
        inputs = [(arg.op, arg.payload) for arg in node.args]
        is_fallback = inputs == [("given", name), ("parameter", name), ("simulator", "tnom")]
        if is_fallback and uses[name] == 1:
            found[node] = name
    return found


def _depends_on(value: Expr, node: str) -> bool:
    return any(
        each.op in ("voltage", "proposed") and node in each.payload for each in walk([value])
    )


def _multiplicity(unit: str) -> str:
    return f' multiplicity="{_MULTIPLICITY[unit]}",' if unit in _MULTIPLICITY else ""


def _range(parameter: Parameter) -> str:
    if parameter.choices:
        low, high = min(parameter.choices), max(parameter.choices)
        gaps = [f" exclude {n}" for n in range(low, high) if n not in parameter.choices]
        return f"from [{low}:{high}]{''.join(gaps)}"
    low_text, high_text = (
        f"{bound}" if math.isinf(bound) else number(bound).text
        for bound in (parameter.low, parameter.high)
    )
    return f"from {parameter.range[0]}{low_text}:{high_text}{parameter.range[-1]}"


def _quoted(text: str) -> str:
    return '"{}"'.format(" ".join(text.replace("\\", "/").replace('"', "'").split()))


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    columns = zip(*rows, strict=True)
    widths = [max((len(cell) for cell in each if "$" not in cell), default=0) for each in columns]
    return [" ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _listing(keyword: str, names: Iterable[str]) -> list[str]:
    lines = textwrap.wrap(", ".join(names), _WIDTH - 12)
    return [f"{keyword} {line.rstrip(',')};" for line in lines]


def _wrapped(line: str) -> list[str]:
    if '"' in line or not line:  # a string must stay on one line
        return [line]
    margin = line[: len(line) - len(line.lstrip())] + _INDENT
    return textwrap.wrap(
        line, _WIDTH - 8, subsequent_indent=margin, break_long_words=False, break_on_hyphens=False
    )


def _indented(lines: Iterable[str]) -> list[str]:
    return [_INDENT + line if line else "" for line in lines]


def _paragraphs(*blocks: list[str]) -> list[str]:
    """The blocks that are not empty, with a blank line between them."""
    lines: list[str] = []
    for block in blocks:
        if lines and block:
            lines.append("")
        lines += block
    return lines
