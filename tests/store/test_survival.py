"""Runs that are interrupted, killed, damaged or extended."""

import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import microlink
from microlink import InputError

pytestmark = pytest.mark.all_cores
OUTPUTS = ["records.csv", "entities.csv", "pairs.csv", "settings.toml", "report.html"]
SWEEPS = 600  # of a run that must last until it is stopped
FEW_SWEEPS = 20  # of one that is harmed only once it has ended


def _contents(folder):
    summary = json.loads((folder / "summary.json").read_text())
    return {name: (folder / name).read_text() for name in OUTPUTS} | {"summary": summary | {"seconds": None}}


def _start(*flags):
    """Checkpoints come often, so that a short run has several."""
    code = "from microlink._sampling import clock as s; s._CHECKPOINT_SECONDS = s._SLICE_SECONDS = 0.05\n"
    code += "import microlink.__main__"
    flags = [*flags, "--quiet"]
    return subprocess.Popen([sys.executable, "-c", code, *map(str, flags)], stderr=subprocess.PIPE, text=True)


def _resolving(people_csv, out, *more, sweeps=SWEEPS):
    return _start("resolve", people_csv, "--truth", "entity", "--sweeps", sweeps, "--out", out, *more)


def _files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != "lock"}


def _wait_for(path, process):
    while not path.exists():
        assert process.poll() is None
        time.sleep(0.002)


