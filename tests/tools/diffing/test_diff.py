"""`diff` in the real ngspice. The expected values are closed forms, or those of plain ngspice."""

import json
import re
from xml.etree import ElementTree

import pytest
from support import built, plain_ngspice, run_pinchoff, said, skip_where, verilog_module

import pinchoff
from pinchoff.differences import Difference
from pinchoff.modeling import Device, Parameter
from pinchoff.simulator.toolchain.openvaf import compile_text

DECLARED = """parameter real g = 1m, c = 1p, kf = 0, a = 0; parameter integer mode = 0 from [0:2];
    (* desc="its slope" *) real slope; real v; electrical x;"""
BODY = """v = V(p, n); slope = g;
    I(p, n) <+ g*v + ddt(c*v);
    if (mode == 2) I(p, n) <+ a*v*v;
    I(p, n) <+ flicker_noise(kf, 1);
    I(x, n) <+ ddt(1f*V(x, n)); V(p, x) <+ ddt(1p*I(p, x));"""
OLD = verilog_module(BODY, DECLARED)
LIBRARY = """.lib tt
.model nch nmos level=1 vto=0.5 kp=100u tox=10n
.endl
.lib ss
.model nch nmos level=1 vto=0.5 kp=90u tox=10n
.endl
"""


@pytest.fixture
def diff(write):
    def run(*edit, old=OLD, **options):
        new = old.replace(*edit) if edit else old
        assert new != old or not edit
        return pinchoff.diff(write(old, "old.va"), write(new, "new.va"), **options)

    return run


def printed_values(folder):
    texts = (plain_ngspice(f"{side}.cir", folder) for side in ("old", "new"))
    parts = (re.search(r"(?m)^value = (\S+)", text)[1].split(",") for text in texts)
    return [complex(*map(float, each)) for each in parts]


@pytest.mark.parametrize(
    ("edit", "measure", "ratio", "needs", "line"),
    [
        (("a*v*v", "2*a*v*v"), "current", None, {"mode", "a"}, 8),
        (("c*v", "1.5*c*v"), "capacitance", 1.501 / 1.001, set(), 7),
        (("1p*I", "2p*I"), "admittance", None, set(), 10),
        (("(kf, 1)", "(3*kf, 1)"), "noise", 3, {"kf"}, 9),
        (("slope = g", "slope = 2*g"), "output", 2, set(), 6),
    ],
)
def test_each_kind_of_change_with_its_parameters_its_line_and_its_decks(
    diff, tmp_path, edit, measure, ratio, needs, line
):
    report = diff(*edit, decks=tmp_path / "decks")
    [found] = report.decks
    worst = max((x for x in found.changes if x.measure == measure), key=lambda x: x.share)
    assert report.exit_code == 1 and found.changes[0].measure == measure
    assert set(worst.parameters) == needs
    assert ratio is None or worst.new / worst.old == pytest.approx(ratio, rel=1e-8)
    assert [(x.line, measure in x.feeds) for x in found.lines] == [(line, True)]
    assert printed_values(tmp_path / "decks") == pytest.approx(
        [worst.old, worst.new], rel=1e-5, abs=0
    )


def test_a_rewrite_that_rounds_differently_is_no_change(diff):
    # The sum loses eight digits, so the two sides differ by far more than the tolerance.
    old = verilog_module("I(p, n) <+ 1m*((V(p, n) + big) - big);", "parameter real big = 1e8;")
    assert diff("1m*((V(p, n) + big) - big)", "((3*V(p, n) + big) - big)/3k", old=old, strict=True)
    report = diff("g*v + ddt(c*v)", "ddt(v*(c/3)*3) + v/(1/g)", strict=True)
    assert report.exit_code == 0 and report.decks[0].coverage["branches"] == [2, 2]


def test_rtol_is_the_change_that_is_allowed(diff):
    assert diff("g*v", "1.001*g*v", rtol=2e-3, budget=0).exit_code == 0
    assert diff("g*v", "1.001*g*v", rtol=5e-4, budget=0).exit_code == 1


def test_a_default_that_matters_only_behind_a_switch_is_found(diff):
    [found] = diff("a = 0;", "a = 1u;").decks
    assert found.changes[0].parameters == {"mode": 2}
    assert [str(each) for each in found.declarations] == ["a 0 -> 1e-06"]


def test_a_changed_line_that_never_ran_is_no_pass(diff):
    old = verilog_module("I(p, n) <+ 1m*V(p, n);\nif (V(p, n) > 500)\nI(p, n) <+ 1.0;")
    report = diff("1.0", "2.0", old=old, strict=True)
    assert report.decks[0].verdict == "partial" and report.exit_code == 2
    assert "new.va:7" in said(report, "change-not-reached")


def test_a_deleted_branch_is_found_through_the_old_source(diff):
    branch = "if (k > 40) I(p, n) <+ 1m;"
    old = verilog_module(f"I(p, n) <+ k*1m*V(p, n);\n{branch}", "parameter real k = 1;")
    [found] = diff(branch, "", old=old).decks
    assert found.changes[0].parameters["k"] > 40
    assert [(each.side, each.line) for each in found.lines if each.feeds] == [("old", 6)]


