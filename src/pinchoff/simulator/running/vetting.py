"""The reasons to distrust a run that ngspice has finished. Every command applies them alike."""

from collections.abc import Iterator

import numpy as np

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import Formula
from pinchoff.circuits.solver.formulas import sensing
from pinchoff.circuits.syntax.numbers import with_prefix
from pinchoff.codes import Code
from pinchoff.constants import GROUND
from pinchoff.findings import Finding
from pinchoff.simulator.running.step import Step
from pinchoff.simulator.running.wiring import singular_only_at_dc, singularity
from pinchoff.simulator.toolchain.messages import Messages, Topic

#: With fewer steps than this in a period, a sine's peaks may be missed altogether.
_STEPS_PER_PERIOD = 4


def vet(step: Step, deck: Deck, messages: Messages) -> None:
    """Gives the step its findings, and an error if its circuit is singular."""
    analysis, circuit = step.analysis, step.circuit
    assert analysis
    is_singular = bool(messages.first(Topic.SINGULAR_MATRIX))
    mistake = singularity(deck, circuit, analysis)
    starts_anyway = mistake and singular_only_at_dc(deck, circuit, analysis)
    is_certain = is_singular or GROUND not in circuit.flat.nodes
    if mistake and (step.error or (is_certain and not starts_anyway)):
        step.error = mistake
    if step.error:
        return
    if mistake:
        what = "the start at time 0" if starts_anyway else "the circuit as a whole"
        step.findings.append(Finding(Code.CIRCUIT_SKIPPED, f"{what}: {mistake}"))
    if is_singular:
        message, fix = "ngspice met a singular matrix on its way", "look for a floating node"
        step.findings.append(Finding(Code.SINGULAR_MATRIX, message, fix, step.place))
    if messages.first(Topic.TRANSIENT_OP):
        message = (
            "ngspice found no operating point, and took the end of a short transient for one, "
            "which may not have settled"
        )
        step.findings.append(Finding(Code.TRANSIENT_OP, message, "", step.place))
    elif messages.first(Topic.CONVERGENCE, Topic.SOURCE_STEPPING):
        message = "ngspice needed gmin stepping or source stepping to converge"
        step.findings.append(Finding(Code.STEPPING, message, "", step.place))
    step.findings += _aliased_sources(step, deck)
    for formula in circuit.formulas:
        if formula.odd_power_bases and _has_negative_base(formula, step):
            step.findings.append(_lost_sign(formula).at(deck.place(formula.name)))


def _aliased_sources(step: Step, deck: Deck) -> Iterator[Finding]:
    assert step.analysis
    time = step.vectors.get("time", ())
    if not step.analysis.is_transient or len(time) < 2:
        return
    usual_step = float(np.median(np.diff(time)))
    for source in step.circuit.components:
        waveform = source.drive and source.drive.waveform
        if waveform and usual_step * _STEPS_PER_PERIOD > waveform.shortest_period:
            message = (
                f"steps of {with_prefix(usual_step, 's')} pass over the waveform of {source.name}, "
                f"whose period is {with_prefix(waveform.shortest_period, 's')}"
            )
            fix = f"make the step at most {waveform.shortest_period / 20:.3g}"
            yield Finding(Code.ALIASED, message, fix, step.place)
            return


def _has_negative_base(formula: Formula, step: Step) -> bool:
    """Where the run does not show the bases, as in AC, one may be negative."""
    assert step.analysis
    vectors = step.vectors | {GROUND: np.zeros(1)}
    if step.analysis.is_small_signal or not vectors.keys() >= set(formula.sensed):
        return not step.bias_is_known
    time = step.vectors["time"] if step.analysis.is_transient else np.zeros(1)
    sensed = [vectors[name] for name in formula.sensed]
    bases = sensing(formula.odd_power_bases, sensed, time, np.array([step.circuit.temp]))
    return bool((bases < -1e-9 * abs(bases).max()).any())


def _lost_sign(formula: Formula) -> Finding:
    if formula.keeps_sign:
        message = "this ngspice gives an odd power of a negative number a slope of the wrong sign"
    else:
        message = "this ngspice drops the sign of a negative number in an odd power"
    return Finding(Code.LOST_SIGN, message, "multiply it out, or write pwr(x, n)")
