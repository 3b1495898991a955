"""A level-1 card as a `simple_ekv` card. docs/netlists.md gives the reasons."""

import math
from collections.abc import Mapping

from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.errors import ParameterError
from pinchoff.models.devices.simple_ekv import SimpleEkv
from pinchoff.models.devices.square_law import SquareLaw
from pinchoff.models.reference.device import model_of

_CORE = ("vto", "kp", "gamma", "phi")
_PROCESS = ("tox", "uo", "nsub", "nss", "tpg", "tnom")


def ekv_card(level1: Mapping[str, str], polarity: int) -> dict[str, str]:
    """Values are text, since they may be expressions."""
    shared = model_of(SimpleEkv).parameters.keys() - {"vto", "kp", "phi"}
    card = {name: text for name, text in level1.items() if name in shared}
    if parse_number(level1.get("nlev", "2")) in (0, 1):  # that kf means something else
        card.pop("kf", None)
    modulation = level1.get("lambda", "0")
    if (value := parse_number(modulation)) != 0:
        card["va"] = f"{1 / value:.6g}" if value else f"{{1/{bracketed(modulation)}}}"
    numbers = {name: parse_number(level1[name]) for name in (*_CORE, *_PROCESS) if name in level1}
    known = {name: value for name, value in numbers.items() if value is not None}
    core = _from_numbers(known, polarity) if known == numbers else _from_expressions(level1)
    return core | {"bex": "-1.5", "is": "1e-14"} | card


def bracketed(text: str) -> str:
    """A value as it can stand inside another expression."""
    return f"({text.strip(chr(39) + '{}')})"


def _from_numbers(values: Mapping[str, float], polarity: int) -> dict[str, str]:
    device = SquareLaw(**values, type=polarity)
    at = device.evaluate(temp=[device.tnom - 0.5, device.tnom, device.tnom + 0.5])
    colder, vto, hotter = at.outputs["vth"]
    kp, gamma, phi = (at.outputs[f"{name}_nom"][1] for name in ("kp", "gamma", "phi"))
    slope = 1 + gamma / (2 * math.sqrt(phi))
    mapped = {"vto": vto, "kappa": 1 / slope, "kp": kp * slope, "tcv": colder - hotter}
    return {name: f"{value:.6g}" for name, value in mapped.items()}


def _from_expressions(level1: Mapping[str, str]) -> dict[str, str]:
    if "nsub" in level1 or ("tox" in level1 and "kp" not in level1):
        raise ParameterError(
            "a card that derives its values from the process cannot be mapped to simple_ekv while "
            "it holds expressions",
            "give numbers, or give vto, kp, gamma and phi",
        )
    defaults = model_of(SquareLaw).parameters
    vto, kp, gamma, phi = (bracketed(level1.get(n, repr(defaults[n].default))) for n in _CORE)
    slope = f"(1+{gamma}/(2*sqrt{phi}))"
    return {"vto": f"{{{vto}}}", "kappa": f"{{1/{slope}}}", "kp": f"{{{kp}*{slope}}}"}
