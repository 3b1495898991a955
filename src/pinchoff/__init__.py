"""Compact transistor models, written once in Python and checked in ngspice."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pinchoff.circuits.parts.pyspice_circuit import add_device
    from pinchoff.errors import PinchoffError
    from pinchoff.models.devices.electrostatics import MosCapacitor, ThinBody
    from pinchoff.models.devices.gummel_poon import GummelPoon
    from pinchoff.models.devices.junction_diode import JunctionDiode
    from pinchoff.models.devices.junction_fet import JunctionFet
    from pinchoff.models.devices.simple_ekv import SimpleEkv
    from pinchoff.models.devices.square_law import SquareLaw
    from pinchoff.models.devices.virtual_source import VirtualSource
    from pinchoff.models.verilog_a.device import read_verilog_a
    from pinchoff.results.verdicts import Report
    from pinchoff.tools.building.build import Build, build
    from pinchoff.tools.checking.check import check
    from pinchoff.tools.corners.runner import run_corners
    from pinchoff.tools.diffing.diff import diff
    from pinchoff.tools.fitting.fit import fit
    from pinchoff.tools.fitting.outcome import Fit
    from pinchoff.tools.physics.runner import run_physics
    from pinchoff.tools.qa.runner import run_qa
    from pinchoff.tools.simulate import simulate

__all__ = [
    "Build",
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
    "build",
    "check",
    "diff",
    "fit",
    "read_verilog_a",
    "run_corners",
    "run_physics",
    "run_qa",
    "simulate",
]

# Imported on first use, so that evaluating a model never waits for SciPy.
_HOMES = {
    "Build": "tools.building.build",
    "Fit": "tools.fitting.outcome",
    "GummelPoon": "models.devices.gummel_poon",
    "JunctionDiode": "models.devices.junction_diode",
    "JunctionFet": "models.devices.junction_fet",
    "MosCapacitor": "models.devices.electrostatics",
    "PinchoffError": "errors",
    "Report": "results.verdicts",
    "SimpleEkv": "models.devices.simple_ekv",
    "SquareLaw": "models.devices.square_law",
    "ThinBody": "models.devices.electrostatics",
    "VirtualSource": "models.devices.virtual_source",
    "add_device": "circuits.parts.pyspice_circuit",
    "build": "tools.building.build",
    "check": "tools.checking.check",
    "diff": "tools.diffing.diff",
    "fit": "tools.fitting.fit",
    "read_verilog_a": "models.verilog_a.device",
    "run_corners": "tools.corners.runner",
    "run_physics": "tools.physics.runner",
    "run_qa": "tools.qa.runner",
    "simulate": "tools.simulate",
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
