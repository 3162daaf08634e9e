"""A release of Numba may lack any of the private names that save time."""

import os
import subprocess
import sys

# Numba has bound its own uses of these by the time that they go.
WITHOUT_PRIVATE_NAMES = """
import numba.core.ccallback, numba.core.registry
from numba import njit
from numba.core import caching, ccallback, compiler, cpu
from numba.core.typing import templates
njit(lambda: 1)()
gone = [(caching, "FunctionCache"), (ccallback, "CFunc"), (compiler, "DefaultPassBuilder")]
gone += [(cpu, "CPUTargetOptions"), (templates, "AttributeTemplate")]
kept = [getattr(*each) for each in gone]
for each in gone:
    delattr(*each)
from microlink._kernels import references, shortcuts
for each, value in zip(gone, kept):
    setattr(*each, value)
assert not any([shortcuts.NO_COUNTS, shortcuts.NO_C_WRAPPER, shortcuts.PIPELINE, shortcuts.CACHE])
assert shortcuts.UNCOMPILED_CALLBACK is None and references.by_reference is references._itself
shortcuts.compile_once_for_all_integers(object())
shortcuts.compile_once_for_all_integers = lambda dispatcher: None
"""
SEEDED = """
import microlink
from microlink._simulate.people import simulate_people
table = simulate_people(60, 1).select("first_name", "last_name", "sex")
print(microlink.resolve(table, sweeps=5, chains=1).pairs.rows())
"""


def _run(code, **environment):
    return subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)


def test_without_numbas_private_names_a_run_gives_the_same(tmp_path):
    ended = _run(WITHOUT_PRIVATE_NAMES + SEEDED, NUMBA_CACHE_DIR=str(tmp_path))
    assert (ended.stdout, ended.stderr) == (_run(SEEDED).stdout, "") and len(ended.stdout) > 50
    assert list(tmp_path.rglob("*.nbi")), "Numba's own cache stands in"
