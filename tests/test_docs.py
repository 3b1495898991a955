"""Runs each page's `sh` and `python` blocks, in order, beside the files that it shows."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
from support import ROOT, plain_ngspice, run_pinchoff

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (?:file: (\S+)|exit: (\d)) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if re.search("```(sh|python)\n", page.read_text())]


def without_rounding(output):
    """And without what depends on the version of ngspice."""
    return re.sub(r"\d\.\de-\d\d|ngspice [\d.]+|.* routine notes?; .*\n", "", output)


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    for folder in ("netlists", "qa", "verilog-a"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shown = None
    for name, status, language, text in BLOCK.findall(page.read_text()):
        if shown and language == "text" and page.name in ("README.md", "diff.md"):
            assert without_rounding(text) == without_rounding(shown)
        shown = None
        if name:
            (tmp_path / name).write_text(text)
        elif language == "python":
            subprocess.run([sys.executable, "-c", text], cwd=tmp_path, check=True, timeout=200)
        elif language == "sh":
            for program, *arguments in map(shlex.split, text.splitlines()):
                if program == "ngspice":
                    printed = plain_ngspice(arguments[-1], tmp_path)
                    assert "vdd#branch" in printed and "error" not in printed.lower(), printed
                else:
                    assert program == "pinchoff"
                    result = run_pinchoff(*arguments, cwd=tmp_path)
                    assert result.returncode == int(status or 0), result.stdout + result.stderr
                    shown = result.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
