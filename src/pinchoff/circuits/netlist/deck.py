"""A deck as it was typed, sorted into what ngspice may see and what it may not."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from pinchoff.circuits.analyses.parsing import CHECKABLE, UNCHECKABLE
from pinchoff.circuits.control.blocks import Control, read_control
from pinchoff.circuits.control.commands import hazard, reaching_out, with_inert_names
from pinchoff.circuits.control.modules import ModuleFile, read_modules
from pinchoff.circuits.control.spiceinit import Spiceinit, read_spiceinit
from pinchoff.circuits.syntax.cards import Card, SourceCard
from pinchoff.circuits.syntax.hierarchy import Scope, build_hierarchy
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.circuits.syntax.source import Source, find_file, read_source, start_file
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code
from pinchoff.constants import NATIVE_CODE_MODELS, SEED
from pinchoff.errors import InputError
from pinchoff.files import read_bytes
from pinchoff.findings import Finding, Place
from pinchoff.ignoring import Ignore, marked
from pinchoff.settings import DEFAULT_SETTINGS, Compat, Settings

#: ngspice's `ngbehavior` for each dialect, applied to the whole deck.
COMPAT_MODES = {Compat.HSPICE: "hsa", Compat.PSPICE: "psa", Compat.LTSPICE: "lta"}
#: The options with which ngspice adds elements of its own.
ADDING_ELEMENTS = ("rshunt", "gshunt", "cshunt", "rseries", "ramptime")
#: The options that a reference must know of. ngspice gets the others too.
CIRCUIT_OPTIONS = frozenset(
    {"temp", "tnom", "gmin", "epsmin", "scale", "defl", "defw", "defad", "defas", "defm"}
    | {*ADDING_ELEMENTS}
)
_GLUED_ANALYSIS = re.compile(rf"\.({'|'.join(CHECKABLE + UNCHECKABLE)})[(,=]")
_KEYWORD = re.compile(r"\.?[a-z]")
#: These only show results. A .probe would also put meters of its own into the circuit.
_OUTPUT_CARDS = re.compile(r"\.(end|four\w*|plot|print|probe|(un)?prot(ect)?|title|width)")
#: Other simulators' cards, which ngspice refuses: those for output, and those that ask for more.
_FOREIGN_OUTPUT_CARDS = (".backanno", ".graph", ".watch", ".wave")
_FOREIGN_CARDS = (".alter", ".data", ".enddata", ".loadbias", ".mc", ".net", ".step", ".wcase")
_DATA_FILE = re.compile(r"""(?i)(=\s*(?=")|file\s*=\s*)("[^"]*"|[^\s)]+)""")


@dataclass
class Deck:
    source: Source
    compat: Compat | None
    top: Scope = field(default_factory=Scope)
    #: All that ngspice is given, in the order typed.
    circuit: list[Statement] = field(default_factory=list)
    #: Each circuit option's value, and the line that set it.
    options: dict[str, tuple[str, Statement]] = field(default_factory=dict)
    control: Control = field(default_factory=Control)
    modules: list[ModuleFile] = field(default_factory=list)
    spiceinit: Spiceinit = field(default_factory=Spiceinit)
    #: The files that code models read: for each name that ngspice gets, the path and the content.
    data: dict[str, tuple[Path, bytes]] = field(default_factory=dict)

    @property
    def files(self) -> list[Path]:
        """All that were read."""
        files = [*self.source.files, *(module.path for module in self.modules)]
        files += (path for path, _ in self.data.values())
        if self.spiceinit.path:
            files.append(self.spiceinit.path)
        return files

    @property
    def findings(self) -> list[Finding]:
        """What reading it has found."""
        return self.marked(self.source.findings)

    def marked(self, findings: Iterable[Finding]) -> list[Finding]:
        """The findings, with those that this deck switches off marked as ignored."""
        return marked(findings, self.source.ignores)

    @property
    def analyses(self) -> list[Statement]:
        return [s for s in self.circuit if is_analysis(s)]

    @property
    def has_conditions(self) -> bool:
        return any(statement.keyword.startswith(".if") for statement in self.circuit)

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def behaviour(self) -> str | None:
        return COMPAT_MODES[self.compat] if self.compat else self.spiceinit.behaviour

    def with_probes(self) -> "Deck":
        """With its `.probe` cards, for a run whose results count and whose circuit does not."""
        probes = [line for line in self.source.statements if line.keyword == ".probe"]
        return replace(self, circuit=[*self.circuit, *probes])

    def speaks(self, dialect: str) -> bool:
        """Whether ngspice is in a mode such as "hs", "ps" or "lt"."""
        return dialect in (self.behaviour or "")

    def place(self, flat_name: str) -> Place:
        """Where a flattened element was written."""
        found = self.top.locate(flat_name)
        return found[1].statement.place if found else Place(self.path)

    def card_named(self, flat_name: str) -> SourceCard | None:
        """A flattened card, such as x1:nch."""
        path, _, name = flat_name.rpartition(":")
        call = self.top.locate(f"x.{path}") if path else None
        scope = (call[0].called_by(call[1]) if call else None) or self.top
        scopes = (each for each in self.top.walk() if name in each.cards)
        return scope.card(name) or next((each.cards[name] for each in scopes), None)

    def mention(self, pattern: str) -> Statement | None:
        """The first statement that matches, outside the subcircuits that are not used."""
        search = re.compile(pattern, re.IGNORECASE).search
        found = [statement for statement in self.circuit if search(statement.text)]
        if found:
            used = set(self.top.used())
            unused = (scope for scope in self.top.walk() if scope not in used)
            idle: set[Statement] = set()
            for scope in unused:
                idle.update(scope.element_lines, (card.statement for card in scope.cards.values()))
            found = [statement for statement in found if statement not in idle]
        found += [statement for statement in self.control.program if search(statement.text)]
        return found[0] if found else None

    def option_place(self, name: str) -> Place:
        """A command or a .spiceinit may have set it, and then no line is known."""
        return self.options[name][1].place if name in self.options else Place(self.path)

    def card_place(self, flat_name: str) -> Place:
        """Where a flattened element's card was written."""
        found = self.top.locate(flat_name)
        card = found[0].card_of(found[1]) if found else None
        return card.statement.place if card else self.place(flat_name)


def read_deck(
    path: Path,
    text: str | None = None,
    settings: Settings = DEFAULT_SETTINGS,
    *,
    titled: bool = True,
    section: str | None = None,
) -> Deck:
    """Read the deck at `path`, or `text` as if it stood there."""
    compat = settings.compat
    start = read_spiceinit(settings.spiceinit) if settings.spiceinit else Spiceinit()
    pspice = compat is Compat.PSPICE or (not compat and "ps" in (start.behaviour or ""))
    source = read_source(
        path, text, titled=titled, section=section, pspice=pspice, search=start.search
    )
    source.ignores += map(Ignore, settings.ignore)
    deck = Deck(source, compat, spiceinit=start)
    commands: list[Statement] = []
    opened: Statement | None = None
    for statement in [*start.options, *source.statements]:
        if statement.keyword == ".*#":
            if command := statement.text[4:]:
                commands.append(statement.with_text(command))
        elif statement.keyword == ".control":
            opened = statement
        elif statement.keyword == ".endc":
            opened = None
        elif opened and statement.keyword != ".end":
            commands.append(statement)
        else:
            _sort(_with_files(statement, deck), deck)
    if opened:
        raise opened.error("this .control block is never closed", "add .endc")
    deck.top = build_hierarchy(deck.circuit)
    deck.control = read_control(_outside_unused_subcircuits(commands, deck))
    if block := deck.control.unclosed:
        message = f"this {block.keyword} is never closed, so ngspice runs no command from here on"
        source.findings.append(Finding(Code.NOT_FOLLOWED, message, "add end", block.place))
    deck.modules = list(read_modules([*start.osdi, *deck.control.osdi]))
    if titled and not deck.top.element_lines:
        raise InputError("holds no circuit", "note that a deck's first line is its title", path)
    _note_libraries(deck)
    if not settings.spiceinit and text is None and (beside := start_file(path)):
        message = f"plain ngspice would read {beside} first"
        source.findings.append(Finding(Code.SPICEINIT_UNREAD, message, "so does --spiceinit"))
    return deck


def is_analysis(statement: Statement) -> bool:
    return statement.keyword[0] == "." and statement.keyword[1:] in CHECKABLE + UNCHECKABLE


def _outside_unused_subcircuits(commands: list[Statement], deck: Deck) -> list[Statement]:
    """ngspice drops those whole, control blocks and all, unless the deck has an `.if`."""
    if not commands or deck.has_conditions:
        return commands
    used = set(deck.top.used())
    unused = [scope for scope in deck.top.subcircuits.values() if scope not in used]
    return [command for command in commands if not any(_holds(s, command) for s in unused)]


def _holds(scope: Scope, statement: Statement) -> bool:
    header, footer = scope.header, scope.footer
    if not (header and footer and header.path == statement.path == footer.path):
        return False
    return header.line < statement.line < footer.line


def _sort(statement: Statement, deck: Deck) -> None:
    keyword, text = statement.keyword.partition("(")[0], statement.text
    if not _KEYWORD.match(keyword) or not text.replace("\n+", "").replace("\t", "").isprintable():
        raise statement.error(
            f"{text[:40]!r} is neither an element nor a dot card", "start a comment with *"
        )
    if keyword[0] != ".":
        deck.circuit.append(statement)
    elif keyword.startswith((".control", ".endc", ".inc", ".lib")):  # ngspice goes by the prefix
        raise statement.error(
            f"{keyword} is not a dot card that ngspice knows", "check its spelling"
        )
    elif _GLUED_ANALYSIS.match(statement.keyword):
        raise statement.error("put a space after the name of the analysis")
    elif keyword in _FOREIGN_OUTPUT_CARDS + _FOREIGN_CARDS:
        if keyword != ".backanno" or not deck.speaks("lt"):
            deck.source.repaired(statement.place, f"it has no {keyword}", "remove the line")
        if keyword in _FOREIGN_CARDS:
            skipped = Finding(Code.NOT_FOLLOWED, f"not followed: {text[:60]}", "", statement.place)
            deck.source.findings.append(skipped)
    elif keyword.startswith(".opt"):
        _read_options(statement, deck)
    elif keyword.startswith(".model"):
        deck.circuit.append(_read_card(statement, deck))
    elif not _OUTPUT_CARDS.fullmatch(keyword):
        if keyword.partition("=")[0] == ".temp":
            values = [*statement.fields.words[1:], *statement.fields.pairs.values()]
            if not values:
                raise statement.error(".temp needs a temperature in °C")
            deck.options["temp"] = values[0], statement
        deck.circuit.append(_with_time_step(statement, deck) if keyword == ".tran" else statement)


def _read_options(statement: Statement, deck: Deck) -> None:
    # ngspice hands option lines to its command shell.
    if reason := hazard(re.sub("[{}]", "", statement.text)):
        raise statement.error("an option takes a name, a number or a {parameter}", reason)
    if name := reaching_out(statement.text):
        raise statement.error(f"{name} makes ngspice reach outside the deck", "remove it")
    kept = with_inert_names(statement.text.lower())
    kept = re.sub(r"\bseed\s*=\s*\W?random\W?(?=\s|$)", f"seed={SEED}", kept)
    deck.circuit.append(statement.with_text(kept))
    for name, value in statement.fields.pairs.items():
        overruled = name in deck.options and deck.options[name][1].keyword.startswith(".temp")
        if name in CIRCUIT_OPTIONS and not overruled:
            deck.options[name] = value, statement


def _read_card(statement: Statement, deck: Deck) -> Statement:
    """Without the file that a numerical device would write."""
    lowered = statement.text.lower()
    for name in NATIVE_CODE_MODELS:
        if name in lowered and name == Card(statement.text).type:
            raise statement.error(f"{name} starts a program of its own, so it is not run here")
    if Card(statement.text).type not in ("numd", "nbjt", "numos"):
        return statement
    return statement.with_text(re.sub(r"""(?i)\broot\w*\s*=\s*("[^"]*"|\S+)""", "", statement.text))


def _with_files(statement: Statement, deck: Deck) -> Statement:
    """The files that code models read go with the deck, under plain names."""

    def taken_along(found: re.Match[str]) -> str:
        path = find_file(found[2].strip('"'), statement, [deck.path.parent])
        if not (path and path.is_file()):
            return found[0]
        plain = f"data{len(deck.data)}{re.sub(r'[^.a-z0-9]', '', path.suffix.lower())}"
        deck.data[plain] = path, read_bytes(path)
        return f'{found[1]}"{plain}"'

    if '"' not in statement.text and "file" not in statement.text.lower():
        return statement
    return statement.with_text(_DATA_FILE.sub(taken_along, statement.text))


def _with_time_step(card: Statement, deck: Deck) -> Statement:
    """LTspice leaves a transient's step out, or writes 0 for it."""
    times = [word for word in card.fields.words[1:] if word != "uic"]
    if not times or (len(times) > 1 and parse_number(times[0]) != 0):
        return card
    if len(times) > 1:
        del times[0]
    stop = parse_number(times[0])
    step = format_number(stop / 1000) if stop else f"{{({times[0].strip('{}')})/1000}}"
    text = " ".join([".tran", step, *times])
    if "uic" in card.fields.words:
        text += " uic"
    deck.source.repaired(card.place, ".tran needs a step above 0", f"write {text}")
    return card.with_text(text)


def _note_libraries(deck: Deck) -> None:
    whole_files = deck.speaks("lt") or deck.speaks("ps")
    for statement, inclusion in deck.source.includes.items():
        if statement.keyword == ".lib" and not (inclusion.section or whole_files):
            cause, fix = ".lib needs a section", "write .include"
        elif inclusion.section and whole_files:
            cause = "in this mode it takes the section for a file"
            fix = "put the section in a file of its own"
        else:
            continue
        deck.source.repaired(statement.place, cause, fix, Code.INCLUDE_REPAIRED)
