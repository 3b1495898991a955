"""`build`: rewrites what OpenVAF gets wrong, compiles it, and checks that against the source."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pinchoff.codes import Code
from pinchoff.constants import CHECK_BUDGET, DEFAULT_TIMEOUT, DEFAULT_VDD
from pinchoff.errors import CrashError, InputError, require_numbers
from pinchoff.files import (
    DATA_SUFFIXES,
    DECK_SUFFIXES,
    MODEL_SUFFIXES,
    VERILOG_A_SUFFIXES,
    Paths,
    refuse_other_kind,
    refuse_overwrite,
    write_atomically,
)
from pinchoff.findings import Place
from pinchoff.ignoring import Ignore
from pinchoff.models.verilog_a.device import Defines
from pinchoff.models.verilog_a.preprocessor import Sources
from pinchoff.results.comparison import Tolerances
from pinchoff.results.verdicts import Report
from pinchoff.settings import Settings
from pinchoff.simulator.corrections.corrected import Rewrite
from pinchoff.simulator.jobs.dispatch import Dispatcher, Lost
from pinchoff.simulator.jobs.simulator import SimulatorConfig
from pinchoff.simulator.loader.user_modules import UserFile
from pinchoff.simulator.toolchain.backport import loadable
from pinchoff.simulator.toolchain.locations import ngspice_library
from pinchoff.simulator.toolchain.openvaf import Binary
from pinchoff.tools.checking.module_check import GridSettings, check_module

_OTHER_KINDS = (*DECK_SUFFIXES, *DATA_SUFFIXES, *MODEL_SUFFIXES)


@dataclass(frozen=True)
class Build:
    """What `build` did. It is true only if the module passed its check."""

    rewrites: list[Rewrite]
    #: The check of the compiled module against the original source.
    report: Report
    #: The module's file, or None if it was not written.
    path: Path | None
    #: Every file that was read.
    inputs: frozenset[Path]

    def __bool__(self) -> bool:
        return self.report.passed


def build(
    path: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    source: str | os.PathLike[str] | None = None,
    force: bool = False,
    defines: Defines = (),
    include_dirs: Paths = (),
    card: str | os.PathLike[str] | None = None,
    section: str | None = None,
    parameters: Mapping[str, float] | None = None,
    vdd: float = DEFAULT_VDD,
    timeout: float = DEFAULT_TIMEOUT,
    ignore: str | Iterable[str] = (),
    budget: int = CHECK_BUDGET,
) -> Build:
    """Compile a Verilog-A file to `output`, corrected for the faults of the installed OpenVAF.

    The keywords mean what the options of `pinchoff build` do. The module is written only if it
    passes its check, or with `force`. Raises `PinchoffError` if the file cannot be compiled.
    """
    require_numbers(**{"vdd": vdd, **(parameters or {})})
    settings = Settings.given(
        defines=defines, include_dirs=include_dirs, timeout=timeout, ignore=ignore
    )
    grid = GridSettings(Path(card) if card else None, section, parameters or {}, vdd, budget)
    outputs = Path(output) if output else None, Path(source) if source else None
    return build_module(Path(path), *outputs, force, grid, settings)


def build_module(
    path: Path,
    output: Path | None,
    source: Path | None,
    force: bool,
    grid: GridSettings,
    settings: Settings,
) -> Build:
    output = output or path.with_suffix(".osdi")
    config, cards = SimulatorConfig.read(settings), grid.cards(settings)
    file = UserFile.read_if_possible(Sources(path, config.defines, config.include_dirs))
    inputs = frozenset([path, *file.sources.files, *(cards.files if cards else ())])
    _protect(output, source, inputs)
    binary = file.corrected_build()
    content = _one_file(binary, path)
    # The rewrites are listed in full, so their summary is left out.
    findings = (each for each in binary.findings if each.code is not Code.CORRECTED_BUILD)
    binary = replace(binary, findings=tuple(findings))
    with Dispatcher(config) as dispatcher:
        job = partial(check_module, file, binary, cards, grid, Tolerances())
        [(_, checked)] = dispatcher.results([(None, job)])
    if isinstance(checked, Lost):
        raise CrashError.of(checked.finding.at(Place(path)))
    checked.outcome.switch_off([Ignore(code) for code in settings.ignore])
    report = Report([checked.outcome], dispatcher.versions, strict=True)
    if not (report.passed or force):
        return Build(file.rewrites, report, None, inputs)
    write_atomically(output, content)
    if source:
        write_atomically(source, file.standalone_text(binary))
    return Build(file.rewrites, report, output, inputs)


def _protect(output: Path, source: Path | None, inputs: frozenset[Path]) -> None:
    refuse_overwrite(output, inputs)
    refuse_other_kind(output, [each for each in _OTHER_KINDS if each != ".osdi"])
    if source:
        if source.resolve() == output.resolve():
            raise InputError("is named for the module and its source", "give two names", source)
        refuse_overwrite(source, inputs)
        refuse_other_kind(source, [each for each in _OTHER_KINDS if each not in VERILOG_A_SUFFIXES])


def _one_file(binary: Binary, path: Path) -> bytes:
    """For the ngspice that is here."""
    content, *more = loadable(binary, ngspice_library())
    if more:
        raise InputError(
            "has several modules, and this ngspice loads only one from a file",
            "give each module a file of its own",
            path,
        )
    return content
