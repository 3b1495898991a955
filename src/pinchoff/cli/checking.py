"""The commands that give verdicts."""

import sys
from itertools import pairwise
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from pinchoff.cli import options
from pinchoff.cli.console import complain, progress_bar, wants_colour
from pinchoff.cli.reports import ReportFiles
from pinchoff.cli.workers import workers
from pinchoff.constants import DEFAULT_VDD, ROOM_CELSIUS
from pinchoff.simulator.loader.backend import Backend
from pinchoff.simulator.toolchain.ngspice import DEFAULT_TIMEOUT

Force = Annotated[bool, Option("--force", help="Let --record replace what is there.")]
Tests = Annotated[
    list[str] | None, Option("--test", metavar="NAME", help="Run only this test. Repeatable.")
]


def check(
    paths: Annotated[
        list[str], Argument(metavar="PATH...", help="Decks, folders of them, or .va files.")
    ],
    va: options.VerilogA = None,
    macro: options.Macros = None,
    include: options.IncludeDirs = None,
    osdi: options.Osdi = None,
    model: options.Models = None,
    rtol: Annotated[
        float | None,
        options.number(
            "--rtol", "The relative tolerance, else 1e-9 (devices) and 1e-6 (circuits)."
        ),
    ] = None,
    backend: Annotated[
        Backend, Option(help="Run our models compiled (osdi) or as subcircuits (spice).")
    ] = Backend.AUTO,
    compat: options.CompatOption = None,
    spiceinit: options.Spiceinit = None,
    card: Annotated[
        Path | None, Option(metavar="FILE", help="For a .va file: its cards, else the defaults.")
    ] = None,
    section: options.Section = None,
    param: options.Parameters = None,
    vdd: options.Vdd = DEFAULT_VDD,
    record: Annotated[
        Path | None, options.output("DIR", "Store the results as baselines.", "--record")
    ] = None,
    baseline: Annotated[
        Path | None, Option(metavar="DIR", help="Compare with these baselines too.")
    ] = None,
    force: Force = False,
    strict: options.Strict = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    timeout: options.Timeout = DEFAULT_TIMEOUT,
    json: options.JsonFile = None,
    junit: options.JunitFile = None,
    html: options.HtmlFile = None,
) -> None:
    """Confirm what ngspice makes of decks, or of Verilog-A files."""
    with workers(jobs, scheduler, timeout) as runs_on, progress_bar() as progress:
        from pinchoff.report.terminal import check_text
        from pinchoff.simulator.jobs.dispatch import Dispatcher
        from pinchoff.simulator.jobs.inputs import deck_inputs
        from pinchoff.simulator.jobs.simulator import SimulatorConfig, Use
        from pinchoff.tools.baselines.store import baselines
        from pinchoff.tools.checking.check import Checker
        from pinchoff.tools.checking.module_check import GridSettings

        files, decks = ReportFiles(json, junit, html), list(deck_inputs(paths))
        sources = [*(va or ()), *(each.path for each in decks if each.is_verilog_a)]
        config = SimulatorConfig.read(
            sources, osdi, model, backend, timeout, macro, include, Use.BOTH
        )
        dispatcher = Dispatcher(config, *runs_on)
        stored = baselines(record, baseline, force)
        grid = GridSettings(card, section, options.assignments(param), vdd)
        checker = Checker(dispatcher, rtol, compat, stored, bool(html), spiceinit, grid)
        files.protect([*checker.inputs, *(deck.path for deck in decks)])
        report = checker.report(decks, strict, progress)
    if stored and all(deck.name for deck in decks) and (orphans := stored.orphans(decks)):
        more = f" and {len(orphans) - 1} more" * (len(orphans) > 1)
        complain(f"this run has no deck for {orphans[0]}{more}", "note")
    files.finish(report, check_text(report, wants_colour()), checker.inputs)


