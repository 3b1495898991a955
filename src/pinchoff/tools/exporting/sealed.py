"""Generated text ends in a checksum, which tells a stale file from one that the user has edited."""

import hashlib
import itertools
from pathlib import Path

from pinchoff.codes import Code
from pinchoff.files import read_bytes, write_atomically
from pinchoff.findings import Finding

_MARK = "pinchoff checksum"


def sealed(text: str, comment: str) -> str:
    return f"{text}{comment} {_MARK} {hashlib.sha256(text.encode()).hexdigest()[:16]}\n"


def keep_if_edited(path: Path, unsealed: str | None = None) -> Finding | None:
    """Copy an edited file aside before it is replaced. Returns a warning if there was one.

    `unsealed` is the text that a release wrote there without a checksum.
    """
    if not path.is_file():
        return None
    content = read_bytes(path)
    text = content.decode(errors="replace").replace("\r\n", "\n")
    body, _, last = text.rstrip("\n").rpartition("\n")
    if text in (unsealed, sealed(f"{body}\n", last.partition(" ")[0])):
        return None
    names = (path.with_name(f"{path.stem}.edited{n}{path.suffix}") for n in itertools.count(1))
    copy = next(name for name in names if not name.exists())
    write_atomically(copy, content)
    return Finding(
        Code.FILE_KEPT, f"{path} was not as pinchoff wrote it, and is kept as {copy.name}"
    )
