"""The commands that give verdicts."""

from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pinchoff.cli import options
from pinchoff.cli.console import progress_bar, wants_colour
from pinchoff.cli.reports import ReportFiles
from pinchoff.toolchain.ngspice import DEFAULT_TIMEOUT, Ngspice


class Backend(StrEnum):
    AUTO = "auto"
    OSDI = "osdi"
    SPICE = "spice"


Force = Annotated[bool, Option("--force", help="Let --record replace what is there.")]
Tests = Annotated[
    list[str] | None, Option("--test", metavar="NAME", help="Run only this test. Repeatable.")
]


def check(
    paths: Annotated[list[str], Argument(metavar="PATH...", help="Decks, or folders of them.")],
    va: options.VerilogA = None,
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
    strict: Annotated[bool, Option("--strict", help="Exit 2 if anything is left out.")] = False,
    record: Annotated[
        Path | None, Option(metavar="DIR", help="Store the results as baselines.")
    ] = None,
    baseline: Annotated[
        Path | None, Option(metavar="DIR", help="Compare with these baselines too.")
    ] = None,
    force: Force = False,
    timeout: options.Timeout = DEFAULT_TIMEOUT,
    json: options.JsonFile = None,
    junit: options.JunitFile = None,
    html: options.HtmlFile = None,
) -> None:
    """Run decks in ngspice and compare them with the Python reference."""
    with Ngspice(timeout) as ngspice:  # it starts up while the rest is imported
        from pinchoff.report.terminal import check_text
        from pinchoff.verify.baseline import baselines
        from pinchoff.verify.check import Checker
        from pinchoff.verify.inputs import deck_inputs

        files, decks = ReportFiles(json, junit, html), list(deck_inputs(paths))
        stored = baselines(record, baseline, force)
        checker = Checker(
            va or (), osdi or (), model or (), rtol, backend, compat, ngspice=ngspice, stored=stored
        )
        files.protect([*checker.inputs, *(deck.path for deck in decks)])
        with progress_bar() as progress:
            report = checker.report(decks, strict, progress)
    files.finish(report, check_text(report, wants_colour()), checker.inputs)


def qa(
    suite: Annotated[Path, Argument(metavar="SUITE", help="A qaSpec file, or its folder.")],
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
        bool, Option("--record", help="Store the results as the references.")
    ] = False,
    force: Force = False,
    reference: Annotated[
        Path | None, Option(metavar="DIR", help="The references, else SUITE/reference.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Write the result files here.")
    ] = None,
    python: Annotated[
        bool, Option("--python", help="Run the Python reference in ngspice's place.")
    ] = False,
    va: options.VerilogA = None,
    osdi: options.Osdi = None,
    model: options.Models = None,
    timeout: options.Timeout = DEFAULT_TIMEOUT,
    json: options.JsonFile = None,
    junit: options.JunitFile = None,
    html: options.HtmlFile = None,
) -> None:
    """Run a Compact Model Coalition QA suite."""
    with nullcontext() if python else Ngspice(timeout) as ngspice:
        from pinchoff.devices.catalog import catalog
        from pinchoff.errors import ParameterError
        from pinchoff.qa.runner import QaRun
        from pinchoff.qa.spec import read_suite
        from pinchoff.report.model_text import qa_text
        from pinchoff.verify.implementations import supplied_binaries

        if python and (va or osdi):
            raise ParameterError("--python runs no compiled model; leave out --va and --osdi")
        files, spec = ReportFiles(json, junit, html), read_suite(suite, define or ())
        spec.files.update(va or (), osdi or (), model or ())
        files.protect(spec.files)
        supplied = supplied_binaries(va or (), osdi or ())
        run = QaRun(
            spec, catalog(model or ()), ngspice, supplied, gmin, record, force, reference, output
        )
        with progress_bar() as progress:
            report = run.report(test or (), variant or (), progress)
    files.finish(report, qa_text(report, wants_colour()), spec.files | run.read)


def physics(
    cards: options.Cards,
    device: options.DeviceName = None,
    test: Tests = None,
    param: options.Parameters = None,
    section: options.Section = None,
    vdd: options.Vdd = 1.8,
    temp: options.Temp = 27.0,
    va: options.VerilogA = None,
    osdi: options.Osdi = None,
    model: options.Models = None,
    compat: options.CompatOption = None,
    timeout: options.Timeout = DEFAULT_TIMEOUT,
    json: options.JsonFile = None,
    junit: options.JunitFile = None,
    html: options.HtmlFile = None,
) -> None:
    """Run the standard physical tests on any device. --html has their plots."""
    with Ngspice(timeout) as ngspice:
        from pinchoff.cli.provider import provider_for
        from pinchoff.netlist.library import choose
        from pinchoff.physics.runner import physics
        from pinchoff.report.model_text import physics_text

        files, choice = ReportFiles(json, junit, html), choose(cards, device, section, compat)
        inputs = [*choice.deck.source.files, *(va or ()), *(osdi or ()), *(model or ())]
        files.protect(inputs)
        provider = provider_for(ngspice, va, osdi, model)
        with progress_bar() as progress:
            report = physics(
                provider, choice, options.assignments(param), test or (), vdd, temp, progress
            )
    files.finish(report, physics_text(report, wants_colour()), inputs)
