import json
import socket
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

import analog
from analog.studies import executors
from tests.studies.circuits import example, integrator
from tests.studies.processes import python, wait_for

distributed = pytest.importorskip("distributed")

# Dask serves HTTP even without a dashboard, so that is bound to loopback too.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The tests of this file use it up, in their order."""
    folder = tmp_path_factory.mktemp("dask")
    with ExitStack() as stack:

        def start(role, *arguments):
            command = python(
                "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments, stderr=subprocess.DEVNULL
            )
            return stack.enter_context(command)

        scheduler = start("scheduler", "--port", 0, "--scheduler-file", file := folder / "scheduler.json")
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        workers = [
            start("worker", address, "--no-nanny", "--nthreads", 2, "--local-directory", folder)
            for _ in range(2)
        ]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers)


def written(out, circuit, **keys):
    analog.study_tolerance(circuit, out=out, replays=0, **keys)
    return (out / "trials.csv").read_bytes()


# More trials than are in flight, so that work remains when something is killed.
IN_NGSPICE = {"trials": 72, "engine": "ngspice"}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return written(tmp_path_factory.mktemp("local"), integrator(), **IN_NGSPICE)


def test_dask_writes_the_same_bytes(cluster, tmp_path):
    there = written(tmp_path / "there", example(), trials=9000, scheduler=cluster.address)
    assert there == written(tmp_path / "here", example(), trials=9000)


def test_a_killed_worker_changes_nothing(cluster, local, tmp_path):
    def progress(done, _):
        if done == 5:
            cluster.workers[0].kill()

    there = written(tmp_path, integrator(), scheduler=cluster.address, progress=progress, **IN_NGSPICE)
    assert cluster.workers[0].poll() is not None
    assert there == local


def test_a_lost_scheduler_is_named_and_the_study_resumes_without_it(cluster, local, tmp_path, monkeypatch):
    def progress(done, _):
        if done == 2:
            cluster.scheduler.kill()

    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 2)
    with pytest.raises(analog.AnalogError, match=r"Dask.*resume"):
        written(tmp_path, integrator(), scheduler=cluster.address, progress=progress, **IN_NGSPICE)
    assert written(tmp_path, integrator(), **IN_NGSPICE) == local


def test_an_address_without_a_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(analog.InputError, match="no Dask scheduler answers"):
            analog.study_tolerance(integrator(), scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
