"""Options that several commands share, so that each means the same on all."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option


class Compat(StrEnum):
    HSPICE = "hspice"
    PSPICE = "pspice"
    LTSPICE = "ltspice"


Models = Annotated[
    list[Path] | None,
    Option("--model", metavar="FILE", help="A Python file with your own models. Repeatable."),
]
VerilogA = Annotated[
    list[Path] | None,
    Option("--va", metavar="FILE", help="Compile and use this Verilog-A file. Repeatable."),
]
Osdi = Annotated[
    list[Path] | None, Option("--osdi", metavar="FILE", help="Use this compiled file. Repeatable.")
]
CompatOption = Annotated[
    Compat | None, Option("--compat", help="Read decks in another simulator's dialect.")
]
Timeout = Annotated[
    float, Option("--timeout", metavar="SECONDS", help="The longest that one ngspice run may take.")
]
JsonFile = Annotated[Path | None, Option("--json", metavar="FILE", help="Write a JSON report.")]
