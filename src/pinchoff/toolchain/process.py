"""Starts the worker process in a scratch folder, calls it, and notices when it dies or hangs."""

import contextlib
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from pathlib import Path
from typing import IO, Any, NamedTuple

from pinchoff.errors import ToolError
from pinchoff.toolchain.locations import code_models

_START_SECONDS = 120  # a short timeout is meant for simulations, not for Python's start


class Reply(NamedTuple):
    value: Any
    output: list[str]
    complaints: list[str]
    #: ngspice asked to exit. Whatever it answers afterwards may be from an earlier circuit.
    gave_up: bool


class WorkerProcess:
    def __init__(self, library: str, timeout: float) -> None:
        self._library = library
        self._timeout = timeout
        self._started = False
        self.folder = Path(tempfile.mkdtemp(prefix="pinchoff-"))
        self._write_start_files()
        folder = str(self.folder)
        environment = os.environ | {
            # PySpice formats this name, so braces must be doubled.
            "NGSPICE_LIBRARY_PATH": library.replace("{", "{{").replace("}", "}}"),
            "SPICE_SCRIPTS": folder,
            "SPICE_USERINIT_DIR": folder,
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        }
        if os.sep in library:
            search = [str(Path(library).parent), os.environ.get("LD_LIBRARY_PATH")]
            environment["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, search))
        self._process = subprocess.Popen(
            [sys.executable, "-m", "pinchoff.toolchain.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=folder,
            env=environment,
        )
        self._replies: queue.Queue[Any] = queue.Queue()
        reader = (self._process.stdout, self._replies)
        threading.Thread(target=_collect, args=reader, daemon=True).start()
        self.close = weakref.finalize(self, _stop, self._process, self.folder)

    @property
    def pid(self) -> int:
        return self._process.pid

    def call(self, name: str, *arguments: Any) -> Reply:
        """Raises `ToolError`, and closes the process, if no sound answer comes."""
        if not self._started:
            try:
                self._exchange("plots", (), _START_SECONDS)
            except ToolError as error:
                raise ToolError(
                    f"ngspice's shared library could not be loaded from {self._library} "
                    f"({str(error).partition('.  ')[0]}); run `pinchoff setup`, or set "
                    "PINCHOFF_NGSPICE to a good one"
                ) from None
            self._started = True
        return self._exchange(name, arguments, self._timeout)

    def _exchange(self, name: str, arguments: tuple[Any, ...], seconds: float) -> Reply:
        try:
            assert self._process.stdin
            with contextlib.suppress(OSError, ValueError):  # a dead worker shows in the reply
                pickle.dump((name, arguments), self._process.stdin)
                self._process.stdin.flush()
            reply = self._replies.get(timeout=seconds)
            if reply is None:
                raise ToolError(f"ngspice crashed ({_describe(self._process.wait())})")
            if isinstance(reply, str):
                raise ToolError(reply)
        except queue.Empty:
            self.close()
            raise ToolError(
                f"ngspice did not finish within {seconds:g} s; allow more with --timeout"
            ) from None
        except BaseException:
            self.close()
            raise
        return Reply(*reply)

    def _write_start_files(self) -> None:
        """Ours stand in for the system's and the user's, which may hold any command."""
        commands = ["set num_threads=1"]  # more threads are slower, and add up in another order
        for path in code_models(self._library):
            shutil.copy(path, self.folder)
            commands.append(f"codemodel ./{path.name}")
        (self.folder / "spinit").write_text("\n".join(["* pinchoff", *commands, ""]))
        (self.folder / ".spiceinit").write_text("* pinchoff\n")


def _collect(stream: IO[bytes], replies: "queue.Queue[Any]") -> None:
    with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            replies.put(pickle.load(stream))
    replies.put(None)


def _stop(process: "subprocess.Popen[bytes]", folder: Path) -> None:
    process.kill()
    process.wait()
    if process.stdin:
        with contextlib.suppress(OSError):
            process.stdin.close()
    shutil.rmtree(folder, ignore_errors=True)


def _describe(status: int) -> str:
    return (signal.strsignal(-status) if status < 0 else None) or f"exit status {status}"
