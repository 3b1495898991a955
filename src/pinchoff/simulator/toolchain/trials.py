"""Finds out whether a library has a `Difference`, by running a small circuit that shows it.

A trial runs in a process of its own, once for each library. Its answer is kept in the cache.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array
from pinchoff.differences import Difference
from pinchoff.errors import ToolError
from pinchoff.simulator.toolchain.cache import cached, identity
from pinchoff.simulator.toolchain.messages import Topic
from pinchoff.simulator.toolchain.openvaf import compile_text, openvaf_version
from pinchoff.simulator.toolchain.osdi_file import as_older
from pinchoff.simulator.toolchain.process import Reply, WorkerProcess

_SECONDS = 60
_MODULE = """`include "disciplines.vams"
module trial(a, b);
    inout a, b;
    electrical a, b;
    parameter integer which = 0;
    analog function real unlimited;
        input proposed, previous;
        real proposed, previous;
        unlimited = proposed + 0.0*previous;
    endfunction
    analog begin
        {}
    end
endmodule
"""


def has(library: str, difference: Difference) -> bool:
    if not Path(library).is_file():  # the worker then says what is wrong
        return _tried(library, difference) == b"yes"
    return _remembered(library, identity(Path(library)), difference) == b"yes"


@cache
def _remembered(library: str, build: str, difference: Difference) -> bytes:
    key = [build, difference.name, Path(__file__).read_text("utf-8")]
    with contextlib.suppress(ToolError):
        key.append(openvaf_version())
    return cached("trials", "\0".join(key), lambda: _tried(library, difference))


def _tried(library: str, difference: Difference) -> bytes:
    session = _Session(library)
    try:
        return b"yes" if _TRIALS[difference](session) else b"no"
    finally:
        session.worker.close()


class _Session:
    def __init__(self, library: str) -> None:
        self.worker = WorkerProcess(library)

    def execute(self, *commands: str) -> Reply:
        return self.worker.call("commands", (commands,), _SECONDS)

    def loads(self, content: bytes) -> bool:
        (self.worker.folder / "trial.osdi").write_bytes(content)
        reply = self.execute("osdi ./trial.osdi")
        has_no_osdi = reply.gave_up or reply.messages.first(Topic.NO_SUCH_COMMAND)
        return not (has_no_osdi or reply.messages.failed)

    def with_module(self, statements: str) -> bool:
        """False if the library has no OSDI at all."""
        return self.loads(as_older(_compiled(statements))[0])

    def vector(self, lines: Sequence[str], commands: Sequence[str], name: str) -> Array:
        self._load(lines)
        messages = self.execute(*commands).messages
        if (found := self.read(name)) is None:
            raise ToolError(f"this ngspice cannot run a small test circuit: {messages.summary}")
        return found

    def runs(self, lines: Sequence[str], node: str) -> bool:
        """Whether the circuit gets an operating point."""
        if self._load(lines).gave_up or self.execute("op").gave_up:
            return False
        return self.read(node) is not None

    def _load(self, lines: Sequence[str]) -> Reply:
        return self.worker.call("load", ("\n".join(["trial", *lines, ".end"]),), _SECONDS)

    def read(self, name: str) -> Array | None:
        [column] = self.worker.call("columns", ("", [name]), _SECONDS).value
        return np.frombuffer(column[1], column[0]) if column else None

    def value(self, lines: Sequence[str], commands: Sequence[str], name: str) -> float:
        return float(self.vector(lines, commands, name)[-1].real)

    def module_value(self, expression: str) -> float:
        """NaN if the library has no OSDI at all."""
        if not self.with_module(f"I(a, b) <+ V(a, b) - {expression};"):
            return math.nan
        return self.value([".model m trial", "n1 a 0 m"], ["op"], "a")

    def has_parameter(self, device: str, name: str) -> bool:
        return any(f", {name}," in line for line in self.execute(f"devhelp -csv {device}").output)


def _compiled(statements: str) -> bytes:
    return compile_text(_MODULE.format(statements), "trial").content


def _older_osdi(session: _Session) -> bool:
    statements = "I(a, b) <+ V(a, b);"
    if session.loads(_compiled(statements)):
        return False
    return session.with_module(statements)


def _kelvin_tnom(session: _Session) -> bool:
    return session.module_value('$simparam("tnom", 0.0)') > 200


def _limit_upsets_steps(session: _Session) -> bool:
    """A capacitor should take the same steps, whether or not its module limits a voltage."""
    limited = "I(a, b) <+ 1e-9*ddt(V(a, b)) + 1e-9*$limit(V(a, b), unlimited);"
    if not session.with_module(limited):
        return False
    source = ["v1 in 0 sin(0 1 1meg)", "r1 in a 1k"]
    steps = [
        len(session.vector([*source, *capacitor], ["tran 1u 5u 0 1u"], "time"))
        for capacitor in ([".model m trial", "n1 a 0 m"], ["c1 a 0 1n", "r2 a 0 1g"])
    ]
    return steps[0] != steps[1]


def _signed_noise(session: _Session) -> bool:
    sources = 'white_noise(4.0, "more") + flicker_noise(-3.0, 1.0, "less")'
    if not session.with_module(f"I(a, b) <+ V(a, b) + {sources};"):
        return False
    lines = [".model m trial", "n1 a 0 m", "i1 a 0 0 ac 1"]
    return session.value(lines, ["noise v(a) i1 lin 1 1 1"], "noise1.onoise_spectrum") < 2


def _no_initial_limiting(session: _Session) -> bool:
    return session.module_value('$simparam("iniLim", -1.0)') < 0


def _no_run_settings(session: _Session) -> bool:
    return session.module_value('$simparam("epsmin", -1.0)') < 0


def _unreadable_cards(session: _Session) -> bool:
    if not session.with_module("I(a, b) <+ V(a, b) - which;"):
        return False
    session.value([".model m trial which=3", "n1 a 0 m"], ["op"], "a")
    found = session.read("@m[which]")
    return found is None or found[0] != 3


def _two_terminals_at_least(session: _Session) -> bool:
    text = '`include "disciplines.vams"\nmodule one(a); inout a; electrical a;\n'
    module = compile_text(f"{text}analog I(a) <+ V(a) - 1.0;\nendmodule\n", "trial")
    if not session.loads(as_older(module.content)[0]):
        return False
    return not session.runs([".model m one", "n1 a m"], "a")


