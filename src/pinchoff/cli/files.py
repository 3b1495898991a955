"""The commands that put tools and models in place."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pinchoff.cli import options
from pinchoff.cli.console import complain
from pinchoff.files import refuse_overwrite


class Target(StrEnum):
    SQUARE_LAW = "square_law"
    SIMPLE_EKV = "simple_ekv"


class Form(StrEnum):
    OSDI = "osdi"
    SPICE = "spice"


def setup() -> None:
    """Prove OpenVAF and ngspice, and fetch ngspice if need be."""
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

    for path in export(folder, catalog(model or ()), lambda notice: complain(notice, "note")):
        print(path)


def convert(
    deck: options.Deck,
    output: Annotated[Path, options.output("FILE", "The new deck.", "--output", "-o")],
    to: Annotated[Target, Option(help="What level-1 MOSFETs become.")] = Target.SQUARE_LAW,
    backend: Annotated[
        Form, Option(help="Use our models compiled (osdi) or as subcircuits (spice).")
    ] = Form.OSDI,
    model: options.Models = None,
    compat: options.CompatOption = None,
    spiceinit: options.Spiceinit = None,
) -> None:
    """Turn a deck's level-1 devices into ours.

    The files that the new deck needs are written beside it.
    """
    from pinchoff.circuits.netlist.deck import read_deck
    from pinchoff.models.devices.catalog import catalog
    from pinchoff.tools.exporting.export import convert

    refuse_overwrite(output, model or ())
    typed = read_deck(deck, compat=compat, spiceinit=spiceinit)
    written, notices = convert(typed, output, catalog(model or ()), to, backend == "spice")
    for notice in notices:
        complain(notice, "note")
    for path in written:
        print(path)
