"""`simulate`: runs a deck as it was typed, and returns its vectors."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.parsing import CHECKABLE
from pinchoff.circuits.control.commands import ACTIONS, Action
from pinchoff.circuits.netlist.deck import Deck, read_deck
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code
from pinchoff.constants import DEFAULT_TIMEOUT
from pinchoff.errors import InputError, ParameterError, SimulationError
from pinchoff.files import Paths
from pinchoff.findings import Finding, texts
from pinchoff.models.verilog_a.device import Defines
from pinchoff.settings import Settings
from pinchoff.simulator.jobs.inputs import Decks, deck_inputs
from pinchoff.simulator.jobs.simulator import Models, Simulator, SimulatorConfig
from pinchoff.simulator.running.typed_run import TypedRun, run_as_typed

_PROBE = re.compile(r"([vi])\(([^,()]+)(?:,([^,()]+))?\)")


class Vectors(Mapping[str, Array]):
    """The results of one analysis, by ngspice's names, or as v(out), v(a,b) and i(v1)."""

    def __init__(self, analysis: str, vectors: Mapping[str, Array]) -> None:
        #: The analysis's line.
        self.analysis = analysis
        self._vectors = {
            k: v.real.copy() if k == "frequency" else v.copy() for k, v in vectors.items()
        }

    def __getitem__(self, key: str) -> Array:
        name = "".join(str(key).lower().split())
        probe = None if name in self._vectors else _PROBE.fullmatch(name)
        if probe and probe[3]:
            plus, minus = (0 if node in ("0", "gnd") else self[node] for node in probe.groups()[1:])
            return np.asarray(plus - minus)
        if probe:
            name = f"{probe[2]}#branch" if probe[1] == "i" else probe[2]
        if name == "sweep" and name not in self._vectors:
            name = next((each for each in self._vectors if each.endswith("-sweep")), name)
        if name not in self._vectors:
            raise KeyError(f"{self.analysis} has no {key}; it has {', '.join(list(self)[:20])}")
        return self._vectors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._vectors)

    def __len__(self) -> int:
        return len(self._vectors)

    def __repr__(self) -> str:
        return f"<{self.analysis}: {', '.join(self)}>"


class Results(Vectors):
    """The vectors of the last analysis. `op`, `dc`, `ac` and so on give the last of that kind."""

    def __init__(self, analyses: Sequence[Vectors], findings: Sequence[Finding]) -> None:
        self.analysis, self._vectors = analyses[-1].analysis, analyses[-1]._vectors
        #: All of them, in the deck's order.
        self.analyses = list(analyses)
        #: What was repaired, assumed or left out; and the same as text.
        self.findings = list(findings)
        self.notes = texts(findings)

    def __getattr__(self, kind: str) -> Vectors:
        for each in reversed(self.analyses if kind in CHECKABLE else []):
            if each.analysis.split()[0] == f".{kind}":
                return each
        raise AttributeError(f"the deck ran no {kind} analysis")


def simulate(
    deck: Decks,
    analysis: str | None = None,
    *,
    va: Paths = (),
    osdi: Paths = (),
    models: Models = (),
    backend: str = "auto",
    compat: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    spiceinit: str | os.PathLike[str] | None = None,
    defines: Defines = (),
    include_dirs: Paths = (),
    ignore: str | Iterable[str] = (),
) -> Results:
    """Run a deck, or a PySpice `Circuit`, at its own tolerances.

    `analysis`, such as "tran 1n 1u", takes the place of the deck's analysis cards. With none at
    all, the operating point is found. The keywords are those of `check`. `PinchoffError` is raised
    if an analysis fails, or if ngspice would not take the deck as it was typed.
    """
    inputs = list(deck_inputs(deck))
    if len(inputs) != 1 or inputs[0].problem or inputs[0].name:
        raise ParameterError("simulate takes the path of one deck, or one PySpice circuit")
    settings = Settings.given(
        va=va,
        osdi=osdi,
        models=models,
        defines=defines,
        include_dirs=include_dirs,
        backend=backend,
        timeout=timeout,
        compat=compat,
        spiceinit=spiceinit,
        ignore=ignore,
    )
    read = read_deck(inputs[0].path, inputs[0].text, settings)
    if analysis is not None:
        _replace_analyses(read, analysis)
    with closing(Simulator(SimulatorConfig.read(settings))) as simulator:
        run = run_as_typed(simulator.loader, read.with_probes())
        fallback = simulator.loader.fallback
    _require_results(run)
    findings = [*run.all_findings, *(step.skipped for step in run.steps if step.skipped)]
    if fallback:
        findings.append(fallback)
    return Results([Vectors(s.label, s.vectors) for s in run.steps if s.analysis], findings)


def _require_results(run: TypedRun) -> None:
    for step in run.steps:
        if step.error:
            raise SimulationError.of(step.error)
        if step.analysis and not step.vectors.keys() - {"time"}:
            raise SimulationError("no vector was kept", "save fewer", step.place)
    gave_up = any(step.skipped and step.skipped.code is Code.UNKNOWN_STATE for step in run.steps)
    if gave_up or not any(step.analysis for step in run.steps):
        if run.not_followed:
            raise InputError.of(run.not_followed[-1])
        raise InputError("no analysis ran", place=run.deck.path)


def _replace_analyses(deck: Deck, analysis: str) -> None:
    text = "." + " ".join(str(analysis).split()).lstrip(".")
    if text.split()[0][1:].lower() not in CHECKABLE:
        raise ParameterError(f"analysis must start with one of {', '.join(CHECKABLE)}")
    if any(
        ACTIONS.get(each.keyword) is Action.ANALYSIS and each.keyword != "run"
        for each in deck.control.program
    ):
        raise ParameterError("its control block says what to run", "leave analysis out", deck.path)
    dropped = {*deck.analyses}
    deck.circuit = [each for each in deck.circuit if each not in dropped]
    deck.circuit.append(Statement(text, Path("<analysis>"), 1, 1))
