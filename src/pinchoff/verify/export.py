"""`export` and `convert`: the files that put the models into a simulator."""

from collections.abc import Iterator
from pathlib import Path

from pinchoff.codegen.subcircuit import LIBRARY_NAME, library
from pinchoff.codegen.verilog_a import verilog_a
from pinchoff.devices.catalog import Catalog
from pinchoff.errors import InputError
from pinchoff.files import read_bytes, read_text, refuse_overwrite, write_atomically
from pinchoff.netlist.convert import Converter
from pinchoff.netlist.deck import read_deck
from pinchoff.netlist.library import ready_cards
from pinchoff.reference.device import model_of
from pinchoff.verify.implementations import compiled


def text_files(models: Catalog) -> dict[str, str]:
    """The files that need no compiler, by name."""
    files = {f"{name}.va": verilog_a(model_of(device)) for name, device in models.items()}
    return files | {LIBRARY_NAME: library(map(model_of, models.values()))}


def foreign_cards(folder: Path) -> list[Path]:
    """The user's own files that are named like the ready cards', as a PDK's sky130.lib is."""
    paths = (folder / path.name for path in ready_cards().values())
    return [path for path in paths if path.is_file() and b"pinchoff card" not in read_bytes(path)]


def export(folder: Path, models: Catalog) -> Iterator[Path]:
    """Write each file, and yield its path. Those that need no compiler come first."""
    kept = {path.name for path in foreign_cards(folder)}
    cards = {path.name: read_text(path) for path in ready_cards().values() if path.name not in kept}
    for name, text in (text_files(models) | cards).items():
        write_atomically(folder / name, text)
        yield folder / name
    for name, device in models.items():
        write_atomically(folder / f"{name}.osdi", compiled(model_of(device)).content)
        yield folder / f"{name}.osdi"


def convert(
    path: Path, output: Path, models: Catalog, target: str, subcircuits: bool, compat: str | None
) -> tuple[list[Path], list[str]]:
    """Write the converted deck and the files that it loads. Returns their paths, and notices."""
    converter = Converter(read_deck(path, compat=compat), models, target, subcircuits)
    text = converter.text(output.parent)
    files: dict[Path, bytes] = {}
    if subcircuits:
        files[output.parent / LIBRARY_NAME] = library(map(model_of, models.values())).encode()
    for name in () if subcircuits else converter.used:
        model = model_of(models[name])
        files[output.parent / f"{name}.va"] = verilog_a(model).encode()
        files[output.parent / f"{name}.osdi"] = compiled(model).content
    if output in files:
        raise InputError(f"{output}: the deck needs a file of that name beside it; choose another")
    changed = {p: data for p, data in files.items() if not p.is_file() or read_bytes(p) != data}
    changed[output] = text.encode()
    for each in changed:
        refuse_overwrite(each, converter.inputs)
    for each, data in changed.items():
        write_atomically(each, data)
    return [output, *files], converter.notices
