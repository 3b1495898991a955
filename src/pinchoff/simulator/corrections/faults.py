"""The one table of OpenVAF's faults. Each has a probe that shows it, and a rewrite that avoids it.

A rewrite is applied only if the installed OpenVAF fails the probe, and it leaves the meaning of the
source as the language has it. The table in docs/verilog-a.md is generated from this one.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from pinchoff.simulator.corrections import cancelling, declarations, expressions, noise, topology
from pinchoff.simulator.corrections.dataflow import DataFlow
from pinchoff.simulator.corrections.editing import Site
from pinchoff.simulator.corrections.probes import Probe, X


class Fault(NamedTuple):
    name: str
    #: The construct, what OpenVAF makes of it, and what it is rewritten as.
    written: str
    effect: str
    rewrite: str
    probe: Probe
    sites: Callable[[DataFlow], Iterable[Site]]
    #: Whether the other rewrites can bring this construct in.
    follows_others: bool = False


def _value(expression: str, current: float, slope: float) -> Probe:
    """Of an expression in the voltage x and the integer parameter k, which is 5."""
    return Probe(f"I(p, n) <+ {expression};", current, slope)


def _factor(expression: str, value: float) -> Probe:
    return _value(f"x*({expression})", X * value, value)


def _noise(body: str, density: float, declared: str = "", line: str = "") -> Probe:
    return Probe(f"I(p, n) <+ x; {body}", None, None, density, declared, line=line)


def _divider(body: str, siemens: float) -> Probe:
    """A branch from the net a to n, behind one ohm."""
    return Probe(f"I(p, a) <+ V(p, a); {body}", X * siemens, siemens, declared="electrical a;")


#: In the order in which they are rewritten.
FAULTS = (
    Fault(
        "attributes",
        "attributes after a name, as ADMS had them",
        "they do not compile",
        "the same attributes in front of the declaration",
        Probe(
            "I(p, n) <+ g*x;",
            2 * X,
            2,
            declared='parameter real g = 2 (* info="gain" *);',
            is_refused=True,
        ),
        declarations.odd_attributes,
    ),
    Fault(
        "large-integer",
        "a whole number above 2147483647",
        "the compiler crashes",
        "a real number",
        _factor("3000000000/1e9", 3)._replace(is_refused=True),
        expressions.large_integers,
    ),
    Fault(
        "case-default",
        "an `if`, a loop or a call such as `abs` under a `default`",
        "the compiler crashes",
        "the same inside a second `case`",
        Probe(
            "case (k) 1: y = 1; default: y = abs(x); endcase I(p, n) <+ y;",
            X,
            1,
            declared="real y;",
            is_refused=True,
        ),
        declarations.case_defaults,
    ),
    Fault(
        "ceil",
        "`ceil(x)`",
        "the compiler crashes",
        "`-floor(-x)`",
        _factor("ceil(x + 1)", 2)._replace(is_refused=True),
        expressions.ceilings,
    ),
    Fault(
        "grouping",
        "`a*b % c`, `a/b % c` or `a == b < c`",
        "the operators are grouped the other way",
        "the same with brackets",
        _factor("(k*7 % 4) + 10*(2 == k < 7)", 3),
        expressions.groupings,
    ),
    Fault(
        "compared-truth",
        "`(a < b) == k`",
        "any k but 0 is taken for 1",
        "`(a < b ? 1 : 0) == k`",
        _factor("2 + ((k < 7) == k)", 2),
        expressions.truths_compared,
    ),
    Fault(
        "complement",
        "`~k`",
        "it gives `-k`",
        "`-1 - k`",
        _factor("-(~k)", 6),
        expressions.complements,
    ),
    # Before the power of integers, since it may make the base a real.
    Fault(
        "untyped-parameter",
        "`parameter p = 1;`",
        "a card's value is rounded to a whole number",
        "`parameter real`, unless the module needs an integer there",
        Probe("I(p, n) <+ g*x;", 2.5 * X, 2.5, declared="parameter g = 1;", card="g=2.5"),
        declarations.untyped_parameters,
    ),
    Fault(
        "integer-power",
        "`a**b` on integers",
        "the result is real, so a division does not truncate",
        "a function with an integer result",
        _factor("k**2/3", 8),
        expressions.integer_powers,
    ),
    Fault(
        "right-shift",
        "`k >> n`",
        "a negative constant keeps its sign",
        "a shift that clears the top bits",
        _factor("-5 >> 28", 15),
        expressions.right_shifts,
    ),
    Fault(
        "signed-shift",
        "`k >>> n` or `k <<< n`",
        "they do not compile",
        "the same with `>>` and `<<`",
        _factor("(k <<< 1) + (-k >>> 1)", 7)._replace(is_refused=True),
        expressions.arithmetic_shifts,
    ),
    Fault(
        "real-remainder",
        "`a % b` on reals",
        "its slope is 0",
        "`a` less a whole multiple of `b`",
        _value("x + x % 0.25", 2 * X - 0.25, 2),
        expressions.real_remainders,
    ),
    Fault(
        "root-of-square",
        "`sqrt(x*x)` or `sqrt(pow(x, 2))`",
        "it gives `x`, with its sign",
        "a root that the optimiser cannot see into",
        _value("2*x + sqrt((x - 1)*(x - 1))", X + 1, 1),
        expressions.roots_of_squares,
    ),
    Fault(
        "root-of-zero",
        "`sqrt(max(x, 0))`, or the same with `if`",
        "its slope is NaN where the value is held at 0",
        "a root with a slope of 0 there",
        _value("x + sqrt(max(x - 1, 0))", X, 1),
        expressions.roots_of_clamped,
    ),
    Fault(
        "inverse",
        "`asin(sin(x))`, and likewise `acos`, `atan` and `acosh`",
        "it gives `x`, even outside the function's range",
        "the same with a factor of 1 that the optimiser cannot see through",
        _value("asin(sin(3 - x))", math.pi - 3 + X, 1),
        expressions.inverses,
    ),
    Fault(
        "cancelling-factor",
        "`0.5*(2*a + b)`, `(1 + 1/x)*x`, or any factor that cancels against a term of a sum",
        "the terms may be multiplied in place of added, in the value or in a slope",
        "`0.5*(2*a - (-b))`",
        _value("0.5*(2.0*x + 2.0)", X + 1, 1),
        cancelling.cancelling_sums,
    ),
    Fault(
        "hypot",
        "`hypot(a, b)`",
        "its slope is wrong",
        "`sqrt(a*a + b*b)`",
        _value("hypot(x, 0.4)", 0.5, 0.6),
        partial(expressions.calls_with_a_slope, "hypot"),
    ),
    Fault(
        "atan2",
        "`atan2(y, x)`",
        "its slope is wrong",
        "`atan`, with the quadrant in an `if`",
        _value("atan2(x, -0.4)", math.atan2(X, -0.4), -1.6),
        partial(expressions.calls_with_a_slope, "atan2"),
    ),
    Fault(
        "limexp",
        "`limexp(x)`",
        "it is a straight line above x = 69, even at the solution",
        f"`exp(x)` up to x = {expressions.LIMEXP_CEILING:g}",
        _value("1e-40*limexp(x + 90)", 1e-40 * math.exp(X + 90), 1e-40 * math.exp(X + 90)),
        expressions.limexps,
    ),
    Fault(
        "limited-start",
        "`$limit` on a voltage that a charge depends on",
        "ngspice starts a transient from the charge at the limited voltage",
        "the same, but with no limit when a transient starts",
        Probe(
            'x = $limit(V(p, n), "pnjlim", 0.026, 0.1); I(p, n) <+ x + ddt(1n*x);',
            X,
            1,
            in_transient=True,
        ),
        expressions.limits_at_start,
    ),
    Fault(
        "reversed-limit",
        "`ddx` through `$limit(V(b, a))`, after a use of `V(a, b)`",
        "the slope by one of the nodes has the wrong sign",
        "the voltage itself, wherever it was not limited",
        Probe(
            'x = $limit(V(n, p), "pnjlim", 0.026, 9.0); I(p, n) <+ x*x + ddx(x, V(p));',
            X * X - 1,
            None,
        ),
        expressions.reversed_limits,
    ),
    Fault(
        "localparam",
        "`localparam`",
        "a card can set it",
        "another name, which no card uses",
        Probe("I(p, n) <+ g*x;", 2 * X, 2, declared="localparam real g = 2;", card="g=3"),
        declarations.local_parameters,
    ),
    Fault(
        "final-step",
        "assignments under `@(final_step)`",
        "they run at every point",
        "nothing, so they never run",
        Probe("y = 1; @(final_step) y = 2; I(p, n) <+ y*x;", X, 1, declared="real y;"),
        declarations.final_steps,
    ),
    Fault(
        "reversed-probe",
        "`I(b, a)` before the first contribution to `(a, b)`",
        "it reads 0",
        "`-I(a, b)`",
        _divider("V(a, n) <+ -I(n, a);", 0.5),
        topology.reversed_probes,
    ),
    Fault(
        "bare-probe",
        "`I(a, b)` of a branch with no contribution",
        "the branch is open, where the language has an ammeter",
        "a source of 0 V in the branch",
        _divider("I(p, n) <+ I(a, n);", 2),
        topology.bare_probes,
    ),
    Fault(
        "zero-potential",
        "`V(a, b) <+ 0` on a branch that has another contribution or a probe, or `<+ 0*x`",
        "the first collapses the nodes whatever else is written, and the second leaves them open",
        "a source of 0 V that does not collapse",
        _divider("V(a, n) <+ 0; I(p, n) <+ I(a, n);", 2),
        topology.false_collapses,
    ),
    Fault(
        "port-flow",
        "`I(<port>)`",
        "it reads 0",
        "the flow through an ammeter behind the port",
        _value("x + 0.5*I(<p>)", 2 * X, 2),
        topology.port_flows,
    ),
    Fault(
        "lost-noise",
        "a noise source in two branches, under `ddt`, or with a factor that depends on the bias",
        "there is no noise at all",
        "the voltage of a node that the source drives",
        _noise("I(p, n) <+ x*white_noise(1);", X * X),
        noise.lost_sources,
    ),
    Fault(
        "probed-noise",
        "a noise source in a branch whose flow is read",
        "its power grows as m³, not as m",
        "the voltage of a node that the source drives",
        _noise("I(p, n) <+ I(b); I(b) <+ white_noise(1);", 8, "branch (p, n) b;", "m=2"),
        noise.sources_in_probed_flows,
    ),
    Fault(
        "lagging-noise",
        "`ddt` of a node that only noise drives",
        "it is dropped",
        "the same with a current of 0 that the optimiser cannot see through",
        _noise(
            "I(p, n) <+ V(a); I(a) <+ V(a) + ddt(V(a)) + white_noise(1);",
            1 / (1 + math.tau**2),
            "electrical a;",
        ),
        noise.lagging_noise,
    ),
    Fault(
        "split-load",
        "two conductances at a node that only noise drives",
        "one that is under an `if` is dropped",
        "the same with a current of 0 that the optimiser cannot see through",
        _noise(
            "if (on) begin I(a) <+ 3*V(a); I(p, n) <+ V(a); end "
            "I(a) <+ white_noise(1); I(a) <+ V(a);",
            1 / 16,
            "electrical a; parameter integer on = 1;",
        ),
        noise.split_loads,
    ),
    Fault(
        "nested-call",
        "`f(a, f(b, c))` for an analog function f",
        "the inner call overwrites `a`",
        "a copy of the function for the outer call",
        Probe(
            "I(p, n) <+ f(x, f(1.0, 2.0));",
            X + 3,
            1,
            declared="analog function real f; input a, b; real a, b; f = a + b; endfunction",
        ),
        declarations.nested_calls,
        follows_others=True,
    ),
)
