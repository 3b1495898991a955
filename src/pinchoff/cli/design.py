"""The designer's commands."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pinchoff.cli import options
from pinchoff.cli.console import print_findings, progress_bar
from pinchoff.constants import DEFAULT_VDD, ROOM_CELSIUS
from pinchoff.errors import ParameterError
from pinchoff.simulator.toolchain.ngspice import Ngspice


def _values(flag: str, about: str) -> Any:
    return Option(
        flag,
        metavar="VALUES",
        help=f"{about}. Two or more, as A,B,C or START:STOP:STEP; repeatable.",
    )


def op(
    deck: options.Deck,
    *,
    settings: options.AllSettings,
    verbose: options.Verbose = False,
) -> None:
    """Print every transistor of a deck at its operating point."""
    from pinchoff.circuits.netlist.deck import read_deck
    from pinchoff.report.design_text import operating_text
    from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig, Use
    from pinchoff.tools.design.operating_table import operating_table

    with Ngspice(settings.timeout) as ngspice:
        simulator = Simulator(SimulatorConfig.read(settings, Use.BOTH), ngspice)
        table = operating_table(simulator.loader, read_deck(deck, None, settings))
    print(operating_text(table))
    print_findings(table.findings, verbose)


def size(
    cards: options.Cards,
    current: Annotated[float, options.number("--id", "The drain current.")],
    efficiency: Annotated[float, options.number("--gm-id", "gm/Id, in 1/V.")],
    length: Annotated[float | None, options.number("--l", "The length, else the card's.")] = None,
    device: options.DeviceName = None,
    vds: Annotated[float, options.number("--vds", "The magnitude of Vds.")] = 1.0,
    vsb: Annotated[float, options.number("--vsb", "The reverse body bias.")] = 0.0,
    temp: options.Temp = ROOM_CELSIUS,
    section: options.Section = None,
    param: options.Parameters = None,
    *,
    settings: options.AllSettings,
    verbose: options.Verbose = False,
) -> None:
    """Find the width and bias that give a MOSFET a current at a gm/Id."""
    from pinchoff.report.design_text import sizing_text
    from pinchoff.simulator.dut.library import choose
    from pinchoff.tools.design.sizing import Target, size_device

    choice, values = choose(cards, device, section, settings), options.assignments(param)
    target = Target(current, efficiency, vds, vsb, temp)
    found = size_device(choice, target, length, values, settings)
    print(sizing_text(found))
    print_findings(found.findings, verbose)


def plot(
    cards: options.Cards,
    output: Annotated[Path, options.output("FILE", "A .png, .svg or .pdf.", "--output", "-o")],
    device: options.DeviceName = None,
    width: options.Width = None,
    length: options.Length = None,
    vdd: options.Vdd = DEFAULT_VDD,
    temp: options.Temp = ROOM_CELSIUS,
    section: options.Section = None,
    param: options.Parameters = None,
    *,
    settings: options.AllSettings,
    verbose: options.Verbose = False,
) -> None:
    """Draw the curves of any transistor, or of a model of your own."""
    from pinchoff.files import refuse_overwrite, write_atomically
    from pinchoff.report.design_text import curves_title
    from pinchoff.report.plots import draw, image_format
    from pinchoff.simulator.dut.library import choose
    from pinchoff.tools.design.plot import device_curves, plot_config

    file_format, values = image_format(output), options.instance_values(param, width, length)
    choice = choose(cards, device, section, settings)
    config = plot_config(choice, settings)
    refuse_overwrite(output, [*choice.files, *config.files])
    curves = device_curves(config, choice, values, vdd, temp)
    print_findings(curves.findings, verbose)
    write_atomically(output, draw(curves.panels, curves_title(curves), file_format))
    print(output)


def table(
    cards: options.Cards,
    output: Annotated[Path, options.output("FILE", "The .mat file.", "--output", "-o")],
    lengths: Annotated[list[str], _values("--l", "The lengths")],
    device: options.DeviceName = None,
    width: Annotated[float | None, options.number("--w", "The width, else 10u.")] = None,
    vdd: options.Vdd = DEFAULT_VDD,
    vgs: Annotated[list[str] | None, _values("--vgs", "Else 0 to vdd in steps of 10 mV")] = None,
    vds: Annotated[list[str] | None, _values("--vds", "Else 0 to vdd in steps of 50 mV")] = None,
    vsb: Annotated[list[str] | None, _values("--vsb", "Else 0:0.6:0.1")] = None,
    noise: Annotated[bool, Option("--noise", help="Add STH and SFL, which is slower.")] = False,
    temp: options.Temp = ROOM_CELSIUS,
    section: options.Section = None,
    param: options.Parameters = None,
    *,
    settings: options.AllSettings,
    verbose: options.Verbose = False,
) -> None:
    """Sweep any FET into a gm/Id lookup table, which pygmid opens."""
    import numpy as np

    from pinchoff.files import refuse_overwrite, write_atomically
    from pinchoff.simulator.dut.library import choose
    from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig
    from pinchoff.tools.design.lookup import Grid, TableRequest, lookup_table

    if output.suffix != ".mat":
        raise ParameterError("pygmid goes by the suffix", "end the name in .mat", output)
    axes = lengths, vgs or [f"0:{vdd}:10m"], vds or [f"0:{vdd}:50m"], vsb or ["0:0.6:0.1"]
    grid = Grid(*(np.array(options.value_list(each)) for each in axes))
    choice = choose(cards, device, section, settings)
    values = options.instance_values(param, width)
    request = TableRequest(choice, cards.name, section, values, grid, vdd, temp, noise)
    config = SimulatorConfig.read(settings)
    refuse_overwrite(output, [*choice.files, *config.files])
    with closing(Simulator(config)) as simulator, progress_bar() as progress:
        content, findings = lookup_table(simulator.loader, request, progress)
    print_findings(findings, verbose)
    write_atomically(output, content)
    print(output)
