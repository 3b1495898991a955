"""The circuit solver against results that can be worked out by hand. No simulator runs."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import lambertw
from support import KT, UT, close

from pinchoff.circuits.analyses.parsing import parse_analysis
from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.interpret import interpret
from pinchoff.circuits.solver.dc import DcProblem
from pinchoff.circuits.solver.grid import Grid
from pinchoff.circuits.solver.group import DeviceGroup, Surroundings
from pinchoff.circuits.solver.small_signal import SmallSignal
from pinchoff.circuits.solver.system import System
from pinchoff.circuits.solver.topology import find_singularity
from pinchoff.circuits.solver.transient import Steps
from pinchoff.models.devices.catalog import catalog

pytestmark = pytest.mark.quick
LOW_PASS = "v1 in 0 1 ac 1; r1 in out 1k; c1 out 0 1u"


def circuit_of(text):
    lines = text.split("; ")
    deck = read_deck(Path("deck.cir"), "\n".join(["title", *lines]))
    return interpret(FlatDeck.from_listing(lines), deck, catalog())


def system_of(text):
    circuit = circuit_of(text)
    groups = [DeviceGroup([x], [Surroundings(0.0, 27.0)], 27.0) for x in circuit.instances]
    return System(circuit, groups)


def solved(system, conditions=None):
    x, converged = DcProblem(system, conditions or system.conditions()).solve_cold()
    assert converged.all()
    return x


def linearised(text, hertz):
    system = system_of(text)
    return system, SmallSignal(system, solved(system), system.conditions(), np.array(hertz))


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("v1 a 0 3; r1 a b 1k; r2 b 0 2k", "b", 2.0),
        ("v1 a 0 3; r1 a 0 1k m=2", "v1#branch", -6e-3),
        ("i1 0 a 1m; r1 a 0 2k", "a", 2.0),
        ("v1 a 0 1; l1 a b 1m; r1 b 0 50; c1 b 0 1u", "l1#branch", 0.02),
        ("v1 a 0 1; e1 b 0 a b 9", "b", 0.9),
        ("v1 a 0 2; g1 0 b a 0 1m; r1 b 0 3k", "b", 6.0),
        ("v1 a 0 1; r1 a 0 1k; f1 b 0 v1 2; r2 b 0 1k", "b", 2.0),
        ("v1 a 0 1; r1 a 0 1k; h1 b 0 v1 500", "b", -0.5),
        ("i1 0 a 8; b1 a 0 i=v(a)*v(a)*v(a)+v(a)-2", "a", 2.0),
        (".options temp=127; i1 0 a 1; r1 a 0 10 tc=1m,1u", "a", 11.1),
        (".model n nmos vto=1 kp=2m; i1 0 d 4m; m1 d d 0 0 n; r1 d 0 1e30", "d", 3.0),
    ],
)
def test_an_operating_point(text, name, expected):
    system = system_of(text)
    close(solved(system)[0, system.index[name]], expected, 1e-10)


def test_a_swept_diode_follows_lambert_s_function():
    system, volts = (
        system_of(".model d d is=1e-14; v1 a 0 0; r1 a b 1k; d1 b 0 d"),
        np.arange(1, 9.0),
    )
    current = UT / 1e3 * lambertw(1e-11 / UT * np.exp((volts + 1e-11) / UT)).real - 1e-14
    x = solved(system, system.conditions(len(volts), {"v1": volts}))
    close(-x[:, system.index["v1#branch"]], current, 1e-12)


def test_a_low_pass_has_its_pole():
    hertz = np.array([1.0, 1e3 / (2 * np.pi), 1e6])
    system, solver = linearised(LOW_PASS, hertz)
    close(solver.ac().value[:, system.index["out"]], 1 / (1 + 2j * np.pi * hertz * 1e-3), 1e-13)


def test_an_open_winding_has_the_ratio_of_its_turns():
    text = "v1 a 0 0 ac 1; r1 a p 1u; l1 p 0 1; l2 s 0 4; k1 l1 l2 0.5; r2 s 0 1e15"
    system, solver = linearised(text, [1e3])
    close(abs(solver.ac().value[0, system.index["s"]]), 0.5 * 2, 1e-9)


def test_a_resistor_s_noise_is_shaped_like_the_signal():
    output, referred = linearised(LOW_PASS, [1e3 / (2 * np.pi)])[1].noise(("out",), "v1")
    close([output.value[0], referred.value[0]], np.sqrt([2 * KT * 1e3, 4 * KT * 1e3]), 1e-12)


def test_a_divider_s_gain_input_admittance_and_output_impedance():
    solver = linearised("v1 a 0 1; r1 a b 1k; r2 b 0 3k", [0.0])[1]
    close(solver.transfer(parse_analysis("tf v(b) v1")).value[0], [0.75, 1 / 4e3, 750], 1e-13)


@pytest.mark.parametrize(("trapezoidal", "expected"), [(False, 0.1 / 1.1), (True, 0.1 / 1.05)])
def test_one_time_step_by_each_rule(trapezoidal, expected):
    """From an empty capacitor, over a tenth of the time constant."""
    system = system_of(LOW_PASS)
    path = np.tile([1.0, 0.0, -1e-3], (2, 1))
    grid = Grid(np.array([0.0, 1e-4]), np.array([trapezoidal]))
    steps = Steps(system, path, [], grid, system.conditions(2), None)
    ends, converged, _ = steps.solve(np.zeros((1, 3)), 0.0)
    assert converged.all()
    close(ends[0, system.index["out"]], expected, 1e-13)


@pytest.mark.parametrize(
    ("text", "element", "with_uic"),
    [
        ("v1 a 0 1; r1 a 0 1", None, None),
        ("v1 a 0 1; v2 a 0 2", "v2", "v2"),
        ("v1 a 0 1; l1 a 0 1", "l1", None),
        ("v1 a 0 1; c1 a b 1; c2 b 0 1", "c1", None),
        ("i1 0 a 1; r1 a b 1", "i1", "i1"),
        ("v1 a b 1; r1 a b 1", "v1", "v1"),
    ],
)
def test_the_element_behind_a_singular_circuit(text, element, with_uic):
    found = (find_singularity(circuit_of(text), uic, uic) for uic in (False, True))
    assert [each and each.element for each in found] == [element, with_uic]
