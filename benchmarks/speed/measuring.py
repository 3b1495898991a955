"""What the speed benchmarks share."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

from pinchoff.simulator.toolchain.locations import ngspice_program

PINCHOFF = [sys.executable, "-m", "pinchoff"]
CHECK = [*PINCHOFF, "check", "--strict"]
NGSPICE = [ngspice_program(), "-b"]


class Row(NamedTuple):
    work: str
    peer: str
    ours: float
    theirs: float
    unit: str


def medians(rounds: int, *jobs: Callable[[], Sequence[float]]) -> list[list[float]]:
    """Each job's figures. The jobs take turns, so that a change of load hits all alike."""
    figures = [[job() for job in jobs] for _ in range(rounds)]
    return [
        list(map(statistics.median, zip(*runs, strict=True))) for runs in zip(*figures, strict=True)
    ]


def timed(work: Callable[..., object], *arguments: object) -> Callable[[], list[float]]:
    def seconds() -> list[float]:
        start = time.perf_counter()
        work(*arguments)
        return [time.perf_counter() - start]

    return seconds


def run(command: Sequence[object], folder: Path) -> str:
    """What the command printed. A run that fails must not be taken for a fast one."""
    result = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"{command} failed:\n{result.stdout[-2000:]}{result.stderr[-2000:]}")
    return result.stdout


def resident(process: psutil.Process) -> float:
    """The memory of a process and its children, in MB."""
    return sum(each.memory_info().rss for each in [process, *process.children(True)]) / 1e6


def seconds_and_peak(command: Sequence[object], folder: Path) -> list[float]:
    start, peak = time.perf_counter(), 0.0
    with psutil.Popen(list(map(str, command)), cwd=folder, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                peak = max(peak, resident(process))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{command} failed")
    return [time.perf_counter() - start, peak]
