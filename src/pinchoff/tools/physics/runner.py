"""`physics`: runs the tests on one device."""

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pinchoff.codes import Code
from pinchoff.constants import (
    DEFAULT_GMIN,
    DEFAULT_TIMEOUT,
    DEFAULT_VDD,
    ROOM_CELSIUS,
    ZERO_CELSIUS,
)
from pinchoff.errors import (
    CrashError,
    InputError,
    ParameterError,
    PinchoffError,
    require_numbers,
)
from pinchoff.files import VERILOG_A_SUFFIXES, Paths
from pinchoff.findings import Finding, Place
from pinchoff.models.verilog_a.device import Defines
from pinchoff.results.verdicts import DeckResult, Report, Result
from pinchoff.settings import Settings
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.bench.deck import UnsettledError
from pinchoff.simulator.dut.anatomy import Anatomy, examine
from pinchoff.simulator.dut.library import Choice, choose, default_card
from pinchoff.simulator.dut.prepared import PreparedDevice, prepare_device
from pinchoff.simulator.jobs.dispatch import Dispatcher, Lost, Progress
from pinchoff.simulator.jobs.inputs import chosen_names, names_in
from pinchoff.simulator.jobs.simulator import Models, Simulator, SimulatorConfig
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.tools.physics import conservation, derivatives, inversion, symmetry
from pinchoff.tools.physics.probe import NotApplicableError, Outcome, Probe

_TESTS: dict[str, Callable[..., Outcome]] = {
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
    ignore: str | Iterable[str] = (),
) -> Report:
    """Run the standard physical tests on a card, a subcircuit, or a Verilog-A or OSDI file.

    The keywords mean what the options of `pinchoff physics` do, and an `executor` gets a job for
    each test. Raises `PinchoffError` if the device cannot be run.
    """
    require_numbers(**{"vdd": vdd, "temp": temp, **(parameters or {})})
    if not isinstance(cards, str | os.PathLike):
        raise ParameterError(
            "run_physics takes a file of cards", "write device.card(name) into one"
        )
    settings = Settings.given(
        va=va,
        osdi=osdi,
        models=models,
        defines=defines,
        include_dirs=include_dirs,
        timeout=timeout,
        compat=compat,
        spiceinit=spiceinit,
        ignore=ignore,
    )
    path = Path(cards)
    values = {name.lower(): value for name, value in (parameters or {}).items()}
    run = PhysicsRun(subject(path, device, section, settings), values, vdd, temp)
    with Dispatcher(SimulatorConfig.read(with_module_file(path, settings)), executor) as dispatcher:
        return run.report(dispatcher, names_in(tests), strict)


@dataclass(frozen=True)
class BareModule:
    """A Verilog-A or OSDI file with no card. Only ngspice can list the modules of both."""

    path: Path
    name: str | None
    files: tuple[Path, ...] = ()

    def choice(self, simulator: Simulator) -> Choice:
        files = [each for each in simulator.config.supplied if each.origin == str(self.path)]
        return default_card(self.path, [*simulator.loader.ngspice.modules_in(files[0])], self.name)


def subject(
    path: Path, device: str | None, section: str | None, settings: Settings
) -> Choice | BareModule:
    if path.suffix.lower() in (*VERILOG_A_SUFFIXES, ".osdi"):
        return BareModule(path, device)
    return choose(path, device, section, settings)


def with_module_file(path: Path, settings: Settings) -> Settings:
    """With `path` among the modules' files, if it is such a file."""
    if path.suffix.lower() in VERILOG_A_SUFFIXES:
        return replace(settings, va=(*settings.va, path))
    if path.suffix.lower() == ".osdi" and path not in settings.osdi:
        return replace(settings, osdi=(*settings.osdi, path))
    return settings


