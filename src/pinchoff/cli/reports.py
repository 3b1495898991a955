"""How `check`, `qa` and `physics` end: the report files, the messages and the exit status."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from typer import Exit

from pinchoff.cli.console import print_error
from pinchoff.errors import InputError
from pinchoff.files import (
    DATA_SUFFIXES,
    DECK_SUFFIXES,
    MODEL_SUFFIXES,
    refuse_other_kind,
    refuse_overwrite,
    write_atomically,
)

if TYPE_CHECKING:
    from pinchoff.results.verdicts import Report


@dataclass(frozen=True)
class ReportFiles:
    json: Path | None
    junit: Path | None
    html: Path | None

    def protect(self, inputs: Iterable[Path]) -> None:
        """Raise if a report would replace an input, or another report."""
        outputs, read = [path for path in (self.json, self.junit, self.html) if path], list(inputs)
        if len({path.resolve() for path in outputs}) < len(outputs):
            raise InputError("is named for two reports", "give each its own file", outputs[-1])
        for path in outputs:
            refuse_overwrite(path, read)
            refuse_other_kind(path, DECK_SUFFIXES + DATA_SUFFIXES + MODEL_SUFFIXES)

    def finish(self, report: "Report", text: str, inputs: Iterable[Path]) -> NoReturn:
        print(text)
        for error in report.all_errors():
            print_error(error)
        self.protect(inputs)
        if self.json:
            from pinchoff.report.json_report import json_text

            write_atomically(self.json, json_text(report))
        if self.junit:
            from pinchoff.report.junit import junit_xml

            write_atomically(self.junit, junit_xml(report))
        if self.html:
            from pinchoff.report.html import html_page

            write_atomically(self.html, html_page(report))
        raise Exit(report.exit_code)
