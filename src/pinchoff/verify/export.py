"""`export`: the files that put the models into a simulator."""

from collections.abc import Iterator
from pathlib import Path

from pinchoff.codegen.subcircuit import library
from pinchoff.codegen.verilog_a import verilog_a
from pinchoff.devices.catalog import Catalog
from pinchoff.files import write_atomically
from pinchoff.reference.device import model_of
from pinchoff.verify.implementations import compiled

LIBRARY_NAME = "pinchoff.lib"


def text_files(models: Catalog) -> dict[str, str]:
    """The files that need no compiler, by name."""
    files = {f"{name}.va": verilog_a(model_of(device)) for name, device in models.items()}
    return files | {LIBRARY_NAME: library(map(model_of, models.values()))}


def export(folder: Path, models: Catalog) -> Iterator[Path]:
    """Write each file, and yield its path. Those that need no compiler come first."""
    for name, text in text_files(models).items():
        write_atomically(folder / name, text)
        yield folder / name
    for name, device in models.items():
        write_atomically(folder / f"{name}.osdi", compiled(device).content)
        yield folder / f"{name}.osdi"
