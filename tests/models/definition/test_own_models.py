"""Users' own models: the tutorial's diode, and the mistakes that they will make."""

import math
import re

import pytest
from support import ROOT, assert_passed, close, plain_ngspice, run_pinchoff

import pinchoff
from pinchoff.modeling import Device
from pinchoff.models.devices.catalog import catalog

TUTORIAL = (ROOT / "docs/own-models.md").read_text()
DIODE = re.search(r"```python\n(.*?)```", TUTORIAL, re.DOTALL)[1]
THREE_TERMINALS = """from pinchoff.modeling import *

class Triode(Device):
    terminals = ("p", "g", "k")
    mu = Parameter(20.0, "", "amplification", above=0)

    def equations(self, net):
        drive = softplus(net.v("g", "k") + net.v("p", "k") / self.mu)
        input = 1e-3 * drive**1.5
        net.current("p", "k", where(~(drive > 1e3), input, 0))
        net.charge("g", "k", 1e-12 * tanh(net.v("g", "k")))
        net.noise("p", "k", 2 * CHARGE * input, "shot")
"""


def test_the_tutorials_diode_is_short_and_equals_ngspices_own(write):
    assert len(DIODE.splitlines()) < 30
    model = catalog([write(DIODE, "my_diode.py")])["my_diode"]
    current = model(is_=1e-14, rs=10).evaluate(va=0.8).current["a"]
    deck = write("t\n.model d d is=1e-14 rs=10\nD1 a 0 d\nV1 a 0 0.8\n.option reltol=1e-9\n.op\n")

    builtin = float(re.search(r"v1#branch\s+(\S+)", plain_ngspice(deck, deck.parent))[1])
    assert current == pytest.approx(-builtin, rel=1e-5)


@pytest.mark.parametrize("backend", ["osdi", "spice"])
def test_a_three_terminal_model_is_checked_in_every_analysis(write, backend):
    deck = (
        "t\n.model t triode mu=30\nN1 p g 0 t m=2\nR1 hv p 47k\nV1 hv 0 200\n"
        "Vg g 0 -3 ac 1 sin(-3 1 1meg)\n"
    )
    deck += ".dc vg -6 0 1\n.ac dec 1 1 1g\n.tran 20n 1u\n"
    if backend == "osdi":
        deck += ".noise v(p) vg dec 1 1 1k\n"
    report = pinchoff.check(
        write(deck), models=write(THREE_TERMINALS, "triode.py"), backend=backend
    )
    assert_passed(report.decks[0])


@pytest.mark.parametrize(
    ("old", "new", "line", "fix"),
    [
        ("1e-3 * drive**1.5", "drive if drive > 0 else 0", 9, r"where\(condition, a, b\)"),
        ("1e-3 * drive**1.5", "max(drive, 0)", 9, r"maximum\(a, b\)"),
        ("1e-3 * drive**1.5", "__import__('math').exp(drive)", 9, "use exp, log, sqrt"),
        ("1e-3 * drive**1.5", "__import__('numpy').exp(drive)", 9, "numpy.exp cannot"),
        ("1e-3 * drive**1.5", "self.gain * drive", 9, "AttributeError.*gain"),
        ("1e-3 * drive**1.5", "(drive", 9, "never closed"),
        ('net.v("p", "k") /', 'net.v("a", "k") /', 8, "unknown terminal 'a'; write one of p, g, k"),
        ("    mu = ", "    module = ", 5, "'module' is reserved .* such as 'module0'"),
        ("    mu = ", "    Mu = ", 5, "lower-case"),
        ('("p", "g", "k")', '("p", "g", "input")', 4, "'input' is reserved"),
        ("(20.0,", "(-1.0,", 5, "outside its own range"),
        ('("p", "g", "k")', '("p", "g", "k"); internal = ("x",)', 3, "net.resistor"),
    ],
)
def test_a_mistake_points_at_the_users_line(write, old, new, line, fix):
    with pytest.raises(pinchoff.PinchoffError, match=rf"^\S*triode.py:{line}: .*{fix}") as caught:
        catalog([write(THREE_TERMINALS.replace(old, new), "triode.py")])
    assert caught.value.finding.place.line == line


def test_the_command_gives_that_one_message(write, tmp_path):
    path = write(THREE_TERMINALS.replace('"p", "k", 2', '"p", "x", 2'), "triode.py")
    result = run_pinchoff("export", tmp_path / "out", "--model", path)
    assert (
        result.returncode == 2
        and result.stderr.count("\n") == 1
        and "triode.py:12" in result.stderr
    )


def test_a_subcircuit_keeps_the_sign_of_a_negative_power(write):
    class Pole(Device):
        """A current with a pole at 5 V."""

        terminals = ("a", "b")

        def equations(self, net):
            net.current("a", "b", 1e-3 * (net.v("a", "b") - 5) ** -3)

    deck = write("t\nV1 a 0 1\nN1 a 0 c\n.model c pole\n.op\n")
    close(pinchoff.simulate(deck, models=Pole, backend="spice")["i(v1)"], 1e-3 / 64, 1e-6)


@pytest.mark.parametrize("backend", ["osdi", "spice"])
def test_the_trigonometric_and_hyperbolic_functions_reach_ngspice(write, backend):
    terms = "sin(v) + 2*cos(v) + 3*atan(v) + 4*sinh(v) + 5*cosh(v) + 6*asinh(v) + 7*log10(2 + v*v)"
    path = write(
        "from pinchoff.modeling import *\nclass Wavy(Device):\n    terminals = ('p', 'n')\n"
        "    def equations(self, net):\n        v = net.v('p', 'n')\n"
        f"        net.current('p', 'n', 1e-3*({terms}))\n"
        "        net.output('g', derivative(asinh(v) + log10(2 + v*v), v), 'S', 'a slope')\n",
        "wavy.py",
    )
    exact = eval(terms, vars(math) | {"v": -0.7}) * 1e-3
    close(catalog([path])["wavy"]().evaluate(vp=-0.7).current["p"], exact, 1e-14)
    deck = write("t\n.model w wavy\nV1 a 0 1 ac 1\nN1 a 0 w\n.dc v1 -2 2 0.5\n")
    assert_passed(pinchoff.check(deck, models=path, backend=backend).decks[0])
