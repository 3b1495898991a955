"""`check` on one small deck, on large ones, and on many."""

import re
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import psutil
from measuring import CHECK, NGSPICE, PINCHOFF, Row, medians, resident, run, seconds_and_peak, timed

from pinchoff.simulator.jobs.dispatch import Dispatcher
from pinchoff.simulator.jobs.inputs import deck_inputs
from pinchoff.simulator.jobs.simulator import SimulatorConfig
from pinchoff.tools.checking.check import Checker

MIRROR = Path(__file__).resolve().parents[2] / "netlists/current_mirror.cir"


def small(folder: Path) -> Iterator[Row]:
    imports = [sys.executable, "-c", "import scipy.sparse.linalg, PySpice.Spice.NgSpice.Shared"]
    run([*CHECK, MIRROR], folder)  # warms the cache
    [ours], [peer] = medians(9, timed(run, [*CHECK, MIRROR], folder), timed(run, imports, folder))
    yield Row("`check`, one small deck", "importing SciPy and PySpice", ours, peer, "s")


def _amplifiers(folder: Path, transistors: int) -> Path:
    """Common-source stages of 50 sizes. No two transistors have the same bias."""
    lines = ["stages", "Vdd vdd 0 1.8", "Vg g 0 0.6", ".model n simple_ekv va=20 tox=5n"]
    for i in range(transistors):
        lines += [f"N{i} d{i} g 0 0 n w={1 + i % 50}u l=1u", f"R{i} vdd d{i} {10 + i / 1e4}k"]
    lines += [".control", "pre_osdi simple_ekv.osdi", "set num_threads=1", "op", "quit", ".endc"]
    path = folder / f"{transistors}.cir"
    path.write_text("\n".join([*lines, ".end", ""]))
    return path


def large(folder: Path) -> Iterator[Row]:
    run([*PINCHOFF, "export", "."], folder)
    decks = [_amplifiers(folder, count) for count in (10_000, 100_000)]
    [ours], [peer] = medians(
        5, timed(run, [*CHECK, decks[0]], folder), timed(run, [*NGSPICE, decks[0]], folder)
    )
    yield Row("`check`, .op of 10,000 transistors", "`ngspice -b`", ours, peer, "s")
    few, many = medians(3, *(partial(seconds_and_peak, [*CHECK, deck], folder) for deck in decks))
    yield Row("the same, 100,000: time", "itself at 10,000", many[0], few[0], "s")
    yield Row("the same, 100,000: peak memory", "itself at 10,000", many[1], few[1], "MB")


def many(folder: Path) -> Iterator[Row]:
    for number in range(2000):
        text = MIRROR.read_text().replace("kp=200u", f"kp={200 + number / 100}u")
        text = re.sub(r"(?m)^\.dc .*", ".dc Vout 0 1.8 0.3", text)
        (folder / f"{number}.cir").write_text(text)
    memory = {}

    def note(done: int, *_: object) -> None:
        # The most over 200 decks, since ngspice's share rises and falls.
        if done % 10 == 0:
            span = (done - 1) // 200
            memory[span] = max(memory.get(span, 0.0), resident(psutil.Process()))

    with Dispatcher(SimulatorConfig()) as dispatcher:
        report = Checker(dispatcher).report(list(deck_inputs(folder)), True, note)
    if not report.passed:
        sys.exit(repr(report))
    work = "`check`, 2,000 small decks: memory at the end"
    yield Row(work, "after the first 200", memory[9], memory[0], "MB")
