"""What ngspice accepts without an error, but does not take the way it was typed."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.syntax.hierarchy import Scope
from pinchoff.circuits.syntax.numbers import AMPERES, INFIX_NUMBER, parse_number
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.constants import SMALLEST_LENGTH
from pinchoff.findings import Place
from pinchoff.models.definition.model import Model
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.device import model_of

_WITH_UNIT = re.compile(r"([-+]?[\d.]+(?>(?:e[-+]?\d+)?))[^\d.]+")
_GLUED = re.compile(r"(?i)=\s*([-+]?[\d.]+(?>(?:e[-+]?\d+)?))([a-z]\w*)=(?!=)")
_MEGA = re.compile(r"(?<![\w.])([\d.]+)M(H[zZ]|[Oo]hms?|[\u03a9\u2126])(?!\w)")
#: Where a comma cannot be between two values, by a line's first letter.
_COMMA = r"(?P<number>[-+]?\d+,\d+[a-z]*)(?![\w.,])"
_IN_A_PAIR = re.compile(rf"(?i)\b(?!tc\b|ic\b)\w+ ?= ?{_COMMA}(?! ?=)")
_AS_THE_VALUE = re.compile(rf"(?i)^\S+ [^\s,]+ [^\s,]+ (?:dc )?{_COMMA}")
_IN_A_WAVEFORM = re.compile(
    rf"(?i)\b(?:sine?|pulse) ?\((?=[^,()]*\w [-\d])[^,()]*?{_COMMA}[^,()]*\)"
)
_DECIMAL_COMMAS: dict[str, tuple[re.Pattern[str], ...]] = dict.fromkeys(".dmnqj", (_IN_A_PAIR,))
_DECIMAL_COMMAS |= dict.fromkeys("rcl", (_IN_A_PAIR, _AS_THE_VALUE))
_DECIMAL_COMMAS |= dict.fromkeys("vi", (_AS_THE_VALUE, _IN_A_WAVEFORM))
_PROBE = re.compile(r"\b[vi] ?\(")
_TOUCHING_BRACKET = re.compile(r"(?i)\.model\s+\S+\s+\w+\((?!\s)")


@dataclass(frozen=True)
class Trap:
    place: Place
    cause: str
    mend: str
    #: Lines, each with a value. It does no harm if none that is in the circuit is other than 1.
    unless_all_1: tuple[tuple[Statement, str], ...] = ()

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}; {self.mend}"


def find_traps(deck: Deck, models: Catalog) -> list[Trap]:
    multiplied = multiplied_scopes(deck.top)
    traps = list(temperature_traps(deck))
    cards: set[Statement] = set()
    for scope in deck.top.used():
        for element in scope.elements:
            own = [*number_traps(element, deck), *glued_traps(element), *misread_traps(element)]
            named = scope.card_of(element) if element.keyword[0] not in "efghvix" else None
            if named and named[1] not in cards:
                cards.add(named[1])
                traps += _where_used([*glued_traps(named[1]), *misread_traps(named[1])], named[1])
            if named and element.keyword[0] == "n" and named[1].fields.words[2] in models:
                own += _osdi_traps(element, named[1], model_of(models[named[1].fields.words[2]]))
                if scope in multiplied and not (_is_single(multiplied[scope]) or uses_m(element)):
                    traps.append(_m_not_passed(element, multiplied[scope], scope, deck.top))
            traps += _where_used(own, element)
            traps += _call_traps(element, scope, deck, models)
            if scope in multiplied and loses_own_m(element, deck):
                traps.append(
                    Trap(
                        element.place,
                        f"ngspice replaces this m with the one at {multiplied[scope].place}",
                        "use --compat hspice, or declare m=1 on the .subckt line and pass it on",
                        ((element, element.fields.pairs["m"]),),
                    )
                )
    return traps


def _call_traps(call: Statement, scope: Scope, deck: Deck, models: Catalog) -> Iterator[Trap]:
    callee = scope.called_by(call)
    if not (callee and callee.header):
        return
    # A PDK's own calls are its maker's business, and a device on the bench has no line.
    typed = scope is deck.top or (call.path == deck.path and deck.source.titled)
    if not typed or call.place == callee.header.place:
        return
    if callee.header.fields.words[1] in models:  # held against that model, later
        return
    for name, cause, mend in idle_parameters(call, callee):
        yield Trap(call.place, cause, mend, ((call, call.fields.pairs[name]),))


def idle_parameters(call: Statement, callee: Scope) -> Iterator[tuple[str, str, str]]:
    """Each that ngspice drops from an X line: its name, why, and the mend.

    Schematic tools write many as 0 or 1, which ask for nothing.
    """
    assert callee.header
    name, declared = callee.header.fields.words[1], callee.parameters
    for key, value in call.fields.pairs.items():
        if parse_number(value) == 1:
            continue
        if key == "m" and key in declared and not callee.uses("m"):
            yield key, f"subcircuit {name} declares m and never uses it", "write out the copies"
        elif key != "m" and key not in declared and parse_number(value) != 0:
            listed = ", ".join(list(callee.header.fields.pairs)[:20]) or "none"
            yield (
                key,
                f"subcircuit {name} has no parameter {key}, so ngspice ignores it",
                f"correct or remove it; it has {listed}",
            )


def _where_used(traps: Iterable[Trap], line: Statement) -> list[Trap]:
    return [replace(trap, unless_all_1=((line, "0"),)) for trap in traps]


def _m_not_passed(element: Statement, call: Statement, scope: Scope, top: Scope) -> Trap:
    calls = ((s.called_by(x), x) for s in top.used() for x in s.elements if "m" in x.fields.pairs)
    return Trap(
        call.place,
        f"ngspice does not pass this m on to {element.keyword} ({element.place})",
        "write m={m} on that N line",
        tuple((x, x.fields.pairs["m"]) for callee, x in calls if callee and scope in callee.used()),
    )


def scale_trap(deck: Deck, circuit: Circuit) -> Iterator[Trap]:
    """Sizes that only make sense in metres are taken as meant, beside the scaled built-ins."""
    scale = circuit.flat.options.get("scale", 1.0)
    for instance in circuit.instances if scale != 1 else ():
        sized = instance.sized
        parameters = model_of(type(sized.device)).parameters
        for name, value in (sized.card_values | sized.line_values).items():
            is_length = parameters[name].instance and parameters[name].unit == "m"
            if is_length and not sized.builtin and value * scale >= SMALLEST_LENGTH:
                yield Trap(
                    deck.option_place("scale"),
                    f"ngspice does not apply .option scale to {instance.name} "
                    f"({deck.place(instance.name)}), so {name} is {value:g} m",
                    "write the sizes of N devices in metres",
                )
                return


def lost_formula_traps(deck: Deck, circuit: Circuit) -> Iterator[Trap]:
    """ngspice makes a source of a resistor with a formula, from the line's first expression."""
    for name, listed in circuit.flat.elements.items():
        *path, own = name.split(".")
        if name[0] == "b" and own.startswith("br") and len(_PROBE.findall(listed)) == 1:
            found = deck.top.locate(".".join(["r", *path[1:], own[1:]]) if path else own[1:])
            if found and _PROBE.search(found[1].fields.pairs.get("r", "")):
                yield Trap(
                    found[1].place,
                    f"ngspice takes the first expression on this line for the value of {own[1:]}",
                    "put r= before l= and w=, or give the resistance alone",
                )


