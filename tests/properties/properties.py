"""What must hold for every sound circuit. Each function raises where it does not."""

import random
import re
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np
from random_modules import random_module
from sound_circuits import sound_circuit
from spelling import Spelling, Style
from support import plain_ngspice

import pinchoff
from pinchoff.codes import Code, Level
from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.simulator.running.rerun import Rerun

FAULT = 1e-4
#: A node this far below the largest is checked as well as rounding allows, which is less.
SMALLEST_SHARE = 1e-3
_UNSOLVED = (Code.NO_CONVERGENCE, Code.RETRIED_START)


class UnsolvedError(Exception):
    """ngspice itself finds no solution, so there is nothing to judge."""


class UnresolvedError(Exception):
    """Rounding hides a node, and the verdict is rightly partial. That must be rare."""


@contextmanager
def rewriting_results(change):
    """`change` gets each analysis and ngspice's results for it, before they are compared."""
    tight = Rerun.tight

    def changed(self, step, *arguments, **keywords):
        return change(step.analysis, tight(self, step, *arguments, **keywords))

    with mock.patch.object(Rerun, "tight", changed):
        yield


def checked(checker, folder, spelling, circuit):
    """The verdict on a deck, and the values of its nodes or its outputs in the last analysis."""
    values = {}

    def keep(analysis, simulation):
        if analysis.kind == circuit.analysis_kind:
            values.update(_values(analysis, simulation, spelling, circuit))
        return simulation

    (folder / "deck.cir").write_text(spelling.text)
    with rewriting_results(keep):
        outcome = checker.check(DeckInput(folder / "deck.cir"))
    if any(each.code in _UNSOLVED for each in outcome.all_findings()):
        raise UnsolvedError
    return outcome, values


def _values(analysis, simulation, spelling, circuit):
    if analysis.outputs:
        return dict(zip(analysis.outputs, simulation.outputs(analysis).T, strict=True))
    vectors = simulation.spectra if analysis.is_small_signal else simulation.points
    return {node: vectors[spelling.name(node).lower()] for node in circuit.nodes}


def assert_passes(outcome, spelling):
    important = Level.ERROR, Level.FAIL, Level.MISREAD, Level.SKIPPED
    findings = [each for each in outcome.all_findings() if each.level in important]
    problems = [f"[{each.code}] {each}" for each in findings]
    if {each.code for each in findings} == {Code.SWALLOWED}:
        raise UnresolvedError("\n".join([*problems, spelling.text]))
    assert outcome.verdict == "pass", "\n".join([outcome.verdict, *problems[:3], spelling.text])


def a_sound_deck_passes_and_a_fault_does_not(seed, checker, folder, analysis=None):
    circuit = sound_circuit(seed, analysis)
    spelling = Spelling(circuit)
    outcome, values = checked(checker, folder, spelling, circuit)
    assert_passes(outcome, spelling)
    peaks = {key: abs(vector).max() for key, vector in values.items()}
    if circuit.analysis_kind in ("noise", "tf"):
        victim = next(iter(peaks))
    else:
        large = [key for key, peak in peaks.items() if peak >= SMALLEST_SHARE * max(peaks.values())]
        victim = spelling.name(random.Random(seed).choice(large))

    def plant(analysis, simulation):
        if analysis.kind != circuit.analysis_kind:
            return simulation
        side = "spectra" if analysis.is_small_signal else "points"
        vectors = getattr(simulation, side)
        return replace(simulation, **{side: vectors | {victim: vectors[victim] * (1 + FAULT)}})

    with rewriting_results(plant):
        faulty = checker.check(DeckInput(folder / "deck.cir"))
    assert faulty.verdict == "fail", f"missed a fault in {victim}\n{spelling.text}"


