"""Messages and progress, which go to standard error."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from pinchoff.findings import Finding
from pinchoff.report.findings_text import finding_lines


def print_findings(findings: Iterable[Finding], verbose: bool = False) -> None:
    for line in finding_lines(findings, verbose):
        complain(line)


def print_error(finding: Finding) -> None:
    """Whatever its level, it has ended the command."""
    complain(f"error: {finding} [{finding.code}]")


def complain(line: str) -> None:
    sys.stdout.flush()
    print(re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", line), file=sys.stderr)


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
