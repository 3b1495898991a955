"""`check model.va` beyond the grid: other parameters, wide biases and high frequencies."""

import pytest
from support import assert_passed, built, said, verilog_module

import pinchoff
from pinchoff.simulator.toolchain.openvaf import compile_text

SOURCE = verilog_module(
    """I(p, n) <+ 1m*w/l*V(p, n) + flicker_noise(kf, 1, "f");
    I(x, n) <+ ddt(20f*V(x, n));
    V(p, x) <+ ddt(50p*I(p, x));""",
    """(* type="instance" *) parameter real w = 1u, l = 1u; parameter integer type = 1;
    parameter real kf = 0; electrical x;""",
)


@pytest.mark.parametrize(
    ("fresh", "stale", "shown_by"),
    [
        ("w/l", "l/w", ("w=", "l=")),
        ("1m*", "$mfactor*1m*", ("m=",)),
        ("kf, 1,", "kf, 2,", ("kf=",)),
        ("ddt(20f", "type*ddt(20f", ("type=",)),
        ("50p", "500p", ("defaults",)),
    ],
)
def test_a_stale_build_fails_for_each_difference_alone(write, fresh, stale, shown_by):
    old = write(built(compile_text(SOURCE.replace(fresh, stale), "m")), "old.osdi")
    report = pinchoff.check(write(SOURCE, "m.va"), osdi=old)
    assert report.exit_code == 1
    *_, card = report.decks[0].results[-1].analysis.split(", ", 3)
    assert card.startswith(shown_by) and "," not in card


def test_a_fresh_build_passes_on_every_card(write):
    report = pinchoff.check(write(SOURCE, "m.va"), strict=True)
    assert_passed(report.decks[0])
    assert "not reached" not in said(report, "source-coverage")
    assert "other cards were compared" in said(report, "conditions")


def test_a_fault_beyond_the_supply_is_found_or_its_line_is_named(write):
    body = "v = V(p, n);\nI(p, n) <+ 1n*v + (v < -5 ? -1m*(sqrt(v*v) - 5) : 0);"
    path = write(verilog_module(body, "real v;"), "m.va")
    assert pinchoff.check(path).exit_code == 1
    assert "1 of 2 branches" in (note := said(pinchoff.check(path, budget=0), "source-coverage"))
    assert note.endswith("not reached: m.va:6")
    assert pinchoff.build(path)


def test_a_card_with_no_solution_is_counted_and_not_failed(write):
    body = "I(p, x) <+ 1m*V(p, x); I(x, n) <+ open ? 1m*(1 + V(x, n)*V(x, n)) + 1 : 1m*V(x, n);"
    text = verilog_module(body, "parameter integer open = 0 from [0:1]; electrical x;")
    report = pinchoff.check(write(text, "m.va"), strict=True)
    assert report.passed and "had no solution" in said(report, "conditions")
    assert "1 of 2 branches" in said(report, "source-coverage")
