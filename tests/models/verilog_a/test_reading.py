"""Declarations, macros, topology and mistakes, with no compiler."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from modules import read, source
from support import DESIGN_EFFECTS, ROOT, SECOND_ORDER, close, skip_where

import pinchoff
from pinchoff import PinchoffError
from pinchoff.differences import Difference
from pinchoff.errors import ParameterError
from pinchoff.findings import Place
from pinchoff.models.devices.catalog import catalog
from pinchoff.models.reference.device import model_of
from pinchoff.models.verilog_a.tokens import NotCoveredError

MOS = {"vto": 0.5, "tox": 5e-9, "w": 1e-5, "l": 1e-6, "cgso": 1e-10, "kf": 1e-25, "rd": 50.0}
CARDS = {
    "simple_ekv": MOS | SECOND_ORDER | DESIGN_EFFECTS,
    "square_law": MOS | {"gamma": 0.4, "lambda": 0.05, "rs": 20.0, "cbd": 1e-14},
    "virtual_source": {},
    "junction_diode": {"rs": 2.0, "bv": 0.5, "isr": 1e-12, "cjo": 1e-12, "kf": 1e-15},
    "junction_fet": {"rs": 20.0, "b": 0.9, "cgs": 1e-12, "kf": 1e-15},
    "gummel_poon": {"rb": 50.0, "re": 2.0, "vaf": 40.0, "cje": 1e-12, "tf": 1e-10, "kf": 1e-15},
}


@pytest.mark.parametrize("name", catalog())
def test_a_generated_module_reads_back_as_its_python_model(name):
    ours, theirs = catalog()[name], pinchoff.read_verilog_a(ROOT / f"verilog-a/{name}.va")
    assert ours.terminals == theirs.terminals
    for key, parameter in model_of(ours).parameters.items():
        twin = model_of(theirs).parameters[key]
        assert (twin.default, twin.unit) == (parameter.default, parameter.unit) or key == "tnom"
        assert {*parameter.aliases} <= {*twin.aliases} and twin.instance == parameter.instance
    draws = np.random.default_rng(0).uniform(-0.3, 0.5, (4, 50))
    volts = {f"v{t}": row for t, row in zip(ours.terminals, draws, strict=False)}
    card = CARDS[name] | {"m": 2.0, "dtemp": 5.0}
    one, other = (each(**card).evaluate(temp=60, gmin=1e-12, **volts) for each in (ours, theirs))
    for table in ("current", "charge", "g", "c", "outputs"):
        for key, value in getattr(one, table).items():
            close(getattr(other, table)[key], value, 1e-9, 1e-12 * abs(value).max())
    for key, value in one.noise(1e6).items():
        close(other.noise(1e6)[key], value, 1e-9, 1e-12 * value.max())


def test_parameters_keep_what_they_declare():
    declarations = """(* units="Ohm", desc="resistance", type="instance" *)
        parameter real R = 2k from (0:inf) exclude 5; aliasparam res = R;
        parameter real r2 = 2*R from [R:inf); localparam real two = 2;"""
    device = read(source("I(p, n) <+ two*V(p, n)/(R + r2);", declarations))
    assert (device.r.default, device.r.unit, device.r.meaning) == (2e3, "Ohm", "resistance")
    assert device.r.instance and device(res=1).r2 == 2
    close(device(R=[1, 2]).evaluate(vp=3).current["p"], [2, 1], 1e-15)
    for values in ({"r": 0}, {"r": 5}, {"r": 3, "r2": 2}, {"r": [1, -1]}):
        with pytest.raises(ParameterError, match="out of range") as caught:
            device(**values)
        assert caught.value.parameter == list(values)[-1]
    assert pickle.loads(pickle.dumps(device(r=1))).evaluate(vp=3).current["p"] == 2


def test_macros_includes_and_definitions(write, tmp_path):
    (tmp_path / "inc").mkdir()
    write("`define TIMES(a, b) ((a)*\\\n(b)) // a comment\n", "inc/macros.h")
    body = "`ifdef G\nI(p, n) <+ `TIMES(`G, min(V(p, n), 9));\n`else\nI(p, n) <+ 1;\n`endif"
    path = write('`include "macros.h"\n' + source(body), "m.va")
    for defines, amperes in (((), 1), ("G", 2), (["G=1+2"], 6), ({"G": 0.5}, 1)):
        device = pinchoff.read_verilog_a(path, defines=defines, include_dirs=tmp_path / "inc")
        assert device().evaluate(vp=2).current["p"] == amperes


def test_a_collapse_may_differ_between_instances():
    body = "if (r > 0) I(p, x) <+ V(p, x)/r; else V(p, x) <+ 0;\nI(x, n) <+ V(x, n) + ddt(V(x, n));"
    op = read(source(body, "electrical x; parameter real r = 0;"))(r=[0, 3]).evaluate(vp=1)
    close([op.current["p"], op.voltage["x"], op.charge["p"]], [[1, 0.25]] * 3, 1e-15)


def test_a_potential_contribution_makes_an_inductor_with_a_noisy_resistor():
    body = 'V(p, n) <+ 2*I(p, n) + ddt(3*I(p, n)) + white_noise(5, "r");'
    op, impedance = read(source(body))(m=4).evaluate(vp=1), 2 + 6j * np.pi
    close([op.current["p"], op.admittance(1)["p", "p"]], [2, 4 / impedance], 1e-14)
    close(op.noise(1)["p"], 4 * 5 / abs(impedance) ** 2, 1e-14)


def test_a_switch_branch_follows_the_bias():
    body = "I(p, x) <+ V(p, x); if (V(p, n) > 1) V(x, n) <+ 0.5; else I(x, n) <+ V(x, n);"
    close(read(source(body, "electrical x;"))().evaluate(vp=[1, 2]).current["p"], [0.5, 1.5], 1e-15)


def test_a_thermal_terminal_is_open_unless_it_is_given():
    body = "I(p, n) <+ V(p, n)/(1 + Temp(t)); Pwr(t) <+ Temp(t) - V(p, n)*I(p, n);"
    text = source(body).replace("m(p, n);", "m(p, n, t); inout t; thermal t;")
    close(read(text)().evaluate(vp=6**0.5).voltage["t"], 2, 1e-14)
    close(read(text)().evaluate(vp=1, vt=3).current["p"], 0.25, 1e-14)


def test_a_loop_runs_until_the_voltage_ends_it():
    body = "y = 1; while (abs(y*y - V(p)) > 1e-14*V(p)) y = (y + V(p)/y)/2; I(p, n) <+ y;"
    device, volts = read(source(body, "real y;"))(), np.array([2, 1e40])
    op = device.evaluate(vp=volts)
    close([op.current["p"], op.g["p", "p"]], [volts**0.5, 0.5 / volts**0.5], 1e-12)
    with pytest.raises(PinchoffError, match=r"m.va:5: .* limit of 5,000 iterations") as caught:
        device.evaluate(vp=-2).current["p"]
    assert caught.value.finding.place == Place(Path("m.va"), 5)


def test_an_unreadable_include_keeps_its_fix(write, tmp_path):
    (tmp_path / "binary.h").write_bytes(b"a\0b")
    path = write('`include "binary.h"\n', "top.va")
    with pytest.raises(PinchoffError, match=r"binary\.h: is not valid text") as caught:
        pinchoff.read_verilog_a(path)
    assert caught.value.finding.place == Place(path, 1, 10)
    assert caught.value.finding.fix == "save it as UTF-8"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("I(p, n) <+ gain;", r"m.va:5:12: gain is not a variable"),
        ("I(p, q) <+ 1;", r"m.va:5:6: q is not a net"),
        ("I(p, n) <+ exp(1, 2);", r"m.va:5:12: exp takes 1 argument"),
        ("I(p, n) <+ (1;", r"m.va:5:14: "),
        ("`define A(x) x + y\nI(p, n) <+ `A(1);", r"m.va:5:18: y is not .*in `A at m.va:6:12"),
        ("I(p, n) <+ `NONE;", r"m.va:5:12: the macro `NONE is not defined"),
        ("`define A `A\n`A", "macros nest past the limit"),
        ('`include "m.va"', "includes go past the limit"),
        (f"I(p, n) <+ {'(' * 999}1{')' * 999};", "nests past the limit"),
        ("while (1) ;", "limit of 100,000 iterations"),
        (
            "".join(f"`define M{n + 1} `M{n} `M{n}\n" for n in range(60)) + "`define M0\n`M60",
            "limit",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_shown_at_its_place(body, message):
    with pytest.raises(PinchoffError, match=message):
        read(source(body))().evaluate().current["p"]


@pytest.mark.parametrize(
    ("body", "construct"),
    [
        ("I(p, n) <+ idt(V(p, n), 0);", "idt"),
        ("I(p, n) <+ $abstime;", "abstime"),
        ("V(p, n) <+ ddt(I(p, n));", "inductor"),
        ('if (analysis("tran")) I(p, n) <+ 1;', "analysis"),
        ("@(cross(V(p))) I(p, n) <+ 1;", "cross"),
    ],
)
def test_what_is_not_covered_is_named(body, construct):
    with pytest.raises(NotCoveredError, match=f"m.va:5:.*{construct}"):
        read(source(body))().evaluate()


VALID = source(
    """`define SQ(a) ((a)*(a))
    x = V(b); case (k) 1, 2: y = f(x, z); default: y = 0; endcase
    for (i = 0; i < k; i = i + 1) begin : named real u; u = `SQ(x); y = y + u; end
    while (y > 20) y = y/2;
    @(initial_step) $strobe("k is %d", k);
    if ($param_given(k) || x < 0) V(p, q) <+ 0; else I(p, q) <+ V(p, q)*$simparam("other", 1);
    I(b) <+ y + ddt(z) + flicker_noise(abs(y), 1, "f") + $vt*ddx(y, V(q));""",
    """electrical q; branch (q, n) b; (* desc="d" *) real x, y, z; integer i;
    parameter integer k = 2 from [0:9] exclude 7; aliasparam kk = k;
    analog function real f; input a; output c; real a, c; begin c = a; f = limexp(a) - 1; end
    endfunction""",
)
WORDS = re.findall(r"\s+|[\w$`]+|<\+|.", VALID)
DAMAGE = st.tuples(
    st.integers(0, len(WORDS) - 1), st.sampled_from(["", "\0", "é", "1e999", *WORDS])
)


@settings(max_examples=400)
@given(st.lists(DAMAGE, max_size=3))
def test_damaged_source_gives_a_result_or_one_message(damage):
    words = list(WORDS)
    for at, word in damage:
        words[at] = word
    try:
        device = read("".join(words))()
        op = device.evaluate(**{f"v{terminal}": 0.3 for terminal in device.terminals[:1]})
        assert [*op.g.values(), *op.outputs.values(), *op.noise(1).values()] or damage
    except PinchoffError as error:
        assert damage and "\n" not in str(error)


@pytest.mark.parametrize(
    ("body", "amperes"),
    [
        ("y = 1; if (V(p) > 0.5 && f(y)) ; I(p, n) <+ y;", [1, 7]),
        ("I(p, x) <+ V(p, x); V(x, n) <+ 0; if (V(p) > 0.5) I(x, n) <+ 0;", [0.25, 0]),
        ("I(p, n) <+ untyped/2;", [1.25, 1.25]),
    ],
    ids=["&& stops early", "a flow of 0 opens a switch", "a parameter has its value's type"],
)
def test_the_finer_rules_of_the_language(body, amperes):
    declarations = """electrical x; real y; parameter untyped = 1;
        analog function real f; output a; real a; begin a = 7; f = 1; end endfunction"""
    op = read(source(body, declarations))(untyped=2.5).evaluate(vp=[0.25, 1])
    close(op.current["p"], amperes, 1e-15)


def test_a_rate_with_a_biased_factor_counts_as_capacitance():
    op = read(source("I(p, n) <+ V(p, n)*ddt(3*V(p, n));"))(m=2).evaluate(vp=0.5)
    close([op.c["p", "p"], op.admittance(1)["p", "p"].imag], [3, 6 * np.pi], 1e-15)


@pytest.mark.parametrize(
    ("body", "ports", "verdict"),
    [
        ("I(p, n) <+ V(p, n); if (V(p, n) > 50) I(p, n) <+ 1 - V(p, n)*(1.0/k);", "p, n", "pass"),
        ("I(p) <+ 1m*V(p);", "p", "pass"),
        ("", "p, n", "not checked"),
    ],
)
def test_odd_modules_get_the_verdict_that_they_earn(write, body, ports, verdict):
    if ports == "p":
        skip_where(Difference.TWO_TERMINALS_AT_LEAST)
    report = pinchoff.check(write(source(body, "parameter real k = 0;", ports), "m.va"))
    assert report.decks[0].verdict == verdict and report.passed == (verdict == "pass")


def test_two_modules_that_differ_in_case_alone_are_refused():
    text = source("I(p, n) <+ V(p, n);")
    with pytest.raises(pinchoff.PinchoffError, match="M is there twice"):
        read(text + text.partition("\n")[2].replace("module m(", "module M("))
