"""Keeps what is slow to make, such as a compiled module, in the user's cache folder."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path

from pinchoff.errors import InputError
from pinchoff.files import write_atomically
from pinchoff.simulator.toolchain.locations import cache_folder

_DIGEST_BYTES = 32


def cached(kind: str, key: str, make: Callable[[], bytes]) -> bytes:
    """An entry is its content and a digest, so that damage shows."""
    entry = cache_folder() / kind / hashlib.sha256(key.encode(errors="replace")).hexdigest()
    with contextlib.suppress(OSError):
        data = entry.read_bytes()
        content = data[:-_DIGEST_BYTES]
        if content and _digest(entry, content) == data[-_DIGEST_BYTES:]:
            return content
    content = make()
    # One rename makes the entry, so runs at the same time need no lock. No cache is no error.
    with contextlib.suppress(InputError):
        write_atomically(entry, content + _digest(entry, content))
    return content


def identity(program: Path) -> str:
    """A part of a key, which changes when a tool is replaced."""
    status = program.stat()
    return f"{program.resolve()} {status.st_size} {status.st_mtime_ns}"


def _digest(entry: Path, content: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + content).digest()
