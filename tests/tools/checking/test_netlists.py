"""The shipped netlists, and the files that they load."""

import re
import subprocess

import pytest
from generated import expected_files
from support import NETLISTS, ROOT, assert_passed, checking, plain_ngspice, run_pinchoff

from pinchoff.models.devices.catalog import catalog
from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.simulator.toolchain.locations import openvaf_program

every_netlist = pytest.mark.parametrize("path", NETLISTS, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    assert run_pinchoff("export", folder).returncode == 0
    return folder


@pytest.fixture(scope="module")
def subcircuits():
    with checking(backend="spice") as checker:
        yield checker


@every_netlist
def test_it_passes_at_both_levels(checker, path):
    outcome = checker.check(DeckInput(path))
    assert_passed(outcome)
    for result in outcome.results:
        assert result.devices > 0 and {"device", "circuit"} <= result.worst.keys()


@every_netlist
def test_it_passes_with_subcircuits(subcircuits, path):
    outcome = subcircuits.check(DeckInput(path))
    assert_passed(outcome, "partial" if ".noise" in path.read_text() else "pass")
    assert any("Verilog-A was not exercised" in note for note in outcome.notes)


@every_netlist
def test_plain_ngspice_runs_it_from_a_cold_start(exported, path):
    output = plain_ngspice(path, exported)
    assert re.search(r"(?m)^Index ", output) and re.search(r"(?m)^10\t", output), output
    assert not re.search(r"(?i)error|fail|aborted|singular|unrecognized|transient op", output), (
        output
    )


@pytest.mark.parametrize("name", catalog())
def test_the_verilog_a_compiles_without_a_warning(name, tmp_path):
    source = ROOT / "verilog-a" / f"{name}.va"
    command = [openvaf_program(), "--deny", "warnings", "-o", tmp_path / "out.osdi", source]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0 and "warning" not in result.stderr, result.stderr


def test_the_generated_files_are_fresh():
    stale = [p.name for p, text in expected_files().items() if p.read_text() != text]
    assert not stale, "run `make generated`"


def test_the_compiled_model_refuses_what_python_refuses(exported, write):
    deck = "t\n.model n square_law ld=1u\nN1 d d 0 0 n l=1u\nV1 d 0 1\n.op\n"
    output = plain_ngspice(write(deck + ".control\npre_osdi square_law.osdi\n.endc\n"), exported)
    assert "l must be more than 2*ld" in output and "v1#branch" not in output
