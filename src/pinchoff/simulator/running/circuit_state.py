"""The state of a loaded deck while its commands run, and the analyses that run in each state.

Every command that changes the circuit starts a new state, which may need checks of its own. The
history holds just those commands, so that replaying it on a fresh load reaches any state again.
An analysis that repeats an earlier one, in the same state and with the same settings, still runs,
but is not recorded twice.
"""

import time
from collections import Counter
from collections.abc import Sequence

from pinchoff.arrays import Array
from pinchoff.circuits.analyses.base import Analysis
from pinchoff.circuits.analyses.parsing import CHECKABLE, parse_analysis
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.codes import Code
from pinchoff.errors import InputError, SimulationError
from pinchoff.findings import Finding
from pinchoff.simulator.control.shell import Shell
from pinchoff.simulator.running.analysis_cards import Asked
from pinchoff.simulator.running.loading import LoadedDeck
from pinchoff.simulator.running.read_back import options_in_force
from pinchoff.simulator.running.relay import relayed_warnings
from pinchoff.simulator.running.simulation import explained_failure
from pinchoff.simulator.running.step import READ_BACK, Step
from pinchoff.simulator.running.vetting import vet
from pinchoff.simulator.toolchain.messages import Messages, Topic
from pinchoff.simulator.toolchain.ngspice import RefusedError


class Listener:
    """Is told what a deck computes, and may change how its analyses are run."""

    def commands_for(self, command: str, asked: Sequence[Asked], flat: FlatDeck) -> list[str]:
        """What to send in place of the command that runs these analyses."""
        return [command]

    def analysed(self, kinds: Sequence[str], output: Sequence[str]) -> None:
        """Analyses of these kinds have just run, and ngspice has printed `output`."""

    def calculated(self, command: str, output: Sequence[str], failed: bool) -> None:
        """A command such as `let` or `meas` has just run."""

    def shown(self, expression: str, shell: Shell) -> None:
        """The deck would print this now."""


class StopError(Exception):
    """Nothing more is to run."""