def _resolved(people, folder, sweeps):
    people.write_csv(folder / "people.csv")
    microlink.resolve(folder / "people.csv", truth="entity", sweeps=sweeps, out=folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def unbroken(people, tmp_path_factory):
    return _resolved(people, tmp_path_factory.mktemp("unbroken"), SWEEPS)


@pytest.fixture(scope="module")
def unharmed(people, tmp_path_factory):
    return _resolved(people, tmp_path_factory.mktemp("unharmed"), FEW_SWEEPS)


@pytest.fixture
def run(unharmed, tmp_path):
    return shutil.copytree(unharmed.parent, tmp_path / "copy") / "out"


@pytest.mark.parametrize("after", ["run.json", "model.npz", "chains.npz"])
def test_a_killed_run_ends_as_an_unbroken_one(unbroken, people_csv, tmp_path, after):
    with _resolving(people_csv, tmp_path / "out") as process:
        _wait_for(tmp_path / "out/checkpoint" / after, process)
        process.kill()
    assert not (tmp_path / "out/summary.json").exists()
    microlink.resume(tmp_path / "out")
    assert _contents(tmp_path / "out") == _contents(unbroken)


def test_ctrl_c_keeps_what_was_sampled(unbroken, people_csv, tmp_path):
    with _resolving(people_csv, tmp_path / "out") as process:
        _wait_for(tmp_path / "out/checkpoint/chains.npz", process)
        process.send_signal(signal.SIGINT)
        assert "microlink resume" in process.stderr.read()
    assert process.returncode == 130
    assert microlink.load(tmp_path / "out").summary["diagnostics"]["stopped"] == "early"
    microlink.resume(tmp_path / "out")
    assert _contents(tmp_path / "out") == _contents(unbroken)


def test_an_extended_run_equals_a_longer_one(people_csv, tmp_path):
    microlink.resolve(people_csv, sweeps=20, out=tmp_path / "short")
    microlink.resume(tmp_path / "short", sweeps=60)
    microlink.resolve(people_csv, sweeps=60, out=tmp_path / "long")
    assert _contents(tmp_path / "short") == _contents(tmp_path / "long")


@pytest.mark.parametrize("name", ["run.json", "table.parquet", "model.npz", "chains.npz"])
@pytest.mark.parametrize(
    "harm", [lambda data: data[: len(data) // 2], lambda data: data[:99] + b"\xff" * 99 + data[198:]]
)
def test_a_damaged_checkpoint_is_named(command, run, name, harm):
    path = run / "checkpoint" / name
    path.write_bytes(harm(path.read_bytes()))
    ended = command("resume", run)
    assert ended.status == 2 and f"{name} is damaged" in ended.err


class _Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_load_runs_nothing_in_the_folder(run):
    arrays = dict(np.load(run / "checkpoint/model.npz"))
    np.savez(run / "checkpoint/model.npz", **arrays | {"record.row": np.array([_Trap(str(run / "ran"))])})
    with pytest.raises(InputError, match="damaged"):
        microlink.load(run)
    assert not (run / "ran").exists()


@pytest.mark.parametrize("name", ["model.npz", "chains.npz"])
def test_an_edit_to_any_stored_array_is_damage(run, name):
    arrays = dict(np.load(run / "checkpoint" / name))
    filled = [key for key, array in arrays.items() if array.size]
    assert len(filled) >= 16
    for key in filled:
        edited = arrays[key].copy()
        edited.reshape(-1).view(np.uint8)[0] ^= 1
        np.savez(run / "checkpoint" / name, **arrays | {key: edited})
        with pytest.raises(InputError, match=f"{name} is damaged"):
            microlink.load(run)


@pytest.mark.parametrize("name", ["table.parquet", "model.npz", "chains.npz"])
def test_a_file_of_another_run_is_refused(run, people, tmp_path, name):
    microlink.resolve(people, truth="entity", sweeps=5, seed=2, out=tmp_path / "other")
    shutil.copy(tmp_path / "other/checkpoint" / name, run / "checkpoint" / name)
    with pytest.raises(InputError, match=name):
        microlink.load(run)


def test_a_changed_input_is_refused(run):
    with (run.parent / "people.csv").open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match="has changed"):
        microlink.resume(run)


def test_a_newer_format_is_refused(run):
    (run / "checkpoint/run.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="newer microlink"):
        microlink.load(run)


WRITERS = {
    "resume": lambda run, people: microlink.resume(run, sweeps=FEW_SWEEPS + 10),
    "overwrite": lambda run, people: microlink.resolve(people[:200], sweeps=5, out=run, overwrite=True),
    "save": lambda run, people: microlink.load(run).with_cost_ratio(9).save(run, overwrite=True),
    "update": lambda run, people: microlink.update(run, people[:5]),
    "review": lambda run, people: microlink.review(
        run, answers=pl.DataFrame({"left_row": [0], "right_row": [1], "match": ["yes"]})
    ),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("room", [0, 5], ids="room for {} files".format)
def test_a_full_disk_harms_nothing(run, unharmed, people, monkeypatch, writer, room):
    written = itertools.count()

    def sync(_):
        if next(written) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        with pytest.raises(InputError, match="disk is full"):
            WRITERS[writer](run, people)
    assert not list(run.rglob("*.partial"))
    assert _contents(run) == _contents(unharmed)
    assert microlink.load(run).records.height == people.height


@pytest.mark.parametrize("writer", ["overwrite", "save", "update"])
def test_a_result_that_cannot_be_replaced_harms_nothing(run, unharmed, people, monkeypatch, writer):
    def replace(source, target, real=os.replace):
        if Path(source) == run / "records.csv":
            raise PermissionError(errno.EACCES, "It is open in another program")
        real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        with pytest.raises(InputError, match="Close any program"):
            WRITERS[writer](run, people)
    assert _contents(run) == _contents(unharmed)
    assert microlink.load(run).pairs.equals(microlink.load(unharmed).pairs)


@pytest.mark.parametrize("moves", range(0, 30, 6))
def test_a_kill_while_an_update_commits_leaves_the_old_run_or_the_new(run, people, monkeypatch, tmp_path, moves):
    made = itertools.count()

    def replace(source, target, real=os.replace):
        if next(made) == moves:
            shutil.copytree(run.parent, tmp_path / "killed")
        real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        microlink.update(run, people[:5])
    killed = tmp_path / "killed/out"
    rows = microlink.load(killed).records.height
    assert rows in (300, 305)
    microlink.resume(killed)
    assert pl.read_csv(killed / "records.csv").height == rows


def test_a_second_run_is_refused_while_the_first_lives(people_csv, tmp_path):
    with _resolving(people_csv, tmp_path / "out", sweeps=10**6) as process:
        _wait_for(tmp_path / "out/checkpoint/run.json", process)
        with pytest.raises(InputError, match="Another microlink"):
            microlink.resolve(people_csv, out=tmp_path / "out", overwrite=True)
        process.kill()
    assert microlink.resolve(people_csv, sweeps=5, out=tmp_path / "out", overwrite=True).records.height == 300


def test_a_users_own_file_is_never_replaced(people, tmp_path):
    people.write_csv(tmp_path / "records.csv")
    before = _files(tmp_path)
    with pytest.raises(InputError, match="not written by a run"):
        microlink.resolve(people, sweeps=5, out=tmp_path, overwrite=True)
    assert _files(tmp_path) == before
    microlink.resolve(tmp_path / "records.csv", sweeps=5, out=tmp_path / "run")
    with pytest.raises(InputError, match="input .* would be replaced"):
        microlink.load(tmp_path / "run").save(tmp_path, overwrite=True)
    assert (tmp_path / "records.csv").read_bytes() == before[tmp_path / "records.csv"]


def test_a_stopped_overwrite_resumes_as_the_new_run(run, people, tmp_path):
    people[:120].write_csv(tmp_path / "new.csv")
    with _resolving(tmp_path / "new.csv", run, "--overwrite") as process:
        _wait_for(run / "checkpoint/next/run.json", process)
        process.send_signal(signal.SIGINT)
    assert microlink.load(run).records.height == 300
    assert microlink.resume(run).records.height == pl.read_csv(run / "records.csv").height == 120


def test_a_killed_resume_remembers_its_sweeps(run):
    with _start("resume", run, "--sweeps", SWEEPS) as process:
        while f'"sweeps": {SWEEPS}' not in (run / "checkpoint/run.json").read_text():
            assert process.poll() is None
        process.kill()
    assert microlink.resume(run).summary["diagnostics"]["kept_sweeps"] == SWEEPS


def test_input_and_output_on_different_drives(people_csv, tmp_path, monkeypatch):
    def relpath(*_):
        raise ValueError("path is on mount 'C:', start on mount 'D:'")

    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", relpath)
        microlink.resolve(people_csv, sweeps=5, out=tmp_path / "out")
    assert microlink.resume(tmp_path / "out", sweeps=10).records.height == 300
