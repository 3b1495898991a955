"""The `pinchoff` command: how it starts, and how it ends on an error or an interrupt."""

import atexit
import gc
import io
import os
import signal
import sys

_INTERRUPTED = 128 + signal.SIGINT


def main() -> None:
    # Imports and large decks make many objects and little garbage, so looking for it is wasted.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    interrupts: list[int] = []

    def interrupt(number: int, _: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
    # Unwinding stops the worker and removes its folder.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    sys.unraisablehook = _interrupt_again
    try:
        _run()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        # An import that is interrupted can end in an error of any class.
        sys.exit(_INTERRUPTED if interrupts else _report(error))


def _run() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    from pinchoff.cli.app import app

    app(prog_name="pinchoff")


def _report(error: Exception) -> int:
    """Returns the exit status. Python's own is 1, which would read as "ran, and disagrees"."""
    import traceback

    from pinchoff.cli.console import complain, print_error, print_findings
    from pinchoff.codes import Level
    from pinchoff.errors import PinchoffError

    if isinstance(error, PinchoffError):
        print_error(error.finding)
        print_findings(each for each in error.related if each.level is not Level.NOTE)
    else:
        if os.environ.get("PINCHOFF_DEBUG"):
            traceback.print_exception(error)
        complain(
            f"error: internal error: {error!r}; set PINCHOFF_DEBUG=1 for details, and report it"
        )
    return 2


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finalizer, of which imports run many."""
    import threading

    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
    else:
        sys.__unraisablehook__(lost)
