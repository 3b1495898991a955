"""The command that fits."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Context, Exit, Option

from pinchoff.cli import options
from pinchoff.cli.console import complain, print_findings
from pinchoff.constants import DEFAULT_VDD, ROOM_CELSIUS
from pinchoff.errors import ParameterError
from pinchoff.simulator.toolchain.ngspice import Ngspice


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
        list[str] | None, Option(metavar="NAME[=VALUE]", help="Hold a parameter. Repeatable.")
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
    with Ngspice(settings.timeout) as ngspice:
        from pinchoff.files import (
            DATA_SUFFIXES,
            refuse_other_kind,
            refuse_overwrite,
            write_atomically,
        )
        from pinchoff.models.devices.catalog import catalog
        from pinchoff.report.fit_text import fit_text
        from pinchoff.simulator.dut.library import choose
        from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig, Use
        from pinchoff.tools.fitting.fit import (
            Request,
            fit_data,
            model_to_fit,
            read_files,
            starting_values,
        )
        from pinchoff.tools.fitting.from_device import fit_device
        from pinchoff.tools.fitting.simulated import Source

        for flag in options.repeated(context):
            raise BadParameter(f"{flag} is given twice; give it once")
        use = Use.SIMULATED if device and to in catalog() else Use.BOTH
        config = SimulatorConfig.read(settings, use)
        simulator = Simulator(config, ngspice)
        loader, target = simulator.loader, model_to_fit(simulator.models, to)
        items = [item for text in fix or () for item in text.lower().split(",")]
        held: dict[str, float | None] = {item: None for item in items if "=" not in item}
        held |= _once("--fix", [item for item in items if "=" in item])
        freed = tuple(item for text in free or () for item in text.lower().split(","))
        ranges = _each(
            [
                f"{x.partition('=')[0]}={end}"
                for x in limits or ()
                for end in x.partition("=")[2].split(":")
            ]
        )
        request = Request(
            target, name, floor, held, freed, starting_values(start, target, simulator), ranges
        )
        inputs = [*files, *config.files, *(choose(start, None).files if start else ())]
        if device and (len(files) > 1 or len(width or ()) > 1 or bias or columns):
            raise ParameterError("--device takes one file and one --w, and no --bias or --columns")
        choice = choose(files[0], device, section, settings) if device else None
        inputs += choice.files if choice else ()
        if plot:
            from pinchoff.report.plots import draw, image_format

            file_format = image_format(plot)
        if output and plot and output.resolve() == plot.resolve():
            raise ParameterError("the card and the plot need a file each")
        for path in filter(None, (output, plot)):
            refuse_overwrite(path, inputs)
            refuse_other_kind(path, DATA_SUFFIXES)
        if choice:
            values = _once("--param", param) | ({"w": width[0]} if width else {})
            lengths = length or [values[key] for key in values.keys() & {"l"}]
            source = Source(loader, choice, values, vdd, temp or [ROOM_CELSIUS])
            outcome = fit_device(source, request, lengths)
        else:
            given = {"w": width or None, "l": length or None, "temp": temp or None}
            outcome = fit_data(
                loader, request, read_files(files, target, given, _each(bias), columns)
            )
    print_findings(choice.findings if choice else (), verbose)
    for note in outcome.notes:
        complain(f"note: {note}")
    print(fit_text(outcome))
    if output:
        write_atomically(output, outcome.card)
    else:
        print(f"\n{outcome.card}", end="")
    if plot:
        from pinchoff.tools.fitting.curves import fit_panels

        title = (
            f"{name} ({target.name}): {100 * outcome.error.rms:.1f} % RMS error. Dots are measured."
        )
        write_atomically(plot, draw(fit_panels(outcome), title, file_format))
    raise Exit(int(not outcome.good))


def _each(texts: list[str] | None) -> dict[str, list[float]]:
    """All the values that each name is given."""
    values: dict[str, list[float]] = {}
    for text in texts or ():
        for name, value in options.assignments([text]).items():
            values.setdefault(name, []).append(value)
    return values


def _once(flag: str, texts: list[str] | None) -> dict[str, float]:
    for name in (name for name, values in _each(texts).items() if len(set(values)) > 1):
        raise BadParameter(f"{flag} gives {name} two values; give one")
    return options.assignments(texts)
