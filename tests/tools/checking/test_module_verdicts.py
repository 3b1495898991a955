"""Small modules that once got a pass which they had not earned, or a false alarm."""

import pytest
from support import assert_passed, said, skip_where
from support import verilog_module as module

import pinchoff
from pinchoff.differences import Difference


@pytest.fixture
def grid(write):
    return lambda *parts, **options: pinchoff.check(write(module(*parts), "m.va"), **options)


@pytest.fixture
def in_deck(write):
    def check(text, deck):
        return pinchoff.check(write(f"t\n.model card m\n{deck}"), va=write(text, "m.va"))

    return check


LATCH = """@(initial_step) on = 0;
    if (V(p, n) > 7) on = 1;
    I(p, n) <+ V(p, n)/(on > 0.5 ? 1k : 100k);"""


def test_a_latch_fails_even_where_no_bias_of_the_check_sets_it(grid, in_deck):
    for report in (
        grid(LATCH, "real on;"),
        in_deck(module(LATCH, "real on;"), "V1 a 0 1\nN1 a 0 card\n"),
    ):
        assert report.exit_code == 1 and "m.va:7: the variable on" in said(report, "hidden-state")


@pytest.mark.parametrize(
    "body",
    [
        "if (V(p, n) > 0.5 && last <= 0.5) k = k + 1; last = V(p, n);",
        "if (last < 30) last = last + 1; k = 2*(last == 30);",
        "if ($temperature > 350) k = 2;",
    ],
)
def test_state_that_needs_a_long_history_or_another_temperature_fails(grid, body):
    report = grid(f"{body} I(p, n) <+ (k >= 2 ? 1m : 1u)*V(p, n);", "integer k; real last;")
    assert report.exit_code == 1 and said(report, "hidden-state")


@pytest.mark.parametrize(("current", "code"), [("sqrt(x*x)", 1), ("abs(x)", 0)])
def test_the_current_is_compared_where_the_noise_is_undefined(grid, current, code):
    body = f"x = V(p, n) + 0.01; I(p, n) <+ 1m*{current} + flicker_noise(1e-20*pow(x, 1.5), 1);"
    report = grid(body, "real x;")
    assert report.exit_code == code and "the noise at" in said(report, "undefined-biases")


def test_initial_code_that_reads_the_bias_fails(grid):
    report = grid("@(initial_step) v = V(p, n);\nI(p, n) <+ v/1k;", "real v;")
    assert report.exit_code == 1 and "set only once" in said(report, "hidden-state")


@pytest.mark.parametrize(("gain", "code"), [(0, "dormant-state"), (1e-3, "hidden-state")])
def test_state_that_the_card_cuts_off_is_only_a_warning(grid, gain, code):
    body = "if (V(p, n) > 1) on = 1; I(x) <+ V(x) - on; I(p, n) <+ V(p, n)/1k + g*V(x);"
    declared = f"real on; electrical x; parameter real g = {gain};"
    report = grid(body, declared, budget=0)
    assert report.passed == (gain == 0) and said(report, code)
    assert said(grid(body, declared), "hidden-state")  # which another card wakes


def test_limexp_of_a_wide_gap_diode_fails_and_is_named(in_deck):
    text = module("I(p, n) <+ 1e-45*(limexp(V(p, n)/$vt) - 1);")
    report = in_deck(text, "V1 in 0 5\nR1 in a 1k\nN1 a 0 card\n")
    assert report.exit_code == 1 and "m.va:5: this OpenVAF gets `limexp" in said(
        report, "likely-cause"
    )
    [volts] = [x for x in report.decks[0].results[0].mismatches if x.quantity == "v(a)"]
    assert volts.reference == pytest.approx(2.525, abs=1e-3)


def test_a_ports_flow_through_a_collapsed_branch_fails(grid):
    body = "V(p, x) <+ 0; I(x, n) <+ V(x, n)/1k; i = I(<p>);"
    report = grid(body, 'electrical x; (* desc="i" *) real i;')
    assert report.exit_code == 1 and "I(<port>)" in said(report, "likely-cause")


def test_a_card_cannot_set_a_localparam(grid, write):
    card = write(".model c m g=5m\n", "card.lib")
    report = grid("I(p, n) <+ g*V(p, n);", "localparam real g = 1m;", card=card)
    assert report.exit_code == 2 and "card.lib:1: g is a localparam" in said(report, "bad-input")


def test_a_card_that_could_mean_two_parameters_gets_a_warning(grid, write):
    card = write(".model c m r=5\n", "card.lib")
    report = grid("I(p, n) <+ V(p, n)/(R + 1k*r);", "parameter real R = 1, r = 2;", card=card)
    assert report.passed and "can set only R" in said(report, "ambiguous-name")


