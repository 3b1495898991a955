"""The list of commands."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from pinchoff.cli import building, checking, corners, design, diffing, files, fitting, options
from pinchoff.cli.console import print_findings
from pinchoff.cli.groups import expanded
from pinchoff.codes import Code
from pinchoff.findings import Finding

_JOBS: dict[str, list[Callable[..., None]]] = {
    "Verify a circuit": [checking.check, corners.corners],
    "Design with a transistor": [design.op, design.size, design.plot, design.table],
    "Make and test a model": [
        fitting.fit,
        building.build,
        diffing.diff,
        checking.physics,
        checking.qa,
    ],
    "Put tools and models in place": [files.setup, files.export, files.convert],
}


class _ByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for job, commands in _JOBS.items():
            rows = [
                (x.__name__.ljust(7), (inspect.getdoc(x) or "").split("\n")[0]) for x in commands
            ]
            with formatter.section(job):
                formatter.write_dl(rows)


class _Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        if self.name != "fit":  # which refuses them
            for flag in options.repeated(ctx):
                message = f"{flag} is given more than once, and only the last counts"
                print_findings([Finding(Code.NO_EFFECT, message)])
        return super().invoke(ctx)


app = typer.Typer(
    cls=_ByJob,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (command for commands in _JOBS.values() for command in commands):
    app.command(cls=_Command)(expanded(command))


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
