"""A user's Verilog-A file, given to the reader and to the compiler alike."""

from dataclasses import dataclass
from functools import lru_cache

from pinchoff.errors import InputError
from pinchoff.models.verilog_a.device import ModuleDevice, read_modules
from pinchoff.models.verilog_a.preprocessor import Sources
from pinchoff.models.verilog_a.tokens import LimitError, NotCoveredError
from pinchoff.simulator.toolchain.openvaf import Binary, compile_file


@dataclass(frozen=True, eq=False)
class UserFile:
    """It holds every text that was read, so a worker can read them again."""

    sources: Sources
    #: Why the reader has nothing to give, although the compiler may have.
    unread: str = ""

    @classmethod
    def read(cls, sources: Sources) -> "UserFile":
        """For use with no compiler."""
        file = cls(sources)
        _modules(file)
        return file

    @classmethod
    def compiled(cls, sources: Sources, wanted: bool) -> "tuple[UserFile, Binary]":
        """The reader goes first if it is `wanted`: it refuses quickly, and places a mistake."""
        file, mistake = cls(sources, "it is not needed"), None
        try:
            file = cls.read(sources) if wanted else file
        except LimitError:
            raise
        except InputError as error:
            file = cls(sources, str(error))
            mistake = None if isinstance(error, NotCoveredError) else error
        try:
            return file, compile_file(sources.path, sources.defines, sources.include_dirs)
        except InputError as refusal:
            raise mistake or refusal from None

    @property
    def modules(self) -> dict[str, type[ModuleDevice]]:
        return {} if self.unread else _modules(self)


@lru_cache(maxsize=64)
def _modules(file: UserFile) -> dict[str, type[ModuleDevice]]:
    return read_modules(file.sources)
