"""The command that fits."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Context, Exit, Option

from pinchoff.cli import options
from pinchoff.cli.console import print_findings
from pinchoff.constants import DEFAULT_VDD
from pinchoff.errors import ParameterError
from pinchoff.simulator.toolchain.ngspice import Ngspice

if TYPE_CHECKING:
    from pinchoff.tools.fitting.outcome import Fit


def fit(
    context: Context,
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="Files of measurements; with --device, a file of cards.",
        ),
    ],
    to: Annotated[str, Option(metavar="MODEL", help="The model to fit.")] = "simple_ekv",
    name: Annotated[str, Option("--name", metavar="NAME", help="The card's name.")] = "fitted",
    output: Annotated[
        Path | None, options.output("FILE", "Write the card here, else print it.", "--output", "-o")
    ] = None,
    plot: Annotated[
        Path | None, options.output("FILE", "Draw the data against the model.", "--plot")
    ] = None,
    width: Annotated[
        list[float] | None,
        options.number("--w", "The width, where files do not say. Once, or for each file."),
    ] = None,
    length: Annotated[
        list[float] | None, options.number("--l", "The length, likewise. Repeatable with --device.")
    ] = None,
    temp: Annotated[
        list[float] | None, options.number("--temp", "In °C, likewise. Repeatable with --device.")
    ] = None,
    bias: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="A bias that has no column, such as vd=1.2. Once, or for each file.",
        ),
    ] = None,
    columns: Annotated[
        str, Option(metavar="NAMES", help="For files without a heading: vd,vg,id.")
    ] = "",
    floor: Annotated[
        float | None, options.number("--floor", "The noise floor in A, else estimated.")
    ] = None,
    fix: Annotated[
        list[str] | None, Option(metavar="NAME[=VALUE]", help="Keep a parameter fixed. Repeatable.")
    ] = None,
    free: Annotated[
        list[str] | None, Option(metavar="NAME", help="Fit a parameter too. Repeatable.")
    ] = None,
    limits: Annotated[
        list[str] | None,
        Option(
            "--range", metavar="NAME=LOW:HIGH", help="Fit only here, such as vds=0:1. Repeatable."
        ),
    ] = None,
    start: Annotated[
        Path | None, Option(metavar="FILE", help="A card to start from, and to keep the rest of.")
    ] = None,
    device: Annotated[
        str | None,
        Option("--device", metavar="NAME", help="Fit this card or subcircuit, swept in ngspice."),
    ] = None,
    section: options.Section = None,
    param: options.Parameters = None,
    vdd: options.Vdd = DEFAULT_VDD,
    *,
    settings: options.AllSettings,
    verbose: options.Verbose = False,
) -> None:
    """Fit a model to measurements, or to a simulated device."""
    if repeated := options.repeated(context):
        raise BadParameter(f"{repeated[0]} is given twice; give it once")
    if device and (len(files) > 1 or len(width or ()) > 1 or bias or columns):
        raise ParameterError("--device takes one file and one --w, and no --bias or --columns")
    with Ngspice(settings.timeout) as ngspice:  # it starts up while the imports run
        from pinchoff.simulator.dut.library import choose
        from pinchoff.simulator.jobs.simulator import Simulator
        from pinchoff.tools.fitting.from_device import DeviceSweep
        from pinchoff.tools.fitting.from_files import DataFiles
        from pinchoff.tools.fitting.job import FitJob, FitOptions

        asked = FitOptions(to, name, floor, _fixed(fix), _items(free), start, _ranges(limits))
        source: DataFiles | DeviceSweep
        if device:
            values = _once("--param", param)
            if width:
                values["w"] = width[0]
            choice = choose(files[0], device, section, settings)
            source = DeviceSweep(choice, values, vdd, length or (), temp or ())
        else:
            conditions = {"w": width or None, "l": length or None, "temp": temp or None}
            source = DataFiles(files, conditions, _each(bias), columns)
        job = FitJob(asked, source, settings)
        config = job.config()
        _require_writable(output, plot, [*files, *job.files(), *config.files])
        outcome = job.run(Simulator(config, ngspice))
    print_findings(outcome.findings, verbose)
    _write(outcome, output, plot)
    raise Exit(int(not outcome.good))


def _require_writable(output: Path | None, plot: Path | None, inputs: list[Path]) -> None:
    from pinchoff.files import DATA_SUFFIXES, refuse_other_kind, refuse_overwrite

    if plot:
        from pinchoff.report.plots import image_format

        image_format(plot)
    if output and plot and output.resolve() == plot.resolve():
        raise ParameterError("the card and the plot need a file each")
    for path in (output, plot):
        if path:
            refuse_overwrite(path, inputs)
            refuse_other_kind(path, DATA_SUFFIXES)


def _write(outcome: "Fit", output: Path | None, plot: Path | None) -> None:
    from pinchoff.files import write_atomically
    from pinchoff.report.fit_text import fit_text, fit_title

    print(fit_text(outcome))
    if output:
        write_atomically(output, outcome.card)
    else:
        print(f"\n{outcome.card}", end="")
    if plot:
        from pinchoff.report.plots import draw, image_format
        from pinchoff.tools.fitting.curves import fit_panels

        write_atomically(plot, draw(fit_panels(outcome), fit_title(outcome), image_format(plot)))


def _items(texts: list[str] | None) -> tuple[str, ...]:
    return tuple(item for text in texts or () for item in text.lower().split(","))


def _fixed(texts: list[str] | None) -> dict[str, float | None]:
    """None for a parameter that is given no value."""
    items = _items(texts)
    names = dict.fromkeys(item for item in items if "=" not in item)
    return {**names, **_once("--fix", [item for item in items if "=" in item])}


def _ranges(texts: list[str] | None) -> dict[str, list[float]]:
    ends = []
    for text in texts or ():
        name, _, limits = text.partition("=")
        ends += [f"{name}={end}" for end in limits.split(":")]
    return _each(ends)


def _each(texts: list[str] | None) -> dict[str, list[float]]:
    """All the values that each name is given."""
    values: dict[str, list[float]] = {}
    for text in texts or ():
        for name, value in options.assignments([text]).items():
            values.setdefault(name, []).append(value)
    return values


def _once(flag: str, texts: list[str] | None) -> dict[str, float]:
    for name, values in _each(texts).items():
        if len(set(values)) > 1:
            raise BadParameter(f"{flag} gives {name} two values; give one")
    return options.assignments(texts)
