"""Changes the version in a compiled file, for an ngspice that loads only OSDI 0.3.

Later versions of OSDI only add fields at the end of a module's descriptor. So a file is a valid one
of version 0.3 once it says so, provided that its list of descriptors has a single entry.
"""

import io
import struct

from pinchoff.errors import ToolError

_OLDER_MINOR = 3
#: From ngspice 44 on, a file that has this symbol must be of version 0.4 or later.
_SIZE_SYMBOL, _HIDDEN = b"OSDI_DESCRIPTOR_SIZE\0", b"OSDI_DESCRIPTOR_SPAN\0"
#: Where a symbol's address lies in its entry, in a 64-bit ELF file.
_ADDRESS_FIELD = 8


def is_newer(content: bytes) -> bool:
    """Whether it is a file of a version after 0.3."""
    return _SIZE_SYMBOL in content


def was_made_older(content: bytes) -> bool:
    return _HIDDEN in content


def as_older(content: bytes) -> list[bytes]:
    """A file of OSDI 0.3 for each module, which every ngspice loads. Only ELF can be changed."""
    if not (is_newer(content) and content.startswith(b"\x7fELF\x02\x01")):
        return [content]
    entries, offsets = _symbols(content)
    [count] = struct.unpack_from("<I", content, offsets["OSDI_NUM_DESCRIPTORS"])
    [size] = struct.unpack_from("<I", content, offsets["OSDI_DESCRIPTOR_SIZE"])
    list_address = entries["OSDI_DESCRIPTORS"] + _ADDRESS_FIELD
    [first] = struct.unpack_from("<Q", content, list_address)
    changed = bytearray(content.replace(_SIZE_SYMBOL, _HIDDEN))
    struct.pack_into("<I", changed, offsets["OSDI_VERSION_MINOR"], _OLDER_MINOR)
    struct.pack_into("<I", changed, offsets["OSDI_NUM_DESCRIPTORS"], 1)
    files = []
    for number in range(count):
        struct.pack_into("<Q", changed, list_address, first + number * size)
        files.append(bytes(changed))
    return files


def _symbols(content: bytes) -> tuple[dict[str, int], dict[str, int]]:
    """For each exported symbol, where in the file its entry lies, and where its value does."""
    from elftools.elf.elffile import ELFFile
    from elftools.elf.sections import SymbolTableSection

    file = ELFFile(io.BytesIO(content))
    table = file.get_section_by_name(".dynsym")
    if not isinstance(table, SymbolTableSection):
        raise ToolError("OpenVAF wrote a file that exports nothing")
    entries, offsets = {}, {}
    for number, symbol in enumerate(table.iter_symbols()):
        entries[symbol.name] = table["sh_offset"] + number * table["sh_entsize"]
        offsets[symbol.name] = next(file.address_offsets(symbol["st_value"]), 0)
    return entries, offsets
