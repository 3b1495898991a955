"""A Python process that answers pickled messages, and never outlives its parent."""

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
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, NoReturn

from pinchoff.errors import CrashError

RENEW = "renew"
_RENEWING = 75  # an exit status
_ENDED = object()


def scratch_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix="pinchoff-"))


class Child:
    """Runs a module that calls `serve`. `folder` is the child's, and is removed when it ends.

    A `leader` starts processes of its own, which end with it.
    """

    def __init__(
        self, module: str, folder: Path, environment: Mapping[str, str], leader: bool = False
    ) -> None:
        shared = {
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **shared, **environment},
            start_new_session=leader,
        )
        self._stop = weakref.finalize(self, _stop, self._process, folder, leader, os.getpid())
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        reader = (self._process.stdout, self._replies)
        threading.Thread(target=_collect, args=reader, daemon=True).start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def close(self) -> None:
        self._stop()

    def ask(self, message: Any, seconds: float | None = None) -> Any:
        """The answer. Without one, closes and raises `CrashError` or `TimeoutError`."""
        data = pickle.dumps(message)
        try:
            assert self._process.stdin
            with contextlib.suppress(OSError, ValueError):  # a dead child shows in the reply
                self._process.stdin.write(data)
                self._process.stdin.flush()
            reply = self._replies.get(timeout=seconds)
            if reply is _ENDED:
                self.close()
                raise CrashError(_describe(self._process.wait()))
        except queue.Empty:
            self.close()
            raise TimeoutError from None
        except BaseException:
            self.close()
            raise
        return reply


def serve(answer: Callable[[Any], Any], renewable: bool = False) -> NoReturn:
    """The child's side. If `renewable`, the message `RENEW` takes it back to this moment."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever else prints or reads must not get among the messages.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    if renewable and _fork_when_asked():
        messages.put(None)

    def listen() -> None:
        """Ends the process when the parent goes, even in the middle of a job."""
        _collect(requests, messages)
        shutil.rmtree(sys.argv[1], ignore_errors=True)
        os._exit(0)

    threading.Thread(target=listen).start()
    try:
        while (message := messages.get()) is not _ENDED:
            if message == RENEW:
                os._exit(_RENEWING)
            # The new copy answers RENEW, so the old one cannot take the next message.
            replies.write(pickle.dumps(None if message is None else answer(message)))
            replies.flush()
    finally:
        shutil.rmtree(sys.argv[1], ignore_errors=True)
        os._exit(1)


def _fork_when_asked() -> bool:
    """Returns in each new copy of this process, and says whether there was one before it."""
    alive, held = os.pipe()
    renewed = False
    while copy := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1])
        if status < 0:
            os.kill(os.getpid(), -status)
        if status != _RENEWING:
            os._exit(status & 0xFF)
        renewed = True
    os.close(held)

    def end_with_the_original() -> None:
        os.read(alive, 1)
        os._exit(1)

    threading.Thread(target=end_with_the_original, daemon=True).start()
    return renewed


def _collect(stream: IO[bytes], messages: "queue.SimpleQueue[Any]") -> None:
    try:
        with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(stream))
    finally:
        messages.put(_ENDED)


def _stop(process: "subprocess.Popen[bytes]", folder: Path, leader: bool, owner: int) -> None:
    if os.getpid() != owner:  # a fork of the parent must leave the child alone
        return
    if leader and hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
    if process.stdin:
        with contextlib.suppress(OSError):
            process.stdin.close()
    shutil.rmtree(folder, ignore_errors=True)


def _describe(status: int) -> str:
    return (signal.strsignal(-status) if status < 0 else None) or f"exit status {status}"