class CircuitState:
    def __init__(self, loaded: LoadedDeck, shell: Shell, listener: Listener) -> None:
        self._loaded, self._shell, self._listener = loaded, shell, listener
        self.flat = loaded.flat
        self.history: list[str] = []
        self.steps: list[Step] = []
        self._changes = 0
        #: For each state and analysis, the settings that it has run with.
        self._seen: dict[tuple[int, str], set[object]] = {}
        self._circuits: dict[object, Circuit] = {}
        self._runs_of_line: Counter[tuple[Statement, str]] = Counter()
        self._values_kept = 0

    def change(self, flat: FlatDeck) -> None:
        self.flat = flat
        self._changes += 1
        self._circuits.clear()

    def has_run(self, asked: Sequence[Asked]) -> bool:
        return all((self._changes, each.text) in self._seen for each in asked)

    def analyse(self, command: str, asked: Sequence[Asked], line: Statement | None) -> list[Step]:
        """Sends the command that runs these analyses. `line` is its own, if the deck has it."""
        steps = [self._step(each, line) for each in asked]
        runnable = [step for step in steps if step.analysis]
        if any(step.error for step in steps):
            skipped = Finding(Code.NOT_FOLLOWED, "it runs with another, which is in error")
            for step in runnable:
                step.analysis, step.skipped = None, skipped
        elif line or runnable:
            self._run(command, asked, runnable)
        seen = [self._seen.setdefault((self._changes, each.text), set()) for each in asked]
        self.steps += [s for s, had in zip(steps, seen, strict=True) if s.settings not in had]
        for step, had in zip(steps, seen, strict=True):
            had.add(step.settings)
        return steps

    def _step(self, asked: Asked, line: Statement | None) -> Step:
        typed = asked.text if asked.line is line else asked.line.text
        label = "." + " ".join(typed.lower().lstrip(".").split())
        step = Step(label, asked.line.place, listing=self._loaded.listing)
        step.history = len(self.history)
        if self._changes and line:
            step.follows_changes = True
            self._runs_of_line[line, label] += 1
            count = self._runs_of_line[line, label]
            step.label += (
                f" (line {line.line}, run {count})" if count > 1 else f" (line {line.line})"
            )
        if asked.kind not in CHECKABLE:
            message = f".{asked.kind} is not an analysis that can be checked"
            step.skipped = Finding(Code.OTHER_ANALYSIS, message)
            return step
        try:
            analysis = parse_analysis(asked.text)
            analysis.require_possible(self.flat.elements)
        except InputError as error:
            step.error = error.finding.at(step.place)
        else:
            step.analysis = analysis
        return step

    def _run(self, command: str, asked: Sequence[Asked], steps: list[Step]) -> None:
        ngspice, deck = self._loaded.ngspice, self._loaded.deck
        before, start = ngspice.plots(), time.monotonic()
        try:
            messages = self._send(command, asked)
        except RefusedError as refusal:
            stop = Finding(Code.SIMULATION_FAILED, f"ngspice stops here: {refusal}")
            for step in steps:
                step.analysis, step.error = None, stop.at(step.place)
            self.steps += steps
            raise StopError from None
        seconds = time.monotonic() - start
        plots = [plot for plot in ngspice.plots() if plot not in before]
        options, method = options_in_force(ngspice)
        for step in steps:
            assert step.analysis
            step.options, step.method, step.seconds = options, method, seconds
            step.squared_noise = self._shell.substituted("$?sqrnoise") == "1"
            step.vectors = self._take_results(step.analysis, plots)
        messages = messages.without(Topic.MEASUREMENT_FAILED)
        for step in steps:  # only now, since what is read back lands among the vectors
            assert step.analysis
            step.circuit = self._circuit(step.analysis, options)
            try:
                step.analysis.axes(step.vectors)
            except SimulationError:
                if messages.without(Topic.NOTHING_SAVED).failed:
                    step.error = explained_failure(messages, step.circuit, deck).at(step.place)
            known = (x for x in (*self.steps, *steps) if x.analysis and x.analysis.kind == "op")
            step.bias_is_known = any(each.history == step.history for each in known)
            vet(step, deck, messages)
            self._limit_memory(step)
        if steps:
            self._loaded.report(relayed_warnings(messages, deck, steps[0].place))

    def _send(self, command: str, asked: Sequence[Asked]) -> Messages:
        messages = Messages()
        for each in self._listener.commands_for(command, asked, self.flat):
            reply, keyword = self._shell.send(each), each.split()[0]
            kinds = [card.kind for card in asked] if keyword == "run" else [keyword]
            self._listener.analysed(kinds, reply.output)
            messages += reply.messages
        return messages

    def _take_results(self, analysis: Analysis, plots: list[str]) -> dict[str, Array]:
        """Removes the analysis's plot from `plots`. ngspice runs cards of one kind last first."""
        for plot in reversed(plots):
            if plot.rstrip("0123456789") != analysis.kind:
                continue
            vectors = self._loaded.ngspice.results(plot)
            is_total_noise = plot.startswith("noise") and "frequency" not in vectors
            if not is_total_noise:
                plots.remove(plot)
                return vectors
        return {}

    def _circuit(self, analysis: Analysis, options: dict[str, float]) -> Circuit:
        known = {name: options[name] for name in READ_BACK if name in options}
        for name in known.keys() & self.flat.options.keys() - {"temp"}:
            typed = self.flat.options[name]  # which has more digits than ngspice prints
            if abs(typed - known[name]) < 5e-6 * abs(known[name]):
                known[name] = typed
        sweeps_temp = "temp" in analysis.swept
        key = sweeps_temp and self._loaded.has_temper, *known.values()
        if key not in self._circuits:
            self._circuits[key] = self._loaded.circuit(self.flat.with_options(known), sweeps_temp)
        return self._circuits[key]

    def _limit_memory(self, step: Step) -> None:
        self._values_kept += sum(map(len, step.vectors.values()))
        if self._values_kept > limits.POINTS_TIMES_ELEMENTS:
            step.vectors = {name: v for name, v in step.vectors.items() if name == "time"}
