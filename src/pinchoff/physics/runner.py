"""`physics`: runs the tests on one device."""

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pinchoff.bench.bench import Bench
from pinchoff.constants import DEFAULT_VDD, ROOM_CELSIUS, ZERO_CELSIUS
from pinchoff.dut.library import Choice, choose
from pinchoff.dut.simulated import DeviceUnderTest, prepare_device
from pinchoff.errors import CrashError, ParameterError, PinchoffError, require_numbers
from pinchoff.jobs.dispatch import Dispatcher, Lost, Progress
from pinchoff.jobs.inputs import chosen_names, names_in
from pinchoff.jobs.simulator import Models, Paths, Simulator, SimulatorConfig
from pinchoff.physics import conservation, derivatives, inversion, symmetry
from pinchoff.physics.probe import Finding, NotApplicableError, Probe
from pinchoff.results.verdicts import DeckResult, Report, Result
from pinchoff.toolchain.ngspice import DEFAULT_TIMEOUT
from pinchoff.verilog_a.device import Defines

_TESTS: dict[str, Callable[..., Finding]] = {
    "gummel": symmetry.gummel,
    "ac-symmetry": symmetry.ac_symmetry,
    "slope-ratio": inversion.slope_ratio,
    "tree-top": inversion.tree_top,
    "reciprocity": symmetry.reciprocity,
    "charge-conservation": conservation.charge_conservation,
    "jacobian": derivatives.jacobian,
    "continuity": derivatives.continuity,
    "passivity": conservation.passivity,
    "nyquist": conservation.nyquist,
    "multiplicity": conservation.multiplicity,
}


@dataclass
class PhysicsResult(Result):
    figure: float | None = None
    limit: float | None = None
    text: str = ""


def run_physics(
    cards: str | os.PathLike[str],
    device: str | None = None,
    *,
    tests: str | Iterable[str] = (),
    parameters: Mapping[str, float] | None = None,
    section: str | None = None,
    vdd: float = DEFAULT_VDD,
    temp: float = ROOM_CELSIUS,
    va: Paths = (),
    osdi: Paths = (),
    models: Models = (),
    compat: str | None = None,
    strict: bool = False,
    timeout: float = DEFAULT_TIMEOUT,
    executor: Executor | None = None,
    spiceinit: str | os.PathLike[str] | None = None,
    defines: Defines = (),
    include_dirs: Paths = (),
) -> Report:
    """Run the standard physical tests on a card or a subcircuit.

    The keywords mean what the options of `pinchoff physics` do, and an `executor` gets a job for
    each test. Raises `PinchoffError` if the device cannot be run.
    """
    require_numbers(**{"vdd": vdd, "temp": temp, **(parameters or {})})
    if not isinstance(cards, str | os.PathLike):
        raise ParameterError("run_physics takes a file of cards; write device.card(name) into one")
    run = PhysicsRun(
        choose(Path(cards), device, section, compat, Path(spiceinit) if spiceinit else None),
        parameters or {},
        vdd,
        temp,
    )
    with Dispatcher(
        SimulatorConfig.read(va, osdi, models, "auto", timeout, defines, include_dirs), executor
    ) as dispatcher:
        return run.report(dispatcher, names_in(tests), strict)


@dataclass(frozen=True)
class PhysicsRun:
    choice: Choice
    parameters: Mapping[str, float]
    vdd: float
    temp: float

    def report(
        self,
        dispatcher: Dispatcher,
        tests: Iterable[str] = (),
        strict: bool = False,
        progress: Progress | None = None,
    ) -> Report:
        names = chosen_names("test", tests, _TESTS)
        if not (0.1 <= self.vdd <= 100 and self.temp > -ZERO_CELSIUS):
            raise ParameterError("--vdd must be from 0.1 to 100 V, and --temp above absolute zero")
        # A PDK takes seconds to expand, so that is done once, and the tests get what is left of it.
        [(_, prepared)] = dispatcher.results([(None, self._prepare)])
        if isinstance(prepared, Lost):
            raise CrashError(f"{self.choice.deck.path}: {prepared.reason}")
        device, notes = prepared
        outcome = DeckResult(str(self.choice.deck.path), self.choice.name, notes=notes)
        jobs = (
            (name, partial(_run, name, device, self.vdd, self.temp, self._several(name)))
            for name in names
        )
        for name, result in dispatcher.results(jobs):
            outcome.results.append(
                _failed(name, device, result.reason) if isinstance(result, Lost) else result
            )
            if progress:
                progress(len(outcome.results), len(names), name)
        errors = [
            f"{origin}: the device does not use its module {name}"
            for name, origin in dispatcher.unused.items()
        ]
        return Report([outcome], dispatcher.versions, strict, errors, "physics")

    def _prepare(self, simulator: Simulator) -> tuple[DeviceUnderTest, list[str]]:
        device = prepare_device(simulator.loader, self.choice, self.parameters)
        # A device that ngspice refuses gets one message, not one for each test.
        device.polarity(Bench(simulator.loader.ngspice), self.vdd, self.temp)
        note = "the model ran as a subcircuit: the Verilog-A was not exercised"
        return device, device.notes + [note] * bool(simulator.loader.fallback)

    def _several(self, test: str) -> tuple[Choice, Mapping[str, float]] | None:
        """The second device, for the one test that needs it."""
        copies = conservation.COPIES * self.parameters.get("m", 1.0)
        return (self.choice, {**self.parameters, "m": copies}) if test == "multiplicity" else None


def _run(
    name: str,
    device: DeviceUnderTest,
    vdd: float,
    temp: float,
    several: tuple[Choice, Mapping[str, float]] | None,
    simulator: Simulator,
) -> PhysicsResult:
    """Each test has a bench of its own, so that its result does not depend on the others."""
    loader, result = simulator.loader, PhysicsResult(name, devices=1)
    try:
        loader.ngspice.use_modules(device.modules)
        devices = [device, prepare_device(loader, *several)] if several else [device]
        finding = _TESTS[name](*(Probe(Bench(loader.ngspice), d, vdd, temp) for d in devices))
    except NotApplicableError as reason:
        result.text = f"does not apply: {reason}"
        result.leave_out(f"{name} {result.text}")
    except PinchoffError as error:
        return _failed(name, device, str(error))
    else:
        result.figure, result.limit, result.text = finding.figure, finding.limit, finding.text
        result.comparisons, result.panels = finding.points, finding.panels
        if not finding.figure <= finding.limit:
            result.differ(f"{finding.text} ({finding.figure:.2g}, allowed {finding.limit:g})")
    return result


def _failed(name: str, device: DeviceUnderTest, cause: str) -> PhysicsResult:
    return PhysicsResult(name, devices=1, error=f"{device.name}: {name}: {cause}", text=cause)
