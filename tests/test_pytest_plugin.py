"""Decks and suites as pytest's tests."""

import shutil
import subprocess
import sys

from support import ROOT

MIRROR = (ROOT / "netlists/current_mirror.cir").read_text()


def test_the_pytest_plugin_is_inert_unless_asked(write, tmp_path):
    write(MIRROR, "good.cir")
    write(MIRROR.replace("m=4", "m=4 temp=50"), "trapped.cir")
    write(MIRROR.replace(".op", ".op\n.pz in 0 out 0 vol pz"), "partial.cir")
    shutil.copytree(ROOT / "qa/virtual_source", tmp_path / "qa/virtual_source")
    shutil.copytree(ROOT / "verilog-a", tmp_path / "verilog-a")

    def pytest_output(*options):
        command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout

    assert "no tests ran" in pytest_output()
    output = pytest_output("--pinchoff")
    assert "1 failed, 7 passed, 1 warning" in output and "as kelvin" in output
    assert "not checked: .pz" in output
