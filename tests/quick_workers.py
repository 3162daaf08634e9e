"""Settings that speed pytest's own processes up. A plugin, since Polars starts its threads when it is imported."""

import gc
import importlib

import pytest

gc.set_threshold(200_000)  # as the command has it, since Numba's many objects make each collection slow

# The workers fill the cores, so more threads only slow them. The commands that tests start keep all of theirs.
with pytest.MonkeyPatch.context() as patch:
    patch.setenv("POLARS_MAX_THREADS", "1")
    importlib.import_module("polars").thread_pool_size()
