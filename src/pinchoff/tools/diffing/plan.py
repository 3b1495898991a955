"""Chooses the cases that two sides are compared in, beside the card as it is."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from pinchoff.arrays import Array
from pinchoff.codes import Code
from pinchoff.errors import InputError, ParameterError
from pinchoff.findings import Finding, listed
from pinchoff.models.verilog_a.coverage import lines_text
from pinchoff.models.verilog_a.edits import Edit, Edits, edits
from pinchoff.tools.diffing.comparing import peer_sizes
from pinchoff.tools.diffing.interface import with_other_defaults
from pinchoff.tools.diffing.pair import Pair
from pinchoff.tools.diffing.sizes import bin_sizes, definition, other_values, size_values
from pinchoff.tools.diffing.versions import ModuleVersion
from pinchoff.tools.search.biases import Biases, probing_biases, random_biases
from pinchoff.tools.search.blind import BIASES_PER_CASE, blind_cases
from pinchoff.tools.search.guide import Guide
from pinchoff.tools.search.guided import guided_cases
from pinchoff.tools.search.knobs import Case, Changes, Knob, knobs_of
from pinchoff.tools.search.thresholds import at_thresholds
from pinchoff.tools.search.values import values_to_try

#: With no source, ngspice itself has to try each parameter. This many are, for each card of budget.
_TRIED_PER_CARD = 4


@dataclass(frozen=True)
class Source:
    """One side's Verilog-A, and its statements that the other side lacks."""

    guide: Guide
    edits: Sequence[Edit]
    is_new: bool
    #: Whether the user wrote it, and so knows its lines.
    is_written: bool

    def bits(self, edit: Edit) -> int:
        """The goals that have to be reached for the edit to have had its chance."""
        return self.guide.reach.bits_of(edit.needs)

    @property
    def wanted(self) -> int:
        return self.guide.reach.bits_of([node for edit in self.edits for node in edit.needs])


@dataclass
class Plan:
    cases: list[Case] = field(default_factory=list)
    #: These are slow, so they run only if nothing else shows a change.
    slow_cases: list[Case] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    #: What there is to say if nothing shows a change.
    left_out: list[Finding] = field(default_factory=list)
    #: The same, for sides that are written differently, where no source says what that reached.
    unexplained: Finding | None = None


def plan_for(pair: Pair, first: Biases, vdd: float, budget: int) -> Plan:
    old, new = pair.old, pair.new
    if not (isinstance(old, ModuleVersion) and isinstance(new, ModuleVersion)):
        return _with_sizes(pair, vdd, budget)
    changed = Edits([], [], set())
    if old.source and new.source:
        changed = edits(old.source.module, new.source.module)
    plan = Plan(sources=_sources(old, new, changed, len(pair.columns.terminals)))
    for source in plan.sources:
        share = budget if source is plan.sources[0] else budget // 4
        cases = guided_cases(source.guide, first, vdd, share, source.wanted)
        if share:
            cases += at_thresholds(source.guide, [Case({}, first), *cases], source.wanted)
        plan.cases += cases
    if plan.sources:
        plan.slow_cases = _one_at_a_time(plan.cases, changed.names)[:budget]
        return plan
    plan = _without_source(pair, old, new, vdd, budget)
    if old.side.source and new.side.source and old.side.binary.text != new.side.binary.text:
        message = "what the changed lines reach, since pinchoff cannot follow this source"
        if lines := [place for each in changed.written for place in each.lines]:
            message += f": {lines_text(lines, 8)}"
        plan.left_out.append(Finding(Code.CHANGE_NOT_REACHED, message))
    return plan


def _one_at_a_time(cases: Sequence[Case], names: Collection[str]) -> list[Case]:
    """For the parameters in changed statements, of which one may have taken another's place."""
    wanted, found = {name.lower() for name in names}, dict[str, Case]()
    for case in cases:
        for name in sorted(wanted & case.changes.keys()):
            found.setdefault(name, Case({name: case.changes[name]}, case.biases))
    return list(found.values())


def _sources(
    old: ModuleVersion, new: ModuleVersion, changed: Edits, terminals: int
) -> list[Source]:
    """The new one. The old one serves if there is no other, or for what has been deleted."""
    found: list[Source] = []
    for side, other, own in (new, old, changed.written), (old, new, changed.deleted):
        if (own or not found) and (guide := _guide(side, other, terminals)):
            is_written = side.side.is_written and (other.side.is_written or not own)
            found.append(Source(guide, own, side is new, is_written))
    return found


