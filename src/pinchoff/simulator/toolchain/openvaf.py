"""Compiles Verilog-A to OSDI, through a cache."""

import contextlib
import platform
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from pinchoff.errors import InputError, ToolError
from pinchoff.files import read_bytes, read_text
from pinchoff.findings import Finding, Place
from pinchoff.simulator.toolchain.cache import cached, identity
from pinchoff.simulator.toolchain.locations import openvaf_program

_TIMEOUT = 1800  # s; the largest standard models take minutes
# For any processor of this family, so that the file still runs when it is copied elsewhere.
_FLAGS = ("--target_cpu", "generic")
#: A parameter that a corrected build has if it was given an ammeter. Its value is 0.
AMMETER_OHMS = "pinchoff_ammeter_ohms"


@dataclass(frozen=True)
class Binary:
    """The content of an .osdi file, and what to call it in a report."""

    content: bytes
    origin: str
    #: The Verilog-A that it was compiled from. It is empty for a file that came compiled.
    text: str = field(default="", repr=False)
    is_users: bool = False
    #: Whether `text` was rewritten for OpenVAF's faults.
    is_corrected: bool = False
    #: What whoever uses it should know.
    findings: tuple[Finding, ...] = field(default=(), compare=False)

    @property
    def source(self) -> str:
        """The Verilog-A behind a user's file, with its macros expanded, where that is known."""
        return self.text if self.is_users else ""

    @cached_property
    def has_ammeter(self) -> bool:
        """Its matrix then has a 0 on the diagonal, and cannot be solved without pivoting."""
        return AMMETER_OHMS.encode() in self.content

    @classmethod
    def read(cls, path: Path) -> "Binary":
        return cls(read_bytes(path), str(path))


def openvaf_version() -> str:
    return cached(
        "versions", _cache_key(""), lambda: _run(["--version"]).stdout.strip().encode()
    ).decode()


def compile_text(text: str, name: str) -> Binary:
    """Compile a self-contained module."""

    def build() -> bytes:
        with tempfile.TemporaryDirectory(prefix="pinchoff-") as folder:
            source = Path(folder, f"{name}.va")
            source.write_text(text, encoding="utf-8")
            return _compile(source)

    return Binary(cached("osdi", _cache_key(text), build), f"the generated {name}.va", text=text)


def compile_file(
    path: Path, defines: Mapping[str, str] | None = None, include_dirs: Sequence[Path] = ()
) -> Binary:
    """Compile a user's file. Its includes count towards what is cached."""
    text = expansion(path, defines, include_dirs)
    with _with_macros(path, defines or {}) as source:
        content = cached("osdi", _cache_key(text), lambda: _compile(source, _flags(include_dirs)))
    return Binary(content, str(path), text, is_users=True)


def expansion(
    path: Path, defines: Mapping[str, str] | None = None, include_dirs: Sequence[Path] = ()
) -> str:
    """A user's file as OpenVAF's preprocessor gives it, with no macro and no include left."""
    if not re.search(r"\b(module|`include)\b|`include", read_text(path)):
        raise InputError("holds no Verilog-A module", "check the file's name", path)
    with _with_macros(path, defines or {}) as source:
        result = _run([*_flags(include_dirs), "--print-expansion", str(source)])
    if result.returncode:
        raise _refusal(path, result)
    # The last line tells how long it took.
    return re.sub(r"(?m)^.*Finished.* in [\d.]+s\s*\Z", "", result.stdout)


def _flags(include_dirs: Sequence[Path]) -> list[str]:
    return [f"--include={folder.absolute()}" for folder in include_dirs]


@contextlib.contextmanager
def _with_macros(path: Path, defines: Mapping[str, str]) -> Iterator[Path]:
    """A file that defines them and includes `path`, since OpenVAF's own -D takes no value."""
    with tempfile.TemporaryDirectory(prefix="pinchoff-") as folder:
        lines = [f"`define {name} {value}" for name, value in defines.items()]
        wrapper = Path(folder, path.name)
        wrapper.write_text("\n".join([*lines, f'`include "{path.absolute()}"', ""]), "utf-8")
        yield wrapper if defines else path.absolute()


def _cache_key(text: str) -> str:
    target = f"{sys.platform} {platform.machine()} {platform.libc_ver()}"
    return "\0".join([text, f"{identity(openvaf_program())} {_FLAGS}", target])


def _compile(source: Path, flags: Sequence[str] = ()) -> bytes:
    with tempfile.TemporaryDirectory(prefix="pinchoff-") as folder:
        output = Path(folder, "model.osdi")
        result = _run([*_FLAGS, *flags, "-o", str(output), str(source.absolute())])
        if result.returncode or not output.exists():
            raise _refusal(source, result)
        return output.read_bytes()


def _refusal(source: Path, result: subprocess.CompletedProcess[str]) -> Exception:
    text = re.sub(r"\x1b\[[\d;]*m", "", result.stderr + result.stdout)
    if located := re.search(r"error[^:\n]*: (.*?)\n\s*--> (.+?):(\d+)(?::(\d+))?", text, re.DOTALL):
        cause = " ".join(located[1].split())
        place = Place(Path(located[2]), int(located[3]), int(located[4]) if located[4] else None)
        return InputError(f"OpenVAF cannot compile this: {cause}", place=place)
    if "has crashed" in text:
        return InputError("OpenVAF crashes on this source", place=source)
    if re.search(r"link", text, re.IGNORECASE):
        return ToolError(
            "OpenVAF could not link a model", "install a C toolchain (gcc or binutils)"
        )
    first = next((line.strip() for line in text.splitlines() if line.strip()), "no message")
    return ToolError(f"OpenVAF failed on {source.name} with status {result.returncode}: {first}")


def _run(arguments: list[str]) -> subprocess.CompletedProcess[str]:
    program = openvaf_program()
    try:
        return subprocess.run(
            [program, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_TIMEOUT,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ToolError(f"OpenVAF ({program}) could not be run: {error}") from None
