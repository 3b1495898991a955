"""Reads and changes the version in a compiled module, for an ngspice that loads only OSDI 0.3.

Later versions of OSDI only add fields at the end of a module's descriptor. A file with one module
is therefore a valid file of version 0.3, once it says so.
"""

import io
from typing import NamedTuple

_OLDER_MINOR = 3
#: From ngspice 44 on, a file that has this symbol must be of version 0.4 or later.
_SIZE_SYMBOL, _HIDDEN = b"OSDI_DESCRIPTOR_SIZE\0", b"OSDI_DESCRIPTOR_SPAN\0"


class _Constant(NamedTuple):
    offset: int
    value: int


def module_count(content: bytes) -> int:
    found = _constant(content, "OSDI_NUM_DESCRIPTORS")
    return found.value if found else 0


def is_newer(content: bytes) -> bool:
    """Whether it is a file of a version after 0.3."""
    return _SIZE_SYMBOL in content


def was_made_older(content: bytes) -> bool:
    return _HIDDEN in content


def as_older(content: bytes) -> bytes:
    """The first module as OSDI 0.3, which every ngspice loads. Only an ELF file is changed."""
    minor = _constant(content, "OSDI_VERSION_MINOR")
    if not minor:
        return content
    changed = bytearray(content.replace(_SIZE_SYMBOL, _HIDDEN))
    changed[minor.offset : minor.offset + 4] = _OLDER_MINOR.to_bytes(4, "little")
    return bytes(changed)


def _constant(content: bytes, name: str) -> _Constant | None:
    from elftools.common.exceptions import ELFError
    from elftools.elf.elffile import ELFFile
    from elftools.elf.sections import SymbolTableSection

    try:
        file = ELFFile(io.BytesIO(content))
        table = file.get_section_by_name(".dynsym")
        symbols = table.get_symbol_by_name(name) if isinstance(table, SymbolTableSection) else None
    except ELFError:
        return None
    if not symbols:
        return None
    offset = next(file.address_offsets(symbols[0]["st_value"]))
    return _Constant(offset, int.from_bytes(content[offset : offset + 4], "little"))
