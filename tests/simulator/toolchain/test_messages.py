"""The reader of ngspice's messages, on lines as ngspice 46 prints them."""

import pytest

from pinchoff.codes import Code
from pinchoff.simulator.toolchain.messages import Messages, Topic

pytestmark = pytest.mark.quick


def complaints(*lines):
    return Messages.read([], lines)


@pytest.mark.parametrize(
    "line",
    [
        "error                                      0.5",
        "fatal                  1.2e-03          -4e+00 *",
        "error               =  1.250000e+00 at=  3.000000e-06",
        "error_max = -2.5e-03",
        "errors 1",
        "x1.error 0",
        "OSDI nerror: all is well",
    ],
)
def test_a_name_in_the_results_is_no_failure(line):
    for messages in (Messages.read([line], []), complaints(line)):
        assert not messages.failed and not messages.command_error


@pytest.mark.parametrize(
    "line",
    [
        "Error: unknown subckt: x1 a b cell",
        "ERROR - wrong format",
        "Fatal error: instance v1 is a shorted VSRC",
        "doAnalyses: TRAN:  Timestep too small; time = 1e-09",
        "tran simulation(s) aborted",
        "Parameter tox is out of bounds!",
        "OSDI(fatal) n1: no",
        "MIF-ERROR - unable to find definition of model gain",
    ],
)
def test_a_failure_is_seen(line):
    assert complaints("Note: Starting dynamic gmin stepping", line).failed


def test_a_failure_on_standard_output_is_seen_too():
    assert Messages.read(["Fatal: Toxe = -1 is not positive."], []).failed


def test_a_value_out_of_range_only_spoils_one_iteration():
    assert not complaints("Error: -1 out of range for sqrt").failed


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("Warning: singular matrix:  check nodes iteration and b", Code.SINGULAR_CIRCUIT),
        ("doAnalyses: iteration limit reached", Code.NO_CONVERGENCE),
        ("Warning: source stepping failed", Code.NO_CONVERGENCE),
        ("Error: no such device or model name singular_stepping", Code.SIMULATION_FAILED),
    ],
)
def test_a_failed_analysis_gives_a_finding_of_its_kind(line, code):
    assert complaints(line, "op simulation(s) aborted").failure().code is code


def test_the_node_of_a_singular_matrix_is_named():
    messages = complaints("Warning: singular matrix:  check node v1#branch")
    assert messages.first(Topic.SINGULAR_MATRIX).subject == "v1#branch"


def test_unknown_parameters_go_with_their_cards():
    messages = complaints(
        "Warning: Model issue on line 2 :",
        "  .model d1 d iss=1 nn=2 ...",
        "unrecognized parameter (iss) - ignored",
        "unrecognized parameter (nn) - ignored",
        "  .model error d x=1 ...",
        "unrecognized parameter (x) - ignored",
    )
    assert messages.unknown_parameters == {"d1": ["iss", "nn"], "error": ["x"]}
    assert not messages.failed


@pytest.mark.parametrize(
    ("line", "error"),
    [("Error: no such vector a.", "no such vector a"), ("let: too few args.", "let: too few args")],
)
def test_a_command_s_error_is_given_without_its_lead(line, error):
    assert complaints("Warning: something else", line).command_error == error
