"""All that a file with your own model needs. docs/own-models.md is the tutorial."""

from pinchoff.constants import BOLTZMANN, CHARGE
from pinchoff.models.definition.derivative import derivative
from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.functions import (
    asinh,
    atan,
    cos,
    cosh,
    exp,
    log,
    log10,
    maximum,
    minimum,
    select,
    sigmoid,
    sin,
    sinh,
    softplus,
    sqrt,
    tan,
    tanh,
    where,
)
from pinchoff.models.definition.network import Network
from pinchoff.models.definition.parameter import Parameter
from pinchoff.models.devices.junction import depletion_charge, diode
from pinchoff.models.devices.limiting import critical_voltage, drain_step, gate_step, junction_step
from pinchoff.models.reference.device import Device

__all__ = [
    "BOLTZMANN",
    "CHARGE",
    "Device",
    "Expr",
    "Network",
    "Parameter",
    "asinh",
    "atan",
    "cos",
    "cosh",
    "critical_voltage",
    "depletion_charge",
    "derivative",
    "diode",
    "drain_step",
    "exp",
    "gate_step",
    "junction_step",
    "log",
    "log10",
    "maximum",
    "minimum",
    "select",
    "sigmoid",
    "sin",
    "sinh",
    "softplus",
    "sqrt",
    "tan",
    "tanh",
    "where",
]
