"""OpenVAF's faults: each is real, each rewrite cures it, and sound code is left alone."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, close

from pinchoff.models.verilog_a.device import read_modules
from pinchoff.models.verilog_a.preprocessor import Sources
from pinchoff.models.verilog_a.tokens import SourceFile
from pinchoff.simulator.corrections.corrected import rewritten
from pinchoff.simulator.corrections.dataflow import DataFlow
from pinchoff.simulator.corrections.editing import tidied
from pinchoff.simulator.corrections.faults import FAULTS
from pinchoff.simulator.corrections.probes import Probe, fails
from pinchoff.simulator.loader.user_modules import UserFile
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.simulator.toolchain.openvaf import expansion
from pinchoff.simulator.toolchain.reserved import RESERVED_NAMES

DECLARED = "real y, z; integer i; parameter real r = 2; electrical a;"


def module_of(text):
    path = Path("m.va")
    return read_modules(Sources(path, texts={path: text}))["probe"]


def found_in(body, declared=DECLARED):
    flow = DataFlow(module_of(Probe(body, 0, 0, declared=declared).text).module)
    return [fault.name for fault in FAULTS if any(fault.sites(flow))]


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
def test_the_tested_openvaf_has_the_fault_and_the_rewrite_cures_it(fault, write):
    file = UserFile.read(Sources(write(fault.probe.text, "probe.va")))
    assert fails(fault.probe) and fault.name in [each.fault for each in file.rewrites]
    assert fault.probe.is_met_by(file.corrected_build())


def test_a_sound_probe_is_passed_and_a_wrong_figure_is_not():
    sound = Probe("I(p, n) <+ x*x + white_noise(4);", 0.09, 0.6, 4)
    assert not fails(sound) and fails(sound._replace(slope=0.6001))


@pytest.mark.quick
@pytest.mark.parametrize(
    ("body", "names"),
    [
        ("y = x*x; z = y; I(p, n) <+ sqrt(z);", ["root-of-square"]),
        ("y = 0; I(p, n) <+ sqrt(y*y + x*x);", ["root-of-square"]),
        ("y = x; if (y < 0) y = 0; I(p, n) <+ sqrt(r*y);", ["root-of-zero"]),
        ("y = x/r + x*x/r; I(p, n) <+ y*r;", ["cancelling-factor"]),
        ("y = 0; I(p, n) <+ 0.5*(2.0*x + y);", ["cancelling-factor"]),
        ("I(p, n) <+ (r + 1)*(x/r);", ["cancelling-factor"]),
        ("y = white_noise(1); I(p) <+ y; I(n) <+ y;", ["lost-noise"]),
        ("y = x > 0 ? 1 : -1; I(p, n) <+ y*white_noise(1);", ["lost-noise"]),
        ("I(p, a) <+ x; V(a, n) <+ 0; I(a, n) <+ V(a, n);", ["zero-potential"]),
        ("I(p, n) <+ sqrt(x*x + 1e-6) + 0.5*(x + 3) + hypot(r, 1) + k % 2 + 7*(k % 4);", []),
        ("I(p, n) <+ x*($param_given(r) == 1) + x**2 + (8 >> k) + ceil(1.5);", []),
        ("I(p, n) <+ r*white_noise(abs(x)) + flicker_noise(x, 1)/r;", []),
        ("I(p, a) <+ x; if (r > 0) V(a, n) <+ r*I(a, n); else V(a, n) <+ 0;", []),
        ("if (r == 0) V(a, n) <+ 0; I(a, n) <+ y*V(a, n) + white_noise(1);", []),
        ("I(a) <+ V(a) - x + white_noise(1); I(p, n) <+ ddt(V(a));", []),
        ("case (k) 1: y = abs(x); default: y = 2*x; endcase I(p, n) <+ y;", []),
    ],
)
def test_what_is_found_follows_the_values_and_not_the_text(body, names):
    assert found_in(body) == names


@pytest.mark.quick
@pytest.mark.parametrize(
    ("use", "names"), [("g*x", ["untyped-parameter"]), ("x*(g + 1)/2*(g/2)", [])]
)
def test_an_untyped_parameter_stays_so_where_an_integer_is_needed(use, names):
    assert found_in(f"I(p, n) <+ {use};", "parameter g = 3;") == names


@pytest.mark.quick
@pytest.mark.parametrize("path", sorted((ROOT / "verilog-a").glob("*.va")), ids=lambda x: x.stem)
def test_our_own_modules_need_no_rewrite_that_changes_their_nodes(path):
    [device] = read_modules(Sources(path)).values()
    flow = DataFlow(device.module)
    found = {fault.name for fault in FAULTS if any(fault.sites(flow))}
    assert found <= {"cancelling-factor", "root-of-zero"}


@pytest.mark.parametrize(
    "value",
    [
        "atan2(x, 0.3) + atan2(-0.3, x) + atan2(x, -x*x - 0.1) + hypot(x, hypot(1, x))",
        "(x % 0.37) + (2.3 % (x + 3)) + ceil(x)*x + limexp(100*x)/exp(100*x)",
        "x*((-k)**3 + (-1)**-k + 2**-1 + (-k >> 0) + (-k >> 29) + (-k >>> 1) + ~k*2 + k*7 % 4)",
        "x*(u + v + w) + acos(cos(4*x)) + -(x/r + (x - 1)/r)*r",
    ],
)
def test_a_rewrite_keeps_the_meaning(value, write):
    declared = f"{DECLARED} parameter u = 1, v = 1.5, w = 2 from [0:9];"
    path = write(Probe(f"I(p, n) <+ {value};", 0, 0, declared=declared).text, "probe.va")
    texts = path.read_text(), rewritten(expansion(path), FAULTS, {})
    volts = np.linspace(-2, 2, 14)
    before, after = (module_of(text)(w=2.5).evaluate(vp=volts) for text in texts)
    assert "pinchoff_" in texts[1]
    close(after.current["p"], before.current["p"], 1e-13)
    close(after.g["p", "p"], before.g["p", "p"], 1e-12, 1e-12)


@pytest.mark.quick
def test_an_expansion_gets_its_spacing_back():
    printed = "  real   x ; \n \n \n     x   =   - ( a * * b ) < + \\odd!   ; "
    assert tidied(SourceFile(Path(), printed)) == "real x;\n\n    x = -(a* *b)< +\\odd! ;\n"


def test_every_device_of_this_ngspice_is_a_reserved_name():
    with Ngspice() as ngspice:
        listing = "\n".join(ngspice.execute("devhelp").output)
    devices = {name.lower() for name in re.findall(r"(?m)^(\w+) *:", listing)}
    assert "diode" in devices and devices <= RESERVED_NAMES
