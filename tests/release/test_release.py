"""What a release stored still opens, and what it offered is still there.

The folder named after its commit or its version holds files as that release wrote them. Never
rewrite one.
"""

import csv
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from interface import interface
from scipy.io import loadmat
from support import close, run_pinchoff, skip_where

import pinchoff
from pinchoff.differences import Difference

FIRST, SECOND = (Path(__file__).parent / name for name in ("f21f57f", "0.2.0"))


@pytest.fixture
def run(tmp_path):
    """Runs a command beside a copy of a release's files, and gives its JSON report."""

    def run(stored, command, report=True, status=0):
        shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
        arguments = command.split()
        if report:
            arguments += ["--json", "now.json"]
        result = run_pinchoff(*arguments, cwd=tmp_path)
        assert result.returncode == status, result.stdout + result.stderr
        return json.loads((tmp_path / "now.json").read_text()) if report else None

    return run


def results(report):
    return [result for deck in report["decks"] for result in deck["results"]]


def named(value):
    return value.name if isinstance(value, Path) else None


@pytest.mark.parametrize("stored", [FIRST, SECOND], ids=named)
def test_nothing_has_left_the_interface(stored):
    now = set(interface())
    kept = (stored / "interface.txt").read_text().splitlines()
    assert [line for line in kept if line not in now] == []


@pytest.mark.parametrize(
    ("stored", "path", "analyses"),
    [
        (FIRST, "decks", 7),
        (FIRST, "cards.cir", 1),
        (SECOND, "decks", 4),
        (SECOND, "devices.cir", 2),
    ],
    ids=named,
)
def test_the_baselines_and_the_cards_give_the_same_values(run, stored, path, analyses):
    if path == "decks":
        skip_where(Difference.OLDER_LAST_STEPS)
    report = run(stored, f"check {path} --baseline baselines --strict")
    assert ["baseline" in result["worst"] for result in results(report)] == [True] * analyses


def test_the_recorded_suite_matches(run):
    assert {result["word"] for result in results(run(FIRST, "qa suite --strict"))} == {"MATCH"}


@pytest.mark.parametrize(
    ("stored", "arguments", "analyses"),
    [
        (FIRST, "rectifier.cir --model my_diode.py", 3),
        (SECOND, "own.cir --model quick_diode.py --model hot_resistor.py", 1),
    ],
    ids=named,
)
def test_the_tutorial_s_models_pass(run, stored, arguments, analyses):
    report = run(stored, f"check {arguments} --strict")
    assert [result["verdict"] for result in results(report)] == ["pass"] * analyses


def shape(value, path=""):
    """Every field, with the kind of its value."""
    if isinstance(value, dict):
        return {each for key, item in value.items() for each in shape(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {(path, list)}.union(*(shape(item, f"{path}[]") for item in value))
    return {(path, type(value))}


@pytest.mark.parametrize(
    ("stored", "name", "command"),
    [
        (FIRST, "report.json", "check decks/sweep.cir decks/small_signal.cir"),
        (SECOND, "corners.json", "corners limits.cir"),
    ],
    ids=named,
)
def test_a_json_report_has_all_that_it_had(run, stored, name, command):
    then, now = json.loads((stored / name).read_text()), run(stored, command)
    assert shape(then) - shape(now) == set()
    for key in ("format", "format_version", "passed", "exit_code"):
        assert now[key] == then[key]
    for key in ("analysis", "verdict", "devices"):
        assert [each[key] for each in results(now)] == [each[key] for each in results(then)]


REPORTS = SECOND / "reports"
TROUBLED = ["misread.cir", "partial.cir", "broken.cir", "singular.cir"]
CHANGED = "check changed.cir --baseline baselines"
PHYSICS = f"physics {SECOND}/sg13g2.lib --device sg13g2_nmos_long --test gummel --test passivity"


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("check.json", f"check {' '.join(TROUBLED)}"),
        ("changed.json", CHANGED),
        ("physics.json", PHYSICS),
        ("qa.json", f"qa {FIRST}/suite"),
    ],
    ids=["troubled decks", "baseline", "physics", "qa"],
)
def test_a_report_of_any_verdict_keeps_its_fields_and_its_lists(run, name, command):
    if command == PHYSICS:
        skip_where(Difference.UNREADABLE_CARDS)  # which adds a note
    then = json.loads((REPORTS / name).read_text())
    now = run(REPORTS, command, status=then["exit_code"])
    assert shape(then) - shape(now) == set()
    pairs = zip([*then["decks"], *results(then)], [*now["decks"], *results(now)], strict=True)
    for old, new in pairs:
        assert new["verdict"] == old["verdict"]
        for key in old.keys() & {"traps", "notes", "not_checked", "differences", "mismatches"}:
            kept = [each for each in new[key] if "the baseline is from ngspice" not in str(each)]
            assert len(kept) == len(old[key]), key


def test_a_junit_report_keeps_its_failures_and_errors(run, tmp_path):
    def problems(name):
        cases = ElementTree.parse(tmp_path / name).iter("testcase")
        found = ((case.attrib, child.tag) for case in cases for child in case)
        return [(attributes, tag) for attributes, tag in found if tag in ("failure", "error")]

    run(REPORTS, f"check {' '.join(TROUBLED)} --junit now.xml", report=False, status=2)
    assert problems("now.xml") == problems("check.xml") != []


def test_notes_and_problems_are_lists_of_strings_in_python():
    report = pinchoff.check([REPORTS / name for name in TROUBLED])
    misread, partial, broken, singular = report.decks
    filled = [
        report.obstacles(),
        misread.traps,
        misread.problems(),
        partial.notes,
        partial.not_checked,
        partial.left_out(),
        partial.results[0].notes,
        partial.results[0].not_checked,
        [broken.error],
        [singular.results[0].error],
        singular.results[0].problems(),
        pinchoff.check(REPORTS / "changed.cir", baseline=REPORTS / "baselines").decks[0].problems(),
        pinchoff.simulate(REPORTS / "partial.cir").notes,
    ]
    for texts in filled:
        assert type(texts) is list and {type(text) for text in texts} == {str}
    assert report.errors == misread.notes == partial.results[0].differences == []
    assert partial.error is None


def test_the_runs_of_corners_keep_their_columns_and_their_order(run, tmp_path):
    """Their draws are ngspice's, and so may change with it."""
    run(SECOND, "corners limits.cir --csv now.csv")
    then, now = (
        list(csv.reader((tmp_path / name).read_text().splitlines()))
        for name in ("runs.csv", "now.csv")
    )
    assert now[0] == then[0] and [row[:3] for row in now] == [row[:3] for row in then]
    close(*([float(row[3]) for row in rows[1:]] for rows in (now, then)), 0.05)


def test_a_lookup_table_has_the_same_fields_and_values(run, tmp_path):
    grid = "--l 0.5u,1u --vgs 0.4,0.8 --vds 0.5,1 --vsb 0,0.3"
    run(SECOND, f"table fitted.lib --device fitted {grid} --noise -o now.mat", report=False)
    then, now = (
        loadmat(tmp_path / name, simplify_cells=True)["nch"] for name in ("table.mat", "now.mat")
    )
    assert now["CORNER"] == then["CORNER"]
    for name in then.keys() - {"INFO", "CORNER"}:
        close(now[name], then[name], 1e-6, 1e-9 * np.max(np.abs(then[name])))
