"""What other people's suites ask for, against closed forms."""

import shutil

import pytest
from support import ROOT, close, run_pinchoff

from pinchoff import PinchoffError, run_qa
from pinchoff.simulator.jobs.dispatch import Dispatcher
from pinchoff.simulator.jobs.simulator import SimulatorConfig
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.qa.result_file import read_result
from pinchoff.tools.qa.runner import QaRun
from pinchoff.tools.qa.spec import read_suite

K = 1.380649e-23
STRIP = """`include "disciplines.vams"
module strip(p, n, dt);
    inout p, n, dt; electrical p, n; thermal dt;
    parameter integer type = 1;
    parameter real rho = 1e9 from (0:inf);
    (* type="instance" *) parameter real l = 1e-6;
    real r;
    analog begin
        r = rho*l*$simparam("scale", 1.0)*(1 - $simparam("shrink", 0.0)/100)*$temperature/300.15;
        I(p, n) <+ V(p, n)/r + white_noise(4*1.380649e-23*$temperature/r, "thermal");
        Pwr(dt) <+ Temp(dt)/1000 - V(p, n)*V(p, n)/r;
    end
endmodule
"""
SETUP = """nTypeSelectionArguments strip type=1
pTypeSelectionArguments strip type=-1
pins p n dt
float dt
checkPolarity yes
verilogaFile strip.va
linearScale l
"""
SWEEP = "instanceParameters l=1e-6\nbiases V(n)=0\nbiasSweep V(p)=0,2,1\n"
LEAKY = """`include "disciplines.vams"
module leaky(d, g, s, b);
    inout d, g, s, b; electrical d, g, s, b, di, si;
    real f, r;
    analog begin
        f = ln(1 + exp((V(g, si) - 0.7)/(2*$vt)));
        r = ln(1 + exp((V(g, di) - 0.7)/(2*$vt)));
        I(di, si) <+ 1e-7*(f*f - r*r);
        I(di, b) <+ 1e-12*V(di, b);
        I(si, b) <+ 1e-12*V(si, b);
        I(d, di) <+ V(d, di)/(2*(1 + 1/(2 + V(g, di)*V(g, di))));
        I(s, si) <+ V(s, si)/(2*(1 + 1/(2 + V(g, si)*V(g, si))));
    end
endmodule
"""


@pytest.fixture(scope="module")
def ngspice():
    with Ngspice() as shared:
        yield shared


@pytest.fixture
def record(ngspice, write, tmp_path):
    """Returns each variant's word, and a way to read the recorded rows."""

    def run(spec, source=STRIP):
        write(source, "strip.va")
        dispatcher = Dispatcher(SimulatorConfig(), None, ngspice)
        report = QaRun(read_suite(write(spec, "qaSpec")), dispatcher, record=True).report()
        words = {r.variant: r.word for r in report.decks[0].results}
        return words, lambda name: read_result(tmp_path / f"reference/{name}.standard")

    return run


def test_any_name_no_letter_and_a_thermal_pin_that_keeps_its_sign(record):
    words, read = record(f"{SETUP}test 2_rise_R=-1,(a)\n{SWEEP}outputs V(dt) I(p)\n")
    assert words == {"standard": "recorded", "noFlip_P": "MATCH"}
    close(read("2_rise_R=-1,(a)").rows, [[0, 0, 0], [1, 1, 1e-3], [2, 4, 2e-3]], 1e-9)


def test_a_name_cannot_leave_the_folder(record):
    with pytest.raises(PinchoffError, match="no slash"):
        record(f"{SETUP}test ../up\n{SWEEP}outputs I(p)\n")


@pytest.mark.parametrize(
    ("old", "new", "scale", "shrink"),
    [
        ("", "", "MATCH", "MATCH"),
        ("/100)", "/200)", "MATCH", "DIFFER"),
        ('*$simparam("scale", 1.0)', "", "not run", "MATCH"),
    ],
)
def test_scale_and_shrink_reach_a_module(record, old, new, scale, shrink):
    spec = f"{SETUP}scaleParameters scale shrink\ntest dc\n{SWEEP}outputs I(p)\n"
    words, _ = record(spec, STRIP.replace(old, new))
    assert (words["scale"], words["shrink"]) == (scale, shrink)


