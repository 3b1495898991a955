"""Worker processes for --jobs. The standard library's pool loses every job when one worker dies."""

import pickle
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from pinchoff.errors import CrashError
from pinchoff.simulator.toolchain.child import Child, scratch_folder, serve


class ProcessPool(ThreadPoolExecutor):
    """Each thread hands its calls to a process of its own, which is replaced if it dies."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._children: dict[int, Child] = {}
        self._lock = threading.Lock()
        self._stopped = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, pickle.dumps((fn, args, kwargs)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Ends the calls that are running too, so that Ctrl-C need not wait for them."""
        with self._lock:
            self._stopped = True
            for child in self._children.values():
                child.close()
        super().shutdown(wait, cancel_futures=True)

    def _call(self, call: bytes) -> Any:
        thread = threading.get_ident()
        with self._lock:
            if self._stopped:
                raise CrashError("the run was stopped")
            if thread not in self._children:
                folder = scratch_folder()
                scratch = {"TMPDIR": str(folder)}
                self._children[thread] = Child(__name__, folder, scratch, leader=True)
        try:
            returned, value = pickle.loads(self._children[thread].ask(call))
        except CrashError as cause:
            with self._lock:
                del self._children[thread]
            raise CrashError(f"its worker process died ({cause})") from None
        if not returned:
            raise value
        return value


def _answer(call: bytes) -> bytes:
    try:
        function, args, kwargs = pickle.loads(call)
        return pickle.dumps((True, function(*args, **kwargs)))
    except Exception as error:
        return pickle.dumps((False, error))


if __name__ == "__main__":
    serve(_answer)
