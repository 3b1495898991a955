"""The cases for a card or a subcircuit, of which only the instance's parameters may move."""

from collections.abc import Mapping
from math import sqrt

from pinchoff.circuits.syntax.cards import SourceCard, bin_stem
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.simulator.dut.library import Choice
from pinchoff.tools.diffing.versions import CardVersion, ModuleVersion, Version
from pinchoff.tools.search.knobs import Changes
from pinchoff.tools.search.values import rounded

#: For those whose default is 0, or says nothing of a usual device. In metres.
_JUNCTIONS = {"ad": [5e-13], "as": [4e-13], "pd": [3e-6], "ps": [2.8e-6]}
_MOSFET = {"w": [1.2e-6, 2e-5], "l": [5e-7, 2e-6], **_JUNCTIONS, "nrd": [0.3], "nrs": [0.25]}
_BUILTINS = {"nmos": _MOSFET, "pmos": _MOSFET, "d": {"area": [2.5], "pj": [1.5]}}
_BUILTINS |= {kind: {"area": [2.5]} for kind in ("npn", "pnp", "njf", "pjf", "nmf", "pmf")}
_COUNTS = {"m": [3.0], "nf": [2.0], "ng": [2.0]}
#: A PDK's default size is most often its smallest.
_LARGER = {"w": (2.3, 7.0), "l": (3.7, 1.6)}
_LONGEST = 1e-4  # m; the last bin of a library may go on for ever


def size_values(old: Version, new: Version) -> dict[str, list[float]]:
    """Values for each instance parameter that both sides take, and --param does not give."""
    theirs = _offered(old)
    shared = {name: values for name, values in _offered(new).items() if name in theirs}
    return {name: values for name, values in shared.items() if name not in new.fixed}


def _offered(version: Version) -> dict[str, list[float]]:
    usual = _MOSFET | _BUILTINS["d"] | _COUNTS
    if isinstance(version, ModuleVersion):
        return {name: usual[name] for name in usual if name in version.interface.on_line}
    choice = version.side.choice
    if not choice.is_subcircuit:
        own = {name: usual[name] for name in usual if name in version.interface.on_line}
        return (own or _BUILTINS.get(choice.card_type, {})) | {"m": _COUNTS["m"]}
    found = {"m": _COUNTS["m"]}
    for name, default in _plain_defaults(version).items():
        if name in _LARGER and default:
            found[name] = [rounded(default * factor) for factor in _LARGER[name]]
        elif name in _JUNCTIONS | _COUNTS:
            found[name] = usual[name]
    return found


def _plain_defaults(version: Version) -> dict[str, float]:
    """Of a subcircuit's parameters, as far as they are numbers."""
    if not (isinstance(version, CardVersion) and version.side.choice.is_subcircuit):
        return {}
    values = ((name, version.interface.values[name]) for name in sorted(version.interface.on_line))
    return {name: value for name, value in values if isinstance(value, float)}


def other_values(old: Version, new: Version) -> list[Changes]:
    """One of a subcircuit's other parameters at a time, since nothing says what they are for."""
    known = {*size_values(old, new), *new.fixed}
    return [
        {name: rounded(1.3 * default) or 1.0}
        for name, default in _plain_defaults(new).items()
        if name in old.interface.on_line and name not in known
    ]


def definition(version: Version) -> object:
    """Equal for two sides that are the same text, with the same values and the same modules."""
    if isinstance(version, ModuleVersion):
        return {version.side.binary.content}, version.card
    choice, modules = version.side.choice, {each.content for each in version.device.modules}
    if not choice.is_subcircuit:
        return modules, version.interface.values
    scopes = choice.deck.top.subcircuits[choice.name].used()
    lines = [
        x.text.lower().split()
        for scope in scopes
        for x in (*scope.element_lines, *scope.directives)
    ]
    return modules, version.interface.values, lines


def bin_sizes(old: Version, new: Version) -> list[Changes]:
    """The middle of each bin of a binned card, those first whose text has changed."""
    if not isinstance(new, CardVersion) or "w" in new.fixed or "l" in new.fixed:
        return []
    before = _bins(old.side.choice) if isinstance(old, CardVersion) else {}
    sizes = []
    for name, card in _bins(new.side.choice).items():
        is_same = name in before and before[name].body == card.body
        if size := _middle(card.parameters):
            sizes.append((is_same, tuple(size.items())))
    return [dict(size) for size in dict.fromkeys(size for _, size in sorted(sizes))]


def _bins(choice: Choice) -> dict[str, SourceCard]:
    top, stems = choice.deck.top, {choice.name}
    scopes = [top]
    if choice.is_subcircuit:
        own = top.subcircuits[choice.name]
        scopes += own.used()
        stems = {element.model for _, element in own.used_elements()}
    cards = (pair for scope in scopes for pair in scope.cards.items())
    return {name: card for name, card in cards if name != bin_stem(name) in stems}


def _middle(card: Mapping[str, str]) -> dict[str, float]:
    size = {}
    for name in ("w", "l"):
        low, high = (parse_number(card.get(name + end, "")) for end in ("min", "max"))
        if low is None or not high:
            return {}
        high = min(high, max(_LONGEST, 2 * low))
        size[name] = float(f"{sqrt(max(low, high / 100) * high):.5g}")
    return size
