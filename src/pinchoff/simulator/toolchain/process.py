"""Starts the ngspice worker in a scratch folder, calls it, and words its crashes and hangs."""

import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pinchoff.codes import Code
from pinchoff.constants import NATIVE_CODE_MODELS
from pinchoff.errors import CrashError, ToolError
from pinchoff.simulator.toolchain.child import RENEW, Child, scratch_folder
from pinchoff.simulator.toolchain.locations import code_models
from pinchoff.simulator.toolchain.messages import Messages

_START_SECONDS = 120  # a short timeout is meant for simulations, not for Python's start


@dataclass
class Reply:
    value: Any
    #: The lines of standard output, and of standard error.
    output: list[str]
    complaints: list[str]
    #: ngspice asked to exit. Whatever it answers afterwards may be from an earlier circuit.
    gave_up: bool

    @cached_property
    def messages(self) -> Messages:
        return Messages.read(self.output, self.complaints)


class WorkerProcess(Child):
    def __init__(self, library: str) -> None:
        self._library = library
        self._started = False
        self.folder = scratch_folder()
        self._write_start_files()
        environment = {
            # PySpice formats this name, so braces must be doubled.
            "NGSPICE_LIBRARY_PATH": library.replace("{", "{{").replace("}", "}}"),
            "SPICE_SCRIPTS": str(self.folder),
            "SPICE_USERINIT_DIR": str(self.folder),
            # Else glibc hands the vectors' memory back after each run, and faults it in again.
            "MALLOC_TOP_PAD_": str(16 << 20),
        }
        if sys.platform == "win32":  # else PySpice looks for it beside its own copy, and fails
            environment["SPICE_LIB_DIR"] = str(self.folder)
        if Path(library).is_absolute():
            search = [str(Path(library).parent), os.environ.get("LD_LIBRARY_PATH")]
            environment["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, search))
        super().__init__("pinchoff.simulator.toolchain.worker", self.folder, environment)

    def call(self, name: str, arguments: tuple[Any, ...], seconds: float) -> Reply:
        """Raises `ToolError`, and closes the process, if no sound answer comes."""
        if not self._started:
            try:
                self._exchange("commands", ([],), _START_SECONDS)
            except ToolError as error:
                raise type(error)(
                    f"ngspice's shared library could not be loaded from {self._library} "
                    f"({error.finding.message}); run `pinchoff setup`, or set "
                    "PINCHOFF_NGSPICE to a good one"
                ) from None
            self._started = True
        return self._exchange(name, arguments, seconds)

    def renew(self) -> bool:
        """Back to how it started, in milliseconds. False where the system cannot fork."""
        if not hasattr(os, "fork"):
            return False
        try:
            self.ask(RENEW, _START_SECONDS)
        except (CrashError, TimeoutError) as cause:
            raise CrashError(f"ngspice crashed ({cause})") from None
        return True

    def _exchange(self, name: str, arguments: tuple[Any, ...], seconds: float) -> Reply:
        try:
            reply = self.ask((name, arguments), seconds)
        except CrashError as cause:
            raise CrashError(f"ngspice crashed ({cause})") from None
        except TimeoutError:
            raise ToolError(
                f"ngspice did not finish within {seconds:g} s",
                "allow more with --timeout",
                code=Code.TIMEOUT,
            ) from None
        if isinstance(reply, str):
            self.close()
            # After its first sentence, cffi's message goes on about where else it has looked.
            raise ToolError(reply.partition(".  ")[0])
        return Reply(*reply)

    def _write_start_files(self) -> None:
        """Ours stand in for the system's and the user's, which may hold any command."""
        commands = ["set num_threads=1"]  # more threads are slower, and add up in another order
        for path in code_models(self._library):
            content = original = path.read_bytes()
            for name in NATIVE_CODE_MODELS:  # under a name with a space, no card can ask for it
                known = f"\0{name}\0".encode()
                content = content.replace(known, known.replace(b"_", b" "))
            (self.folder / path.name).write_bytes(content)
            if content != original and sys.platform == "darwin":
                _sign_again(self.folder / path.name)
            commands.append(f"codemodel ./{path.name}")
        (self.folder / "spinit").write_text("\n".join(["* pinchoff", *commands, ""]))
        (self.folder / ".spiceinit").write_text("* pinchoff\n")


def _sign_again(file: Path) -> None:
    """Apple's processors end a process that loads a file whose signature no longer fits."""
    subprocess.run(["/usr/bin/codesign", "--force", "--sign", "-", file], capture_output=True)
