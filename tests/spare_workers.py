"""Saves the third of a second that ngspice's process takes to start, in hundreds of tests.

The process can go back to how it started, as it does between the decks of one run. So one that a
test has closed is kept for the next.
"""

import os
import shutil
from contextlib import suppress

from pinchoff.errors import CrashError
from pinchoff.simulator.toolchain.process import WorkerProcess

_spare = {}


class _KeptWorker(WorkerProcess):
    def __init__(self, library, key):
        super().__init__(library)
        self._key, self._is_idle = key, True
        self._start_files = set(self.folder.iterdir())

    def ask(self, message, seconds=None):
        self._is_idle = False  # one that is closed in the middle of a call cannot be trusted
        reply = super().ask(message, seconds)
        self._is_idle = not isinstance(reply, str)
        return reply

    def close(self):
        with suppress(CrashError):
            if self._is_idle and self._started and self._key not in _spare and self.renew():
                for path in set(self.folder.iterdir()) - self._start_files:
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
                _spare[self._key] = self
                return
        super().close()


def spare_or_new_worker(library):
    """A process is used again only for the same library and environment."""
    variables = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
    key = library, os.getpid(), *sorted(variables.items())
    return _spare.pop(key, None) or _KeptWorker(library, key)