def default_area_trap(deck: Deck, circuit: Circuit) -> Iterator[Trap]:
    if circuit.flat.options.get("defas") and any(name[0] == "m" for name in circuit.flat.elements):
        yield Trap(
            deck.option_place("defas"),
            "ngspice stores defas as the drain's area, and leaves the source's at 0",
            "write as= on each M line",
        )


def multiplied_scopes(top: Scope) -> dict[Scope, Statement]:
    """The subcircuits that ngspice multiplies by itself, each with the call that asks for it."""
    found: dict[Scope, Statement] = {}
    pending = [(s, x, x) for s in top.used() for x in s.elements if "m" in x.fields.pairs]
    while pending:
        scope, call, cause = pending.pop()
        callee = scope.called_by(call)
        if not callee or not callee.header or "m" in callee.header.fields.pairs:
            continue
        if callee not in found or (_is_single(found[callee]) and not _is_single(cause)):
            found[callee] = cause
            pending += [(callee, inner, cause) for inner in callee.elements]
    return found


def _is_single(call: Statement) -> bool:
    return parse_number(call.fields.pairs["m"]) == 1


def loses_own_m(element: Statement, deck: Deck) -> bool:
    """Whether ngspice, when it multiplies the element's subcircuit, overwrites its m."""
    own = element.fields.pairs.get("m", "m").strip("{}' ")
    differs = own != "m" and parse_number(own) != 1
    return differs and element.keyword[0] != "n" and not deck.speaks("hs")


