"""A real scheduler and worker processes, on loopback."""

import os
import socket
import subprocess
import sys
import time

import distributed
import in_pieces
import numpy as np
import psutil
import pytest
from dask.sizeof import sizeof

import microlink
from microlink._simulate.people import simulate_people
from microlink._tasks import cluster as _cluster

pytestmark = pytest.mark.all_cores


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def _tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def _written(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


@pytest.fixture(scope="module")
def on_one_machine(tmp_path_factory):
    """Families, so that there is every kind of task."""
    folder = tmp_path_factory.mktemp("one_machine")
    simulate_people(2000, 2).write_csv(folder / "people.csv")
    with pytest.MonkeyPatch.context() as patch:
        in_pieces.apply(in_pieces.EVERYTHING, patch.setattr)
        summary = microlink.resolve(folder / "people.csv", out=folder / "out", truth="entity", sweeps=10).summary
    assert "groups" in summary and not summary["diagnostics"]["exact"]
    return folder


def test_killing_a_worker_and_then_the_driver_costs_only_time(client, on_one_machine, tmp_path, monkeypatch):
    flags = [on_one_machine / "people.csv", "--truth", "entity", "--sweeps", 10, "--out", tmp_path, "--quiet"]
    command = [sys.executable, in_pieces.__file__, "resolve", *flags, "--scheduler", client.scheduler.address]
    victim = psutil.Process(min(client.run(os.getpid).values()))
    with subprocess.Popen(list(map(str, command))) as driver:
        for piece, process in (("*.window.1.1-*", victim), ("*.pass0-*", driver)):
            while not list(tmp_path.glob(f"checkpoint/pieces/{piece}")):
                assert driver.poll() is None
                time.sleep(0.005)
            process.kill()
    assert not victim.is_running() and not _written(tmp_path)
    in_pieces.apply(in_pieces.EVERYTHING, monkeypatch.setattr)
    before = _tasks_done(client)
    microlink.resume(tmp_path, scheduler=client)
    assert _written(tmp_path) == _written(on_one_machine / "out")
    assert len(before) == 2 and all(count > before[worker] for worker, count in _tasks_done(client).items())


def test_workers_that_the_driver_cannot_reach_give_the_same_result(client, people, monkeypatch):
    monkeypatch.setattr(client, "direct_to_workers", False)
    before, options = sum(_tasks_done(client).values()), {"truth": "entity", "sweeps": 10, "paper": True}
    assert microlink.resolve(people, scheduler=client, **options).pairs.equals(
        microlink.resolve(people, **options).pairs
    )
    assert sum(_tasks_done(client).values()) > before


def test_bad_input_that_a_worker_finds_is_the_users_error(client, people):
    with pytest.raises(microlink.InputError, match="'city' cannot be read as date"):
        microlink.resolve(people, fields={"city": "date"}, scheduler=client)


def test_an_unreachable_scheduler_is_named(command, people_csv, monkeypatch, tmp_path):
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        ended = command("resolve", people_csv, "--scheduler", f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    assert ended.status == 2 and "No Dask scheduler answers" in ended.err
    assert not (tmp_path / "microlink-out").exists()


def test_a_live_cluster_object_is_a_scheduler(client, people):
    before = sum(_tasks_done(client).values())
    microlink.resolve(people, truth="entity", paper=True, sweeps=2, chains=1, scheduler=client.cluster)
    assert sum(_tasks_done(client).values()) > before


def _set_status(dask_worker, status):
    dask_worker.periodic_callbacks["memory_monitor"].stop()  # which would let it go on, since it has memory to spare
    dask_worker.status = distributed.Status[status]


def test_a_paused_worker_is_given_nothing(client, people):
    paused, before = min(client.nthreads()), _tasks_done(client)
    client.run(_set_status, status="paused", workers=[paused])
    try:
        while client.scheduler_info()["workers"][paused]["status"] != "paused":
            time.sleep(0.01)
        microlink.resolve(people, truth="entity", sweeps=2, chains=1, scheduler=client)
    finally:
        client.run(_set_status, status="running", workers=[paused])
    assert [worker for worker, count in _tasks_done(client).items() if count == before[worker]] == [paused]


def test_dask_knows_the_size_of_what_it_holds():
    (packed,) = _cluster._packed({"codes": np.zeros(10**6)})
    assert sizeof(packed) == pytest.approx(8e6, rel=0.01)


def test_a_comparison_from_a_notebook_reaches_the_workers(client, people):
    fields = {"last_name": microlink.Comparison(lambda a, b: "near" if a[:3] == b[:3] else None, ["near"])}
    here, there = (
        microlink.resolve(people, ignore="entity", fields=fields, sweeps=5, scheduler=each) for each in (None, client)
    )
    assert there.pairs.equals(here.pairs)
