"""CMC QA suites."""

import re
import shutil

import numpy as np
import pytest
from support import ROOT, close, run_pinchoff

from pinchoff import PinchoffError
from pinchoff.models.devices.catalog import catalog
from pinchoff.simulator.jobs.dispatch import Dispatcher
from pinchoff.simulator.jobs.simulator import SimulatorConfig
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.qa.result_file import differences, read_result
from pinchoff.tools.qa.runner import QaRun
from pinchoff.tools.qa.spec import read_suite

LEVEL1 = """// a built-in device, and most of the grammar
`ifdef hspice
`define OTHER
`else
keyLetter m
`endif
`ifdef OTHER
keyletter m
TypeSelectionArguments nmos level=1 kp=2e-4
`else
`ifdef ngspice
nTypeSelectionArguments nmos level=1 kp = 1e-4
`end
`endif
pTypeSelectionArguments pmos level=1 kp=1e-4
terminals d, g, s, b
symmetricTerminals d s
checkPolarity yes
scaleParameters m scale shrink
linearScale w l
`include "common"

test dc
biases V(s)=0 V(b)=0
listBias V(g)=1,2
sweepBias V(d)=3,2,0.5
outputs I(d) \\
   I(s)
test ac
symmetricPins
biases V(s)=0 V(b)=0
+ V(d)=3 V(g)=1
outputs G(d,g) C(g,g) C(g,d)
test noise
biases V(s)=0 V(b)=0 V(d)=3 V(g)=1
freq dec 1 10 1000
outputs N(d)
test open
float d
biases V(s)=0.5 V(b)=0
biasSweep V(g)=2,3,1
outputs V(d)
"""


@pytest.fixture(scope="module")
def ngspice():
    with Ngspice() as shared:
        yield shared


@pytest.fixture
def level1(write):
    write("+ is = (0)\n+ cgdo = ( 1e-9 )\nvto=5", "parameters")
    write("instanceParameters w=1e-5 l=1e-6\nmodelParameters parameters vto=0", "common")
    return write(LEVEL1, "qaSpec")


def verdicts(ngspice, path, defines=(), tests=(), **options):
    report = QaRun(
        read_suite(path, defines), Dispatcher(SimulatorConfig(), None, ngspice), **options
    ).report(tests)
    return {(r.test, r.variant): r.word for r in report.decks[0].results}, report


@pytest.mark.parametrize("name", catalog())
def test_the_verilog_a_matches_the_python_references(ngspice, name):
    found, report = verdicts(ngspice, ROOT / "qa" / name)
    assert set(found.values()) == {"MATCH"} and len(found) >= 8 and report.passed


def test_the_results_are_those_of_the_closed_form(ngspice, level1):
    found, _ = verdicts(ngspice, level1, record=True, gmin=0.0)
    assert {w for (_, v), w in found.items() if v != "standard"} == {"MATCH"}
    assert ("dc", "shrink") in found
    assert ("dc", "Flip_P") in found and ("ac", "Flip_N") not in found and ("ac", "scale") in found
    dc, ac, noise, floating = (
        read_result(level1.parent / f"reference/{t}.standard")
        for t in ("dc", "ac", "noise", "open")
    )
    assert dc.headings == ["V(d)", "I(d)", "I(s)"] and ac.headings == [
        "V(d)",
        "g(d,g)",
        "c(g,g)",
        "c(g,d)",
    ]
    close(dc.rows, [[vd, i, -i] for i in (5e-4, 2e-3) for vd in (3, 2.5, 2)], 1e-9)
    close(ac.rows, [[3, 1e-3, 1e-14, 1e-14]], 1e-9)
    close(noise.rows, [[f, 8 / 3 * 1.38064852e-23 * 300.15 * 1e-3] for f in (10, 100, 1000)], 1e-9)
    close(floating.rows, [[2, 0.5], [3, 0.5]], 1e-9)
    assert verdicts(ngspice, level1, ["hspice"], ["dc"])[0]["dc", "standard"] == "DIFFER"


