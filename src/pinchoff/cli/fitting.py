"""The command that fits."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from pinchoff.cli import options
from pinchoff.cli.console import complain
from pinchoff.constants import DEFAULT_VDD, ROOM_CELSIUS
from pinchoff.errors import ParameterError
from pinchoff.toolchain.ngspice import DEFAULT_TIMEOUT, Ngspice


def fit(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help=".mdm, CSV or TSV files; with --device, a file of cards."),
    ],
    to: Annotated[str, Option(metavar="MODEL", help="The model to fit.")] = "simple_ekv",
    name: Annotated[str, Option("--name", metavar="NAME", help="The card's name.")] = "fitted",
    output: Annotated[
        Path | None, options.output("FILE", "Write the card here, else print it.", "--output", "-o")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the data against the model.")
    ] = None,
    width: Annotated[
        float | None, options.number("--w", "The width, where files do not say.")
    ] = None,
    length: Annotated[
        list[float] | None, options.number("--l", "The length, likewise. Repeatable with --device.")
    ] = None,
    temp: Annotated[
        list[float] | None, options.number("--temp", "In °C, likewise. Repeatable with --device.")
    ] = None,
    bias: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A voltage that has no column, such as vd=1.2."),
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
    device: Annotated[
        str | None,
        Option("--device", metavar="NAME", help="Fit this card or subcircuit, swept in ngspice."),
    ] = None,
    section: options.Section = None,
    param: options.Parameters = None,
    vdd: options.Vdd = DEFAULT_VDD,
    va: options.VerilogA = None,
    macro: options.Macros = None,
    include: options.IncludeDirs = None,
    osdi: options.Osdi = None,
    model: options.Models = None,
    compat: options.CompatOption = None,
    spiceinit: options.Spiceinit = None,
    timeout: options.Timeout = DEFAULT_TIMEOUT,
) -> None:
    """Fit a model to measurements, or to a simulated device."""
    with Ngspice(timeout) as ngspice:
        from pinchoff.dut.library import choose
        from pinchoff.files import (
            DATA_SUFFIXES,
            refuse_other_kind,
            refuse_overwrite,
            write_atomically,
        )
        from pinchoff.fitting.fit import fit_data, model_to_fit, read_files
        from pinchoff.fitting.from_device import fit_device
        from pinchoff.fitting.simulated import Source
        from pinchoff.jobs.simulator import Simulator, SimulatorConfig
        from pinchoff.report.fit_text import fit_text

        config = SimulatorConfig.read(va, osdi, model, defines=macro, include_dirs=include)
        loader = Simulator(config, ngspice).loader
        target = model_to_fit(loader.models, to)
        items = [item for text in fix or () for item in text.lower().split(",")]
        held: dict[str, float | None] = {item: None for item in items if "=" not in item}
        held |= options.assignments([item for item in items if "=" in item])
        inputs = [*files, *config.files]
        if len(files) > 1 if device else max(len(temp or ()), len(length or ())) > 1:
            raise ParameterError(
                "--device takes one file, and measurements take one --temp and --l"
            )
        choice = choose(files[0], device, section, compat, spiceinit) if device else None
        inputs += choice.files if choice else ()
        if plot:
            from pinchoff.report.plots import draw, image_format

            file_format = image_format(plot)
        if output and plot and output.resolve() == plot.resolve():
            raise ParameterError("the card and the plot need a file each")
        for path in filter(None, (output, plot)):
            refuse_overwrite(path, inputs)
            refuse_other_kind(path, DATA_SUFFIXES)
        freed = [item for text in free or () for item in text.lower().split(",")]
        if choice:
            values = options.assignments(param) | ({} if width is None else {"w": width})
            lengths = length or [values[key] for key in values.keys() & {"l"}]
            source = Source(loader, choice, values, vdd, temp or [ROOM_CELSIUS])
            outcome = fit_device(source, target, lengths, name, floor, held, freed)
        else:
            settings = {
                "w": width,
                "l": length[0] if length else None,
                "temp": temp[0] if temp else None,
            }
            data = read_files(files, target, settings, options.assignments(bias), columns)
            outcome = fit_data(loader, target, data, name, floor, held, freed)
    for note in outcome.notes:
        complain(note, "note")
    print(fit_text(outcome))
    if output:
        write_atomically(output, outcome.card)
    else:
        print(f"\n{outcome.card}", end="")
    if plot:
        from pinchoff.fitting.curves import fit_panels

        title = (
            f"{name} ({target.name}): {100 * outcome.error.rms:.1f} % RMS error. Dots are measured."
        )
        write_atomically(plot, draw(fit_panels(outcome), title, file_format))
    raise Exit(int(not outcome.good))
