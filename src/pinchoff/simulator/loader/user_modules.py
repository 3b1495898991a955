"""A user's Verilog-A file, given to the reader and to the compiler alike."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from pinchoff.codes import Code
from pinchoff.errors import InputError, PinchoffError, ToolError
from pinchoff.findings import Finding, listed
from pinchoff.models.verilog_a.device import ModuleDevice, read_modules
from pinchoff.models.verilog_a.preprocessor import Sources
from pinchoff.models.verilog_a.tokens import LimitError, NotCoveredError, SourceFile
from pinchoff.simulator.corrections.corrected import Rewrite, faults_in, rewritten
from pinchoff.simulator.corrections.editing import tidied
from pinchoff.simulator.toolchain.openvaf import Binary, compile_file, compile_text, expansion
from pinchoff.simulator.toolchain.reserved import usable_name

_LISTED = 3


@dataclass(frozen=True, eq=False)
class UserFile:
    """It holds every text that was read, so a worker can read them again."""

    sources: Sources
    #: Why the reader has nothing to give, although the compiler may have.
    unread: str = ""
    #: Whether that is a mistake in the source, as far as the reader can tell.
    mistake: Finding | None = None

    @classmethod
    def read(cls, sources: Sources) -> "UserFile":
        """For use with no compiler."""
        file = cls(sources)
        _modules(file)
        return file

    @classmethod
    def read_if_possible(cls, sources: Sources) -> "UserFile":
        try:
            return cls.read(sources)
        except LimitError:
            raise
        except NotCoveredError as error:
            return cls(sources, str(error))
        except InputError as error:
            return cls(sources, str(error), error.finding)

    @property
    def modules(self) -> dict[str, type[ModuleDevice]]:
        """By their names in SPICE, where one that ngspice has taken is replaced."""
        return {} if self.unread else _modules(self)

    @cached_property
    def rewrites(self) -> list[Rewrite]:
        """The constructs in it that the installed OpenVAF gets wrong."""
        try:
            return faults_in(self.sources, [each.module for each in self.modules.values()])
        except (InputError, RecursionError):  # lowering reports it, if the card reaches it
            return []

    def plain_build(self) -> Binary:
        """What OpenVAF makes of it as it stands, except that each module has a usable name."""
        sources = self.sources
        try:
            if self._new_names:
                return self._rewritten_build([])
            return compile_file(sources.path, sources.defines, sources.include_dirs)
        except (InputError, ToolError) as refusal:
            raise self._explained(refusal) from None

    def corrected_build(self) -> Binary:
        """With the constructs rewritten that OpenVAF gets wrong."""
        if not self.rewrites:
            binary = self.plain_build()
            return replace(binary, findings=(*binary.findings, *self._not_searched()))
        binary = self._rewritten_build(self.rewrites)
        kinds = listed((f"{x.fault} at {x.lines(1)}" for x in self.rewrites), _LISTED)
        message = (
            f"{self.sources.path} ran in a corrected build, since OpenVAF may get it wrong "
            f"({kinds})"
        )
        fix = "`pinchoff build` writes that build for plain ngspice"
        notice = Finding(Code.CORRECTED_BUILD, message, fix)
        return replace(binary, is_corrected=True, findings=(*binary.findings, notice))

    def standalone_text(self, binary: Binary) -> str:
        """The Verilog-A that one of its builds was compiled from, with no macro or include."""
        name = self.sources.path.name.encode("ascii", "replace").decode().replace("\n", "?")
        text = binary.text
        if not (binary.is_corrected or self._new_names):
            text = tidied(SourceFile(self.sources.path, text))
        return f"// Made by `pinchoff build` from {name}, with its macros expanded.\n{text}"

    @property
    def _new_names(self) -> dict[str, str]:
        names = (each.module.name for each in self.modules.values())
        return {name: usable_name(name) for name in names if usable_name(name) != name}

    def _rewritten_build(self, rewrites: list[Rewrite]) -> Binary:
        path = self.sources.path
        expanded = expansion(path, self.sources.defines, self.sources.include_dirs)
        text = expanded
        try:
            text = rewritten(expanded, [each.row for each in rewrites], self._new_names)
            binary = compile_text(text, path.stem)
        except InputError as error:
            # The line is one of the rewritten text, so the plain build may place it better.
            if not any(each.row.probe.is_refused for each in rewrites):
                compile_file(path, self.sources.defines, self.sources.include_dirs)
            message, place = error.finding.message, error.finding.place
            if place and place.line and text != expanded:
                message += f", in `{text.splitlines()[place.line - 1].strip()[:80]}`"
            raise InputError(message, error.finding.fix, path) from None
        return replace(binary, origin=str(path), is_users=True, findings=(*self._renamings(),))

    def _renamings(self) -> Iterator[Finding]:
        for module in (each.module for each in self.modules.values()):
            if name := self._new_names.get(module.name):
                message = (
                    f"ngspice has a device of its own called {module.name}, so no card can use "
                    f"this module; it runs as {name} here"
                )
                yield Finding(Code.RENAMED_MODULE, message, "rename it", module.token.place)

    def _not_searched(self) -> Iterator[Finding]:
        if self.unread:
            message = f"the source was not searched for OpenVAF's faults: {self.unread}"
            yield Finding(Code.DOUBTFUL_RESULT, message)

    def _explained(self, refusal: PinchoffError) -> PinchoffError:
        """The reader places a mistake better, and knows what a rewrite would get past."""
        if self.mistake and isinstance(refusal, InputError):
            return InputError.of(self.mistake)
        for each in self.rewrites:
            if each.row.probe.is_refused:
                message = f"OpenVAF cannot compile {each.row.written}"
                return InputError(message, "`pinchoff build` rewrites it", each.places[0])
        return refusal


@lru_cache(maxsize=64)
def _modules(file: UserFile) -> dict[str, type[ModuleDevice]]:
    return read_modules(file.sources, usable_name)
