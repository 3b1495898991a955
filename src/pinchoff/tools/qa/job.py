"""The job for one test of a suite: measures each of its variants."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.errors import PinchoffError, SimulationError
from pinchoff.findings import Finding
from pinchoff.models.reference.device import model_of
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.bench.deck import DeviceRefusedError
from pinchoff.simulator.jobs.simulator import Simulator
from pinchoff.simulator.loader.implementations import compiled
from pinchoff.simulator.toolchain.openvaf import Binary
from pinchoff.tools.qa.measurement import measure
from pinchoff.tools.qa.result_file import ResultFile
from pinchoff.tools.qa.scaling import SCALINGS, scaled
from pinchoff.tools.qa.setting import MakeDevice, computed_device, simulated_device
from pinchoff.tools.qa.spec import Test


@dataclass
class Measured:
    """Each variant is in one of the four tables."""

    #: The results, and where each row lies.
    results: dict[str, tuple[ResultFile, dict[str, Array]]] = field(default_factory=dict)
    obstacles: dict[str, str] = field(default_factory=dict)
    errors: dict[str, Finding] = field(default_factory=dict)
    #: What ngspice said when it stopped, as the test expects it to.
    stopped: dict[str, Finding] = field(default_factory=dict)
    #: The card parameters that ngspice ignores.
    ignored: set[str] = field(default_factory=set)
    #: Whether source stepping left gmin on every node, in an AC test's operating point.
    has_leaked: bool = False


def simulate_test(
    test: Test,
    variants: Sequence[str],
    gmin: float | None,
    binaries: Sequence[Binary],
    simulator: Simulator,
) -> Measured:
    ngspice, module = simulator.loader.ngspice, test.card_type
    binaries = simulator.loader.supplied or binaries
    if not binaries and module in simulator.models:
        binaries = [compiled(model_of(simulator.models[module]))]
    ngspice.use_modules(binaries)
    if binaries:
        offered = {k: v for each in binaries for k, v in ngspice.modules_in(each).items()}
        if module not in offered:
            raise test.origin.error(
                f"{binaries[0].origin} has no module {module}, only {', '.join(offered)}"
            )
        pins = zip(test.pins, offered[module].terminals, strict=False)
        thermal = frozenset(pin for pin, port in pins if port in offered[module].thermal)
        # Another simulator's branch has that simulator's letter.
        test = replace(test, letter=Kind.MODULE, thermal=thermal)
    elif test.element_kind is Kind.MODULE:
        raise test.origin.error(
            f"no Verilog-A defines {module}",
            "add a verilogaFile, give --va or --osdi, or for a built-in device add its keyLetter",
        )
    bench = Bench(ngspice, accepts_leak=test.kind == "ac")
    device_type = ngspice.device_type(module) if binaries else None

    def prepared(variant: str) -> Test:
        changed, files = test, binaries
        if variant in SCALINGS and not test.obstacle:
            changed, files = scaled(test, variant, device_type, binaries)
        ngspice.use_modules(files)
        return changed

    measured = _measure(partial(simulated_device, bench), prepared, variants, gmin)
    return replace(measured, ignored=bench.ignored, has_leaked=bench.has_leaked)


def compute_test(
    test: Test, variants: Sequence[str], gmin: float | None, simulator: Simulator
) -> Measured:
    """With the Python reference in the simulator's place."""
    if test.floating:
        test = replace(test, obstacle=f"the Python reference cannot let {min(test.floating)} float")
    unscaled = replace(test, obstacle="the Python reference takes sizes in metres alone")
    return _measure(
        partial(computed_device, simulator.models),
        lambda v: unscaled if v in SCALINGS else test,
        variants,
        gmin,
    )


def _measure(
    make_device: MakeDevice,
    prepared: Callable[[str], Test],
    variants: Sequence[str],
    gmin: float | None,
) -> Measured:
    measured = Measured()
    for variant in variants:
        test = prepared(variant)
        if test.obstacle:
            measured.obstacles[variant] = test.obstacle
            continue
        try:
            if variant != "standard" and not ("standard" in measured.results or test.expects_error):
                raise SimulationError("the standard variant gave nothing to compare with")
            table, where = measure(make_device, test, variant, gmin)
            if not np.isfinite(table.rows).all():
                raise SimulationError("some results are not finite")
            measured.results[variant] = table, where
        except PinchoffError as error:
            if test.expects_error and isinstance(error, DeviceRefusedError):
                measured.stopped[variant] = error.finding
            else:
                measured.errors[variant] = error.finding
    return measured
