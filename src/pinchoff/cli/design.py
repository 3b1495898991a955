"""The designer's commands."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pinchoff.cli import options
from pinchoff.cli.console import print_findings, progress_bar
from pinchoff.codes import Code
from pinchoff.constants import DEFAULT_VDD, ROOM_CELSIUS
from pinchoff.errors import ParameterError
from pinchoff.findings import Finding
from pinchoff.simulator.toolchain.ngspice import Ngspice

if TYPE_CHECKING:
    from pinchoff.simulator.dut.transistor import Transistor

_FIRST_WIDTH, _NARROWEST = 10e-6, 100e-9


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
    vds: Annotated[float, options.number("--vds", "The size of Vds.")] = 1.0,
    vsb: Annotated[float, options.number("--vsb", "The reverse body bias.")] = 0.0,
    temp: options.Temp = ROOM_CELSIUS,
    section: options.Section = None,
    param: options.Parameters = None,
    *,
    settings: options.AllSettings,
    verbose: options.Verbose = False,
) -> None:
    """Find the width and bias that give a MOSFET a current at a gm/Id."""
    from pinchoff.models.devices.mosfet import Mosfet
    from pinchoff.report.design_text import sizing_text
    from pinchoff.simulator.dut.library import choose
    from pinchoff.simulator.dut.python_device import card_device, python_model
    from pinchoff.simulator.dut.transistor import transistor
    from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig
    from pinchoff.tools.design import sizing

    choice, values = choose(cards, device, section, settings), options.assignments(param)
    target = sizing.Target(current, efficiency, vds, vsb, temp)
    config = SimulatorConfig.read(settings)
    with closing(Simulator(config)) as simulator:
        known = None if config.supplied else python_model(choice, simulator.models)
        chosen = card_device(choice, simulator, values, temp) if known else None
        if chosen is not None and not isinstance(chosen, Mosfet):
            raise ParameterError(f"only a MOSFET can be sized, and this is a {chosen.name}")
        own = values.get("l") if chosen is None else chosen.parameters.get("l")
        if (length := own if length is None else length) is None:  # type: ignore[assignment]
            raise ParameterError("the card gives no length", "add --l, such as --l 1u")
        if isinstance(chosen, Mosfet):
            found = sizing.size(chosen.replace(l=length), target)
        else:

            def sized(width: float) -> "Transistor":
                given = {**values, "w": width, "l": length}
                return transistor(simulator.loader, choice, given, max(vds, DEFAULT_VDD), temp)

            found = sizing.size_on_bench(sized, values.get("w", _FIRST_WIDTH), length, target)
    print(sizing_text(found))
    warnings = []
    if own and not 0.8 < length / own < 1.25:
        warnings.append((f"the card was made for L = {own * 1e6:g} um, and may not hold here", ""))
    if found.width < _NARROWEST:
        warnings.append(
            ("W is too small for a planar process, and its model", "raise --l or --gm-id")
        )
    if vds < found.vdsat:
        warnings.append(("the transistor is not saturated there", "raise --vds or --gm-id"))
    findings = choice.deck.marked(Finding(Code.DOUBTFUL_RESULT, *each) for each in warnings)
    print_findings([*choice.findings, *findings], verbose)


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
    from pinchoff.circuits.syntax.numbers import with_prefix
    from pinchoff.files import refuse_overwrite, write_atomically
    from pinchoff.report.plots import draw, image_format
    from pinchoff.simulator.dut.library import choose
    from pinchoff.simulator.dut.python_device import card_device, python_model
    from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig, Use
    from pinchoff.tools.design.bench_curves import bench_characteristics
    from pinchoff.tools.design.characteristics import characteristics

    file_format, values = image_format(output), options.instance_values(param, width, length)
    if not vdd > 0:
        raise ParameterError("--vdd must be above 0, also for a p-type device")
    choice = choose(cards, device, section, settings)
    # A module is drawn from its source, with no compiler, unless it sits in a subcircuit.
    config = SimulatorConfig.read(settings, Use.SIMULATED if choice.is_subcircuit else Use.COMPUTED)
    refuse_overwrite(output, [*choice.files, *config.files])
    with closing(Simulator(config)) as simulator:
        if python_model(choice, simulator.models):
            chosen = card_device(choice, simulator, values, temp)
            panels, title = characteristics(chosen, vdd, temp), f"{choice.name} ({chosen.name})"
            values = {name: getattr(chosen, name) for name in "wl" if hasattr(chosen, name)}
        else:
            panels = bench_characteristics(simulator.loader, choice, values, vdd, temp)
            title = choice.name
    print_findings(choice.findings, verbose)
    sizes = [f"{n.upper()} = {with_prefix(values[n], 'm')}" for n in "wl" if n in values]
    title = ", ".join([title, *sizes, f"{temp:g} °C"]).replace(" um", " µm")
    write_atomically(output, draw(panels, title, file_format))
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
    from pinchoff.simulator.dut.transistor import transistor
    from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig
    from pinchoff.tools.design.lookup import Grid, lookup_table

    if output.suffix != ".mat":
        raise ParameterError("pygmid goes by the suffix", "end the name in .mat", output)
    axes = lengths, vgs or [f"0:{vdd}:10m"], vds or [f"0:{vdd}:50m"], vsb or ["0:0.6:0.1"]
    grid = Grid(*(np.array(options.value_list(each)) for each in axes))
    choice = choose(cards, device, section, settings)
    values = {"w": _FIRST_WIDTH} | options.instance_values(param, width)
    config = SimulatorConfig.read(settings)
    refuse_overwrite(output, [*choice.files, *config.files])
    with closing(Simulator(config)) as simulator, progress_bar() as progress:
        loader = simulator.loader

        def sized(length: float) -> "Transistor":
            return transistor(loader, choice, values | {"l": length}, vdd, temp)

        info = f"{choice.name} of {cards.name}, by pinchoff and ngspice {loader.ngspice.version}"
        about = {"INFO": info, "CORNER": section or "NOM", "W": round(1e6 * values["w"], 9)}
        content = lookup_table(sized, grid, about, noise, progress)
    print_findings(choice.findings, verbose)
    write_atomically(output, content)
    print(output)