def _guide(side: ModuleVersion, other: ModuleVersion, terminals: int) -> Guide | None:
    if side.source and len(side.numbers) == len({**side.card, **side.fixed}):  # with no string
        with suppress(InputError, ParameterError, RecursionError):  # the reader cannot follow it
            device = side.source.with_terminals(terminals)(**side.numbers)
            return Guide(device, _shared(knobs_of(device, side.fixed), side, other))
    return None


def _shared(knobs: Sequence[Knob], side: ModuleVersion, other: ModuleVersion) -> list[Knob]:
    """Each with the range that both sides take. One that may not move has no range."""
    held, found = with_other_defaults(side.interface, other.interface), []
    names = {knob.name for knob in knobs}  # two of which may be one parameter on the other side
    for knob in knobs:
        low, high = knob.low, knob.high
        if theirs := other.interface.ranges.get(knob.name):
            low = max(low, min(each.low for each in theirs.allowed))
            high = min(high, max(each.high for each in theirs.allowed))
        is_shared = (
            knob.name in other.interface.types
            and other.interface.aliases.get(knob.name) not in names
        )
        if not is_shared or (knob.name in held and knob.name not in side.card):
            low = high = knob.value
        found.append(replace(knob, low=low, high=high))
    return found


def _without_source(
    pair: Pair, old: ModuleVersion, new: ModuleVersion, vdd: float, budget: int
) -> Plan:
    rng, terminals = np.random.default_rng(0), len(pair.columns.terminals)
    values = {"m": 1.0, **new.interface.values, **new.numbers}
    every = [
        Knob(
            name,
            x,
            is_integer=new.interface.types[name] == "integer",
            is_instance=name in new.interface.on_line,
        )
        for name, x in values.items()
        if name in new.interface.types and name not in new.fixed and isinstance(x, int | float)
    ]
    knobs = [x for x in _shared(every, new, old) if x.low < x.high]
    known = sorted((x for x in knobs if np.isfinite(x.value)), key=lambda x: not x.is_instance)
    probing = probing_biases(terminals, vdd)

    def respond(cards: Sequence[Changes]) -> Array:
        readings = pair.read(old, [Case(card, probing) for card in cards])
        columns = [group[0] for group in pair.columns.peer_groups]
        sizes = [
            np.where(x.is_solved[:, None], peer_sizes(x.table, pair.columns), np.nan)
            for x in readings
        ]
        return np.array(sizes)[..., columns].reshape(len(cards), -1)

    tried = known[: _TRIED_PER_CARD * budget]
    found = values_to_try(tried, respond, rng, {})
    plan = Plan(blind_cases(knobs, found, terminals, vdd, budget))
    # One that shows no effect by itself may still have one behind a switch.
    if unmoved := [knob.name for knob in knobs if knob.name not in found]:
        message = (
            f"other values of {listed(unmoved, 5)}, for which no value with an effect was found"
        )
        fix = "raise --budget" if len(tried) < len(known) else ""
        plan.left_out.append(Finding(Code.CHANGE_NOT_REACHED, message, fix))
    return plan


def _with_sizes(pair: Pair, vdd: float, budget: int) -> Plan:
    values, terminals = size_values(pair.old, pair.new), len(pair.columns.terminals)
    knobs = [Knob(name, 0.0) for name in values]
    plan = Plan(blind_cases(knobs, values, terminals, vdd, min(budget, 2)))
    if definition(pair.old) == definition(pair.new):
        return plan
    message = "the two are written differently, so other conditions may show a change"
    plan.unexplained = Finding(Code.CHANGE_NOT_REACHED, message, "try another --vdd or --param")
    sizes, rng = bin_sizes(pair.old, pair.new), np.random.default_rng(0)
    room = budget - len(plan.cases)
    cards = [*sizes, *other_values(pair.old, pair.new)][:room]
    plan.slow_cases = [Case(x, random_biases(terminals, vdd, BIASES_PER_CASE, rng)) for x in cards]
    if len(sizes) > room:
        message = f"{len(sizes) - room} of the device's {len(sizes)} bins"
        fix = f"give --budget {len(sizes) + 2}, or one size with --w and --l"
        plan.left_out.append(Finding(Code.CHANGE_NOT_REACHED, message, fix))
    return plan
