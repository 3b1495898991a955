"""The command that compiles Verilog-A."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pinchoff.cli import options
from pinchoff.cli.console import wants_colour
from pinchoff.constants import CHECK_BUDGET, DEFAULT_VDD


def build(
    module: Annotated[
        Path, Argument(metavar="FILE", help="A Verilog-A file, which is not changed.")
    ],
    output: Annotated[
        Path | None,
        options.output("FILE", "The module, else FILE's name with .osdi.", "--output", "-o"),
    ] = None,
    source: Annotated[
        Path | None, options.output("FILE", "Save the rewritten Verilog-A too.", "--source")
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Write the module even if its check does not pass.")
    ] = False,
    card: options.CardFile = None,
    section: options.Section = None,
    param: options.Parameters = None,
    vdd: options.Vdd = DEFAULT_VDD,
    budget: options.Budget = CHECK_BUDGET,
    *,
    settings: options.SourceSettings,
    files: options.ReportOptions,
    verbose: options.Verbose = False,
) -> None:
    """Compile and check Verilog-A, corrected for OpenVAF's faults."""
    from pinchoff.report.build_text import build_text
    from pinchoff.tools.building.build import build_module
    from pinchoff.tools.checking.module_check import GridSettings

    outputs = [each for each in (output, source) if each]
    files.protect([module, *outputs])
    grid = GridSettings(card, section, options.assignments(param), vdd, budget)
    built = build_module(module, output, source, force, grid, settings)
    files.finish(
        built.report, build_text(built, wants_colour(), verbose), [*built.inputs, *outputs]
    )
