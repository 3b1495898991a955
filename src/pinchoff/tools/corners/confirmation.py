"""Repeats the worst run of each limit with tight tolerances and fine steps.

A limit is met or missed at the deck's own tolerances, which may be far too loose for it. The worst
run is the one that such an error would push over the limit first.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pinchoff.circuits.analyses.parsing import parse_analysis
from pinchoff.circuits.analyses.transient import Tran
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.waveforms import parse_drive, source_groups
from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.elements import SOURCES
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.simulator.jobs.simulator import Simulator
from pinchoff.simulator.running.analysis_cards import Asked
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.corners.job import Measured, measure_with
from pinchoff.tools.corners.limits import Limit, shown
from pinchoff.tools.corners.measuring import Measuring, in_order_of_running

#: The second is for a deck that does not converge with the first.
_TOLERANCES = (
    {"reltol": 1e-6, "vntol": 1e-9, "abstol": 1e-15},
    {"reltol": 1e-4, "vntol": 1e-7, "abstol": 1e-13},
)
_FINER, _STEPS_PER_PERIOD = 5, 100
#: For the sake of a source alone, a run is not given more steps than these.
_MOST_STEPS = 200_000
#: So that the steps do not fall on the same phase of a source each time.
_OFF_THE_BEAT = math.pi / 3.2
_WORTH_A_WARNING = 0.01


class _Refined(Measuring):
    def __init__(self, deck: Deck, ngspice: Ngspice, tolerances: Mapping[str, float]) -> None:
        super().__init__(deck, ngspice)
        self._option = "option " + " ".join(f"{k}={v:g}" for k, v in tolerances.items())

    def commands_for(self, command: str, asked: Sequence[Asked], flat: FlatDeck) -> list[str]:
        if not any(each.kind == Tran.kind for each in asked):
            return [self._option, *super().commands_for(command, asked, flat)]
        return [self._option, *(_finer(each, flat) for each in in_order_of_running(asked))]


def _finer(asked: Asked, flat: FlatDeck) -> str:
    """The command for an analysis, with shorter steps if it is a transient."""
    tran = parse_analysis(asked.text) if asked.kind == Tran.kind else None
    if not isinstance(tran, Tran):
        return asked.text[1:]
    step = tran.max_step / _FINER
    for source in flat.elements.values():
        drive = parse_drive(source_groups(source.rest)) if source.kind in SOURCES else None
        if drive and drive.waveform:
            resolving = drive.waveform.shortest_period / _STEPS_PER_PERIOD
            step = min(step, max(resolving, tran.stop / _MOST_STEPS))
    step = max(step * _OFF_THE_BEAT, min(tran.max_step, tran.stop / limits.POINTS))
    return replace(tran, max_step=step).command


def measure_finely(deck: Deck, typed: Measured, simulator: Simulator) -> Measured:
    """The job that repeats a run. `typed` is what that gave."""
    ngspice = simulator.loader.ngspice
    for tight in _TOLERANCES:
        tolerances = {k: min(v, typed.tolerances.get(k, v)) for k, v in tight.items()}
        with ngspice.within(20 * _FINER * typed.seconds + 10):
            measured = measure_with(_Refined(deck, ngspice, tolerances), None, simulator)
        if not measured.error or measured.error.code is Code.TIMEOUT:
            break
    return measured


def judge_repeat(name: str, limit: Limit, typed: float, run: str, fine: Measured) -> list[Finding]:
    """What the repeat of a measurement's worst run says of its `typed` value."""
    again = f"{run} with tight tolerances and fine steps"
    if fine.error:
        return [Finding(Code.NOT_CONFIRMED, f"{name}: {again} fails: {fine.error.message}")]
    value = (fine.printed | fine.values).get(name, math.nan)
    findings = []
    # A value that is nothing beside its limit may move by any share of itself.
    ends = [abs(end) for end in (limit.low, limit.high) if math.isfinite(end)]
    size = max(abs(typed), abs(value), _WORTH_A_WARNING * min(ends))
    if not abs(value - typed) <= _WORTH_A_WARNING * size:
        moved = f"from {shown(typed)} to {shown(value)}" if math.isfinite(value) else "to no value"
        fix = "tighten the deck's reltol, or shorten its time step"
        findings.append(Finding(Code.INACCURATE, f"{name} moves {moved} in {again}", fix))
    before, after = limit.holds(np.array([typed, value]))
    if before and not after:
        findings.append(Finding(Code.SPEC_MISSED, f"{name} is not {limit} in {again}"))
    return findings
