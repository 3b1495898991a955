"""Runs a step again, tightened or metered, and shows that it is the same circuit.

A deck's own tolerances are far too loose to compare with, so each analysis is run a second time.
The deck is loaded afresh without its analyses, and the history of commands is replayed up to the
step. ngspice's listing must then be that of the original run, apart from our meters. The tolerances
are tried from the tightest on, until ngspice converges.
"""

import contextlib
import math
import re
import time
from collections.abc import Iterator, Sequence

from pinchoff.circuits.analyses.base import Analysis
from pinchoff.circuits.analyses.small_signal import Noise, Tf
from pinchoff.circuits.netlist.deck import is_analysis
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.syntax.elements import SWITCHES, Kind
from pinchoff.errors import PinchoffError, SimulationError, ToolError
from pinchoff.simulator.control.shell import NotFollowedError, safe_form
from pinchoff.simulator.loader.deck_text import Swaps
from pinchoff.simulator.running.meters import Meters, difference, saved_current
from pinchoff.simulator.running.read_back import options_in_force
from pinchoff.simulator.running.simulation import AS_TYPED, Precision, Simulation, explained_failure
from pinchoff.simulator.running.step import Step
from pinchoff.simulator.running.typed_run import TypedRun
from pinchoff.simulator.running.wiring import singular_only_at_dc
from pinchoff.simulator.toolchain.messages import Messages, Topic
from pinchoff.simulator.toolchain.ngspice import NO_OPTRAN, UNWATCHED, RefusedError
from pinchoff.simulator.toolchain.process import Reply

_STATIC = (
    Precision(1e-9, 1e-12, 1e-18),
    Precision(1e-8, 1e-10, 1e-15),
    Precision(1e-7, 1e-8, 1e-12),
)
_DYNAMIC = (
    Precision(1e-9, 1e-10, 1e-15),
    Precision(1e-8, 1e-9, 1e-12),
    Precision(1e-7, 1e-8, 1e-10),
    Precision(1e-6, 1e-7, 1e-9),
)
#: Elements. The default solver's set-up grows as the square of those on one node, such as a supply.
_LARGE = 2000
#: For a circuit that has no operating point. Source stepping would leave gmin behind.
_ONLY_OPTRAN = "optran 1 0 0 100n 10u 0"
#: These change what is stored, and not what is computed.
_PLAIN_RESULTS = ("unset interp", "unset sqrnoise", "unset autostop", "option keepopinfo")
_FIRST_STAGE = 5000  # steps


class OtherCircuitError(PinchoffError):
    """A second run could not be shown to be of the circuit that was typed."""


class TooSlowError(OtherCircuitError):
    """It was given up, and another with the same additions would fare no better."""