def uses_m(element: Statement) -> bool:
    """Whether an element passes its subcircuit's m on."""
    return bool(re.search(r"\bm\b", element.fields.pairs.get("m", "")))


def _osdi_traps(element: Statement, card: Statement, model: Model) -> Iterator[Trap]:
    if _TOUCHING_BRACKET.match(card.text) and card.fields.pairs:
        yield Trap(
            card.place,
            f"ngspice drops {next(iter(card.fields.pairs))}, the first parameter, because the "
            f"bracket touches {card.fields.words[2]}",
            "put a space before the bracket",
        )
    if "temp" in element.fields.pairs and "temp" not in model.spellings:
        yield kelvin_trap(element.place, element.fields.pairs["temp"])


def kelvin_trap(origin: Place, value: str) -> Trap:
    return Trap(
        origin,
        f"ngspice takes temp={value} on an N line as kelvin, not °C",
        "write dtemp, the rise above the circuit's temperature; or dt, if the module has no dtemp",
    )


def number_traps(element: Statement, deck: Deck) -> Iterator[Trap]:
    letter, fields = element.keyword[0], element.fields
    values = [*(fields.words[3:] if letter in "rclvi" else ()), *fields.pairs.values()]
    for value in values:
        infix = INFIX_NUMBER.fullmatch(value)
        if infix and not (deck.speaks("lt") and letter in "rcl"):
            yield Trap(
                element.place,
                f"ngspice reads {value} as {infix[1]}{infix[2]}",
                f"write {infix[1]}.{infix[3]}{infix[2]}, or use --compat ltspice",
            )
        amperes = AMPERES.fullmatch(value)
        if letter == "i" and amperes and parse_number(amperes[1]):
            yield Trap(
                element.place,
                f"recent ngspice reads the A in {value.upper()} as atto, 1e-18",
                f"write {amperes[1]}",
            )


def glued_traps(statement: Statement) -> Iterator[Trap]:
    for value, name in _GLUED.findall(statement.text):
        yield Trap(
            statement.place,
            f"ngspice reads {value}{name} as one number, and loses the parameter in it",
            "put a space between the value and the next name",
        )


def misread_traps(statement: Statement) -> Iterator[Trap]:
    """Numbers as people write them outside SPICE."""
    letter, text = statement.keyword[0], statement.text
    for found in filter(None, (form.search(text) for form in _DECIMAL_COMMAS.get(letter, ()))):
        yield Trap(
            statement.place,
            f"ngspice reads {found['number']} as two numbers",
            f"write {found['number'].replace(',', '.')}",
        )
    for number, unit in _MEGA.findall(text) if "M" in text else ():
        yield Trap(
            statement.place,
            f"ngspice reads the M in {number}M{unit} as milli",
            f"write {number}meg, or {number}m if that is meant",
        )


def temperature_traps(deck: Deck) -> Iterator[Trap]:
    if "temp" in deck.options:
        value, statement = deck.options["temp"]
        if statement.keyword == ".temp" and len(statement.fields.words) > 2:
            yield Trap(
                statement.place,
                "ngspice does not run a list of temperatures",
                "give one, or sweep with .dc temp",
            )
        elif statement.keyword.startswith(".temp") and (unit := _WITH_UNIT.fullmatch(value)):
            yield Trap(
                statement.place,
                f"ngspice cannot read {value.upper()} as a temperature, and runs at 27 °C",
                f"write .temp {unit[1]}",
            )