def test_where_only_one_side_runs_nothing_is_compared(diff):
    old = verilog_module("I(p, n) <+ 1m*sqrt(V(p, n) + 90);")
    report = diff("90);", "90) + (V(p, n) < -1 ? sqrt(V(p, n)) : 0);", old=old, budget=0)
    assert report.decks[0].verdict == "partial" and report.decks[0].conditions.new_failed > 0
    assert "only the old side runs" in said(report, "one-side-fails")
    with pytest.raises(pinchoff.PinchoffError, match=r"new\.va"):
        diff("+ 90", "- 90", old=old)


def test_a_removed_parameter_fails_and_an_added_one_does_not(diff):
    old = verilog_module("I(p, n) <+ 1m*V(p, n);", "parameter real unused = 1;")
    assert said(diff("unused", "other", old=old, budget=0), "interface-changed")
    assert diff("= 1;", "= 1, more = 2;", old=old, budget=0).exit_code == 0


def test_two_builds_need_no_source(write):
    skip_where(Difference.UNREADABLE_CARDS)
    texts = {
        "old": OLD,
        "new": OLD.replace("(kf, 1)", "(kf, 2)").replace("kf = 0,", "kf = 0, b = 1,"),
    }
    paths = [write(built(compile_text(text, "m")), f"{x}.osdi") for x, text in texts.items()]
    [found] = pinchoff.diff(*paths, budget=4).decks
    assert {(x.measure, *x.parameters) for x in found.changes} == {("noise", "kf")}
    assert [(each.change, each.name) for each in found.declarations] == [("added", "b")]


def test_card_gives_both_sides_each_of_its_cards(diff, write):
    cards = write(".param x=2\n.model plain m\n.model curved m mode={x} a=1m\n", "cards.lib")
    report = diff("a*v*v", "2*a*v*v", card=cards, budget=0)
    assert [(x.title, x.verdict) for x in report.decks] == [
        ("plain", "partial"),
        ("curved", "fail"),
    ]
    assert not report.decks[1].changes[0].parameters


def test_an_ideal_source_is_driven_through_resistors(diff):
    [found] = diff("0.5", "0.6", old=verilog_module("V(p, n) <+ 0.5;"), budget=0).decks
    assert found.changes[0].new - found.changes[0].old == pytest.approx(-0.1 / 200)


def test_a_python_model_against_its_verilog_a(write):
    class Shunt(Device):
        """A conductance."""

        terminals = ("p", "n")
        g = Parameter(1e-3, "S", "conductance", above=0)

        def equations(self, net):
            net.current("p", "n", self.g * net.v("p", "n"))

    text = verilog_module("I(p, n) <+ 2*g*V(p, n);", "parameter real g = 1m;")
    [found] = pinchoff.diff(Shunt, write(text, "m.va"), budget=0).decks
    assert found.changes[0].new / found.changes[0].old == pytest.approx(2)
    assert found.lines == []


def test_two_sections_of_a_library_from_the_command_line(write, tmp_path):
    write(LIBRARY, "<b>.lib")
    reports = "--json", "r.json", "--junit", "r.xml", "--html", "r.html", "--decks", "decks"
    sections = "--section", "tt", "--section", "ss"
    result = run_pinchoff("diff", "<b>.lib", *sections, *reports, "--jobs", 2, cwd=tmp_path)
    lines = result.stdout.splitlines()
    assert result.returncode == 1 and len(lines) < 40 and max(map(len, lines)) <= 120
    assert "1 value changed: kp 0.0001 -> 9e-05" in lines
    [stored] = json.loads((tmp_path / "r.json").read_text())["decks"]
    currents = {x["region"]: x for x in stored["changes"] if x["measure"] == "current"}
    for each in currents["triode"], currents["saturation"]:
        assert each["new"] / each["old"] == pytest.approx(0.9, rel=1e-4)
    old, new = printed_values(tmp_path / "decks")
    assert new / old == pytest.approx(0.9, rel=1e-4)
    cases = ElementTree.parse(tmp_path / "r.xml").iter("testcase")
    assert {x.get("name") for x in cases if x.find("failure") is not None} >= {"current", "noise"}
    page = (tmp_path / "r.html").read_text()
    assert "their difference" in page and "<b>" not in page


