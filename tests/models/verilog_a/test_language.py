"""Where the language manual and OpenVAF differ, the reader follows the manual."""

import math

import numpy as np
import pytest
from modules import current_of, read, source
from support import close

from pinchoff.errors import InputError
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.verilog_a.tokens import NotCoveredError

pytestmark = pytest.mark.quick


def test_limexp_is_exp_however_large():
    close(current_of("limexp(x)").evaluate(vp=[100, 600]).current["p"], np.exp([100, 600]), 1e-15)


def test_an_initial_block_runs_first_wherever_it_stands():
    text = source("I(p, n) <+ g*V(p, n);", "real g;").replace("endm", "analog initial g = 3; endm")
    assert read(text)().evaluate(vp=2).current["p"] == 6


def test_a_function_may_be_called_for_its_outputs():
    declared = (
        "real i; analog function real ohm; input v; output a; real v, a; a = v/4; endfunction"
    )
    device = read(source("ohm(V(p, n), i); I(p, n) <+ i;", declared))
    assert device().evaluate(vp=2).current["p"] == 0.5


@pytest.mark.parametrize("ohms", [0, 1])
def test_a_ports_flow_includes_a_collapsed_branch(ohms):
    body = "if (r > 0) I(p, x) <+ V(p, x)/r; else V(p, x) <+ 0; I(x, n) <+ V(x, n)/3; i = I(<p>);"
    device = read(source(body, 'electrical x; parameter real r = 0; (* desc="i" *) real i;'))
    close(device(r=ohms).evaluate(vp=12).outputs["i"], 12 / (3 + ohms), 1e-15)


def test_a_named_blocks_variable_lasts_from_one_iteration_to_the_next():
    body = (
        "for (i = 0; i < 3; i = i + 1) begin : b real s; s = s + V(p, n); y = s; end I(p, n) <+ y;"
    )
    assert read(source(body, "integer i; real y;"))().evaluate(vp=2).current["p"] == 6


def test_noise_of_the_other_kind_switches_a_branch():
    body = "I(p, x) <+ V(p, x); V(x, n) <+ 3*I(x, n); I(x, n) <+ white_noise(1);"
    assert read(source(body, "electrical x;"))().evaluate(vp=2).current["p"] == 0


def test_noise_on_a_collapsed_branch_leaves_it_collapsed_and_the_line_is_kept():
    body = "I(p, x) <+ V(p, x); V(x, n) <+ 0;\nI(x, n) <+ white_noise(1);"
    device = read(source(body, "electrical x;"))
    assert device().evaluate(vp=2).current["p"] == 2
    assert [each.line for each in device.equations_for({})[0].module.kept_collapsed] == [6]


def test_attributes_may_stand_where_adms_had_them():
    declared = """parameter real r = 2 (* info="ohms" type="instance" *) from (0:inf);
        real y (* desc="volts" *); electrical x (* info="unused" *);"""
    device = read(source("y = V(p, n); I(p, n) <+ y/r;", declared))
    assert (device.r.meaning, device.r.instance) == ("ohms", True)
    assert device().evaluate(vp=3).outputs["y"] == 3


@pytest.mark.parametrize(
    ("call", "value"),
    [('"epsmin", 1', 1e-28), ('"reltol"', 1e-3), ('"simulatorVersion", 7', 7), ('"other", 2', 2)],
)
def test_simparam_has_ngspices_defaults(call, value):
    assert current_of(f"x*$simparam({call})").evaluate(vp=1).current["p"] == value


@pytest.mark.parametrize(
    "body",
    [
        "V(p, n) <+ 1;",
        "V(p, n) <+ r;",
        "V(p, x) <+ ddt(I(p, x)); V(x, n) <+ 0.5;",
        "I(x) <+ ddt(V(x)) - V(p, n); I(p, n) <+ V(x);",
    ],
)
def test_voltages_alone_do_not_decide_an_ideal_source(body):
    with pytest.raises(NotCoveredError, match=r"m.va:5: .* ideal source"):
        read(source(body, "electrical x; parameter real r = 0;"))().evaluate(vp=1)


def test_a_default_outside_its_range_needs_a_value():
    device = read(source("I(p, n) <+ r;", "parameter real r = 0 from (0:inf);"))
    device(r=1).require_defaults_in_range()
    with pytest.raises(InputError, match=r"m.va:3:16: the default r = 0 .* in \(0, inf\)"):
        device().require_defaults_in_range()


def state_of(body, declarations="real y, z; integer k;"):
    """What shows at 0.2 V after 1.5 V."""
    device = read(source(body, declarations))
    if not (memory := device.memory_for({})):
        return None
    kernel = Kernel(*device.equations_for({}))
    return memory.hidden_state(kernel, np.array([[1.5, 0.0]]), np.array([[0.2, 0.0]]))


@pytest.mark.parametrize(
    ("body", "variable", "remembered", "fresh"),
    [
        ("@(initial_step) y = 0; if (V(p, n) > 1) y = 1;\nI(p, n) <+ y;", "y", 1, 0),
        ("@(initial_step) y = V(p, n);\nI(p, n) <+ y;", "y", 1.5, 0.2),
        ("\nI(p, n) <+ y*V(p, n); y = 4;", "y", 4, 0),
        ("\nI(p, n) <+ ddt(1p*(V(p, n) - y)); y = V(p, n);", "y", 1.5, 0),
        ("if (V(p, n) > 1) y = 1e-20;\nI(p, n) <+ V(p, n) + white_noise(y);", "y", 1e-20, 0),
        ("\nk = k + 1; I(p, n) <+ V(p, n)*(k > 5000);", "k", 1e9 + 3, 0),
        ("\nI(p, n) <+ z; if (y > 0) z = 2; y = 1;", "z", 2, 0),
        ("begin : b real s; if (V(p, n) > 1) s = 3;\nI(p, n) <+ s; end", "s", 3, 0),
    ],
)
def test_hidden_state_is_found_at_the_line_that_reads_it(body, variable, remembered, fresh):
    found = state_of(body)
    assert (found.variable, found.place.line) == (variable, 6)
    assert math.isclose(found.remembered, remembered) and math.isclose(found.fresh, fresh)


def test_an_output_that_is_not_always_written_is_state():
    found = state_of("if (V(p, n) > 1) y = 1; I(p, n) <+ V(p, n);", '(* desc="y" *) real y;')
    assert (found.variable, found.branches) == ("y", ())


@pytest.mark.parametrize(
    "body",
    [
        "I(p, n) <+ V(p, n) + y;",
        "@(initial_step) y = 2*$temperature; I(p, n) <+ y*V(p, n);",
        "if (V(p, n) > 1) y = V(p, n); if (V(p, n) > 1) z = y; else z = 1; I(p, n) <+ z;",
        "if (!k) begin y = 3; k = 1; end I(p, n) <+ y*V(p, n);",
        'k = k + 1; if (k < 5) $strobe("hello"); I(p, n) <+ V(p, n);',
    ],
    ids=["never written", "set up once", "read where written", "cached", "only printed"],
)
def test_these_are_no_state(body):
    assert state_of(body) is None
