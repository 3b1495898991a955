"""Prints the table of docs/performance.md. Name some parts to run only those."""

import compileall
import sys
import tempfile
from pathlib import Path

import corners
import decks
import evaluation
import reading
import ring
import suite
import transient

import pinchoff

PARTS = {
    "ring": ring.rows,
    "evaluate": evaluation.rows,
    "read": reading.rows,
    "small": decks.small,
    "qa": suite.rows,
    "corners": corners.rows,
    "transient": transient.rows,
    "large": decks.large,
    "many": decks.many,
}


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in PARTS]:
        sys.exit(f"there is no part {unknown[0]}; choose from {', '.join(PARTS)}")
    # As pip does for the peers' code.
    compileall.compile_dir(Path(pinchoff.__file__).parent, quiet=1)
    print("| work | peer | ours | theirs | ratio |\n|---|---|---|---|---|")
    for name in names or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            for row in PARTS[name](Path(folder)):
                ratio = row.ours / row.theirs
                sizes = (f"{float(f'{x:.3g}'):,g} {row.unit}".strip() for x in row[2:4])
                cells = row.work, row.peer, *sizes, f"{ratio:.3g}"
                print(f"| {' | '.join(cells)} |", flush=True)


main(sys.argv[1:])
