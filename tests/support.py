"""What several test files need."""

import os
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from pinchoff.settings import Settings
from pinchoff.simulator.jobs.dispatch import Dispatcher
from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.simulator.jobs.simulator import SimulatorConfig
from pinchoff.simulator.toolchain import trials
from pinchoff.simulator.toolchain.backport import loadable
from pinchoff.simulator.toolchain.locations import ngspice_library, ngspice_program
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.baselines.file_format import read_baseline
from pinchoff.tools.checking.check import Checker

ROOT = Path(__file__).parent.parent
NETLISTS = sorted((ROOT / "netlists").glob("*.cir"))
K, Q = 1.38064852e-23, 1.6021766208e-19
KT = K * 300.15
UT = KT / Q
SECOND_ORDER = {"theta": 0.3, "thetab": 0.1, "ucrit": 4e6, "sigma": 0.03, "sigmab": 0.02}
SECOND_ORDER |= {"phi": 0.9, "share": 0.1, "nweak": 0.2}
#: What lets simple_ekv follow a PDK.
DESIGN_EFFECTS = {"sigmal": 0.01, "clm": 0.05, "vclm": 0.1, "kclm": 0.8, "vround": 0.03}
DESIGN_EFFECTS |= {
    "kappaq": 0.8,
    "dvtq": -0.05,
    "cgl": 1e-10,
    "excess": 0.5,
    "excessw": 0.3,
    "kfq": 0.4,
}
EPS_OX = 3.9 * 8.854214871e-12


class DeckChecker(Checker):
    def check(self, deck):
        return self.report([deck]).decks[0]


@contextmanager
def checking(
    backend="auto", ngspice=None, executor=None, compat=None, spiceinit=None, timeout=600, **options
):
    settings = Settings.given(backend=backend, compat=compat, spiceinit=spiceinit, timeout=timeout)
    with Dispatcher(SimulatorConfig.read(settings), executor, ngspice) as dispatcher:
        yield DeckChecker(dispatcher, settings, curves=True, **options)


def recorded(recorder, deck):
    """The deck's result, and the tables that were stored for it."""
    checker, folder = recorder
    path = folder / f"{deck.name}.baseline"
    path.unlink(missing_ok=True)
    outcome = checker.check(DeckInput(deck))
    checker._stored._owners.clear()
    return outcome, read_baseline(path) if path.exists() else []


def differs(difference):
    return trials.has(ngspice_library(), difference)


def skip_where(difference):
    """For a test that cannot apply to this version of ngspice."""
    if differs(difference):
        pytest.skip(f"this ngspice {difference.value.what}")


@cache
def builtin_type(device):
    with Ngspice() as ngspice:
        return ngspice.device_type(device)


def built(binary):
    """The content of an .osdi file that this ngspice loads."""
    [content] = loadable(binary, ngspice_library())
    return content


def run_pinchoff(*arguments, cwd=None, env=None, **options):
    result = subprocess.run(
        [sys.executable, "-m", "pinchoff", *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | {"PINCHOFF_DEBUG": "1"} | (env or {}),
        timeout=200,
        **options,
    )
    assert "Traceback" not in result.stderr and "internal error" not in result.stderr, result.stderr
    return result


def plain_ngspice(deck, cwd):
    """Runs `ngspice -b`, and returns all that it printed."""
    program = ngspice_program()
    assert program, "the tests need the ngspice program; run `pinchoff setup`"
    result = subprocess.run(
        [program, "-b", deck],
        capture_output=True,
        text=True,
        errors="replace",
        cwd=cwd,
        timeout=100,
    )
    # After .op, ngspice 44 lists a Verilog-A card's parameters, which it cannot read back.
    return (result.stdout + result.stderr).replace("<<NAN, error = 7>>", "")


def assert_passed(outcome, verdict="pass"):
    left_out = [*outcome.not_checked, *(x for r in outcome.results for x in r.not_checked)]
    assert outcome.verdict == verdict, (outcome.problems(), left_out)
    assert sum(result.comparisons for result in outcome.results) > 0


def close(actual, expected, rtol, atol=0.0):
    """Unlike NumPy's own, this never accepts NaN."""
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, equal_nan=False)


def verilog_module(body, declared="", ports="p, n", name="m"):
    """The declarations are on line 3, and the body starts on line 5."""
    header = f"module {name}({ports}); inout {ports}; electrical {ports};"
    return (
        f'`include "disciplines.vams"\n{header}\n{declared}\nanalog begin\n{body}\nend\nendmodule\n'
    )


def said(report, code):
    """The text of all its findings that have this code."""
    return "\n".join(str(x) for each in report.decks for x in each.all_findings() if x.code == code)