def test_a_default_out_of_range_is_one_message_at_its_line(grid, in_deck):
    parts = "I(p, n) <+ V(p, n)/(1k + rs);", "parameter real rs = 0 from (0:inf);"
    for report in grid(*parts), in_deck(module(*parts), "V1 a 0 1\nN1 a 0 card\n"):
        [error] = report.obstacles()
        assert "m.va:3:16: the default rs = 0" in error


FATAL = 'if (abs(V(p, n)) > 1) $fatal(0, "over the rating");\nI(p, n) <+ V(p, n)/1k;'


def test_the_grid_keeps_clear_of_a_fatal_and_names_it(grid):
    report = grid(FATAL)
    assert report.passed and "m.va:5: over the rating" in said(report, "source-stops")


def test_a_deck_that_runs_into_a_fatal_is_told_where(in_deck):
    report = in_deck(module(FATAL), "V1 a 0 2\nN1 a 0 card\n")
    assert report.exit_code == 2 and "m.va:5: over the rating" in said(report, "likely-cause")


def test_biases_outside_a_models_domain_are_counted(grid):
    report = grid("I(p, n) <+ 1m*ln(V(p, n));")
    assert report.passed and "of the grid's 147 biases" in said(report, "undefined-biases")
    assert grid("I(p, n) <+ 1m*ln(V(p, n) - 0.9);").decks[0].verdict == "partial"
    assert grid("I(p, n) <+ ln(-1 - V(p, n)*V(p, n));").decks[0].verdict == "not checked"


GATE = """V(g, gi) <+ 1.3*I(g, gi) + 30p*ddt(I(g, gi));
    V(d, di) <+ 2.1*I(d, di);
    V(s, si) <+ 0.7*I(s, si);
    I(di, si) <+ 0.2*(1 + tanh(1.5*(V(gi, si) + 1)))*tanh(2*V(di, si));
    I(gi, si) <+ ddt(0.4p*V(gi, si));"""
NOISY = """i = V(p, x)/5; I(p, x) <+ i;
    I(x, n) <+ 1e-14*(limexp(V(x, n)/$vt) - 1) + 1p*V(x, n) + flicker_noise(1p*abs(i), 1);"""
TWO_ROOTS = """I(p) <+ V(p)/1M;
    I(u) <+ V(u) - 2e5*min(max(V(p), -0.08), 0.08);
    I(y) <+ V(y) - V(u)*(1 - 50*max(abs(V(x, n)) - 0.035, 0));
    I(y, x) <+ V(y, x)/74;
    I(x, n) <+ V(x, n);"""


@pytest.mark.parametrize(
    "parts",
    [
        (GATE, "electrical di, gi, si;", "d, g, s"),
        (NOISY, "electrical x; real i;"),
        ("I(p, n) <+ 1m*tanh(30*V(p, n));",),
        ('I(p, n) <+ max(1e-14, $simparam("epsmin", 1e-28))*(limexp(V(p, n)/$vt) - 1);',),
        ("V(p, n) <+ dc;", "parameter real dc = 0;"),
    ],
    ids=["a gate behind a potential", "noise of a tiny drop", "a flat tanh", "epsmin", "0 V"],
)
def test_rounding_and_the_like_are_no_alarm(grid, parts):
    assert_passed(grid(*parts).decks[0])


def test_a_second_internal_solution_is_confirmed_as_one(grid, in_deck):
    parts = TWO_ROOTS, "electrical u, y, x;"
    assert in_deck(module(*parts), "V1 a 0 0.9\nV2 b 0 1.8\nN1 a b card\n").passed
    report = grid(*parts)
    assert report.passed and said(report, "several-states")


def test_a_wrong_build_is_not_excused_as_another_solution(write, tmp_path):
    right = module(TWO_ROOTS, "electrical u, y, x;")
    osdi = pinchoff.build(write(right.replace("/74", "/74.01"), "other.va")).path
    assert pinchoff.check(write(right, "m.va"), osdi=osdi).exit_code == 1


def test_a_module_reads_the_settings_that_it_runs_with(in_deck):
    skip_where(Difference.NO_RUN_SETTINGS)
    body = 'I(p, n) <+ V(p, n)*(1e20*$simparam("epsmin") - 1m*ln($simparam("reltol")));'
    assert in_deck(module(body), ".options epsmin=1e-22\nV1 a 0 1\nR1 a b 10\nN1 b 0 card\n").passed


