"""The JSON, JUnit and HTML reports."""

import json
from xml.etree import ElementTree

import pytest
from support import ROOT, run_pinchoff

MIRROR = (ROOT / "netlists/current_mirror.cir").read_text()


def test_report_files_keep_users_text_as_text(write, tmp_path):
    title = "<script>alert('x')</script> & $\\alpha$"
    decks = [
        write(title + MIRROR[MIRROR.index("\n") :], "<b>.cir"),
        write("t\nR1 a 0 4k7\n"),
        tmp_path / "gone.cir",
    ]
    files = {kind: tmp_path / f"report.{kind}" for kind in ("json", "junit", "html")}
    result = run_pinchoff(
        "check", *decks, *(x for kind, path in files.items() for x in (f"--{kind}", path))
    )
    assert result.returncode == 2
    assert json.loads(files["json"].read_text())["decks"][0]["title"] == title
    totals = ElementTree.parse(files["junit"]).getroot().attrib
    assert (totals["tests"], totals["failures"], totals["errors"]) == ("4", "1", "1")
    page = files["html"].read_text()
    assert "<script" not in page and "<b>" not in page and "&lt;script&gt;alert" in page
    assert (
        page.count("data:image/png;base64,") >= 2
        and "http" not in page.replace("http-equiv", "")[:3000]
    )


@pytest.mark.parametrize(
    "command",
    [
        ["qa", ROOT / "qa/square_law", "--test", "noise"],
        ["physics", "sky130_nmos_long", "--test", "nyquist"],
    ],
)
def test_qa_and_physics_write_all_three_reports(tmp_path, command):
    options = [x for kind in ("json", "junit", "html") for x in (f"--{kind}", tmp_path / kind)]
    assert run_pinchoff(*command, *options).returncode == 0
    assert json.loads((tmp_path / "json").read_text())["format"] == f"pinchoff-{command[0]}"
    assert ElementTree.parse(tmp_path / "junit").getroot().get("failures") == "0"
    assert "data:image/png" in (tmp_path / "html").read_text()
