"""Every operator and function, in value and slope, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from modules import current_of, read, source
from support import close

from pinchoff.models.verilog_a.arithmetic import ARITIES

SAME_NAME = "sqrt exp sin cos tan asin acos atan sinh cosh tanh asinh atanh floor ceil expm1 log10"
FUNCTIONS = {f"{name}(x)": getattr(mp, name) for name in SAME_NAME.split()} | {
    "acosh(1 + x)": lambda x: mp.acosh(1 + x),
    "ln(x)": mp.log,
    "ln1p(x)": mp.log1p,
    "log(x)": mp.log10,
    "$log10(x)": mp.log10,
    "limexp(x)": mp.exp,
    "abs(-x)": lambda x: x,
    "min(x, 0.5)": lambda x: min(x, 0.5),
    "max(x, 0.5)": lambda x: max(x, 0.5),
    "pow(x, 1.5)": lambda x: x**1.5,
    "pow(2, x)": lambda x: 2**x,
    "pow(-x, 3)": lambda x: -(x**3),
    "x**x": lambda x: x**x,
    "hypot(x, 0.4)": lambda x: mp.hypot(x, 0.4),
    "hypot(2*x, x*x)": lambda x: mp.hypot(2 * x, x * x),
    "atan2(x, -0.4)": lambda x: mp.atan2(x, -0.4),
    "atan2(0.4, x)": lambda x: mp.atan2(0.4, x),
    "x % 0.25": lambda x: mp.fmod(x, 0.25),
    "-x % 0.25": lambda x: -mp.fmod(x, 0.25),
    "1 % x": lambda x: mp.fmod(1, x),
    "(1 + x)/(2 - x)*x": lambda x: (1 + x) / (2 - x) * x,
    "x > 0.5 ? x*x : -x": lambda x: x * x if x > 0.5 else -x,
    "x*$rtoi(5*x)": lambda x: x * int(5 * x),
    "x*$itor(k)/2": lambda x: x * 2.5,
    "x*$clog2(k)": lambda x: x * 3,
    "ddx(sin(x), V(p))": mp.cos,
    "ddx(ddx(sin(x), V(n)), V(p))": mp.sin,
}
#: With a = 5 and b = 2, by the language manual.
INTEGERS = {
    "a/b": 2, "-a/b": -2, "a%b": 1, "-a%b": -1, "a%-b": 1, "6*7%4": 2, "a**b": 25, "b**-1": 0,
    "b**b**3": 64, "-b**b": 4, "a-b-1": 2, "a/b*b": 4, "a/2.0": 2.5, "+a": 5,
    "a<<b": 20, "a<<<b": 20, "a>>1": 2, "-a>>>1": -3, "-a>>28": 15, "1+a<<1": 12,
    "a&3": 1, "a|b": 7, "a^3": 6, "a^~3": -7, "a~^3": -7, "~a": -6, "a|b&1": 5, "a^1|b": 6,
    "a<b": 0, "a<=5": 1, "a>b": 1, "a>=6": 0, "a==5": 1, "a!=5": 0, "a===5": 1, "a!==5": 0,
    "a&&0": 0, "0||b": 1, "!a": 0, "1||0&&0": 1, "a>b==1": 1, "a?b:3": 2, "0?1:a?b:3": 2,
    "min(a,b)/3": 0, "abs(-a)/b": 2, "(1?a:2.0)/b": 2.5, "1k+'h10+a": 1021,
}  # fmt: skip


@pytest.mark.parametrize("expression", FUNCTIONS)
def test_a_function_and_its_slope(expression):
    volts, exact = [0.3, 0.71], FUNCTIONS[expression]
    op = current_of(expression).evaluate(vp=volts)
    with mp.workdps(40):
        close(op.current["p"], [float(exact(mp.mpf(x))) for x in volts], 1e-14)
        close(op.g["p", "p"], [float(mp.diff(exact, mp.mpf(x))) for x in volts], 1e-13, 1e-30)


def test_no_function_is_left_untested():
    called = {text.replace("$", "").removeprefix("x*").partition("(")[0] for text in FUNCTIONS}
    assert ARITIES.keys() <= called


@pytest.mark.parametrize("expression", INTEGERS)
@pytest.mark.parametrize("a", ["5", "V(p, n)"], ids=["known", "biased"])
def test_an_operator_on_integers(expression, a):
    device = read(source(f"a = {a}; b = 2; I(p, n) <+ {expression};", "integer a, b;"))()
    assert device.evaluate(vp=4.5).current["p"] == INTEGERS[expression]


def test_nothing_is_reassociated():
    assert current_of("x*(1.0 + 1e-17*k - 1.0)*1e17").evaluate(vp=0.3).current["p"] == 0


# A program is its Verilog-A, and a function that does the same on mpmath numbers.
NAMES = "abc"
BINARY = {"+": mp.fadd, "-": mp.fsub, "*": mp.fmul}
LEAVES = st.one_of(
    st.sampled_from([*NAMES, "x", "r"]).map(lambda name: (name, lambda env: env[name])),
    st.sampled_from([0.25, 1.5, 3.0]).map(lambda value: (str(value), lambda _: mp.mpf(value))),
)


def operation(op, left, right):
    return f"({left[0]} {op} {right[0]})", lambda env: BINARY[op](left[1](env), right[1](env))


def call(name, inner):
    return f"{name}({inner[0]})", lambda env: getattr(mp, name)(inner[1](env))


def assignment(name, value):
    return f"{name} = sin({value[0]});", lambda env: env.update({name: mp.sin(value[1](env))})


def block(parts):
    text = " ".join(["begin", *(text for text, _ in parts), "end"])
    return text, lambda env: [run(env) for _, run in parts]


def choice(test, then, otherwise):
    text = f"if ({test[0]} > 0.1234) {then[0]} else {otherwise[0]}"
    return text, lambda env: (then if test[1](env) > 0.1234 else otherwise)[1](env)


def loop(body):
    """Its count depends on the voltage. Each depth has a counter of its own."""
    counter = f"i{body[0].count('for (')}"
    text = f"for ({counter} = 0; {counter} < 3*x; {counter} = {counter} + 1) {body[0]}"
    return text, lambda env: [body[1](env) for _ in range(int(mp.ceil(3 * env["x"])))]


EXPRESSIONS = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds(operation, st.sampled_from(list(BINARY)), inner, inner)
        | st.builds(call, st.sampled_from(["atan", "cos", "tanh"]), inner)
    ),
    max_leaves=5,
)
STATEMENTS = st.recursive(
    st.builds(assignment, st.sampled_from(NAMES), EXPRESSIONS),
    lambda inner: (
        st.lists(inner, min_size=2, max_size=3).map(block)
        | st.builds(choice, EXPRESSIONS, inner, inner)
        | inner.map(loop)
    ),
    max_leaves=6,
)


@settings(max_examples=150)
@given(program=st.lists(STATEMENTS, min_size=2, max_size=4).map(block), as_array=st.booleans())
def test_a_random_module_does_what_python_does(program, as_array):
    text, run = program
    counters = ", ".join(f"i{n}" for n in range(text.count("for (") + 1))
    declarations = f"parameter real r = 1; real a, b, c, x; integer {counters};"
    body = f"x = V(p, n); a = x; b = r; c = x*x; {text} I(p, n) <+ a + 2*b + 4*c;"

    def exact(x):
        env = {"x": x, "r": mp.mpf(0.7), "a": x, "b": mp.mpf(0.7), "c": x * x}
        run(env)
        return env["a"] + 2 * env["b"] + 4 * env["c"]

    volts = [-0.4, 0.2, 0.5, 0.9]
    op = read(source(body, declarations))(r=np.full(4, 0.7) if as_array else 0.7).evaluate(vp=volts)
    with mp.workdps(30):
        close(op.current["p"], [float(exact(mp.mpf(x))) for x in volts], 1e-10, 1e-11)
        close(op.g["p", "p"], [float(mp.diff(exact, mp.mpf(x))) for x in volts], 1e-9, 1e-10)
