"""A model at the data's biases, where a base may be driven by a current."""

from dataclasses import replace

import numpy as np

from pinchoff.arrays import Array
from pinchoff.errors import ConvergenceError
from pinchoff.models.reference.device import Device
from pinchoff.models.reference.operating_point import OperatingPoint
from pinchoff.tools.measurements.data import Data

_ROUNDS = 60
_STRIDE = 0.1  # V


def evaluate(device: Device, data: Data) -> OperatingPoint:
    """The data's terminals are the device's first ones, whatever it calls them."""
    volts = {f"v{t}": v for t, v in zip(device.terminals, data.volts.T, strict=False)}
    return device.replace(**data.size).evaluate(temp=data.temp, gmin=0.0, **volts)


def settled(device: Device, data: Data) -> tuple[Data, OperatingPoint]:
    """With the base's voltage found, wherever its current is given."""
    base, wanted = device.terminals[1], data.currents[:, 1]
    for _ in range(_ROUNDS):
        op = evaluate(device, data)
        if not data.forced.any():
            return data, op
        current, slope = np.ravel(op.current[base]), np.ravel(op.g[base, base])
        with np.errstate(all="ignore"):
            # A junction's current is exponential, so its logarithm takes Newton straight there.
            step: Array = np.log(wanted / current) * current / slope
            step = np.where(wanted * current > 0, step, np.sign(wanted) * _STRIDE)
        step = np.where(data.forced, np.clip(step, -_STRIDE, _STRIDE), 0)
        if abs(step).max() < 1e-11:
            return data, op
        data = replace(
            data, volts=data.volts + step[:, None] * (np.arange(len(data.terminals)) == 1)
        )
    raise ConvergenceError("no base voltage gives the base current")
