"""The command that verifies a circuit over corners."""

from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from pinchoff.cli import options
from pinchoff.cli.console import progress_bar, wants_colour
from pinchoff.files import (
    DECK_SUFFIXES,
    MODEL_SUFFIXES,
    refuse_other_kind,
    refuse_overwrite,
    write_atomically,
)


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
    *,
    settings: options.AllSettings,
    workers: options.WorkerOptions,
    files: options.ReportOptions,
    verbose: options.Verbose = False,
) -> None:
    """Check specs over PVT corners and Monte Carlo runs."""
    with workers.started(settings.timeout) as runs_on, progress_bar() as progress:
        from pinchoff.report.corners_text import corners_csv, corners_text
        from pinchoff.simulator.jobs.dispatch import Dispatcher
        from pinchoff.simulator.jobs.simulator import SimulatorConfig
        from pinchoff.tools.corners.runner import CornersRun

        if not all("=" in text for text in vary or ()):
            raise BadParameter("--vary needs the form NAME=A,B, such as vdd=1.62,1.98")
        listed = _by_name([*(f"temp={text}" for text in temp or ()), *(vary or ())])
        numbers = {name: options.value_list(texts) for name, texts in listed.items()}
        run = CornersRun(deck, spec or (), _by_name(section or []), numbers, runs, seed, settings)
        if write_run is not None:
            path = deck.with_name(f"{deck.stem}.run{write_run}{deck.suffix}")
            refuse_overwrite(path, run.inputs)
            write_atomically(path, run.text_of(write_run))
            print(path)
            return
        config = SimulatorConfig.read(settings)
        inputs = [*run.inputs, *config.files]
        files.protect([*inputs, csv] if csv else inputs)
        if csv:
            refuse_overwrite(csv, inputs)
            refuse_other_kind(csv, DECK_SUFFIXES + MODEL_SUFFIXES)
        report = run.report(Dispatcher(config, *runs_on), progress)
    if csv:
        write_atomically(csv, corners_csv(report))
    files.finish(report, corners_text(report, wants_colour(), verbose), inputs)


def _by_name(texts: list[str]) -> dict[str, list[str]]:
    """From NAME=A,B. A name that comes again gets more values."""
    values: dict[str, list[str]] = {}
    for name, _, listed in (text.rpartition("=") for text in texts):
        values.setdefault(name.strip().lower(), []).extend(map(str.strip, listed.split(",")))
    return values
