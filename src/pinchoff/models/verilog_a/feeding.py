"""The names under which `tools.checking` imports `constructs`."""

from pinchoff.models.verilog_a.constructs import CANCELLING_FACTOR, PORT_FLOW, Construct
from pinchoff.models.verilog_a.constructs import ConstructFinder as Feeders

__all__ = ["CANCELLING_FACTOR", "PORT_FLOW", "Construct", "Feeders"]
