"""Checks published compact models against their own source, and prints a table.

    python benchmarks/published_models.py [--plain] [--search] FOLDER [NAME ...]

FOLDER is a checkout of dwarning/VA-Models, or any folder of Verilog-A files. Each module runs as a
resistor-loaded stage in DC, AC, noise and transient, with the first n-type card for it that is
found under FOLDER and that ngspice takes, or else with its defaults. What runs is the
module that `pinchoff build` makes, or with --plain the one that OpenVAF makes by itself.
With --search, `build` also tries other cards, as it does by default.
"""

import re
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import pinchoff
from pinchoff.circuits.syntax.source import read_source
from pinchoff.constants import CHECK_BUDGET
from pinchoff.models.verilog_a.device import macro_values
from pinchoff.models.verilog_a.preprocessor import Sources
from pinchoff.simulator.loader.user_modules import UserFile

DEFINES = ["__NGSPICE__"]
PLAIN = "--plain" in sys.argv
BUDGET = CHECK_BUDGET if "--search" in sys.argv else 0
STAGE = """stage
{card}
Vdd vdd 0 1.2
Vin in 0 dc 0.7 ac 1 sin(0.7 0.1 100meg)
Rin in t1 1k
Rload vdd t0 2k
Cload t0 0 20f
N1 {nodes} dut
.dc vin 0 0.9 0.05
.ac dec 1 1k 10g
.noise v(t0) vin dec 1 1 1g
.tran 0.2n 10n
"""
P_TYPE = re.compile(r"(?i)\b(type|devtype)\s*=\s*(-1|0)\b|\bpnp\s*=\s*1")


def modules_in(folder, names):
    for path in sorted(folder.rglob("*.va")):
        has_module = re.search(r"(?m)^\s*module\s", path.read_text(errors="replace"))
        if has_module and (not names or any(path.match(f"{name}.va") for name in names)):
            try:
                yield path, pinchoff.read_verilog_a(path, defines=DEFINES)
            except pinchoff.PinchoffError as error:
                print(f"| {path.stem} | | not read: {error} |")


def cards_in(folder):
    """Each type's cards that hold plain numbers, as (file, parameters)."""
    found = {}
    for path in sorted(folder.rglob("*")):
        is_text = path.is_file() and ".git" not in path.parts and path.stat().st_size < 1e6
        if is_text and re.search(rb"(?mi)^\.model", path.read_bytes()):
            try:
                statements = read_source(path, titled=False).statements
            except pinchoff.PinchoffError:
                continue
            for card in (s for s in statements if s.keyword == ".model" and s.path == path):
                text = " ".join(f"{k}={v}" for k, v in card.fields.pairs.items())
                if len(card.fields.pairs) > 3 and not re.search("[{']", text):
                    found.setdefault(card.fields.words[2], []).append((path.name, text))
    return {kind: [c for c in cards if not P_TYPE.search(c[1])] for kind, cards in found.items()}


def checked(path, module, parameters, count, osdi):
    nodes = ["t0", "t1", *["0"] * (count - 2)] if count > 2 else ["t1", "t0"]
    text = STAGE.format(card=f".model dut {module.name} {parameters}", nodes=" ".join(nodes))
    with tempfile.TemporaryDirectory() as folder:
        deck = Path(folder, "stage.cir")
        deck.write_text(text)
        return pinchoff.check(deck, va=path, osdi=osdi, defines=DEFINES).decks[0]


def staged(path, module, choices, osdi=()):
    """With the first card that ngspice can run: where that is from, its text and the result."""
    # Later terminals are left open, or if ngspice cannot run that, they are grounded.
    counts = min(module.electrical_count(), max(4, module.optional_from)), len(module.terminals)
    for (source, parameters), count in product(choices, dict.fromkeys(counts)):
        outcome = checked(path, module, parameters, count, osdi)
        if any(each.comparisons for each in outcome.results):
            return source, parameters, outcome
    return source, parameters, outcome


def row(path, module, choices, folder):
    """The cells of a module's row, and the results behind them."""
    if PLAIN:
        source, _, outcome = staged(path, module, choices)
        return [source, *verdicts_of(outcome)], [outcome]
    osdi, card = folder / "module.osdi", folder / "card.lib"
    osdi.write_bytes(corrected(path))
    source, parameters, outcome = staged(path, module, choices, osdi)
    card.write_text(f".model dut {module.name} {parameters}\n")
    built = pinchoff.build(path, osdi, card=card, vdd=1.2, defines=DEFINES, budget=BUDGET)
    [grid] = built.report.decks
    rewrites = ", ".join(each.fault for each in built.rewrites) or "none"
    return [source, rewrites, grid.verdict, *verdicts_of(outcome)], [grid, outcome]


def corrected(path):
    """What `build` writes. Its own check needs a card, and only a run shows which one works."""
    return UserFile.read(Sources(path, macro_values(DEFINES))).corrected_build().content


def verdicts_of(outcome):
    verdicts = [each.verdict for each in outcome.results] or [outcome.verdict] * 4
    worst = max((each.worst.get("device", 0) for each in outcome.results), default=0)
    return [*verdicts, f"{worst:.0e}"]


def main(folder, *names):
    cards = cards_in(Path(folder))
    headings = ["model", "card", *([] if PLAIN else ["rewrites", "grid"]), "DC", "AC", "noise"]
    headings += ["transient", "worst device error", "seconds"]
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for path, module in modules_in(Path(folder), names):
        choices, start = [*cards.get(module.name, [])[:2], ("defaults", "")], time.perf_counter()
        with tempfile.TemporaryDirectory() as scratch:
            cells, outcomes = row(path, module, choices, Path(scratch))
        seconds = f"{time.perf_counter() - start:.0f}"
        print(f"| {' | '.join([path.stem, *cells, seconds])} |", flush=True)
        for outcome in outcomes:
            hints = [str(x) for x in outcome.all_findings() if x.code == "likely-cause"]
            for line in dict.fromkeys([*outcome.problems()[:3], *outcome.left_out(), *hints]):
                print(f"    {line}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    main(*(each for each in sys.argv[1:] if each not in ("--plain", "--search")))
