"""The options that all commands share. This module is light, so that the command starts quickly."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Self

from pinchoff.codes import Code
from pinchoff.constants import DEFAULT_TIMEOUT
from pinchoff.errors import ParameterError, require_numbers
from pinchoff.files import Paths, as_paths
from pinchoff.ignoring import ignorable_codes


class Backend(StrEnum):
    """How our models run in ngspice."""

    AUTO = "auto"
    OSDI = "osdi"
    SPICE = "spice"


class Compat(StrEnum):
    """Another simulator, in whose dialect decks are read."""

    HSPICE = "hspice"
    PSPICE = "pspice"
    LTSPICE = "ltspice"


@dataclass(frozen=True)
class Settings:
    """Where the models come from, how decks are read, and how long ngspice may take."""

    va: tuple[Path, ...] = ()
    osdi: tuple[Path, ...] = ()
    #: Python files, and subclasses of `Device`.
    models: tuple[object, ...] = ()
    #: Verilog-A's macros, by name or as NAME=VALUE, and the folders of its includes.
    defines: Mapping[str, object] | tuple[str, ...] = ()
    include_dirs: tuple[Path, ...] = ()
    backend: Backend = Backend.AUTO
    #: In seconds, for one run of ngspice.
    timeout: float = DEFAULT_TIMEOUT
    compat: Compat | None = None
    spiceinit: Path | None = None
    ignore: tuple[Code, ...] = ()

    @classmethod
    def given(
        cls,
        *,
        va: Paths | None = None,
        osdi: Paths | None = None,
        models: object = None,
        defines: Mapping[str, object] | Iterable[str] | None = None,
        include_dirs: Paths | None = None,
        backend: str = Backend.AUTO,
        timeout: float = DEFAULT_TIMEOUT,
        compat: str | None = None,
        spiceinit: str | os.PathLike[str] | None = None,
        ignore: str | Iterable[str] | None = None,
    ) -> Self:
        """From what a user wrote, where one value may stand for a list."""
        require_timeout(timeout)
        if backend not in list(Backend):
            raise ParameterError(f"backend must be one of {', '.join(Backend)}, not {backend!r}")
        if compat is not None and compat not in list(Compat):
            raise ParameterError(f"compat must be one of {', '.join(Compat)}, not {compat!r}")
        return cls(
            tuple(as_paths(va)),
            tuple(as_paths(osdi)),
            _several(models),
            defines if isinstance(defines, Mapping) else tuple(map(str, _several(defines))),
            tuple(as_paths(include_dirs)),
            Backend(backend),
            timeout,
            Compat(compat) if compat else None,
            Path(spiceinit) if spiceinit else None,
            tuple(ignorable_codes(map(str, _several(ignore)))),
        )


DEFAULT_SETTINGS = Settings()


def require_timeout(seconds: float) -> None:
    require_numbers(timeout=seconds)
    if not 0 < seconds < 1e9:
        raise ParameterError(f"timeout must be a positive number of seconds, not {seconds:g}")


def _several(value: object) -> tuple[object, ...]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(value)
    return () if value is None else (value,)
