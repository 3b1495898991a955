"""`export` and `convert`: the files that put the models into a simulator."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from pinchoff.circuits.lint.rules import lint_deck
from pinchoff.circuits.netlist.deck import Deck, read_deck
from pinchoff.codes import Code, Level
from pinchoff.errors import InputError, PinchoffError, ToolError
from pinchoff.files import read_bytes, read_text, refuse_overwrite, write_atomically
from pinchoff.findings import Finding
from pinchoff.ignoring import Ignore
from pinchoff.models.cards import ready_cards
from pinchoff.models.codegen.subcircuit import LIBRARY_NAME, library
from pinchoff.models.codegen.verilog_a import verilog_a
from pinchoff.models.devices.catalog import Catalog
from pinchoff.models.reference.device import Device, model_of
from pinchoff.settings import DEFAULT_SETTINGS, Settings
from pinchoff.simulator.loader.implementations import ModuleLoader, compiled
from pinchoff.simulator.running.loading import load_device
from pinchoff.simulator.toolchain.backport import loadable
from pinchoff.simulator.toolchain.locations import ngspice_library
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.exporting.convert import Converter
from pinchoff.tools.exporting.sealed import keep_if_edited, sealed
from pinchoff.tools.exporting.symbol import symbol


def text_files(models: Catalog) -> dict[str, str]:
    """The files that need no compiler, by name."""
    files = {f"{name}.va": _module_text(device) for name, device in models.items()}
    return files | {LIBRARY_NAME: _library_text(models)}


def _module_text(device: type[Device]) -> str:
    return sealed(verilog_a(model_of(device)), "//")


def _module_file(device: type[Device]) -> bytes:
    """For the ngspice that is here. Without one, for a recent version."""
    binary = compiled(model_of(device))
    try:
        return loadable(binary, ngspice_library())[0]
    except ToolError:
        return binary.content


def _library_text(models: Catalog) -> str:
    return sealed(library(map(model_of, models.values())), "*")


def export(folder: Path, models: Catalog, notify: Callable[[Finding], None]) -> Iterator[Path]:
    """Write each file, and yield its path. Those that need no compiler come first."""
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file", "name a folder to write into", folder)
    symbols = {f"{name}.sym": sealed(symbol(model_of(d)), "#") for name, d in models.items()}
    for name, text in (text_files(models) | symbols).items():
        if warning := keep_if_edited(folder / name):
            notify(warning)
        write_atomically(folder / name, text)
        yield folder / name
    for ready in ready_cards().values():
        path = folder / ready.name
        if path.is_file() and b"pinchoff card" not in read_bytes(path):  # a PDK's own sky130.lib
            notify(
                Finding(Code.FILE_KEPT, f"{path} was left alone, since pinchoff did not write it")
            )
            continue
        if warning := keep_if_edited(path, read_text(ready)):
            notify(warning)
        write_atomically(path, sealed(read_text(ready), "*"))
        yield path
    for name, device in models.items():
        write_atomically(folder / f"{name}.osdi", _module_file(device))
        yield folder / f"{name}.osdi"


def convert(
    deck: Deck,
    output: Path,
    models: Catalog,
    target: str,
    subcircuits: bool,
    settings: Settings = DEFAULT_SETTINGS,
) -> tuple[list[Path], list[Finding]]:
    """Write the converted deck and the files that it loads. Returns their paths, and findings."""
    converter = Converter(deck, models, target, subcircuits)
    text = converter.text(output.parent)
    files: dict[Path, bytes] = {}
    if subcircuits:
        files[output.parent / LIBRARY_NAME] = _library_text(models).encode()
    else:
        for name in converter.used:
            files[output.parent / f"{name}.va"] = _module_text(models[name]).encode()
            files[output.parent / f"{name}.osdi"] = _module_file(models[name])
    if output in files:
        raise InputError("the deck needs a file of that name beside it", "choose another", output)
    changed = {p: data for p, data in files.items() if not p.is_file() or read_bytes(p) != data}
    changed[output] = text.encode()
    for each in changed:
        refuse_overwrite(each, converter.inputs)
    for each, data in changed.items():
        if each != output and each.suffix != ".osdi" and (warning := keep_if_edited(each)):
            converter.findings.append(warning)
        write_atomically(each, data)
    return [output, *files], deck.marked(
        [*converter.findings, *_still_found(output, models, settings)]
    )


def _still_found(output: Path, models: Catalog, settings: Settings) -> list[Finding]:
    """What the other commands will say of the new deck when they load it."""
    deck = read_deck(output, None, settings)
    # A misreading would end the loading, and hide the next one.
    misreadings = [code for code in Code if code.level is Level.MISREAD]
    lenient = replace(deck, source=replace(deck.source, ignores=[*map(Ignore, misreadings)]))
    try:
        with Ngspice(settings.timeout) as ngspice:
            found = load_device(ModuleLoader(ngspice, models), lenient)[1].findings
    except PinchoffError as error:
        found = [*(each.finding for each in lint_deck(deck, models)), *error.findings]
    worth_naming = (each for each in found if each.code.level is not Level.NOTE)
    return deck.marked(replace(each, ignored=False) for each in worth_naming)
