"""Runs the physics tests on published compact models, and prints a table.

    python benchmarks/published_physics.py FOLDER [NAME ...]

FOLDER is as for published_models.py. Each module runs with its default card, or if
ngspice refuses that, with the first card for it under FOLDER.
"""

import sys
import tempfile
from pathlib import Path

from published_models import DEFINES, cards_in, modules_in

import pinchoff

OPTIONS = {"vdd": 1.2, "defines": DEFINES}


def tested(path, module, folder):
    try:
        return pinchoff.run_physics(path, module.name, **OPTIONS).decks[0]
    except pinchoff.PinchoffError:
        cards = cards_in(folder).get(module.name)
        if not cards:
            raise
    with tempfile.TemporaryDirectory() as scratch:
        card = Path(scratch, "card.lib")
        card.write_text(f".model dut {module.name} {cards[0][1]}\n")
        return pinchoff.run_physics(card, va=path, **OPTIONS).decks[0]


def main(folder, *names):
    print("| model | taken as | fails | not judged in full |")
    print("|---|---|---|---|")
    for path, module in modules_in(Path(folder), names):
        try:
            outcome = tested(path, module, Path(folder))
        except pinchoff.PinchoffError as error:
            print(f"| {path.stem} | | ERROR: {error} | |", flush=True)
            continue
        failed = [r for r in outcome.results if r.verdict in ("fail", "error")]
        left = [r for r in outcome.results if r.not_checked and "for FETs" not in r.text]
        kind = outcome.notes[0].removeprefix("taken as ").partition(":")[0].partition(",")[0]
        cells = [
            ", ".join(f"`{r.analysis}` (ERROR)" if r.error else f"`{r.analysis}`" for r in results)
            for results in (failed, left)
        ]
        print(f"| {path.stem} | {kind} | {' | '.join(cells)} |", flush=True)
        print(f"    {outcome.notes[0]}", file=sys.stderr)
        for result in [*failed, *left]:
            print(f"    {result.analysis} {result.figure}: {result.text}", file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