def test_a_sweep_of_temperature(record):
    biases = "biases V(n)=0\nbiasList V(p)=1,2\n"
    _, read = record(f"{SETUP}test hot\n{biases}tempSweep 27,127,50\noutputs I(p)\n")
    assert read("hot").headings == ["Temp", "I(p)"]
    rows = [[t, v * 0.30015 / (t + 273.15)] for v in (1, 2) for t in (27, 77, 127)]
    close(read("hot").rows, rows, 1e-9)


@pytest.mark.parametrize(("rho", "word"), [(-1, "MATCH"), (1, "DIFFER")])
def test_an_expected_error_must_happen(record, rho, word):
    spec = f"{SETUP}test bad\nexpectError\nmodelParameters rho={rho}\n{SWEEP}outputs I(p)\n"
    assert set(record(spec)[0].values()) == {word}


@pytest.mark.parametrize("output", ["N(p,n)", "N(p)"])
def test_the_noise_voltage_of_a_floating_pin(record, output):
    spec = f"{SETUP}scaleParameters m\ntest open\nfloat p\nbiases V(n)=0\noutputs {output}\n"
    words, read = record(spec)
    assert words["m"] == "MATCH"
    close(read("open").rows[:, 1], [4 * K * 300.15 * 1000], 1e-9)


def test_no_current_leaks_from_the_bench(record):
    spec = """nTypeSelectionArguments leaky
pins d g s b
verilogaFile strip.va
symmetricPins d s
temperature 27 -50 150
test kcl
biases V(s)=0 V(b)=-1
biasList V(d)=0.05,1
biasSweep V(g)=0,1.2,0.1
outputs I(d) I(g) I(s) I(b)
"""
    _, read = record(spec, LEAKY)
    currents = read("kcl").rows[:, 1:]
    assert (abs(currents.sum(axis=1)) < 1e-14 + 1e-9 * abs(currents).max(axis=1)).all()


def test_a_wrong_sign_in_the_pmos_differs(write):
    good = (ROOT / "verilog-a/square_law.va").read_text()
    assert good.count("<+ ids;") == 1
    wrong = write(good.replace("<+ ids;", "<+ type*ids;"), "square_law.va")
    report = run_qa(ROOT / "qa/square_law", tests=["output", "output_pmos"], va=wrong)
    words = [r.word for r in report.decks[0].results if r.variant == "standard"]
    assert words == ["MATCH", "DIFFER"]


def test_a_model_that_is_not_found_is_not_the_expected_error(write):
    setup = "keyLetter m\nnTypeSelectionArguments nmoss\npins d g s b\n"
    test = "test t\nexpectError\nbiases V(g)=1 V(s)=0 V(b)=0\nbiasSweep V(d)=0,1,1\noutputs I(d)\n"
    assert run_qa(write(setup + test, "qaSpec")).exit_code == 2


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("symmetricPins p p\ntest t\n", "two of them"),
        ("test t\nbiasList V(p)=0,5\n", "both drive p"),
    ],
)
def test_a_test_that_would_compare_a_thing_with_itself_is_refused(write, lines, message):
    write(STRIP, "strip.va")
    with pytest.raises(PinchoffError, match=message):
        run_qa(write(f"{SETUP}{lines}{SWEEP}outputs I(p)\n", "qaSpec"))


def test_a_reference_at_other_biases_does_not_match(tmp_path):
    shutil.copytree(ROOT / "qa/square_law/reference", tmp_path, dirs_exist_ok=True)
    path = tmp_path / "transfer.standard"
    heading, first, *rest = path.read_text().splitlines()
    path.write_text("\n".join([heading, " ".join(["7", *first.split()[1:]]), *rest, ""]))
    result = run_pinchoff(
        "qa", ROOT / "qa/square_law", "--test", "transfer", "--reference", tmp_path
    )
    assert result.returncode == 2 and "other values of V(g)" in result.stderr
