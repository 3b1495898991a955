"""What a device declares, and how that differs between two versions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from pinchoff.models.definition.parameter import interval_text
from pinchoff.models.reference.device import model_of
from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.card import Card
from pinchoff.models.verilog_a.device import ModuleDevice, ModuleParameter
from pinchoff.models.verilog_a.edits import default_words
from pinchoff.tools.diffing.outcome import Declaration


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    low_closed: bool
    high_closed: bool

    def __str__(self) -> str:
        if self.low == self.high:
            return f"{self.low:g}"
        return interval_text(self.low, self.high, self.low_closed, self.high_closed)

    def covers(self, other: "Interval") -> bool:
        starts_first = (self.low, not self.low_closed) <= (other.low, not other.low_closed)
        return starts_first and (self.high, self.high_closed) >= (other.high, other.high_closed)


@dataclass(frozen=True)
class Range:
    allowed: tuple[Interval, ...] = (Interval(-math.inf, math.inf, False, False),)
    excluded: tuple[Interval, ...] = ()

    def __str__(self) -> str:
        parts = " or ".join(map(str, self.allowed)), *map(str, self.excluded)
        return " except ".join(parts)

    def covers(self, other: "Range") -> bool:
        """Whether it takes every value that the other takes."""
        has_all = all(any(mine.covers(x) for mine in self.allowed) for x in other.allowed)
        return has_all and all(
            any(x.covers(mine) for x in other.excluded) for mine in self.excluded
        )


@dataclass(frozen=True)
class Interface:
    """All names are in lower case."""

    #: With the optional ones.
    terminals: tuple[str, ...]
    #: Each parameter's default, or its value on a card. It is text if it is not a number.
    values: Mapping[str, float | str]
    #: Whether those are a card's, so that leaving one out takes nothing away from users.
    is_card: bool = False
    aliases: Mapping[str, str] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()
    #: Those that an instance's line may set.
    on_line: frozenset[str] = frozenset()
    #: "real", "integer" or "string", for each parameter and output of a module.
    types: Mapping[str, str] = field(default_factory=dict)
    #: These two are known only from a source.
    ranges: Mapping[str, Range] = field(default_factory=dict)
    formulas: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: For a parameter of one bin, a name that it shares with those of the other bins.
    in_any_bin: Mapping[str, str] = field(default_factory=dict)


def with_source(interface: Interface, device: type[ModuleDevice]) -> Interface:
    """With the defaults as the source has them, and with its ranges."""
    card, ranges, formulas = Card(device.module, {}), {}, {}
    # A corrected build has a parameter for each localparam.
    values = {k: v for k, v in interface.values.items() if k in model_of(device).spellings}
    for name, parameter in model_of(device).parameters.items():
        if isinstance(parameter, ModuleParameter) and name in values:
            value = card.globals[parameter.node.token.text].value
            if isinstance(value, int | float | str):
                values[name] = value if isinstance(value, str) else float(value)
            ranges[name] = _range(parameter.node, card)
            formulas[name] = default_words(parameter.node)
    return replace(interface, values=values, ranges=ranges, formulas=formulas)


def _range(node: syntax.Parameter, card: Card) -> Range:
    found: dict[str, list[Interval]] = {"from": [], "exclude": []}
    for each in node.ranges:
        if node.type != "string" and (bounds := card.bounds(each)):
            low, high = bounds
            closed = each.low_closed and low > -math.inf, each.high_closed and high < math.inf
            found[each.token.text].append(Interval(low, high, *closed))
    return Range(tuple(found["from"]) or Range.allowed, tuple(found["exclude"]))


def with_other_defaults(old: Interface, new: Interface) -> set[str]:
    """A search leaves these alone, since one value for both sides would hide their change."""
    shared = old.values.keys() & new.values.keys()
    found = {name for name in shared if not _is_same(old.values[name], new.values[name])}
    return found | {
        x for x in old.formulas if old.formulas[x] != new.formulas.get(x, old.formulas[x])
    }


def declarations(old: Interface, new: Interface) -> list[Declaration]:
    """Those that were added, removed or changed. Of many bins, the first stands for all."""
    found = [*_terminals(old.terminals, new.terminals)]
    if old.is_card == new.is_card:
        shared, once = {**old.in_any_bin, **new.in_any_bin}, dict[object, Declaration]()
        for each in _parameters(old, new):
            once.setdefault((each.kind, each.change, shared.get(each.name, each.name)), each)
        found += once.values()
    if not (old.is_card or new.is_card):
        found += [
            Declaration("output", x, "removed", breaks=True)
            for x in old.outputs
            if x not in new.outputs
        ]
        found += [Declaration("output", x, "added") for x in new.outputs if x not in old.outputs]
    return found


def _terminals(old: Sequence[str], new: Sequence[str]) -> Iterator[Declaration]:
    """A deck connects them by position, so a new name alone breaks nothing."""
    for position, (before, after) in enumerate(zip_longest(old, new), 1):
        if before is None:
            yield Declaration("terminal", after, "added")
        elif after is None:
            yield Declaration("terminal", before, "removed", breaks=True)
        elif before != after:
            yield Declaration("terminal", str(position), "changed", before, after)


def _parameters(old: Interface, new: Interface) -> Iterator[Declaration]:
    for name in (*old.values, *old.aliases):
        if name not in new.values and name not in new.aliases:
            yield Declaration(
                "parameter", name, "removed", breaks=not old.is_card or name in old.on_line
            )
    for name in (*new.values, *new.aliases):
        if name not in old.values and name not in old.aliases:
            yield Declaration("parameter", name, "added")
    for name, target in old.aliases.items():
        if new.aliases.get(name, target) not in (target, new.aliases.get(target)):
            yield Declaration("alias", name, "changed", target, new.aliases[name], breaks=True)
    for name, before in old.values.items():
        if name not in new.values:
            continue
        if not _is_same(before, after := new.values[name]):
            kind = "value" if old.is_card else "default"
            yield Declaration(kind, name, "changed", _text(before), _text(after))
        if name in old.ranges and old.ranges[name] != new.ranges.get(name, old.ranges[name]):
            was, now = old.ranges[name], new.ranges[name]
            yield Declaration("range", name, "changed", str(was), str(now), not now.covers(was))
        if name in old.types and (now_type := new.types.get(name)) not in (None, old.types[name]):
            is_wider = (old.types[name], now_type) == ("integer", "real")
            yield Declaration(
                "type", name, "changed", old.types[name], now_type or "", not is_wider
            )
        if (name in old.on_line) != (name in new.on_line):
            first, second = ("instance" if name in x.on_line else "model" for x in (old, new))
            yield Declaration("kind", name, "changed", first, second, name in old.on_line)


def _is_same(a: float | str, b: float | str) -> bool:
    if isinstance(a, str) or isinstance(b, str):
        return a == b
    return math.isclose(a, b, rel_tol=1e-14) or math.isnan(a) or math.isnan(b)


def _text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"
