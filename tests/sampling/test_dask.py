"""A real scheduler and worker processes, on loopback."""

import os
import socket
import threading
import time

import distributed
import exact
import numpy as np
import polars as pl
import psutil
import pytest
import tiny

import microlink
from microlink import _executors


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def _tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_a_cluster_gives_the_one_machine_result(client, command, people_csv, tmp_path):
    flags = ["--truth", "entity", "--sweeps", 10, "--chains", 2, "--shards", 4]
    assert command("resolve", people_csv, *flags, "--scheduler", client.scheduler.address, "--out", "there").status == 0
    assert command("resolve", people_csv, *flags, "--out", "here").status == 0
    assert (tmp_path / "there/pairs.csv").read_text() == (tmp_path / "here/pairs.csv").read_text()
    assert min(_tasks_done(client).values()) > 50


def test_a_cluster_samples_the_enumerated_posterior(client):
    prior, model = exact.FIXED_PRIORS["esc-d"], tiny.model_of(tiny.CATEGORIES, 4, distortion=0.4)
    posterior = exact.normalised(exact.prior_weights(prior, 4) * exact.likelihoods(model, model.starting_noise()))
    options = {"paper": True, "distortion": 0.4, "prior": prior, "sweeps": 500, "chains": 1, "shards": 2}
    result = microlink.resolve(pl.DataFrame(tiny.CATEGORIES)[:4], scheduler=client, **options)
    found = exact.numbers(np.array([exact.canonical(draw["entity_id"]) for draw in result.draws()]))
    assert exact.p_value(found[::2], posterior) > 1e-4


def test_a_killed_worker_costs_only_time(client, people):
    options = {"truth": "entity", "sweeps": 60, "chains": 1, "shards": 4}
    address, before = min(_tasks_done(client).items())
    victim = psutil.Process(client.run(os.getpid, workers=[address])[address])
    finished = threading.Event()

    def kill_mid_run():
        while not finished.is_set() and _tasks_done(client)[address] < before + 200:
            time.sleep(0.02)
        if not finished.is_set():
            victim.kill()

    killer = threading.Thread(target=kill_mid_run)
    killer.start()
    try:
        result = microlink.resolve(people, scheduler=client, **options)
    finally:
        finished.set()
        killer.join()
    assert not victim.is_running()
    assert result.pairs.equals(microlink.resolve(people, **options).pairs)


def test_an_unreachable_scheduler_is_named(command, people_csv, monkeypatch, tmp_path):
    monkeypatch.setattr(_executors, "_CONNECT_SECONDS", 1)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        ended = command("resolve", people_csv, "--scheduler", f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    assert ended.status == 2 and "No Dask scheduler answers" in ended.err
    assert not (tmp_path / "microlink-out").exists()


def test_a_live_cluster_object_is_a_scheduler(client, people):
    before = sum(_tasks_done(client).values())
    microlink.resolve(people, truth="entity", sweeps=2, chains=1, scheduler=client.cluster)
    assert sum(_tasks_done(client).values()) > before


def test_resuming_a_small_run_on_a_cluster_obeys_or_says_why_not(client, command, people_csv):
    command("resolve", people_csv, "--sweeps", 2, "--out", "run")
    ended = command("resume", "run", "--sweeps", 4, "--scheduler", client.scheduler.address)
    assert "shard" in ended.out + ended.err


def test_a_cluster_solves_as_one_machine_does(client, doubtful, solving):
    options, before = {"ignore": ["entity", "key"], "sweeps": 10, "shards": 4}, sum(_tasks_done(client).values())
    there = microlink.resolve(doubtful, scheduler=client, **options)
    assert not there.summary["diagnostics"]["exact"] and sum(_tasks_done(client).values()) > before
    assert there.pairs.equals(microlink.resolve(doubtful, **options).pairs)
