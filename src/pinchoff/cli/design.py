"""The designer's commands."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pinchoff.cli import options
from pinchoff.cli.console import complain
from pinchoff.constants import DEFAULT_VDD, ROOM_CELSIUS
from pinchoff.toolchain.ngspice import DEFAULT_TIMEOUT, Ngspice


def op(
    deck: Annotated[Path, Argument(metavar="DECK")],
    va: options.VerilogA = None,
    macro: options.Macros = None,
    include: options.IncludeDirs = None,
    osdi: options.Osdi = None,
    model: options.Models = None,
    compat: options.CompatOption = None,
    spiceinit: options.Spiceinit = None,
    timeout: options.Timeout = DEFAULT_TIMEOUT,
) -> None:
    """Print every transistor of a deck at its operating point."""
    from pinchoff.design.operating_table import operating_table
    from pinchoff.jobs.simulator import Simulator, SimulatorConfig, Use
    from pinchoff.netlist.deck import read_deck
    from pinchoff.report.design_text import operating_text

    with Ngspice(timeout) as ngspice:
        config = SimulatorConfig.read(
            va, osdi, model, defines=macro, include_dirs=include, use=Use.BOTH
        )
        simulator = Simulator(config, ngspice)
        table = operating_table(
            simulator.loader, read_deck(deck, None, compat, spiceinit=spiceinit)
        )
    print(operating_text(table))
    for note in table.notes:
        complain(note, "note")


def size(
    cards: options.Cards,
    current: Annotated[float, options.number("--id", "The drain current.")],
    efficiency: Annotated[float, options.number("--gm-id", "gm/Id, in 1/V.")],
    length: Annotated[float | None, options.number("--l", "The length, else the card's.")] = None,
    device: options.DeviceName = None,
    vds: Annotated[float, options.number("--vds", "The size of Vds.")] = 1.0,
    vsb: Annotated[float, options.number("--vsb", "The reverse body bias.")] = 0.0,
    temp: options.Temp = ROOM_CELSIUS,
    section: options.Section = None,
    param: options.Parameters = None,
    model: options.Models = None,
    compat: options.CompatOption = None,
    spiceinit: options.Spiceinit = None,
) -> None:
    """Find the width and gate voltage that give a current at a gm/Id."""
    from pinchoff.design.sizing import size
    from pinchoff.dut.library import choose
    from pinchoff.dut.python_device import card_device
    from pinchoff.errors import ParameterError
    from pinchoff.jobs.simulator import Simulator, SimulatorConfig
    from pinchoff.report.design_text import sizing_text

    choice = choose(cards, device, section, compat, spiceinit)
    with closing(Simulator(SimulatorConfig.read(models=model))) as simulator:
        chosen = card_device(choice, simulator, options.assignments(param), temp)
    for note in choice.deck.source.notes:
        complain(note, "note")
    fitted_length = chosen.parameters.get("l")
    if length is not None:
        chosen = chosen.replace(l=length)
    if hasattr(chosen, "l") and "l" not in chosen.parameters:
        raise ParameterError("the card gives no length; add --l, such as --l 1u")
    sizing = size(chosen, current, efficiency, vds, vsb, temp)
    print(sizing_text(sizing))
    if fitted_length and length and not 0.8 < length / fitted_length < 1.25:
        complain(
            f"the card was made for L = {fitted_length * 1e6:g} um, and may not hold here", "note"
        )
    if sizing.op.region != "saturation":
        complain("the transistor is not saturated there; raise --vds or --gm-id", "note")


def plot(
    cards: options.Cards,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf.")],
    device: options.DeviceName = None,
    vdd: options.Vdd = DEFAULT_VDD,
    temp: options.Temp = ROOM_CELSIUS,
    section: options.Section = None,
    param: options.Parameters = None,
    va: options.VerilogA = None,
    macro: options.Macros = None,
    include: options.IncludeDirs = None,
    model: options.Models = None,
    compat: options.CompatOption = None,
    spiceinit: options.Spiceinit = None,
) -> None:
    """Draw a device's characteristic curves."""
    from pinchoff.design.characteristics import characteristics
    from pinchoff.dut.library import choose
    from pinchoff.dut.python_device import card_device
    from pinchoff.files import refuse_overwrite, write_atomically
    from pinchoff.jobs.simulator import Simulator, SimulatorConfig, Use
    from pinchoff.netlist.numbers import with_prefix
    from pinchoff.report.plots import draw, image_format

    file_format = image_format(output)
    choice = choose(cards, device, section, compat, spiceinit)
    config = SimulatorConfig.read(
        va, None, model, defines=macro, include_dirs=include, use=Use.COMPUTED
    )
    refuse_overwrite(output, [*choice.deck.files, *config.files])
    with closing(Simulator(config)) as simulator:
        chosen = card_device(choice, simulator, options.assignments(param), temp)
    for note in choice.deck.source.notes:
        complain(note, "note")
    sizes = [
        f"{n.upper()} = {with_prefix(getattr(chosen, n), 'm')}" for n in "wl" if hasattr(chosen, n)
    ]
    title = ", ".join([f"{choice.name} ({chosen.name})", *sizes, f"{temp:g} °C"]).replace(
        " um", " µm"
    )
    write_atomically(output, draw(characteristics(chosen, vdd, temp), title, file_format))
    print(output)
