"""Compact transistor models, written once in Python and checked in ngspice."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pinchoff.checking.check import check
    from pinchoff.corners.runner import run_corners
    from pinchoff.devices.electrostatics import MosCapacitor, ThinBody
    from pinchoff.devices.gummel_poon import GummelPoon
    from pinchoff.devices.junction_diode import JunctionDiode
    from pinchoff.devices.junction_fet import JunctionFet
    from pinchoff.devices.simple_ekv import SimpleEkv
    from pinchoff.devices.square_law import SquareLaw
    from pinchoff.devices.virtual_source import VirtualSource
    from pinchoff.errors import PinchoffError
    from pinchoff.fitting.fit import fit
    from pinchoff.fitting.outcome import Fit
    from pinchoff.netlist.pyspice_circuit import add_device
    from pinchoff.physics.runner import run_physics
    from pinchoff.qa.runner import run_qa
    from pinchoff.results.verdicts import Report
    from pinchoff.running.simulate import simulate
    from pinchoff.verilog_a.device import read_verilog_a

__all__ = [
    "Fit",
    "GummelPoon",
    "JunctionDiode",
    "JunctionFet",
    "MosCapacitor",
    "PinchoffError",
    "Report",
    "SimpleEkv",
    "SquareLaw",
    "ThinBody",
    "VirtualSource",
    "add_device",
    "check",
    "fit",
    "read_verilog_a",
    "run_corners",
    "run_physics",
    "run_qa",
    "simulate",
]

# Imported on first use, so that evaluating a model never waits for SciPy.
_HOMES = {
    "Fit": "fitting.outcome",
    "GummelPoon": "devices.gummel_poon",
    "JunctionDiode": "devices.junction_diode",
    "JunctionFet": "devices.junction_fet",
    "MosCapacitor": "devices.electrostatics",
    "PinchoffError": "errors",
    "Report": "results.verdicts",
    "SimpleEkv": "devices.simple_ekv",
    "SquareLaw": "devices.square_law",
    "ThinBody": "devices.electrostatics",
    "VirtualSource": "devices.virtual_source",
    "add_device": "netlist.pyspice_circuit",
    "check": "checking.check",
    "fit": "fitting.fit",
    "read_verilog_a": "verilog_a.device",
    "run_corners": "corners.runner",
    "run_physics": "physics.runner",
    "run_qa": "qa.runner",
    "simulate": "running.simulate",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
