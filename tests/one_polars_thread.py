"""A plugin, since Polars starts its threads when it is imported.

Pytest's workers fill the cores, so more threads only slow them. The commands that tests start keep all of theirs.
"""

import importlib

import pytest

with pytest.MonkeyPatch.context() as patch:
    patch.setenv("POLARS_MAX_THREADS", "1")
    importlib.import_module("polars").thread_pool_size()
