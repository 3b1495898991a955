"""`fit --device`: a card, or one device for several lengths, from a simulated transistor."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pinchoff.errors import ParameterError
from pinchoff.models.devices.simple_ekv import SimpleEkv
from pinchoff.models.reference.device import model_of
from pinchoff.tools.fitting.confirmation import confirm
from pinchoff.tools.fitting.dynamics import PARAMETERS, DynamicsFit
from pinchoff.tools.fitting.fit import Request, across_lengths, terminals_of
from pinchoff.tools.fitting.outcome import Fit
from pinchoff.tools.fitting.simulated import Simulated, Source


def fit_device(source: Source, request: Request, lengths: Sequence[float]) -> Fit:
    model, terminals = request.model, terminals_of(request.model)
    if terminals[0] == "c":
        return confirm(source.loader, fit_simulated(request, source.bipolar(terminals)))
    if len(terminals) != 4:
        raise ParameterError(
            "--device fits MOSFETs and bipolars", f"give {model.name} a file of curves"
        )
    if not (lengths and "w" in source.parameters):
        raise ParameterError("a simulated MOSFET needs its size", "add --w and --l")
    dynamic, lengths = issubclass(model, SimpleEkv), sorted(set(lengths))
    junction = source.junction(lengths[0]) if dynamic else None
    swept = [source.mosfet(length, junction, dynamic) for length in lengths]
    if len(swept) == 1:
        return confirm(source.loader, fit_simulated(request, swept[0]))
    return confirm(source.loader, fit_lengths(request, swept))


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
    held = {known.parameter(name).name: None for name in request.fix}
    more = DynamicsFit(fit.device.replace(m=swept.data.size["m"][0]), swept.dynamics, held)
    for name in (name for name in later if name not in more.device.parameters):
        raise ParameterError(f"{name} cannot be freed: the device has no such effect", "drop it")
    values = {name: value for name, value in more.device.parameters.items() if name != "m"}
    return replace(
        fit,
        device=request.model(**values),
        parameters=fit.parameters | {each.name: each for each in more.estimates},
        others=fit.others | more.errors,
    )
