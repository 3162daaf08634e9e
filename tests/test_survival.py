"""Runs that are interrupted, killed, damaged or extended."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import microlink
from microlink import InputError

OUTPUTS = ["records.csv", "entities.csv", "pairs.csv", "settings.toml", "report.html"]
SWEEPS = 2500


def _contents(folder):
    summary = json.loads((folder / "summary.json").read_text())
    return {name: (folder / name).read_text() for name in OUTPUTS} | {"summary": summary | {"seconds": None}}


def _start(people_csv, out):
    """Checkpoints come often, so that a short run has several."""
    code = "from microlink._sampling import clock as s; s._CHECKPOINT_SECONDS = s._SLICE_SECONDS = 0.05\n"
    code += "import microlink.__main__"
    flags = ["resolve", people_csv, "--truth", "entity", "--sweeps", SWEEPS, "--out", out, "--quiet"]
    return subprocess.Popen([sys.executable, "-c", code, *map(str, flags)], stderr=subprocess.PIPE, text=True)


def _wait_for(path, process):
    while not path.exists():
        assert process.poll() is None
        time.sleep(0.002)


@pytest.fixture(scope="module")
def unbroken(people, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    people.write_csv(folder / "people.csv")
    microlink.resolve(folder / "people.csv", truth="entity", sweeps=SWEEPS, out=folder / "out")
    return folder / "out"


@pytest.fixture
def run(unbroken, tmp_path):
    return shutil.copytree(unbroken.parent, tmp_path / "copy") / "out"


@pytest.mark.parametrize("after", ["run.json", "model.npz", "chains.npz"])
def test_a_killed_run_ends_as_an_unbroken_one(unbroken, people_csv, tmp_path, after):
    with _start(people_csv, tmp_path / "out") as process:
        _wait_for(tmp_path / "out/checkpoint" / after, process)
        process.kill()
    assert not (tmp_path / "out/summary.json").exists()
    microlink.resume(tmp_path / "out")
    assert _contents(tmp_path / "out") == _contents(unbroken)


def test_ctrl_c_keeps_what_was_sampled(unbroken, people_csv, tmp_path):
    with _start(people_csv, tmp_path / "out") as process:
        _wait_for(tmp_path / "out/checkpoint/chains.npz", process)
        process.send_signal(signal.SIGINT)
        assert "microlink resume" in process.stderr.read()
    assert process.returncode == 130
    assert microlink.load(tmp_path / "out").summary["diagnostics"]["stopped"] == "early"
    microlink.resume(tmp_path / "out")
    assert _contents(tmp_path / "out") == _contents(unbroken)


@pytest.mark.parametrize("shards", [1, 2])
def test_an_extended_run_equals_a_longer_one(people_csv, tmp_path, shards):
    microlink.resolve(people_csv, sweeps=20, shards=shards, out=tmp_path / "short")
    microlink.resume(tmp_path / "short", sweeps=60)
    microlink.resolve(people_csv, sweeps=60, shards=shards, out=tmp_path / "long")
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


@pytest.mark.parametrize("kind", ["pickle", "index"])
def test_load_trusts_nothing_in_the_folder(run, kind):
    arrays = dict(np.load(run / "checkpoint/model.npz"))
    planted = np.array([_Trap(str(run / "ran"))]) if kind == "pickle" else arrays["plan.partners"] + 10**6
    np.savez(run / "checkpoint/model.npz", **arrays | {"plan.partners": planted})
    with pytest.raises(InputError, match="damaged"):
        microlink.load(run)
    assert not (run / "ran").exists()


def test_a_changed_input_is_refused(run):
    with (run.parent / "people.csv").open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match="has changed"):
        microlink.resume(run)


def test_a_newer_format_is_refused(run):
    (run / "checkpoint/run.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="newer microlink"):
        microlink.load(run)


def test_a_full_disk_harms_nothing(run, unbroken, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(InputError, match="disk is full"):
            microlink.resume(run, sweeps=SWEEPS + 10)
    assert not list(run.rglob("*.partial"))
    microlink.resume(run)
    assert _contents(run) == _contents(unbroken)
