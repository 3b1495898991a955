"""The command that verifies a circuit over corners."""

from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from pinchoff.cli import options
from pinchoff.cli.console import progress_bar, wants_colour
from pinchoff.cli.reports import ReportFiles
from pinchoff.cli.workers import workers
from pinchoff.files import (
    DECK_SUFFIXES,
    MODEL_SUFFIXES,
    refuse_other_kind,
    refuse_overwrite,
    write_atomically,
)
from pinchoff.simulator.toolchain.ngspice import DEFAULT_TIMEOUT


def _repeated(flag: str, form: str, about: str) -> Any:
    return Option(flag, metavar=form, help=f"{about} Repeatable.")


def corners(
    deck: options.Deck,
    spec: Annotated[list[str] | None, _repeated("--spec", "LIMIT", 'Such as "gain >= 40".')] = None,
    section: Annotated[
        list[str] | None, _repeated("--section", "[LIB=]A,B", "The sections for the .lib line.")
    ] = None,
    temp: Annotated[list[str] | None, _repeated("--temp", "A,B", "The temperatures in °C.")] = None,
    vary: Annotated[list[str] | None, _repeated("--vary", "NAME=A,B", "A .param's values.")] = None,
    runs: Annotated[
        int | None, Option(metavar="N", help="Repeat each with N random draws.")
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="The seed of those draws.")] = 1,
    write_run: Annotated[
        int | None, Option(metavar="N", help="Only write run N's deck, beside DECK.")
    ] = None,
    csv: Annotated[
        Path | None, options.output("FILE", "Write a row for each run.", "--csv")
    ] = None,
    va: options.VerilogA = None,
    macro: options.Macros = None,
    include: options.IncludeDirs = None,
    osdi: options.Osdi = None,
    model: options.Models = None,
    compat: options.CompatOption = None,
    spiceinit: options.Spiceinit = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    timeout: options.Timeout = DEFAULT_TIMEOUT,
    json: options.JsonFile = None,
    junit: options.JunitFile = None,
    html: options.HtmlFile = None,
) -> None:
    """Hold a deck's results against limits, over corners and mismatch."""
    with workers(jobs, scheduler, timeout) as runs_on, progress_bar() as progress:
        from pinchoff.report.corners_text import corners_csv, corners_text
        from pinchoff.simulator.jobs.dispatch import Dispatcher
        from pinchoff.simulator.jobs.simulator import SimulatorConfig
        from pinchoff.tools.corners.runner import CornersRun

        if not all("=" in text for text in vary or ()):
            raise BadParameter("--vary needs the form NAME=A,B, such as vdd=1.62,1.98")
        listed = _by_name([*(f"temp={text}" for text in temp or ()), *(vary or ())])
        numbers = {name: options.value_list(texts) for name, texts in listed.items()}
        run = CornersRun(
            deck, spec or (), _by_name(section or []), numbers, runs, seed, compat, spiceinit
        )
        if write_run is not None:
            path = deck.with_name(f"{deck.stem}.run{write_run}{deck.suffix}")
            refuse_overwrite(path, run.inputs)
            write_atomically(path, run.text_of(write_run))
            print(path)
            return
        config = SimulatorConfig.read(va, osdi, model, "auto", timeout, macro, include)
        files, inputs = ReportFiles(json, junit, html), [*run.inputs, *config.files]
        files.protect([*inputs, *filter(None, [csv])])
        if csv:
            refuse_overwrite(csv, inputs)
            refuse_other_kind(csv, DECK_SUFFIXES + MODEL_SUFFIXES)
        report = run.report(Dispatcher(config, *runs_on), progress)
    if csv:
        write_atomically(csv, corners_csv(report))
    files.finish(report, corners_text(report, wants_colour()), inputs)


def _by_name(texts: list[str]) -> dict[str, list[str]]:
    """From NAME=A,B. A name that comes again gets more values."""
    values: dict[str, list[str]] = {}
    for name, _, listed in (text.rpartition("=") for text in texts):
        values.setdefault(name.strip().lower(), []).extend(map(str.strip, listed.split(",")))
    return values
