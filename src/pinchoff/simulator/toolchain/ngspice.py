"""ngspice as the rest of pinchoff uses it: load, run and read, with every failure an exception."""

import hashlib
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from pinchoff.arrays import Array
from pinchoff.constants import DEFAULT_TIMEOUT
from pinchoff.differences import Difference
from pinchoff.errors import InputError, SimulationError, ToolError
from pinchoff.settings import require_timeout
from pinchoff.simulator.toolchain import trials
from pinchoff.simulator.toolchain.backport import loadable
from pinchoff.simulator.toolchain.locations import ngspice_library
from pinchoff.simulator.toolchain.messages import Messages, Topic
from pinchoff.simulator.toolchain.openvaf import Binary
from pinchoff.simulator.toolchain.osdi_file import is_newer
from pinchoff.simulator.toolchain.process import Reply, WorkerProcess

#: Left on, optran would pass off the end of a short transient as an operating point.
NO_OPTRAN = "optran 1 1 1 0 0 0"
#: For a run whose size is known. Else ngspice reads /proc at every point, to see what is left.
UNWATCHED = "set no_mem_check"
_AFRESH = ("destroy all", NO_OPTRAN)


class RefusedError(SimulationError):
    """ngspice would not load or finish a circuit. `messages` is all that it said."""

    messages = Messages()

    @classmethod
    def saying(cls, messages: Messages) -> Self:
        error = cls(messages.summary)
        error.messages = messages
        return error


@dataclass(frozen=True)
class DeviceType:
    """What ngspice says of a kind of device."""

    card_parameters: frozenset[str]
    line_parameters: frozenset[str]
    outputs: frozenset[str]
    #: Each name's type, "real", "integer" or "string", in the order that they are declared.
    types: Mapping[str, str] = field(default_factory=dict, compare=False)
    #: For a parameter's further names, its first one.
    aliases: Mapping[str, str] = field(default_factory=dict, compare=False)


#: Older models and subcircuits declare their thermal pin as electrical, under one of these names.
THERMAL_NAMES = frozenset({"t", "dt", "tnode", "temp", "th", "tj"})


class ModuleNodes(NamedTuple):
    terminals: tuple[str, ...]
    #: The terminals and inner nodes whose discipline is in kelvin.
    thermal: frozenset[str]


class Run(NamedTuple):
    """Commands that end in an analysis, its kind of plot, and the vectors to read from that."""

    commands: Sequence[str]
    kind: str
    names: Sequence[str]


