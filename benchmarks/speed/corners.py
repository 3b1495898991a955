"""`corners` beside a shell loop over ngspice."""

from collections.abc import Iterator
from pathlib import Path

from measuring import NGSPICE, PINCHOFF, Row, medians, run, timed

RUNS = 200
DECK = """divider
V1 in 0 1
R1 in out {agauss(1k, 10, 1)}
R2 out 0 {agauss(1k, 10, 1)}
.control
op
let ratio = v(out)
print ratio
quit
.endc
.end
"""


def rows(folder: Path) -> Iterator[Row]:
    (folder / "divider.cir").write_text(DECK)

    def loop() -> None:
        for _ in range(RUNS):
            run([*NGSPICE, "divider.cir"], folder)

    command = [*PINCHOFF, "corners", "divider.cir", "--runs", str(RUNS)]
    [ours], [peer] = medians(3, timed(run, command, folder), timed(loop))
    yield Row(f"`corners`, {RUNS} random runs", "a loop over `ngspice -b`", ours, peer, "s")
