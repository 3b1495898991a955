"""Random Verilog-A modules from a seed. Each is valid, and finite at every bias.

The constructs are drawn so that the ones which compilers get wrong come up often: operators with no
brackets between them, factors that cancel, probes, collapsed nodes and correlated noise.
"""

import random
from dataclasses import dataclass

TERMINALS = ("a", "b", "c")
NUMBERS = ("0.5", "2.0", "1.0", "0.25", "4.0", "1.5", "3", "2", "1", "r", "w", "u", "g")
BOUNDED = ("sin", "cos", "atan", "tanh", "asinh", "abs")
UNDOING = ("asin(sin", "acos(cos", "atan(tan", "ln(exp")
ON_INTEGERS = ("+", "-", "*", "/", "%", "**", "&", "|", "^", "^~", "<", "<=", ">", "==", "!=")
#: What no build can be confirmed with, and a word that the refusal must hold.
REFUSED = {
    "held": "if (V(a, b) > 0.3) held = 1; I(a, c) <+ 1m*held*V(a, c);",
    "first": "@(initial_step) first = V(a, c); I(a, c) <+ 1m*first;",
    "$abstime": "I(a, c) <+ 1m*$abstime;",
    "idt": "I(a, c) <+ 1m*idt(V(a, c), 0);",
}
HEADER = """`include "disciplines.vams"
module drawn(a, b, c);
    inout a, b, c;
    electrical a, b, c;
    parameter real r = 0.7 from (0:inf);
    (* type="instance" *) parameter real w = 2;
    parameter integer k = 5, mode = 1;
    parameter u = 2;
    localparam real g = 1/r;
    real x, y, z, hum, held, first;
    integer i, n;
    (* desc="an output" *) real out;
    (* desc="a slope" *) real slope;
    analog function real both;
        input p, q; output rest;
        real p, q, rest;
        begin rest = p*q; both = p + q; end
    endfunction
"""


@dataclass(frozen=True)
class RandomModule:
    text: str
    card: str
    parameters: dict
    #: The construct that `build` has to refuse it for, if any.
    refused: str


def random_module(seed):
    return _Writer(random.Random(seed)).module()