class Ngspice:
    """One worker process, replaced with its modules loaded again whenever it cannot be trusted."""

    def __init__(self, timeout: float = DEFAULT_TIMEOUT, library: str | None = None) -> None:
        require_timeout(timeout)
        self.library = library or ngspice_library()
        self._timeout = timeout
        self._worker: WorkerProcess | None = WorkerProcess(self.library)
        self._configured = False
        self._binaries: list[Binary] = []
        self._loadable = cache(loadable)
        self._has_circuit = False
        #: Whether a user's deck may have left settings behind.
        self._holds_a_deck = False
        self._continuing = False
        self._titles = (f"pinchoff{number}" for number in itertools.count())
        self._title = ""
        #: For each built-in device that has been tried, whether it has its known fault.
        self.quirks: dict[str, bool] = {}
        self._version: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the process. The next call starts a new one."""
        if self._worker:
            self._worker.close()
        self._worker = None
        self._configured = self._has_circuit = self._holds_a_deck = False

    @property
    def timeout(self) -> float:
        return self._timeout

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """A shorter timeout, for the calls in the block."""
        usual, self._timeout = self._timeout, min(seconds, self._timeout)
        try:
            yield
        finally:
            self._timeout = usual

    @contextmanager
    def continuing(self) -> Iterator[None]:
        """The caller vouches that the loaded deck set nothing, so the next needs no restart."""
        self._continuing = True
        try:
            yield
        finally:
            self._continuing = False

    def another(self) -> "Ngspice":
        """A second process, with the same modules."""
        other = Ngspice(self._timeout, self.library)
        other._binaries = list(self._binaries)
        return other

    def restart(self) -> None:
        """An ngspice that remembers nothing: no variable, plot, circuit or random draw."""
        try:
            renewed = self._worker and self._worker.renew()
        except BaseException:
            self.close()
            raise
        if not renewed:
            self.close()
        self._configured = self._has_circuit = self._holds_a_deck = False

    def require_working(self) -> None:
        """Raise `ToolError` unless the library loads and answers."""
        self._call("commands", [])

    @property
    def circuit(self) -> str | None:
        """A name for the circuit that is loaded, which no other has had."""
        return self._title if self._has_circuit else None

    @property
    def version(self) -> str:
        if self._version is None:
            text = " ".join(self._call("commands", ["version -s"]).output)
            match = re.search(r"ngspice-(\S+)", text)
            self._version = match[1] if match else "unknown"
        return self._version

    def has(self, difference: Difference) -> bool:
        return trials.has(self.library, difference)

    def modules_in(self, binary: Binary) -> dict[str, ModuleNodes]:
        """The modules in a compiled file. It is not registered by this."""
        self.require_working()
        try:
            found = self._call("modules", self._place(binary.content)).value
        except ToolError:
            raise InputError(
                "is not an OSDI file that this machine can load",
                "compile it again",
                Path(binary.origin),
            ) from None
        return {
            module: ModuleNodes(
                tuple(name for name, _ in nodes[:count]),
                frozenset(name for name, units in nodes if units == b"K"),
            )
            for module, (count, nodes) in found.items()
        }

    @property
    def modules(self) -> tuple[Binary, ...]:
        """The compiled files that are loaded."""
        return tuple(self._binaries)

    def use_modules(self, binaries: Sequence[Binary]) -> None:
        """Have exactly these files loaded. To unload one takes a restart."""
        if any(binary not in binaries for binary in self._binaries):
            self._binaries = []
            self.restart()
        for binary in binaries:
            if binary not in self._binaries:
                self.require_working()
                self._register(binary)
                self._binaries.append(binary)

    def device_type(self, name: str) -> DeviceType:
        text = "\n".join(self._call("commands", [f"devhelp -csv -type {name}"]).output).lower()
        card, _, line = text.partition("instance parameters")

        def named(part: str, direction: str) -> frozenset[str]:
            return frozenset(re.findall(rf"(?m)^\d+, (\S+), (?:{direction}),", part))

        types, aliases, first = {}, {}, dict[tuple[bool, str], str]()
        for part in (card, line):
            for number, each, way, kind in re.findall(r"(?m)^(\d+), (\S+), (\w+), (\w*)", part):
                types[each] = kind
                # ngspice's own dt is for input only, and may stand for one of the module's.
                if way != "in" and first.setdefault((part is card, number), each) != each:
                    aliases[each] = first[part is card, number]
        on_card, on_line = named(card, "in|inout"), named(line, "in|inout")
        return DeviceType(on_card, on_line, named(line, "out"), types, aliases)

    def load(self, lines: Iterable[str], behaviour: str | None = None) -> Messages:
        """Load a circuit of our own making, without title or end. Returns the warnings."""
        if self._holds_a_deck:
            self.restart()
        mode = f"set ngbehavior={behaviour}" if behaviour else "unset ngbehavior"
        removal = ["remcirc"] if self._has_circuit else []
        self._call("commands", ["destroy all", *removal, mode, UNWATCHED])
        return self._load(lines)

    def load_deck(
        self, lines: Iterable[str], before: Sequence[str], files: Mapping[str, bytes]
    ) -> Messages:
        """The same for a user's deck, into a fresh ngspice that first runs `before`."""
        if self._continuing and self._has_circuit:
            before = ["destroy all", "remcirc", *before]
        else:
            self.restart()
        self._call("commands", before)
        assert self._worker
        for name, content in files.items():
            (self._worker.folder / name).write_bytes(content)
        self._holds_a_deck = True
        return self._load(lines)

    def _load(self, lines: Iterable[str]) -> Messages:
        title = self._title = next(self._titles)
        self._has_circuit = True
        reply = self._call("load", "\n".join([title, *lines, ".end"]))
        loaded = any(line.strip() == f"Circuit: {title}" for line in reply.output)
        complaints = Messages(each for each in reply.messages if each.is_complaint)
        refused = complaints.failed or complaints.first(Topic.WRONG_PIN_COUNT, Topic.OUT_OF_RANGE)
        if reply.gave_up or not loaded or refused:
            self.restart()
            raise RefusedError.saying(reply.messages)
        return reply.messages

    def execute(self, *commands: str) -> Reply:
        """Run commands, and leave it to the caller to judge what ngspice says short of exiting."""
        reply = self._call("commands", commands)
        if reply.gave_up:
            self.restart()
            raise RefusedError.saying(reply.messages)
        return reply

    def options(self) -> tuple[dict[str, str], str]:
        """Those of the analysis that has just run, as printed, and its integration method."""
        text = "\n".join(self.execute("option").output).lower()
        pairs = re.findall(r"(?m)^(\w+)(?: +\(.*\))? *= (\S+)", text)
        return dict(pairs), "gear" if "method = gear" in text else "trap"

    def leaks(self) -> bool:
        """Whether source stepping has left gmin from every node to ground, as it does for good."""
        said = self.options()[0]
        return said.get("diaggmin") != said.get("gshunt")

    def plots(self) -> list[str]:
        """The names of the plots, oldest first."""
        return list(self._call("plots").value)

    def listing(self, warned: bool) -> list[str]:
        """The loaded circuit, expanded."""
        reply = self._call("commands", ["listing runnable"])
        if not reply.output:
            raise RefusedError.saying(reply.messages)
        lines = [line for line in reply.output if line.strip() != self._title]
        if warned:
            # Warnings are mixed into the text. This other listing cuts long lines short, but
            # numbers them, which tells the two apart.
            numbered = self._call("commands", ["listing expand"]).output
            remarks = {line for line in numbered if not re.match(r"\s*\d+ : ", line)}
            lines = [line for line in lines if line not in remarks]
        return lines

    def run(self, *commands: str) -> list[str]:
        """Drop the old results and run commands. Returns what ngspice printed."""
        return self._running("commands", [*_AFRESH, *commands]).output

    def tables(self, runs: Sequence[Run]) -> list[Array]:
        """For each run, the named vectors as columns.

        They go in one message, since waking the worker can take as long as a small analysis.
        """
        sent = [([*_AFRESH, *run.commands], run.kind, run.names) for run in runs]
        found = self._running("runs", sent).value
        if isinstance(found[-1], str):
            raise SimulationError(f"ngspice gave {found[-1]}")
        pairs = zip(runs, found, strict=True)
        return [_array(table).reshape(len(run.names), -1).T for run, table in pairs]

    def _running(self, name: str, argument: Any) -> Reply:
        reply = self._call(name, argument)
        if reply.gave_up or reply.messages.failed:
            self.restart()
            raise RefusedError.saying(reply.messages)
        return reply

    def has_results(self, kind: str) -> bool:
        return self._call("first_plot", kind).value is not None

    def results(self, kind: str) -> dict[str, Array]:
        """The vectors of a plot, or of the first of a kind, such as "ac"."""
        found = self._call("results", kind).value
        if found is None:
            raise SimulationError(f"ngspice gave no result for the {kind} analysis")
        # A node whose name starts with a digit comes as V(name).
        return {
            (name[2:-1] if name.startswith("V(") else name).lower(): _array(column)
            for name, column in zip(*found, strict=True)
            if column
        }

    def vector(self, name: str) -> Array | None:
        [column] = self._call("columns", "", [name]).value
        return _array(column) if column else None

    def ask(self, names: Sequence[str]) -> dict[str, float]:
        """Values such as @n1[w]. Those that ngspice does not have are left out."""
        columns = zip(names, self._call("columns", "", names).value, strict=True)
        return {name: float(_array(column)[0].real) for name, column in columns if column}

    def _call(self, name: str, *arguments: Any) -> Reply:
        try:
            self._worker = self._worker or WorkerProcess(self.library)
            if not self._configured:
                self._configured = True
                for binary in self._binaries:
                    self._register(binary)
            return self._worker.call(name, arguments, self._timeout)
        except BaseException:
            self.close()
            raise

    def _place(self, content: bytes) -> str:
        """ngspice mangles paths with spaces or capitals, so it gets a copy with a plain name."""
        assert self._worker
        name = f"{hashlib.sha256(content).hexdigest()[:16]}.osdi"
        if not (self._worker.folder / name).exists():
            (self._worker.folder / name).write_bytes(content)
        return f"./{name}"

    def _register(self, binary: Binary) -> None:
        # ngspice crashes on removing a circuit that was loaded before the module was.
        removal = ["destroy all", "remcirc"] if self._has_circuit else []
        self._has_circuit = False
        loads = [f"osdi {self._place(each)}" for each in self._loadable(binary, self.library)]
        reply = self._call("commands", [*removal, *loads])
        has_no_osdi = reply.gave_up or reply.messages.first(Topic.NO_SUCH_COMMAND)
        if not (has_no_osdi or reply.messages.failed):
            return
        fix = "run `pinchoff setup` to get one that can"
        if not binary.text and is_newer(binary.content) and self.has(Difference.OLDER_OSDI):
            reason = "it was compiled for ngspice 44 or later"
            fix = "give its source with --va, or write our models anew with `pinchoff export`"
        elif has_no_osdi:
            reason = "it was built without OSDI"
        else:
            reason = " ".join(" ".join([*reply.output, *reply.complaints]).split())[:200]
        raise ToolError(f"ngspice {self.version} cannot load {binary.origin} ({reason})", fix)


def _array(column: tuple[str, bytes]) -> Array:
    return np.frombuffer(column[1], column[0])
