"""The list of commands."""

from typing import Annotated

import typer

from pinchoff.cli import checking, corners, design, files, fitting

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    files.setup,
    checking.check,
    corners.corners,
    checking.qa,
    checking.physics,
    files.export,
    files.convert,
    design.op,
    design.size,
    design.plot,
    design.table,
    fitting.fit,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pinchoff {version('pinchoff')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Compact transistor models, written once in Python and checked in ngspice.

    Exit status: 0 all good, 1 something disagrees, 2 the job could not be done.
    """
