"""Reading users' files and writing ours without losing anything."""

import codecs
import os
import uuid
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TypeAlias

from pinchoff.errors import InputError

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

MAX_FILE_BYTES = 256 * 2**20
DECK_SUFFIXES = (".cir", ".ckt", ".net", ".sp", ".spi", ".spice", ".cki")
DATA_SUFFIXES = (".mdm", ".csv", ".tsv", ".xlsx", ".xls", ".raw")
VERILOG_A_SUFFIXES = (".va", ".vams")
MODEL_SUFFIXES = (".lib", ".mod", ".inc", *VERILOG_A_SUFFIXES, ".osdi", ".py")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # starts with the UTF-16 mark, so it goes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    """A regular file's content, or an error that names the file."""
    try:
        if not path.exists():
            raise InputError("no such file", "check the name and the folder", path)
        if not path.is_file():
            raise InputError("is not a regular file", "name a file instead", path)
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"is larger than the limit of {MAX_FILE_BYTES >> 20} MiB", place=path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", place=path) from None


def read_text(path: Path) -> str:
    """A text file in any common encoding, with "\\n" line ends."""
    return decoded(read_bytes(path), path)


def decoded(data: bytes, path: Path) -> str:
    try:
        text = _decode(data)
    except UnicodeDecodeError:
        raise InputError("is not valid text", "save it as UTF-8", path) from None
    if "\0" in text:
        raise InputError("is a binary file", "a text file is needed", path)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # UTF-16 without a mark, as LTspice writes it: every other byte is mostly zero.
    head = data[:400]
    for encoding, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if zeros and zeros.count(0) > 0.7 * len(zeros):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Only the micro sign carries meaning, and Windows code pages agree on its byte.
        return data.decode("cp1252", errors="replace")


def refuse_overwrite(output: Path, inputs: Iterable[Path]) -> None:
    """Raise if `output` is one of `inputs`, under any name."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError("is an input of this run", "choose another name for the output", output)


def refuse_other_kind(output: Path, suffixes: Collection[str]) -> None:
    """Raise for an existing file of another kind, which `--html *.cir` would name by accident."""
    if output.suffix.lower() in suffixes and output.is_file():
        raise InputError(
            "exists, and is not the kind of file that would be written there",
            "name the output after its option",
            output,
        )


def write_atomically(path: Path, content: str | bytes, mode: int = 0o666) -> None:
    """Write a whole file or, if anything goes wrong, leave the old one as it was."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            raise InputError("is not a regular file", "choose another name for the output", path)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".pinchoff-{uuid.uuid4().hex}")
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                file.write(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", place=path) from None


def as_paths(names: Paths | None) -> list[Path]:
    return [Path(names)] if isinstance(names, str | os.PathLike) else list(map(Path, names or ()))
