"""The command that compares two devices."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pinchoff.cli import options
from pinchoff.cli.console import progress_bar
from pinchoff.constants import DEFAULT_VDD, DIFF_BUDGET


def diff(
    old: Annotated[
        Path, Argument(metavar="OLD", help="A .va, .osdi or .py file, cards, or one of our models.")
    ],
    new: Annotated[Path | None, Argument(metavar="NEW", help="The same, else OLD again.")] = None,
    device: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The card, subcircuit or module. Twice for OLD and NEW."),
    ] = None,
    section: Annotated[
        list[str] | None, Option(metavar="NAME", help="The library's section. Twice likewise.")
    ] = None,
    card: options.CardFile = None,
    width: options.Width = None,
    length: options.Length = None,
    param: options.Parameters = None,
    vdd: options.Vdd = DEFAULT_VDD,
    rtol: Annotated[
        float | None, options.number("--rtol", "The relative change that is allowed, else 1e-9.")
    ] = None,
    budget: options.Budget = DIFF_BUDGET,
    decks: Annotated[
        Path | None, options.output("DIR", "Write decks that show the worst change.", "--decks")
    ] = None,
    strict: options.Strict = False,
    *,
    settings: options.AllSettings,
    workers: options.WorkerOptions,
    files: options.ReportOptions,
    verbose: options.Verbose = False,
) -> None:
    """Show what behaves differently in two versions of a device."""
    with workers.started(settings.timeout) as runs_on, progress_bar() as progress:
        from pinchoff.report.diff_text import diff_text
        from pinchoff.simulator.jobs.dispatch import Dispatcher
        from pinchoff.simulator.jobs.simulator import SimulatorConfig
        from pinchoff.tools.diffing.diff import DiffRun, diff_settings

        how = diff_settings(vdd, rtol, budget, curves=bool(files.html))
        values = options.instance_values(param, width, length)
        run = DiffRun.read(old, new, device, section, card, settings)
        files.protect(run.inputs)
        dispatcher = Dispatcher(SimulatorConfig(timeout=settings.timeout), *runs_on)
        report = run.report(dispatcher, values, how, strict, decks, progress)
    files.finish(report, diff_text(report, verbose), run.inputs)
