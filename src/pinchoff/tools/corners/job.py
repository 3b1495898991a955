"""The job for one run: follows the deck as typed, and gathers what it measures."""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

from pinchoff.circuits.control.commands import ACTIONS, Action
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.codes import Code
from pinchoff.errors import CrashError, PinchoffError
from pinchoff.findings import Finding, Place
from pinchoff.simulator.jobs.simulator import Simulator
from pinchoff.simulator.running.typed_run import TypedRun, run_as_typed
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.corners.measuring import Measuring

#: For an ngspice that its last run left as it found it: that run's circuit and text.
_UNTOUCHED: WeakKeyDictionary[Ngspice, tuple[str | None, str | None]] = WeakKeyDictionary()


@dataclass
class Measured:
    #: NaN for a measurement that did not trigger.
    values: dict[str, float] = field(default_factory=dict)
    #: Why the run failed, if it did.
    error: Finding | None = None
    findings: list[Finding] = field(default_factory=list)
    #: The scalars that the deck only prints.
    printed: dict[str, float] = field(default_factory=dict)
    #: The tightest of each that the deck ran with, and how long its analyses took.
    tolerances: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0


def measure(deck: Deck, temp: float | None, advise: bool, simulator: Simulator) -> Measured:
    """`temp` is the corner's, which the deck must not override."""
    return measure_with(Measuring(deck, simulator.loader.ngspice), temp, simulator, advise)


def measure_with(
    measuring: Measuring, temp: float | None, simulator: Simulator, advise: bool = False
) -> Measured:
    ngspice, deck = simulator.loader.ngspice, measuring.deck
    text = deck.source.files.get(deck.path)
    try:
        goes_on = _UNTOUCHED.pop(ngspice, None) == (ngspice.circuit, text) and not advise
        with ngspice.continuing() if goes_on else nullcontext():
            run = run_as_typed(simulator.loader, deck, listener=measuring, advise=advise)
    except CrashError:
        raise
    except PinchoffError as error:
        return Measured(error=error.finding, findings=error.related)
    for step in run.steps:
        simulator.loader.mark_as_run(step.circuit.flat)
    problems = [step.error for step in run.steps if step.error]
    problems += [*run.not_followed, *measuring.problems]
    temps = [step.options["temp"] for step in run.steps if "temp" in step.options]
    if temp is not None and any(abs(each - temp) > 0.01 for each in temps):
        message, fix = "it sets a temperature of its own", "remove that, or --temp"
        problems.append(Finding(Code.BAD_INPUT, message, fix, Place(deck.path)))
    findings = [each for each in (*_findings(run), *measuring.findings) if each not in problems]
    if problems:
        return Measured(dict.fromkeys(measuring.values, math.nan), problems[0], findings)
    if type(measuring) is Measuring and not run.history and _calculates_in_plots_alone(deck):
        _UNTOUCHED[ngspice] = ngspice.circuit, text
    tolerances = {
        name: min((step.options.get(name, math.inf) for step in run.steps), default=math.inf)
        for name in ("reltol", "vntol", "abstol")
    }
    seconds = sum(step.seconds for step in run.steps)
    return Measured(measuring.values, None, findings, measuring.printed, tolerances, seconds)


def _findings(run: TypedRun) -> Iterator[Finding]:
    """Nothing here checks an operating point, so one that may not have settled is no pass."""
    yield from run.findings
    for step in run.steps:
        for finding in step.findings:
            is_static = step.analysis and not step.analysis.is_transient
            if finding.code is Code.TRANSIENT_OP and is_static:
                finding = replace(finding, code=Code.NOT_CONFIRMED, ignored=False)
            yield finding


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
