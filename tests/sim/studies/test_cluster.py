"""Dask, on a scheduler and workers that these tests start on loopback."""

import json
import pickle
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest

from controller.errors import InputError
from sim import version
from sim.studies.batch import cluster, stamp
from sim.studies.montecarlo.campaign import montecarlo
from sim.studies.montecarlo.runs import fly_run
from stationkeep.formats.scenario_file import load_scenario

pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def scenario():
    return load_scenario("molniya-1966", {"run.days": 3, "navigation.position_sigma_km": 0.1})


@pytest.fixture
def dask(tmp_path):
    with ExitStack() as cleanup:

        def start(*arguments, **options):
            command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL, **options)
            cleanup.enter_context(process)
            cleanup.callback(process.kill)
            return process

        yield start


@pytest.fixture
def scheduler(dask, tmp_path):
    card = tmp_path / "scheduler.json"
    process = dask("scheduler", "--port", 0, "--scheduler-file", card)
    while not (card.exists() and card.read_text().rstrip().endswith("\n}")):
        assert process.poll() is None
        time.sleep(0.05)
    address = json.loads(card.read_text())["address"]
    worker = ("worker", address, "--no-nanny", "--local-directory", tmp_path, "--nthreads")
    return process, address, worker


@pytest.mark.slow
def test_a_cluster_gives_the_pools_numbers_and_outlives_a_worker(
    scenario, dask, scheduler, monkeypatch
):
    _, address, worker = scheduler
    monkeypatch.setattr(cluster, "ANSWER_S", 20.0)  # the machine may be busy
    monkeypatch.setattr(cluster, "FIRST_WORKER_S", 0.0)
    with pytest.raises(InputError, match="has no workers"):
        montecarlo(scenario, 4, scheduler=address)

    monkeypatch.setattr(cluster, "FIRST_WORKER_S", 120.0)
    first = dask(*worker, 1)

    def replace_the_worker(done):
        if done == 5:
            first.kill()
            dask(*worker, 2)

    on_dask = montecarlo(scenario, 30, scheduler=address, progress=replace_the_worker)
    on_pool = montecarlo(scenario, 30, workers=1)
    assert first.poll() is not None and on_dask.as_dict() == on_pool.as_dict()
    np.testing.assert_equal(on_dask.columns(), on_pool.columns())


@pytest.mark.slow
def test_a_late_worker_of_another_build_adds_no_run(
    scenario, dask, scheduler, tmp_path, monkeypatch
):
    _, address, worker = scheduler
    monkeypatch.setattr(cluster, "ANSWER_S", 20.0)
    monkeypatch.setattr(cluster, "FIRST_WORKER_S", 120.0)
    other = tmp_path / "other_build.py"
    other.write_text("from sim import version\nversion.build = lambda: '9.9+other'\n")
    first, journal = dask(*worker, 1), tmp_path / "runs.jsonl"

    def replace_the_worker(done):
        if done == 3:
            first.kill()
            dask(*worker, 1, "--preload", other)

    with pytest.raises(InputError, match=r"does not have Stationkeep .*, but 9\.9\+other"):
        montecarlo(scenario, 99, scheduler=address, journal=journal, progress=replace_the_worker)
    lines = [json.loads(line) for line in journal.read_text().splitlines()]
    assert 3 < len(lines) < 20 and {line["software"] for line in lines} == {version.build()}
    with pytest.raises(InputError, match="the Dask worker at tcp:"):
        montecarlo(scenario, 4, scheduler=address)


def test_a_job_holds_no_bytecode(scenario):
    """So a worker on another Python can open it."""
    outer = stamp.sealed(partial(fly_run, scenario), 1)
    assert b"cloudpickle" not in outer and b"CodeType" not in outer
    build, run = pickle.loads(outer)
    assert build == version.build() and pickle.loads(run) == fly_run(scenario, 1)


@pytest.mark.slow
def test_a_killed_scheduler_gets_one_message_and_the_runs_are_kept(dask, scheduler, tmp_path):
    process, address, worker = scheduler
    dask(*worker, 1)
    patient = (
        "from sim.studies.batch import cluster; cluster.FIRST_WORKER_S = 120; "
        "cluster.ANSWER_S = 8; from stationkeep.cli.main import main; main()"
    )
    options = ("--set", "run.days=2", "--runs", "9999", "--scheduler", address, "--out", "study")
    command = [sys.executable, "-c", patient, "montecarlo", "molniya-1966", *options]
    journal = tmp_path / "study" / "runs.jsonl"
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as study:
        while study.poll() is None and not (journal.exists() and journal.stat().st_size > 9000):
            time.sleep(0.05)
        process.kill()
        complaint = study.communicate(timeout=200)[1]
    assert study.returncode == 2 and len(journal.read_text().splitlines()) > 1
    assert complaint.startswith("Error: the Dask cluster") and complaint.count("\n") == 1, complaint


@pytest.mark.parametrize("listening", [False, True], ids=["refuses", "stays silent"])
def test_a_scheduler_that_does_not_answer_gets_one_message(cli, tmp_path, listening):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        done = cli("montecarlo", "tundra", "--scheduler", address, "--out", "study")
    assert done.returncode == 2 and f"no Dask scheduler answers at tcp://{address}" in done.stderr
    assert "Traceback" not in done.stderr and not (tmp_path / "study").exists()


@pytest.mark.parametrize("address", ["", "tcp://", ":8786", "scheduler.json", "tcp://[:x"])
def test_what_is_no_address_is_refused_before_any_connection(address):
    with pytest.raises(InputError, match="give its host and port"):
        cluster._checked(address)
