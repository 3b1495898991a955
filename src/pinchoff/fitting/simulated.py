"""Measurements from a device that ngspice simulates, such as a PDK's transistor."""

from collections.abc import Mapping, Sequence

import numpy as np

from pinchoff.arrays import Array
from pinchoff.bench.bench import Bench, Biases
from pinchoff.constants import OXIDE_PERMITTIVITY
from pinchoff.dut.library import Choice
from pinchoff.dut.simulated import DeviceUnderTest, prepare_device
from pinchoff.errors import InputError, ParameterError
from pinchoff.jobs.implementations import ModuleLoader
from pinchoff.measurements.data import Data
from pinchoff.netlist.analyses import Frequencies

_STEPS = 37
_DECADES = 1e-5  # of the largest current: the range that a design uses
_HERTZ = 1e3


def simulate_data(
    loader: ModuleLoader,
    choice: Choice,
    terminals: tuple[str, ...],
    parameters: Mapping[str, float],
    vdd: float,
    temps: Sequence[float],
) -> tuple[Data, dict[str, float], float]:
    """The sweeps; a MOSFET's tox and overlaps, from its capacitances; and a floor for the fit."""
    mosfet = terminals[0] == "d"
    if mosfet and not {"w", "l"} <= parameters.keys():
        raise ParameterError("a simulated MOSFET needs its size; add --w and --l")
    if not vdd > 0:
        raise ParameterError("--vdd must be above 0, also for a p-type device")
    device = prepare_device(loader, choice, parameters)
    if not (device.is_mosfet if mosfet else device.is_bipolar):
        raise InputError(f"{choice.name} is not a {'MOSFET' if mosfet else 'bipolar'}; change --to")
    bench = Bench(loader.ngspice)
    sign = device.polarity(bench, vdd, temps[0])
    grid = sign * (_mosfet_grid(vdd) if mosfet else _bipolar_grid(vdd))
    volts, temp = np.tile(grid, (len(temps), 1)), np.repeat(temps, len(grid)).astype(float)
    measured = bench.measure(
        Biases.of(device.template, volts[:, : len(device.terminals)], temp)
    ).current
    currents = np.full(volts.shape, np.nan)
    currents[:, : 2 - mosfet] = measured[:, : 2 - mosfet]
    size = {name: np.full(len(temp), parameters.get(name, 1.0)) for name in "wlm" if mosfet}
    name = (
        f"{choice.name} of {choice.deck.path.name}, simulated by ngspice {loader.ngspice.version}"
    )
    none = np.zeros(len(temp), dtype=int)
    data = Data(terminals, volts, currents, temp, size, none, none > 0, (name,))
    oxide = _oxide(bench, device, sign * vdd, temps[0], size) if mosfet else {}
    return data, oxide, _DECADES * float(np.nanmax(abs(currents)))


def _mosfet_grid(vdd: float) -> Array:
    ramp = np.linspace(0, vdd, _STEPS)
    bodies = (0, -vdd / 4, -vdd / 2)
    transfer = [(vd, vg, 0, vb) for vb in bodies for vd in (0.05, vdd / 2, vdd) for vg in ramp]
    output = [(vd, vg, 0, 0) for vg in vdd * np.linspace(0.4, 1, 5) for vd in ramp[1:]]
    return np.array(transfer + output)


def _bipolar_grid(vdd: float) -> Array:
    gummel = [(vb + vcb, vb, 0, 0) for vcb in (0, vdd / 2) for vb in np.linspace(0.4, 0.95, _STEPS)]
    output = [(vc, vb, 0, 0) for vb in (0.65, 0.7, 0.75) for vc in np.linspace(0.05, vdd, _STEPS)]
    return np.array(gummel + output)


def _oxide(
    bench: Bench, device: DeviceUnderTest, on: float, temp: float, size: Mapping[str, Array]
) -> dict[str, float]:
    biases = Biases.of(device.template, np.array([[0, 0, 0, 0], [0, on, 0, 0]]), temp)
    y = bench.measure(biases, Frequencies("lin", 1, _HERTZ, _HERTZ), driven=[1]).admittance[
        :, 0, :, 1
    ]
    off, full = y.imag / (2 * np.pi * _HERTZ * size["w"][0] * size["m"][0])
    overlap = max(-(off[0] + off[2]) / 2, 0.0)
    cox = (full[1] - 2 * overlap) / size["l"][0]
    found = (
        {"tox": OXIDE_PERMITTIVITY / cox, "cgso": overlap, "cgdo": overlap} if cox > 1e-5 else {}
    )
    return {name: float(f"{value:.3g}") for name, value in found.items()}
