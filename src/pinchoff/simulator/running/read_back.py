"""Asks ngspice what it made of the deck that it holds."""

import math
from collections.abc import Iterator
from dataclasses import replace

from pinchoff.circuits.lint.traps import Trap
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.parts.interpret import (
    CARD_LABELS,
    builtin_twin,
    effective_pairs,
    make_foreign,
    scale_power,
)
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.circuits.syntax.statement import Fields, Statement
from pinchoff.constants import ZERO_CELSIUS
from pinchoff.findings import Place
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.device import model_of
from pinchoff.models.verilog_a.device import ModuleDevice, ModuleParameter
from pinchoff.simulator.toolchain.ngspice import Ngspice, ignored_parameters

TEMPER = r"\btemper\b"


def options_in_force(ngspice: Ngspice) -> tuple[dict[str, float], str]:
    """As numbers, with temperatures in °C; and the integration method."""
    said, method = ngspice.options()
    options = {name: v for name, word in said.items() if (v := parse_number(word)) is not None}
    for name in options.keys() & {"temp", "tnom"}:
        options[name] = round(options[name] - ZERO_CELSIUS, 6)
    return options, method


def with_temper(ngspice: Ngspice, deck: Deck, flat: FlatDeck, swept: bool) -> FlatDeck:
    """Puts back the parameters that are expressions of temperature, which a listing leaves out.

    Each gets its present value; or, if there is no one value, a word that no reference takes.
    """
    scale = flat.options.get("scale", 1.0)

    def completed(name: str, text: str, typed: Statement | None) -> str:
        listed = Fields.of(text).pairs
        pairs = typed.fields.pairs.items() if typed else ()
        lost = [key for key, value in pairs if key not in listed and parse_number(value) is None]
        for key in (key for key in lost if key not in CARD_LABELS):
            value = ngspice.ask([f"@{name}[{key}]"]).get(f"@{name}[{key}]")
            unsure = swept or (scale != 1 and not text.startswith(".model"))
            text += f" {key}={'temper' if value is None or unsure else format_number(value)}"
        return text

    elements = dict(flat.elements)
    for name, text in flat.elements.items():
        is_call = not flat.called_cards.isdisjoint(text.split())
        if name[0] in "rclmnqdj" and not is_call and (found := deck.top.locate(name)):
            elements[name] = completed(name, text, found[1])
    cards = {
        name: completed(name, text, deck.card_named(name)) for name, text in flat.cards.items()
    }
    return replace(flat, elements=elements, cards=cards)


def misspelt_on_cards(
    deck: Deck, flat: FlatDeck, models: Catalog, warnings: list[str], notes: list[str]
) -> Iterator[Trap]:
    """A trap on a card that has a reference; a note on any other."""
    for name, parameters in ignored_parameters(warnings).items():
        typed, text = deck.card_named(name), flat.cards.get(name)
        twin = builtin_twin(Fields.of(text), models) if text else None
        known = {"type", *twin.builtin.ignored, *twin.builtin.idle} if twin and twin.builtin else ()
        ignored = ", ".join(x for x in parameters if x not in CARD_LABELS and x not in known)
        if not (text and ignored):
            continue
        origin = typed.place if typed else Place(deck.path)
        cause = f"ngspice does not know the parameter {ignored[:200]}, and ignores it"
        if twin:
            lt_diode = twin.name == "junction_diode" and {"ron", "roff", "vfwd"} & {*parameters}
            mend = "use --compat ltspice" if lt_diode else "correct its spelling, or remove it"
            yield Trap(origin, cause, mend)
        elif typed and typed.path == deck.path:
            notes.append(f"{origin}: {cause}")


def not_taken_as_typed(
    ngspice: Ngspice, deck: Deck, circuit: Circuit, notes: list[str]
) -> Iterator[Trap]:
    """Compares the parameters of each reference with those that ngspice holds."""
    typed: dict[str, tuple[float, str, bool]] = {}
    scale = circuit.flat.options.get("scale", 1.0)
    for sized, instance in {each.sized: each for each in circuit.instances}.items():
        if instance.name in circuit.flat.stood_in:
            continue
        parameters = model_of(type(sized.device)).parameters
        for name, value in (sized.card_values | sized.line_values).items():
            parameter, twin = parameters[name], sized.device.builtin if sized.builtin else None
            # A built-in applies its card's rules only when an analysis starts.
            if twin and (name in twin.unreadable or name in sized.reinterpreted):
                continue
            is_own = isinstance(parameter, ModuleParameter)
            if name == "dtemp" and isinstance(sized.device, ModuleDevice) and not is_own:
                continue  # ngspice's dt, which it does not report
            if sized.builtin:
                value *= scale ** scale_power(parameter)
            if isinstance(parameter, ModuleParameter) and parameter.node.type == "integer":
                value = math.floor(value + 0.5)
            holder = instance.name if parameter.instance else sized.card_name
            typed[f"@{holder}[{name}]"] = value, instance.name, name in sized.line_values
    answers = ngspice.ask(list(typed))
    if silent := [query for query in typed if query not in answers]:
        notes.append(
            f"ngspice {ngspice.version} does not report {len(silent)} of the typed parameters, "
            f"such as {silent[0]}, so they were not read back"
        )
    for query, taken in answers.items():
        value, name, on_line = typed[query]
        if not math.isclose(taken, value, rel_tol=1e-12, abs_tol=1e-12 * ("tnom" in query)):
            yield Trap(
                deck.place(name) if on_line else deck.card_place(name),
                f"ngspice did not take {query} = {value:g} as it was typed",
                "write it as a plain name=value",
            )


def left_out_of_cards(deck: Deck, circuit: Circuit) -> Iterator[str]:
    """What a vendor's card asks of another simulator, and ngspice does not do."""
    for name, sized in {i.sized.card_name: i.sized for i in circuit.instances}.items():
        if sized.builtin and (twin := sized.device.builtin):
            pairs = effective_pairs(Fields.of(circuit.flat.cards[name]), twin)
            if ignored := ", ".join(each for each in pairs if each in twin.ignored):
                origin = (typed := deck.card_named(name)) and typed.place
                yield f"{origin or deck.path}: {ignored}, which ngspice's {twin.device} ignores"


def without_older_laws(ngspice: Ngspice, circuit: Circuit) -> None:
    """Takes the reference away from each built-in whose laws in this ngspice are not its twin's."""
    reasons = {}
    for instance in circuit.instances:
        twin, given = instance.sized.device.builtin, instance.sized.card_values
        marker, changed = twin.newer_laws if twin and instance.sized.builtin else ("", ())
        used = [name for name in changed if given.get(name)]
        if twin and used and marker not in ngspice.builtin_type(twin.device).card_parameters:
            reasons[instance.name] = (
                f"a {twin.device} whose {used[0]} has an older law in this ngspice"
            )
    make_foreign(circuit, reasons)
    circuit.instances = [each for each in circuit.instances if each.name not in reasons]
