"""`physics`: runs the tests on one device."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from pinchoff.errors import ParameterError, PinchoffError
from pinchoff.netlist.library import Choice
from pinchoff.physics import conservation, derivatives, inversion, symmetry
from pinchoff.physics.probe import Finding, NotApplicableError, Probe
from pinchoff.verify.bench import Bench
from pinchoff.verify.implementations import Provider
from pinchoff.verify.results import DeckResult, Report, Result
from pinchoff.verify.specimen import prepare_device
from pinchoff.verify.versions import tool_versions


@dataclass
class PhysicsResult(Result):
    figure: float | None = None
    limit: float | None = None
    text: str = field(default="")


def physics(
    provider: Provider,
    choice: Choice,
    parameters: Mapping[str, float],
    names: Sequence[str] = (),
    vdd: float = 1.2,
    temp: float = 27.0,
    progress: Callable[[int, int, str], None] | None = None,
) -> Report:
    def probe_for(values: Mapping[str, float]) -> Probe:
        return Probe(Bench(provider.ngspice), prepare_device(provider, choice, values), vdd, temp)

    several = {**parameters, "m": conservation.COPIES * parameters.get("m", 1.0)}
    tests: dict[str, Callable[[Probe], Finding]] = {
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
        "multiplicity": lambda one: conservation.multiplicity(one, probe_for(several)),
    }
    if unknown := [name for name in names if name not in tests]:
        raise ParameterError(f"there is no test {unknown[0]}; choose from {', '.join(tests)}")
    if not 0.1 <= vdd <= 100 or temp <= -273.15:
        raise ParameterError("--vdd must be from 0.1 to 100 V, and --temp above absolute zero")
    probe = probe_for(parameters)
    outcome = DeckResult(str(choice.deck.path), choice.name)
    report = Report([outcome], tool_versions(provider.ngspice), job="physics")
    if provider.fallback:
        outcome.notes.append("the model ran as a subcircuit: the Verilog-A was not exercised")
    for name, binary in provider.unused().items():
        report.errors.append(f"{binary.origin}: the device does not use its module {name}")
    chosen = list(dict.fromkeys(names or tests))
    for done, name in enumerate(chosen):
        if progress:
            progress(done, len(chosen), name)
        outcome.results.append(_run(name, tests[name], probe))
    return report


def _run(name: str, test: Callable[[Probe], Finding], probe: Probe) -> PhysicsResult:
    result = PhysicsResult(name, devices=1)
    try:
        finding = test(probe)
    except NotApplicableError as reason:
        result.text = f"does not apply: {reason}"
        result.leave_out(f"{name} {result.text}")
    except PinchoffError as error:
        result.text, result.error = str(error), f"{probe.device.name}: {name}: {error}"
    else:
        result.figure, result.limit, result.text = finding.figure, finding.limit, finding.text
        result.comparisons, result.panels = finding.points, finding.panels
        if not finding.figure <= finding.limit:
            result.differ(f"{finding.text} ({finding.figure:.2g}, allowed {finding.limit:g})")
    return result
