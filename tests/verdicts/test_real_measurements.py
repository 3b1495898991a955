"""A value that `corners` holds against a limit is the circuit's, or there is none."""

import math

import pytest
from support import KT, close

from pinchoff import PinchoffError, run_corners
from pinchoff.codes import Code

SINE = "V1 a 0 sin(0 1 1k)\nR1 a 0 1k\n.tran 10u 5m\n"
LOW_PASS = "V1 in 0 ac 1 sin(0 1 1k)\nR1 in out 1k\nC1 out 0 159n\n"
ROOT_RESISTOR = """`include "disciplines.vams"
module rootr(p, n);
  inout p, n; electrical p, n;
  parameter real r = 1k;
  parameter real rootn = 1;
  analog I(p, n) <+ V(p, n) / pow(r, 1.0 / rootn);
endmodule
"""


@pytest.fixture
def corners(write):
    return lambda lines, *specs, **more: run_corners(
        write(f"a deck\n{lines}\n.end\n"), specs=list(specs), **more
    )


def codes(report):
    return {finding.code for finding in report.decks[0].all_findings()}


@pytest.mark.parametrize("kind", ["pp", "max", "min", "avg", "rms", "integ"])
def test_a_window_after_the_run_has_no_value(corners, kind):
    report = corners(f"{SINE}.meas tran x {kind} v(a) from=8m to=10m", "x < 0.1")
    assert report.exit_code == 1
    assert math.isnan(report.runs.values["x"][0])


def test_a_window_that_the_run_only_begins_is_no_pass(corners):
    report = corners(f"{SINE}.meas tran x pp v(a) from=4.99m to=10m", "x < 0.1")
    assert report.decks[0].verdict == "partial"


def test_a_window_that_ends_with_the_run_has_its_value(corners):
    report = corners(f"{SINE}.meas tran x pp v(a) from=4m to=5m", "x > 1.9")
    assert report
    close(report.runs.values["x"], 2, 1e-2)


def test_each_analysis_is_measured(corners):
    measured = ".meas ac g find vdb(out) at=100\n.meas tran top max v(out)"
    report = corners(f"{LOW_PASS}.ac dec 20 1 1meg\n.tran 10u 2m\n{measured}", "g > -1", "top < 1")
    assert report
    close(report.runs.values["g"], -10 * math.log10(1 + (2 * math.pi * 100 * 159e-6) ** 2), 1e-3)


def test_a_probed_current_is_measured(corners):
    report = corners(
        "V1 in 0 sin(0 5 1k)\nR0 in a 1k\nR1 a 0 1k\n.probe i(R0)\n"
        ".control\ntran 10u 1m\nmeas tran peak max i(r0)\n.endc",
        "peak < 10m",
    )
    assert report
    close(report.runs.values["peak"], 2.5e-3, 1e-3)


def test_a_printed_scalar_takes_a_limit(corners):
    report = corners(
        "V1 in 0 ac 1\nR1 in out 1k\nR2 out 0 1k\n"
        ".control\nnoise v(out) V1 dec 10 1 1meg\nprint onoise_total\n.endc",
        "onoise_total < 1m",
    )
    assert report
    close(report.runs.values["onoise_total"], math.sqrt(4 * KT * 500 * (1e6 - 1)), 1e-4)


def test_a_measurement_may_be_called_error(corners):
    report = corners(
        "V1 in 0 1\nR1 in out 1k\nR2 out 0 1k\n"
        ".control\ndc v1 0 1 0.5\nmeas dc error_pct find v(out) at=1\n.endc",
        "error_pct <= 60",
    )
    assert report
    close(report.runs.values["error_pct"], 0.5, 1e-9)


def test_a_sine_that_the_steps_miss_does_not_pass(corners):
    lines = "V1 in 0 sin(0 1 10k)\nR1 in 0 1k\n.tran 100m 5\n.meas tran peak max v(in)"
    report = corners(lines, "peak < 0.1")
    assert not report
    assert Code.ALIASED in codes(report)


def test_a_limit_that_only_coarse_steps_keep_is_missed(corners):
    # The step response of a series RLC with Q = 10 peaks at 1 + exp(−π/√399) = 1.854.
    lines = (
        "V1 in 0 pwl(0 0 1n 1)\nR1 in a 100\nL1 a out 1m\nC1 out 0 1n\n"
        ".options method=gear maxord=1\n.tran 1u 100u\n.meas tran peak max v(out)"
    )
    report = corners(lines, "peak < 1.8")
    assert report.runs.values["peak"][0] < 1.8
    assert report.exit_code == 1
    assert Code.INACCURATE in codes(corners(lines, "peak < 2"))


def test_a_singular_circuit_has_no_measurement(corners):
    lines = "V1 in 0 10\nR1 in a 10k\nC1 a 0 100u\nC4 x y 1u\n.control\nop\nlet va=v(a)\n.endc"
    with pytest.raises(PinchoffError) as raised:
        corners(lines, "va < 1")
    assert raised.value.finding.code is Code.SINGULAR_CIRCUIT


@pytest.mark.parametrize("limit", ["10MHZ", "10MHz", "10mhz", "1MΩ", "1MOHM"])
def test_a_limit_that_spice_would_misread_is_refused(corners, limit):
    with pytest.raises(PinchoffError, match="meg"):
        corners(f"{SINE}.meas tran x max v(a)", f"x >= {limit}")


@pytest.mark.parametrize(("share", "is_random"), [(0, False), (1, True)])
def test_a_draw_that_is_multiplied_by_0_is_not_random(corners, share, is_random):
    report = corners(
        f".param mismatch={share}\nI1 0 a 1m\nR1 a 0 {{1k*(1+mismatch*agauss(0,0.01,1))}}\n"
        ".control\nop\nlet va=v(a)\n.endc",
        "va > 0.9",
    )
    assert (Code.ASSUMED in codes(report)) is is_random


def test_a_parameter_may_start_with_root(corners, write):
    report = corners(
        "V1 a 0 1\nN1 a 0 rr\n.model rr rootr r=10k rootn=2\n.control\nop\nlet i = -i(v1)\n.endc",
        "i <= 2m",
        va=[write(ROOT_RESISTOR, "rootr.va")],
    )
    assert report.exit_code == 1
    close(report.runs.values["i"], 0.01, 1e-9)
