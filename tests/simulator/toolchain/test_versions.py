"""What differs between versions of ngspice, and the modules that are built for the older ones."""

import ctypes
import os
import runpy
import tomllib
from pathlib import Path

import pytest
from support import ROOT, assert_passed, close, differs, run_pinchoff

import pinchoff
from pinchoff import differences
from pinchoff.codes import Code
from pinchoff.differences import Difference, is_tested
from pinchoff.errors import ToolError
from pinchoff.simulator.toolchain import backport, debian, locations, trials
from pinchoff.simulator.toolchain.backport import loadable, rewritten
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.simulator.toolchain.openvaf import Binary, compile_text
from pinchoff.tools import installation

MODULE = """`include "disciplines.vams"
module leak(a, b);
    inout a, b;
    electrical a, b;
    parameter real tnom = $simparam("tnom", 27.0);
    analog I(a, b) <+ tnom*$limit(V(a, b), "pnjlim", 0.025, 0.6);
endmodule
"""
DECK = "t\n.model m leak\nN1 a 0 m\nV1 a 0 0.5\n.options tnom=50\n.op\n"


@pytest.fixture
def as_version_42(monkeypatch):
    """Has modules built as they are for that version. They must run in every other too."""
    monkeypatch.setattr(backport, "has", lambda library, each: "42" in each.value.versions)


@pytest.mark.parametrize("difference", Difference, ids=lambda each: each.name.lower())
def test_a_trial_finds_what_the_table_says(difference):
    with Ngspice() as ngspice:
        found = ngspice.has(difference)
        if not is_tested(ngspice.version):
            pytest.skip(f"the table does not have ngspice {ngspice.version}")
        assert found == (ngspice.version in difference.value.versions)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("difference", "before", "after"),
    [
        (Difference.LIMIT_UPSETS_STEPS, 'x = -$limit (V(a, b), "f", g(1, 2));', "x = -(V(a, b));"),
        (Difference.LIMIT_UPSETS_STEPS, "$limit(V(a), f, $limit(V(b), f))", "(V(a))"),
        (Difference.LIMIT_UPSETS_STEPS, '"$limit(a, b)" // $limit(\n/* $limit( */ $limits', None),
        (
            Difference.SIGNED_NOISE,
            'flicker_noise(a - b, 1, ")")',
            'flicker_noise(abs(a - b), 1, ")")',
        ),
        (Difference.SIGNED_NOISE, "my_white_noise(a)", None),
        (Difference.KELVIN_TNOM, '$simparam("gmin", tnom)', None),
    ],
)
def test_only_the_calls_are_rewritten(difference, before, after):
    assert rewritten(before, difference) == (after or before)


def test_a_module_for_version_42_runs_as_its_source_says(as_version_42, write):
    source, deck = write(MODULE, "leak.va"), write(DECK)
    close(pinchoff.simulate(deck, va=source)["i(v1)"], [-25], 1e-12)
    [outcome] = pinchoff.check(deck, va=source).decks
    assert_passed(outcome)
    notes = [each.message for each in outcome.all_findings() if each.code is Code.WHAT_RAN]
    assert any("without `$limit`" in each for each in notes)


def test_our_models_for_version_42_pass(as_version_42):
    decks = [ROOT / "netlists" / name for name in ("bandgap.cir", "sample_and_hold.cir")]
    assert pinchoff.check(decks, backend="osdi", strict=True).passed


def test_the_older_file_says_0_3(as_version_42, write):
    [content] = loadable(compile_text(MODULE, "leak"), "any")
    library = ctypes.CDLL(write(content, "leak.osdi"))
    assert ctypes.c_uint32.in_dll(library, "OSDI_VERSION_MINOR").value == 3
    assert not hasattr(library, "OSDI_DESCRIPTOR_SIZE")


def test_each_module_of_a_file_runs_for_version_42(as_version_42, write):
    other = MODULE.partition("\n")[2].replace("leak", "other").replace("tnom*", "2*tnom*")
    deck = write(DECK + ".model o other\nN2 b 0 o\nV2 b 0 0.5\n")
    results = pinchoff.simulate(deck, va=write(MODULE + other, "two.va"))
    close([results["i(v1)"], results["i(v2)"]], [[-25], [-50]], 1e-12)


def test_a_file_that_came_compiled_is_never_changed(as_version_42):
    given = Binary(compile_text(MODULE, "leak").content, "leak.osdi")
    assert loadable(given, "any") == [given.content]


def test_a_baseline_of_another_version_is_named_if_it_differs(write, tmp_path):
    deck = write("t\nV1 a 0 1\nR1 a 0 1k\n.op\n")
    run_pinchoff("check", deck, "--record", tmp_path / "stored")
    [stored] = (tmp_path / "stored").iterdir()
    stored.write_text(stored.read_text().replace("with ngspice ", "with ngspice 1"))
    assert "baseline is from" not in run_pinchoff("check", deck, "--baseline", stored.parent).stdout
    write("t\nV1 a 0 1\nR1 a 0 2k\n.op\n")
    assert "from ngspice 1" in run_pinchoff("check", deck, "--baseline", stored.parent).stdout


def test_a_node_named_like_a_card_passes_or_is_named(check_text):
    outcome = check_text("t\n.model on junction_fet\nV1 on 0 -1\nN1 0 on 0 on\n.op\n")
    if differs(Difference.NODE_TAKEN_FOR_CARD):
        assert outcome.verdict == "error" and "takes node on for the card" in outcome.error
    else:
        assert_passed(outcome)


