"""Runs a step again, tightened or metered, and shows that it is the same circuit."""

import contextlib
import math
import re
import time
from collections.abc import Iterator

from pinchoff.circuits.analyses import Ac, Noise, Tf, Tran
from pinchoff.circuits.netlist.deck import is_analysis
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.errors import PinchoffError, ToolError
from pinchoff.simulator.control.shell import NotFollowedError, safe_form
from pinchoff.simulator.loader.deck_text import Swaps
from pinchoff.simulator.running.meters import Meters, difference
from pinchoff.simulator.running.read_back import options_in_force
from pinchoff.simulator.running.simulation import (
    AS_TYPED,
    Precision,
    Simulation,
    explained_failure,
    require_complete,
)
from pinchoff.simulator.running.typed_run import Step, TypedRun
from pinchoff.simulator.running.wiring import singular_only_at_dc
from pinchoff.simulator.toolchain.ngspice import NO_OPTRAN, UNWATCHED, RefusedError, failures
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
_PLAIN_NAME = re.compile(r"[\w.]+", re.ASCII)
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
        transient = step.analysis if isinstance(step.analysis, Tran) else None
        own = {} if format_1 else step.options
        least = {"itl1": 500, "itl2": 200, "itl4": 50}
        options = " ".join(f"{k}={max(v, own.get(k, 0)):.0f}" for k, v in least.items())
        options += (
            " method=trap xmu=0.5 pivtol=1e-300 bypass=0" + " maxord=2 chgtol=1e-14" * format_1
        )
        no_start = transient and singular_only_at_dc(self._typed.deck, step.circuit, transient)
        leaking: Simulation | None = None
        for precision in (_DYNAMIC if transient else _STATIC)[: 3 if format_1 else None]:
            # trtol makes up for reltol, so that the time steps stay as ngspice would choose them.
            trtol = own.get("trtol", 7.0) * own.get("reltol", 1e-3) / precision.reltol
            commands = [_ONLY_OPTRAN if no_start and not format_1 else NO_OPTRAN]
            commands += [f"option {precision} trtol={trtol:g} {options}"]
            commands.append("unset xtrtol" if format_1 else f"set xtrtol={round(trtol)}")
            try:
                most_steps = None if format_1 else _step_budget(step)
                simulation = self._run(step, commands, precision, meters, most_steps)
                if not simulation.leaks or format_1:
                    return simulation
                leaking = leaking or simulation
            except RefusedError as refusal:
                if not (refusal.is_about_convergence or "interrupted" in " ".join(refusal.lines)):
                    raise explained_failure(refusal, step.circuit) from None
        return leaking or self.unchanged(step)

    def unchanged(self, step: Step) -> Simulation:
        """With the deck's own options."""
        try:
            return self._run(step, [], AS_TYPED, None, None)
        except RefusedError as refusal:
            raise explained_failure(refusal, step.circuit) from None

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
                if failures(reply) and not _has_stopped(reply):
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
        events = any(name[0] == "a" for name in step.circuit.foreign) or bool(step.circuit.timed)
        self._reach(step, meters, fresh=events or not commands)
        if most_steps and isinstance(analysis, Tran):
            commands = [*commands, f"stop after {most_steps}"]
        try:
            # In quotes, a name such as out<1> is one word.
            words = [f"'{word}'" for word in str(analysis)[1:].split()[1:]]
            safe_form(
                f"{analysis.kind} "
                + " ".join(w[:2] + w[2:].replace("<", "").replace(">", "") for w in words)
            )
        except NotFollowedError as reason:
            raise OtherCircuitError(f"its names cannot be put into a command: {reason}") from None
        command = " ".join([analysis.kind, *words])
        switches = [each.name for each in step.circuit.components if each.name[0] in "sw"]
        commands = [*commands, *(f"save all @{n}[i]" for n in switches if _PLAIN_NAME.fullmatch(n))]
        commands += ["op"] * isinstance(analysis, Tf)  # which keeps no point of its own
        held, self._held = self._held, None
        commands = ["destroy all", "delete all", UNWATCHED, *_PLAIN_RESULTS, *commands, command]
        if meters and meters.foreign:
            reply = self._in_good_time(step, commands)
        else:
            reply = ngspice.execute(*commands)
        stopped = _has_stopped(reply)
        if (stopped or failures(reply)) and not (stopped and may_stop):
            raise RefusedError(reply.complaints)
        options = options_in_force(ngspice)[0]
        # Stepping can leave a conductance from every node to ground, for all later analyses.
        leaks = options.get("diaggmin") != step.options.get("gshunt")
        self._held = None if leaks or stopped else held
        # A later point's gmin stepping takes it away again.
        leaks |= any("source stepping" in line.lower() for line in reply.complaints)
        for name in step.options.keys() & {"temp", "tnom", "gmin"}:
            if not math.isclose(options[name], step.options[name], rel_tol=1e-9):
                raise OtherCircuitError(f"a second run of the deck has another {name}")
        small_signal = isinstance(analysis, Ac | Noise | Tf)
        spectra = ngspice.results(analysis.kind) if small_signal else {}
        if isinstance(analysis, Noise) and not ngspice.has_results("op"):
            ngspice.execute("op")  # ngspice 39 ignores keepopinfo in a noise analysis
        # The very point that is linearised. A separate .op after .ac is wrong for bipolars.
        points = ngspice.results("op" if small_signal else analysis.kind)
        axes = (
            {"time": points["time"]} if stopped else require_complete(analysis, spectra or points)
        )
        return Simulation(
            precision, points, axes, spectra, meters.vectors if meters else {}, leaks and bool(axes)
        )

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
        warnings: list[str] = []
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
            warnings += ngspice.execute(*commands).complaints
            if self._proven is step.listing:
                return
            listing = FlatDeck.from_listing(ngspice.listing(warned=bool(warnings)))
        except RefusedError as refusal:
            self._held = None
            raise OtherCircuitError(
                f"ngspice refuses a second run of the deck: {refusal}"
            ) from None
        if name := difference(step.listing, listing):
            raise OtherCircuitError(f"a second run of the deck has another {name}")
        self._proven = step.listing


def _has_stopped(reply: Reply) -> bool:
    return any("interrupted" in line for line in reply.complaints)


def _step_budget(step: Step) -> int:
    assert step.analysis
    return int(30 * max(len(step.vectors.get("time", ())), step.analysis.points) + 30_000)


def _time_budget(step: Step) -> float:
    """The seconds for a run that a full verdict does not depend on."""
    return 10 * step.seconds + 5
