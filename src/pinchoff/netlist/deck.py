"""A deck as it was typed, sorted into what ngspice may see and what it may not."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from pinchoff.errors import InputError, ParameterError
from pinchoff.netlist.analyses import CHECKABLE, UNCHECKABLE
from pinchoff.netlist.control import Control, read_control
from pinchoff.netlist.hierarchy import Scope, build_hierarchy
from pinchoff.netlist.modules import ModuleFile, read_modules
from pinchoff.netlist.source import Source, read_source
from pinchoff.netlist.statement import Statement

#: Each `compat` name, and ngspice's `ngbehavior` for it, applied to the whole deck.
COMPAT_MODES = {"hspice": "hsa", "pspice": "psa", "ltspice": "lta"}
#: The options that change the circuit. The others steer the solver or the output, and are dropped.
CIRCUIT_OPTIONS = frozenset(
    {"temp", "tnom", "gmin", "scale", "defl", "defw", "defad", "defas", "wnflag", "badmos3", "seed"}
    | {"rshunt", "gshunt", "cshunt", "rseries"}
)
_KEYWORD = re.compile(r"\.?[a-z]")
_CIRCUIT_CARDS = """.model .subckt .ends .param .params .func .global .ic .nodeset
    .if .elseif .else .endif"""
_OUTPUT_CARDS = """.backanno .csparam .end .four .graph .meas .measure .plot .print .probe .prot
    .protect .save .title .unprot .unprotect .watch .wave .width"""
_UNFOLLOWED_CARDS = ".alter .data .enddata .hdl .loadbias .mc .net .savebias .step .wcase"


@dataclass
class Deck:
    source: Source
    compat: str | None
    top: Scope = field(default_factory=Scope)
    #: Elements, cards, subcircuits and parameters.
    circuit: list[Statement] = field(default_factory=list)
    analyses: list[Statement] = field(default_factory=list)
    #: Each circuit option's value, and the line that set it.
    options: dict[str, tuple[str, Statement]] = field(default_factory=dict)
    control: Control = field(default_factory=Control)
    not_followed: list[Statement] = field(default_factory=list)
    modules: list[ModuleFile] = field(default_factory=list)

    @property
    def files(self) -> list[Path]:
        """All that were read."""
        return [*self.source.files, *(module.path for module in self.modules)]

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def behaviour(self) -> str | None:
        return COMPAT_MODES[self.compat] if self.compat else None

    def origin(self, flat_name: str) -> str:
        """Where a flattened element was written."""
        found = self.top.locate(flat_name)
        return found[1].origin if found else str(self.path)

    def card_origin(self, flat_name: str) -> str:
        """Where a flattened element's card was written."""
        found = self.top.locate(flat_name)
        card = found[0].card_of(found[1]) if found else None
        return card[1].origin if card else self.origin(flat_name)


def read_deck(
    path: Path,
    text: str | None = None,
    compat: str | None = None,
    *,
    titled: bool = True,
    section: str | None = None,
) -> Deck:
    """Read the deck at `path`, or `text` as if it stood there."""
    if compat is not None and compat not in COMPAT_MODES:
        raise ParameterError(f"compat must be one of {', '.join(COMPAT_MODES)}, not {compat!r}")
    deck = Deck(
        read_source(path, text, titled=titled, section=section, pspice=compat == "pspice"), compat
    )
    commands: list[Statement] = []
    opened: Statement | None = None
    for statement in deck.source.statements:
        if statement.keyword == ".control":
            opened = statement
        elif statement.keyword == ".endc":
            opened = None
        elif opened and statement.keyword != ".end":
            commands.append(statement)
        else:
            _sort(statement, deck)
    if opened:
        raise opened.error("this .control block is never closed; add .endc")
    deck.control = read_control(commands)
    deck.modules = list(read_modules(deck.control.osdi))
    deck.not_followed += deck.control.not_followed
    deck.top = build_hierarchy(deck.circuit)
    if titled and not deck.top.elements:
        raise InputError(f"{path}: holds no circuit; note that a deck's first line is its title")
    return deck


def needs_expanding(analysis: Statement) -> bool:
    """Whether an analysis card may hold a parameter, in braces or as a bare name."""
    if analysis.keyword[1:] not in CHECKABLE:
        return False
    bare = analysis.keyword == ".tran" and re.search(r"\s(?!uic)[a-z_]", analysis.text.lower())
    return bool(bare or re.search("[{']", analysis.text))


def _sort(statement: Statement, deck: Deck) -> None:
    keyword = statement.keyword.partition("(")[0]
    if not _KEYWORD.match(keyword) or not statement.text.isprintable():
        raise statement.error(
            f"{statement.text[:40]!r} is neither an element nor a dot card; start a comment with *"
        )
    if not keyword.startswith(".") or keyword in _CIRCUIT_CARDS.split():
        deck.circuit.append(statement)
    elif keyword[1:] in CHECKABLE + UNCHECKABLE:
        deck.analyses.append(statement)
    elif keyword == ".temp":
        values = [*statement.fields.words[1:], *statement.fields.pairs.values()]
        if not values:
            raise statement.error(".temp needs a temperature in °C")
        _set_option(deck, "temp", values[0], statement)
    elif keyword in (".opt", ".option", ".options"):
        for name, value in statement.fields.pairs.items():
            overruled = name in deck.options and deck.options[name][1].keyword == ".temp"
            if name in CIRCUIT_OPTIONS and not overruled:
                _set_option(deck, name, value, statement)
    elif keyword in _UNFOLLOWED_CARDS.split():
        deck.not_followed.append(statement)
    elif keyword not in _OUTPUT_CARDS.split():
        raise statement.error(f"{keyword} is not a dot card that ngspice knows; check its spelling")


def _set_option(deck: Deck, name: str, value: str, statement: Statement) -> None:
    # ngspice hands option lines to its command shell.
    if not re.fullmatch(r"[\w.+\-*/(){}', ]+", value):
        raise statement.error(f"{name} needs a number or a {{parameter}}, not {value!r}")
    deck.options[name] = value, statement
