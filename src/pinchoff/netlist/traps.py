"""What ngspice accepts without an error, but does not take the way it was typed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from pinchoff.devices.catalog import Catalog
from pinchoff.netlist.deck import Deck
from pinchoff.netlist.hierarchy import Scope
from pinchoff.netlist.numbers import INFIX_NUMBER, parse_number
from pinchoff.netlist.statement import Statement

_TOUCHING_BRACKET = re.compile(r"(?i)\.model\s+\S+\s+\w+\((?!\s)")


@dataclass(frozen=True)
class Trap:
    origin: str
    cause: str
    mend: str

    def __str__(self) -> str:
        return f"{self.origin}: {self.cause}; {self.mend}"


def find_traps(deck: Deck, models: Catalog) -> list[Trap]:
    multiplied = multiplied_scopes(deck.top)
    traps = list(_temperature_traps(deck))
    for scope in deck.top.used():
        for element in scope.elements:
            traps += _number_traps(element, deck)
            named = scope.card_of(element) if element.keyword[0] == "n" else None
            if named and named[1].fields.words[2] in models:
                traps += _osdi_traps(element, named[1], deck, multiplied.get(scope))
    return list(dict.fromkeys(traps))


def multiplied_scopes(top: Scope) -> dict[Scope, Statement]:
    """The subcircuits that ngspice multiplies by itself, each with the call whose m= asks for it."""
    found: dict[Scope, Statement] = {}
    for scope in top.used():
        for call in scope.elements:
            callee = scope.called_by(call)
            if not callee or not callee.header or "m" in callee.header.fields.pairs:
                continue
            if parse_number(call.fields.pairs.get("m", "1")) != 1:
                for inner in callee.used():
                    found.setdefault(inner, call)
    return found


def uses_m(element: Statement) -> bool:
    """Whether an element passes its subcircuit's m on."""
    return bool(re.search(r"\bm\b", element.fields.pairs.get("m", "")))


def _osdi_traps(
    element: Statement, card: Statement, deck: Deck, call: Statement | None
) -> Iterator[Trap]:
    if _TOUCHING_BRACKET.match(card.text) and card.fields.pairs:
        yield Trap(
            card.origin,
            f"ngspice drops {next(iter(card.fields.pairs))}, the first parameter, because the "
            f"bracket touches {card.fields.words[2]}",
            "put a space before the bracket",
        )
    if "temp" in element.fields.pairs:
        yield Trap(
            element.origin,
            f"ngspice takes temp={element.fields.pairs['temp']} on an N line as kelvin, not °C",
            "write dtemp, the rise above the circuit's temperature",
        )
    if "scale" in deck.options and parse_number(deck.options["scale"][0]) != 1:
        yield Trap(
            deck.options["scale"][1].origin,
            "ngspice does not apply .option scale to N devices",
            "remove the option and write their sizes in metres",
        )
    if call and not uses_m(element):
        yield Trap(
            call.origin,
            f"ngspice does not pass this m on to {element.keyword} ({element.origin})",
            "write m={m} on that N line",
        )


def _number_traps(element: Statement, deck: Deck) -> Iterator[Trap]:
    letter, fields = element.keyword[0], element.fields
    values = [*(fields.words[3:] if letter in "rclvi" else ()), *fields.pairs.values()]
    for value in values:
        infix = INFIX_NUMBER.fullmatch(value)
        if infix and not (deck.compat == "ltspice" and letter in "rcl"):
            yield Trap(
                element.origin,
                f"ngspice reads {value} as {infix[1]}{infix[2]}",
                f"write {infix[1]}.{infix[3]}{infix[2]}, or use --compat ltspice",
            )
        amperes = re.fullmatch(r"([-+.\d]+(?:e[-+]?\d+)?)a(mps?)?", value)
        if letter == "i" and amperes and parse_number(amperes[1]):
            yield Trap(
                element.origin,
                f"recent ngspice reads the A in {value.upper()} as atto, 1e-18",
                f"write {amperes[1]}",
            )


def _temperature_traps(deck: Deck) -> Iterator[Trap]:
    if "temp" in deck.options:
        statement = deck.options["temp"][1]
        if statement.keyword == ".temp" and len(statement.fields.words) > 2:
            yield Trap(
                statement.origin,
                "ngspice does not run a list of temperatures",
                "give one, or sweep with .dc temp",
            )
