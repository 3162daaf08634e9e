"""Who does the work on Dask, and what the driver holds: a scheduler and two workers on this machine."""

import argparse
import os
import tempfile
import time
from pathlib import Path

import distributed
import psutil

from benchmarks.common import header, row, run_microlink, simulated_people, warm_cache


def measure(client: distributed.Client, folder: Path, sizes: list[int]) -> None:
    workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]

    def cpu_so_far() -> tuple[float, float]:
        """Of the workers, and of this process, which holds the scheduler and the workers' nannies."""
        return sum(sum(worker.cpu_times()[:2]) for worker in workers), time.process_time()

    flags = "--scheduler", client.scheduler.address
    run_microlink(simulated_people(folder, 1000), *flags)  # so that the workers have loaded their code
    header(
        ["Records", "Seconds", "CPU seconds: workers", "Driver", "Scheduler", "Workers' share", "Driver's GB"]
        + ["Bytes for each further record", "Entities"]
    )
    last = None
    for size in sizes:
        path, before = simulated_people(folder, size), cpu_so_far()
        run = run_microlink(path, *flags)
        theirs, scheduler = (now - then for now, then in zip(cpu_so_far(), before, strict=True))
        further = f"{(run.gigabytes - last[1]) * 1e9 / (size - last[0]):.0f}" if last else ""
        seconds = (f"{each:.0f}" for each in (run.seconds, theirs, run.cpu_seconds, scheduler))
        share = theirs / (theirs + run.cpu_seconds + scheduler)
        row(f"{size:,}", *seconds, f"{share:.1%}", f"{run.gigabytes:.2f}", further, run.output["entities"]["mean"])
        last = size, run.gigabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, nargs="+", default=[100_000, 500_000, 1_000_000])
    sizes = parser.parse_args().records
    warm_cache()
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        measure(client, Path(folder), sizes)


if __name__ == "__main__":
    main()
