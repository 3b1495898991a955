"""The `pinchoff` command."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
import traceback
from typing import Annotated

import typer

from pinchoff.cli import checking, design, files, fitting
from pinchoff.cli.console import complain
from pinchoff.errors import PinchoffError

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
    checking.qa,
    checking.physics,
    files.export,
    files.convert,
    design.op,
    design.size,
    design.plot,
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


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finalizer, of which imports run many."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> None:
    sys.unraisablehook = _interrupt_again
    # Imports and large decks make many objects and little garbage, so looking for it is wasted.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # Unwinding stops the worker and removes its folder.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(prog_name="pinchoff")
    except PinchoffError as error:
        complain(str(error))
        sys.exit(2)
    except Exception as error:
        # Python's own status for this is 1, which would read as "ran, and disagrees".
        if os.environ.get("PINCHOFF_DEBUG"):
            traceback.print_exc()
        complain(f"internal error: {error!r}; set PINCHOFF_DEBUG=1 for details, and report it")
        sys.exit(2)