class Rerun:
    """The deck's own text and commands are replayed, and its listing must come out the same."""

    def __init__(self, typed: TypedRun) -> None:
        self._typed, self._loaded, self._ngspice = typed, typed.loaded, typed.loaded.ngspice
        outputs = (".meas", ".measure", ".save")
        statements = typed.deck.circuit
        self._left_out: Swaps = {
            s: [] for s in statements if is_analysis(s) or s.keyword in outputs
        }
        #: What ngspice holds: its title, the swaps and lines added, and how much history has run.
        self._held: tuple[str | None, Swaps, list[str]] | None = None
        self._history = 0
        self._proven: FlatDeck | None = None

    def tight(self, step: Step, meters: Meters | None = None, format_1: bool = False) -> Simulation:
        """As tightly as it will converge, by the trapezoidal rule, which the Python solver follows.

        With `format_1`, the steps are those that a baseline of that format has, whatever its deck.
        """
        assert step.analysis
        precisions: Sequence[Precision] = _DYNAMIC if step.analysis.is_transient else _STATIC
        if format_1:
            precisions = precisions[:3]
        no_start = singular_only_at_dc(self._typed.deck, step.circuit, step.analysis)
        optran = _ONLY_OPTRAN if no_start and not format_1 else NO_OPTRAN
        most_steps = None if format_1 else _step_budget(step)
        leaking: Simulation | None = None
        for precision in precisions:
            commands = [optran, *_tight_options(step, precision, format_1)]
            try:
                simulation = self._run(step, commands, precision, meters, most_steps)
            except RefusedError as refusal:
                said = refusal.messages
                if said.are_about_convergence or said.first(Topic.INTERRUPTED):
                    continue
                raise SimulationError.of(
                    explained_failure(said, step.circuit, self._typed.deck)
                ) from None
            if not simulation.leaks or format_1:
                return simulation
            leaking = leaking or simulation
        return leaking or self.unchanged(step)

    def unchanged(self, step: Step) -> Simulation:
        """With the deck's own options."""
        try:
            return self._run(step, [], AS_TYPED, None, None)
        except RefusedError as refusal:
            raise SimulationError.of(
                explained_failure(refusal.messages, step.circuit, self._typed.deck)
            ) from None

    def in_stages(self, step: Step, options: str) -> Iterator[Simulation]:
        """A transient as it would run with these options added, further on each time.

        The last falls short of the end if ngspice fails, or takes too long.
        """
        typed = {
            name: step.options[name]
            for name in ("trtol", "vntol", "abstol")
            if name in step.options
        }
        restored = " ".join(f"{name}={value:g}" for name, value in typed.items())
        commands = [f"option {restored} {options}", "unset xtrtol"]
        self._reach(step, None, fresh=False)
        ngspice, steps = self._ngspice, _FIRST_STAGE
        deadline = time.monotonic() + _time_budget(step)
        with contextlib.suppress(ToolError):
            with ngspice.within(_time_budget(step)):
                simulation = self._run(step, commands, AS_TYPED, None, steps, may_stop=True)
            yield simulation
            while steps < _step_budget(step) and (left := deadline - time.monotonic()) > 0:
                steps += steps // 3
                with ngspice.within(left):
                    reply = ngspice.execute("delete all", f"stop after {steps}", "resume")
                if reply.messages.failed and not _has_stopped(reply):
                    return
                points = ngspice.results("tran")
                yield Simulation(AS_TYPED, points, {"time": points["time"]}, {})

    def _run(
        self,
        step: Step,
        commands: list[str],
        precision: Precision,
        meters: Meters | None,
        most_steps: int | None,
        may_stop: bool = False,
    ) -> Simulation:
        ngspice, analysis = self._ngspice, step.analysis
        assert analysis
        # XSPICE's events, and the time in a formula, carry over from one analysis to the next.
        has_events = any(Kind.of(name) is Kind.CODE_MODEL for name in step.circuit.unmodelled)
        self._reach(step, meters, fresh=has_events or bool(step.circuit.timed) or not commands)
        commands, command = list(commands), _command(analysis)
        if most_steps and analysis.is_transient:
            commands.append(f"stop after {most_steps}")
        for switch in step.circuit.components_of(*SWITCHES):
            if vector := saved_current(switch.name):
                commands.append(f"save all '{vector}'")
        if isinstance(analysis, Tf):  # which keeps no operating point of its own
            commands.append("op")
        held, self._held = self._held, None
        commands = ["destroy all", "delete all", UNWATCHED, *_PLAIN_RESULTS, *commands, command]
        if meters and meters.on_unmodelled:
            reply = self._in_good_time(step, commands)
        else:
            reply = ngspice.execute(*commands)
        stopped = _has_stopped(reply)
        if (stopped or reply.messages.failed) and not (stopped and may_stop):
            raise RefusedError.saying(reply.messages)
        options = options_in_force(ngspice)[0]
        # Stepping can leave a conductance from every node to ground, for all later analyses.
        leaks = options.get("diaggmin") != step.options.get("gshunt")
        self._held = None if leaks or stopped else held
        # A later point's gmin stepping takes it away again.
        leaks |= bool(reply.messages.first(Topic.SOURCE_STEPPING))
        for name in step.options.keys() & {"temp", "tnom", "gmin"}:
            if not math.isclose(options[name], step.options[name], rel_tol=1e-9):
                raise _differs(name)
        results = ngspice.results(analysis.kind)
        axes = {"time": results["time"]} if stopped else analysis.axes(results)
        vectors = meters.vectors if meters else {}
        if not analysis.is_small_signal:
            return Simulation(precision, results, axes, {}, vectors, leaks and bool(axes))
        if not ngspice.has_results("op"):
            ngspice.execute("op")  # ngspice 39 ignores keepopinfo in a noise analysis
        # The very point that is linearised. A separate .op after .ac is wrong for bipolars.
        return Simulation(precision, ngspice.results("op"), {}, results, vectors)

    def _in_good_time(self, step: Step, commands: list[str]) -> Reply:
        """For a run that can earn no more than a partial verdict."""
        try:
            with self._ngspice.within(_time_budget(step)):
                return self._ngspice.execute(*commands)
        except RefusedError:
            raise
        except ToolError:
            raise TooSlowError("ngspice does not finish in good time") from None

    def _reach(self, step: Step, meters: Meters | None, fresh: bool) -> None:
        """Bring ngspice into the step's state."""
        ngspice = self._ngspice
        swaps, extra = (meters.swaps, [*meters.extra]) if meters else ({}, [])
        # KLU has no noise analysis, and cannot hold a node that only sources touch.
        refused = isinstance(step.analysis, Noise) or step.listing.start
        if len(step.listing.elements) >= _LARGE and not refused:
            extra.append(".options klu")
        warnings = Messages()
        try:
            if (
                fresh
                or self._held != (ngspice.circuit, swaps, extra)
                or step.history < self._history
            ):
                text = self._loaded.text({**self._left_out, **swaps}, extra)
                warnings = ngspice.load_deck(text.lines, self._loaded.start, text.files)
                self._held, self._history, self._proven = (ngspice.circuit, swaps, extra), 0, None
            commands = self._typed.history[self._history : step.history]
            self._history = step.history
            warnings += ngspice.execute(*commands).messages
            if self._proven is step.listing:
                return
            listing = FlatDeck.from_listing(ngspice.listing(warned=bool(warnings)))
        except RefusedError as refusal:
            self._held = None
            raise OtherCircuitError(f"ngspice refuses the rerun: {refusal}") from None
        if name := difference(step.listing, listing):
            raise _differs(name)
        self._proven = step.listing