def test_a_change_in_one_bin_of_a_subcircuit_is_found(write):
    bins = "\n".join(
        f".model nch.{n} nmos level=54 version=4.8 vth0=0.4{n} wmin=1n wmax=1 "
        f"lmin={n}u lmax={n + 1}u"
        for n in (1, 2, 30)
    )
    text = f".subckt fet d g s b w=5u l=1.2u\nm1 d g s b nch w={{w}} l={{l}}\n{bins}\n.ends\n"
    old, new = write(text, "old.lib"), write(text.replace("0.430", "0.44"), "new.lib")
    [found] = pinchoff.diff(old, new).decks
    assert 30e-6 < found.changes[0].parameters["l"] < 31e-6
    assert "3 of the device's 3 bins" in said(
        pinchoff.diff(old, new, budget=0), "change-not-reached"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.lib"], "only one side"),
        (["a.lib", "missing.va", "--section", "tt"], "no such file"),
        (["a.lib", *["--section", "tt"] * 3], "3 times"),
        (["a.lib", "a.lib", "--section", "tt", "--card", "a.lib"], "--card goes with"),
        (["a.lib", "a.lib", "--section", "tt", "--json", "a.lib"], "is an input"),
        (["square_law", "square_law", "--param", "nope=1"], "has no parameter nope"),
    ],
)
def test_a_mistake_gets_one_message(write, tmp_path, arguments, message):
    path = write(LIBRARY, "a.lib")
    result = run_pinchoff("diff", *arguments, cwd=tmp_path)
    assert result.returncode == 2 and message in result.stderr
    assert len(result.stderr.splitlines()) == 1 and path.read_text() == LIBRARY


@pytest.mark.parametrize(
    ("body", "declared", "ports", "edit"),
    [
        ("I(p, n) <+ 1m*V(p, n) + (V(p, n) > 1.0 ? 1m : 0);", "", "p, n", ("1.0", "1.0001")),
        (
            "I(p, n) <+ V(p, n)*($param_given(a) ? 1m : 2m);",
            "parameter real a = 1, b = 1;",
            "p, n",
            ("given(a)", "given(b)"),
        ),
        (
            "I(p, n) <+ 1m*V(p, n); I(t) <+ V(t) - 2*V(p, n)*V(p, n);",
            "",
            "p, n, t",
            ("2*V", "3*V"),
        ),
        (
            "I(q) <+ V(q); I(p, n) <+ V(p, n)*($port_connected(q) ? 1m : 2m);",
            "",
            "p, n, q",
            ("2m", "3m"),
        ),
        ("I(b) <+ 1m*V(p, n);", "branch (p, n) b;", "p, n", ("branch (p, n)", "branch (n, p)")),
    ],
)
def test_a_change_that_the_usual_conditions_miss(diff, body, declared, ports, edit):
    [found] = diff(*edit, old=verilog_module(body, declared, ports), budget=3).decks
    assert found.changes and any(each.feeds for each in found.lines)


@pytest.mark.parametrize(
    "body",
    [
        "c = 2m; I(p, n) <+ V(p, n)*($temperature > 500 ? c : 1m);",
        "I(p, n) <+ 1m*V(p, n) + 2m*$abstime;",
    ],
)
def test_a_change_that_had_no_chance_is_named(diff, body):
    report = diff("2m", "3m", old=verilog_module(body, "real c;"), budget=0)
    assert report.decks[0].verdict == "partial" and "new.va:5" in said(report, "change-not-reached")


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ("{1k*l/w}", "{1k*(l/w)**2}", "fail"),
        ("{1k*(1+k)}", "{1k*(1+2*k)}", "fail"),
        ("1k", "1000", "partial"),
    ],
)
def test_subcircuits_that_are_written_differently_never_just_pass(write, old, new, verdict):
    text = ".subckt film a b w=1u l=1u k=0\nr1 a b {}\n.ends\n"
    paths = write(text.format(old), "old.lib"), write(text.format(new), "new.lib")
    assert pinchoff.diff(*paths).decks[0].verdict == verdict


def test_the_decks_replace_no_file_of_the_user_s(write, tmp_path):
    library, own = write(LIBRARY, "a.lib"), write("mine\n", "new.cir")
    with pytest.raises(pinchoff.PinchoffError, match="is not from `diff`"):
        pinchoff.diff(library, section=("tt", "ss"), decks=tmp_path)
    assert own.read_text() == "mine\n"


def test_a_made_up_card_that_keeps_ngspice_busy_is_left_out(diff, monkeypatch):
    monkeypatch.setattr("pinchoff.tools.diffing.readings.CASE_SECONDS", 0.5)
    body = "x = V(p, n); while (mode && x < 5) x = x + 1e-30; I(p, n) <+ 1m*x;"
    old = verilog_module(body, "parameter integer mode = 0 from [0:1]; real x;")
    [found] = diff("+ 1e-30", "+ 1.0", old=old, budget=2).decks
    assert found.verdict == "partial" and found.conditions.old_failed and not found.changes


def test_rounding_far_above_the_tolerance_is_measured_and_allowed_for(diff):
    # It is 0, except for rounding of about 1e-7 that no compiler can fold away.
    zero = "1e9*(sin(V(p, n))*sin(V(p, n)) + cos(V(p, n))*cos(V(p, n)) - 1)"
    old = verilog_module("I(p, n) <+ 1m*(V(p, n) + 0);")
    [found] = diff("+ 0)", f"+ {zero})", old=old, budget=0).decks
    assert found.changes == [] and found.conditions.compared > 100
