"""What a round costs on Dask, with a scheduler and two workers on this machine, beside the same run on threads."""

import argparse
import pickle
import tempfile
import time
from pathlib import Path
from unittest import mock

import distributed
import numpy as np

import microlink
from benchmarks.common import header, row, run_microlink, simulated_people
from microlink._executors import Cluster, Threads
from microlink._simulate.people import simulate_people

SWEEPS = 40


def measure(table, executor: type, **options) -> microlink.Result:
    rounds, original = [], executor.map_placed

    def watched(self, function, placed, requests):
        began = time.monotonic()
        replies = original(self, function, placed, requests)
        rounds.append((time.monotonic() - began, len(pickle.dumps(requests)), len(pickle.dumps(replies))))
        watched.placed = placed
        return replies

    with mock.patch.object(executor, "map_placed", watched):
        result = microlink.resolve(
            table, ignore="entity", sweeps=SWEEPS, chains=1, shards=8, sampler="joint", **options
        )
    waiting, sent, received = np.median(rounds[-SWEEPS:], axis=0)
    run, n = result.summary["diagnostics"], table.height
    whole = result.summary["seconds"]["sampling"] / (run["warm_up_sweeps"] + SWEEPS)
    split = len(pickle.dumps([watched.placed[0](shard) for shard in range(8)])) if executor.remote else 0
    sizes = sent, received, split, len(pickle.dumps(result._run.chains.target))
    row(executor.__name__, f"{whole:.3f}", f"{whole - waiting:.3f}", *(f"{size / n:.2f}" for size in sizes))
    return result


def drivers_peak(address: str, records: int) -> float:
    """In kB a record. A child's peak starts at its parent's, so this process must still be small."""
    with tempfile.TemporaryDirectory() as folder:
        flags = "--scheduler", address, "--sweeps", 2
        small, large = (run_microlink(simulated_people(Path(folder), size), *flags) for size in (1000, records))
    return (large.gigabytes - small.gigabytes) * 1e6 / (records - 1000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=200_000)
    records = parser.parse_args().records
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        print(f"The driver's peak: {drivers_peak(client.scheduler.address, records):.1f} kB a record", flush=True)
        table = simulate_people(records, 1)
        header(
            ["On", "Seconds a round", "Of them on the driver", "Bytes a record: out", "Back", "A split", "The model"]
        )
        here, there = measure(table, Threads), measure(table, Cluster, scheduler=client)
    print(f"\nSame pairs: {here.pairs.equals(there.pairs)}")


if __name__ == "__main__":
    main()