class _Writer:
    def __init__(self, draws):
        self.draws, self.nets = draws, []

    def one(self, *options):
        """Those that are functions are called, so that only the chosen one draws further."""
        chosen = self.draws.choice(options)
        return chosen() if callable(chosen) else chosen

    def module(self):
        draws = self.draws
        lines = ["x = V(a, c); y = V(b, c); z = V(a, b); n = k;"]
        lines += [self.statement(2) for _ in range(draws.randint(2, 5))]
        lines += [f"I({ends}) <+ 1m*V({ends}) + 10u*{self.real(2)};" for ends in ("a, c", "b, c")]
        lines += [self.network() for _ in range(draws.randint(1, 3))]
        lines += [
            f"out = {self.output()};",
            f"slope = ddx({self.real(2)}, V({self.one('a', 'b')}));",
        ]
        refused = draws.choice(list(REFUSED)) if draws.random() < 0.06 else ""
        lines += [REFUSED[refused]] if refused else []
        nets = f"    electrical {', '.join(self.nets)};\n" if self.nets else ""
        body = "".join(f"        {line}\n" for line in lines)
        values = {"r": "0.5", "k": "3", "mode": "0", "u": "2.5"}
        card = " ".join(f"{name}={v}" for name, v in values.items() if draws.random() < 0.4)
        return RandomModule(
            f"{HEADER}{nets}    analog begin\n{body}    end\nendmodule\n",
            f".model card drawn {card}\n",
            draws.choice([{}, {"m": 3.0}, {"w": 0.5, "m": 2.0}]),
            refused,
        )

    def statement(self, depth):
        target = self.one("x", "y", "z")
        if not depth or self.draws.random() < 0.5:
            return self.one(
                lambda: f"{target} = {self.real(2)};",
                lambda: f"{target} = {self.real(1)};",
                lambda: f"{target} = atan({self.real(3)});",
                lambda: f"n = ({self.integer()}) % 9;",
                lambda: f"n = 2.3*sin({self.real(1)});",
                lambda: f"both({self.real(1)}, {self.real(0)}, {target});",
                lambda: f"{target} = 0;",
            )

        def inner():
            return self.statement(depth - 1)

        return self.one(
            lambda: f"if ({self.condition()}) {inner()}",
            lambda: f"if ({self.condition()}) begin {inner()} {inner()} end else {inner()}",
            lambda: f"case (n) 1, 5: {inner()} 3: {inner()} default: {inner()} endcase",
            lambda: f"for (i = 0; i < 2; i = i + 1) {target} = sin({self.real(1)});",
        )

    def condition(self):
        # The threshold is no round number, so that rounding does not decide the test.
        biased = f"{self.real(1)} {self.one('>', '<')} 0.123456"
        return self.one(
            biased, biased, "mode", "mode == 0", f"!mode || {biased}", "$param_given(r)"
        )

    def integer(self):
        def atom():
            return self.one("k", "2", "3", "1", "7", "k")

        first, second = self.one(*ON_INTEGERS), self.one(*(x for x in ON_INTEGERS if x != "**"))
        return self.one(
            f"{atom()} {first} {atom()} {second} {atom()}",
            f"{atom()} {second} {atom()} {first} {atom()}",
            f"{self.one('-', '~', '!')}{self.one('k', 'n', '6')} {second} {atom()}",
            f"{self.one('n', '-k', '-9', '7')} {self.one('<<', '>>', '>>>', '<<<')} {atom()}",
            f"{self.one('min', 'max')}(n, {atom()})/2",
        )

    def real(self, depth):
        """In brackets, or a single word or call."""
        if not depth:
            return self.one("x", "y", "z", "x", "y", "V(a, c)", "V(b, a)", self.one(*NUMBERS))

        def part():
            return self.real(self.draws.randint(0, depth - 1))

        def real_part():
            return f"(1.0*{part()})"

        def cancelling():
            p, q, scale = part(), part(), self.one("r", "w", "2.0", "4.0", "(2 + x*x)")
            return self.one(
                f"(0.5*(2.0*{p} + {q}))",
                f"((2.0*{p} + 2.0*{q})*0.5)",
                f"(({p}/{scale} + {q}/{scale})*{scale})",
                f"((1 + 1/{scale})*{scale}*{p})",
                f"(({scale} + {q})*({p}/{scale}))",
                f"(({scale}*{p} + {scale}*{q})/{scale})",
            )

        def root():
            p = real_part()
            return self.one(f"sqrt({p}*{p})", f"sqrt(1 + pow({p}, 2))", "sqrt(max(x - 0.1234, 0))")

        return self.one(
            lambda: f"({part()} {self.one('+', '-', '*')} {part()})",
            lambda: f"({part()} {self.one('+', '-', '*')} {part()} {self.one('+', '*')} {part()})",
            lambda: f"({part()}/(2.1 + sin({part()})))",
            lambda: f"{self.one(*BOUNDED)}({real_part()})",
            lambda: f"{self.one('exp', 'limexp', 'sinh', 'cosh', 'tan')}(sin({part()}))",
            lambda: f"{self.one('ln', 'log', 'acosh')}(2.5 + cos({part()}))",
            lambda: f"{self.one(*UNDOING)}(0.1234 + 2*atan({part()})))",
            lambda: f"{self.one('min', 'max')}({real_part()}, {part()})",
            lambda: f"{self.one('hypot', 'atan2')}({part()}, 0.1234 + {part()})",
            lambda: f"pow(2.1 + sin({part()}), cos({part()}))",
            lambda: f"({real_part()}**{self.one('2', '3')})",
            lambda: f"((0.01234 + {part()}) % {self.one('0.7', '(2.1 + sin(y))')})",
            lambda: f"({self.one('floor', 'ceil')}(0.01234 + {part()})*{part()})",
            lambda: f"({self.condition()} ? {real_part()} : {part()})",
            lambda: f"((({self.integer()}) % 11)*{real_part()})",
            lambda: f"(-{part()})",
            cancelling,
            cancelling,
            root,
        )

    def output(self):
        return self.one(lambda: self.real(2), "I(<a>)", "I(<b>) - I(<c>)", "$mfactor*x", "x + y")

    def noise(self):
        density = self.one("1e-20", f"1e-20*abs({self.real(1)})")
        return self.one(f"white_noise({density})", f'flicker_noise({density}, 1.2, "f")')

    def network(self):
        """A few contributions, with at most one new net."""
        p, q = self.draws.sample(TERMINALS, 2)
        net = f"net{len(self.nets)}"
        self.nets.append(net)
        feed = f"I({p}, {net}) <+ V({p}, {net})/2k + ddt(1p*V({p}, {net}));"
        load = f"I({net}, {q}) <+ V({net}, {q})/1k + 10u*tanh(V({net}, {q}) + {self.real(1)});"
        probe = self.one(f"I({net}, {q})", f"I({q}, {net})")
        lag = f"ddt(1n*V({net}))"
        tied = f"I({net}) <+ V({net});"
        return self.one(
            lambda: f"{tied} I({p}, {q}) <+ ddt(1p*{self.real(2)});",
            lambda: f"{tied} I({p}, {q}) <+ {self.real(1)}*ddt(1p*{self.real(1)});",
            lambda: f"{tied} I({p}, {q}) <+ {self.noise()} + {self.real(0)}*{self.noise()};",
            lambda: f"{tied} hum = {self.noise()}; I({p}, {q}) <+ hum; I({p}) <+ hum/2;",
            lambda: f"{feed} {load} I({net}, {q}) <+ {self.noise()};",
            lambda: f"{feed} if (mode) begin {load} end else V({net}, {q}) <+ 0;",
            lambda: f"{feed} if (V(a, b) > 0.1234) V({net}, {q}) <+ 0; else {load}",
            lambda: f"{feed} {load} I({net}, {q}) <+ {self.noise()}; I(a, c) <+ 0.3*{probe};",
            lambda: f"{feed} I(a, c) <+ 0.3*{probe}; {self.one(load, '', f'V({net}, {q}) <+ 0;')}",
            lambda: f"{feed} V({net}, {q}) <+ {self.one('50', 'r', '0')}*I({net}, {q});",
            lambda: f"{feed} V({net}, {q}) <+ ddt(1u*I({net}, {q})) + 0.1*{self.real(1)};",
            lambda: f"{feed} V({net}, {q}) <+ 20*I({net}, {q}) + 1k*{self.noise()};",
            lambda: f"I({net}) <+ V({net}) + {lag} - {self.real(1)}; I({p}, {q}) <+ 10u*V({net});",
            lambda: f"I({net}) <+ V({net}) + {self.noise()}; I({p}, {q}) <+ V({net}) + {lag};",
            lambda: (
                f"if (k) begin I({net}) <+ 3*V({net}); I({p}, {q}) <+ V({net}); end "
                f"I({net}) <+ {self.noise()}; I({net}) <+ V({net});"
            ),
            lambda: f"{tied} I({net}) <+ {self.noise()} + {lag}; I({p}, {q}) <+ x*V({net});",
        )
