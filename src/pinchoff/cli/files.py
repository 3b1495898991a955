"""The commands that put tools and models in place."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pinchoff.cli import options
from pinchoff.cli.console import print_findings
from pinchoff.files import refuse_overwrite


class Target(StrEnum):
    SQUARE_LAW = "square_law"
    SIMPLE_EKV = "simple_ekv"


class Form(StrEnum):
    OSDI = "osdi"
    SPICE = "spice"


def setup() -> None:
    """Test the toolchain, and fetch ngspice if none will do."""
    from pinchoff.tools.installation import set_up

    for heading, text in set_up():
        print(f"{heading:8} {text}", flush=True)


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write.")],
    model: options.Models = None,
) -> None:
    """Write the models and ready devices, for ngspice and xschem."""
    from pinchoff.models.devices.catalog import catalog
    from pinchoff.tools.exporting.export import export

    for path in export(folder, catalog(model or ()), lambda each: print_findings([each])):
        print(path)


def convert(
    deck: options.Deck,
    output: Annotated[Path, options.output("FILE", "The new deck.", "--output", "-o")],
    to: Annotated[Target, Option(help="What level-1 MOSFETs become.")] = Target.SQUARE_LAW,
    backend: Annotated[
        Form, Option(help="Use our models compiled (osdi) or as subcircuits (spice).")
    ] = Form.OSDI,
    *,
    settings: options.DeckSettings,
) -> None:
    """Turn a deck's level-1 devices into ours.

    The files that the new deck needs are written beside it.
    """
    from pinchoff.circuits.netlist.deck import read_deck
    from pinchoff.models.devices.catalog import catalog
    from pinchoff.tools.exporting.export import convert

    model_files = [each for each in settings.models if isinstance(each, Path)]
    refuse_overwrite(output, model_files)
    typed = read_deck(deck, settings=settings)
    written, findings = convert(
        typed, output, catalog(model_files), to, backend == "spice", settings
    )
    print_findings(findings)
    for path in written:
        print(path)