SOURCES = "V(p, x) <+ ddt(1u*I(p, x)); V(x, n) <+ 0.3 + 0.1*tanh(V(p));"
ANALYSES = ".dc v1 0 1 0.5\n.ac dec 1 1k 1g\n.noise v(b) v1 dec 1 1 1k\n.tran 10n 1u\n"


def test_ideal_sources_and_inductors_are_checked_in_every_analysis(write):
    deck = write(f"t\n.model c m\nV1 a 0 1 ac 1 sin(1 1 2meg)\nR1 a b 50\nN1 b 0 c m=2\n{ANALYSES}")
    path = write(module(SOURCES, "electrical x;"), "m.va")
    assert_passed(pinchoff.check(deck, va=path).decks[0])
    other = write(module(SOURCES.replace("1u", "1.001u"), "electrical x;"), "other.va")
    [outcome] = pinchoff.check(deck, va=path, osdi=pinchoff.build(other).path).decks
    assert [each.verdict for each in outcome.results] == ["fail"] * 4


def test_a_module_named_like_a_device_of_ngspices_runs_under_another_name(write):
    path = write(module("I(p, n) <+ V(p, n)/r;", "parameter real r = 1k;", name="diode"), "d.va")
    report = pinchoff.check(path, card=write(".model c diode r=2k\n", "card.lib"))
    assert report.passed and "d.va:2: ngspice has a device" in said(report, "renamed-module")
    deck = "t\n.model c diode\nV1 a 0 1\nN1 a 0 c\n"
    assert "write diode_va" in str(pinchoff.check(write(deck), va=path))
    assert pinchoff.check(write(deck.replace("diode", "diode_va")), va=path).passed


def test_one_bad_file_does_not_stop_the_others(write):
    texts = [module(x) for x in ("I(p, n) <+ V(p, n);", "I(p, n) <+ ;", "I(p, n) <+ 2*V(p, n);")]
    report = pinchoff.check([write(text, f"{n}.va") for n, text in enumerate(texts)])
    assert [each.verdict for each in report.decks] == ["pass", "error", "pass"]
    assert len(report.obstacles()) == 1


def test_a_thermal_port_is_connected_if_it_is_the_heat_sink(write):
    body = "I(p, n) <+ V(p, n)/(1k + Temp(x)); Pwr(x, t) <+ Temp(x, t)/9 - V(p, n)*V(p, n)/1k;"
    text = module(body, "thermal t, x;").replace("m(p, n);", "m(p, n, t); inout t;")
    assert_passed(pinchoff.check(write(text, "m.va")).decks[0])


def test_a_port_that_the_source_grounds_is_left_open(grid):
    report = grid("I(p, n) <+ V(p, n)/1k; V(t) <+ 0;", "", "p, n, t")
    assert report.passed and "shorts t" in said(report, "assumed")


DUST = """I(p, n) <+ 1m*exp(-V(s, n))*sinh(3*V(p, n));
    I(s, n) <+ 0.37*(V(s, n) - 0.6) + 1.3*sinh(2*V(p, n)) + ddt(1.7n*V(s, n));"""
DELAYED = """f = 1e-10*(limexp(V(bi, e)/$vt) - 1); r = 1e-10*(limexp(V(bi, c)/$vt) - 1);
    I(b, bi) <+ V(b, bi)/100;
    I(bi, e) <+ f/100 + ddt(2p*V(bi, e));
    I(bi, c) <+ r + ddt(2p*V(bi, c));
    I(c, e) <+ f - r;"""
BIPOLAR = "electrical bi; real f, r;", "c, b, e"


@pytest.mark.parametrize(
    ("parts", "test", "verdict"),
    [
        ((DUST, "electrical s;"), "reciprocity", "not checked"),
        ((DUST, "electrical s;"), "nyquist", "not checked"),
        (("I(p, n) <+ V(p, n)/1k + white_noise(1e-23);",), "nyquist", "fail"),
        ((DELAYED, *BIPOLAR), "charge-conservation", "not checked"),
        (
            (f"{DELAYED} I(b, e) <+ 50*V(c, e)*ddt(1p*V(b, e));", *BIPOLAR),
            "charge-conservation",
            "fail",
        ),
    ],
)
def test_physics_judges_only_what_it_can_tell(write, parts, test, verdict):
    report = pinchoff.run_physics(write(module(*parts), "m.va"), tests=test)
    assert report.decks[0].results[0].verdict == verdict


def test_another_root_behind_an_ideal_source_is_confirmed_by_its_currents(grid):
    cubic = "V(p, n) <+ 0.232*pow(V(q, n), 3.0) - 0.36*V(q, n) + 9e-12*ddt(V(q, n));"
    report = grid(cubic, "", "p, q, n")
    assert report.passed and said(report, "several-states")
