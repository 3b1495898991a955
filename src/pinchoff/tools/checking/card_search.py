"""Checks a module on the other cards that the search chooses, and says what was reached."""

import math
from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.codes import Code
from pinchoff.errors import InputError, ParameterError, PinchoffError
from pinchoff.findings import Finding
from pinchoff.models.reference.device import model_of
from pinchoff.models.verilog_a.coverage import Coverage, coverage_findings
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.results.quantity import Measure
from pinchoff.results.verdicts import Result, Verdict
from pinchoff.simulator.dut.references import CircuitReferences
from pinchoff.tools.checking.card_check import CardCheck
from pinchoff.tools.checking.grid import Grid
from pinchoff.tools.search.biases import Biases
from pinchoff.tools.search.fewest import fewest
from pinchoff.tools.search.guide import Guide
from pinchoff.tools.search.guided import guided_cases
from pinchoff.tools.search.knobs import Case, Changes, changes_text, knobs_of

_LEAST_SOLVED = 1 / 3
_NEARBY = 1.0, 1.001, 0.998
#: A wrong build shows with a few parameters. Numerical trouble takes many odd values together.
_MOST_NEEDED = 4
#: In amperes, siemens, farads or an output's unit.
_NEGLIGIBLE = 1e-22


class CardSearch:
    """`circuit` is one instance of the module, and `check_of` makes the check for such a one."""

    def __init__(
        self,
        module: type[ModuleDevice],
        circuit: Circuit,
        check_of: Callable[[Circuit], CardCheck],
        fixed: Collection[str],
    ) -> None:
        self._module, self._circuit, self._check_of, self._fixed = module, circuit, check_of, fixed
        self._sized = circuit.instances[0].sized

    def run(
        self, biases: Biases, grid: Grid, vdd: float, budget: int, result: Result
    ) -> tuple[CircuitReferences, Result] | None:
        """`result` is that of the first card on the `grid`, and gets the others that pass.

        The first card that fails ends the search. It is returned with a result of its own.
        """
        try:
            guide = self._guide()
        except (InputError, ParameterError, RecursionError) as error:
            if budget:
                result.add(Finding(Code.DEVICE_SKIPPED, f"other parameter values: {error}"))
            return None
        reached, compared, tried, cards = _reached(guide, {}, grid), 0, 0, 0
        pending = deque(guided_cases(guide, biases, vdd, budget, is_mild=True))
        retries = budget
        while pending:
            found, ran = self._confirmed(case := pending.popleft())
            if not ran and retries > 0:
                pending += case.halves()
                retries -= 2
            if found.verdict is Verdict.FAIL:
                if traced := self._traced(case):
                    return self._failure(*traced, result.analysis)
                result.add(_untraced(case, found))
                ran = None
            tried += len(case.biases.temp)
            if ran and found.comparisons:
                reached |= _reached(guide, case.changes, ran)
                compared, cards = compared + len(ran.temp), cards + bool(case.changes)
                result.comparisons += found.comparisons
                result.not_compared += found.not_compared
                result.worst["device"] = max(result.worst.get("device", 0.0), found.worst["device"])
        if tried:
            message = f"beside the grid, {compared} conditions on {cards} other cards were compared"
            if tried > compared:
                message += (
                    f"; {tried - compared} more were rejected, had no solution or lost their digits"
                )
            result.add(Finding(Code.CONDITIONS, message).about(self._module.name))
        coverage = coverage_findings(Coverage.of(guide.reach, reached))
        result.add(*(each.about(self._module.name) for each in coverage))
        return None

    def _guide(self) -> Guide:
        """The reference may be a Python model, and then only the parameters of both can move."""
        device = self._sized.device
        known, spellings = model_of(type(device)).parameters, model_of(self._module).spellings
        if not isinstance(device, ModuleDevice):
            values = {name: x for name, x in device.parameters.items() if name in spellings}
            device = self._module.with_terminals(len(device.terminals))(**values)
        return Guide(device, [x for x in knobs_of(device, self._fixed) if x.name in known])

    def _check(self, changes: Changes) -> CardCheck:
        device = self._sized.device.replace(**changes)
        values = {**self._sized.line_values, **changes}
        sized = replace(self._sized, device=device, line_values=values)
        instance = replace(self._circuit.instances[0], sized=sized)
        return self._check_of(replace(self._circuit, instances=[instance]))

    def _confirmed(self, case: Case) -> tuple[Result, Grid | None]:
        """A wrong build is wrong at nearby biases too, unlike rounding that a card amplifies."""
        for scale in _NEARBY:
            nearby = Biases((scale * case.biases.volts).round(9), case.biases.temp)
            found, ran = self._checked(Case(case.changes, nearby))
            if found.verdict is not Verdict.FAIL:
                break
        return found, ran

    def _checked(self, case: Case) -> tuple[Result, Grid | None]:
        """Nothing counts on a card that the model rejects, or on which it hardly works."""
        found = Result("")
        try:
            check = self._check(case.changes)
            with np.errstate(all="ignore"):
                ran = check.run(case.biases, found) if check.can_be_benched else None
        except PinchoffError:
            ran = None
        is_working = ran and len(ran.temp) > _LEAST_SOLVED * len(case.biases.temp)
        if not is_working or _has_lost_its_digits(found):
            return Result(""), None
        return found, ran

    def _traced(self, case: Case) -> tuple[Changes, Result] | None:
        """The few parameters that a failure takes, and its result. None if it takes many."""

        def fails(cards: Sequence[Changes]) -> list[bool]:
            results = (self._checked(Case(card, case.biases))[0] for card in cards)
            return [each.verdict is Verdict.FAIL for each in results]

        # A switch is most often what it takes, and the search is quickest for the first names.
        in_order = {k: v for half in (*case.halves(), case) for k, v in half.changes.items()}
        changes = fewest(in_order, fails, most=_MOST_NEEDED)
        if len(changes) > _MOST_NEEDED:
            return None
        found = self._confirmed(Case(changes, case.biases))[0]
        return (changes, found) if found.verdict is Verdict.FAIL else None

    def _failure(
        self, changes: Changes, found: Result, label: str
    ) -> tuple[CircuitReferences, Result]:
        found.analysis = f"{label}, {', '.join(changes_text(changes)) or 'other biases'}"
        message = "this card was made up to reach more of the source"
        found.add(Finding(Code.ASSUMED, message, "--budget 0 checks only the card as it is"))
        return self._check(changes).references, found


