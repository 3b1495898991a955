"""The commands that put tools and models in place."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from pinchoff.cli import options


def setup() -> None:
    """Find OpenVAF and ngspice, prove them, and fetch ngspice if need be."""
    from pinchoff.verify.setup import set_up

    for heading, text in set_up():
        print(f"{heading:8} {text}", flush=True)


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write.")],
    model: options.Models = None,
) -> None:
    """Write every model as Verilog-A, compiled OSDI and a SPICE subcircuit."""
    from pinchoff.devices.catalog import catalog
    from pinchoff.verify.export import export

    for path in export(folder, catalog(model or ())):
        print(path)
