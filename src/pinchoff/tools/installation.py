"""`setup`: finds the tools, tests them on a model, and fetches ngspice where it can."""

from collections.abc import Iterator
from pathlib import Path

from pinchoff.errors import PinchoffError, ToolError
from pinchoff.findings import by_level
from pinchoff.models.devices.simple_ekv import SimpleEkv
from pinchoff.models.reference.device import model_of
from pinchoff.settings import Backend
from pinchoff.simulator.jobs.dispatch import Dispatcher
from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.simulator.jobs.simulator import SimulatorConfig
from pinchoff.simulator.loader.implementations import compiled
from pinchoff.simulator.toolchain import debian
from pinchoff.simulator.toolchain.locations import (
    chosen_library,
    ngspice_library,
    ngspice_program,
    openvaf_program,
    unpacked_folder,
)
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.simulator.toolchain.openvaf import openvaf_version
from pinchoff.tools.checking.check import Checker

_TEST_DECK = """one transistor
.model nch simple_ekv
N1 d d 0 0 nch
V1 d 0 1
"""


def set_up() -> Iterator[tuple[str, str]]:
    """Yields a heading and a text for each step. Raises `ToolError` on what it cannot fix."""
    yield "OpenVAF", f"{openvaf_version()} ({openvaf_program()})"
    compiled(model_of(SimpleEkv))
    try:
        version = _tested_version(ngspice_library())
    except PinchoffError as problem:
        yield "ngspice", problem.finding.message
        if chosen_library():
            raise ToolError(
                f"{chosen_library()} will not do",
                "unset PINCHOFF_NGSPICE and NGSPICE_LIBRARY_PATH, or name ngspice 44 or later "
                "there",
            ) from None
        if not debian.can_unpack():
            raise ToolError(
                "no capable ngspice is here", f"run: {debian.install_command()}"
            ) from None
        yield "ngspice", f"unpacking one from the apt mirror into {unpacked_folder()}"
        debian.unpack_ngspice(_is_capable)
        version = _tested_version(ngspice_library())
    yield "ngspice", f"{version} ({ngspice_library()})"
    if program := ngspice_program():
        yield "program", str(program)
    yield "test", "simple_ekv compiled, loaded and agreed with the Python reference"


def _tested_version(library: str) -> str:
    """The version of a library that runs a compiled model correctly."""
    with Dispatcher(
        SimulatorConfig(backend=Backend.OSDI), ngspice=Ngspice(library=library)
    ) as dispatcher:
        report = Checker(dispatcher).report([DeckInput(Path("test"), _TEST_DECK)])
    if not report.passed:
        first = by_level(report.decks[0].all_findings())[0]
        raise ToolError(first.message, first.fix)
    return report.tools["ngspice"]


def _is_capable(library: str) -> bool:
    try:
        _tested_version(library)
    except PinchoffError:
        return False
    return True