def qa(
    suite: Annotated[Path, Argument(metavar="SUITE", help="A qaSpec file, or its folder.")],
    other: Annotated[Path | None, Argument(metavar="DIR", help="Only after --record.")] = None,
    test: Tests = None,
    variant: Annotated[
        list[str] | None, Option(metavar="NAME", help="Run only this variant. Repeatable.")
    ] = None,
    define: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Set a flag, or take another simulator's branch."),
    ] = None,
    gmin: Annotated[
        float | None, options.number("--gmin", "The gmin, else ngspice's 1e-12.")
    ] = None,
    record: Annotated[
        bool, Option("--record", help="Store the results as references, in a DIR if one follows.")
    ] = False,
    force: Force = False,
    reference: Annotated[
        Path | None,
        Option(
            "--reference", "--baseline", metavar="DIR", help="The references, else SUITE/reference."
        ),
    ] = None,
    output: Annotated[
        Path | None, options.output("DIR", "Write the result files here.", "--output", "-o")
    ] = None,
    python: Annotated[
        bool, Option("--python", help="Run the Python reference in ngspice's place.")
    ] = False,
    va: options.VerilogA = None,
    macro: options.Macros = None,
    include: options.IncludeDirs = None,
    osdi: options.Osdi = None,
    model: options.Models = None,
    strict: options.Strict = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    timeout: options.Timeout = DEFAULT_TIMEOUT,
    json: options.JsonFile = None,
    junit: options.JunitFile = None,
    html: options.HtmlFile = None,
) -> None:
    """Run a Compact Model Coalition QA suite."""
    if other:
        if reference:
            raise BadParameter(f"{other} is one too many; give one suite, and one folder")
        suite, reference = _suite_and_record_folder(suite, other)
    with workers(jobs, scheduler, timeout, not python) as runs_on, progress_bar() as progress:
        from pinchoff.report.model_text import qa_text
        from pinchoff.simulator.jobs.dispatch import Dispatcher
        from pinchoff.simulator.jobs.simulator import SimulatorConfig, Use
        from pinchoff.tools.qa.runner import QaRun
        from pinchoff.tools.qa.spec import read_suite

        files, spec = ReportFiles(json, junit, html), read_suite(suite, define or ())
        use = Use.COMPUTED if python else Use.SIMULATED
        config = SimulatorConfig.read(va, osdi, model, Backend.AUTO, timeout, macro, include, use)
        dispatcher = Dispatcher(config, *runs_on)
        run = QaRun(spec, dispatcher, gmin, record, force, reference, output, python)
        files.protect(run.inputs)
        report = run.report(test or (), variant or (), strict, progress)
    files.finish(report, qa_text(report, wants_colour()), run.inputs)


def physics(
    cards: options.Cards,
    device: options.DeviceName = None,
    test: Tests = None,
    width: options.Width = None,
    length: options.Length = None,
    param: options.Parameters = None,
    section: options.Section = None,
    vdd: options.Vdd = DEFAULT_VDD,
    temp: options.Temp = ROOM_CELSIUS,
    va: options.VerilogA = None,
    macro: options.Macros = None,
    include: options.IncludeDirs = None,
    osdi: options.Osdi = None,
    model: options.Models = None,
    compat: options.CompatOption = None,
    spiceinit: options.Spiceinit = None,
    strict: options.Strict = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    timeout: options.Timeout = DEFAULT_TIMEOUT,
    json: options.JsonFile = None,
    junit: options.JunitFile = None,
    html: options.HtmlFile = None,
) -> None:
    """Run the standard physical tests on any device or Verilog-A file.

    --html has their plots.
    """
    with workers(jobs, scheduler, timeout) as runs_on, progress_bar() as progress:
        from pinchoff.report.model_text import physics_text
        from pinchoff.simulator.jobs.dispatch import Dispatcher
        from pinchoff.simulator.jobs.simulator import SimulatorConfig
        from pinchoff.tools.physics.runner import PhysicsRun, subject, with_module_file

        files, chosen = (
            ReportFiles(json, junit, html),
            subject(cards, device, section, compat, spiceinit),
        )
        modules = with_module_file(cards, va, osdi)
        config = SimulatorConfig.read(*modules, model, Backend.AUTO, timeout, macro, include)
        inputs = [*chosen.files, *config.files]
        files.protect(inputs)
        run = PhysicsRun(chosen, options.instance_values(param, width, length), vdd, temp)
        report = run.report(Dispatcher(config, *runs_on), test or (), strict, progress)
    files.finish(report, physics_text(report, wants_colour()), inputs)


def _suite_and_record_folder(first: Path, second: Path) -> tuple[Path, Path]:
    """`--record DIR` reads as it does on `check`. The parser knows only the bare switch."""
    following = [Path(word) for flag, word in pairwise(sys.argv) if flag == "--record"]
    if following not in ([first], [second]):
        raise BadParameter(f"{second} is one too many; give one suite")
    return (first, second) if following == [second] else (second, first)
