"""Tests the properties on many circuits: soak.py [COUNT [FIRST_SEED]]. The seed is else fresh."""

import functools
import os
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import properties
from support import checking

_WITH_ALL_COMMANDS = 40  # one circuit in so many, since each command starts its own ngspice
_LEAST_RIGHT = 0.99  # the others give nothing to judge
_RESOURCES = ExitStack()


@functools.cache
def _checker():
    return _RESOURCES.enter_context(checking(backend="osdi", timeout=20))


def _outcome(seed):
    """What became of one circuit, and the details if a property does not hold."""
    with tempfile.TemporaryDirectory() as name:
        try:
            properties.a_sound_deck_passes_and_a_fault_does_not(seed, _checker(), Path(name))
            properties.spelling_changes_nothing(seed, _checker(), Path(name))
            if seed % _WITH_ALL_COMMANDS == 0:
                properties.all_commands_agree(seed, Path(name))
        except properties.UnsolvedError:
            return "not solved by ngspice", ""
        except properties.UnresolvedError as error:
            return "partly hidden by rounding", str(error)
        except Exception as error:
            return "wrong", f"{type(error).__name__}: {error}"
    return "right", ""


def main(count=2000, first=None):
    first = random.randrange(10**8) if first is None else first
    print(f"{count} circuits from seed {first} on", flush=True)
    seeds, tally = range(first, first + count), Counter()
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for seed, (outcome, details) in zip(seeds, pool.map(_outcome, seeds), strict=True):
            tally[outcome] += 1
            if outcome != "right":
                print(f"seed {seed}: {outcome}\n{details}", flush=True)
    print(", ".join(f"{number} {outcome}" for outcome, number in tally.items()))
    return 1 if tally["wrong"] or tally["right"] < _LEAST_RIGHT * count else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
