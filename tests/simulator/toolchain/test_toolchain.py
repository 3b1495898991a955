"""The compiler's cache, the worker process, and missing tools."""

import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import ROOT, run_pinchoff

from pinchoff.errors import InputError, ToolError
from pinchoff.simulator.toolchain import debian, openvaf
from pinchoff.simulator.toolchain.ngspice import Ngspice, Run
from pinchoff.tools import installation

MIRROR = ROOT / "netlists/current_mirror.cir"
MODULE = """`include "disciplines.vams"
`include "value.vams"
module r(a, b);
    inout a, b;
    electrical a, b;
    parameter real g = `VALUE;
    analog I(a, b) <+ g*V(a, b);
endmodule
"""
ENDLESS = ["v1 a 0 sin(0 1 1g)", "r1 a b 1", "c1 b 0 1n", ".save a", ".tran 1 1 0.9999 1p"]


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    monkeypatch.setenv("PINCHOFF_CACHE", str(tmp_path / "cache"))
    calls, real = [], openvaf._compile
    monkeypatch.setattr(
        openvaf, "_compile", lambda source, *flags: calls.append(source) or real(source, *flags)
    )
    return calls


def test_the_cache_goes_by_content_includes_too(write, compilations):
    source = write(MODULE, "r.va")
    write("`define VALUE 1.0\n", "value.vams")
    first = openvaf.compile_file(source)
    assert openvaf.compile_file(source) == first and len(compilations) == 1
    write("`define VALUE 2.0\n", "value.vams")
    assert openvaf.compile_file(source) != first and len(compilations) == 2


@pytest.mark.parametrize(
    "damage", [lambda data: data[:100], lambda data: b"x" + data[1:], lambda data: b""]
)
def test_a_damaged_entry_is_rebuilt(write, compilations, tmp_path, damage):
    write("`define VALUE 1.0\n", "value.vams")
    openvaf.compile_file(write(MODULE, "r.va"))
    [entry] = (tmp_path / "cache/osdi").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert openvaf.compile_file(tmp_path / "r.va").content.startswith(b"\x7fELF")
    assert len(compilations) == 2


def test_runs_at_the_same_time_share_an_empty_cache(tmp_path):
    env = {"PINCHOFF_CACHE": str(tmp_path)}
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: run_pinchoff("check", MIRROR, env=env), range(3)))
    assert [result.returncode for result in results] == [0, 0, 0]
    entries = [each.name for each in (tmp_path / "osdi").iterdir()]
    assert entries and all(re.fullmatch("[0-9a-f]{64}", name) for name in entries)


def test_a_compile_error_names_its_line(write):
    write("`define VALUE 1.0\n", "value.vams")
    with pytest.raises(
        InputError, match=r"r.va:7:23: OpenVAF cannot compile this: 'h' was not found"
    ):
        openvaf.compile_file(write(MODULE.replace("<+ g", "<+ h"), "r.va"))


def test_a_truncated_osdi_file_is_named(write):
    write("`define VALUE 1.0\n", "value.vams")
    content = openvaf.compile_file(write(MODULE, "r.va")).content
    result = run_pinchoff("check", MIRROR, "--osdi", write(content[:3000], "cut.osdi"))
    assert result.returncode == 2 and "cut.osdi: is not an OSDI file" in result.stderr


def divider(ngspice):
    ngspice.load(["v1 a 0 2", "r1 a b 1", "r2 b 0 1"])
    ngspice.run("op")
    return ngspice.results("op")["b"][0]


def test_several_runs_in_one_message_each_give_their_own_table():
    with Ngspice() as ngspice:
        divider(ngspice)
        ngspice.restart()
        divider(ngspice)
        runs = [Run([f"alter v1 {v}", "op"], "op", ["b", "a"]) for v in (4, 6)]
        assert [table.tolist() for table in ngspice.tables(runs)] == [[[2, 4]], [[3, 6]]]
        with pytest.raises(ToolError, match="nowhere"):
            ngspice.tables([Run(["op"], "op", ["b", "nowhere"])])
        divider(ngspice)
        with pytest.raises(ToolError, match="no result for the ac"):
            ngspice.tables([runs[0], Run(["op"], "ac", ["b"])])


def test_a_hang_ends_as_an_error_and_the_next_run_is_sound():
    with Ngspice(timeout=1) as ngspice:
        ngspice.load(ENDLESS)
        with pytest.raises(ToolError, match="did not finish within 1 s"):
            ngspice.run("run")
        assert divider(ngspice) == 1


def test_a_crash_ends_as_an_error_and_leaves_no_stale_result():
    with Ngspice() as ngspice:
        assert divider(ngspice) == 1
        os.kill(ngspice._worker.pid, signal.SIGSEGV)
        os.waitid(os.P_PID, ngspice._worker.pid, os.WEXITED | os.WNOWAIT)
        time.sleep(0.2)  # for its working copy to notice
        with pytest.raises(ToolError, match="crashed"):
            ngspice.run("op")
        with pytest.raises(ToolError, match="no result"):
            ngspice.results("op")
        assert divider(ngspice) == 1


@pytest.mark.parametrize("command", [["check", MIRROR], ["setup"]])
def test_a_missing_ngspice_is_one_message(command, tmp_path):
    env = {"PINCHOFF_NGSPICE": str(tmp_path / "gone.so"), "PINCHOFF_DATA": str(tmp_path)}
    result = run_pinchoff(*command, env=env)
    assert result.returncode == 2 and len(result.stderr.splitlines()) == 1
    assert "gone.so" in result.stderr and not list(tmp_path.iterdir())


def test_without_a_compiler_the_subcircuits_run_and_the_report_says_so():
    env = {"PINCHOFF_OPENVAF": "no-such-compiler"}
    result = run_pinchoff("check", MIRROR, env=env)
    assert result.returncode == 0 and "[verilog-a-skipped]" in result.stdout
    for option in (["--strict"], ["--backend", "osdi"]):
        assert run_pinchoff("check", MIRROR, *option, env=env).returncode == 2


def test_setup_proves_the_tools():
    result = run_pinchoff("setup")
    assert result.returncode == 0 and "agreed with the Python reference" in result.stdout


def test_setup_on_another_system_prints_the_command(monkeypatch):
    monkeypatch.setattr(debian, "_release", lambda: {"ID": "fedora"})
    monkeypatch.setattr(installation, "ngspice_library", lambda: "libgone.so")
    monkeypatch.setattr(installation, "chosen_library", lambda: None)
    with pytest.raises(ToolError, match="run: sudo dnf install ngspice libngspice"):
        list(installation.set_up())
