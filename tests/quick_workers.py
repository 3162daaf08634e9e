"""Settings that speed pytest's own processes up. A plugin, since Polars starts its threads when it is imported."""

import gc
import importlib
import os

import pytest

gc.set_threshold(200_000)  # as the command has it, since Numba's many objects make each collection slow

# The workers fill the cores, so more threads only slow them.
with pytest.MonkeyPatch.context() as patch:
    patch.setenv("POLARS_MAX_THREADS", "1")
    importlib.import_module("polars").thread_pool_size()

CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Each worker keeps to its share of the cores, since threads that wait for a busy core slow both workers."""
    worker = getattr(item.config, "workerinput", None)
    if worker and len(CORES) >= worker["workercount"]:
        share = CORES[int(worker["workerid"].removeprefix("gw")) % worker["workercount"] :: worker["workercount"]]
        os.sched_setaffinity(0, CORES if item.get_closest_marker("all_cores") else share)