@dataclass(frozen=True)
class PhysicsRun:
    subject: Choice | BareModule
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
            path = self.subject.deck.path if isinstance(self.subject, Choice) else self.subject.path
            raise CrashError.of(prepared.finding.at(Place(path)))
        choice, device, anatomy, findings = prepared
        outcome = DeckResult(
            str(choice.deck.path), choice.name, findings=choice.deck.marked(findings)
        )
        jobs = ((name, partial(self._run, name, choice, device, anatomy)) for name in names)
        for name, result in dispatcher.results(jobs):
            outcome.results.append(
                _failed(name, device, result.finding) if isinstance(result, Lost) else result
            )
            if progress:
                progress(len(outcome.results), len(names), name)
        errors = [
            f"{origin}: the device does not use its module {name}"
            for name, origin in dispatcher.unused.items()
            if origin != outcome.path
        ]
        return Report([outcome], dispatcher.versions, strict, errors, "physics")

    def _prepare(
        self, simulator: Simulator
    ) -> tuple[Choice, PreparedDevice, Anatomy, list[Finding]]:
        given = self.subject
        choice = given if isinstance(given, Choice) else given.choice(simulator)
        loader = simulator.loader
        device = prepare_device(loader, choice, self.parameters)
        with choice.blamed():  # one message, not one for each test
            try:
                anatomy = examine(device.on(Bench(loader.ngspice), self.temp), self.vdd)
            except UnsettledError:  # a thermal pin may be the heat sink
                device = prepare_device(loader, choice, self.parameters, grounded=True)
                anatomy = examine(device.on(Bench(loader.ngspice), self.temp), self.vdd)
        findings = [Finding(Code.ASSUMED, anatomy.describe(device)), *device.findings]
        if loader.fallback:
            findings.append(replace(loader.fallback, code=Code.LEFT_OUT))
        return choice, device, anatomy, findings

    def _run(
        self,
        name: str,
        choice: Choice,
        device: PreparedDevice,
        anatomy: Anatomy,
        simulator: Simulator,
    ) -> PhysicsResult:
        """Each test has a bench of its own, so that its result does not depend on the others."""
        loader, result = simulator.loader, PhysicsResult(name, devices=1)
        try:
            loader.ngspice.use_modules(device.modules)
            try:
                found = self._measure(name, choice, device, anatomy, loader)
            except UnsettledError:
                device = prepare_device(
                    loader, choice, self.parameters, DEFAULT_GMIN, device.grounded
                )
                found = self._measure(name, choice, device, anatomy, loader, DEFAULT_GMIN)
                found = replace(found, text=f"{found.text}; it converges only with gmin")
        except UnsettledError:
            result.text = "ngspice finds no solution at some of its biases, even with gmin"
            if name == "continuity":
                result.text += "; a step in a current can cause that"
            result.add(Finding(Code.TEST_SKIPPED, f"{name}: {result.text}"))
        except NotApplicableError as reason:
            result.text = f"does not apply: {reason}"
            result.add(Finding(Code.TEST_SKIPPED, f"{name} {result.text}"))
        except PinchoffError as error:
            return _failed(name, device, error.finding)
        else:
            result.figure, result.limit, result.text = found.figure, found.limit, found.text
            result.comparisons, result.panels = found.points, found.panels
            if found.left_out:
                result.add(Finding(Code.TEST_SKIPPED, found.left_out))
                result.text += f"; left out {found.left_out}"
            if not found.figure <= found.limit:
                message = f"{found.text} ({found.figure:.2g}, allowed {found.limit:g})"
                result.add(Finding(Code.TEST_FAILED, message))
        return result

    def _measure(
        self,
        name: str,
        choice: Choice,
        device: PreparedDevice,
        anatomy: Anatomy,
        loader: ModuleLoader,
        gmin: float = 0.0,
    ) -> Outcome:
        devices = [device]
        if name == "multiplicity":
            copies = conservation.COPIES * self.parameters.get("m", 1.0)
            try:
                devices.append(
                    prepare_device(
                        loader, choice, {**self.parameters, "m": copies}, gmin, device.grounded
                    )
                )
            except InputError as error:
                raise NotApplicableError(f"it takes no m: {error}") from None
        benches = ((Bench(loader.ngspice), each) for each in devices)
        return _TESTS[name](*(Probe(*each, anatomy, self.vdd, self.temp) for each in benches))


def _failed(name: str, device: PreparedDevice, cause: Finding) -> PhysicsResult:
    return PhysicsResult(
        name, devices=1, findings=[cause.about(f"{device.name}: {name}")], text=str(cause)
    )
