"""Messages and progress, which go to standard error."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def complain(message: str, kind: str = "error") -> None:
    sys.stdout.flush()
    print(f"{kind}: " + re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", message), file=sys.stderr)


def wants_colour() -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR")


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int, str], None] | None]:
    """A callback that draws a bar, on a terminal only."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    name = TextColumn("{task.description}", markup=False)
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), name
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, what: bar.update(
            task, completed=done, total=total, description=what if what.isprintable() else ""
        )
