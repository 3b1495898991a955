"""What a release stored still opens, and what it offered is still there.

The folder named after its commit holds files as that release wrote them. Never rewrite one.
"""

import json
import shutil
from pathlib import Path

import pytest
from interface import interface
from support import run_pinchoff

STORED = Path(__file__).parent / "f21f57f"


@pytest.fixture
def run(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)

    def run(command):
        result = run_pinchoff(*command.split(), "--json", "now.json", cwd=tmp_path)
        assert result.returncode == 0, result.stdout + result.stderr
        return json.loads((tmp_path / "now.json").read_text())

    return run


def results(report):
    return [result for deck in report["decks"] for result in deck["results"]]


def test_nothing_has_left_the_interface():
    now = set(interface())
    kept = (STORED / "interface.txt").read_text().splitlines()
    assert [line for line in kept if line not in now] == []


@pytest.mark.parametrize(("path", "analyses"), [("decks", 7), ("cards.cir", 1)])
def test_the_baselines_and_the_cards_give_the_same_values(run, path, analyses):
    report = run(f"check {path} --baseline baselines --strict")
    assert ["baseline" in result["worst"] for result in results(report)] == [True] * analyses


def test_the_recorded_suite_matches(run):
    assert {result["word"] for result in results(run("qa suite --strict"))} == {"MATCH"}


def test_the_tutorial_s_model_passes(run):
    report = run("check rectifier.cir --model my_diode.py --strict")
    assert [result["verdict"] for result in results(report)] == ["pass"] * 3


def shape(value, path=""):
    """Every field, with the kind of its value."""
    if isinstance(value, dict):
        return {each for key, item in value.items() for each in shape(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {(path, list)}.union(*(shape(item, f"{path}[]") for item in value))
    return {(path, type(value))}


def test_a_json_report_has_all_that_it_had(run):
    then = json.loads((STORED / "report.json").read_text())
    now = run("check decks/sweep.cir decks/small_signal.cir")
    assert shape(then) - shape(now) == set()
    for key in ("format", "format_version", "passed", "exit_code"):
        assert now[key] == then[key]
    for key in ("analysis", "verdict", "devices"):
        assert [each[key] for each in results(now)] == [each[key] for each in results(then)]
