"""Rewrites a deck so that our models stand in it, and repairs what ngspice would misread."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from pinchoff.circuits.lint.subcircuits import loses_own_m, multiplied_scopes, passes_m_on
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.parts.twins import builtin_twin, effective_pairs, scale_power
from pinchoff.circuits.syntax.cards import SourceCard
from pinchoff.circuits.syntax.elements import SEMICONDUCTORS, Kind, SourceElement
from pinchoff.circuits.syntax.hierarchy import Scope
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code
from pinchoff.constants import ROOM_CELSIUS, SMALLEST_LENGTH
from pinchoff.errors import InputError, ParameterError
from pinchoff.findings import Finding
from pinchoff.models.codegen.subcircuit import LIBRARY_NAME
from pinchoff.models.codegen.subcircuit_text import subcircuit_name
from pinchoff.models.definition.model import Model
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.device import Builtin, model_of
from pinchoff.tools.exporting.editing import Edit, Editor
from pinchoff.tools.exporting.ekv_mapping import bracketed, ekv_card
from pinchoff.tools.exporting.repairs import Renamed, repair_loading, repair_numbers, repair_saving

#: ngspice stops in the first, and takes no account of such a device in the second.
_NOT_ON_MODULES = ("sens", "disto")


@dataclass(eq=False)
class _Card:
    typed: SourceCard
    #: The model whose parameters the card has now, and the one that it will have.
    old: Model
    new: Model
    builtin: Builtin | None
    values: dict[str, str]
    #: The parameters that its instances set.
    on_lines: dict[str, None] = field(default_factory=dict)
    has_copies: bool = False


class Converter:
    def __init__(self, deck: Deck, models: Catalog, target: str, subcircuits: bool) -> None:
        self._deck, self._models, self._target = deck, models, target
        self._subcircuits = subcircuits
        self._editor = Editor(deck.source)
        self._options = {name: value for name, (value, _) in deck.options.items()}
        for command in deck.control.program:
            if command.keyword in ("option", "options", "set") and "$" not in command.text:
                self._options |= command.fields.pairs
        self._multiplied = multiplied_scopes(deck.top)
        self.findings: list[Finding] = []
        self.inputs = set(deck.files)
        self._renamed: dict[str, Renamed] = {}
        self.used: dict[str, None] = {}

    def text(self, folder: Path) -> str:
        """The new deck, for a file in `folder`."""
        deck = self._deck
        users, has_other_sizes = self._users()
        if not users:
            reason = f" ({self.findings[0]})" if self.findings else ""
            raise InputError(f"has no level-1 device to convert{reason}", place=deck.path)
        for card, instances in users.items():
            for scope, element in instances:
                self._convert_instance(scope, element, card)
            self._convert_card(card)
        self._warn_of_the_rest()
        if "scale" in deck.options and not has_other_sizes:
            self._editor[deck.options["scale"][1]].remove("scale")
        self.findings += repair_numbers(deck, self._editor, self._models)
        saving, findings = repair_saving(deck, self._renamed)
        self.findings += findings
        self.inputs |= repair_loading(deck, self._editor, self._models, folder, self._subcircuits)
        lines = self._editor.lines(folder)
        if not deck.source.titled:
            lines.insert(0, f"* {deck.path.name}")
        if not any(line.strip().lower() == ".end" for line in lines):
            lines.append(".end")
        return "\n".join([lines[0], *self._loading(), *saving, *lines[1:], ""])

    def _users(self) -> tuple[dict[_Card, list[tuple[Scope, SourceElement]]], bool]:
        """The elements on each card that can be converted; and whether others take a scale."""
        cards = {typed: self._read(typed) for typed in self._deck.top.all_cards()}
        users: dict[_Card, list[tuple[Scope, SourceElement]]] = {}
        has_other_sizes = False
        for scope in self._deck.top.walk():
            for element in scope.elements:
                typed = scope.card_of(element)
                if typed and element.kind in SEMICONDUCTORS and (card := cards[typed]):
                    users.setdefault(card, []).append((scope, element))
                elif element.kind in (Kind.MOSFET, Kind.DIODE) or (
                    typed and element.kind in (Kind.RESISTOR, Kind.CAPACITOR)
                ):
                    has_other_sizes = True
        return users, has_other_sizes

    def _warn_of_the_rest(self) -> None:
        """What plain ngspice will not do with the new deck."""
        deck = self._deck
        for line in (*deck.analyses, *deck.control.program):
            if line.keyword.lstrip(".") in _NOT_ON_MODULES and not self._subcircuits:
                message = f"ngspice cannot run {line.keyword} on Verilog-A devices"
                self._warn(line, message, "keep the original deck for it")
        if deck.behaviour:
            message = (
                "the new deck keeps its dialect, for which plain ngspice needs "
                f"`set ngbehavior={deck.behaviour}` in a .spiceinit beside it"
            )
            self.findings.append(Finding(Code.CONVERTED, message))
        # An include is repaired in the new deck. Anything else stays as it was typed.
        self.findings += (each for each in deck.source.findings if each.code is Code.REPAIRED)

    def _warn(self, line: Statement, message: str, fix: str = "") -> None:
        self.findings.append(Finding(Code.CONVERTED, message, fix, line.place))

    def _loading(self) -> list[str]:
        if self._subcircuits:
            return [f".include {LIBRARY_NAME}"]
        loads = [f"pre_osdi {name}.osdi" for name in self.used]
        return [".control", *loads, "set num_threads=1", ".endc"]

    def _read(self, typed: SourceCard) -> _Card | None:
        ours, line = self._models.get(typed.type), typed.statement
        device = ours or builtin_twin(typed, self._models)
        if not device:
            return None
        old, builtin = model_of(device), None if ours else device.builtin
        values = effective_pairs(typed, builtin) if builtin else dict(typed.parameters)
        for name in [name for name in values if name not in old.spellings]:
            if not builtin:
                self._validate(old, {name: values[name]}, line)
            elif not builtin.complete and name not in builtin.ignored:
                self._warn(line, f"left as it is, since {old.name} lacks {name}")
                return None
            self._warn(line, f"dropped {name}, which ngspice ignores too")
            del values[name]
        new = model_of(self._models[self._target]) if old.name == "square_law" else old
        return _Card(typed, old, new, builtin, {old.spellings[k]: v for k, v in values.items()})

    def _convert_card(self, card: _Card) -> None:
        statement, values, kind = card.typed.statement, dict(card.values), card.typed.type
        edit = self._editor[statement]
        self.used[card.new.name] = None
        if card.builtin and card.builtin.polarities[kind] == -1:
            values = {"type": str(card.builtin.polarities[kind])} | values
        for name, text in card.values.items():
            values[name] = self._scaled(card, name, text)
        if card.builtin:
            numbers = {k: n for k, v in values.items() if (n := parse_number(v)) is not None}
            values |= {k: f"{v:.15g}" for k, v in card.builtin.card_rules(numbers).items()}
            if unlike := [
                name for name in card.builtin.unlike_charges if numbers.get(name, name in values)
            ]:
                self._warn(
                    statement,
                    f"with {unlike[0]}, AC and transient results change, since conserved charges "
                    f"take the place of the {card.builtin.unlike_charges_name}",
                )
        self._validate(card.old, values, statement)
        if card.new is not card.old:
            polarity = int(parse_number(values.get("type", "1")) or 1)
            try:
                values = ekv_card({k: v for k, v in values.items() if k != "type"}, polarity)
            except ParameterError as error:
                raise InputError.caused_by(error, statement.place) from None
            values = ({"type": "-1"} if polarity < 0 else {}) | values
        if self._subcircuits:
            edit.replace_with(self._wrapper(card, edit.word(1), values))
        elif card.new is not card.old:
            edit.replace_with([f".model {edit.word(1)} {card.new.name} {_pairs(values)}"])
        else:
            self._edit_card(card, edit, values)

    def _edit_card(self, card: _Card, edit: Edit, values: dict[str, str]) -> None:
        """In place, so that its layout and its comments stay."""
        for name, text in card.typed.parameters.items():
            respelt = card.builtin.card_spellings.get(name) if card.builtin else None
            main = respelt or card.old.spellings.get(name)
            if main not in values or (card.builtin and name == "type"):
                edit.remove(name)
            elif respelt:
                edit.substitute(rf"(?i)\b{name}(?=\s*=)", respelt)
            elif values[main] != text:
                edit.set(name, values[main])

        def retyped(found: re.Match[str]) -> str:
            """A module's bracket must not touch its type."""
            lead, space, bracket = found.groups()
            opening = (space or " ") + bracket if space or bracket else ""
            if not (card.builtin and "type" in values):
                return f"{lead}{card.new.name}{opening}"
            if opening:
                return f"{lead}{card.new.name}{opening}type={values['type']} "
            return f"{lead}{card.new.name} type={values['type']}"

        edit.substitute(rf"(?i)^(\S+\s+\S+\s+){card.typed.type}\b( *)(\(?)", retyped)

    def _validate(self, model: Model, values: dict[str, str], statement: Statement) -> None:
        for name, text in values.items():
            try:
                parameter = model.parameter(name)
                if (value := parse_number(text)) is not None:
                    parameter.validate(value)
            except ParameterError as error:
                raise InputError.caused_by(error, statement.place) from None

    def _wrapper(self, card: _Card, name: str, values: dict[str, str]) -> list[str]:
        """A subcircuit that plays the card's part, so that its values still stand in one place."""
        own = {
            k: values.pop(k, format_number(card.new.parameters[k].default))
            for k in ("m", *card.on_lines)
        }
        seen = {k: self._options[k] for k in ("gmin", "tnom") if k in self._options}
        seen = {k: v for k, v in seen.items() if k == "gmin" or k in card.new.parameters}
        nodes = " ".join(card.new.terminals)
        passed = seen | {subcircuit_name(k): v for k, v in values.items()}
        passed |= {k: f"{{{k}}}" for k in own}
        if card.has_copies:
            own["copies"], passed["m"] = "1", "{m*copies}"
        return [
            f".subckt {self._wrapper_name(name)} {nodes} {_pairs(own)}",
            f"X1 {nodes} {card.new.name} {_pairs(passed)}",
            ".ends",
        ]

    def _wrapper_name(self, card: str) -> str:
        taken = {name for scope in self._deck.top.walk() for name in scope.subcircuits}
        return f"{card}_card" if card.lower() in taken | self._models.keys() else card

    def _convert_instance(self, scope: Scope, element: SourceElement, card: _Card) -> None:
        edit, at = self._editor[element.statement], 1 + len(element.nodes)
        if card.builtin:
            self._drop_builtin_syntax(edit, element, at, card)
        self._move_temperature(edit, element)
        for alias, value in edit.pairs().items():
            if (name := card.old.spellings.get(alias, alias)) != alias:
                edit.remove(alias)
                edit.set(name, value)
        for name, parameter in card.old.parameters.items():
            text = edit.value(name) if parameter.instance else None
            default = self._options.get(f"def{name}") if element.kind is Kind.MOSFET else None
            if text is not None:
                edit.set(name, self._scaled(card, name, text))
            elif default and name not in card.values:
                edit.set(name, default)
        if card.new is not card.old and "ld" in card.values:
            drawn = edit.value("l") or self._scaled(card, "l", card.values.get("l", "100u"))
            edit.set("l", _combined(drawn, "-", _combined("2", "*", card.values["ld"])))
        self._validate(card.new, edit.pairs(), element.statement)
        card.on_lines |= {name: None for name in edit.pairs() if name != "m"}
        if scope in self._multiplied:
            self._multiply(edit, element, card)
        padding = " 0" * (len(card.new.terminals) + 1 - at)
        name = self._wrapper_name(edit.word(at)) if self._subcircuits else edit.word(at)
        edit.set_word(at, f"{padding} {name}".lstrip())
        self._rename(scope, element, edit)
        if not (scope.parent or self._subcircuits):
            outputs = frozenset(output.name for output in card.new.outputs)
            has_copies = parse_number(element.parameters.get("m", "1")) != 1
            self._renamed[element.name] = Renamed(edit.word(0).lower(), outputs, has_copies)

    def _multiply(self, edit: Edit, element: SourceElement, card: _Card) -> None:
        """ngspice leaves an N line out of its subcircuit's m, and overwrites an X line's own."""
        own = edit.value("m")
        if loses_own_m(element, self._deck):
            self._warn(element.statement, f"m={own} now counts, though ngspice had ignored it")
        if not self._subcircuits and not passes_m_on(element):
            edit.set("m", f"{{m*{bracketed(own)}}}" if own else "{m}")
        elif self._subcircuits and own:
            edit.remove("m")
            edit.set("copies", re.sub(r"(?i)\bm\b", "1", own))
            card.has_copies = True

    def _drop_builtin_syntax(
        self, edit: Edit, element: SourceElement, at: int, card: _Card
    ) -> None:
        assert card.builtin
        if "ic" in element.parameters:
            self._warn(element.statement, "dropped ic, which our models lack", "use .ic")
        edit.remove("ic")
        edit.substitute(r"(?i)(?<=\S) +off(?=\s*$|\s+\w+\s*=)", " off=1")
        for name in card.builtin.positional:
            if edit.word_count() > at + 1:
                edit.set_word(at + 1, f"{name}={edit.word(at + 1)}")

    def _move_temperature(self, edit: Edit, element: SourceElement) -> None:
        if (offset := edit.value("dt")) is not None:
            edit.remove("dt")
            edit.set("dtemp", offset)
        if (own := edit.value("temp")) is not None:
            circuit = self._options.get("temp", repr(ROOM_CELSIUS))
            edit.remove("temp")
            edit.set("dtemp", _combined(own, "-", circuit))
            self._warn(
                element.statement, f"temp={own} became a dtemp, and now moves with the circuit's"
            )

    def _scaled(self, card: _Card, name: str, text: str) -> str:
        power = scale_power(card.old.parameters[name])
        scale = self._deck.options.get("scale", ("1", None))[0]
        value, factor = parse_number(text), parse_number(scale)
        if not power or factor == 1:
            return text
        if not card.builtin and value and factor and value * factor**power < SMALLEST_LENGTH**power:
            return text  # in metres already
        return _combined(text, "*", _combined(scale, "*", scale) if power == 2 else scale)

    def _rename(self, scope: Scope, element: SourceElement, edit: Edit) -> None:
        letter, old = "X" if self._subcircuits else "N", edit.word(0)
        if old[0].upper() == letter:
            return
        taken = {each.name for each in scope.elements}
        new = (letter if old[0].isupper() else letter.lower()) + old
        while new.lower() in taken:
            new += "_"
        edit.set_word(0, new)
        if scope.parent:
            return
        mention = re.compile(rf"(?i)(?<=@){re.escape(old)}(?=\[)|(?<=^alter ){re.escape(old)}\b")
        for statement in self._mentions():
            if not mention.search(statement.text):
                continue
            if not self._subcircuits:
                self._editor[statement].substitute(mention, new)
                continue
            self._warn(statement, f"dropped {old}, which is now a subcircuit")
            if statement.keyword.lstrip(".") in ("print", "plot", "save", "wrdata"):
                self._editor[statement].substitute(rf"(?i) +@{re.escape(old)}\[\w+\]", "")
            else:
                self._editor[statement].replace_with([])

    def _mentions(self) -> list[Statement]:
        return [s for s in self._deck.source.statements if "@" in s.text or s.keyword == "alter"]


def _pairs(values: dict[str, str]) -> str:
    return " ".join(f"{name}={text}" for name, text in values.items())


def _combined(left: str, operator: str, right: str) -> str:
    """A product or a difference: worked out if both are numbers, else left to ngspice."""
    a, b = parse_number(left), parse_number(right)
    if a is None or b is None:
        return f"{{{bracketed(left)}{operator}{bracketed(right)}}}"
    return f"{a * b if operator == '*' else a - b:.15g}"
