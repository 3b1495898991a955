import pytest
from hypothesis import settings
from spare_workers import spare_or_new_worker
from support import checking

from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.tools.baselines.store import baselines

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_tools_in_quick_tests(request, monkeypatch):
    """So that `make quick` keeps working on a machine that lacks them."""
    if request.node.get_closest_marker("quick"):
        for variable in ("PINCHOFF_NGSPICE", "PINCHOFF_OPENVAF"):
            monkeypatch.setenv(variable, "not-for-quick-tests")


@pytest.fixture(autouse=True)
def spare_workers(request, monkeypatch):
    """Except in the tests of the processes themselves."""
    if request.path.parent.name not in ("toolchain", "jobs"):
        monkeypatch.setattr(
            "pinchoff.simulator.toolchain.ngspice.WorkerProcess", spare_or_new_worker
        )


@pytest.fixture(scope="session")
def checker():
    """One ngspice for many tests, as one run of the command has for many decks."""
    with checking(backend="osdi") as shared:
        yield shared


@pytest.fixture(scope="session")
def recorder(tmp_path_factory):
    """For `recorded`: a checker that records, and its folder."""
    folder = tmp_path_factory.mktemp("baselines")
    with checking(stored=baselines(folder, None)) as shared:
        yield shared, folder


@pytest.fixture
def write(tmp_path):
    def write(content, name="deck.cir"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def check_text(checker, write):
    """Checks a deck given as text, and returns its `DeckResult`."""
    return lambda content: checker.check(DeckInput(write(content)))
