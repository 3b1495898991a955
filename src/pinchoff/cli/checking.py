"""The command that checks decks."""

from enum import StrEnum
from typing import Annotated

from typer import Argument, Exit, Option

from pinchoff.cli import options
from pinchoff.cli.console import complain, progress_bar


class Backend(StrEnum):
    AUTO = "auto"
    OSDI = "osdi"
    SPICE = "spice"


def check(
    paths: Annotated[list[str], Argument(metavar="PATH...", help="Decks, or folders of them.")],
    va: options.VerilogA = None,
    osdi: options.Osdi = None,
    model: options.Models = None,
    rtol: Annotated[
        float | None,
        options.number(
            "--rtol", "The relative tolerance, else 1e-9 (devices) and 1e-6 (circuits)."
        ),
    ] = None,
    backend: Annotated[
        Backend, Option(help="Run our models compiled (osdi) or as subcircuits (spice).")
    ] = Backend.AUTO,
    compat: options.CompatOption = None,
    strict: Annotated[bool, Option("--strict", help="Exit 2 if anything is left out.")] = False,
    timeout: options.Timeout = 600,
    json: options.JsonFile = None,
) -> None:
    """Run decks in ngspice and compare them with the Python reference."""
    from pinchoff.toolchain.ngspice import Ngspice

    ngspice = Ngspice(timeout)  # it starts up while the rest is imported

    from pinchoff.files import refuse_overwrite, write_atomically
    from pinchoff.report.json_report import check_json
    from pinchoff.report.terminal import check_errors, check_text, wants_colour
    from pinchoff.verify.check import Checker
    from pinchoff.verify.inputs import deck_inputs

    decks = list(deck_inputs(paths))
    with Checker(
        va or (), osdi or (), model or (), rtol, backend, compat, ngspice=ngspice
    ) as checker:
        if json:
            refuse_overwrite(json, [*checker.inputs, *(deck.path for deck in decks)])
        with progress_bar() as progress:
            report = checker.report(decks, strict, progress)
    print(check_text(report, wants_colour()))
    for error in check_errors(report):
        complain(error)
    if json:
        refuse_overwrite(json, checker.inputs)
        write_atomically(json, check_json(report))
    raise Exit(report.exit_code)
