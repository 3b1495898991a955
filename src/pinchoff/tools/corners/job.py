"""The job for one run: follows the deck as typed, and gathers what it measures."""

import math
import re
from contextlib import nullcontext
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from pinchoff.circuits.control.commands import ACTIONS, Action
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.codes import Code
from pinchoff.errors import CrashError, PinchoffError
from pinchoff.findings import Finding, Place
from pinchoff.simulator.jobs.simulator import Simulator
from pinchoff.simulator.running.typed_run import run_as_typed
from pinchoff.simulator.toolchain.ngspice import Ngspice

_TARGET = re.compile(r"(?i)(?:let\s+|meas\s+\w+\s+)([^\s=\[]+)")
_PRINTED = re.compile(r"\s*(\S+?)\s*=\s*([-+]?[\d.]+(?:e[-+]?\d+)?)(?!\S)")
#: For an ngspice that its last run left as it found it: that run's circuit and text.
_UNTOUCHED: WeakKeyDictionary[Ngspice, tuple[str | None, str | None]] = WeakKeyDictionary()


@dataclass
class Measured:
    #: NaN for a measurement that did not trigger.
    values: dict[str, float] = field(default_factory=dict)
    #: Why the run failed, if it did.
    error: Finding | None = None
    findings: list[Finding] = field(default_factory=list)


def measure(deck: Deck, temp: float | None, simulator: Simulator) -> Measured:
    """`temp` is the corner's, which the deck must not override."""
    ngspice = simulator.loader.ngspice
    listener, text = _Listener(deck, ngspice), deck.source.files.get(deck.path)
    try:
        goes_on = _UNTOUCHED.pop(ngspice, None) == (ngspice.circuit, text)
        with ngspice.continuing() if goes_on else nullcontext():
            run = run_as_typed(simulator.loader, deck, listener=listener)
    except CrashError:
        raise
    except PinchoffError as error:
        return Measured(error=error.finding)
    for step in run.steps:
        simulator.loader.mark_as_run(step.circuit.flat)
    problems = [step.error for step in run.steps if step.error]
    problems += [*run.not_followed, *listener.problems]
    temps = [step.options["temp"] for step in run.steps if "temp" in step.options]
    if temp is not None and any(abs(each - temp) > 0.01 for each in temps):
        message, fix = "it sets a temperature of its own", "remove that, or --temp"
        problems.append(Finding(Code.BAD_INPUT, message, fix, Place(deck.path)))
    remarks = [each for each in run.findings if each not in problems]
    if problems:
        return Measured(dict.fromkeys(listener.values, math.nan), problems[0], remarks)
    if not run.history and _calculates_in_plots_alone(deck):
        _UNTOUCHED[ngspice] = ngspice.circuit, text
    return Measured(listener.values, None, remarks)


def _calculates_in_plots_alone(deck: Deck) -> bool:
    """A vector that is made before any analysis, or among the constants, outlives the run."""
    program = deck.control.program
    kinds = [ACTIONS.get(each.keyword) for each in program]
    first = kinds.index(Action.ANALYSIS) if Action.ANALYSIS in kinds else len(kinds)
    plain = {Action.ANALYSIS, Action.CALCULATION, Action.OUTPUT, Action.QUIT}.issuperset(kinds)
    moves = any(
        each.keyword in ("setplot", "destroy") or "const" in each.text.lower() for each in program
    )
    return plain and not moves and Action.CALCULATION not in kinds[:first]


class _Listener:
    """Keeps the last value of each `.meas`, each `meas` and each scalar `let`."""

    def __init__(self, deck: Deck, ngspice: Ngspice) -> None:
        cards = (s.text.lower().split() for s in deck.circuit if s.keyword.startswith(".meas"))
        self._cards = {words[2]: words[1] for words in cards if len(words) > 2}
        self._ngspice = ngspice
        self.values = dict.fromkeys(self._cards, math.nan)
        self.problems: list[Finding] = []

    def __call__(self, command: str, output: list[str], failed: bool) -> None:
        if target := _TARGET.match(command):
            is_silent = command.startswith("meas") and not any(map(_PRINTED.match, output))
            self._read(target[1].lower(), failed or is_silent)
            return
        kind = command.partition(" ")[0]
        self.values |= {name: math.nan for name, own in self._cards.items() if kind in ("run", own)}
        for line in filter(None, (_PRINTED.match(line.lower()) for line in output)):
            if line[1] in self._cards:
                self.values[line[1]] = float(line[2])

    def _read(self, name: str, failed: bool) -> None:
        vector = self._ngspice.vector(name)
        if failed:
            self.values[name] = math.nan
            if vector is not None:  # what follows would compute with the older value
                message = f"{name} could not be found, and an older value was left in it"
                self.problems.append(Finding(Code.SIMULATION_FAILED, message))
        elif vector is not None and len(vector) == 1 and not vector.imag.any():
            self.values[name] = float(vector.real[0])
        else:
            self.values.pop(name, None)
