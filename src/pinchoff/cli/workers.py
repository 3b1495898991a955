"""What --jobs and --scheduler stand for."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass

from pinchoff.errors import ParameterError, ToolError
from pinchoff.simulator.jobs.pool import ProcessPool
from pinchoff.simulator.toolchain.ngspice import Ngspice

_CONNECT_SECONDS = 15


@dataclass(frozen=True)
class Workers:
    jobs: int
    scheduler: str | None

    @contextmanager
    def started(
        self, timeout: float, simulates: bool = True
    ) -> Iterator[tuple[Executor | None, Ngspice | None]]:
        """An executor, or else an ngspice that starts up while the command imports the rest."""
        if self.scheduler is not None:
            if self.jobs > 1:
                raise ParameterError("give either --jobs or --scheduler, not both")
            with _cluster(self.scheduler) as executor:
                yield executor, None
        elif self.jobs > 1:
            with ProcessPool(self.jobs) as pool:
                yield pool, None
        elif simulates:
            with Ngspice(timeout) as ngspice:
                yield None, ngspice
        else:
            yield None, None


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ToolError("--scheduler needs Dask", "run: pip install 'pinchoff[dask]'") from None
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ToolError(
            f"no Dask scheduler answers at {address!r} ({error})", "check the address"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, _CONNECT_SECONDS)
        except TimeoutError:
            raise ToolError(f"the scheduler at {address} has no worker", "start one") from None
        yield client.get_executor(pure=False)