def spelling_changes_nothing(seed, checker, folder, analysis=None):
    """Other names, another order, other spellings of the numbers, and perhaps a subcircuit."""
    circuit = sound_circuit(seed, analysis)
    plain, other = Spelling(circuit), Spelling(circuit, Style(seed, in_subcircuit=seed % 3 == 0))
    first, expected = checked(checker, folder, plain, circuit)
    second, values = checked(checker, folder, other, circuit)
    assert_passes(first, plain)
    assert_passes(second, other)
    if circuit.analysis_kind == "tran":  # whose steps may differ, and with them all but the start
        expected, values = ({k: v[:1] for k, v in x.items()} for x in (expected, values))
        if circuit.analysis[0].endswith("uic"):
            return
    largest = max(abs(vector).max() for vector in expected.values())
    for key, vector in expected.items():
        floor = 1e-9 if isinstance(key, str) else 1e-6 * largest + 1e-9
        np.testing.assert_allclose(values[key], vector, 1e-5, floor, False, other.text)


def all_commands_agree(seed, folder):
    """On one node's operating point: `simulate`, `corners` and plain ngspice."""
    circuit = sound_circuit(seed, "op")
    # Plain ngspice would need our models' files, and a command cannot spell every name.
    if any(line[1].kind == "n" for line in circuit.elements):
        return all_commands_agree(seed + 10**9, folder)
    spelling = Spelling(circuit, Style(seed))
    names = [name for name in map(spelling.name, circuit.nodes) if re.fullmatch(r"[a-z]\w*", name)]
    if not names:
        return all_commands_agree(seed + 10**9, folder)
    block = f".control\nset numdgt=15\nop\nlet error_v = v({names[-1]})\nprint error_v\n.endc\n"
    deck = folder / "deck.cir"
    deck.write_text(spelling.text.replace(".end\n", f"{block}.end\n"))
    plain = float(re.search(r"error_v = (\S+)", plain_ngspice(deck.name, folder))[1])
    simulated = pinchoff.simulate(deck).analyses[0]
    report = pinchoff.run_corners(deck, specs="error_v < 1e9")
    found = [simulated[names[-1]][0], report.runs.values["error_v"][0]]
    np.testing.assert_allclose(found, plain, 1e-12, 0, False, spelling.text)
    assert report.decks[0].verdict == pinchoff.check(deck).decks[0].verdict == "pass", spelling.text
    return None


def a_module_passes_after_build_or_is_refused_by_name(seed, folder):
    module = random_module(seed)
    source, card = folder / "drawn.va", folder / "card.lib"
    source.write_text(module.text)
    card.write_text(module.card)
    built = pinchoff.build(source, card=card, parameters=module.parameters)
    [outcome] = built.report.decks
    details = f"{built.report}\n{module.parameters} {module.card}{module.text}"
    if module.refused:
        reasons = " ".join([*outcome.problems(), *outcome.left_out()])
        assert not built.path and module.refused in reasons and not outcome.results[0].mismatches, (
            details
        )
    else:
        assert built and built.path.is_file(), details
        assert all(each.code != "undefined-biases" for each in outcome.all_findings()), details


def diff_finds_a_change_in_a_module_and_none_in_a_rewrite(seed, folder):
    module = random_module(seed)
    old, new, card = folder / "old.va", folder / "new.va", folder / "card.lib"
    old.write_text(module.text)
    card.write_text(module.card)
    term, start = "1m*V(b, c) + 10u*", "x = V(a, c); y = V(b, c);"
    rewritten = module.text.replace(term, "(3*V(b, c))/3k + 10u*", 1)
    new.write_text(rewritten.replace(start, "y = V(b, c); x = -V(c, a);", 1))
    [same] = pinchoff.diff(old, new, card=card, parameters=module.parameters, budget=4).decks
    assert rewritten != module.text and not same.changes, f"{same.changes[:1]}\n{module.text}"
    new.write_text(module.text.replace(term, f"1.001*{term}", 1))
    [other] = pinchoff.diff(old, new, card=card, parameters=module.parameters, budget=0).decks
    line = module.text[: module.text.index(term)].count("\n") + 1
    assert other.changes, module.text
    assert module.refused or [each.line for each in other.lines if each.feeds] == [line]