def _untraced(case: Case, found: Result) -> Finding:
    message = (
        f"a made-up card was left out, since its mismatch takes more than {_MOST_NEEDED} of its "
        f"{len(case.changes)} changed parameters and is probably numerical: {found.problems()[0]}"
    )
    return Finding(Code.DOUBTFUL_RESULT, message)


def _has_lost_its_digits(found: Result) -> bool:
    """Whether rounding hides many of a card's values, has no bound, or is all that disagrees."""
    if any(each.code is Code.SWALLOWED for each in found.findings):
        return True
    if any(not math.isfinite(each.allowed) for each in found.mismatches):
        return True
    others = [
        each
        for each in found.mismatches
        if each.what.measure is Measure.NOISE or each.difference >= _NEGLIGIBLE
    ]
    if len(others) == len(found.mismatches):
        return False
    # An output may be the ratio of such values, and then it is off at their bias alone.
    is_one_bias = found.failures == len(found.mismatches)
    return not others or (is_one_bias and all(x.what.measure is Measure.OUTPUT for x in others))


def _reached(guide: Guide, changes: Changes, grid: Grid) -> int:
    """With the internal voltages that the reference has there."""
    known = grid.potentials()
    # A terminal may lie behind a resistor of the bench.
    volts = [
        known.get(*each) for each in zip(guide.reach.device.terminals, grid.volts.T, strict=False)
    ]
    return guide.reached_by(Case(changes, Biases(np.transpose(volts), grid.temp)), known)