def test_a_change_of_a_hundredth_of_a_percent_is_caught_and_placed(tmp_path):
    shutil.copytree(ROOT / "qa/simple_ekv", tmp_path / "suite")
    spec = tmp_path / "suite/qaSpec"
    spec.write_text(spec.read_text().replace("kp=2e-4", "kp=2.0002e-4"))
    options = [
        "--va",
        ROOT / "verilog-a/simple_ekv.va",
        "--test",
        "output",
        "--variant",
        "standard",
    ]
    result = run_pinchoff("qa", spec, *options, "-o", tmp_path / "out")
    assert result.returncode == 1 and "1 DIFFER" in result.stdout
    assert re.search(
        r"output +standard +DIFFER .* row \d+: I\(.\) at temp=.*V\(d\)=.*error 1.0e-04",
        result.stdout,
    )
    assert (tmp_path / "out/output.standard").read_text().startswith("V(d) I(d) I(s)\n0.05 ")


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: None,
        lambda text: "",
        lambda text: text.splitlines()[0],
        lambda text: "\n".join(text.splitlines()[:-1]),
        lambda text: text.rpartition(" ")[0],
        lambda text: text.replace("0.002", "nan"),
        lambda text: text.replace("I(s)", "I(g)"),
    ],
)
def test_a_damaged_reference_is_never_a_match(ngspice, level1, damage):
    verdicts(ngspice, level1, tests=["dc"], record=True, gmin=0.0)
    path = level1.parent / "reference/dc.standard"
    text = damage(path.read_text())
    path.unlink() if text is None else path.write_text(text)
    found, report = verdicts(ngspice, level1, tests=["dc"])
    assert found["dc", "standard"] == "FAIL" and report.exit_code == 2


def test_references_are_replaced_only_by_force(ngspice, level1):
    verdicts(ngspice, level1, tests=["dc"], record=True)
    with pytest.raises(PinchoffError, match="add --force"):
        verdicts(ngspice, level1, record=True)
    assert [path.name for path in (level1.parent / "reference").iterdir()] == ["dc.standard"]
    assert (
        verdicts(ngspice, level1, tests=["dc"], record=True, force=True)[0]["dc", "standard"]
        == "recorded"
    )


@pytest.mark.parametrize(
    ("a", "b", "kind", "differs"),
    [
        (1e-14, -9e-14, "dc", False),
        (1e-14, 2e-13, "dc", True),
        (0.0, 1e-12, "dc", True),
        (1.00000, 1.00001, "dc", False),
        (1.00000, 1.000012, "dc", True),
        (9.00000, 9.00002, "dc", True),
        (9e-20, 9.0001e-20, "noise", False),
        (1e-15, 1.0001e-15, "ac", True),
    ],
)
def test_the_comparison_rule(a, b, kind, differs):
    assert differences(np.array([a]), np.array([b]), kind)[1][0] == differs


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("checkPolarity", "checkPolarty", ":18: checkPolarty is not a qaSpec keyword"),
        ("V(g)=1,2", "V(g)=1,2m", ":25: write plain numbers"),
        ("test dc", "test ../dc", ":23: a test needs a name"),
        ("V(d)=3,2,0.5", "V(x)=3,2,0.5", ":23: x is not one of the pins"),
        ("G(d,g)", "I(d)", ":29: .* one kind"),
        ('"common"', "qaSpec", ":21: .* includes itself"),
        ("`end\n", "", ":7: this `ifdef is never closed"),
        ("ifdef ngspice", "ifdef eldo", "--define"),
    ],
)
def test_a_mistake_in_a_spec_is_placed(level1, old, new, message):
    level1.write_text(LEVEL1.replace(old, new))
    with pytest.raises(PinchoffError, match=message):
        read_suite(level1)