def _tight_options(step: Step, precision: Precision, format_1: bool) -> list[str]:
    own = {} if format_1 else step.options
    least = {"itl1": 500, "itl2": 200, "itl4": 50}
    iterations = " ".join(f"{k}={max(v, own.get(k, 0)):.0f}" for k, v in least.items())
    # trtol makes up for reltol, so that the time steps stay as ngspice would choose them.
    trtol = own.get("trtol", 7.0) * own.get("reltol", 1e-3) / precision.reltol
    options = (
        f"option {precision} trtol={trtol:g} {iterations} "
        "method=trap xmu=0.5 pivtol=1e-300 bypass=0"
    )
    if format_1:
        return [f"{options} maxord=2 chgtol=1e-14", "unset xtrtol"]
    return [options, f"set xtrtol={round(trtol)}"]


def _command(analysis: Analysis) -> str:
    """In quotes, a name such as out<1> is one word, and its brackets redirect nothing."""
    words = [f"'{word}'" for word in str(analysis).split()[1:]]
    without_brackets = (word[:2] + re.sub("[<>]", "", word[2:]) for word in words)
    try:
        safe_form(" ".join([analysis.kind, *without_brackets]))
    except NotFollowedError as reason:
        raise OtherCircuitError(f"its names cannot be put into a command: {reason}") from None
    return " ".join([analysis.kind, *words])


def _differs(name: str) -> OtherCircuitError:
    return OtherCircuitError(f"{name} differs between the original run and the rerun")


def _has_stopped(reply: Reply) -> bool:
    return bool(reply.messages.first(Topic.INTERRUPTED))


def _step_budget(step: Step) -> int:
    assert step.analysis
    return int(30 * max(len(step.vectors.get("time", ())), step.analysis.points) + 30_000)


def _time_budget(step: Step) -> float:
    """The seconds for a run that a full verdict does not depend on."""
    return 10 * step.seconds + 5
