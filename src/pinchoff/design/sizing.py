"""Sizes a MOSFET for a current and a gm/Id."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from pinchoff.constants import LARGEST_LENGTH
from pinchoff.devices.mosfet import Mosfet
from pinchoff.devices.mosfet_point import MosfetPoint
from pinchoff.errors import ParameterError
from pinchoff.reference.device import Device

_DRIVES = np.linspace(-10, 20, 6001)  # V of gate, towards conduction
_ROUNDS = 40


@dataclass(frozen=True)
class Sizing:
    """Voltages have their real signs: negative for a pMOS."""

    device: Mosfet[Any]
    vgs: float
    vds: float
    vbs: float
    op: MosfetPoint


def size(
    device: Device, current: float, efficiency: float, vds: float, vsb: float, temp: float
) -> Sizing:
    """`current`, `vds` and `vsb` are sizes, whatever the polarity."""
    if not isinstance(device, Mosfet):
        raise ParameterError(f"only a MOSFET can be sized, and this is a {device.name}")
    if not min(current, efficiency, vds) > 0:
        raise ParameterError("--id, --gm-id and --vds must be above 0, also for a pMOS")
    if device.l >= LARGEST_LENGTH:
        raise ParameterError(f"L = {device.l:g} m cannot be right; give its unit, as in --l 1u")
    mosfet, sign = device, device.type

    def at(drive: Any) -> MosfetPoint:
        point: MosfetPoint = mosfet.evaluate(sign * vds, sign * drive, 0.0, -sign * vsb, temp)
        return point

    # A fixed resistance or leakage makes gm/Id depend on the width, so go round until it holds.
    for _ in range(_ROUNDS):
        low, high = _bracket(at(_DRIVES), efficiency)
        drive = brentq(
            lambda v: np.nan_to_num(at(v).gm_over_id) - efficiency, low, high, xtol=1e-14
        )
        op = at(drive)
        factor = current / abs(float(op.id))
        if abs(factor - 1) < 1e-9:
            return Sizing(mosfet, sign * drive, sign * vds, -sign * vsb, op)
        mosfet = mosfet.replace(w=mosfet.w * factor)
    raise ParameterError(
        "no width gives that current at that gm/Id, since the card's fixed resistances or "
        "leakage get in the way; ask for a lower gm/Id"
    )


def _bracket(scan: MosfetPoint, efficiency: float) -> tuple[float, float]:
    """Two gate drives with the wanted gm/Id between them, on the side where it falls."""
    curve = np.nan_to_num(scan.gm_over_id * (abs(scan.id) > 1e-30))
    peak, thermal = int(curve.argmax()), 1 / float(scan.thermal_voltage)
    if efficiency >= min(curve[peak], thermal):
        limit = "q/kT" if thermal < curve[peak] else "this device's weak-inversion limit"
        raise ParameterError(
            f"a gm/Id of {efficiency:g} /V is impossible: {limit} is "
            f"{min(curve[peak], thermal):.2f} /V; ask for less"
        )
    below = np.flatnonzero(curve[peak:] < efficiency)
    if not len(below):
        raise ParameterError(
            f"a gm/Id of {efficiency:g} /V is impossible: {_DRIVES[-1]:g} V on the gate still "
            f"gives {curve[-1]:.3g} /V; ask for more"
        )
    return _DRIVES[peak + below[0] - 1], _DRIVES[peak + below[0]]
