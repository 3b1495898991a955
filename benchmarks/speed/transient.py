"""`check` on a long transient: a ring oscillator of our model, and one of PSP 103."""

import sys
from collections.abc import Iterator
from pathlib import Path

from measuring import CHECK, NGSPICE, PINCHOFF, Row, medians, run, timed
from reading import psp_source
from ring import LEVEL1, cost, ring

from pinchoff.simulator.toolchain.locations import openvaf_program

STEPS = 10_000
STAGES = 101


def _row(model: str, deck: list[str], options: list[object], folder: Path) -> Row:
    if not STEPS <= (points := cost(deck, folder)[1]) < 1.1 * STEPS:
        sys.exit(f"the ring of {model} takes {points:g} steps")
    (folder / "ring.cir").write_text("\n".join([*deck, "quit", ".endc", ".end", ""]))
    check = timed(run, [*CHECK, "ring.cir", *options], folder)
    [ours], [peer] = medians(3, check, timed(run, [*NGSPICE, "ring.cir"], folder))
    return Row(f"`check`, a transient of {STEPS:,} steps, {model}", "`ngspice -b`", ours, peer, "s")


def rows(folder: Path) -> Iterator[Row]:
    run([*PINCHOFF, "export", "."], folder)
    deck = ring("square_law", LEVEL1, "square_law.osdi", "200n", STAGES)
    yield _row("`square_law`", deck, [], folder)
    if source := psp_source("transient"):
        run([openvaf_program(), source, "-o", "psp.osdi"], folder)
        deck = ring("psp103va", "", "psp.osdi", "200n", STAGES)
        yield _row("PSP 103", deck, ["--va", source], folder)
