"""Measurements from a device that ngspice simulates, such as a PDK's transistor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from pinchoff.arrays import Array
from pinchoff.codes import Code
from pinchoff.constants import OXIDE_PERMITTIVITY
from pinchoff.errors import InputError, ParameterError
from pinchoff.findings import Finding
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.kind import DeviceKind
from pinchoff.simulator.dut.library import Choice
from pinchoff.simulator.dut.prepared import prepare_device
from pinchoff.simulator.dut.transistor import Transistor, simulated_fet
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.tools.fitting.dynamics import CAPACITANCES, Dynamics, Readings
from pinchoff.tools.measurements.data import Data

_STEPS = 37
_DECADES = 1e-5  # of the largest current: the range that a design uses
_DIFFUSIONS = 0.3e-6, 3e-6  # m; the lengths of a usual drain and of a wide one


@dataclass(frozen=True, eq=False)
class Simulated:
    data: Data
    #: The current below which nothing is fitted.
    floor: float
    #: A MOSFET's tox and overlaps, for a model whose capacitances are not fitted.
    oxide: dict[str, float] = field(default_factory=dict)
    dynamics: Dynamics | None = None
    #: The drain's capacitance to the bulk at rest, with no area given.
    bare_drain: float = 0.0
    #: What making the device ready has found.
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Source:
    """The device to simulate."""

    loader: ModuleLoader
    choice: Choice
    parameters: Mapping[str, float]
    vdd: float
    temps: Sequence[float]

    def __post_init__(self) -> None:
        if not self.vdd > 0:
            raise ParameterError("--vdd must be above 0, also for a p-type device")

    def bipolar(self, terminals: tuple[str, ...]) -> Simulated:
        prepared, vdd = prepare_device(self.loader, self.choice, self.parameters), self.vdd
        device = prepared.on(Bench(self.loader.ngspice), self.temps[0])
        if device.kind is not DeviceKind.BIPOLAR:
            raise InputError(f"{self.choice.name} is not a bipolar", "change --to")
        bases, collectors = np.linspace(0.4, 0.95, _STEPS), np.linspace(0.05, vdd, _STEPS)
        rows = [(vb + vcb, vb, 0, 0) for vcb in (0, vdd / 2) for vb in bases]
        rows += [(vc, vb, 0, 0) for vb in (0.65, 0.7, 0.75) for vc in collectors]
        volts = device.polarity(vdd) * np.array(rows * len(self.temps))
        temp = np.repeat(self.temps, len(rows)).astype(float)
        currents = replace(device, temp=temp).currents(volts[:, : len(device.terminals)])
        data = self._data(terminals, volts[:, : len(terminals)], currents[:, :2], temp, {})
        floor = _DECADES * float(np.nanmax(abs(data.currents)))
        return Simulated(data, floor, findings=prepared.findings)

    def mosfet(self, length: float, junction: Readings | None, dynamic: bool) -> Simulated:
        fet, vdd = self._transistor({"l": length}), self.vdd
        transfers = [(vd, vb) for vb in (0, -vdd / 6, -vdd / 2) for vd in (0.05, vdd / 2, vdd)]
        gates = {vb: _even_gates(fet, vdd, vb) for _, vb in transfers[::3]}
        drains = vdd * np.linspace(0.2, 1, 19) ** 1.7
        rows = [(vd, vg, 0, vb) for vd, vb in transfers for vg in gates[vb]]
        for vb, every in (0, 3), (-vdd / 6, 5):
            rows += [(vd, vg, 0, vb) for vg in gates[vb][:4:-every] for vd in drains]
        hot = [(vd, vg, 0, 0) for vd in (0.05, vdd / 2) for vg in gates[0]]
        volts = fet.sign * np.array(rows + hot * (len(self.temps) - 1))
        temp = np.repeat(self.temps, [len(rows), *[len(hot)] * (len(self.temps) - 1)]).astype(float)
        currents = replace(fet.device, temp=temp).currents(volts)[:, :1]
        given = {"m": 1.0, **self.parameters, "l": length}
        size = {name: np.full(len(temp), given[name]) for name in "wlm"}
        data = self._data(("d", "g", "s", "b"), volts, currents, temp, size)
        floor = _DECADES * float(abs(currents).max())
        c = fet.slopes(0.0, np.array([0.0, vdd])).capacitance / (given["w"] * given["m"])
        if not dynamic:
            return Simulated(data, floor, _oxide(c[:, :, 1], length), findings=fet.findings)
        dynamics = Dynamics(
            self.temps[0], _capacitances(fet, vdd), _noise(fet, vdd, gates[0]), junction
        )
        bare_drain = float(-c[0, 0, 3] * given["w"] * given["m"])
        return Simulated(data, floor, {}, dynamics, bare_drain, fet.findings)

    def junction(self, length: float) -> tuple[Readings | None, list[Finding]]:
        """No readings unless the device has a junction that follows ad and pd."""
        width, volts = self.parameters["w"], self.vdd * np.linspace(0, 1, 10) ** 1.5
        farads, sizes = [], []
        findings: list[Finding] = []
        for diffusion in _DIFFUSIONS:
            area, perimeter = width * diffusion, 2 * (width + diffusion)
            given = {"l": length, "ad": area, "as": area, "pd": perimeter, "ps": perimeter}
            try:
                fet = self._transistor(given)
            except InputError as error:
                unused = [each for each in error.related if each.code is Code.UNUSED_PARAMETER]
                return None, findings + unused
            findings += fet.findings
            farads.append(-fet.slopes(volts, 0.0, driven=[3]).capacitance[:, 0, 3])
            sizes.append((area, perimeter))
        if not (farads[1] > 1.01 * farads[0]).all() or not farads[0].min() > 0:
            return None, findings
        ad, pd = np.repeat(sizes, len(volts), axis=0).T
        rows = np.column_stack([np.tile(volts, 2), 0 * ad, 0 * ad])
        return Readings(rows, np.concatenate(farads), {"ad": ad, "pd": pd}), findings

    def _transistor(self, more: Mapping[str, float]) -> Transistor:
        given = {**self.parameters, **more}
        fet = simulated_fet(self.loader, self.choice, given, self.vdd, self.temps[0])
        if len(fet.device.terminals) != 4:
            raise InputError(f"{self.choice.name} is not a MOSFET with a bulk", "change --to")
        return fet

    def _data(
        self,
        terminals: tuple[str, ...],
        volts: Array,
        measured: Array,
        temp: Array,
        size: dict[str, Array],
    ) -> Data:
        currents = np.full(volts.shape, np.nan)
        currents[:, : measured.shape[1]] = measured
        choice, none = self.choice, np.zeros(len(temp), dtype=int)
        name = f"{choice.name} of {choice.deck.path.name}, simulated by ngspice "
        names = (name + self.loader.ngspice.version,)
        return Data(
            terminals, volts, currents, temp, size, none, none > 0, none > 0, names, is_exact=True
        )


def _even_gates(fet: Transistor, vdd: float, vb: float) -> Array:
    """Thirty gate voltages, in steps that are even in voltage and decades of current together."""
    gates = np.linspace(-vdd / 3, vdd, 73)
    current = np.minimum.accumulate(fet.drain_current(vdd / 2, gates, vb)[::-1])[::-1]
    if not current[-1] > 0:
        raise InputError("the device does not conduct", "check --vdd")
    decades = np.log(np.maximum(current / current[-1], _DECADES)) / -np.log(_DECADES)
    first = max(int((decades <= -1 + 1e-9).sum()) - 1, 0)
    along = (decades + gates / (vdd - gates[first] + 1e-9))[first:]
    return np.asarray(np.interp(np.linspace(along[0], along[-1], 30), along, gates[first:]))


def _capacitances(fet: Transistor, vdd: float) -> Readings:
    held = [(vd * vdd, 0.0) for vd in (0.01, 0.25, 0.5, 1)] + [(vdd / 2, -vdd / 6)]
    volts = np.array([(vd, vg, vb) for (vd, vb), vg in product(held, np.linspace(0, vdd, 25))])
    c = fet.slopes(volts[:, 0], volts[:, 1], volts[:, 2], driven=[0, 1, 2]).capacitance
    columns = [c[:, "dgs".index(one), "dgs".index(other)] for one, other in CAPACITANCES]
    return Readings(volts, np.column_stack(columns))


def _noise(fet: Transistor, vdd: float, gates: Array) -> Readings:
    """In saturation, from the top of weak inversion into strong."""
    volts = np.array([(vd, vg, 0.0) for vd in (vdd / 3, 2 * vdd / 3) for vg in gates[7:20:2]])
    return Readings(volts, np.column_stack(fet.noise(volts[:, 0], volts[:, 1])))


def _oxide(by_gate: Array, length: float) -> dict[str, float]:
    """From dQ/dVg per width, with the gate at rest and at the supply."""
    off, full = by_gate
    overlap = max(-(off[0] + off[2]) / 2, 0.0)
    cox = (full[1] - 2 * overlap) / length
    if not cox > 1e-5:
        return {}
    found = {"tox": OXIDE_PERMITTIVITY / cox, "cgso": overlap, "cgdo": overlap}
    return {name: float(f"{value:.3g}") for name, value in found.items()}