def _node_taken_for_card(session: _Session) -> bool:
    if not session.with_module("I(a, b) <+ V(a, b) - 1.0;"):
        return False
    return not session.runs([".model card trial", "n1 a card card", "r1 card 0 1"], "a")


def _accepts_short_calls(session: _Session) -> bool:
    return session.runs([".subckt s p n", "r1 p n 1", ".ends", "v1 a 0 1", "x1 a s"], "a")


def _older_last_steps(session: _Session) -> bool:
    """Later versions halve what is left, where the last step would else be shorter."""
    steps = np.diff(session.vector(["v1 a 0 sin(0 1 1meg)"], ["tran 50n 1u"], "time"))
    return not math.isclose(steps[-1], steps[-2], rel_tol=1e-6)


def _older_am(session: _Session) -> bool:
    """Today's form has a mean of 5, and the older one of 0."""
    volts = session.vector(["v1 a 0 am(5 1 1 1 10)"], ["tran 1m 1"], "a")
    return bool(volts.mean() < 1)


def _older_diode(session: _Session) -> bool:
    """The parameter came with the newer laws."""
    return not session.has_parameter("diode", "rsw")


def _diode_area_twice(session: _Session) -> bool:
    return session.value([".model d d", "v1 a 0 0.5", "d1 a 0 d m=2"], ["op"], "@d1[area]") != 1


def _noise_ignores_dtemp(session: _Session) -> bool:
    """With no current, a transistor has only the thermal noise of its resistances."""
    lines = [".model q npn rb=1k is=1e-30 cje=1u", "i1 b 0 0 ac 1", "r1 b 0 1g", "q1 0 b 0 q"]
    noise = ["destroy all", "noise v(b) i1 lin 1 1meg 1meg"]
    cold = session.value(lines, noise, "noise1.onoise_spectrum")
    hot = session.value(lines, ["alter q1 dtemp=100", *noise], "noise1.onoise_spectrum")
    return hot < 1.1 * cold


def _older_mosfet_noise(session: _Session) -> bool:
    """The newer laws have `nlev`, and m=2 doubles their flicker noise."""
    if not session.has_parameter("mos1", "nlev"):
        return True
    lines = [".model n nmos kf=1e-20 tox=1e-8", "v1 d 0 1 ac 1", "h1 out 0 v1 1", "m1 d d 0 0 n"]
    noise = ["destroy all", "noise v(out) v1 lin 1 1 1"]
    one = session.value(lines, noise, "noise1.onoise_spectrum")
    two = session.value(lines, ["alter m1 m=2", *noise], "noise1.onoise_spectrum")
    return not math.isclose(two**2, 2 * one**2, rel_tol=1e-6)


def _signed_powers(session: _Session) -> bool:
    return session.value(["v1 a 0 -2", "b1 b 0 v=v(a)^3"], ["op"], "b") < 0


_TRIALS: dict[Difference, Callable[[_Session], bool]] = {
    Difference.OLDER_OSDI: _older_osdi,
    Difference.KELVIN_TNOM: _kelvin_tnom,
    Difference.LIMIT_UPSETS_STEPS: _limit_upsets_steps,
    Difference.SIGNED_NOISE: _signed_noise,
    Difference.NO_INITIAL_LIMITING: _no_initial_limiting,
    Difference.NO_RUN_SETTINGS: _no_run_settings,
    Difference.UNREADABLE_CARDS: _unreadable_cards,
    Difference.TWO_TERMINALS_AT_LEAST: _two_terminals_at_least,
    Difference.NODE_TAKEN_FOR_CARD: _node_taken_for_card,
    Difference.ACCEPTS_SHORT_CALLS: _accepts_short_calls,
    Difference.OLDER_LAST_STEPS: _older_last_steps,
    Difference.OLDER_AM: _older_am,
    Difference.OLDER_DIODE: _older_diode,
    Difference.DIODE_AREA_TWICE: _diode_area_twice,
    Difference.NOISE_IGNORES_DTEMP: _noise_ignores_dtemp,
    Difference.OLDER_MOSFET_NOISE: _older_mosfet_noise,
    Difference.SIGNED_POWERS: _signed_powers,
}
