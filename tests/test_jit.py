"""Kernels can be debugged, and their cache can do no harm."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import microlink

SMALL = (
    "from microlink._kernels.arrays import neighbourhoods as f; import numpy as n; "
    "print(f(3, n.array([0]), n.array([{}]), 3))"
)
WHOLE = """
import microlink, polars as pl
from microlink._simulate.people import simulate_people
from microlink._sampling import apart
apart._APART_FROM = 0
table = simulate_people(300, 1, contacts=True)
known = pl.DataFrame({"left_row": [0, 2], "right_row": [1, 3], "match": ["yes", "no"]})
result = microlink.resolve(table, truth="entity", known=known, sweeps=20)
print(result.summary["evaluation"]["f1"] > 0.9, result.match(table[:3]).height >= 3)
"""


def _run(code, **environment):
    return subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)


def test_a_run_passes_bounds_checks():
    assert "IndexError" in _run(SMALL.format(7), NUMBA_BOUNDSCHECK="1").stderr
    ended = _run(WHOLE, NUMBA_BOUNDSCHECK="1")
    assert (ended.stdout, ended.stderr) == ("True True\n", "")


THREADS = """
import sys, numba
from concurrent.futures import ThreadPoolExecutor
from microlink._kernels import arrays as _arrays, cache, jit as _jit

class Watched(type(sys)):
    def __setattr__(self, name, value):
        print("set", name)

folder = cache.cache_folder("_kernels")
numba.config.__class__ = Watched
with ThreadPoolExecutor(8) as pool:
    kernels = list(pool.map(_jit.kernel, [_arrays.root_of.py_func] * 64))
print(all(each._cache.cache_path.startswith(str(folder)) for each in kernels))
"""
NO_HOME = """
import os, pwd
def unknown(_):
    raise KeyError("no such user")
pwd.getpwuid = unknown
for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
    os.environ.pop(name, None)
from microlink._kernels.cache import _cache_root
print(_cache_root())
"""


@pytest.mark.all_cores
def test_threads_cache_in_one_place_and_leave_numbas_setting_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ended = _run(THREADS, MICROLINK_CACHE_DIR=str(tmp_path / "cache"))
    assert (ended.stdout, ended.stderr, os.listdir()) == ("True\n", "", ["cache"])


@pytest.mark.parametrize("chosen", ["", "cache"])
def test_a_user_with_no_home_has_a_cache(tmp_path, monkeypatch, chosen):
    monkeypatch.chdir(tmp_path)
    ended = _run(NO_HOME, MICROLINK_CACHE_DIR=chosen, TMPDIR=str(tmp_path))
    assert (ended.stdout.strip(), ended.stderr) == (str(tmp_path / (chosen or f"microlink-{os.getuid()}")), "")


def _made_a_folder(path):
    path.unlink()
    path.mkdir()


@pytest.mark.parametrize("harm", [lambda path: path.write_bytes(b""), _made_a_folder], ids=["empty", "out of reach"])
def test_a_bad_cache_file_is_a_miss(tmp_path, harm):
    expected = _run(SMALL.format(2), MICROLINK_CACHE_DIR=str(tmp_path)).stdout
    files = list(tmp_path.rglob("*.nb?"))
    assert expected and files
    for path in files:
        harm(path)
    ended = _run(SMALL.format(2), MICROLINK_CACHE_DIR=str(tmp_path))
    assert (ended.stdout, ended.stderr) == (expected, "")


def test_a_change_to_any_file_that_a_kernel_reads_from_compiles_anew(tmp_path):
    """The file that is changed compiles nothing, and the kernel's own file is as it was."""
    package = shutil.copytree(Path(microlink.__file__).parent, tmp_path / "microlink")
    (package / "_likelihood/probe.py").write_text(
        "from microlink._kernels.jit import kernel\nfrom microlink._likelihood.passing_on import FIGURE\n"
        "@kernel\ndef figure():\n    return FIGURE\n"
    )
    (package / "_likelihood/passing_on.py").write_text("from microlink._far import FIGURE\n")
    for figure in ("1", "22"):
        (package / "_far.py").write_text(f"FIGURE = {figure}\n")
        places = {"PYTHONPATH": str(tmp_path), "MICROLINK_CACHE_DIR": str(tmp_path / "cache")}
        assert _run("from microlink._likelihood.probe import figure; print(figure())", **places).stdout == f"{figure}\n"
