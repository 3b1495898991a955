"""Runs jobs here or on an executor's workers, and gives their results in order."""

import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Self, TypeAlias, TypeVar

from pinchoff.codes import Code
from pinchoff.errors import CrashError, ParameterError, PinchoffError, ToolError
from pinchoff.findings import Finding
from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig
from pinchoff.simulator.jobs.versions import own_version
from pinchoff.simulator.toolchain.ngspice import Ngspice

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")
#: A job reads and writes no file of the user's, and can be pickled.
Job: TypeAlias = Callable[[Simulator], _Value]
#: Called with the number done, the number in all, and the name of the last one done.
Progress: TypeAlias = Callable[[int, int, str], None]

_AHEAD = 128  # jobs handed out beyond the one that is waited for, which bounds the memory
_this_thread = threading.local()


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a job whose process died."""

    finding: Finding


class _Done(NamedTuple):
    value: Any
    versions: dict[str, str]
    unused: dict[str, str] | None


@dataclass(frozen=True)
class _Parcel(Generic[_Value]):
    """A job as a worker gets it. Its thread keeps the simulator until another run comes."""

    run: str
    version: str
    config: SimulatorConfig
    job: Job[_Value]

    def __call__(self) -> _Done:
        if self.version != own_version():
            raise ToolError(
                f"a worker has pinchoff {own_version()}", f"install {self.version} there"
            )
        if getattr(_this_thread, "run", None) != self.run:
            if hasattr(_this_thread, "simulator"):
                _this_thread.simulator.close()
            _this_thread.run, _this_thread.simulator = self.run, Simulator(self.config)
        return _do(self.job, _this_thread.simulator)


def _do(job: Job[Any], simulator: Simulator) -> _Done:
    return _Done(job(simulator), simulator.versions(), simulator.unused())


class Dispatcher:
    """Without an `executor`, jobs run one after another in `ngspice`, or in one of its own."""

    def __init__(
        self,
        config: SimulatorConfig,
        executor: Executor | None = None,
        ngspice: Ngspice | None = None,
    ) -> None:
        if executor is not None and not hasattr(executor, "submit"):
            raise ParameterError(f"executor must be a concurrent.futures one, not {executor!r}")
        self.config = config
        self._executor = executor
        self._simulator = Simulator(config, ngspice)
        self._run = uuid.uuid4().hex
        self._versions: dict[str, set[str]] = {}
        self._unused: dict[str, str] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._simulator.close()

    @property
    def versions(self) -> dict[str, str]:
        """Of the tools that ran the jobs. Workers may differ, and then all are named."""
        return {tool: ", ".join(sorted(found)) for tool, found in self._versions.items()}

    @property
    def unused(self) -> dict[str, str]:
        """Each supplied module that no job has asked for, and its file."""
        return self._unused or {}

    def results(
        self, jobs: Iterable[tuple[_Key, Job[_Value]]]
    ) -> Iterator[tuple[_Key, _Value | Lost]]:
        """Each key with its job's result. A `PinchoffError` from a job ends them all."""
        if self._executor is None:
            for key, job in jobs:
                yield key, self._received(_do, job, self._simulator)
            return
        waiting: deque[tuple[_Key, Future[_Done]]] = deque()
        try:
            for key, job in jobs:
                waiting.append((key, self._submit(self._executor, job)))
                while waiting and (len(waiting) > _AHEAD or waiting[0][1].done()):
                    yield self._next(waiting)
            while waiting:
                yield self._next(waiting)
        finally:
            for _, future in waiting:
                future.cancel()

    def _submit(self, executor: Executor, job: Job[Any]) -> Future[_Done]:
        try:
            return executor.submit(_Parcel(self._run, own_version(), self.config, job))
        except Exception as error:
            refused: Future[_Done] = Future()
            refused.set_exception(error)
            return refused

    def _next(self, waiting: deque[tuple[_Key, Future[_Done]]]) -> tuple[_Key, Any]:
        key, future = waiting[0]
        try:
            value = self._received(future.result)
        except PinchoffError:
            raise
        except Exception as error:  # each kind of executor has its own classes for a lost worker
            value = Lost(
                Finding(
                    Code.CRASH, f"its worker failed ({type(error).__name__}: {str(error)[:200]})"
                )
            )
        waiting.popleft()
        return key, value

    def _received(self, fetch: Callable[..., _Done], *arguments: Any) -> Any:
        try:
            done = fetch(*arguments)
        except CrashError as error:
            return Lost(error.finding)
        for tool, version in done.versions.items():
            self._versions.setdefault(tool, set()).add(version)
        if done.unused is not None:
            before = done.unused if self._unused is None else self._unused
            self._unused = {name: file for name, file in done.unused.items() if name in before}
        return done.value
