"""Decides what stands for each of our models in ngspice, and loads it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.syntax.cards import SourceCard
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.source import start_file
from pinchoff.codes import Code
from pinchoff.differences import Difference
from pinchoff.errors import CrashError, InputError, ToolError
from pinchoff.findings import Finding
from pinchoff.models.codegen.subcircuit import subcircuit
from pinchoff.models.codegen.verilog_a import verilog_a
from pinchoff.models.definition.model import Model
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.device import model_of
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.settings import Backend
from pinchoff.simulator.toolchain.backport import differences_met
from pinchoff.simulator.toolchain.ngspice import DeviceType, ModuleNodes, Ngspice
from pinchoff.simulator.toolchain.openvaf import Binary, compile_text
from pinchoff.simulator.toolchain.reserved import usable_name


@dataclass(frozen=True)
class Implementation:
    """A compiled module, which has a `device_type`, or else a subcircuit."""

    origin: str
    device_type: DeviceType | None = None
    #: The Verilog-A of a user's module, where it is known.
    source: str = ""
    #: The subcircuit's name and its lines.
    subcircuit: str = ""
    lines: tuple[str, ...] = ()
    #: Whether pinchoff made it from the Python model, and the user did not bring it.
    is_generated: bool = False
    #: Those of this ngspice that bear on a user's module. Its source is rewritten for them.
    differences: tuple[Difference, ...] = ()
    #: Whether its source was rewritten for OpenVAF's faults.
    is_corrected: bool = False


@cache
def compiled(model: Model) -> Binary:
    return compile_text(verilog_a(model), model.name)


@cache
def as_subcircuit(model: Model) -> Implementation:
    # Under another name, in case the deck brings its own copy too.
    name = f"pinchoff_{model.name}"
    header, *body = subcircuit(model)
    lines = (header.replace(model.name, name, 1), *body)
    return Implementation(
        "the generated subcircuit", subcircuit=name, lines=lines, is_generated=True
    )


class ModuleLoader:
    """For each model: a file from the command line, else the deck's own, else the generated one."""

    def __init__(
        self,
        ngspice: Ngspice,
        models: Catalog,
        backend: Backend = Backend.AUTO,
        supplied: Sequence[Binary] = (),
    ) -> None:
        self.ngspice, self.models, self.backend = ngspice, models, backend
        #: Why `auto` fell back on subcircuits, if it did.
        self.fallback: Finding | None = None
        self._modules = cache(ngspice.modules_in)
        self._type = cache(lambda name, binary: ngspice.device_type(name))
        self._generated: dict[str, Binary] = {}
        self._chosen: dict[str, Binary] = {}
        self._known: set[str] = set()
        #: The modules that a job has used.
        self.has_run: set[str] = set()
        self._supplied: dict[str, Binary] = {}
        #: For each Verilog-A file that the reader could not follow, why not.
        self.unread: dict[str, str] = {}
        for from_source in (True, False):  # so that a build takes the place of its source
            found: dict[str, Binary] = {}
            for binary in (each for each in supplied if bool(each.source) == from_source):
                for name in self._modules(binary):
                    if found.setdefault(name, binary) != binary:
                        raise InputError(
                            f"module {name} is given twice", "give it once", Path(binary.origin)
                        )
            self._supplied |= found
        #: The Verilog-A files that were given, without their suffixes.
        self.source_names: set[str] = set()
        ngspice.use_modules(self.supplied)

    @property
    def supplied(self) -> list[Binary]:
        return _builds_first(self._supplied.values())

    def why_unread(self, module: str) -> str | None:
        return self.unread.get(self._supplied[module].origin) if module in self._supplied else None

    def unused(self) -> dict[str, str]:
        """The modules that have run in no deck, and the supplied files that hold them."""
        return {name: b.origin for name, b in self._supplied.items() if name not in self.has_run}

    def mark_as_run(self, flat: FlatDeck) -> None:
        if self._supplied.keys() - self.has_run:
            named = {each.model for each in flat.elements.values() if each.kind is Kind.MODULE}
            self.has_run |= {flat.cards[name].type for name in named & flat.cards.keys()}

    def modules_for(self, deck: Deck) -> dict[str, ModuleNodes]:
        """Those in the supplied files and in the deck's."""
        binaries = [*self._supplied.values(), *self._named_by(deck)]
        return {name: nodes for b in binaries[::-1] for name, nodes in self._modules(b).items()}

    def provide(self, deck: Deck) -> dict[str, Implementation]:
        """Load what the deck's cards need. Returns what stands for each of our models in it."""
        types = {card.type for card in deck.top.all_cards()}
        wanted = [name for name in self.models if name in types]
        chosen = dict(self._supplied)
        for binary in self._named_by(deck):
            modules = self._modules(binary)
            taken = chosen.keys() & modules.keys()
            if all(self._is_source_of(name, chosen) for name in taken) and self._is_wanted(modules):
                chosen |= dict.fromkeys(modules, binary)
        self._require_own_builds(deck, chosen)
        for name in wanted:
            has_one_terminal = len(self.models[name].terminals) == 1
            if has_one_terminal and self.ngspice.has(Difference.TWO_TERMINALS_AT_LEAST):
                raise ToolError(
                    f"{name} has only one terminal, and this ngspice cannot read such a device",
                    "give it a second one, or use ngspice 44 or later",
                )
        self._load(chosen, wanted)
        self._chosen, self._known = chosen, chosen.keys() | self.models.keys()
        found = {
            name: as_subcircuit(model_of(self.models[name]))
            for name in wanted
            if name not in chosen
        }
        for name in chosen.keys() & wanted:
            binary = chosen[name]
            is_generated = binary == self._generated.get(name)
            differences = [] if is_generated else differences_met(binary, self.ngspice.library)
            found[name] = Implementation(
                binary.origin,
                self._type(name, binary),
                binary.source,
                is_generated=is_generated,
                differences=tuple(differences),
                is_corrected=binary.is_corrected,
            )
        return found

    def _is_source_of(self, name: str, chosen: dict[str, Binary]) -> bool:
        """Whether the file is there as the reference for a build that the deck may load."""
        return bool(chosen[name].source) and issubclass(self.models.get(name, object), ModuleDevice)

    def require_modules(self, deck: Deck) -> None:
        """Raise for a card of the deck last provided for, whose module is not loaded."""
        beside = None if deck.spiceinit.path else start_file(deck.path)
        hint = f"; if {beside} loads it, give that with --spiceinit" if beside else ""
        for card in _module_cards(deck):
            if usable_name(card.type) != card.type and usable_name(card.type) in self._known:
                raise card.statement.error(
                    f"ngspice takes {card.type} for a device of its own, and not for the module",
                    f"write {usable_name(card.type)}, as `pinchoff build` names the module",
                )
            if card.type not in self._known:
                raise card.statement.error(
                    f"no loaded module is called {card.type}",
                    f"write one of {', '.join(self.models)}, or load it with --model, --va, "
                    f"--osdi or pre_osdi{hint}",
                )

    def _require_own_builds(self, deck: Deck, chosen: Collection[str]) -> None:
        """A deck that loads its own files is not helped out with a generated module."""
        files = [file for file in deck.modules if file.statement in deck.control.osdi]
        built = [file for file in files if file.content is not None]
        if not built or self.backend == Backend.SPICE or self.fallback:
            return
        loaded = {
            *chosen,
            *(Path(file.name).stem.lower() for file in files if file.content is None),
        }
        for card in _module_cards(deck):
            if (kind := card.type) in self.models and kind not in loaded:
                raise card.statement.error(
                    f"{', '.join(file.name for file in built)} holds no module {kind}, so "
                    "ngspice cannot find this model",
                    f"correct the module's name, or add pre_osdi {kind}.osdi",
                )

    def _is_wanted(self, modules: Collection[str]) -> bool:
        """With subcircuits, a deck's file is loaded only for the sake of other people's models."""
        subcircuits = self.backend == Backend.SPICE or self.fallback
        return not (subcircuits and self.models.keys() & modules)

    def _load(self, chosen: dict[str, Binary], wanted: Sequence[str]) -> None:
        """Adds the generated modules to `chosen`, unless subcircuits must do."""
        if wanted and self.backend != Backend.SPICE and not self.fallback:
            try:
                for name in wanted:
                    if name not in chosen:
                        self._generated[name] = compiled(model_of(self.models[name]))
                # Those of earlier decks stay, which saves a restart.
                self.ngspice.use_modules(_builds_first((self._generated | chosen).values()))
            except ToolError as error:
                if self.backend == Backend.OSDI or self._supplied or isinstance(error, CrashError):
                    raise
                cause = error.finding
                message = f"the Verilog-A: subcircuits ran instead, since {cause.message}"
                fix = cause.fix or "run `pinchoff setup`"
                self.fallback = Finding(Code.VERILOG_A_SKIPPED, message, fix)
                for name in self.models:
                    chosen.pop(name, None)
            else:
                chosen |= self._generated | chosen
                return
        self.ngspice.use_modules(_builds_first(chosen.values()))

    def build_findings(self, deck: Deck) -> list[Finding]:
        """What there is to say about the supplied builds that the deck last provided for uses."""
        types = {card.type for card in _module_cards(deck)} if self._supplied else set()
        used = (self._chosen[name] for name in sorted(types & self._chosen.keys()))
        return [finding for binary in used for finding in binary.findings]

    def file_warnings(self, deck: Deck) -> Iterator[Finding]:
        """For the files that plain ngspice could not load. Raises if the deck itself needs one."""
        for file in deck.modules:
            place = file.statement.place
            if file.content is None and not self._has_stand_in(file.name):
                stem, fix = _stem(file.name), "compile it, or correct the path"
                if stem in self.models:
                    fix += f" (just {stem}.osdi runs ours)"
                if file.statement in deck.control.osdi:
                    raise file.statement.error(f"cannot find {file.name}", fix)
                yield Finding(Code.MODULE_FILE, f"cannot find {file.name}", fix, place)
            if " " in file.name:
                message = "plain ngspice cannot load a path with a space"
                yield Finding(Code.MODULE_FILE, message, "move the file", place)

    def _has_stand_in(self, name: str) -> bool:
        """Whether something else takes the place of a compiled file that is missing."""
        stem = _stem(name)
        if stem in self._supplied or stem in self.source_names:
            return True
        # Only the very name that `export` writes stands for the generated module.
        is_exported_name = name.lower() == f"{stem}.osdi"
        return stem in self.models and (is_exported_name or self.backend == Backend.SPICE)

    def _named_by(self, deck: Deck) -> list[Binary]:
        found = (file for file in deck.modules if file.content is not None)
        return [Binary(file.content or b"", str(file.path)) for file in found]


def _stem(name: str) -> str:
    return Path(name.replace("\\", "/").lower()).stem


def _builds_first(binaries: Iterable[Binary]) -> list[Binary]:
    """ngspice keeps the first module of each name."""
    return sorted(dict.fromkeys(binaries), key=lambda each: bool(each.source))


def _module_cards(deck: Deck) -> Iterator[SourceCard]:
    """The card of each N line that is in use."""
    for scope, element in deck.top.used_elements():
        if element.kind is Kind.MODULE and (card := scope.card_of(element)):
            yield card
