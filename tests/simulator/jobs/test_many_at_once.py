"""--jobs, executors and Dask give what one process gives, and survive being killed."""

import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress

import psutil
import pytest
from support import ROOT, built, checking, run_pinchoff

import pinchoff
from pinchoff.modeling import Device, Parameter
from pinchoff.report.json_report import json_text
from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.simulator.toolchain.openvaf import compile_file

QUICK = "diode\n.model d d\nV1 a 0 0.6\nD1 a 0 d\n"
ENDLESS = QUICK.replace("0.6", "sin(0 0.6 100g)") + ".tran 1p 1.9u\n"
OWN_MODEL = """from pinchoff.modeling import Device, Parameter


class Leak(Device):
    terminals = ("p", "n")
    g = Parameter(1e-3, "S", "conductance")

    def equations(self, net):
        net.current("p", "n", self.g * net.v("p", "n") ** 3)
"""
PHYSICS = ["--test", "passivity", "--test", "multiplicity", "--test", "gummel"]
COMMANDS = {
    "check": ["check", "decks", "--model", "leak.py", "--va", "verilog-a/simple_ekv.va"],
    "qa": ["qa", "qa/square_law"],
    "physics": ["physics", "cards.lib", "--va", "verilog-a/simple_ekv.va", *PHYSICS],
}