def test_a_mismatch_on_an_untested_version_names_the_version(monkeypatch, write):
    monkeypatch.setattr(differences, "TESTED_VERSIONS", ())
    good = (ROOT / "verilog-a/simple_ekv.va").read_text()
    wrong = write(good.replace("ids = type*", "ids = 2*type*"), "wrong.va")
    [outcome] = pinchoff.check(ROOT / "netlists/current_mirror.cir", va=wrong).decks
    assert {Code.UNTESTED_NGSPICE, Code.LIKELY_CAUSE} <= {x.code for x in outcome.all_findings()}


@pytest.mark.parametrize("kind", ["V1 a 0", "I1 0 a"])
@pytest.mark.parametrize(
    "waveform",
    [
        "am(0.5 1 1meg 10meg 0)",
        "am(0.5 1 1meg 10meg 50n 20 30)",
        "sffm(0.5 1 10meg 20 1meg)",
        "sffm(0.5 1 10meg 2 1meg 100n 30 40)",
    ],
)
def test_a_modulated_source_passes_in_whichever_form_it_has_here(check_text, kind, waveform):
    assert_passed(check_text(f"t\n{kind} {waveform}\nR1 a 0 1k\nV2 b 0 1\n.op\n.tran 5n 0.5u\n"))


@pytest.mark.quick
def test_code_models_come_only_from_the_librarys_own_installation(tmp_path):
    for name in ("own/libngspice.so.0", "own/ngspice/spice2poly.cm", "other/ngspice/spice2poly.cm"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    link = tmp_path / "other/libngspice.so"
    link.symlink_to(tmp_path / "own/libngspice.so.0")
    assert locations.code_models(str(link)) == [tmp_path / "own/ngspice/spice2poly.cm"]
    assert locations.code_models(str(tmp_path / "libngspice.so.0")) == []
    assert locations.code_models("libngspice.so.0") == []


def test_a_bare_name_gets_the_code_models_of_the_library_that_it_loads(write):
    library = Path(locations.ngspice_library())
    search = os.pathsep.join([str(library.parent), os.environ.get("LD_LIBRARY_PATH", "")])
    deck = write("t\nV1 a 0 2\nE1 b 0 poly(1) a 0 1 2 3\nR1 b 0 1k\n.op\n")
    env = {"PINCHOFF_NGSPICE": library.name, "LD_LIBRARY_PATH": search}
    assert run_pinchoff("check", deck, "--strict", env=env).returncode == 0


@pytest.mark.quick
@pytest.mark.parametrize("suite", ["bookworm", "stable", "oldstable"])
def test_apt_sources_may_name_a_moving_suite(monkeypatch, suite):
    targets = f"file:/mirror {suite} main\nfile:/other {suite}-security main\nfile:/flat ./\n"
    monkeypatch.setattr(
        debian, "_release", lambda: {"ID": "debian", "VERSION_CODENAME": "bookworm"}
    )
    monkeypatch.setattr(debian, "_run", lambda _: type("Done", (), {"stdout": targets}))
    suites = [line.split()[-3:-1] for line in debian._sources()]
    assert suites == [["file:/mirror", "bookworm"], ["file:/mirror", "bookworm-backports"]]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("platforms", "has_openvaf"),
    [
        (["manylinux_2_36_x86_64", "manylinux_2_34_x86_64"], True),
        (["manylinux_2_31_x86_64", "linux_x86_64"], False),
        (["musllinux_1_2_x86_64"], False),
        (["macosx_13_0_arm64"], False),
    ],
)
def test_openvaf_is_a_dependency_only_where_it_has_a_wheel(platforms, has_openvaf):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    config = project["tool"]["hatch"]["metadata"]["hooks"]["custom"]
    found = runpy.run_path(ROOT / "hatch_build.py")["dependencies"](config, platforms)
    assert (config["openvaf"] in found) == has_openvaf and "PySpice==1.5" in found


def test_setup_without_a_compiler_proves_the_subcircuits_and_says_what_is_missing():
    result = run_pinchoff("setup", env={"PINCHOFF_OPENVAF": "no-such-compiler"})
    assert result.returncode == 2 and "no-such-compiler" in result.stderr
    assert "run as subcircuits" in result.stdout and "agreed" not in result.stdout


@pytest.mark.parametrize(
    ("right", "wrong"),
    [('$simparam("tnom", 27.0)', "300.15"), ("ddt(", "2.0*ddt("), ("ids = type*", "ids = ")],
    ids=["temperature", "charge", "pmos"],
)
def test_setup_finds_a_module_that_runs_wrongly(monkeypatch, right, wrong):
    def faulty(binary, library):
        assert right in binary.text
        return loadable(compile_text(binary.text.replace(right, wrong), "faulty"), library)

    monkeypatch.setattr("pinchoff.simulator.toolchain.ngspice.loadable", faulty)
    assert "simulated" in str(installation._problem(installation.Backend.OSDI))


def test_a_trial_that_gives_no_answer_is_an_error(monkeypatch):
    trial = {Difference.OLDER_AM: lambda session: session.value(["v1 a 0 1"], ["op"], "b") > 0}
    monkeypatch.setattr(trials, "_TRIALS", trial)
    with pytest.raises(ToolError, match="cannot run a small test circuit"):
        trials._tried(locations.ngspice_library(), Difference.OLDER_AM)
