"""Tests the properties on many circuits and modules: soak.py [COUNT [FIRST_SEED]].

The seed is else fresh. There is one module for every four circuits, since each has to be compiled.
"""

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


def _module_outcome(seed):
    with tempfile.TemporaryDirectory() as name:
        try:
            properties.a_module_passes_after_build_or_is_refused_by_name(seed, Path(name))
        except Exception as error:
            return "wrong", f"{type(error).__name__}: {error}"
    return "right", ""


def _is_sound(kind, outcome_of, seeds):
    print(f"{len(seeds)} {kind} from seed {seeds[0]} on", flush=True)
    tally = Counter()
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for seed, (outcome, details) in zip(seeds, pool.map(outcome_of, seeds), strict=True):
            tally[outcome] += 1
            if outcome != "right":
                print(f"seed {seed}: {outcome}\n{details}", flush=True)
    print(", ".join(f"{number} {outcome}" for outcome, number in tally.items()))
    return not tally["wrong"] and tally["right"] >= _LEAST_RIGHT * len(seeds)


def main(count=2000, first=None):
    first = random.randrange(10**8) if first is None else first
    circuits = _is_sound("circuits", _outcome, range(first, first + count))
    modules = _is_sound("modules", _module_outcome, range(first, first + 1 + count // 4))
    return 0 if circuits and modules else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