class Cubic(Device):
    terminals = ("p", "n")
    g = Parameter(1e-3, "S", "conductance")

    def equations(self, net):
        net.current("p", "n", self.g * net.v("p", "n") ** 3)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Decks that pass, fail and cannot be read, and that need every kind of file."""
    folder = tmp_path_factory.mktemp("project")
    for name in ("qa", "verilog-a"):
        shutil.copytree(ROOT / name, folder / name)
    wrong = (ROOT / "verilog-a/square_law.va").read_text().replace("<+ ids;", "<+ 1.001*ids;")
    files = {
        "leak.py": OWN_MODEL,
        "wrong.va": wrong,
        "cards.lib": ".model n simple_ekv tox=4n\n",
        "decks/1.cir": (ROOT / "netlists/ota.cir").read_text(),
        "decks/2.cir": "included\n.include ../cards.lib\nN1 d d 0 0 n\nV1 d 0 1\n",
        "decks/3.cir": "unreadable\n.include gone.lib\n",
        "decks/4.cir": "own model\n.model l leak\nN1 a 0 l\nV1 a 0 2\n",
        "decks/5.cir": "own file\n.model n square_law\nN1 d d 0 0 n\nV1 d 0 1\n"
        ".control\npre_osdi wrong.osdi\n.endc\n",
        "decks/6.cir": "generated again\n.model n square_law\nN1 d d 0 0 n\nV1 d 0 1\n",
    }
    (folder / "decks").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    (folder / "decks/wrong.osdi").write_bytes(built(compile_file(folder / "wrong.va")))
    return folder


def outcome(project, command, *options):
    result = run_pinchoff(*COMMANDS[command], *options, "--json", "report.json", cwd=project)
    return result.returncode, result.stdout, json.loads((project / "report.json").read_text())


@pytest.fixture(scope="module")
def in_one_process(project):
    found = {command: outcome(project, command) for command in COMMANDS}
    verdicts = [deck["verdict"] for deck in found["check"][2]["decks"]]
    assert verdicts == ["pass", "pass", "error", "pass", "fail", "pass"]
    assert found["qa"][0] == found["physics"][0] == 0
    return found


def lock_out(folder):
    def refuse(event, arguments):
        if event == "open" and str(arguments[0]).startswith(folder):
            raise PermissionError(f"a worker opened {arguments[0]}")

    sys.addaudithook(refuse)


@contextmanager
def dask_cluster():
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as local, Client(local) as c:
        yield c


@pytest.fixture(scope="module")
def cluster(project):
    """Its workers run in another folder, so find no relative path, and may open no absolute one."""
    with dask_cluster() as client:
        client.run(lock_out, str(project))
        yield client


@pytest.mark.parametrize("command", COMMANDS)
def test_jobs_give_the_same_report(project, in_one_process, command):
    assert outcome(project, command, "--jobs", "2") == in_one_process[command]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_cluster_without_the_files_gives_the_same(project, in_one_process, cluster, command):
    address = cluster.scheduler.address
    assert outcome(project, command, "--scheduler", address) == in_one_process[command]


def test_a_cluster_s_baselines_are_kept_by_the_caller(project, cluster):
    remote = "--scheduler", cluster.scheduler.address
    assert run_pinchoff("check", "decks/2.cir", "--record", "b", *remote, cwd=project).stdout
    assert pinchoff.check(project / "decks/2.cir", baseline=project / "b").passed
    (project / "b/2.cir.baseline").write_text(
        (project / "b/2.cir.baseline").read_text().replace("\t1\n", "\t1.001\n")
    )
    assert (
        run_pinchoff("check", "decks/2.cir", "--baseline", "b", *remote, cwd=project).returncode
        == 1
    )


def spawned(workers):
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, spawned])
def test_the_python_calls_take_an_executor(project, write, pool):
    decks = [project / "decks/2.cir", write("t\n.model c cubic\nN1 a 0 c\nV1 a 0 2\n")]

    def reports(executor):
        found = [
            pinchoff.check(decks, models=Cubic, executor=executor),
            pinchoff.run_qa(project / "qa/square_law", tests="noise", executor=executor),
            pinchoff.run_physics(project / "cards.lib", tests="nyquist", executor=executor),
        ]
        assert all(found)
        return list(map(json_text, found))

    with pool(2) as executor:
        assert reports(executor) == reports(None)


def test_an_executor_that_runs_nothing_is_no_pass(project):
    executor = ThreadPoolExecutor()
    executor.shutdown()
    checked = pinchoff.check(project / "decks/2.cir", executor=executor)
    assert checked.exit_code == 2 and "its worker failed" in checked.decks[0].error
    assert pinchoff.run_qa(project / "qa/square_law", executor=executor).exit_code == 2
    with pytest.raises(pinchoff.PinchoffError, match="its worker failed"):
        pinchoff.run_physics(project / "cards.lib", executor=executor)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--jobs", "0"], "--jobs"),
        (["--jobs", "2", "--scheduler", "tcp://127.0.0.1:1"], "not both"),
        (["--scheduler", ""], "no Dask scheduler"),
        (["--jobs", "2", "--model", "cards.lib"], "cards.lib:1"),
    ],
)
def test_a_mistake_is_one_message(project, options, message):
    result = run_pinchoff("check", "decks", *options, cwd=project)
    assert result.returncode == 2 and result.stderr.count(message) == 1


def test_a_killed_ngspice_costs_one_job(write):
    deck, ngspice = DeckInput(write("t\nV1 a 0 1\nR1 a 0 1k\n")), Ngspice()

    def kill_after_the_first(done, *_):
        if done == 1:
            os.kill(ngspice._worker.pid, signal.SIGKILL)
            time.sleep(0.2)  # for its working copy to notice

    with checking(ngspice=ngspice) as checker:
        report = checker.report([deck] * 3, progress=kill_after_the_first)
    assert [each.verdict for each in report.decks] == ["pass", "error", "pass"]
    assert "crashed" in report.decks[1].error


@contextmanager
def recording(write, tmp_path, decks, jobs):
    """Yields the command, once the first deck is recorded and the endless ones are under way."""
    for number, text in enumerate(decks):
        write(text, f"decks/{number}.cir")
    (tmp_path / "scratch").mkdir()
    command = ["check", "decks", "--record", "base", "--json", "report.json", "--jobs", str(jobs)]
    with subprocess.Popen(
        [sys.executable, "-m", "pinchoff", *command],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path / "scratch")},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        try:
            parent = psutil.Process(process.pid)
            while not (tmp_path / "base/0.cir.baseline").exists() or len(busy(parent)) < jobs:
                assert process.poll() is None
                time.sleep(0.02)
            yield process
        finally:
            process.kill()


def busy(parent):
    """The ngspice processes that have worked for longer than a start takes."""
    found = []
    for process in parent.children(True):
        with suppress(psutil.NoSuchProcess):  # OpenVAF comes and goes
            if "toolchain.worker" in " ".join(process.cmdline()) and process.cpu_times().user > 0.7:
                found.append(process)
    return found


def survivors(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(500):
        time.sleep(0.02 * any(map(alive, processes)))
    return list(filter(alive, processes))


def test_a_killed_worker_costs_one_job(write, tmp_path):
    with recording(write, tmp_path, [QUICK, ENDLESS, ENDLESS, QUICK, QUICK], 2) as process:
        simulators = busy(psutil.Process(process.pid))
        for simulator in simulators:
            simulator.parent().parent().kill()  # ngspice runs in a copy of its own process
        assert process.communicate()[1].count(b"worker process died") == 2
    decks = json.loads((tmp_path / "report.json").read_text())["decks"]
    assert [deck["verdict"][:3] for deck in decks] == ["pas", "err", "err", "pas", "pas"]
    assert process.returncode == 2 and not survivors(simulators)
    assert not list((tmp_path / "scratch").iterdir())


def test_an_interrupt_that_lands_in_a_finalizer_is_not_lost():
    script = """if True:
        import time
        from pinchoff.cli import app, main

        class Interrupted:
            def __del__(self):
                raise KeyboardInterrupt

        @app.app.command()
        def wait():
            Interrupted()
            time.sleep(20)

        main.main()
    """
    result = subprocess.run([sys.executable, "-c", script, "wait"], capture_output=True)
    assert result.returncode not in (0, 2) and b"Traceback" not in result.stderr


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupt_leaves_no_process_and_no_half_written_baseline(write, tmp_path, stop, jobs):
    with recording(write, tmp_path, [QUICK, *[ENDLESS] * 3], jobs) as process:
        children = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)  # as Ctrl-C does
        assert b"Traceback" not in process.communicate()[1] and process.returncode not in (0, 1)
    assert not survivors(children) and not list((tmp_path / "scratch").iterdir())
    assert [path.name for path in (tmp_path / "base").iterdir()] == ["0.cir.baseline"]
