"""`setup`: finds the tools, proves them on a few circuits, and fetches ngspice where it can."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pinchoff.differences import TESTED_VERSIONS, Difference, is_tested
from pinchoff.errors import PinchoffError, ToolError
from pinchoff.findings import by_level, listed
from pinchoff.models.devices.simple_ekv import SimpleEkv
from pinchoff.models.reference.device import model_of
from pinchoff.settings import Backend
from pinchoff.simulator.jobs.dispatch import Dispatcher
from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.simulator.jobs.simulator import SimulatorConfig
from pinchoff.simulator.loader.implementations import compiled
from pinchoff.simulator.toolchain import debian, trials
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

_PROOF_SECONDS = 30
#: The cards have no tnom, so that they take the simulator's.
_PROOF = """an inverter
.model nch simple_ekv vto=0.5 kp=200u tcv=1m bex=-1.5 tox=7n
.model pch simple_ekv type=-1 vto=-0.5 kp=80u tcv=-1m bex=-1.5 tox=7n
Vdd vdd 0 1.8
Vin in 0 dc 0.85 ac 1 pulse(0 1.8 0.2n 0.2n 0.2n 1n)
N1 out in 0 0 nch w=1u l=0.5u
N2 out in vdd vdd pch w=2u l=0.5u
R1 out 0 100k
C1 out 0 5f
.dc temp -40 125 55
.ac dec 1 1meg 10g
.tran 20p 2n
"""
_WITHOUT_VERILOG_A = "Verilog-A cannot run here, so our models run as subcircuits"


def set_up() -> Iterator[tuple[str, str]]:
    """Yields a heading and a text for each step. Raises `ToolError` on what it cannot fix.

    Without a compiler, or an ngspice that loads its modules, it still provides one for subcircuits.
    """
    lack: ToolError | None = None
    try:
        yield "OpenVAF", f"{openvaf_version()} ({openvaf_program()})"
        compiled(model_of(SimpleEkv))
    except ToolError as error:
        lack = error
    backend = Backend.SPICE if lack else Backend.OSDI
    if problem := _problem(backend):
        yield "ngspice", problem.finding.message
        yield from _fetch_ngspice(backend)
        if _problem(backend):
            lack = lack or ToolError(
                "the apt mirror has no ngspice that loads Verilog-A",
                f"run: {debian.install_command()}",
            )
    yield from _description(ngspice_library(), with_differences=not lack)
    if lack:
        yield "limit", _WITHOUT_VERILOG_A
        raise lack
    yield (
        "test",
        "an nMOS and a pMOS of simple_ekv agreed with the Python reference over temperature, "
        "in AC and in a transient",
    )


def _fetch_ngspice(backend: Backend) -> Iterator[tuple[str, str]]:
    if chosen_library():
        raise ToolError(
            f"{chosen_library()} will not do",
            "unset PINCHOFF_NGSPICE and NGSPICE_LIBRARY_PATH, or name ngspice 42 or later there",
        )
    if not debian.can_unpack():
        raise ToolError("no capable ngspice is here", f"run: {debian.install_command()}")
    yield "ngspice", f"unpacking one from the apt mirror into {unpacked_folder()}"
    backends = dict.fromkeys([backend, Backend.SPICE])
    debian.unpack_ngspice(*(partial(_is_capable, each) for each in backends))


def _description(library: str, with_differences: bool) -> Iterator[tuple[str, str]]:
    with Ngspice(library=library) as ngspice:
        version = ngspice.version
    yield "ngspice", f"{version} ({library})"
    if program := ngspice_program():
        yield "program", str(program)
    if not is_tested(version):
        yield "version", f"pinchoff was tested only with {listed(TESTED_VERSIONS, 9)}"
    for each in Difference:
        if with_differences and trials.has(library, each):
            yield "version", f"it {each.value.what}; pinchoff {each.value.response}"


def _problem(backend: Backend, library: str | None = None) -> PinchoffError | None:
    """Why a library, or else the usual one, does not run our models correctly."""
    try:
        ngspice = Ngspice(_PROOF_SECONDS, library or ngspice_library())
        with Dispatcher(SimulatorConfig(backend=backend), ngspice=ngspice) as dispatcher:
            # The subcircuits are a last resort, for which a partial verdict will do.
            strict = backend is Backend.OSDI
            report = Checker(dispatcher).report([DeckInput(Path("test"), _PROOF)], strict)
    except PinchoffError as error:
        return error
    if report.passed:
        return None
    first = by_level(report.decks[0].all_findings())[0]
    return ToolError(first.message, first.fix)


def _is_capable(backend: Backend, library: str) -> bool:
    return _problem(backend, library) is None
