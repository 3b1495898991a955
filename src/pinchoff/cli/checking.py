"""The commands that give verdicts."""

import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from pinchoff.cli import options
from pinchoff.cli.console import print_findings, progress_bar, wants_colour
from pinchoff.codes import Code
from pinchoff.constants import CHECK_BUDGET, DEFAULT_VDD, ROOM_CELSIUS
from pinchoff.findings import Finding, listed
from pinchoff.ignoring import Ignore
from pinchoff.settings import Backend

Force = Annotated[bool, Option("--force", help="Let --record replace what is there.")]
Tests = Annotated[
    list[str] | None, Option("--test", metavar="NAME", help="Run only this test. Repeatable.")
]


def check(
    paths: Annotated[
        list[str], Argument(metavar="PATH...", help="Decks, folders of them, or .va files.")
    ],
    rtol: Annotated[
        float | None,
        options.number(
            "--rtol", "The relative tolerance, else 1e-9 (devices) and 1e-6 (circuits)."
        ),
    ] = None,
    backend: Annotated[
        Backend, Option(help="Run our models compiled (osdi) or as subcircuits (spice).")
    ] = Backend.AUTO,
    card: options.CardFile = None,
    section: options.Section = None,
    param: options.Parameters = None,
    vdd: options.Vdd = DEFAULT_VDD,
    budget: options.Budget = CHECK_BUDGET,
    record: Annotated[
        Path | None, options.output("DIR", "Store the results as baselines.", "--record")
    ] = None,
    baseline: Annotated[
        Path | None, Option(metavar="DIR", help="Compare with these baselines too.")
    ] = None,
    force: Force = False,
    strict: options.Strict = False,
    *,
    settings: options.AllSettings,
    workers: options.WorkerOptions,
    files: options.ReportOptions,
    verbose: options.Verbose = False,
) -> None:
    """Compare ngspice's results for decks or Verilog-A with a reference."""
    with workers.started(settings.timeout) as runs_on, progress_bar() as progress:
        from pinchoff.report.terminal import check_text
        from pinchoff.simulator.jobs.dispatch import Dispatcher
        from pinchoff.simulator.jobs.inputs import deck_inputs
        from pinchoff.tools.baselines.store import baselines
        from pinchoff.tools.checking.check import Checker, config_for
        from pinchoff.tools.checking.module_check import GridSettings

        decks, settings = list(deck_inputs(paths)), replace(settings, backend=backend)
        dispatcher = Dispatcher(config_for(decks, settings), *runs_on)
        stored = baselines(record, baseline, force)
        grid = GridSettings(card, section, options.assignments(param), vdd, budget)
        checker = Checker(dispatcher, settings, rtol, stored, bool(files.html), grid)
        files.protect([*checker.inputs, *(deck.path for deck in decks)])
        report = checker.report(decks, strict, progress)
    if stored and all(deck.name for deck in decks) and (orphans := stored.orphans(decks)):
        message = f"this run has no deck for {listed(map(str, orphans), 1)}"
        print_findings([Finding(Code.LEFT_OUT, message)])
    files.finish(report, check_text(report, wants_colour(), verbose), checker.inputs)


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
    strict: options.Strict = False,
    *,
    settings: options.ModelSettings,
    workers: options.WorkerOptions,
    files: options.ReportOptions,
    verbose: options.Verbose = False,
) -> None:
    """Run a Compact Model Coalition QA suite."""
    if other:
        if reference:
            raise BadParameter(f"{other} is one too many; give one suite, and one folder")
        suite, reference = _suite_and_record_folder(suite, other)
    with workers.started(settings.timeout, not python) as runs_on, progress_bar() as progress:
        from pinchoff.report.model_text import qa_text
        from pinchoff.simulator.jobs.dispatch import Dispatcher
        from pinchoff.simulator.jobs.simulator import SimulatorConfig, Use
        from pinchoff.tools.qa.runner import QaRun
        from pinchoff.tools.qa.spec import read_suite

        spec = read_suite(suite, define or ())
        use = Use.COMPUTED if python else Use.SIMULATED
        config = SimulatorConfig.read(settings, use, plain=True)
        dispatcher = Dispatcher(config, *runs_on)
        run = QaRun(spec, dispatcher, gmin, record, force, reference, output, python)
        files.protect(run.inputs)
        report = run.report(test or (), variant or (), strict, progress)
    report.decks[0].switch_off([Ignore(code) for code in settings.ignore])
    files.finish(report, qa_text(report, wants_colour(), verbose), run.inputs)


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
    strict: options.Strict = False,
    *,
    settings: options.AllSettings,
    workers: options.WorkerOptions,
    files: options.ReportOptions,
    verbose: options.Verbose = False,
) -> None:
    """Run the standard physical tests on any device or Verilog-A file.

    --html has their plots.
    """
    with workers.started(settings.timeout) as runs_on, progress_bar() as progress:
        from pinchoff.report.model_text import physics_text
        from pinchoff.simulator.jobs.dispatch import Dispatcher
        from pinchoff.simulator.jobs.simulator import SimulatorConfig
        from pinchoff.tools.physics.runner import PhysicsRun, subject, with_module_file

        chosen = subject(cards, device, section, settings)
        config = SimulatorConfig.read(with_module_file(cards, settings))
        inputs = [*chosen.files, *config.files]
        files.protect(inputs)
        run = PhysicsRun(chosen, options.instance_values(param, width, length), vdd, temp)
        report = run.report(Dispatcher(config, *runs_on), test or (), strict, progress)
    files.finish(report, physics_text(report, wants_colour(), verbose), inputs)


def _suite_and_record_folder(first: Path, second: Path) -> tuple[Path, Path]:
    """`--record DIR` reads as it does on `check`. The parser knows only the bare switch."""
    following = [Path(word) for flag, word in pairwise(sys.argv) if flag == "--record"]
    if following not in ([first], [second]):
        raise BadParameter(f"{second} is one too many; give one suite")
    return (first, second) if following == [second] else (second, first)
