"""`fit --device`: a card, or one device for several lengths, from a simulated transistor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pinchoff.constants import ROOM_CELSIUS
from pinchoff.errors import ParameterError
from pinchoff.findings import Finding
from pinchoff.models.devices.simple_ekv import SimpleEkv
from pinchoff.models.reference.device import model_of
from pinchoff.simulator.dut.kind import DeviceKind, named_kind
from pinchoff.simulator.dut.library import Choice
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.tools.fitting.confirmation import confirm
from pinchoff.tools.fitting.dynamics import PARAMETERS, fit_dynamics
from pinchoff.tools.fitting.lengths import across_lengths
from pinchoff.tools.fitting.outcome import Fit
from pinchoff.tools.fitting.request import Request, terminals_of
from pinchoff.tools.fitting.simulated import Simulated, Source


@dataclass(frozen=True)
class DeviceSweep:
    """A card or a subcircuit to sweep in ngspice."""

    choice: Choice
    parameters: Mapping[str, float]
    vdd: float
    #: If there are none, the length in `parameters` and room temperature.
    lengths: Sequence[float] = ()
    temps: Sequence[float] = ()


def fit_device(loader: ModuleLoader, request: Request, sweep: DeviceSweep) -> Fit:
    source = Source(
        loader, sweep.choice, sweep.parameters, sweep.vdd, sweep.temps or [ROOM_CELSIUS]
    )
    terminals = terminals_of(request.model)
    findings: list[Finding] = []
    if named_kind(terminals) is DeviceKind.BIPOLAR:
        swept = [source.bipolar(terminals)]
    elif terminals == DeviceKind.FET.value:
        swept, findings = _mosfets(source, sweep.lengths, issubclass(request.model, SimpleEkv))
    else:
        fix = f"give {request.model.name} a file of curves"
        raise ParameterError("--device fits MOSFETs and bipolars", fix)
    findings += [finding for each in swept for finding in each.findings]
    fit = fit_simulated(request, swept[0]) if len(swept) == 1 else fit_lengths(request, swept)
    return confirm(loader, replace(fit, findings=[*findings, *fit.findings]))


def _mosfets(
    source: Source, lengths: Sequence[float], dynamic: bool
) -> tuple[list[Simulated], list[Finding]]:
    """One for each length, and what measuring the junction has found."""
    if not lengths and "l" in source.parameters:
        lengths = [source.parameters["l"]]
    if not (lengths and "w" in source.parameters):
        raise ParameterError("a simulated MOSFET needs its size", "add --w and --l")
    lengths = sorted(set(lengths))
    junction, findings = source.junction(lengths[0]) if dynamic else (None, [])
    return [source.mosfet(length, junction, dynamic) for length in lengths], findings


def fit_lengths(request: Request, swept: Sequence[Simulated]) -> Fit:
    fit = across_lengths(swept, lambda each, near: fit_simulated(request, each, near))
    wall = fit.lengths[0].device.parameters.get("cjsw")
    if not wall or swept[0].bare_drain <= 0:
        return fit
    per_width = swept[0].bare_drain / (fit.device.m * fit.device.parameters["w"])
    return replace(fit, _perimeter=round(float(per_width / wall), 3))


def fit_simulated(
    request: Request, swept: Simulated, near: Mapping[str, float] | None = None
) -> Fit:
    known = model_of(request.model)
    oxide = {name: value for name, value in swept.oxide.items() if name in known.parameters}
    later = [name for name in request.free if swept.dynamics and name in PARAMETERS]
    free = tuple(name for name in request.free if name not in later)
    fit = replace(request, fix={**oxide, **request.fix}, free=free).fit(
        swept.data, swept.floor, near
    )
    if not (swept.dynamics and isinstance(fit.device, SimpleEkv)):
        return fit
    held = {known.parameter(name).name for name in request.fix}
    more = fit_dynamics(fit.device.replace(m=swept.data.size["m"][0]), swept.dynamics, held)
    if lacking := [name for name in later if name not in more.device.parameters]:
        raise ParameterError(
            f"{lacking[0]} cannot be freed: the device has no such effect", "drop it"
        )
    values = {name: value for name, value in more.device.parameters.items() if name != "m"}
    return replace(
        fit,
        device=request.model(**values),
        parameters=fit.parameters | {each.name: each for each in more.estimates},
        others=fit.others | more.errors,
    )
